"""The deaths that a book's experience would have had at the reference mortality."""

from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import axis, to_frame
from outlive.errors import MOST_LISTED, InputError, listing
from outlive.mortality.life_tables.surface import AGES, CLOSURE_AGE, Surface, central_rate
from outlive.portfolio.own_tables import OwnTables
from outlive.settings.sections import ReadsExposure, ReadsModel, ReadsOwnBasis

_CELL = ["year", "sex", "age"]
_BAND_WIDTH = 5


class ExperienceSettings(ReadsExposure, ReadsModel, ReadsOwnBasis, Protocol):
    """The settings that the fit to a book's own experience reads."""


def measure_against_tables(
    book_experience: pl.DataFrame,
    own_tables: OwnTables,
    surface: Surface,
    table_years: pl.Series,
    single_age_experience: pl.DataFrame,
    settings: ExperienceSettings,
) -> pl.DataFrame:
    """Return the rows of `measure`, on the user's tables and select rates where there are any.

    Years before `table_years`, those of the life tables, count if the national deaths have them.
    """
    own_tables.require_experience(book_experience)
    first_tabulated = int(table_years.to_numpy().min())
    earlier = single_age_experience.filter(pl.col("year") < first_tabulated)["year"]
    years = np.union1d(table_years, np.intersect1d(earlier, book_experience["year"]))
    _require_years(book_experience, np.union1d(table_years, earlier))
    axes = [axis("year", years), surface.sexes, axis("age", AGES)]
    table = to_frame(
        axes,
        q=-np.expm1(-surface.hazards(years)),
        reference_q=-np.expm1(-own_tables.hazards(surface, years)),
    )
    table = table.filter(pl.col("age") >= surface.youngest)
    table = table.with_columns(is_backcast=pl.col("year") < first_tabulated)

    duration = book_experience["duration"].fill_null(own_tables.select_years)
    selected_at = book_experience["age"] - duration
    select_factors = own_tables.select_factors(book_experience["sex"], selected_at, duration)
    rows = book_experience.with_columns(select_factor=select_factors)
    return measure(rows, table, single_age_experience, settings)


def measure(
    book_experience: pl.DataFrame,
    life_table: pl.DataFrame,
    single_age_experience: pl.DataFrame,
    settings: ExperienceSettings,
) -> pl.DataFrame:
    """Return the rows of experience that count, with their `expected` deaths.

    A row `is_projected` if its year has no national deaths to show how mortality turned out. The
    experience may have the factors `reported` and `select_factor`. The life table has the
    population's `q`, and may have another `reference_q`, and say which rows are `is_backcast`.
    """
    reference_q = life_table.get_column("reference_q", default=life_table["q"])
    rates = life_table.select(_CELL).with_columns(
        rate=central_rate(life_table["q"].to_numpy(), settings.exposure),
        reference_rate=central_rate(reference_q.to_numpy(), settings.exposure),
        is_backcast=life_table.get_column("is_backcast", default=False),
    )
    # A backcast has the wrong shape by age, so its outturn is taken band by band.
    band = pl.col("age").clip(settings.model.min_age, CLOSURE_AGE - 1) // _BAND_WIDTH
    rates = rates.with_columns(band=pl.when("is_backcast").then(band).otherwise(-1))
    _require_years(book_experience, rates["year"].to_numpy())
    rows = book_experience.join(rates, on=_CELL, how="left", maintain_order="left")
    _require_lives(rows, rates)

    # A bad year for everyone says nothing about the book, so each is measured as it turned out.
    outturn = _population_outturn(single_age_experience, rates, settings.model.min_age)
    rows = rows.join(outturn, on=["year", "sex", "band"], how="left", maintain_order="left")
    expected = pl.col("exposure") * pl.col("mortality_multiplier") * pl.col("reference_rate")
    for factor in ("reported", "select_factor"):
        if factor in rows:
            expected *= pl.col(factor)
    rows = rows.with_columns(
        expected=expected * pl.col("outturn").fill_null(1), is_projected=pl.col("outturn").is_null()
    )
    if "amount" in rows:
        rows = rows.with_columns(pl.col("amount") * (settings.own_basis.amount_factor or 1))

    excluded = [*settings.model.exclude_years, *settings.own_basis.exclude_years]
    rows = rows.filter(~pl.col("year").is_in(excluded), pl.col("expected") > 0)
    if len(book_experience) and rows.is_empty():
        raise InputError(
            f"{book_experience['file'][0]} has no exposure outside model.exclude_years and "
            "own_basis.exclude_years. Add some, or leave the file out."
        )
    return rows


def _require_years(book_experience: pl.DataFrame, years: np.ndarray) -> None:
    """Refuse experience in any but these years."""
    outside = book_experience.filter(~pl.col("year").is_in(np.unique(years).tolist()))
    if len(outside):
        first = outside.head(MOST_LISTED).select("place", "year")
        lines = [f"{place}: {year}" for place, year in first.iter_rows()]
        raise InputError(
            f"{outside['file'][0]} has years outside the life tables, {years.min()} to "
            f"{years.max()}:\n{listing(lines, len(outside))}\n"
            "Take them out. Or give national deaths and population that go back to the earlier "
            "ones, and raise forecast.horizon for the later ones. A file of ages and durations "
            "takes its years from own_basis.study_start."
        )


def _require_lives(rows: pl.DataFrame, rates: pl.DataFrame) -> None:
    """Refuse experience of a sex or an age that the life tables lack."""
    outside = rows.filter(pl.col("rate").is_null())
    if len(outside):
        first = outside.head(MOST_LISTED).select("place", "sex", "age")
        lines = [f"{place}: {sex}, aged {age}" for place, sex, age in first.iter_rows()]
        raise InputError(
            f"{outside['file'][0]} has lives outside the life tables, which are "
            f"{' and '.join(rates['sex'].unique().sort())} from age {rates['age'].min()!s}:\n"
            f"{listing(lines, len(outside))}\n"
            "Take them out, or give national deaths and population for them."
        )


def _population_outturn(
    single_age_experience: pl.DataFrame, rates: pl.DataFrame, min_age: int
) -> pl.DataFrame:
    """Return the population's actual deaths over those of the life table, by year, sex and band."""
    # Sorting before summing makes the last digits independent of the order of the rows.
    actual = pl.col("deaths").sort().sum()
    expected = (pl.col("population") * pl.col("rate")).sort().sum()
    return (
        single_age_experience.filter(pl.col("age").is_between(min_age, CLOSURE_AGE - 1))
        .join(rates, on=_CELL, maintain_order="left")
        .group_by("year", "sex", "band")
        .agg(outturn=actual / expected)
    )
