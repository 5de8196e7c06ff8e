"""The pace at which many populations' mortality has been improving, by age and last year of data.

The table that ships is made by benchmarks/pooled_pace.py from the series of the Human Mortality
Database (www.mortality.org) for ten countries.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np
import polars as pl

from outlive.arrays import Floats, band_middles
from outlive.errors import InputError
from outlive.mortality.cause_model.trend import regress
from outlive.mortality.data.experience import Experience

SHIPPED_FILE = "pooled_pace.csv"
POOLED_YEARS = 25
FEWEST_POOLED_YEARS = 15
# The world wars, and the pandemics of 1918 and 2020.
EXCEPTIONAL_YEARS = (*range(1914, 1920), *range(1939, 1946), *range(2020, 2023))
# The middles of the bands from 50–54 to 85+.
POOLED_AGES = band_middles(np.arange(50, 90, 5))
# No population has kept up such a pace, either way, for fifteen years.
_FASTEST = 0.1
_SCHEMA = {"last_year": pl.Int64, "age": pl.Float64, "improvement": pl.Float64}


def pool_paces(populations: Iterable[Experience]) -> pl.DataFrame:
    """Return the populations' median yearly `improvement`, by `last_year` of data and `age`.

    A row rests on the 25 years up to its last year, and on nothing later. `populations` counts
    those that have enough of these years.
    """
    ordinary = [_in_ordinary_years(experience) for experience in populations]
    # One whose data end early stays in the pool for as long as it has enough years.
    last_years = sorted({int(year) for experience in ordinary for year in experience.years})
    rows = [row for experience in ordinary for row in _improvements(experience, last_years)]
    by_population = pl.DataFrame(rows, _SCHEMA, orient="row")
    pooled = by_population.group_by("last_year", "age").agg(
        pl.median("improvement"), populations=pl.len().cast(pl.Int64)
    )
    return pooled.sort("last_year", "age")


def checked_pool(populations: Mapping[str, Experience]) -> pl.DataFrame:
    """Return `pool_paces` of the populations, by name, unless one cannot play its part."""
    for name, experience in populations.items():
        alone = pool_paces([experience])
        if alone.is_empty():
            raise InputError(
                f"The population {name} needs deaths and population for {FEWEST_POOLED_YEARS} "
                f"of some {POOLED_YEARS} years in a row, besides the world wars and 2020–22. Use "
                "files with more years, or take its sub-folder out of populations."
            )
        fastest = alone.sort(pl.col("improvement").abs()).row(-1, named=True)
        if abs(fastest["improvement"]) > _FASTEST:
            raise InputError(
                f"In the population {name}, the death rate near age {fastest['age']:.0f} moves by "
                f"{-fastest['improvement']:+.0%} a year up to {fastest['last_year']}. Look in its "
                "files for a change of units, or take its sub-folder out of populations."
            )
    return pool_paces(populations.values())


@cache
def shipped_pace() -> pl.DataFrame:
    """Return the result of `pool_paces` that ships with the product."""
    return pl.read_csv((files(__package__) / SHIPPED_FILE).read_bytes(), comment_prefix="#")


def pooled_improvement(pooled_pace: pl.DataFrame, last_year: int, ages: Floats) -> Floats | None:
    """Return the yearly improvement at these ages as it was last known by the year, if it was.

    Ages beyond the table's take the nearest.
    """
    known = pooled_pace.filter(pl.col("last_year") <= last_year)
    if known.is_empty():
        return None
    latest = known.filter(pl.col("last_year") == pl.max("last_year")).sort("age")
    return np.interp(ages, latest["age"], latest["improvement"])


def _in_ordinary_years(experience: Experience) -> Experience:
    has_people = (experience.population > 0).all(axis=1)
    return experience.in_years(has_people & ~np.isin(experience.years, EXCEPTIONAL_YEARS))


def _improvements(ordinary: Experience, last_years: list[int]) -> list[tuple[int, float, float]]:
    """Return one population's rows of last year, age and improvement, with the sexes averaged."""
    log_rates = np.log((ordinary.totals + 0.5) / ordinary.population)
    starts = np.unique(ordinary.ages)
    rows = []
    for last_year in last_years:
        is_used = (ordinary.years > last_year - POOLED_YEARS) & (ordinary.years <= last_year)
        if is_used.sum() < FEWEST_POOLED_YEARS:
            continue
        _, slopes = regress(ordinary.years[is_used].astype(float), log_rates[is_used])
        by_band = [slopes[ordinary.ages == start].mean() for start in starts]
        improvements = -np.expm1(np.interp(POOLED_AGES, band_middles(starts), by_band))
        rows += [(last_year, *at_age) for at_age in zip(POOLED_AGES, improvements, strict=True)]
    return rows
