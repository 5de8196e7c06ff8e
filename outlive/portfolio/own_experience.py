"""A book's own level of mortality, against the population's (Hirz 2015, remark 13.1).

Its deaths are Poisson with mean level × exposure × the population's rate. Under Jeffreys's prior
the level is then gamma, with shape deaths + ½ and rate the expected deaths.
"""

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from outlive.portfolio.credibility import PRIOR_DEATHS
from outlive.portfolio.expected_deaths import ExperienceSettings, measure

WHOLE_BOOK = "all"


def fit_level(
    book_experience: pl.DataFrame,
    life_table: pl.DataFrame,
    single_age_experience: pl.DataFrame,
    settings: ExperienceSettings,
) -> pl.DataFrame:
    """Fit the book's level of mortality, with its standard deviation and 90% interval.

    Those by sex, age and year are to compare with the level of the whole book.
    """
    return levels_of(measure(book_experience, life_table, single_age_experience, settings))


def levels_of(measured: pl.DataFrame) -> pl.DataFrame:
    """Return the level of the whole book, and by sex, age and year, from the rows of `measure`."""
    totals = _actual_and_expected(measured)
    shape = totals["deaths"].to_numpy() + PRIOR_DEATHS
    expected = totals["expected"].to_numpy()
    return totals.with_columns(
        estimate=shape / expected,
        sd=np.sqrt(shape) / expected,
        q05=gammaincinv(shape, 0.05) / expected,
        q95=gammaincinv(shape, 0.95) / expected,
    )


def level_in_use(experience_level: pl.DataFrame) -> tuple[float, float | None]:
    """Return the whole book's level and its gamma shape, or 1 and None if it has no experience."""
    whole_book = experience_level.filter(dimension=WHOLE_BOOK)
    if whole_book.is_empty():
        return 1.0, None
    return whole_book["estimate"][0], whole_book["deaths"][0] + PRIOR_DEATHS


def groupings() -> dict[str, pl.Expr]:
    """Return the group that a row of experience is in, for each way of dividing it."""
    decade = pl.col("age") // 10 * 10
    return {
        WHOLE_BOOK: pl.lit(WHOLE_BOOK),
        "sex": pl.col("sex"),
        "age": pl.format("{}-{}", decade, decade + 9),
        "year": pl.col("year").cast(pl.String),
    }


def _actual_and_expected(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the actual and expected deaths of the whole book, and by sex, age and year."""
    return pl.concat(
        rows.with_columns(dimension=pl.lit(dimension), member=member)
        .group_by("dimension", "member")
        .agg(pl.col("deaths", "expected").sort().sum())
        for dimension, member in groupings().items()
    )
