"""The age bands below those of the calibrated model, which follow it and have no say in it.

A young band's log rate is the older bands' mean log rate plus a gap, which has a layer of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.mortality.cause_model.model import CauseModel
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.calibrated import (
    Calibrated,
    calibrate,
    cell_components,
    log_rates,
)
from outlive.mortality.forecasting.history import History
from outlive.mortality.forecasting.layer import Conditioned, Layer, Moves
from outlive.mortality.forecasting.long_run import LongRun
from outlive.mortality.forecasting.projection import Projection
from outlive.settings.model import ModelSettings

# Younger bands die of other things, so they are fitted apart from the bands that start here.
FIRST_OLDER_AGE = 50
# The young bands' variances matter less than the older ones', and get a fifth of the effort.
_VARIANCE_DRAWS = 10
# Years over which the weight of a year's deaths in the causes' shares falls by a factor of e.
_SHARE_MEMORY = 3
# A band's shares lean on those of its neighbours as if they were this many deaths of its own.
_BORROWED_DEATHS = 20
_NEIGHBOUR_SPAN = 8


def calibrate_older(history: History, settings: ModelSettings) -> pl.DataFrame:
    """Return the result of `calibrate` for the older bands."""
    older = _older_history(history)
    experience = older.chapters.merged(settings.causes)
    return calibrate(experience, settings.fixed_trend_reduction, older)


def project_older(
    history: History,
    settings: ModelSettings,
    calibration: pl.DataFrame,
    draws: CauseModel,
    pooled_pace: pl.DataFrame | None = None,
) -> Calibrated:
    """Return the calibrated model of the older bands. `draws` are of all the history's cells.

    `pooled_pace` is a result of `pool_paces`, to be used in place of the one that ships.
    """
    older = _older_history(history)
    draws = draws.in_cells(history.chapters.ages >= older.chapters.ages.min())
    eta = settings.fixed_trend_reduction
    long_run = LongRun(older.all_causes.years, eta, settings.long_run, pooled_pace)
    return Calibrated(
        older.chapters, settings.causes, history.last_year, eta, calibration, draws, older, long_run
    )


def _older_history(history: History) -> History:
    """Return the history of the bands from FIRST_OLDER_AGE, or all of it if none is so old."""
    ages = history.chapters.ages
    if ages.max() < FIRST_OLDER_AGE:
        return history
    is_older = ages >= FIRST_OLDER_AGE
    return replace(
        history,
        chapters=history.chapters.in_cells(is_older),
        all_causes=history.all_causes.in_cells(is_older),
    )


class YoungBands:
    """The rates and cause shares of the bands of `history` that are younger than `older`'s."""

    def __init__(self, older: Calibrated, history: History, eta: float) -> None:
        self.older = older
        self.history = history
        self._eta = eta
        ages = history.chapters.ages
        is_young = (ages < older.first_older_age) & (ages > _oldest_empty(history.all_causes))
        self.chapters = history.chapters.in_cells(is_young)
        self._all_causes = history.all_causes.in_cells(is_young)
        # This is the youngest of the older cells that has each young cell's sex.
        older_sexes = older.cells["sex"].to_list()
        self.nearest = np.array([older_sexes.index(sex) for sex in self.chapters.cells["sex"]])

    def projection(self, youngest: int = 0) -> Projection:
        """Return the older bands' projection, with any of these that start from `youngest`."""
        has_any = (self.chapters.ages >= youngest).any()
        return WithYoungBands(self, youngest) if has_any else self.older

    def rates(self, years: Ints) -> Floats:
        """Return the central death rates (Y, C)."""
        long_run = self.older.long_run
        gap = long_run.mean(self.gap, years, self.gap_paces(long_run))
        return np.exp(self._older_level(years) + gap)

    def gap_paces(self, long_run: LongRun) -> Floats:
        """Return the long-run yearly change (C,) in the gap."""
        older_paces = long_run.paces(self.older.experience.ages)
        # They keep step with the nearest older band, and so cannot overtake it.
        return older_paces[self.nearest] - older_paces.mean()

    def draw_moves(self, older: Moves, years: Ints, rng: np.random.Generator) -> Moves:
        """Return the moves that go with these of the older bands.

        What lasts is shared with the older bands as a whole, and what passes with the nearest.
        """
        gap = self.older.long_run.draw(self.gap, years, len(older.parameters), rng)
        return replace(
            older,
            parameters=gap.parameters + older.parameters.mean(axis=2, keepdims=True),
            trend=gap.trend + older.trend.mean(axis=2, keepdims=True),
            shock=gap.shock + older.shock[..., self.nearest],
        )

    def deaths_behind_shares(self, years: Ints) -> Floats:
        """Return the deaths (Y, C, chapters) of the nearest years, with those that are borrowed.

        They are too few to show a trend by cause, so the latest shares are held for the future.
        """
        fitted = self.chapters.years
        distance = np.abs(years.clip(fitted[0], fitted[-1])[:, None] - fitted)
        deaths = np.tensordot(np.exp(-distance / _SHARE_MEMORY), self.chapters.deaths, 1)
        ages = self.chapters.ages
        near = np.exp(-(((ages[:, None] - ages) / _NEIGHBOUR_SPAN) ** 2) / 2)
        same_sex = self.nearest[:, None] == self.nearest
        # One death shared equally leaves no cause impossible.
        neighbours = (near * same_sex) @ deaths + 1 / deaths.shape[2]
        return deaths + _BORROWED_DEATHS * _as_shares(neighbours)

    def _older_level(self, years: Ints) -> Floats:
        return np.log(self.older.rates(years)).mean(axis=1, keepdims=True)

    @cached_property
    def gap(self) -> Conditioned:
        """The layer of the young bands' log rates, less the older bands' mean."""
        experience = self._all_causes
        years = experience.years
        values, variances = log_rates(years, experience.totals, experience.population)
        # As for the older bands, process risk and the cause factors are known noise.
        shares = _merged(_as_shares(self.deaths_behind_shares(years)), self.older)
        loadings = shares[..., 1:] * self.older.sigma()
        noise = np.eye(values.shape[1]) * variances[..., None] + loadings @ loadings.mT
        components = cell_components(experience, with_cohort=False)
        layer = Layer(years, values - self._older_level(years), noise, components, self._eta)
        return Conditioned(layer, layer.calibrate(_VARIANCE_DRAWS))


class WithYoungBands(Projection):
    """The calibrated model, with the young bands from the age `youngest` too.

    The young bands have random numbers of their own, so the older ones' draws are as without them.
    """

    name = Calibrated.name
    drifts = True

    def __init__(self, young: YoungBands, youngest: int) -> None:
        older = young.older
        chapters = young.history.chapters
        youngest = max(youngest, young.chapters.ages.min())
        causes = list(older.experience.causes[1:])
        super().__init__(chapters.in_cells(chapters.ages >= youngest), causes, older.last_year)
        self.years_fitted = older.years_fitted
        self.first_older_age = older.first_older_age
        self.young = young
        self._older = older
        self._sex_count = self.cells["sex"].n_unique()
        self._bands_skipped = int((young.chapters.ages < youngest).sum()) // self._sex_count

    def rates(self, years: Ints) -> Floats:
        older = self._older.rates(years)
        return self._joined(self.young.rates(years), older, axis=1)

    def fading_excess(self, years: Ints) -> Floats:
        return self._older.fading_excess(years)

    def carried_drift(self, yearly_drift: Floats, years: Ints, eta: float) -> Floats:
        return self._older.carried_drift(yearly_drift, years, eta)

    def weights(self, years: Ints) -> Floats:
        young = _as_shares(_merged(self.young.deaths_behind_shares(years), self))
        return self._joined(young, self._older.weights(years), axis=1)

    def sigma(self) -> Floats:
        return self._older.sigma()

    def draw_sigma(self, count: int) -> Floats:
        return self._older.draw_sigma(count)

    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        older = self._older.draw_moves(years, count, rng)
        young = self.young.draw_moves(older, years, rng.spawn(1)[0])
        return replace(
            older,
            parameters=self._joined(young.parameters, older.parameters, axis=2),
            trend=self._joined(young.trend, older.trend, axis=2),
            shock=self._joined(young.shock, older.shock, axis=2),
        )

    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        young_rng = rng.spawn(1)[0]
        deaths = _merged(self.young.deaths_behind_shares(years), self)
        central = self._older.weights(years)
        for i, older in enumerate(self._older.draw_weights(years, rng, trend)):
            # The shares have the error of a sample, and drift as the nearest older band's do.
            sampled = young_rng.gamma(deaths[i], size=(len(older), *deaths[i].shape))
            drift = (older / central[i])[:, self.young.nearest]
            yield self._joined(_as_shares(sampled * drift), older, axis=1)

    def _joined(self, young: Floats, older: Floats, axis: int) -> Floats:
        """Return the values of this projection's cells, which are along `axis`."""
        young_by_sex = np.split(young, self._sex_count, axis)
        older_by_sex = np.split(older, self._sex_count, axis)
        parts = []
        for of_young, of_older in zip(young_by_sex, older_by_sex, strict=True):
            _, kept = np.split(of_young, [self._bands_skipped], axis)
            parts += [kept, of_older]
        return np.concatenate(parts, axis)


def _oldest_empty(experience: Experience) -> int:
    """Return where the oldest band starts that has nobody in some year, or −1 if none does."""
    is_empty = (experience.population <= 0).any(axis=0)
    return int(experience.ages[is_empty].max(initial=-1))


def _merged(by_chapter: Floats, projection: Projection) -> Floats:
    """Sum values by chapter, along the last axis, into the projection's causes."""
    return by_chapter @ np.eye(len(projection.experience.causes))[projection.into]


def _as_shares(deaths: Floats) -> Floats:
    return deaths / deaths.sum(axis=-1, keepdims=True)
