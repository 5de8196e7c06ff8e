"""The calibrated model: the cause-of-death structure, with a level and a trend that drift.

One state-space layer follows the all-cause rate of every band and sex. Another for each cause
follows its age-standardised rate: that sets the cause's share, and its passing shocks are the
cause's gamma factor. The cause model's posterior spreads each cause over the ages.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, axis, or_half, to_array, to_frame
from outlive.errors import InputError
from outlive.mortality.cause_model.model import CauseModel
from outlive.mortality.cause_model.moments import match_moments
from outlive.mortality.cause_model.trend import reduced_time, regress
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.history import History
from outlive.mortality.forecasting.layer import Component, Conditioned, Layer, Moves
from outlive.mortality.forecasting.long_run import LongRun
from outlive.mortality.forecasting.pandemics import draw_pandemics
from outlive.mortality.forecasting.projection import Projection, in_turn
from outlive.names import ALL_CAUSES
from outlive.settings.long_run import LongRunSettings

# Years of age over which the correlation between bands falls to 0.6.
AGE_SPAN = 12
# Below this many deaths a year, the logarithm of a count is too biased to use.
_FEW_DEATHS = 5
# With this many deaths a year, a cell's own drift counts for as much as its cause's.
_TELLING_DEATHS = 50
_ONE = np.ones((1, 1))
_OF_A_CAUSE = (
    Component("slope", "slope", _ONE, 0.02),
    Component("level", "level", _ONE, 0.02),
    Component("shock", "shock", _ONE, 0.02),
)
_SHOCK = 2  # its place among them


def calibrate(experience: Experience, eta: float, history: History | None = None) -> pl.DataFrame:
    """Return posterior draws of the `sd` of each layer's components, by `cause` and `draw`.

    `experience` is the history's, by the model's causes. Without a history, its years are ordinary.
    """
    history = history or History.as_it_stands(experience)
    layers = _cause_layers(history.restated(experience), eta)
    sds = {cause: layer.calibrate() for cause, layer in layers.items()}
    sigma = np.sqrt((_shocks(experience, sds) ** 2).mean(axis=0))
    layers[ALL_CAUSES] = _all_cause_layer(experience, history, eta, sigma)
    sds[ALL_CAUSES] = layers[ALL_CAUSES].calibrate()
    return pl.concat(
        to_frame(_axes(layer, len(sds[cause])), sd=sds[cause]).with_columns(cause=pl.lit(cause))
        for cause, layer in layers.items()
    )


class Calibrated(Projection):
    """The calibrated model's projection, from the result of `calibrate` and posterior draws."""

    name = "calibrated"
    drifts = True

    def __init__(
        self,
        chapters: Experience,
        causes: list[str] | None,
        last_year: int,
        eta: float,
        calibration: pl.DataFrame,
        draws: CauseModel,
        history: History | None = None,
        long_run: LongRun | None = None,
    ) -> None:
        super().__init__(chapters, causes, last_year)
        self.history = history or History.as_it_stands(chapters)
        self.years_fitted = self.history.all_causes.years
        self.long_run = long_run or LongRun(self.years_fitted, eta, LongRunSettings())
        self._restated = self.history.restated(self.experience)
        self._eta = eta
        self._draws = draws

        def conditioned(cause: str, layer: Layer) -> Conditioned:
            axes = _axes(layer, calibration["draw"].n_unique())
            return Conditioned(layer, to_array(calibration.filter(cause=cause), "sd", axes))

        layers = _cause_layers(self._restated, eta)
        self._causes = {cause: conditioned(cause, layer) for cause, layer in layers.items()}
        sds = {cause: layer.sds for cause, layer in self._causes.items()}
        self._sigmas = _shocks(self.experience, sds)
        all_causes = _all_cause_layer(self.experience, self.history, eta, self.sigma())
        self.all_causes = conditioned(ALL_CAUSES, all_causes)

    def rates(self, years: Ints) -> Floats:
        paces = self.long_run.paces(self.experience.ages)
        at_latest_level = self.long_run.mean(self.all_causes, self._within(years), paces)
        underlying = np.exp(at_latest_level - self.history.changes_since(years)[:, None])
        return underlying * (1 + self.history.fading_excess(years))[:, None]

    def fading_excess(self, years: Ints) -> Floats:
        return self.history.fading_excess(years)

    def carried_drift(self, yearly_drift: Floats, years: Ints, eta: float) -> Floats:
        return self.long_run.carried_drift(yearly_drift, years)

    def weights(self, years: Ints) -> Floats:
        return self._weights(self._mean_age_pattern(years), self._levels(years))

    def sigma(self) -> Floats:
        return np.sqrt((self._sigmas**2).mean(axis=0))

    def draw_sigma(self, count: int) -> Floats:
        return in_turn(self._sigmas.repeat(2, axis=0), count)

    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        moves = self.long_run.draw(self.all_causes, self._within(years), count, rng)
        moves = self.long_run.with_pace_risk(moves, years, _nearness(self.experience.ages), rng)
        # A stream of their own, so that the other draws are the same with and without them.
        pandemics = draw_pandemics(self.history, years, count, rng.spawn(1)[0])
        return replace(moves, pandemics=pandemics[..., None])

    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        level, slope = self._age_patterns
        years = self._within(years)
        moves = [layer.draw(years, len(level), rng) for layer in self._causes.values()]
        paths = np.concatenate([move.parameters + trend * move.trend for move in moves], axis=2)
        paths += self._levels(years)
        span = np.ptp(self.experience.years)
        for i, time in enumerate(self._time(years)):
            # A line fitted to a random walk is off at its end, and in its slope; and the walk goes
            # on. Together these have the variance of this many of the walk's steps.
            ahead = max(years[i] - self.experience.years[-1], 0)
            steps = 2 * span / 15 + ahead / 5 + 6 / 5 * ahead**2 / span + trend * ahead
            drift = np.sqrt(steps * self._age_drift) * rng.standard_normal(level.shape)
            yield self._weights(level + slope * time + drift, paths[:, i])

    def _within(self, years: Ints) -> Ints:
        """Return the years, unless one is before the first fitted."""
        first = self.experience.years[0]
        if years.min() < first:
            raise InputError(
                f"The calibrated model starts in {first}, and has nothing for {years.min()}. Set "
                "model.first_year earlier, or life_table.year later."
            )
        return years

    def _levels(self, years: Ints) -> Floats:
        """Return the logarithm (Y, K + 1) of each cause's deaths in the last population fitted."""
        years = self._within(years)
        indices = np.hstack([layer.mean(years) for layer in self._causes.values()])
        return indices + np.log(_standard_deaths(self._restated)[-1])

    def _weights(self, patterns: Floats, levels: Floats) -> Floats:
        """Return the causes' shares (…, C, K + 1) of each cell's deaths.

        `patterns` are log rates known up to a factor for each cause, which `levels` then sets.
        """
        rates = np.exp(patterns - patterns.max(axis=-2, keepdims=True)) + 1e-300
        rates *= (np.exp(levels) / (self.experience.population[-1] @ rates))[..., None, :]
        return rates / rates.sum(axis=-1, keepdims=True)

    def _time(self, years: Ints) -> Floats:
        """Return reduced time, scaled to be −1 in the first year fitted and 0 in the last."""
        first, last = self.experience.years[[0, -1]]
        start, end = reduced_time(np.array([1, last - first + 1]), self._eta)
        return (reduced_time(years - first + 1, self._eta) - end) / (end - start)

    def _mean_age_pattern(self, years: Ints) -> Floats:
        """Return the posterior mean (Y, C, K + 1) of the cause model's log rates, as lines."""
        level, slope = self._age_patterns
        return level.mean(axis=0) + slope.mean(axis=0) * self._time(years)[:, None, None]

    @cached_property
    def _age_drift(self) -> Floats:
        """The yearly variance (C, K + 1) of a random walk in each cell's part of each cause.

        Over T years, a walk's squared distance from its own line averages T/15 of that.
        """
        years = self.experience.years
        deaths = self.experience.deaths
        expected = self.experience.population[..., None] * np.exp(self._mean_age_pattern(years))
        expected *= (or_half(deaths.sum(axis=1)) / expected.sum(axis=1))[:, None]
        beyond_poisson = ((deaths - expected) ** 2 - expected).sum(axis=0)
        squares = (expected**2).sum(axis=0)
        # Cells with few deaths say little, and lean on their cause as a whole.
        of_cause = beyond_poisson.sum(axis=0).clip(min=0) / squares.sum(axis=0)
        prior_weight = len(years) * _TELLING_DEATHS**2
        blended = (beyond_poisson + prior_weight * of_cause).clip(min=0)
        return 15 / np.ptp(years) * blended / (squares + prior_weight)

    @cached_property
    def _age_patterns(self) -> tuple[Floats, Floats]:
        """Each draw's log rates by cause in the last year fitted, and their change since the first.

        Only their shape over the cells is used, which is sound even if a factor has drifted.
        """
        ends = self.experience.years[[0, -1]]
        first, last = np.log(self._draws.expected_deaths(ends, np.ones(1))).transpose(1, 0, 2, 3)
        return last, last - first


def _axes(layer: Layer, draws: int) -> list[pl.DataFrame]:
    names = [component.name for component in layer.components]
    return [axis("draw", np.arange(1, draws + 1)), axis("component", names)]


def _shocks(experience: Experience, sds: dict[str, Floats]) -> Floats:
    """Return the draws (draws, K) of σ for each cause that has a factor."""
    return np.column_stack([sds[cause][:, _SHOCK] for cause in experience.causes])[:, 1:]


def _standard_deaths(experience: Experience) -> Floats:
    """Return each cause's deaths (T, K + 1), had every cell's rate stayed at its average."""
    average = or_half(experience.deaths.sum(axis=0)) / experience.population.sum(axis=0)[:, None]
    return experience.population @ average


def log_rates(years: Ints, deaths: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Return nearly unbiased logarithms of the rates (T, series), and their Poisson variances.

    Adding half a death does that for all but the smallest counts. Those are linearised about a
    smooth trend instead.
    """
    level, slope = regress(years - years.mean(), np.log((deaths + 0.5) / exposure))
    smooth = exposure * np.exp(level + np.outer(years - years.mean(), slope))
    smooth *= or_half(deaths.sum(axis=0)) / smooth.sum(axis=0)
    is_few = smooth.mean(axis=0) < _FEW_DEATHS
    logs = np.where(is_few, np.log(smooth) + deaths / smooth - 1, np.log(deaths + 0.5))
    return logs - np.log(exposure), 1 / smooth


def _cause_layers(experience: Experience, eta: float) -> dict[str, Layer]:
    """Return a layer for each cause, which follows its age-standardised rate."""
    years = experience.years
    values, variances = log_rates(
        years, experience.deaths.sum(axis=1), _standard_deaths(experience)
    )
    return {
        cause: Layer(years, values[:, [k]], variances[:, k, None, None], _OF_A_CAUSE, eta)
        for k, cause in enumerate(experience.causes)
    }


def _sexes(experience: Experience) -> Ints:
    return np.unique(experience.cells["sex"].to_numpy(), return_inverse=True)[1]


def _nearness(ages: Ints) -> Floats:
    """Return the correlation (C, C) of a move that neighbouring bands share."""
    return np.exp(-(((ages[:, None] - ages) / AGE_SPAN) ** 2) / 2)


def cell_components(experience: Experience, with_cohort: bool = True) -> tuple[Component, ...]:
    """Return the components that move the all-cause rates of the experience's cells."""
    ages = experience.ages
    sexes = _sexes(experience)
    every = np.ones((len(ages), len(ages)))
    same_cell = np.eye(len(ages))
    same_sex = sexes[:, None] == sexes
    near = _nearness(ages)
    neighbours = near * (1 + same_sex) / 2
    components = (
        Component("slope_by_age", "slope", near, 0.005),
        Component("slope_by_age_and_sex", "slope", near * same_sex, 0.005),
        Component("level", "level", every, 0.005),
        Component("level_by_age", "level", neighbours, 0.005),
        Component("level_by_cell", "level", same_cell, 0.005),
        Component("pace", "pace", every, 0.006),
        Component("pace_by_age", "pace", neighbours, 0.006),
        Component("shock", "shock", every, 0.01),
        Component("shock_by_age", "shock", neighbours, 0.01),
        Component("shock_by_cell", "shock", same_cell, 0.01),
    )
    cohort = Component("cohort", "cohort", (1 + np.eye(sexes.max() + 1)) / 2, 0.02)
    return (*components, cohort) if with_cohort else components


def _all_cause_layer(experience: Experience, history: History, eta: float, sigma: Floats) -> Layer:
    """Return the layer that follows the all-cause rate of every cell, at its latest level."""
    # Process risk and the cause factors are known noise, so the shocks do not count them again.
    all_causes = history.restated(history.all_causes)
    values, variances = log_rates(all_causes.years, all_causes.totals, all_causes.population)
    loadings = match_moments(experience, eta).weights(all_causes.years)[..., 1:] * sigma
    noise = np.eye(values.shape[1]) * variances[..., None] + loadings @ loadings.mT
    components = cell_components(experience)
    sexes = _sexes(experience)
    return Layer(all_causes.years, values, noise, components, eta, experience.ages, sexes)
