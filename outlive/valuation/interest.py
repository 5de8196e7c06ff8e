"""Random returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk.arguments import finite_array, require_between, whole_number

# The covariance of the discount factors has the square of this many entries.
_MOST_YEARS = 20_000
_MOST_POWER = 100


@dataclass(frozen=True)
class Returns:
    """Yearly log-returns Y_1, Y_2, … that are independent and normal.

    An investment of 1 grows to exp(Y_1 + … + Y_t) by time t, and the discount factor V_t is the
    inverse of that.

    Args:
        mean: The mean of a year's log-return: one number, or one for each year.
        volatility: Its standard deviation, from 0 to 1. With 0, `mean` is a force of interest.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 1.
    """

    mean: float | Floats
    volatility: float

    def __post_init__(self) -> None:
        require_yearly_rates("mean", self.mean)
        require_between("volatility", self.volatility, least=0, most=1)

    def means(self, years: int) -> Floats:
        """Return the mean log-return of each of the first `years` years, as an array (years,)."""
        years = whole_number("years", years, least=0)
        if np.ndim(self.mean) and np.size(self.mean) < years:
            raise InputError(f"Returns have {np.size(self.mean)} means, and {years} are needed.")
        return np.resize(self.mean, years).astype(float)

    def yearly_discount(self, years: int, power: int = 1) -> Floats:
        """Return a moment of each single year's discount factor.

        Args:
            years: The number of years, from the first.
            power: The order of the moment, from −100 to 100. Below 0, it is a moment of growth.

        Returns:
            E[exp(−power·Y_t)] for t = 1 … years.
        """
        require_between("power", power, least=-_MOST_POWER, most=_MOST_POWER)
        return np.exp(-power * self.means(years) + (power * self.volatility) ** 2 / 2)

    def discount_moments(self, years: int) -> tuple[Floats, Floats]:
        """Return the first two moments of the discount factors V_0 … V_years.

        Args:
            years: The last time, from 0 to 20,000.

        Returns:
            The means (years + 1,), and the covariance matrix, whose entries are
            E[V_s]·E[V_t]·(exp(volatility²·min(s, t)) − 1).
        """
        years = whole_number("years", years, least=0, most=_MOST_YEARS)
        times = np.arange(years + 1)
        log_covariance = self.volatility**2 * np.minimum.outer(times, times)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.append(1, np.cumprod(self.yearly_discount(years)))
            covariance = np.outer(mean, mean) * np.expm1(log_covariance)
        require_no_overflow(covariance)
        return mean, covariance


def require_yearly_rates(name: str, rates: ArrayLike) -> None:
    """Refuse anything but one finite number, or a vector of them."""
    array = finite_array(name, rates)
    if array.ndim > 1:
        raise InputError(
            f"{name} must be one number, or one for each year, and has shape {array.shape}."
        )


def require_no_overflow(discounted: Floats) -> None:
    """Refuse returns under which these discounted amounts are too large to compute."""
    if not np.isfinite(discounted).all():
        raise InputError(
            "The returns are too extreme to discount over so many years. Give their mean and "
            "volatility as fractions, as 0.05 for 5%."
        )
