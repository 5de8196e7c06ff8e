"""Present values under lognormal returns, by comonotonic bounds (Dhaene, Valdez and Hoedemakers).

With V_t the discount factor and Z standard normal, each bound is Σ x_t·E[V_t]·exp(l_t·Z − l_t²/2).
In the upper one l_t is ± the standard deviation of log V_t. In the lower one, which is the present
value given a weighted sum of the returns, it is the covariance of log V_t with that sum.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk.distribution import Distribution
from outlive.valuation.interest import Returns

Conditioning = Literal["mean", "best", "own"]
POINTS = 2**20
# Outcomes take turns at this many offsets of one grid of Z, which between them make it finer.
_OFFSETS = 64
_GOLDEN = (5**0.5 - 1) / 2  # spreads them evenly, in no order that the outcomes might share
_REACH = 7.5


@dataclass(frozen=True)
class Bounds:
    """A present value lies between `lower` and `upper` in convex order: they have its mean, and
    bound its variance, TVaR and stop-loss premiums, though not each quantile."""

    lower: Distribution
    upper: Distribution
    variance: float  # the exact one

    @cached_property
    def blend(self) -> Distribution:
        """The mixture of the two that has the exact variance (lecture 7)."""
        low, high = self.lower.variance(), self.upper.variance()
        if high - low <= 1e-12 * high:
            return self.lower
        share = np.clip((high - self.variance) / (high - low), 0, 1)
        return Distribution.from_outcomes(
            np.append(self.lower.values, self.upper.values),
            np.append(share * self.lower.probabilities, (1 - share) * self.upper.probabilities),
        )


def present_value(
    payments: ArrayLike,
    returns: Returns,
    probabilities: ArrayLike | None = None,
    conditioning: Conditioning = "mean",
    points: int = POINTS,
) -> Bounds:
    """Of payments (T + 1,) at times 0 … T, of either sign; or of outcomes (N, T + 1) of payments
    that are independent of the returns, and equally likely by default.

    The lower bound conditions on the first-order value of the `mean` payments; or of each
    outcome's `own`; or, for every outcome, of the one that is `best` for its variance.
    """
    flows, p = _outcomes(payments, probabilities)
    mean, covariance = returns.discount_moments(flows.shape[1] - 1)
    values = flows @ mean
    variance = p @ ((flows @ covariance) * flows).sum(axis=1) + p @ (values - p @ values) ** 2
    return Bounds(
        lower_bound(flows, returns, p, conditioning, points),
        upper_bound(flows, returns, p, points),
        float(variance),
    )


def terminal_wealth(savings: ArrayLike, returns: Returns, points: int = POINTS) -> Bounds:
    """What savings (T + 1,) at times 0 … T have grown to at T (lecture 2)."""
    [flows], _ = _outcomes(np.ravel(savings), None)
    backwards = Returns(-returns.means(len(flows) - 1)[::-1], returns.volatility)
    return present_value(flows[::-1], backwards, points=points)


def upper_bound(flows: Floats, returns: Returns, p: Floats, points: int = POINTS) -> Distribution:
    values = flows * returns.discount_moments(flows.shape[1] - 1)[0]
    sd = returns.volatility * np.sqrt(np.arange(flows.shape[1]))
    return _law(np.hstack([values.clip(min=0), values.clip(max=0)]), np.append(sd, -sd), p, points)


def lower_bound(
    flows: Floats,
    returns: Returns,
    p: Floats,
    conditioning: Conditioning = "mean",
    points: int = POINTS,
) -> Distribution:
    values = flows * returns.discount_moments(flows.shape[1] - 1)[0]
    if conditioning not in ("mean", "best", "own"):
        raise InputError(f"conditioning must be mean, best or own, and {conditioning!r} is not.")
    loadings = returns.volatility * _loadings(p @ values if conditioning == "mean" else values)
    if conditioning == "best":
        products = values.T @ (p[:, None] * values)
        loadings = max(loadings, key=lambda each: (products * np.exp(np.outer(each, each))).sum())
    return _law(values, loadings, p, points)


def _loadings(values: Floats) -> Floats:
    """Per unit of volatility. Each year's return is weighted by the value still to be paid."""
    weights = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1].copy()
    weights[..., 0] = 0
    size = np.linalg.norm(weights, axis=-1, keepdims=True)
    return np.cumsum(weights, axis=-1) / np.where(size > 0, size, 1)


def _law(values: Floats, loadings: Floats, p: Floats, points: int) -> Distribution:
    """Of Σ values·exp(loadings·Z − loadings²/2), on about so many points in all."""
    if not loadings.any():
        return Distribution.from_outcomes(values.sum(axis=1), p)
    each, reach = max(points // len(values), 32), _REACH + np.abs(loadings).max()
    turns = len(values) if loadings.ndim == 2 else min(_OFFSETS, len(values))
    outcomes, masses = [], []
    for turn in range(turns):
        z = reach * (2 * (np.arange(each) + (0.5 + turn * _GOLDEN) % 1) / each - 1)
        own, rows = loadings[turn] if loadings.ndim == 2 else loadings, values[turn::turns]
        used = rows.any(axis=0)
        slopes, rows = own[used, None], rows[:, used]
        pieces = np.array_split(z, each // 4096 + 1)  # each stays in the processor's cache
        outcomes.append(np.hstack([rows @ np.exp(slopes * x - slopes**2 / 2) for x in pieces]))
        density = np.exp(-(z**2) / 2)
        masses.append(np.outer(p[turn::turns], density / density.sum()))
    return Distribution.from_outcomes(np.vstack(outcomes), np.vstack(masses))


def _outcomes(payments: ArrayLike, probabilities: ArrayLike | None) -> tuple[Floats, Floats]:
    flows = np.atleast_2d(np.asarray(payments, dtype=float))
    if flows.ndim != 2 or not flows.size or not np.isfinite(flows).all():
        raise InputError("payments must be finite, and of shape (T + 1,) or (N, T + 1).")
    given = np.full(len(flows), 1 / len(flows)) if probabilities is None else probabilities
    p = np.asarray(given, dtype=float)
    if p.shape != flows.shape[:1] or not (p.min() >= 0 and abs(p.sum() - 1) <= 1e-9):
        raise InputError("Give one probability for each outcome, at least 0, and summing to 1.")
    return flows, p
