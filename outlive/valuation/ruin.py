"""The least capital that keeps a Gerber–Shiu penalty under a limit (Shimizu and Tanaka 2016)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats, sum_by
from outlive.compiled import njit
from outlive.errors import InputError
from outlive.risk.arguments import (
    finite_array,
    one_or_each,
    require_positive,
    require_probability,
    require_type,
    whole_number,
)
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import Returns, require_no_overflow

FEWEST_RUINS = 10
_MOST_STEPS_IN_ALL = 10**9  # over all paths; each takes 24 bytes
_OPENING, _CLOSING, _RESERVES = range(3)


@dataclass(frozen=True)
class Capital:
    """An amount of starting assets that was found by simulation, and its standard error."""

    value: float
    standard_error: float


class Surplus:
    """Simulated paths of an insurer's surplus, from which to find the capital against ruin.

    In each of T steps the assets pay `opening`, earn the step's return, and pay `closing`. They
    are ruined if they are then less than `reserves`. A receipt is a negative payment.

    Args:
        closing: The payments (N, T) at each step's end, in N independent, equally likely outcomes.
        returns: The log-returns of each step. By default the assets earn nothing.
        opening: The payments at each step's start, of a shape that broadcasts with (N, T).
        reserves: What the assets must cover at each step's end, likewise.
        repeats: How many paths of returns each outcome meets, so that there are N·repeats paths.
        seed: A whole number of at least 0, or a generator, from which the returns are drawn.
        linked: The part of the payments and reserves that follows a random price index.

    Source: Shimizu and Tanaka (2016), on risk measures from the finite-time Gerber–Shiu function.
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
        linked: Linked | None = None,
    ) -> None:
        if returns is None:
            returns = Returns(0.0, 0.0)
        require_type("returns", returns, Returns)
        flows = _stack_flows(opening, closing, reserves)
        self._outcomes, self._steps = flows.shape[1:]
        most_repeats = _MOST_STEPS_IN_ALL // (self._outcomes * self._steps)
        paths = self._outcomes * whole_number("repeats", repeats, least=1, most=most_repeats)

        self._returns = returns
        self._term = int(np.flatnonzero(flows.any(axis=(0, 1))).max(initial=0)) + 1

        rng = _generator(seed)
        shocks = rng.standard_normal((paths, self._steps))
        volatilities = np.full(paths, float(returns.volatility))
        if returns.is_mixture:
            volatilities *= np.sqrt(rng.exponential(size=paths))
        if linked is None:
            linked_flows = np.zeros((len(flows), 1, self._steps))
            index = np.ones((1, self._steps + 1))
        else:
            require_type("linked", linked, Linked)
            linked_flows = linked.flows(self._outcomes, self._steps)
            index = linked.draw_index(shocks, rng)
        means = returns.means(self._steps)
        deviations = returns.unit_deviations(shocks)
        self._needed, self._discount = _walk(
            flows, linked_flows, index, means, volatilities, deviations
        )
        require_no_overflow(self._needed[:, -1])

    def has_paths_for(self, probability: float) -> bool:
        """Return whether ten paths or more are ruined at this probability, as an estimate needs."""
        require_probability("probability", probability)
        return probability * len(self._needed) >= FEWEST_RUINS

    def least_capital(self, probability: float, horizon: int | None = None) -> Capital:
        """Find the least starting assets that keep the probability of ruin within a limit.

        Args:
            probability: The most that the probability of ruin may be, between 0 and 1.
            horizon: The number of steps in which ruin counts, from 1. By default all T do.

        Returns:
            The assets as `value`, with the simulation's `standard_error`.
        """
        return self._quantile(self._needed_to_survive(horizon), probability)

    def least_provision(self, probability: float) -> Capital:
        """Find the least starting assets when a shortfall counts only after the last step.

        They are a quantile of the present value of the payments and the last reserve.

        Args:
            probability: The most that the probability of a shortfall may be, between 0 and 1.

        Returns:
            The assets as `value`, with the simulation's `standard_error`.
        """
        return self._quantile(self._needed[:, -1], probability)

    def least_capital_for_deficit(
        self, limit: float, horizon: int | None = None, discount: ArrayLike = 1.0
    ) -> Capital:
        """Find the least starting assets for which E[discount·deficit at ruin; ruin] ≤ limit.

        Args:
            limit: The most that the expected deficit may be, in money. It is above 0.
            horizon: The number of steps in which ruin counts, from 1. By default all T do.
            discount: The factor, above 0, on a deficit at a step's end: one number, or one for
                each of the T steps.

        Returns:
            The assets as `value`, with the simulation's `standard_error`.
        """
        require_positive("limit", limit)
        weights = one_or_each("discount", discount, self._steps, "step")
        require_positive("discount", float(weights.min()))
        to_survive = self._needed_to_survive(horizon)
        self._returns.require_moment(1, min(horizon or self._term, self._term))

        def deficits(assets: float) -> Floats:
            return _deficits(self._needed, self._discount, to_survive, weights, assets)

        def least_assets(allowed: float) -> float:
            return _least_that_suffices(
                lambda assets: deficits(assets).mean() <= allowed,
                enough=to_survive.max(),
                step=to_survive.std() + limit,
            )

        return self._with_error(least_assets, deficits, limit)

    def _needed_to_survive(self, horizon: int | None) -> Floats:
        """Return the starting assets with which each path just escapes ruin within the horizon."""
        if horizon is not None:
            horizon = whole_number("horizon", horizon, least=1)
        return self._needed[:, :horizon].max(axis=1)

    def _quantile(self, needed: Floats, probability: float) -> Capital:
        """Return the assets that fall short of what is needed on this share of the paths."""
        paths = len(needed)
        if not self.has_paths_for(probability):
            raise InputError(
                f"{paths:,} paths are too few for a probability of {probability:g}. Use at "
                f"least {np.ceil(FEWEST_RUINS / probability):,.0f}."
            )
        worst_first = np.sort(needed)[::-1]

        def least_assets(allowed: float) -> float:
            ruins = min(int(allowed * paths), paths - 1)
            return float(worst_first[ruins])

        def is_ruined(assets: float) -> Floats:
            return (needed > assets).astype(float)

        return self._with_error(least_assets, is_ruined, probability)

    def _with_error(
        self,
        least_assets: Callable[[float], float],
        penalties: Callable[[float], Floats],
        limit: float,
    ) -> Capital:
        """Return the least assets for the limit, with the mean penalty's error carried through.

        `least_assets` gives the assets for a limit on the mean penalty, and `penalties` gives each
        path's penalty with those assets.
        """
        assets = least_assets(limit)
        sample = penalties(assets)
        if self._outcomes > 1:
            # Paths that share an outcome are not independent, so each outcome's mean counts once.
            outcome_of = np.arange(len(sample)) % self._outcomes
            sample = sum_by(outcome_of, sample) * self._outcomes / len(sample)
        error = sample.std(ddof=1) / np.sqrt(len(sample))
        stricter = least_assets(max(limit - error, 0))
        looser = least_assets(limit + error)
        return Capital(assets, (stricter - looser) / 2)


def _stack_flows(opening: ArrayLike, closing: ArrayLike, reserves: ArrayLike) -> Floats:
    """Check the three arrays, and return them as one of shape (3, N, T)."""
    parts = [
        finite_array("opening", opening),
        finite_array("closing", closing),
        finite_array("reserves", reserves),
    ]
    shapes = ", ".join(str(part.shape) for part in parts)
    refusal = InputError(
        "opening, closing and reserves must broadcast to a shape (N, T), with N and T at least 1, "
        f"and have shapes {shapes}."
    )
    try:
        flows = np.array(np.broadcast_arrays(*parts))
    except ValueError:
        raise refusal from None
    if flows.ndim != 3 or not flows.size:
        raise refusal
    return flows


def _generator(seed: int | np.random.Generator) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0, or a generator, and {seed!r} is not."
        ) from None


def _least_that_suffices(suffices: Callable[[float], bool], enough: float, step: float) -> float:
    """Step down from an amount that is enough until one is not, and then bisect the last step."""
    while suffices(enough - step):
        enough -= step
        step *= 1.2
    too_little = enough - step
    for _ in range(24):  # to within 1e-7 of the step
        middle = (too_little + enough) / 2
        if suffices(middle):
            enough = middle
        else:
            too_little = middle
    return float(enough)


@njit(cache=True, nogil=True)
def _walk(
    flows: Floats,
    linked: Floats,
    index: Floats,
    means: Floats,
    volatilities: Floats,
    deviations: Floats,
) -> tuple[Floats, Floats]:
    """Return the starting assets that just cover each step of each path, and its discount."""
    needed = np.empty_like(deviations)
    discount = np.empty_like(deviations)
    paths, steps = deviations.shape
    for path in range(paths):
        whole = flows[:, path % flows.shape[1]]
        part = linked[:, path % linked.shape[1]]
        prices = index[path % len(index)]
        paid = 0.0  # the present value of the payments so far
        v = 1.0
        for t in range(steps):
            paid += v * (whole[_OPENING, t] + part[_OPENING, t] * (prices[t] - 1))
            v *= np.exp(-means[t] - volatilities[path] * deviations[path, t])
            paid += v * (whole[_CLOSING, t] + part[_CLOSING, t] * (prices[t] - 1))
            reserves = whole[_RESERVES, t] + part[_RESERVES, t] * (prices[t + 1] - 1)
            needed[path, t] = paid + v * reserves
            discount[path, t] = v
    return needed, discount


@njit(cache=True, nogil=True)
def _deficits(
    needed: Floats, discount: Floats, to_survive: Floats, weights: Floats, assets: float
) -> Floats:
    """Return each path's weighted deficit at its first ruin, or 0 if it survives the horizon."""
    deficits = np.zeros(len(to_survive))
    for path in range(len(to_survive)):
        if to_survive[path] > assets:
            t = 0
            while needed[path, t] <= assets:
                t += 1
            deficits[path] = weights[t] * (needed[path, t] - assets) / discount[path, t]
    return deficits
