"""Present values under lognormal returns, by comonotonic bounds (Dhaene, Valdez and Hoedemakers).

With V_t the discount factor and Z standard normal, each bound is Σ x_t·E[V_t]·exp(l_t·Z − l_t²/2).
In the upper one l_t is ± the standard deviation of log V_t. In the lower one, which is the present
value given a weighted sum of the returns, it is the covariance of log V_t with that sum.
Where the volatility is random, each bound is the mixture of those for each volatility.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk.arguments import finite_array, require_between, require_type, whole_number
from outlive.risk.distribution import Distribution
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import Returns
from outlive.valuation.mixing import variance_grid
from outlive.valuation.sums import LognormalSum, accumulated, discounted

Conditioning = Literal["mean", "best", "own"]
POINTS = 2**20
_MOST_POINTS = 2**27  # a gigabyte for each array
_FEWEST_POINTS_PER_OUTCOME = 32
_POINTS_IN_CACHE = 4096  # so many at a time stay in the processor's cache
# Outcomes take turns at this many offsets of one grid of Z, which between them make it finer.
_OFFSETS = 64
_GOLDEN = (5**0.5 - 1) / 2  # spreads them evenly, in no order that the outcomes might share
_REACH = 7.5  # standard deviations of Z that the grid covers, beyond the largest loading


@dataclass(frozen=True)
class Bounds:
    """Two distributions between which a present value lies in convex order.

    They have its mean, and they bound its variance, TVaR and stop-loss premiums, though not each
    quantile. `present_value` and `life_annuity` make them.

    Args:
        lower: The distribution of the present value's expectation, given a weighted sum of the
            returns. It is usually the closer of the two.
        upper: The distribution that it would have if its terms were comonotonic.
        variance: The exact variance of the present value.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lectures 1 and 7.
    """

    lower: Distribution
    upper: Distribution
    variance: float

    def __post_init__(self) -> None:
        require_type("lower", self.lower, Distribution)
        require_type("upper", self.upper, Distribution)
        require_between("variance", self.variance, least=0)

    @cached_property
    def blend(self) -> Distribution:
        """The mixture of the two bounds that has the exact variance (lecture 7).

        The lower bound's weight is (Var upper − variance) / (Var upper − Var lower).
        """
        lower_variance = self.lower.variance()
        upper_variance = self.upper.variance()
        gap = upper_variance - lower_variance
        if gap <= 1e-12 * upper_variance:
            return self.lower
        weight = np.clip((upper_variance - self.variance) / gap, 0, 1)
        return Distribution.from_outcomes(
            np.append(self.lower.values, self.upper.values),
            np.append(weight * self.lower.probabilities, (1 - weight) * self.upper.probabilities),
        )


def present_value(
    payments: ArrayLike,
    returns: Returns,
    probabilities: ArrayLike | None = None,
    conditioning: Conditioning = "mean",
    points: int = POINTS,
    linked: Linked | None = None,
) -> Bounds:
    """Bound the present value Σ x_t·V_t of payments x_t, under random returns.

    Args:
        payments: The payments (T + 1,) at times 0 … T, of either sign. Random payments are given
            as N outcomes (N, T + 1), and are independent of the returns.
        returns: The yearly returns, which give the discount factors V_t.
        probabilities: The probability of each outcome. By default they are equally likely.
        conditioning: The weighted sum of the returns that the lower bound conditions on. It is the
            first-order value of the "mean" payments; or of each outcome's "own"; or of the one
            outcome that is "best", as it gives the bound the greatest variance.
        points: About how many values each bound's distribution has. It has at least 32 for each
            outcome, and 16 times that under Laplace returns.
        linked: The part of the payments that follows a random price index, if any does.

    Returns:
        The convex bounds on the present value, and its exact variance.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 1 for known payments and lecture 7 for random ones.
    """
    flows, p = as_outcomes(payments, probabilities)
    return bounds_of(discounted(flows, returns, linked), p, conditioning, points)


def terminal_wealth(savings: ArrayLike, returns: Returns, points: int = POINTS) -> Bounds:
    """Bound what savings (T + 1,) at times 0 … T have grown to at T (lecture 2)."""
    return bounds_of(accumulated(as_savings(savings), returns), np.ones(1), points=points)


def upper_bound(flows: Floats, returns: Returns, p: Floats, points: int = POINTS) -> Distribution:
    """Return the comonotonic upper bound, for outcomes (N, T + 1) with probabilities `p`."""
    return _mixed_law(discounted(flows, returns), _comonotonic_terms, p, points)


def lower_bound(
    flows: Floats,
    returns: Returns,
    p: Floats,
    conditioning: Conditioning = "mean",
    points: int = POINTS,
) -> Distribution:
    """Return the conditional lower bound, for outcomes (N, T + 1) with probabilities `p`."""
    return lower_bound_of(discounted(flows, returns), p, conditioning, points)


def bounds_of(
    total: LognormalSum, p: Floats, conditioning: Conditioning = "mean", points: int = POINTS
) -> Bounds:
    """Bound a sum whose outcomes have probabilities `p`."""
    points = whole_number("points", points, least=1, most=_MOST_POINTS)
    return Bounds(
        lower_bound_of(total, p, conditioning, points),
        _mixed_law(total, _comonotonic_terms, p, points),
        total.variance(p),
    )


def lower_bound_of(
    total: LognormalSum, p: Floats, conditioning: Conditioning = "mean", points: int = POINTS
) -> Distribution:
    """Return the conditional lower bound of a sum whose outcomes have probabilities `p`."""
    if conditioning not in ("mean", "best", "own"):
        raise InputError(f"conditioning must be mean, best or own, and {conditioning!r} is not.")

    def conditional_terms(values: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        loadings = conditional_loadings(
            p @ values if conditioning == "mean" else values, covariance
        )
        if conditioning != "best":
            return values, loadings
        products = values.T @ (p[:, None] * values)

        def second_moment(candidate: Floats) -> float:
            return (products * np.exp(np.outer(candidate, candidate))).sum()

        return values, max(loadings, key=second_moment)

    return _mixed_law(total, conditional_terms, p, points)


def as_savings(savings: ArrayLike) -> Floats:
    """Check the savings of `terminal_wealth`, and return them as an array (T + 1,)."""
    amounts = np.atleast_1d(finite_array("savings", savings).squeeze())
    if amounts.ndim != 1 or not amounts.size:
        raise InputError(f"savings must have shape (T + 1,), and has {amounts.shape}.")
    return amounts


def as_outcomes(
    payments: ArrayLike, probabilities: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """Check the payments of `present_value`, and return outcomes (N, T + 1) and probabilities."""
    flows = np.atleast_2d(finite_array("payments", payments))
    if flows.ndim != 2 or not flows.size:
        raise InputError(f"payments must have shape (T + 1,) or (N, T + 1), and has {flows.shape}.")
    if probabilities is None:
        return flows, np.full(len(flows), 1 / len(flows))
    p = finite_array("probabilities", probabilities)
    if p.shape != (len(flows),) or p.min() < 0 or abs(p.sum() - 1) > 1e-9:
        raise InputError("Give one probability for each outcome, at least 0, and summing to 1.")
    return flows, p


def _comonotonic_terms(values: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the upper bound's terms and their l_t."""
    sd = np.sqrt(covariance.diagonal().clip(min=0))
    # Payments and receipts have loadings of opposite signs, so that every term rises with Z.
    return np.hstack([values.clip(min=0), values.clip(max=0)]), np.append(sd, -sd)


def conditional_loadings(values: Floats, covariance: Floats) -> Floats:
    """Return the lower bound's l_t, when the log of each factor is weighted by its term's mean."""
    with_sum = values @ covariance
    variance = (with_sum * values).sum(axis=-1, keepdims=True)
    return with_sum / np.sqrt(np.where(variance > 0, variance, np.inf))


def _mixed_law(
    total: LognormalSum,
    terms_of: Callable[[Floats, Floats], tuple[Floats, Floats]],
    p: Floats,
    points: int,
) -> Distribution:
    """Return a bound's law. `terms_of` turns means and a covariance into its terms and l_t."""
    is_mixture = total.returns.is_mixture
    # A mixture's variance can rest on its largest loadings, so its grid must reach twice as far.
    moment = 2 if is_mixture else 1
    points_each = points // len(variance_grid()[0]) if is_mixture else points
    sums = []
    masses = []
    for probability, means, covariance in total.given_volatility():
        values, loadings = terms_of(means, covariance)
        outcomes, chances = _lognormal_sum(values, loadings, p, points_each, moment)
        sums.append(outcomes.ravel())
        masses.append(probability * chances.ravel())
    return Distribution.from_outcomes(np.concatenate(sums), np.concatenate(masses))


def _lognormal_sum(
    values: Floats, loadings: Floats, p: Floats, points: int, moment: int
) -> tuple[Floats, Floats]:
    """Return about so many outcomes of Σ values·exp(loadings·Z − loadings²/2), and their masses.

    `values` has a row for each outcome. `loadings` has too, or is one vector for them all.
    """
    if not loadings.any():
        return values.sum(axis=1), p
    grid_size = max(points // len(values), _FEWEST_POINTS_PER_OUTCOME)
    reach = _REACH + moment * np.abs(loadings).max()
    is_shared = loadings.ndim == 1
    turns = min(_OFFSETS, len(values)) if is_shared else len(values)
    sums = []
    masses = []
    for turn in range(turns):
        offset = (0.5 + turn * _GOLDEN) % 1
        z = reach * (2 * (np.arange(grid_size) + offset) / grid_size - 1)
        sums.append(
            _sums_on_grid(values[turn::turns], loadings if is_shared else loadings[turn], z)
        )
        density = np.exp(-(z**2) / 2)
        masses.append(np.outer(p[turn::turns], density / density.sum()))
    return np.vstack(sums), np.vstack(masses)


def _sums_on_grid(values: Floats, loadings: Floats, z: Floats) -> Floats:
    """Return each outcome's sum at each value of Z, (outcomes, len(z))."""
    is_paid = values.any(axis=0)
    paid = values[:, is_paid]
    slopes = loadings[is_paid, None]
    pieces = np.array_split(z, len(z) // _POINTS_IN_CACHE + 1)
    return np.hstack([paid @ np.exp(slopes * piece - slopes**2 / 2) for piece in pieces])
