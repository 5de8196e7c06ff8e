"""The vocabulary that every table shares."""

from typing import Literal, get_args

SEXES = ("female", "male")

# Cause 0 is idiosyncratic. The rest are the ICD chapters that carry a risk factor, in the order
# of Hirz (2015).
Cause = Literal[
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
]
CAUSES: tuple[str, ...] = get_args(Cause)
OTHER, CHAPTERS = CAUSES[0], CAUSES[1:]
ALL_CAUSES = "all"

OLDEST_AGE = 120
BASE_SCENARIO = "base"
# Joins the chapters in the name of a merged cause.
JOINED = "+"


def members(cause: str) -> list[str]:
    """The chapters of a cause that may be merged."""
    return [chapter.strip() for chapter in cause.split(JOINED)]


def merged_into(causes: tuple[str, ...]) -> list[int]:
    """The position in a model's `causes` of each of CAUSES. One that is not there is in other."""
    position = {chapter: k for k, cause in enumerate(causes) for chapter in members(cause)}
    return [position.get(cause, 0) for cause in CAUSES]
