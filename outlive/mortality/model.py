"""The cause-of-death model of Hirz (2015), assumption 12.12."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from outlive.arrays import Floats, Ints
from outlive.mortality.trend import laplace_cdf, reduced_time


@dataclass(frozen=True)
class CauseModel:
    """Deaths in cell c from cause k are Poisson with mean m_c · q_c(t) · w_ck(t) · Λ_k(t).

    m is the mid-year population, so q is a central death rate. Λ_k is gamma with mean 1 and
    standard deviation σ_k, and Λ_0 = 1. Time t is 1 in `first_year`.
    """

    first_year: int
    eta: float
    alpha: Floats  # (C,)
    beta: Floats  # (C,)
    u: Floats  # (C, K + 1)
    v: Floats  # (C, K + 1)
    sigma: Floats  # (K,)

    def time(self, years: Ints) -> Floats:
        return reduced_time(np.asarray(years) - self.first_year + 1, self.eta)

    def rates(self, years: Ints) -> Floats:
        """q = F(α + β·τ(t)), with shape (T, C) (12.13)."""
        return laplace_cdf(self.alpha + self.beta * self.time(years)[:, None])

    def weights(self, years: Ints) -> Floats:
        """w = softmax(u + v·τ(t)) over the causes, with shape (T, C, K + 1) (12.14)."""
        return softmax(self.u + self.v * self.time(years)[:, None, None], axis=2)

    def expected_deaths(self, years: Ints, population: Floats) -> Floats:
        """ρ = m·q·w, with shape (T, C, K + 1)."""
        return (population * self.rates(years))[:, :, None] * self.weights(years)
