"""The least capital that keeps a Gerber–Shiu penalty under a limit (Shimizu and Tanaka 2016)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats, sum_by
from outlive.compiled import njit
from outlive.errors import InputError
from outlive.risk.distortions import require_level
from outlive.valuation.interest import Returns

_FEWEST_RUINS = 10


@dataclass(frozen=True)
class Capital:
    value: float
    standard_error: float


class Surplus:
    """Simulated assets that earn `returns`, pay `opening` and `closing` at the start and the end of
    each step, and must then cover `reserves`; otherwise they are ruined.

    The arrays are (N, T), for N independent and equally likely outcomes. Each outcome meets
    `repeats` paths of returns.
    """

    def __init__(
        self,
        closing: ArrayLike,
        returns: Returns | None = None,
        *,
        opening: ArrayLike = 0.0,
        reserves: ArrayLike = 0.0,
        repeats: int = 1,
        seed: int | np.random.Generator = 0,
    ) -> None:
        returns = returns or Returns(0.0, 0.0)
        flows = np.array(np.broadcast_arrays(opening, closing, reserves), dtype=float)
        if flows.ndim != 3 or not flows.size or not np.isfinite(flows).all() or repeats < 1:
            raise InputError("Give finite payments and reserves of shape (N, T), and repeats ≥ 1.")
        self._outcomes, steps = flows.shape[1:]
        shocks = np.random.default_rng(seed).standard_normal((self._outcomes * repeats, steps))
        self._needed, self._discount = _walk(
            flows, returns.means(steps), returns.volatility, shocks
        )

    def has_paths_for(self, probability: float) -> bool:
        return probability * len(self._needed) >= _FEWEST_RUINS

    def least_capital(self, probability: float, horizon: int | None = None) -> Capital:
        """The least starting assets for which ruin within so many steps has that probability."""
        return self._quantile(self._needed[:, :horizon].max(axis=1), probability)

    def least_provision(self, probability: float) -> Capital:
        """The same when only the last step counts: a quantile of the present value."""
        return self._quantile(self._needed[:, -1], probability)

    def least_capital_for_deficit(
        self, limit: float, horizon: int | None = None, discount: ArrayLike = 1.0
    ) -> Capital:
        """The least for which E[discount·deficit at ruin; ruin within the horizon] ≤ limit."""
        if not limit > 0:
            raise InputError(f"The limit on the deficit must be above 0, and {limit} is not.")
        steps = self._needed[:, :horizon].shape[1]
        weights = np.array(np.broadcast_to(discount, self._needed.shape[1:]), dtype=float)[:steps]
        worst = self._needed[:, :steps].max(axis=1)

        def penalties(assets: float) -> Floats:
            return _deficits(self._needed, self._discount, worst, weights, assets)

        def least(allowed: float) -> float:
            high, step = worst.max(), worst.std() + limit
            while penalties(high - step).mean() <= allowed:
                high, step = high - step, 1.2 * step
            low = high - step
            for _ in range(24):
                middle = (low + high) / 2
                low, high = (low, middle) if penalties(middle).mean() <= allowed else (middle, high)
            return float(high)

        return self._with_error(least, penalties, limit)

    def _quantile(self, needed: Floats, probability: float) -> Capital:
        require_level(probability)
        if not self.has_paths_for(probability):
            raise InputError(
                f"{len(needed):,} paths are too few for a probability of {probability:g}. Use at "
                f"least {np.ceil(_FEWEST_RUINS / probability):,.0f}."
            )
        worst_first = np.sort(needed)[::-1]
        return self._with_error(
            lambda allowed: float(worst_first[min(int(allowed * len(needed)), len(needed) - 1)]),
            lambda assets: (needed > assets).astype(float),
            probability,
        )

    def _with_error(
        self, least: Callable[[float], float], penalties: Callable[[float], Floats], limit: float
    ) -> Capital:
        """The mean penalty's error, carried through to the capital. Paths that share an outcome
        are not independent, so it comes from the spread between outcomes."""
        value = least(limit)
        each = penalties(value)
        means = sum_by(np.arange(len(each)) % self._outcomes, each) * self._outcomes / len(each)
        spread = means if self._outcomes > 1 else each
        error = spread.std(ddof=1) / np.sqrt(len(spread))
        return Capital(value, (least(max(limit - error, 0)) - least(limit + error)) / 2)


@njit(cache=True, nogil=True)
def _walk(flows: Floats, means: Floats, volatility: float, shocks: Floats) -> tuple[Floats, Floats]:
    """For each path and step: the starting assets that just cover it, and its discount factor."""
    needed, discount = np.empty_like(shocks), np.empty_like(shocks)
    for path in range(shocks.shape[0]):
        n, paid, v = path % flows.shape[1], 0.0, 1.0
        for t in range(shocks.shape[1]):
            paid += v * flows[0, n, t]
            v *= np.exp(-means[t] - volatility * shocks[path, t])
            paid += v * flows[1, n, t]
            needed[path, t], discount[path, t] = paid + v * flows[2, n, t], v
    return needed, discount


@njit(cache=True, nogil=True)
def _deficits(
    needed: Floats, discount: Floats, worst: Floats, weights: Floats, assets: float
) -> Floats:
    found = np.zeros(len(worst))
    for path in range(len(worst)):
        if worst[path] > assets:
            t = 0
            while needed[path, t] <= assets:
                t += 1
            found[path] = weights[t] * (needed[path, t] - assets) / discount[path, t]
    return found
