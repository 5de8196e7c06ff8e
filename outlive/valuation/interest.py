"""Random returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk.arguments import finite_array, require_between, whole_number
from outlive.settings.investment import WHY_NOT_STUDENT, is_student
from outlive.valuation.mixing import MOST_EXPONENT, mean_exponential

ReturnLaw = Literal["normal", "laplace"]
# The covariance of the discount factors has the square of this many entries.
MOST_YEARS = 20_000
_MOST_POWER = 100


@dataclass(frozen=True)
class Returns:
    """Yearly log-returns Y_1, Y_2, …, which by default are independent and normal.

    An investment of 1 grows to exp(Y_1 + … + Y_t) by time t, and the discount factor V_t is the
    inverse of that.

    Args:
        mean: The mean of a year's log-return: one number, or one for each year.
        volatility: Its standard deviation, from 0 to 1. With 0, `mean` is a force of interest.
        mean_reversion: The force a, from 0 to 5, that pulls Y_1 + … + Y_t back to its mean. Its
            deviation is the Ornstein–Uhlenbeck process dX = −a·X·dt + volatility·dB, from 0.
        distribution: "normal", or "laplace", which multiplies the variance of all years by one
            exponential variable of mean 1.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lectures 1, 5 and 7.
    """

    mean: float | Floats
    volatility: float
    mean_reversion: float = 0.0
    distribution: ReturnLaw = "normal"

    def __post_init__(self) -> None:
        require_yearly_rates("mean", self.mean)
        require_between("volatility", self.volatility, least=0, most=1)
        require_between("mean_reversion", self.mean_reversion, least=0, most=5)
        if is_student(self.distribution):
            raise InputError(f"{WHY_NOT_STUDENT}.")
        if self.distribution not in ("normal", "laplace"):
            raise InputError(
                f"distribution must be normal or laplace, and {self.distribution!r} is not."
            )

    @property
    def is_mixture(self) -> bool:
        """Whether the variance is itself random."""
        return self.distribution == "laplace" and self.volatility > 0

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
            E[V_t^power] / E[V_(t−1)^power] for t = 1 … years. If the years are independent, that
            is E[exp(−power·Y_t)].
        """
        require_between("power", power, least=-_MOST_POWER, most=_MOST_POWER)
        means = self.means(years)
        self.require_moment(power, len(means))
        unit_variances = self._unit_variance(np.arange(len(means) + 1.0))
        exponents = (power * self.volatility) ** 2 * unit_variances / 2
        if self.is_mixture:
            exponents = np.log(mean_exponential(exponents))
        return np.exp(-power * means + np.diff(exponents))

    def discount_moments(self, years: int) -> tuple[Floats, Floats]:
        """Return the first two moments of the discount factors V_0 … V_years.

        Args:
            years: The last time, from 0 to 20,000.

        Returns:
            The means (years + 1,), and the covariance matrix. For independent normal returns its
            entries are E[V_s]·E[V_t]·(exp(volatility²·min(s, t)) − 1).
        """
        years = whole_number("years", years, least=0, most=MOST_YEARS)
        self.require_moment(2, years)
        location = -np.append(0, self.means(years).cumsum())
        log_covariance = self.volatility**2 * self.unit_covariance(np.arange(years + 1))
        return factor_moments(location, log_covariance, is_mixture=self.is_mixture)

    def unit_covariance(self, times: ArrayLike) -> Floats:
        """Return the covariance of the cumulative log-returns at these times, at volatility 1."""
        at = np.asarray(times, dtype=float)
        covariance = self._unit_variance(np.minimum.outer(at, at))
        if self.mean_reversion:
            covariance *= np.exp(-self.mean_reversion * np.abs(np.subtract.outer(at, at)))
        return covariance

    def unit_deviations(self, shocks: Floats) -> Floats:
        """Turn standard normal shocks (paths, T) into each year's deviation, at volatility 1."""
        if not self.mean_reversion:
            return shocks
        persistence = np.exp(-self.mean_reversion)
        cumulative = shocks * np.sqrt(self._unit_variance(np.ones(1)))
        for t in range(1, shocks.shape[1]):
            cumulative[:, t] += persistence * cumulative[:, t - 1]
        return np.diff(cumulative, axis=1, prepend=0)

    def require_moment(self, order: float, years: int) -> None:
        """Refuse returns under which the discount factor over so many years lacks this moment."""
        unit_variance = float(self._unit_variance(np.array(years)))
        self.require_volatility(self.most_volatility(order, unit_variance), order)

    def most_volatility(self, order: float, unit_variance: float) -> float:
        """Return the most at which a factor has this moment, given its log's variance at 1."""
        exponent = order**2 * unit_variance / 2
        if self.distribution == "normal" or exponent <= 0:
            return np.inf
        return (MOST_EXPONENT / exponent) ** 0.5

    def require_volatility(self, most: float, order: float) -> None:
        """Refuse a volatility above the most at which the moment of this order can be computed."""
        if self.volatility > most:
            moment = {1.0: "mean", 2.0: "variance"}.get(order, f"moment of order {order:g}")
            raise InputError(
                f"With Laplace returns of volatility {self.volatility:.4g}, the {moment} of the "
                "value over this term is infinite, or too nearly so to compute. A volatility of "
                f"at most {np.floor(most * 1e4) / 1e4:g} would do, as would normal returns."
            )

    def _unit_variance(self, times: Floats) -> Floats:
        if not self.mean_reversion:
            return times
        return -np.expm1(-2 * self.mean_reversion * times) / (2 * self.mean_reversion)


def factor_moments(
    location: Floats,
    of_returns: Floats,
    cross: Floats | float = 0.0,
    of_prices: Floats | float = 0.0,
    *,
    is_mixture: bool,
) -> tuple[Floats, Floats]:
    """Return the means and the covariance matrix of factors whose logs are normal, given W.

    The logs have means `location`, and the covariance W·of_returns + √W·cross + of_prices. W is 1
    unless the returns are a mixture.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if is_mixture:
            parts = np.array(np.broadcast_arrays(of_returns, cross, of_prices))
            variances = parts.diagonal(axis1=1, axis2=2)
            of_pairs = variances[:, :, None] + variances[:, None, :] + 2 * parts
            mean = _mixed_mean(location, *variances)
            products = _mixed_mean(np.add.outer(location, location), *of_pairs)
            covariance = products - np.outer(mean, mean)
        else:
            log_covariance = of_returns + (cross + of_prices)
            mean = np.exp(location + log_covariance.diagonal() / 2)
            covariance = np.outer(mean, mean) * np.expm1(log_covariance)
    require_no_overflow(covariance)
    return mean, covariance


def _mixed_mean(location: Floats, of_returns: Floats, cross: Floats, of_prices: Floats) -> Floats:
    return np.exp(location + of_prices / 2) * mean_exponential(of_returns / 2, cross / 2)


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
