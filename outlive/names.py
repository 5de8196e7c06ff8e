"""The vocabulary that every table shares."""

import re
from collections.abc import Iterable

from outlive.errors import SettingsError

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
OTHER = CAUSES[0]
ALL_CAUSES = "all"

PRODUCTS = ("annuity", "life", "endowment")

OLDEST_AGE = 120
BASE_SCENARIO = "base"
RISK_FREE = "risk_free"
# Joins the chapters in the name of a merged cause.
JOINED = "+"

# The settings that name a release's files.
DATA = "data"
PORTFOLIO = "portfolio"
EXPERIENCE = "experience"
YIELD_CURVE = "yield_curve"
INFLATION_CURVE = "inflation_curve"
POPULATIONS = "populations"
BASE_TABLE = "base_table"
IMPROVEMENT = "improvement"
# Published tables come one sex to a file, so these may name several files, or a folder.
TABLE_ROLES = (BASE_TABLE, IMPROVEMENT)
ROLES = (DATA, PORTFOLIO, EXPERIENCE, YIELD_CURVE, INFLATION_CURVE, POPULATIONS, *TABLE_ROLES)

HOME_VARIABLE = "OUTLIVE_HOME"


def require_release_name(name: str) -> None:
    """Refuse a name that a release cannot have."""
    if not re.fullmatch(r"\w[\w .-]{0,79}", name) or "..." in name:
        raise SettingsError(
            f"{name!r} cannot name a release: use up to 80 letters, digits, spaces, points and "
            "hyphens, such as 2026-annual."
        )


def members(cause: str) -> list[str]:
    """Return the chapters that make up a cause, which are several if it was merged."""
    return [chapter.strip() for chapter in cause.split(JOINED)]


def in_order(causes: Iterable[str]) -> tuple[str, ...]:
    """Return the distinct causes: other, then the chapters, then any further ones by name.

    A merged cause takes the place of its first chapter.
    """

    def place(cause: str) -> tuple[int, str]:
        first = members(cause)[0]
        return CAUSES.index(first) if first in CAUSES else len(CAUSES), first

    return tuple(sorted(set(causes), key=place))
