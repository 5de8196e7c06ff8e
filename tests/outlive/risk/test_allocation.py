from functools import partial

import numpy as np
import pytest
from scipy import stats

from outlive import Distribution, InputError
from outlive.risk import allocation
from tests.oracles import independent

CREDITS = independent(([0, 500, 1000], [0.78, 0.2, 0.02]), ([0, 500, 1000], [0.96, 0.02, 0.02]))


@pytest.mark.parametrize(
    ("p", "shares"), [(0.2, [0.96, 3.84]), (0.1, [0.658, 2.633]), (0.6, [1.81, 7.24])]
)
def test_example_7_5(p, shares):
    """Hirz (2015). It prints 0.65 for a fifth of 3.292."""
    parts = independent(
        *((np.arange(n + 1), stats.binom.pmf(np.arange(n + 1), n, p)) for n in (2, 8))
    )
    found = allocation.allocate(*parts, partial(allocation.expected_shortfall, level=0.95))
    np.testing.assert_allclose(found, shares, atol=0.005)


@pytest.mark.parametrize(
    ("level", "power", "shares"),
    [(0.95, 2.9157, [315.04, 184.96]), (0.99, 9.4355, [477.98, 522.02])],
)
def test_fischer_example_4_17(level, power, shares):
    total = Distribution.from_outcomes(CREDITS[0].sum(axis=1), CREDITS[1])
    assert allocation.fischer_power(total, level) == pytest.approx(power, abs=5e-5)
    found = allocation.allocate(*CREDITS, partial(allocation.fischer, level=level))
    np.testing.assert_allclose(found, shares, atol=0.005)


def test_fischer_at_its_limits():
    found = allocation.allocate(*CREDITS, partial(allocation.fischer, level=0.9999))
    np.testing.assert_allclose(found, [1000, 1000])
    with pytest.raises(InputError, match="no power matches"):
        allocation.allocate(*CREDITS, partial(allocation.fischer, level=0.5))


def test_the_elliptical_rule_is_exact_for_normal_parts():
    z = np.arange(-800, 801) / 100
    normal = (z * 100).round(), stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    draws, p = independent(normal, normal)
    parts = draws @ [[1, 2], [0, 1]] + [50, -20]
    shortfall, elliptical = (
        allocation.allocate(parts, p, partial(rule, level=0.99))
        for rule in (allocation.expected_shortfall, allocation.elliptical)
    )
    np.testing.assert_allclose(elliptical, shortfall, rtol=1e-5)
