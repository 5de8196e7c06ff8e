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
ROLES = DATA, PORTFOLIO, EXPERIENCE, YIELD_CURVE = "data", "portfolio", "experience", "yield_curve"
HOME_VARIABLE = "OUTLIVE_HOME"


def require_release_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w .-]{0,79}", name) or "..." in name:
        raise SettingsError(
            f"{name!r} cannot name a release: use up to 80 letters, digits, spaces, points and "
            "hyphens, such as 2026-annual."
        )


def members(cause: str) -> list[str]:
    """The chapters of a cause that may be merged."""
    return [chapter.strip() for chapter in cause.split(JOINED)]


def in_order(causes: Iterable[str]) -> tuple[str, ...]:
    """Other, then the chapters, then any further causes by name. Merged ones go by their first."""

    def place(cause: str) -> tuple[int, str]:
        first = members(cause)[0]
        return CAUSES.index(first) if first in CAUSES else len(CAUSES), first

    return tuple(sorted(set(causes), key=place))
