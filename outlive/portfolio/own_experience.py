"""A book's own level of mortality, against the population's (Hirz 2015, remark 13.1).

Its deaths are Poisson with mean level × exposure × the population's rate. Under Jeffreys's prior
the level is then gamma, with shape deaths + ½ and rate the expected deaths.
"""

from typing import Protocol

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from outlive.errors import MOST_LISTED, InputError, listing
from outlive.mortality.life_tables.surface import CLOSURE_AGE, central_rate
from outlive.portfolio.credibility import PRIOR_DEATHS
from outlive.settings.sections import ReadsExposure, ReadsModel, ReadsOwnBasis

WHOLE_BOOK = "all"


class ExperienceSettings(ReadsExposure, ReadsModel, ReadsOwnBasis, Protocol):
    """The settings that the fit of a book's own level reads."""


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


def measure(
    book_experience: pl.DataFrame,
    life_table: pl.DataFrame,
    single_age_experience: pl.DataFrame,
    settings: ExperienceSettings,
) -> pl.DataFrame:
    """Return the rows of experience that count, with their `expected` deaths and `is_projected`."""
    rates = life_table.select("year", "sex", "age").with_columns(
        rate=central_rate(life_table["q"].to_numpy(), settings.exposure)
    )
    rows = book_experience.join(rates, on=["year", "sex", "age"], how="left", maintain_order="left")
    _require_rates(rows, rates["year"])

    # A bad year for everyone says nothing about the book, so each is measured as it turned out.
    outturn = _population_outturn(single_age_experience, rates, settings.model.min_age)
    rows = rows.join(outturn, on=["year", "sex"], how="left", maintain_order="left")
    tabular_deaths = pl.col("exposure") * pl.col("mortality_multiplier") * pl.col("rate")
    rows = rows.with_columns(expected=tabular_deaths * pl.col("outturn").fill_null(1))
    rows = rows.with_columns(is_projected=pl.col("outturn").is_null())
    rows = rows.filter(~pl.col("year").is_in(settings.model.exclude_years), pl.col("expected") > 0)
    if len(book_experience) and rows.is_empty():
        raise InputError(
            f"{book_experience['file'][0]} has no exposure outside model.exclude_years. Add some, "
            "or leave the file out."
        )
    return rows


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


def _require_rates(rows: pl.DataFrame, table_years: pl.Series) -> None:
    """Refuse experience in years that the life tables do not cover."""
    outside = rows.filter(pl.col("rate").is_null())
    if len(outside):
        first = outside.head(MOST_LISTED).select("place", "year")
        lines = [f"{place}: {year}" for place, year in first.iter_rows()]
        raise InputError(
            f"{rows['file'][0]} has years outside the life tables, {table_years.min()!s} to "
            f"{table_years.max()!s}:\n{listing(lines, len(outside))}\n"
            "Take them out, or change model.first_year or forecast.horizon."
        )


def _population_outturn(
    single_age_experience: pl.DataFrame, rates: pl.DataFrame, min_age: int
) -> pl.DataFrame:
    """Return the population's actual deaths over those of the life table, by year and sex."""
    # Sorting before summing makes the last digits independent of the order of the rows.
    actual = pl.col("deaths").sort().sum()
    expected = (pl.col("population") * pl.col("rate")).sort().sum()
    return (
        single_age_experience.filter(pl.col("age").is_between(min_age, CLOSURE_AGE - 1))
        .join(rates, on=["year", "sex", "age"], maintain_order="left")
        .group_by("year", "sex")
        .agg(outturn=actual / expected)
    )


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
