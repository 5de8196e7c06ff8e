"""Rules for sharing a risk measure among the parts of a loss.

Each rule weights the outcomes of the total loss L, by w(L) with E[w] = 1. The measure is
E[L·w], and the share of a part X is E[X·w], so the shares always add up. Each function here
gives w at every value of the distribution.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk import distortions
from outlive.risk.arguments import as_floats, require_number
from outlive.risk.distortions import Distortion, require_level
from outlive.risk.distribution import Distribution
from outlive.risk.elliptical import Elliptical, normal


def mean(loss: Distribution) -> Floats:
    """Return the weights that give each part its own mean."""
    return np.ones_like(loss.values)


def value_at_risk(loss: Distribution, level: float) -> Floats:
    """Return the weights that give each part E[X | L = VaR].

    On a lattice the shares can change a lot from one level to the next.
    """
    return _per_probability(loss, loss.values == loss.quantile(level))


def expected_shortfall(loss: Distribution, level: float) -> Floats:
    """Return the weights of ES, with the atom at VaR taken in part (Hirz 2015, definition 7.3)."""
    return distortion(loss, distortions.weighted_shortfall([level], [1]))


def distortion(loss: Distribution, g: Distortion) -> Floats:
    """Return the weights of a distortion measure, such as weighted ES (Hirz 2015, definition
    7.2).
    """
    return _per_probability(loss, loss.distorted_probabilities(g))


def covariance(loss: Distribution, total: float) -> Floats:
    """Return the weights that share the excess of `total` over the mean by covariance.

    A part X gets E[X] + (total − E[L])·Cov(X, L)/Var(L).
    """
    require_number("total", total)
    centre = loss.mean()
    variance = loss.variance()
    slope = (total - centre) / variance if variance else 0
    return 1 + (loss.values - centre) * slope


def elliptical(loss: Distribution, level: float, family: Elliptical | None = None) -> Floats:
    """Return the weights that would give E[X | L > VaR] if the parts were jointly elliptical.

    The family is from `outlive.risk.elliptical`, and is the normal by default. The shares add up to
    the tail expectation of its member with this mean and variance, not to this distribution's
    (Dhaene et al., lecture 4).
    """
    require_level(level)
    if family is None:
        family = normal()
    if not isinstance(family, Elliptical):
        raise InputError(
            f"family must be a law from outlive.risk.elliptical, and {family!r} is not."
        )
    standard_deviations = family.tail_expectation(level) / family.variance**0.5
    return covariance(loss, loss.mean() + standard_deviations * loss.sd())


def esscher(loss: Distribution, total: float) -> Floats:
    """Return the weights of Wang's allocation, exp(λL)/E[exp(λL)], whose shares add up to `total`.

    λ is solved for on the distribution itself. For normal parts the rule is `covariance` (Dhaene et
    al., lecture 6).
    """
    require_number("total", total)
    is_possible = loss.probabilities > 1e-300
    values = loss.values[is_possible]
    if not values[0] < total < values[-1]:
        raise InputError(
            f"total must lie between the least loss and the greatest, {values[0]:g} and "
            f"{values[-1]:g}, and {total:g} does not."
        )
    from scipy.optimize import brentq  # slow to import

    excess = (values - total) / loss.sd()
    log_probabilities = np.log(loss.probabilities[is_possible])

    def tilted(tilt: float) -> Floats:
        return softmax(log_probabilities + tilt * excess)

    def mean_excess(tilt: float) -> float:
        return float(tilted(tilt) @ excess)

    reach = 1.0
    while mean_excess(-reach) > 0 or mean_excess(reach) < 0:
        reach *= 2
    mass = np.zeros_like(loss.values)
    mass[is_possible] = tilted(brentq(mean_excess, -reach, reach, xtol=1e-14, maxiter=500))
    return _per_probability(loss, mass)


def fischer_power(loss: Distribution, level: float) -> float:
    """Return the power at which `one_sided_moment` equals VaR (Fischer 2004, section 4.5).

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
    """Return the weights that share VaR by the gradient of the one-sided moment that equals it.

    The source is Fischer (2004), 4.8 and 4.11.
    """
    power = fischer_power(loss, level)
    if power == np.inf:
        return value_at_risk(loss, level)
    centre = loss.mean()
    above = (loss.values > centre) & (loss.probabilities > 0)
    tilt = np.zeros_like(loss.values)
    relative_excess = (loss.values[above] - centre) / (loss.quantile(level) - centre)
    tilt[above] = relative_excess ** (power - 1)
    return 1 + tilt - (tilt * loss.probabilities).sum()


def measure(loss: Distribution, weights: Floats) -> float:
    """Return E[L·w], which is what the shares under a rule add up to."""
    return float((loss.values * weights * loss.probabilities).sum())


def allocate(
    parts: ArrayLike, probabilities: ArrayLike, rule: Callable[[Distribution], Floats]
) -> Floats:
    """Return each part's share under a rule, from a table of outcomes.

    Args:
        parts: (n, P) the loss of each part in each outcome.
        probabilities: (n,) of the outcomes.
        rule: a function from the distribution of the total to the weights on its values.
    """
    table = as_floats("parts", parts)
    if table.ndim != 2:
        raise InputError("parts must have a row for each outcome, and a column for each part.")
    totals = table.sum(axis=1)
    loss = Distribution.from_outcomes(totals, probabilities)
    weights = rule(loss)[np.searchsorted(loss.values, totals)]
    return (weights * probabilities) @ table


def _per_probability(loss: Distribution, mass: ArrayLike) -> Floats:
    """Return the weights that turn the loss's probabilities into `mass`."""
    p = loss.probabilities
    return np.divide(mass, p, out=np.zeros_like(p), where=p > 1e-300)
