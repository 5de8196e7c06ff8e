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
