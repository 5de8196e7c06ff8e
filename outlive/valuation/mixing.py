"""Laplace returns, as a normal variance mixture (Dhaene, Valdez and Hoedemakers, lecture 5).

The returns' deviations are normal ones times √W. W is exponential with mean 1, and one W holds for
all years. Given W, all that is known of lognormal discount factors applies.
"""

import numpy as np
from scipy.special import erfcx

from outlive.arrays import Floats

# E[exp(a·W)] is infinite from a = 1. Above this it rests on values of W beyond the grid.
MOST_EXPONENT = 0.9


def variance_grid() -> tuple[Floats, Floats]:
    """Return values of W and their probabilities, by the double-exponential rule."""
    steps = np.arange(-2.25, 5.5, 0.5)
    values = np.exp(steps - np.exp(-steps))
    masses = np.exp(-values) * values * (1 + np.exp(-steps))
    return values, masses / masses.sum()


def mean_exponential(of_variance: Floats, of_scale: Floats | float = 0.0) -> Floats:
    """Return E[exp(of_variance·W + of_scale·√W)], where `of_variance` is below 1."""
    rate = 1 - of_variance
    shift = of_scale / (2 * np.sqrt(rate))
    return (1 + np.sqrt(np.pi) * shift * erfcx(-shift)) / rate
