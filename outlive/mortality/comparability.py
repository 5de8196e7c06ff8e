"""Making deaths coded under ICD-9 comparable with those coded under ICD-10."""

from collections.abc import Mapping
from fractions import Fraction
from math import floor

import polars as pl

from outlive.errors import InputError
from outlive.names import CAUSES, Cause

# The year in which Australia took up each revision, as the GRIM books list them.
REVISION_STARTS = {1: 1907, 2: 1918, 3: 1922, 4: 1931, 5: 1940, 6: 1950, 7: 1958, 8: 1968}
REVISION_STARTS |= {9: 1979, 10: 1997}
FIRST_COMPARABLE_YEAR = REVISION_STARTS[9]
# Hirz (2015), table 15.1.
THESIS_FACTORS = {
    "other": 1.00,
    "infectious": 1.25,
    "neoplasms": 1.00,
    "endocrine": 1.01,
    "mental": 0.78,
    "nervous": 1.20,
    "circulatory": 1.00,
    "respiratory": 0.91,
    "digestive": 1.05,
    "external": 1.06,
    "genitourinary": 1.14,
}


def icd_revision(year: int) -> int:
    return max((number for number, start in REVISION_STARTS.items() if start <= year), default=1)


def choose_factors(published: pl.DataFrame, overrides: Mapping[Cause, float]) -> pl.DataFrame:
    """Each cause's factor and its origin: the settings, else its workbook, else table 15.1."""
    chosen = {cause: (THESIS_FACTORS[cause], "Hirz (2015), table 15.1") for cause in CAUSES}
    given = published.select("cause", "comparability_factor", "file").drop_nulls()
    chosen |= {cause: (factor, file) for cause, factor, file in given.iter_rows()}
    chosen |= {cause: (factor, "settings") for cause, factor in overrides.items()}
    return pl.DataFrame(
        [(cause, *chosen[cause]) for cause in CAUSES],
        schema=["cause", "comparability_factor", "origin"],
        orient="row",
    )


def adjust(deaths: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """Add `deaths_adjusted`: under ICD-9, deaths times the cause's factor, rounded half up.

    The arithmetic is exact. In floating point 25 × 1.14 is just under 28.5, and would round down.
    """
    exact = {
        cause: Fraction(str(factor))
        for cause, factor in factors.select("cause", "comparability_factor").iter_rows()
    }
    revisions = [icd_revision(year) for year in deaths["year"]]
    adjusted = [
        float(floor(Fraction(str(count)) * exact[cause] + Fraction(1, 2))) if icd == 9 else count
        for icd, cause, count in zip(revisions, deaths["cause"], deaths["deaths"], strict=True)
    ]
    return deaths.with_columns(
        icd_revision=pl.Series(revisions), deaths_adjusted=pl.Series(adjusted)
    )


def require_comparable(first_year: int) -> None:
    """Refuse a cause-of-death window that reaches back before ICD-9."""
    if first_year < FIRST_COMPARABLE_YEAR:
        raise InputError(
            f"The cause-of-death window starts in {first_year}, and so reaches into "
            f"ICD-{icd_revision(first_year)}, which has no comparability factors: they cover "
            f"ICD-9 (1979–1996) only. Set model.first_year to {FIRST_COMPARABLE_YEAR} or later."
        )
