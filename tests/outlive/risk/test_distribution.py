import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from outlive import Distribution, InputError, aggregate
from outlive.risk import distortions

COHERENT = {
    "es": lambda x: x.expected_shortfall(0.8),
    "weighted es": lambda x: x.weighted_shortfall([0.5, 0.9], [0.4, 0.6]),
    "beta-weighted es": lambda x: x.beta_weighted_shortfall(6, 2),
    "wang": lambda x: x.distorted(distortions.wang(0.9)),
    "proportional hazard": lambda x: x.distorted(distortions.proportional_hazard(2)),
    "beta": lambda x: x.distorted(distortions.beta(0.5, 3)),
    "one-sided moment": lambda x: x.one_sided_moment(3, 0.7),
}
MEASURES = COHERENT | {
    "var": lambda x: x.quantile(0.8),
    "convex distortion": lambda x: x.distorted(np.square),
}
OUTCOMES = st.lists(st.integers(-20, 20), min_size=12, max_size=12).map(np.array)
of = Distribution.from_outcomes


def binomial(p):
    return Distribution(np.arange(11), stats.binom.pmf(np.arange(11), 10, p))


@pytest.mark.parametrize(("p", "var", "es"), [(0.2, 4, 4.802), (0.1, 3, 3.292), (0.6, 8, 9.048)])
def test_examples_3_12_and_5_4(p, var, es):
    assert binomial(p).quantile(0.95) == var
    assert binomial(p).expected_shortfall(0.95) == pytest.approx(es, abs=5e-4)


def test_at_atoms():
    x = Distribution([0, 10, 100], [0.7, 0.2, 0.1])
    assert [x.quantile(a) for a in (0.1, 0.7, 0.7001, 0.9, 0.9001)] == [0, 0, 10, 10, 100]
    assert x.expected_shortfall(0.8) == pytest.approx(55)
    assert x.tail_expectation(0.8) == pytest.approx(100)
    assert x.tail_expectation(0.95) == x.expected_shortfall(0.95) == 100
    assert x.stop_loss(5) == pytest.approx(0.2 * 5 + 0.1 * 95)
    assert x.one_sided_moment(2) == pytest.approx(12 + np.sqrt(0.1) * 88)
    assert x.distorted(lambda t: (t > 0.2) * 1.0) == x.quantile(0.8)


def test_closed_forms():
    z = np.linspace(-12, 12, 24_001)
    normal = Distribution(z, stats.norm.pdf(z) / stats.norm.pdf(z).sum())
    assert normal.distorted(distortions.wang(0.99)) == pytest.approx(stats.norm.ppf(0.99), abs=1e-5)
    geometric = Distribution(np.arange(400), 0.25 * 0.75 ** np.arange(400))
    expected = np.sqrt(0.75) / (1 - np.sqrt(0.75))
    assert geometric.distorted(distortions.proportional_hazard(2)) == pytest.approx(expected)
    assert geometric.distorted(distortions.beta(0.5, 1)) == pytest.approx(expected)


@pytest.mark.parametrize(("alpha", "beta"), [(4, 1), (5, 2)])
def test_beta_weighted_es_is_the_mean_of_the_worst_draws(alpha, beta):
    """Hirz (2015), lemma 6.21."""
    draws = np.sort(list(itertools.product([0, 1, 1, 7], repeat=alpha)), axis=1)
    assert of([0, 1, 1, 7]).beta_weighted_shortfall(alpha, beta) == pytest.approx(
        draws[:, -beta:].mean()
    )


@pytest.mark.parametrize(("alpha", "beta"), [(3.5, 1.2), (2, 0), (1.5, -0.5)])
def test_beta_weighted_es_is_the_integral_of_es(alpha, beta):
    x = Distribution([0, 10, 100], [0.7, 0.2, 0.1])
    levels = stats.beta(alpha - beta, beta + 1)
    below = integrate.quad(lambda a: x.expected_shortfall(a) * levels.pdf(a), 0, 0.9, points=[0.7])[
        0
    ]
    assert x.beta_weighted_shortfall(alpha, beta) == pytest.approx(below + 100 * levels.sf(0.9))


# The properties of Hirz (2015), table 1.1, on twelve equally likely states.


@pytest.mark.parametrize("name", MEASURES)
@given(OUTCOMES, OUTCOMES)
def test_monotone_homogeneous_and_law_determined(name, x, y):
    rho = MEASURES[name]
    assert rho(of(x)) <= rho(of(x + np.abs(y))) + 1e-9
    assert rho(of(3 * x + 5)) == pytest.approx(3 * rho(of(x)) + 5)
    assert rho(of(x[::-1])) == rho(of(x))


@pytest.mark.parametrize("name", COHERENT)
@given(OUTCOMES, OUTCOMES)
def test_subadditive_convex_and_averse_to_spread(name, x, y):
    rho = COHERENT[name]
    assert rho(of(x + y)) <= rho(of(x)) + rho(of(y)) + 1e-9
    assert rho(of(0.3 * x + 0.7 * y)) <= 0.3 * rho(of(x)) + 0.7 * rho(of(y)) + 1e-9
    assert rho(of(x)) <= rho(of([x + y, x - y])) + 1e-9


@pytest.mark.parametrize("name", [name for name in MEASURES if name != "one-sided moment"])
@given(OUTCOMES, OUTCOMES)
def test_comonotonically_additive(name, x, y):
    rho = MEASURES[name]
    assert rho(of(np.sort(x) + np.sort(y))) == pytest.approx(rho(of(x)) + rho(of(y)), abs=1e-9)


@pytest.mark.parametrize("name", ["es", "weighted es", "beta-weighted es"])
@given(OUTCOMES)
def test_shortfall_is_a_supermartingale(name, x):
    rho = COHERENT[name]
    assert (rho(of(x[:6])) + rho(of(x[6:]))) / 2 <= rho(of(x)) + 1e-9


@pytest.mark.parametrize("name", MEASURES)
@given(OUTCOMES, OUTCOMES)
def test_continuous_from_below(name, x, y):
    assert MEASURES[name](of(x - np.abs(y) * 1e-9)) == pytest.approx(
        MEASURES[name](of(x)), abs=1e-7
    )


def test_what_table_1_1_denies():
    x, y = np.eye(6)[:2]
    for name in ("var", "convex distortion"):
        assert MEASURES[name](of(x + y)) > MEASURES[name](of(x)) + MEASURES[name](of(y))
    # ES is not time-consistent: the ES of the conditional ES is not the ES.
    halves = [[0, 0, 0, 8], [0, 0, 0, 0]]
    inner = [of(half).expected_shortfall(0.5) for half in halves]
    assert of(inner).expected_shortfall(0.5) != of(halves).expected_shortfall(0.5)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.quantile(99.5),
        lambda x: x.quantile(1 - 1e-15),
        lambda x: x.distorted(lambda t: 1 - t),
        lambda x: x.distorted(distortions.proportional_hazard(20)),
        lambda x: x.one_sided_moment(500),
        lambda x: x.weighted_shortfall([0.9], [0.5]),
        lambda x: x.beta_weighted_shortfall(2, 3),
        lambda x: Distribution([2, 1], [0.5, 0.5]),
        lambda x: Distribution([1, 2], [0.5, 0.6]),
    ],
)
def test_refuses_what_it_cannot_get_right(call):
    with pytest.raises(InputError):
        call(aggregate([50], [[1]], [1], []))
