"""Rules for sharing a risk measure among the parts of a loss.

Each rule weights the outcomes of the total loss L, by w(L) with E[w] = 1. The measure is
E[L·w], and the share of a part X is E[X·w], so the shares always add up. Each function here
gives w at every value of the distribution.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk import distortions
from outlive.risk.distortions import Distortion, require_level
from outlive.risk.distribution import Distribution


def mean(loss: Distribution) -> Floats:
    """Each part's own mean."""
    return np.ones_like(loss.values)


def value_at_risk(loss: Distribution, level: float) -> Floats:
    """E[X | L = VaR]. On a lattice this can change a lot from one level to the next."""
    return _per_probability(loss, loss.values == loss.quantile(level))


def expected_shortfall(loss: Distribution, level: float) -> Floats:
    """Hirz (2015), definition 7.3, with the atom at VaR taken in part."""
    return distortion(loss, distortions.weighted_shortfall([level], [1]))


def distortion(loss: Distribution, g: Distortion) -> Floats:
    """Contributions to any distortion measure, and so to weighted ES (definition 7.2)."""
    return _per_probability(loss, loss.distorted_probabilities(g))


def covariance(loss: Distribution, total: float) -> Floats:
    """E[X] + (total − E[L])·Cov(X, L)/Var(L): the covariance rule, on the excess over the mean."""
    centre, variance = loss.mean(), loss.variance()
    return 1 + (loss.values - centre) * ((total - centre) / variance if variance else 0)


def elliptical(loss: Distribution, level: float) -> Floats:
    """E[X | L > VaR] if the parts were jointly normal (Dhaene et al., lecture 4).

    The shares add up to the normal law's tail expectation, not to this distribution's.
    """
    require_level(level)
    hazard = np.exp(-(ndtri(level) ** 2) / 2) / np.sqrt(2 * np.pi) / (1 - level)
    return covariance(loss, loss.mean() + hazard * loss.sd())


def fischer_power(loss: Distribution, level: float) -> float:
    """The p at which `one_sided_moment` equals VaR (Fischer 2004, section 4.5).

    It is infinite if VaR is the largest loss.
    """
    var = loss.quantile(level)
    if var >= loss.values[loss.probabilities > 0][-1]:
        return np.inf
    if var < loss.one_sided_moment(1):
        raise InputError(
            f"VaR at {level} is below the least one-sided moment measure, so no power matches it."
        )
    from scipy.optimize import brentq  # slow to import

    high = 1.25
    while loss.one_sided_moment(high) < var:
        high *= 1.25
    return float(brentq(lambda p: loss.one_sided_moment(p) - var, high / 1.25, high, xtol=1e-12))


def fischer(loss: Distribution, level: float) -> Floats:
    """The gradient of the one-sided moment measure that equals VaR (Fischer 2004, 4.8 and 4.11)."""
    power = fischer_power(loss, level)
    if power == np.inf:
        return value_at_risk(loss, level)
    centre = loss.mean()
    above = (loss.values > centre) & (loss.probabilities > 0)
    tilt = np.zeros_like(loss.values)
    tilt[above] = ((loss.values[above] - centre) / (loss.quantile(level) - centre)) ** (power - 1)
    return 1 + tilt - (tilt * loss.probabilities).sum()


def measure(loss: Distribution, weights: Floats) -> float:
    """E[L·w]: what the shares under a rule add up to."""
    return float((loss.values * weights * loss.probabilities).sum())


def allocate(
    parts: ArrayLike, probabilities: ArrayLike, rule: Callable[[Distribution], Floats]
) -> Floats:
    """Each part's share, from a table of outcomes with a row for each and a column a part."""
    table = np.asarray(parts, dtype=float)
    totals = table.sum(axis=1)
    loss = Distribution.from_outcomes(totals, probabilities)
    return (rule(loss)[np.searchsorted(loss.values, totals)] * probabilities) @ table


def _per_probability(loss: Distribution, mass: ArrayLike) -> Floats:
    p = loss.probabilities
    return np.divide(mass, p, out=np.zeros_like(p), where=p > 1e-300)
