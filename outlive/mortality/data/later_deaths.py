"""Deaths from all causes, in the years that the deaths by cause do not reach."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import axis, to_array
from outlive.dates import opening_year
from outlive.mortality.data.experience import Experience
from outlive.names import OTHER
from outlive.settings.sections import ReadsForecast, ReadsLifeTable, ReadsModel, ReadsValuation

_OVERLAP_YEARS = 5
_CELL = ("year", "sex", "age_from")


class LaterDeathsSettings(ReadsValuation, ReadsForecast, ReadsLifeTable, ReadsModel, Protocol):
    """The settings that say which years after the causes' last may be fitted."""


def select_later_deaths(
    by_cause: pl.DataFrame, single_ages: pl.DataFrame, settings: LaterDeathsSettings
) -> pl.DataFrame:
    """Return the later `deaths` that are fitted, by year, sex and the age bands of `by_cause`.

    They are those before the valuation year, and up to any last year that is set. Two publishers
    never count quite alike, so `deaths_adjusted` puts them on the scale of the deaths by cause,
    by the ratio of the two in the last five years that both cover.
    """
    by_cause = by_cause.drop_nulls("age_from")
    banded = _in_bands_of(by_cause, single_ages)
    causes_end = int(by_cause["year"].to_numpy().max())
    scale = _scale(by_cause.filter(pl.col("year") > causes_end - _OVERLAP_YEARS), banded)

    last_year = _last_year_allowed(causes_end, settings)
    if settings.model.min_age not in banded["age_from"]:
        last_year = causes_end
    later = banded.filter(pl.col("year").is_between(causes_end + 1, last_year))
    return later.with_columns(deaths_adjusted=pl.col("deaths") * scale).sort(_CELL)


def all_causes_in_every_year(
    by_cause: pl.DataFrame, single_ages: pl.DataFrame, min_age: int
) -> pl.DataFrame:
    """Return the `deaths` by year, sex and band, from before the causes begin to after they end.

    The later years are scaled as in `select_later_deaths`. The earlier are scaled by the causes'
    first year alone, so that no year with causes depends on one after it.
    """
    by_cause = by_cause.drop_nulls("age_from")
    totals = by_cause.group_by(_CELL).agg(pl.col("deaths").sort().sum())
    banded = _in_bands_of(by_cause, single_ages)
    if min_age not in banded["age_from"]:
        return totals.sort(_CELL)
    year = pl.col("year")
    causes_start = int(by_cause["year"].to_numpy().min())
    causes_end = int(by_cause["year"].to_numpy().max())
    earlier_scale = _scale(by_cause.filter(year == causes_start), banded)
    later_scale = _scale(by_cause.filter(year > causes_end - _OVERLAP_YEARS), banded)
    earlier = banded.filter(year < causes_start).with_columns(pl.col("deaths") * earlier_scale)
    later = banded.filter(year > causes_end).with_columns(pl.col("deaths") * later_scale)
    return pl.concat([earlier, totals, later], how="vertical_relaxed").sort(_CELL)


def all_causes_through(
    experience: Experience, later_deaths: pl.DataFrame | None, population: pl.DataFrame
) -> Experience:
    """Return the experience with its causes as one, carried on through the later deaths."""
    totals = replace(experience, causes=(OTHER,), deaths=experience.totals[..., None])
    if later_deaths is None or later_deaths.is_empty():
        return totals
    years = later_deaths["year"].unique().sort().to_numpy()
    axes = [axis("year", years), experience.cells]
    deaths = to_array(later_deaths, "deaths_adjusted", axes)[..., None]
    return replace(
        totals,
        years=np.append(totals.years, years),
        deaths=np.concatenate([totals.deaths, deaths]),
        population=np.concatenate([totals.population, to_array(population, "population", axes)]),
    )


def _in_bands_of(by_cause: pl.DataFrame, single_ages: pl.DataFrame) -> pl.DataFrame:
    """Return the deaths by single age, summed into the bands of the deaths by cause."""
    youngest = single_ages["age"].min()
    starts = by_cause.filter(pl.col("age_from") >= youngest).select("age_from").unique()
    return (
        single_ages.sort("age")
        .join_asof(starts.sort("age_from"), left_on="age", right_on="age_from")
        .drop_nulls("age_from")
        .group_by(_CELL)
        .agg(pl.col("deaths").sort().sum())
    )


def _scale(by_cause: pl.DataFrame, banded: pl.DataFrame) -> float:
    """Return the ratio of the two counts in the cells that both have, or 1 if there are none."""
    overlap = (
        by_cause.group_by(_CELL)
        .agg(by_cause=pl.col("deaths").sort().sum())
        .join(banded, on=_CELL)
        .select(pl.col("by_cause", "deaths").sort().sum())
    )
    counted_by_cause, counted_by_age = overlap.row(0)
    return counted_by_cause / counted_by_age if counted_by_age else 1.0


def _last_year_allowed(causes_end: int, settings: LaterDeathsSettings) -> int:
    # The thesis model is its causes, and the valuation is by default of the year after theirs.
    day = settings.valuation.chosen_date
    if settings.forecast.model == "thesis" or day is None:
        return causes_end
    limits = (opening_year(day) - 1, settings.model.last_year, settings.life_table.last_year)
    return min(filter(None, limits))
