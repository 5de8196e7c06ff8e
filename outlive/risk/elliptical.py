"""Elliptical laws, and their tail expectations (Dhaene, Valdez and Hoedemakers, lectures 3 and 4).

The standard member Z of a family has the density c·g(z²/2), and any other is μ + σ·Z.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from outlive.errors import InputError
from outlive.risk.arguments import require_between, require_positive, require_probability

_LOGISTIC_REACH = 40  # the density underflows before this


@dataclass(frozen=True)
class Elliptical:
    """The standard member Z of an elliptical family. The functions of this module make one.

    Attributes:
        variance: That of Z.
        exceeded_with: The z that Z exceeds with a given probability, of at most a half.
        partial_mean: E[Z; Z > z], for z of at least 0.
    """

    variance: float
    exceeded_with: Callable[[float], float]
    partial_mean: Callable[[float], float]

    def quantile(self, level: float) -> float:
        """Return the quantile of Z, at a level between 0 and 1."""
        require_probability("level", level)
        return float(np.copysign(self.exceeded_with(min(level, 1 - level)), level - 0.5))

    def tail_expectation(self, level: float) -> float:
        """Return E[Z | Z > its quantile]. That of μ + σ·Z is μ plus σ times this."""
        return float(self.partial_mean(abs(self.quantile(level))) / (1 - level))


def normal() -> Elliptical:
    """Return the normal law, with g(u) = exp(−u)."""
    return Elliptical(
        1.0, lambda tail: -special.ndtri(tail), lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    )


def student(degrees: float) -> Elliptical:
    """Return Student's law with variance 1. The lectures' p is (degrees + 1)/2."""
    require_positive("degrees", degrees)
    if degrees <= 2:
        raise InputError(f"degrees must be above 2 for a finite variance, and {degrees} is not.")
    spread = degrees - 2
    at_zero = np.sqrt(spread) / (degrees - 1) / special.beta(0.5, degrees / 2)
    return Elliptical(
        1.0,
        lambda tail: -special.stdtrit(degrees, tail) * np.sqrt(spread / degrees),
        lambda z: at_zero * (1 + z**2 / spread) ** ((1 - degrees) / 2),
    )


def exponential_power(rate: float, power: float) -> Elliptical:
    """Return the law with g(u) = exp(−rate·u^power), for a power from 0.1 to 10."""
    require_positive("rate", rate)
    require_between("power", power, least=0.1, most=10)
    # (|Z|/scale)^(1/shape) has a gamma distribution.
    shape = 1 / (2 * power)
    scale = np.sqrt(2) / rate**shape
    at_zero = scale * special.poch(shape, shape) / 2
    return Elliptical(
        float(scale**2 * special.poch(shape, 2 * shape)),
        lambda tail: scale * special.gammainccinv(shape, 2 * tail) ** shape,
        lambda z: at_zero * special.gammaincc(2 * shape, (z / scale) ** (1 / shape)),
    )


def laplace() -> Elliptical:
    """Return Laplace's law, with the density exp(−|z|)/2."""
    return exponential_power(2**0.5, 0.5)


def logistic() -> Elliptical:
    """Return the law with g(u) = exp(−u)/(1 + exp(−u))², which is not the usual logistic."""
    from scipy.integrate import quad  # slow to import
    from scipy.optimize import brentq

    def moment_above(start: float, order: int = 0) -> float:
        def integrand(z: float) -> float:
            return z**order * special.expit(z**2 / 2) * special.expit(-(z**2) / 2)

        return quad(integrand, start, _LOGISTIC_REACH, epsabs=0)[0]

    mass = 2 * moment_above(0)
    return Elliptical(
        2 * moment_above(0, order=2) / mass,
        lambda tail: brentq(lambda z: moment_above(z) / mass - tail, 0, _LOGISTIC_REACH),
        lambda z: special.expit(-(z**2) / 2) / mass,
    )
