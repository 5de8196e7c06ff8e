"""The vocabulary that every table shares."""

SEXES = ("female", "male")

ALL_CAUSES = "all"
OTHER = "other"
# The ICD chapters that carry a risk factor, in the order of Hirz (2015).
CHAPTERS = (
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
# Cause 0 is idiosyncratic: it has no factor.
CAUSES = (OTHER, *CHAPTERS)

OLDEST_AGE = 120
BASE_SCENARIO = "base"
