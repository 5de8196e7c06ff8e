"""The rolling-origin backtest: each model refitted to past windows, and scored on what came."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, axis, or_half, quantiles_over_draws, to_frame
from outlive.errors import InputError, year_spans
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.backtesting.cohorts import (
    QUANTITIES,
    cohort_axis,
    follow_cohorts,
    value_cohorts,
)
from outlive.mortality.forecasting.backtesting.record import FEWEST_YEARS, Record
from outlive.mortality.forecasting.backtesting.refit import (
    THESIS_MODELS,
    Refit,
    RefitSettings,
    refit,
)
from outlive.mortality.forecasting.backtesting.scope import HORIZON, SPAN_STARTS, Scope
from outlive.mortality.forecasting.backtesting.scores import QUANTILES
from outlive.mortality.forecasting.challengers import Simulated
from outlive.mortality.forecasting.models import MODELS
from outlive.parallel import Pool, on_threads
from outlive.settings.sections import ReadsLifeTable

ORIGINS = 15
_LEVELS = tuple(QUANTILES.values())


class BacktestSettings(RefitSettings, ReadsLifeTable, Protocol):
    """The settings that the backtest reads."""


class Backtested(NamedTuple):
    """Forecasts beside their outcomes."""

    rates: pl.DataFrame  # a row with no sex or age is for all the cells together
    cohorts: pl.DataFrame


def usable_origins(years: Ints, horizon: int) -> Ints:
    """Return the years that have enough history, and an outcome within the horizon."""
    candidates = years[FEWEST_YEARS - 1 : -1]
    years_to_next = np.diff(years)[FEWEST_YEARS - 1 :]
    return candidates[years_to_next <= horizon]


def choose_origins(years: Ints, horizon: int = HORIZON) -> Ints:
    """Return the latest of the usable origins."""
    origins = usable_origins(years, horizon)[-ORIGINS:]
    if not len(origins):
        raise InputError(
            f"A backtest needs more than {FEWEST_YEARS} comparable years, and the deaths have "
            f"{len(years)}. Use files that go further back."
        )
    return origins


def origins_of(record: Record, scope: Scope) -> Ints:
    """Return the scope's origins if all are usable, or else the latest that have causes."""
    years = record.all_causes.years
    with_causes = np.intersect1d(years, record.by_cause.years)
    has_enough_causes = len(usable_origins(with_causes, scope.horizon)) > 0
    latest = choose_origins(with_causes if has_enough_causes else years, scope.horizon)
    if not scope.origins:
        return latest
    usable = usable_origins(years, scope.horizon)
    for origin in np.setdiff1d(scope.origins, usable):
        if origin < years[FEWEST_YEARS - 1]:
            fault = f"has fewer than {FEWEST_YEARS} years of deaths to fit"
        elif origin in years or origin > years[-1]:
            fault = "has no later year to score within the horizon"
        else:
            fault = "is in model.exclude_years"
        raise InputError(
            f"The origin {origin} {fault}: the backtest has the deaths of {year_spans(years)}. "
            f"Choose origins from {year_spans(usable)}."
        )
    return np.unique(scope.origins)


def run_backtest(
    record: Record,
    settings: BacktestSettings,
    scope: Scope,
    progress: Callable[[str], None] = lambda _: None,
    pool: Pool = on_threads,
    models: Sequence[str] = MODELS,
) -> Backtested:
    """Return each model's forecasts from each origin, beside their outcomes."""

    def from_origin(origin: int) -> Backtested:
        return _from_origin(record, int(origin), scope.horizon, settings, models)

    origins = origins_of(record, scope)
    by_origin = []
    for origin, backtested in zip(origins, pool(from_origin, origins), strict=True):
        progress(f"  origin {origin}")
        by_origin.append(backtested)
    rates, cohorts = stacked(by_origin)
    causes_end = record.by_cause.years[-1]
    if len(rates) and scope == Scope() and origins[-1] < causes_end:
        # By default the thesis models' rates are scored on the deaths that they describe.
        rates = rates.remove(pl.col("model").is_in(THESIS_MODELS), pl.col("year") > causes_end)
    return Backtested(rates, cohorts)


def stacked(parts: Sequence[Backtested]) -> Backtested:
    """Return the rows of all the parts."""
    rates = [part.rates for part in parts]
    cohorts = [part.cohorts for part in parts]
    return Backtested(pl.concat(rates, how="diagonal"), pl.concat(cohorts, how="diagonal"))


def backtest(
    history: Experience,
    settings: BacktestSettings,
    progress: Callable[[str], None] = lambda _: None,
    pool: Pool = on_threads,
) -> pl.DataFrame:
    """Return every forecast of a rate beside its outcome, from the latest origins of the history.

    A row with no sex or age is for all the cells together.
    """
    return run_backtest(Record.of(history), settings, Scope(), progress, pool).rates


def forecast_from(
    past: Experience, years: Ints, people: Floats, settings: BacktestSettings
) -> pl.DataFrame:
    """Return each model's forecast from the end of `past`.

    Of the later `years` a model is told only their exposure, `people` (Y, C).
    """
    origin = int(past.years[-1])
    fits = refit(Record.of(past), origin, settings, MODELS)
    frames = []
    for name in MODELS:
        forecast = fits.forecast(name, years, people)
        if forecast is not None:
            frame = _rate_forecasts(forecast, past.cells, years, people)
            frames.append(frame.with_columns(model=pl.lit(name), origin=origin))
    return pl.concat(frames)


def _from_origin(
    record: Record, origin: int, horizon: int, settings: BacktestSettings, models: Sequence[str]
) -> Backtested:
    fits = refit(record, origin, settings, models)
    ahead = record.all_causes.years - origin
    future = record.all_causes.in_years((ahead > 0) & (ahead <= horizon))
    cohorts = follow_cohorts(future, origin, record.oldest_age)
    interest = settings.life_table.interest
    is_shock = pl.col("year").is_in(settings.model.shocks.named_passing)

    parts = [Backtested(pl.DataFrame(), pl.DataFrame())]
    for name in models:
        forecast = _as_far_as_it_reaches(fits, name, future, origin)
        if forecast is None:
            continue
        years_reached = len(forecast.rates)
        reached = future.in_years(np.arange(len(future.years)) < years_reached)
        people = reached.population
        observed = or_half(_with_total(reached.totals)) / _with_total(people)
        rates = _rate_forecasts(forecast, reached.cells, reached.years, people)
        rates = rates.with_columns(observed=observed.ravel(), is_shock=is_shock)

        within_reach = [cohort for cohort in cohorts if len(cohort.cells) <= years_reached]
        drawn = value_cohorts(forecast.deaths / people, within_reach, interest)
        values = to_frame(
            [cohort_axis(within_reach), axis("quantity", QUANTITIES)],
            forecast=value_cohorts(forecast.rates, within_reach, interest),
            **dict(zip(QUANTILES, quantiles_over_draws(drawn, _LEVELS), strict=True)),
            observed=value_cohorts(reached.totals / people, within_reach, interest),
        )
        labels = {"model": pl.lit(name), "origin": pl.lit(origin)}
        parts.append(Backtested(rates.with_columns(**labels), values.with_columns(**labels)))
    return stacked(parts)


def _as_far_as_it_reaches(
    fits: Refit, name: str, future: Experience, origin: int
) -> Simulated | None:
    """Return the forecast of all the future's years, or else of its first spans of horizons.

    A challenger that turns absurd after twenty years is then still scored on the first ten.
    """
    ahead = future.years - origin
    lengths = {len(ahead), *(int((ahead < start).sum()) for start in SPAN_STARTS)} - {0}
    for length in sorted(lengths, reverse=True):
        forecast = fits.forecast(name, future.years[:length], future.population[:length])
        if forecast is not None:
            return forecast
    return None


def _rate_forecasts(
    forecast: Simulated, cells: pl.DataFrame, years: Ints, people: Floats
) -> pl.DataFrame:
    """Return the central rates and their quantiles. The last cell, the total, has no sex or age."""
    exposure = _with_total(people)
    deaths = quantiles_over_draws(_with_total(forecast.deaths), _LEVELS)
    return to_frame(
        [axis("year", years), pl.concat([cells, cells.clear(1)])],
        rate=_with_total(forecast.rates * people) / exposure,
        **dict(zip(QUANTILES, or_half(deaths) / exposure, strict=True)),
    )


def _with_total(by_cell: Floats) -> Floats:
    """Append the sum of the cells along the last axis."""
    return np.concatenate([by_cell, by_cell.sum(axis=-1, keepdims=True)], axis=-1)
