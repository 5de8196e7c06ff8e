"""Interest: a yield curve's yearly forces, and random returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError


def forces(terms: ArrayLike, rates: ArrayLike, years: int) -> Floats:
    """The forward force of interest in each year, from annual effective spot rates.

    It is constant between two terms. Beyond the last, that term's spot rate goes on.
    """
    order = np.argsort(terms)
    terms, spot = np.take(terms, order), np.log1p(np.take(rates, order))
    times = np.arange(years + 1)
    within = np.interp(times, np.append(0, terms), np.append(0, terms * spot))
    return np.diff(np.where(times > terms[-1], times * spot[-1], within))


def discount_factors(yearly_forces: Floats) -> Floats:
    """At times 0, 1, …"""
    return np.exp(-np.append(0, np.cumsum(yearly_forces)))


@dataclass(frozen=True)
class Returns:
    """Independent normal yearly log-returns. The mean is one number, or one for each year."""

    mean: float | Floats
    volatility: float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.mean).all() and 0 <= self.volatility <= 1):
            raise InputError("Returns need a finite mean, and a volatility from 0 to 1.")

    def means(self, years: int) -> Floats:
        if np.ndim(self.mean) and np.size(self.mean) < years:
            raise InputError(f"Returns have {np.size(self.mean)} means, and {years} are needed.")
        return np.resize(self.mean, years).astype(float)

    def yearly_discount(self, years: int, power: int = 1) -> Floats:
        """E[exp(−power·Y)] for each year's return Y."""
        return np.exp(-power * self.means(years) + (power * self.volatility) ** 2 / 2)

    def discount_moments(self, years: int) -> tuple[Floats, Floats]:
        """The mean and the covariance of the discount factors at times 0 … years."""
        mean, times = np.append(1, np.cumprod(self.yearly_discount(years))), np.arange(years + 1)
        shared = self.volatility**2 * np.minimum.outer(times, times)
        return mean, np.outer(mean, mean) * np.expm1(shared)
