"""A linear Gaussian state-space model of log rates, whose variances are fitted to its own years.

Each series is a line in reduced time, plus a level that walks, plus a pace of improvement that
strays and returns, plus an effect of the year of birth, plus passing shocks. The model is handled
through its covariance matrix and not by a Kalman filter, so excluded years need no special care.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from outlive.arrays import Floats, Ints, covariance_root
from outlive.mortality.cause_model.trend import reduced_time
from outlive.mortality.data.breaks import PERSISTENCE
from outlive.mortality.forecasting.importance import resample
from outlive.parallel import one_blas_thread

Motion = Literal["slope", "level", "pace", "shock", "cohort"]
_LASTING_MOTIONS = ("constant", "slope", "level", "pace")
_MOTIONS = (*_LASTING_MOTIONS, "shock")
# Years of birth over which a cohort effect fades.
COHORT_SPAN = 8
# Prior standard deviation of the yearly trend that all series share.
_COMMON_SLOPE = 0.03
VARIANCE_DRAWS = 50
# The most numbers that the inverse covariances may take, if they are to be kept in memory.
_MOST_KEPT = 12e6


@dataclass(frozen=True)
class Component:
    """A source of movement. Its standard deviation has a lognormal prior of log-sd 1."""

    name: str
    motion: Motion
    correlation: Floats  # between the series; for a cohort effect, between their groups
    prior_median: float


@dataclass(frozen=True)
class Moves:
    """Draws (N, Y, C) of the log rates less their centre, in independent parts."""

    parameters: Floats  # parameter risk: where level, trend and cohorts stand
    trend: Floats  # trend risk: how they move after the last year fitted
    shock: Floats  # what passes within an ordinary year
    # (N, Y, 1) the rare and heavy shocks to come, which are the same in every cell
    pandemics: Floats = field(default_factory=lambda: np.zeros((1, 1, 1)))


class _Cohorts(NamedTuple):
    of_cell: Ints  # (years, C) the cohort of each cell
    correlations: Floats  # (cohorts, cohorts)


@dataclass(frozen=True)
class Layer:
    """The observed log rates of C series over T years, and the components that move them."""

    years: Ints  # (T,)
    values: Floats  # (T, C)
    noise: Floats  # (T, C, C) covariances that are known
    components: Sequence[Component]
    eta: float
    ages: Ints | None = None  # (C,) with `groups` (C,), needed for a cohort effect
    groups: Ints | None = None

    @one_blas_thread()
    def calibrate(self, draws: int = VARIANCE_DRAWS) -> Floats:
        """Return posterior draws (draws, components) of the standard deviations."""
        prior = np.log([component.prior_median for component in self.components])

        def cost_at_root(log_sds: Floats, root: Floats) -> float:
            return (self._deviance(root) + ((log_sds - prior) ** 2).sum()) / 2

        def cost(log_sds: Floats) -> float:
            return cost_at_root(log_sds, self.root(np.exp(log_sds)))

        def cost_and_slopes(log_sds: Floats) -> tuple[float, Floats]:
            sds = np.exp(log_sds)
            root = self.root(sds)
            slopes = self._slopes(sds, root) + log_sds - prior
            return cost_at_root(log_sds, root), slopes

        return np.exp(resample(cost, cost_and_slopes, prior, draws))

    @cached_property
    def centre(self) -> Floats:
        """The mean (C,) of each series over the years fitted."""
        return self.values.mean(axis=0)

    def factors(self, last: int) -> dict[str, Floats]:
        """Return, for each motion, the matrix F that turns standard normals z into its path F·z.

        The path has a row for every year from the first fitted to `last`. Row t of a square F uses
        only the first t of z, so the later columns are what has yet to happen.
        """
        t = np.arange(1.0, last - self.years[0] + 2)
        time = reduced_time(t, self.eta)
        mean_time_fitted = time[self.years - self.years[0]].mean()
        lag = t[:, None] - t
        # The pace is a stationary AR(1), and the log rate is its running sum.
        pace = np.tril(PERSISTENCE ** np.abs(lag))
        pace[:, 1:] *= np.sqrt(1 - PERSISTENCE**2)
        return {
            "constant": np.ones((len(t), 1)),
            "slope": (time - mean_time_fitted)[:, None],
            "level": np.tril(np.ones_like(lag)),
            "pace": pace.cumsum(axis=0),
            "shock": np.eye(len(t)),
        }

    def covariances(self, sds: Floats) -> dict[str, Floats]:
        """Return each motion's covariance (C, C) between the series, given the components' sds."""
        series = self.values.shape[1]
        by_motion = dict.fromkeys(_MOTIONS, np.zeros((series, series)))
        by_motion["constant"] = np.eye(series)
        by_motion["slope"] = np.full((series, series), _COMMON_SLOPE**2)
        for component, sd in zip(self.components, sds, strict=True):
            so_far = by_motion.get(component.motion, 0)
            by_motion[component.motion] = so_far + sd**2 * component.correlation
        return by_motion

    def cohorts(self, last: int) -> _Cohorts | None:
        """Return each cell's cohort in every year up to `last`, and the cohorts' correlations.

        The correlation between years of birth is Matérn's, of order 3/2. A layer with no cohort
        effect returns None.
        """
        effects = [component for component in self.components if component.motion == "cohort"]
        if not effects or self.ages is None or self.groups is None:
            return None
        born = np.arange(last - self.years[0] + 1)[:, None] + self.ages.max() - self.ages
        birth_years = np.arange(born.max() + 1)
        distance = np.abs(birth_years[:, None] - birth_years) * np.sqrt(3) / COHORT_SPAN
        matern = (1 + distance) * np.exp(-distance)
        index = self.groups * len(birth_years) + born
        return _Cohorts(index, np.kron(effects[0].correlation, matern))

    def cohort_sd(self, sds: Floats) -> float:
        """Return the cohort effect's standard deviation among `sds`, or 0 if there is none."""
        pairs = zip(self.components, sds, strict=True)
        return sum(sd for component, sd in pairs if component.motion == "cohort")

    def root(self, sds: Floats) -> Floats:
        """Return the lower Cholesky factor (T·C, T·C) of the covariance of all the values."""
        periods, series = self.values.shape
        by_motion = self.covariances(sds)
        between_series = np.array([by_motion[motion] for motion in _MOTIONS])
        blocks = np.tensordot(self._time_kernels, between_series, (0, 0))  # (T, T, C, C)
        blocks[np.arange(periods), np.arange(periods)] += self.noise
        covariance = blocks.transpose(0, 2, 1, 3).reshape(periods * series, -1)
        if self._cohort_kernel is not None:
            covariance += self.cohort_sd(sds) ** 2 * self._cohort_kernel
        root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            raise ArithmeticError("A covariance matrix is not positive definite.")
        return root

    @cached_property
    def _time_kernels(self) -> Floats:
        """Each motion's covariance over the years fitted, at unit variance: (motions, T, T)."""
        fitted = self.years - self.years[0]
        factors = [factor[fitted] for factor in self.factors(self.years[-1]).values()]
        return np.array([factor @ factor.T for factor in factors])

    @cached_property
    def _cohort_kernel(self) -> Floats | None:
        """The correlation (T·C, T·C) of the values' cohort effects, if they have any."""
        cohorts = self.cohorts(self.years[-1])
        if cohorts is None:
            return None
        index = cohorts.of_cell[self.years - self.years[0]].ravel()
        return cohorts.correlations[np.ix_(index, index)]

    def _deviance(self, root: Floats) -> float:
        """Return −2 times the log-likelihood of the values, up to a constant."""
        centred = (self.values - self.centre).ravel()
        whitened = lapack.dtrtrs(root, centred, lower=True)[0]
        return 2 * np.log(np.diag(root)).sum() + whitened @ whitened

    def _slopes(self, sds: Floats, root: Floats) -> Floats:
        """Return the derivatives of half the deviance in the logs of the standard deviations."""
        inverse = _inverse(root)
        solved = inverse @ (self.values - self.centre).ravel()
        # This is the derivative of the deviance in each entry of the covariance.
        sensitivity = inverse - np.outer(solved, solved)
        in_blocks = sensitivity.reshape(self.values.shape * 2)  # (T, C, T, C)
        by_motion = np.tensordot(self._time_kernels, in_blocks, ([1, 2], [0, 2]))

        def in_variance(component: Component) -> float:
            if component.motion == "cohort" and self._cohort_kernel is not None:
                return (sensitivity * self._cohort_kernel).sum()
            return (by_motion[_MOTIONS.index(component.motion)] * component.correlation).sum()

        return sds**2 * [in_variance(component) for component in self.components]


class Conditioned:
    """The layer given its values: a mixture, over D draws of its variances, of normal laws.

    Its working arrays have the shape (D, years, paths, C).
    """

    def __init__(self, layer: Layer, sds: Floats) -> None:
        self.layer = layer
        self.sds = sds
        self._fitted = layer.years - layer.years[0]
        by_draw = [layer.covariances(draw) for draw in sds]
        self._between_series = {
            motion: np.array([covariances[motion] for covariances in by_draw])
            for motion in _MOTIONS
        }
        self._cohort_sds = np.array([layer.cohort_sd(draw) for draw in sds])[:, None, None]

    def mean(self, years: Ints) -> Floats:
        """Return the expected log rates (Y, C), with no shock, in years from the first fitted."""
        return self.layer.centre + self._explained(self._solved_values, years).mean(axis=(0, 2))

    def extended(self, years: Ints, values: Floats) -> "Conditioned":
        """Return the layer on `years`, with its variances held.

        They are years fitted and then a new one, which has these values (C,) and the latest noise.
        """
        is_kept = np.isin(self.layer.years, years)
        layer = replace(
            self.layer,
            years=years,
            values=np.vstack([self.layer.values[is_kept], values]),
            noise=np.concatenate([self.layer.noise[is_kept], self.layer.noise[-1:]]),
        )
        return Conditioned(layer, self.sds)

    def response(self, changes: Floats) -> Callable[[Ints], Floats]:
        """Return what each of P changes (P, T, C) to the values adds (P, Y, C) to `mean`."""
        by_year = changes.swapaxes(0, 1)
        solved = self._solve(np.broadcast_to(by_year, (len(self.sds), *by_year.shape)))
        return lambda years: self._explained(solved, years).mean(axis=0).swapaxes(0, 1)

    @one_blas_thread()
    def draw(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        """Return `count` draws about `mean`, in antithetic pairs that take the variances in turn.

        Each is a draw from the prior, corrected by what it missed of the values (Matheron's rule).
        """
        pairs = ceil(count / (2 * len(self.sds)))
        history, parameters, trend = self._draw_prior(years, pairs, rng)
        parameters -= self._explained(self._solve(history), years)
        shock = self._innovations("shock", len(years), pairs, rng)
        # Each draw of the variances has a mean of its own, which is parameter risk too.
        means = self._explained(self._solved_values, years)
        offsets = means - means.mean(axis=0)
        return Moves(
            parameters=_antithetic(parameters, count, offsets),
            trend=_antithetic(trend, count),
            shock=_antithetic(shock, count),
        )

    def _draw_prior(
        self, years: Ints, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Draw from the prior the values of the years fitted, and two parts of those of `years`.

        The first part is settled by the last year fitted, and the second happens after it.
        """
        layer = self.layer
        fitted = self._fitted
        wanted = years - layer.years[0]
        last = max(years.max(), layer.years[-1])
        elapsed = fitted[-1] + 1
        draws = len(self.sds)
        series = layer.values.shape[1]

        noise_root = np.linalg.cholesky(layer.noise + self._between_series["shock"][:, None])
        history = rng.standard_normal((draws, len(fitted), paths, series)) @ noise_root.mT
        settled = np.zeros((draws, len(years), paths, series))
        to_come = np.zeros_like(settled)
        factors = layer.factors(last)
        for motion in _LASTING_MOTIONS:
            factor = factors[motion]
            z = self._innovations(motion, factor.shape[1], paths, rng)
            history += _along_years(factor[fitted, :elapsed], z[:, :elapsed])
            settled += _along_years(factor[wanted, :elapsed], z[:, :elapsed])
            if factor.shape[1] > elapsed:
                to_come += _along_years(factor[wanted, elapsed:], z[:, elapsed:])
        cohorts = layer.cohorts(last)
        if cohorts is not None:
            z = rng.standard_normal((draws, paths, len(cohorts.correlations)))
            effects = self._cohort_sds * z @ covariance_root(cohorts.correlations)
            history += effects[..., cohorts.of_cell[fitted]].swapaxes(1, 2)
            settled += effects[..., cohorts.of_cell[wanted]].swapaxes(1, 2)
        return history, settled, to_come

    def _innovations(self, motion: str, steps: int, paths: int, rng: np.random.Generator) -> Floats:
        """Draw normals (D, steps, paths, C) with the motion's covariance between the series."""
        draws = len(self.sds)
        z = rng.standard_normal((draws, steps * paths, self.layer.values.shape[1]))
        correlated = z @ covariance_root(self._between_series[motion])
        return correlated.reshape(draws, steps, paths, -1)

    @cached_property
    def _solved_values(self) -> Floats:
        """The inverse covariance times the centred values, as (D, T, 1, C)."""
        centred = (self.layer.values - self.layer.centre)[:, None]
        return self._solve(np.broadcast_to(centred, (len(self.sds), *centred.shape)))

    @cached_property
    def _inverses(self) -> list[Floats] | None:
        """The inverse covariance under each draw, or None if they would take much memory."""
        if len(self.sds) * self.layer.values.size**2 > _MOST_KEPT:
            return None
        return [_inverse(self.layer.root(sds)) for sds in self.sds]

    @one_blas_thread()
    def _solve(self, values: Floats) -> Floats:
        """Multiply values (D, T, paths, C) by the inverse covariance of the years fitted."""
        solved = np.empty(values.shape)
        for i, paths in enumerate(values):
            columns = paths.mT.reshape(-1, paths.shape[1])
            if self._inverses:
                solution = self._inverses[i] @ columns
            else:
                root = self.layer.root(self.sds[i])
                solution = cho_solve((root, True), columns, check_finite=False)
            solved[i] = solution.reshape(paths.mT.shape).mT
        return solved

    def _explained(self, solved: Floats, years: Ints) -> Floats:
        """Return the conditional mean in `years`, given values that have been through `_solve`.

        It is their product with the covariance between `years` and the years fitted.
        """
        fitted = self._fitted
        wanted = years - self.layer.years[0]
        last = max(years.max(), self.layer.years[-1])
        draws, _, paths, series = solved.shape
        means = np.zeros((draws, len(years), paths, series))
        factors = self.layer.factors(last)
        for motion in _LASTING_MOTIONS:
            factor = factors[motion]
            over_time = _along_years(factor[wanted] @ factor[fitted].T, solved)
            over_series = over_time.reshape(draws, -1, series) @ self._between_series[motion]
            means += over_series.reshape(means.shape)
        cohorts = self.layer.cohorts(last)
        if cohorts is not None:
            by_path = solved.swapaxes(1, 2).reshape(draws, paths, -1)
            correlations = cohorts.correlations[cohorts.of_cell[fitted].ravel()]
            effects = self._cohort_sds**2 * (by_path @ correlations)
            means += effects[..., cohorts.of_cell[wanted]].swapaxes(1, 2)
        return means


def _antithetic(half: Floats, count: int, centres: Floats | int = 0) -> Floats:
    """Return (count, Y, C) from (D, Y, pairs, C): each path, and then its mirror image."""
    _, years, _, series = half.shape
    both = np.stack([centres + half, centres - half])
    return both.transpose(3, 1, 0, 2, 4).reshape(-1, years, series)[:count]


def _inverse(root: Floats) -> Floats:
    """Return the inverse of the matrix whose lower Cholesky factor is `root`."""
    lower = lapack.dpotri(root, lower=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse


def _along_years(matrix: Floats, values: Floats) -> Floats:
    """Apply the matrix to axis 1 of the values, which is the years."""
    product = matrix @ values.reshape(*values.shape[:2], -1)
    return product.reshape(len(values), len(matrix), *values.shape[2:])
