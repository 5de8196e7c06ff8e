"""A perpetuity of 1 a year, paid continuously, whose exact law is known (Dhaene et al., lecture 1).

It shows how close the bounds are.
"""

import numpy as np
from scipy.special import gammainccinv

from outlive.errors import InputError
from outlive.risk.arguments import require_probability, require_type
from outlive.valuation.bounds import Bounds, bounds_of
from outlive.valuation.interest import Returns
from outlive.valuation.sums import LognormalSum

_NODES = 500  # the covariance has a kink, so the error falls only with the square of this
_E_FOLDINGS = 40  # of the mean discount factor, after which the payments are left out


def perpetuity_quantile(returns: Returns, level: float) -> float:
    """Return the present value's exact quantile. Its inverse has a gamma distribution."""
    require_probability("level", level)
    shape, scale = _gamma_parameters(returns)
    return float(1 / (scale * gammainccinv(shape, level)))


def perpetuity_bounds(returns: Returns, points: int = 2**18) -> Bounds:
    """Bound the present value, on about so many points."""
    shape, scale = _gamma_parameters(returns)
    mean = 1 / (scale * (shape - 1))
    # The integral is over the root of time, in which the upper bound's loading is smooth.
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    last_root = np.sqrt(_E_FOLDINGS * mean)
    roots = last_root * (nodes + 1) / 2
    amounts = last_root * roots * weights
    times = roots**2
    location = -returns.mean * times
    total = LognormalSum(amounts[None], location, returns, returns.unit_covariance(times))
    bounds = bounds_of(total, np.ones(1), points=points)
    return Bounds(bounds.lower, bounds.upper, mean**2 / (shape - 2))


def _gamma_parameters(returns: Returns) -> tuple[float, float]:
    """Return the shape and the scale of the inverse of the present value."""
    require_type("returns", returns, Returns)
    if np.ndim(returns.mean) or returns.mean_reversion or returns.is_mixture:
        raise InputError("A perpetuity's returns must be independent and normal, with one mean.")
    variance = returns.volatility**2
    if not 0 < variance < returns.mean:
        raise InputError(
            "A perpetuity's returns must have a volatility above 0, and a mean above its square, "
            "without which the present value's variance is infinite."
        )
    return 2 * float(returns.mean) / variance, variance / 2
