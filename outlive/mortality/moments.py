"""Estimation by matching moments (Hirz 2015, section 12.1)."""

from dataclasses import replace

import numpy as np

from outlive.arrays import Floats
from outlive.mortality.experience import Experience
from outlive.mortality.model import CauseModel
from outlive.mortality.trend import laplace_cdf, laplace_quantile, reduced_time


def match_moments(experience: Experience, eta: float) -> CauseModel:
    """α, β, u and v by regression on reduced time (12.22, 12.23), and σ by 12.31.

    A count of zero has no logarithm, so the regressions take it as half a death. u and v are
    given relative to cause 0, which leaves the weights as they are.
    """
    years, deaths = experience.years, experience.deaths
    time = reduced_time(years - years[0] + 1, eta)
    population = np.maximum(experience.population, 1)
    rates = _or_half(deaths.sum(axis=2)) / population
    alpha, beta = _regress(time, laplace_quantile(np.minimum(rates, 0.999)))
    expected = population * laplace_cdf(alpha + beta * time[:, None])
    u, v = _regress(time, np.log(_or_half(deaths) / expected[:, :, None]))
    no_factors = np.zeros(len(experience.causes) - 1)
    model = CauseModel(int(years[0]), eta, alpha, beta, u - u[:, :1], v - v[:, :1], no_factors)
    return replace(model, sigma=_sigma(deaths, model.expected_deaths(years, population)))


def _or_half(counts: Floats) -> Floats:
    return np.where(counts > 0, counts, 0.5)


def _regress(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    intercept, slope = np.polynomial.polynomial.polyfit(time, values.reshape(len(time), -1), 1)
    return intercept.reshape(values.shape[1:]), slope.reshape(values.shape[1:])


def _sigma(deaths: Floats, expected: Floats) -> Floats:
    # Remark 12.20 carries each year's counts to the last year's population, rate and weight.
    detrended = np.floor(deaths * (expected[-1] / expected))
    all_causes = expected[-1].sum(axis=1, keepdims=True)
    weights = expected[-1] / all_causes
    excess = (detrended / all_causes).var(axis=0, ddof=1) - weights / all_causes
    return np.sqrt(np.maximum(0, excess.sum(axis=0) / (weights**2).sum(axis=0)))[1:]
