"""Damped Newton steps to the maximum of a log-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from outlive.arrays import Floats

MOST_STEPS = 200
# Twice the gain that a full step promises. At this size the maximum is 1e-4 standard errors away.
TOLERANCE = 1e-8


class NoMaximum(ArithmeticError):
    """The steps did not settle."""


@dataclass(frozen=True)
class Maximum:
    point: Floats
    covariance: Floats  # the inverse of the observed information
    steps: int


# At this size BLAS threads cost more than they save, and their number changes the last digits.
@threadpool_limits.wrap(limits=1, user_api="blas")
def maximise(
    function: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
) -> Maximum:
    """Climb from `start`. `derivatives` gives the gradient and the Hessian."""
    point, value = start, function(start)
    for steps in range(1, MOST_STEPS + 1):
        gradient, hessian = derivatives(point)
        step = _uphill(gradient, hessian)
        if gradient @ step < TOLERANCE:
            # The last step is too small for the likelihood to judge, and squares the error.
            return Maximum(point + step, _uphill(np.eye(len(point)), hessian), steps)
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):  # a step too long may overflow, and is then halved
                trial = function(point + length * step)
            # The slack is the rounding error of a sum of many large terms.
            if trial >= value - 1e-10 * (1 + abs(value)):
                break
        else:
            raise NoMaximum("no step raises the likelihood")
        point, value = point + length * step, trial
    raise NoMaximum(f"it still rises after {MOST_STEPS} steps")


def _uphill(gradient: Floats, hessian: Floats) -> Floats:
    """The Newton step, damped in Marquardt's way where the likelihood is not concave."""
    ridge = np.diag(np.abs(np.diag(hessian)) + 1e-12)
    for damping in 10.0 ** np.arange(-12, 12):
        try:
            return cho_solve(cho_factor(damping * ridge - hessian), gradient)
        except LinAlgError:
            continue
    raise NoMaximum("its curvature is not finite")
