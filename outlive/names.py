"""The vocabulary that every table shares."""

from collections.abc import Iterable

SEXES = ("female", "male")

# Cause 0 is idiosyncratic. The rest are the ICD chapters of the GRIM books that carry a risk
# factor, in the order of Hirz (2015). Plain tables have causes of their own.
CAUSES = (
    "other",
    "infectious",
    "neoplasms",
    "endocrine",
    "mental",
    "nervous",
    "circulatory",
    "respiratory",
    "digestive",
    "external",
    "genitourinary",
)
OTHER, CHAPTERS = CAUSES[0], CAUSES[1:]
ALL_CAUSES = "all"

OLDEST_AGE = 120
BASE_SCENARIO = "base"
# Joins the chapters in the name of a merged cause.
JOINED = "+"


def members(cause: str) -> list[str]:
    """The chapters of a cause that may be merged."""
    return [chapter.strip() for chapter in cause.split(JOINED)]


def in_order(causes: Iterable[str]) -> tuple[str, ...]:
    """Other, then the chapters, then any further causes by name. Merged ones go by their first."""

    def place(cause: str) -> tuple[int, str]:
        first = members(cause)[0]
        return CAUSES.index(first) if first in CAUSES else len(CAUSES), first

    return tuple(sorted(set(causes), key=place))
