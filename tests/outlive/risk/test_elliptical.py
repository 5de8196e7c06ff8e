"""Elliptical tail expectations and Wang's allocation, against integration and closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

from outlive import Distribution, InputError
from outlive.risk import allocation, elliptical

# Each family, its generator g, and its quantile and tail expectation at 0.99.
FAMILIES = [
    (elliptical.normal(), lambda u: np.exp(-u), 2.326348, 2.665214),
    (elliptical.student(5), lambda u: (1 + u / 1.5) ** -3, 2.606464, 3.448837),
    (elliptical.student(7), lambda u: (1 + u / 2.5) ** -4, 2.533732, 3.186170),
    (elliptical.logistic(), lambda u: np.exp(-u) / (1 + np.exp(-u)) ** 2, 2.659100, 2.972496),
    (elliptical.laplace(), lambda u: np.exp(-np.sqrt(2 * u)), 3.912023, 4.912023),
    (elliptical.exponential_power(1, 0.75), lambda u: np.exp(-(u**0.75)), 3.035876, 3.592071),
]


@pytest.mark.parametrize(("family", "g", "quantile", "tail"), FAMILIES)
def test_a_family_against_direct_integration(family, g, quantile, tail):
    def above(start, order):
        return quad(lambda z: z**order * g(z**2 / 2), start, np.inf)[0]

    assert family.quantile(0.99) == pytest.approx(quantile, abs=1e-6)
    assert family.tail_expectation(0.99) == pytest.approx(tail, abs=1e-6)
    assert family.variance == pytest.approx(above(0, 2) / above(0, 0))
    for level in (0.2, 0.5, 0.999):
        z = family.quantile(level)
        assert above(z, 0) / above(0, 0) / 2 == pytest.approx(1 - level)
        assert family.tail_expectation(level) == pytest.approx(above(z, 1) / above(z, 0))


def test_the_elliptical_rule_is_the_shortfall_of_laplace_parts():
    rng = np.random.default_rng(0)
    normal = rng.multivariate_normal([0, 0], [[1, 1], [1, 4]], 400_000)
    parts = [1, 2] + normal * np.sqrt(rng.exponential(size=(len(normal), 1)))
    p = np.full(len(parts), 1 / len(parts))
    shares = allocation.allocate(
        parts, p, lambda loss: allocation.elliptical(loss, 0.99, elliptical.laplace())
    )
    totals = parts.sum(axis=1)
    worst = parts[totals > np.quantile(totals, 0.99)]
    assert shares == pytest.approx(worst.mean(axis=0), rel=0.02)


@pytest.mark.parametrize("tilt", [-0.3, 0, 0.4])
def test_wangs_allocation_multiplies_each_poisson_rate_by_its_tilt(tilt):
    rates = np.array([3, 0.5])
    sizes = np.array([1, 4])
    deaths = np.indices((50, 50)).reshape(2, -1).T
    expected = sizes * rates * np.exp(tilt * sizes)
    p = poisson.pmf(deaths, rates).prod(axis=1)
    shares = allocation.allocate(
        deaths * sizes, p, lambda loss: allocation.esscher(loss, expected.sum())
    )
    assert shares == pytest.approx(expected)


def test_what_is_refused():
    loss = Distribution([0, 1], [0.5, 0.5])
    with pytest.raises(InputError, match="between the least loss and the greatest"):
        allocation.esscher(loss, 1)
    with pytest.raises(InputError, match="family must be"):
        allocation.elliptical(loss, 0.9, "laplace")
    with pytest.raises(InputError, match="above 2"):
        elliptical.student(2)
