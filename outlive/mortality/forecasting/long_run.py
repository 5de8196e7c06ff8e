"""The long run: each cell's own pace of improvement gives way to one that all populations share.

A year's change in a log rate is (1 − w) times the layer's own, plus w times the long-run pace,
where the weight w rises from 0 to 1 with the horizon. The result is linear in the layer's path.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, band_middles, covariance_root
from outlive.mortality.cause_model.trend import reduced_time
from outlive.mortality.forecasting.layer import Conditioned, Moves
from outlive.mortality.forecasting.pooled_pace import pooled_improvement, shipped_pace
from outlive.settings.long_run import LongRunSettings

# These four were chosen on Belgium, Bulgaria, Japan, Norway and Poland.
# Years for which a population keeps its own pace whole.
OWN_YEARS = 3
# Years over which what is left of it then falls by a factor of e.
FADING_YEARS = 10
# The standard deviation of the long-run pace, and the share of a departure left a year later.
PACE_SD = 0.016
PACE_PERSISTENCE = 0.95
# The share of that variance which all ages have in common. Neighbouring bands share the rest.
_COMMON_SHARE = 0.5
# A long-term rate holds in full up to the first age, and falls in a line to nil at the second.
TAPER_AGES = (85, 110)


@dataclass(frozen=True)
class Convergence:
    """The linear map that takes a share of each year's change out of a path."""

    last_year: int  # the last that was fitted
    weights: Floats  # (H,) the share that is taken out, in each of the years that follow

    def years_needed(self, years: Ints) -> Ints:
        """Return the years (S,) in which a path must be known, for `kept` to give it in `years`."""
        changed = self.last_year + 1 + np.flatnonzero(self.weights)
        return np.unique(np.concatenate([years, changed - 1, changed]))

    def kept(self, path: Floats, years: Ints) -> Floats:
        """Return what is left (…, Y, C) of a path (…, S, C) over `years_needed`."""
        needed = self.years_needed(years)
        ahead = self.last_year + 1 + np.arange(len(self.weights))
        changes = np.equal.outer(ahead, needed) - 1.0 * np.equal.outer(ahead - 1, needed)
        return (np.equal.outer(years, needed) - self.shares(years) @ changes) @ path

    def shares(self, years: Ints) -> Floats:
        """Return the weight (Y, H) of each year's long-run pace in the level of each of `years`."""
        horizons = np.arange(1, len(self.weights) + 1)
        return np.less_equal.outer(horizons, years - self.last_year).T * self.weights


class LongRun:
    """The long-run pace for a fit to these years. By default the pool is the one that ships."""

    def __init__(
        self,
        years_fitted: Ints,
        eta: float,
        settings: LongRunSettings,
        pooled_pace: pl.DataFrame | None = None,
    ) -> None:
        self._first_year = int(years_fitted[0])
        self._last_year = int(years_fitted[-1])
        self._eta = eta
        self._settings = settings
        self._pooled_pace = shipped_pace() if pooled_pace is None else pooled_pace
        has_pool = (self._pooled_pace["last_year"] <= self._last_year).any()
        self.is_pooled = settings.pooling and has_pool

    def refitted(self, years_fitted: Ints) -> "LongRun":
        """Return the long run of a fit to other years, with the same settings and pool."""
        return LongRun(years_fitted, self._eta, self._settings, self._pooled_pace)

    def convergence(self, years: Ints) -> Convergence:
        """Return the map from a layer's mean path to its part in the central path."""
        if self._settings.long_term_rate is None:
            return self._pooling(years)
        progress = (self._horizons(years) / self._settings.convergence_years).clip(max=1)
        # This cubic is level at both ends, so the pace has no kink.
        return Convergence(self._last_year, progress**2 * (3 - 2 * progress))

    def paces(self, starts: Ints) -> Floats:
        """Return the long-run yearly change (C,) in log rates, given the cells' first ages."""
        bands, band_of_cell = np.unique(starts, return_inverse=True)
        ages = band_middles(bands)[band_of_cell]
        if self._settings.long_term_rate is not None:
            return np.log1p(-self._settings.long_term_rate * np.interp(ages, TAPER_AGES, [1, 0]))
        improvement = pooled_improvement(self._pooled_pace, self._last_year, ages)
        return np.zeros(len(ages)) if improvement is None else np.log1p(-improvement)

    def mean(self, layer: Conditioned, years: Ints, paces: Floats) -> Floats:
        """Return the central path (Y, C) of a layer whose long-run paces are `paces` (C,)."""
        convergence = self.convergence(years)
        own_part = convergence.kept(layer.mean(convergence.years_needed(years)), years)
        # A pooled pace slows as the layer's own trend does. A rate that is given holds for good.
        is_given = self._settings.long_term_rate is not None
        steps = np.ones(len(convergence.weights)) if is_given else self._steps(years)
        return own_part + np.outer(convergence.shares(years) @ steps, paces)

    def carried_drift(self, yearly_drift: Floats, years: Ints) -> Floats:
        """Return how much (Y, sexes, bands) of the central path is a drift that the data had.

        The pooled populations are taken to have had the mean of the sexes' drifts.
        """
        convergence = self.convergence(years)
        steps = self._steps(years)
        elapsed = np.append(0, steps.cumsum())[(years - self._last_year).clip(min=0)]
        replaced = convergence.shares(years) @ steps
        own_part = np.multiply.outer(elapsed - replaced, yearly_drift)
        if self._settings.long_term_rate is not None:
            return own_part
        return own_part + np.multiply.outer(replaced, yearly_drift.mean(axis=0, keepdims=True))

    def draw(self, layer: Conditioned, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        """Return a layer's moves, less the doubt about that part of its pace which is pooled."""
        pooling = self._pooling(years)
        needed = pooling.years_needed(years)
        moves = layer.draw(needed, count, rng)
        wanted = np.searchsorted(needed, years)
        parameters = pooling.kept(moves.parameters, years)
        return Moves(parameters, moves.trend[:, wanted], moves.shock[:, wanted])

    def with_pace_risk(
        self, moves: Moves, years: Ints, by_age: Floats, rng: np.random.Generator
    ) -> Moves:
        """Return the moves with the doubt about the long-run pace, in antithetic pairs.

        That pace is a stationary AR(1). Where it stands is parameter risk, and where it goes is
        trend risk. `by_age` (C, C) is the correlation of the part that the ages do not share.
        """
        pooling = self._pooling(years)
        if not pooling.weights.any():
            return moves
        horizons = self._horizons(years)
        pace = np.tril(PACE_PERSISTENCE ** np.abs(horizons[:, None] - horizons))
        pace[:, 1:] *= np.sqrt(1 - PACE_PERSISTENCE**2)
        factor = PACE_SD * (pooling.shares(years) * self._steps(years)) @ pace  # (Y, H)
        count, _, cells = moves.parameters.shape
        root = covariance_root(_COMMON_SHARE + (1 - _COMMON_SHARE) * by_age)
        half = rng.standard_normal((ceil(count / 2), len(horizons), cells)) @ root
        z = np.stack([half, -half], axis=1).reshape(-1, len(horizons), cells)[:count]
        return replace(
            moves,
            parameters=moves.parameters + factor[:, :1] @ z[:, :1],
            trend=moves.trend + factor[:, 1:] @ z[:, 1:],
        )

    def _pooling(self, years: Ints) -> Convergence:
        fading = (self._horizons(years) - OWN_YEARS).clip(min=0) / FADING_YEARS
        return Convergence(self._last_year, self.is_pooled * -np.expm1(-fading))

    def _horizons(self, years: Ints) -> Ints:
        return np.arange(1, years.max() - self._last_year + 1)

    def _steps(self, years: Ints) -> Floats:
        """Return the length (H,) in reduced time of each year after the last one fitted."""
        t = self._last_year - self._first_year + 1 + np.append(0, self._horizons(years))
        return np.diff(reduced_time(t, self._eta))
