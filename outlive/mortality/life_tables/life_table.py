"""Period and cohort life tables for each year, with annuity factors (Hirz 2015, 16.13–16.16)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, axis, quantiles_over_draws, to_frame
from outlive.mortality.life_tables.surface import AGES, Surface
from outlive.names import OLDEST_AGE, SEXES
from outlive.parallel import random_stream
from outlive.settings.sections import ReadsForecast, ReadsLifeTable, ReadsSeed

_DRAWS = 1000
# The columns that hold a cohort's chance of living to an exact age, and that age.
_MILESTONES = {"survival_90": 90, "survival_100": 100}
_WITH_INTERVALS = ("q", "e_period", "e_cohort", "annuity", *_MILESTONES)


class TabulationSettings(ReadsForecast, ReadsLifeTable, ReadsSeed, Protocol):
    """The settings that the yearly life tables read."""


def life_tables(surface: Surface, settings: TabulationSettings) -> pl.DataFrame:
    """Return the table of each year fitted or projected, and as far as `life_table.year`.

    Intervals are for the underlying level of mortality: they hold the model's parameter and trend
    risk, but no one year's shock or process risk.
    """
    interest = settings.life_table.interest
    years = surface.projection.every_year(settings.forecast.horizon)
    shown = settings.life_table.year or years[0]
    years = np.arange(min(years[0], shown), max(years[-1], shown) + 1)
    # Those born in the last year need rates for the rest of their lives.
    lifetimes = np.arange(years[0], years[-1] + OLDEST_AGE + 1)
    hazards = surface.hazards(lifetimes)
    rng = random_stream(settings.seed, "life tables")
    drawn = surface.projection.draw_moves(lifetimes, _DRAWS, rng)
    moves = drawn.parameters + drawn.trend

    def survival(i: int, youngest: int) -> Floats:
        return np.exp(-hazards[i, :, youngest:, None] * surface.by_age(moves[:, i], youngest))

    table = central_tables(-np.expm1(-hazards), years, interest, surface.sexes["sex"].to_list())
    table = table.with_columns(_intervals(survival, len(years), interest))
    return table.filter(pl.col("age") >= surface.youngest)


def central_tables(
    q: Floats, years: Ints, interest: float, sexes: Sequence[str] = SEXES
) -> pl.DataFrame:
    """Return each year's table with no intervals.

    `q` is (years + 120, sexes, 121): it covers these years, and the 120 after them.
    """

    def survival(i: int, youngest: int) -> Floats:
        return 1 - q[i, :, youngest:, None]

    tables = list(_backwards(survival, len(years), interest))[::-1]
    columns = {name: np.array([table[name] for table in tables]) for name in tables[0]}
    survivals = [_column(name, columns.pop(name)[..., 0]) for name in _MILESTONES]
    discount_rate = interest / (1 + interest)
    columns["insurance"] = 1 - discount_rate * (1 + columns["annuity"])
    axes = [axis("year", years), axis("sex", sexes), axis("age", AGES)]
    return to_frame(axes, **columns).with_columns(survivals)


def _column(name: str, values: Floats) -> pl.Series:
    """Return the values (Y, sexes, ages from 0) as a column, which is null at any later ages."""
    later_ages = len(AGES) - values.shape[-1]
    padded = np.pad(values, [(0, 0), (0, 0), (0, later_ages)], constant_values=np.nan)
    return pl.Series(name, padded.ravel(), nan_to_null=later_ages > 0)


def _intervals(
    survival: Callable[[int, int], Floats], count: int, interest: float
) -> list[pl.Series]:
    """Return the 5% and 95% quantiles, over the draws, of each column that has an interval."""
    bands: dict[str, list[Floats]] = {name: [] for name in _WITH_INTERVALS}
    for table in _backwards(survival, count, interest, with_sds=False):
        for name in _WITH_INTERVALS:
            draws = np.moveaxis(table[name], -1, 0)
            bands[name].append(quantiles_over_draws(draws, (0.05, 0.95)))
    columns = []
    for name, latest_first in bands.items():
        low, high = np.stack(latest_first[::-1], axis=1)
        columns.append(_column(f"{name}_q05", low))
        columns.append(_column(f"{name}_q95", high))
    return columns


def _backwards(
    survival: Callable[[int, int], Floats], count: int, interest: float, with_sds: bool = True
) -> Iterator[dict[str, Floats]]:
    """Yield the columns (sexes, 121, N) of `count` years' tables, from the last year to the first.

    `survival(i, age)` is 1 − q in year i, from that age on. Lifetimes K are in whole years (16.15),
    and whoever reaches 121 dies within that year. Survival to an age has only those below it.
    """
    e_cohort = mean_square = annuity = None
    reaching: dict[str, Floats] = {}
    for i in reversed(range(count + OLDEST_AGE)):
        youngest = max(i - count + 1, 0)
        p = survival(i, youngest)
        for name, age in _MILESTONES.items():
            if youngest < age:
                reaching[name] = _carried_back(p[:, : age - youngest], reaching.get(name))
        e_cohort = _one_more(p, e_cohort)
        annuity = _one_more(p / (1 + interest), annuity)
        if with_sds:
            # K² = 1 + 2K′ + K′² for a survivor, whose remaining lifetime is K′.
            mean_square = 2 * (e_cohort - p) + _one_more(p, mean_square)
        if i >= count:
            continue
        e_period = _period_expectation(p)
        table = {"q": 1 - p, "e_period": e_period[:, :-1], "e_cohort": e_cohort, "annuity": annuity}
        if mean_square is not None:
            table["sd_period"] = _period_sd(p, e_period)
            table["sd_cohort"] = np.sqrt((mean_square - e_cohort**2).clip(min=0))
        yield table | reaching


def _period_expectation(p: Floats) -> Floats:
    """Return the curtate expectation of life at ages 0 to 121, at one year's rates."""
    expectation = np.zeros((len(p), len(AGES) + 1, p.shape[2]))
    for age in reversed(AGES):
        expectation[:, age] = p[:, age] * (1 + expectation[:, age + 1])
    return expectation


def _period_sd(p: Floats, expectation: Floats) -> Floats:
    """Return the standard deviation of the lifetime at ages 0 to 120, at one year's rates."""
    mean_square = np.zeros_like(expectation)
    for age in reversed(AGES):
        later = 2 * expectation[:, age + 1] + mean_square[:, age + 1]
        mean_square[:, age] = p[:, age] * (1 + later)
    return np.sqrt((mean_square - expectation**2).clip(min=0))[:, :-1]


def _one_more(p: Floats, next_year: Floats | None) -> Floats:
    """Return p·(1 + the value a year later and a year older), lining ages up at the oldest."""
    return _carried_back(p, None if next_year is None else 1 + next_year)


def _carried_back(p: Floats, next_year: Floats | None) -> Floats:
    """Return p·(the value a year later and a year older), which is 1 after the oldest age."""
    value = p.copy()
    if next_year is not None:
        value[:, :-1] *= next_year[:, next_year.shape[1] - p.shape[1] + 1 :]
    return value
