"""Which years' deaths were a passing shock, and which began a lasting change of level."""

from typing import NamedTuple

import numpy as np
import polars as pl

from outlive.arrays import Flags, Floats, Ints, or_half
from outlive.mortality.data.breaks import ORDINARY, Event, Movement, find_breaks, next_breaks
from outlive.mortality.data.experience import Experience
from outlive.settings.model import ShockSettings

# A year is acted on at this probability. A shock that is taken for trend moves a liability by
# several per cent, whereas an ordinary year that is left out only delays its news.
LEAST_PROBABILITY = 0.25
# Younger bands have shocks of their own, such as wars, and must not sway the judgement.
_YOUNGEST_JUDGED = 50
# How far a band's log rate strays from the others' in a year, beyond chance.
_BAND_NOISE = 0.02
_MOVEMENT = Movement(noise=0.01, level=0.008, pace=0.006, slope=0.03)

# The values of next year's index at which it is judged. The verdicts between are interpolated.
_CANDIDATES = 100

_EPIDEMIC = Event(0.12, 0.04)
_PANDEMIC = Event(0.25, 0.15)
_AFTERMATH = Event(0.05, 0.03)
_LIGHT_YEAR = Event(-0.08, 0.04)
_VERY_LIGHT_YEAR = Event(-0.2, 0.12)
_RISE = Event(0.08, 0.08, is_step=True)
_FALL = Event(-0.08, 0.08, is_step=True)
# Of an event that the settings name, only the size is in doubt.
_NAMED_SHOCK = Event(0, 1)
_NAMED_STEP = Event(0, 1, is_step=True)
_EVENTS = (
    *(ORDINARY, _EPIDEMIC, _PANDEMIC, _AFTERMATH, _LIGHT_YEAR, _VERY_LIGHT_YEAR),
    *(_RISE, _FALL, _NAMED_SHOCK, _NAMED_STEP),
)
# Each event's probability in a year. Shocks come in runs, so it depends on the year before.
_USUAL = {
    _EPIDEMIC: 0.05,
    _PANDEMIC: 0.01,
    _LIGHT_YEAR: 0.02,
    _VERY_LIGHT_YEAR: 0.003,
    _RISE: 0.001,
    _FALL: 0.008,
}
_AFTER_EXCESS = _USUAL | {_EPIDEMIC: 0.2, _PANDEMIC: 0.08, _AFTERMATH: 0.15}
_AFTER_DEFICIT = _USUAL | {_LIGHT_YEAR: 0.08, _VERY_LIGHT_YEAR: 0.02}
_AFTER = {
    _EPIDEMIC: _AFTER_EXCESS,
    _PANDEMIC: _AFTER_EXCESS,
    # A step that came during the named years can first be seen after them.
    _NAMED_SHOCK: _AFTER_EXCESS | {_RISE: 0.03, _FALL: 0.03},
    _AFTERMATH: _USUAL | {_AFTERMATH: 0.15},
    _LIGHT_YEAR: _AFTER_DEFICIT,
    _VERY_LIGHT_YEAR: _AFTER_DEFICIT,
}


class Verdicts(NamedTuple):
    """What `judge_years` would say of one more year, in each of N draws of its deaths."""

    is_left_out: Flags
    excess: Floats  # that of a year left out, weighted by the probability that it passed
    change: Floats  # the lasting change of level, as a logarithm


def judge_years(experience: Experience, settings: ShockSettings) -> pl.DataFrame:
    """Return a row for each year that may have been a passing shock, or the start of a change.

    `excess` is its deaths over the underlying rate until then, and `probability` that it passed.
    `change` is the lasting change of level, weighted by `change_probability`. A year that is
    `left_out` takes no part in any fit.
    """
    years = experience.years
    values, variances = _mortality_index(experience)
    priors = np.array([_prior(int(year), year == years[0], settings) for year in years])
    breaks = find_breaks(years, values, variances, _MOVEMENT, _EVENTS, priors)

    is_left_out = breaks.shock_probability >= LEAST_PROBABILITY
    has_changed = breaks.step_probability >= LEAST_PROBABILITY
    excess = breaks.step
    if is_left_out.any():
        # Measured again as if named, so that no prior on its size is in the figure.
        priors[is_left_out] = [event == _NAMED_SHOCK for event in _EVENTS]
        measured = find_breaks(years, values, variances, _MOVEMENT, _EVENTS, priors)
        excess = np.where(is_left_out, measured.shock, excess)
    table = pl.DataFrame(
        {
            "year": years,
            "excess": np.expm1(excess),
            "probability": breaks.shock_probability.round(9),
            "left_out": is_left_out,
            "change": np.expm1(has_changed * breaks.step_probability * breaks.step),
            "change_probability": breaks.step_probability.round(9),
            "origin": _origins(years, settings),
        }
    )
    return table.filter(is_left_out | has_changed)


def judge_next_year(
    experience: Experience, settings: ShockSettings, year: int, log_rates: Floats
) -> Verdicts:
    """Judge each draw (N, C) of the log rates of a year that follows the experience."""
    years = np.append(experience.years, year)
    values, variances = _mortality_index(experience)
    variances = np.append(variances, variances[-1])
    priors = np.array([_prior(int(year), year == years[0], settings) for year in years])
    if year - 1 in settings.named_passing:
        # That year's deaths may not be known yet, but the verdict on it is.
        priors[-1] = priors[-1, _EVENTS.index(_NAMED_SHOCK)]
    is_judged, weights = _index_weights(experience)
    index = log_rates[:, is_judged] @ weights
    # Half are spread evenly, and half lie where the draws are.
    levels = np.linspace(0, 1, _CANDIDATES // 2)
    candidates = np.union1d(np.quantile(index, levels), index.min() + levels * np.ptp(index))

    def at_draws(by_candidate: Floats) -> Floats:
        return np.interp(index, candidates, by_candidate)

    breaks = next_breaks(years, values, variances, _MOVEMENT, _EVENTS, priors, candidates)
    priors[-1] = [event == _NAMED_SHOCK for event in _EVENTS]
    measured = next_breaks(years, values, variances, _MOVEMENT, _EVENTS, priors, candidates)
    shock_probability = at_draws(breaks.shock_probability)
    step_probability = at_draws(breaks.step_probability)
    is_left_out = shock_probability >= LEAST_PROBABILITY
    has_changed = step_probability >= LEAST_PROBABILITY
    return Verdicts(
        is_left_out,
        excess=is_left_out * shock_probability * np.expm1(at_draws(measured.shock)),
        change=has_changed * step_probability * at_draws(breaks.step),
    )


def years_left_out(shock_years: pl.DataFrame) -> list[int]:
    """Return the years that no fit uses, as they were passing shocks."""
    return shock_years.filter("left_out")["year"].to_list()


def passing_years(shock_years: pl.DataFrame, settings: ShockSettings) -> list[int]:
    """Return the years left out, with any named as passing that lie beyond the years judged."""
    return sorted({*years_left_out(shock_years), *settings.named_passing})


def _mortality_index(experience: Experience) -> tuple[Floats, Floats]:
    """Return the bands' mean log rate in each year, and its Poisson variance."""
    is_judged, weights = _index_weights(experience)
    deaths = experience.totals[:, is_judged]
    population = experience.population[:, is_judged]
    values = np.log((deaths + 0.5) / population) @ weights
    expected = or_half(deaths.mean(axis=0)) * population / population.mean(axis=0)
    return values, (1 / expected) @ weights**2


def _index_weights(experience: Experience) -> tuple[Flags, Floats]:
    """Return which cells are judged, and the weight of each of those.

    The bands count nearly equally, as they do in the calibrated model. Total deaths would be ruled
    by the oldest, whose winters hide a shock that the younger bands show plainly.
    """
    ages = experience.cells["age_from"].to_numpy()
    is_judged = ages >= min(_YOUNGEST_JUDGED, ages.max())
    usual_deaths = or_half(experience.totals[:, is_judged].mean(axis=0))
    weights = 1 / (1 / usual_deaths + _BAND_NOISE**2)
    return is_judged, weights / weights.sum()


def _prior(year: int, is_first: bool, settings: ShockSettings) -> Floats:
    """Return the probabilities (events, events) of each event in the year, after each other."""
    rows = []
    for previous in _EVENTS:
        if year in settings.lasting and not is_first:
            probabilities = {_NAMED_STEP: 1.0}
        elif year in settings.named_passing:
            probabilities = {_NAMED_SHOCK: 1.0}
        elif year in settings.ordinary or not settings.find:
            probabilities = {}
        else:
            probabilities = dict(_AFTER.get(previous, _USUAL))
            if is_first:
                del probabilities[_RISE], probabilities[_FALL]
        probabilities[ORDINARY] = 1 - sum(probabilities.values())
        rows.append([probabilities.get(event, 0) for event in _EVENTS])
    return np.array(rows)


def _origins(years: Ints, settings: ShockSettings) -> list[str]:
    origins = dict.fromkeys(settings.named_passing, "calendar")
    origins |= dict.fromkeys([*settings.passing, *settings.lasting], "settings")
    return [origins.get(year, "data") for year in years.tolist()]
