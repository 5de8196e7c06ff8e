"""Against the lectures of Dhaene, Valdez and Hoedemakers, and against simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from outlive import InputError, Market, Returns, greatest_target, least_provision
from outlive.valuation.annuities import annuity_portfolio, life_annuity
from outlive.valuation.bounds import present_value, terminal_wealth

YEARS = np.arange(1, 56)
S, G, C = 0.999441703848, 0.999733441115, 1.101077536030
MAKEHAM = S**YEARS * G ** (C ** (65 + YEARS) - C**65)
LECTURE_7, LEVELS = Returns(0.05, 0.1), (0.995, 0.975, 0.95, 0.9, 0.75)
MARKET = Market(0.03, [0.03, 0.07], [0.1, 0.2], 0.5)


def simulated_values(payments, returns, paths=200_000):
    logs = np.random.default_rng(0).normal(
        returns.mean, returns.volatility, (paths, len(payments) - 1)
    )
    return payments[0] + np.exp(-logs.cumsum(axis=1)) @ payments[1:]


def test_twenty_unit_payments():
    bounds = present_value([0] + [1] * 20, Returns(0.07, 0.1))
    for law, printed, within in (
        (bounds.upper, [18.61, 20.14, 22.16, 23.69, 27.29], 0.005),
        (bounds.lower, [17.24, 18.45, 20.03, 21.22, 23.98], 0.02),
    ):
        found = [law.expected_shortfall(p) for p in (0.95, 0.975, 0.99, 0.995, 0.999)]
        assert found == pytest.approx(printed, abs=within)
    t = np.arange(1, 21)
    exact = np.exp(-0.07 * t + 0.1 * np.sqrt(t) * norm.ppf(0.995)).sum()
    assert bounds.upper.quantile(0.995) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("conditioning", "bound", "quantiles", "premiums"),
    [
        (
            "best",
            "lower",
            [27.5124, 22.2495, 19.9565, 17.5905, 14.1741],
            [11.0944, 6.3715, 2.5956, 0.7151, 0.1628, 0.0357, 0.0080, 0.0019],
        ),
        (
            "own",
            "lower",
            [27.6700, 22.2875, 19.9713, 17.5972, 14.1887],
            [11.0944, 6.3756, 2.6071, 0.7201, 0.1664, 0.0379, 0.0091, 0.0023],
        ),
        (
            "own",
            "upper",
            [30.2983, 23.6574, 20.8754, 18.0797, 14.1867],
            [11.0944, 6.3792, 2.6900, 0.8629, 0.2536, 0.0758, 0.0239, 0.0081],
        ),
    ],
)
def test_the_single_annuity_of_lecture_7(conditioning, bound, quantiles, premiums):
    """A quantile is a point of a lattice, which is that fine with the default number of points."""
    law = getattr(life_annuity(MAKEHAM, LECTURE_7, conditioning=conditioning), bound)
    assert [law.quantile(p) for p in LEVELS] == pytest.approx(quantiles, rel=5e-5)
    assert [law.stop_loss(d) for d in range(0, 40, 5)] == pytest.approx(premiums, abs=5e-5)


def test_the_thousand_annuities_of_lecture_7():
    bounds = annuity_portfolio(1000, MAKEHAM, LECTURE_7)
    for law, quantiles, premiums in (
        (bounds.lower, [20209, 17252, 15937, 14565, 12574], [1608, 153.7, 10.23, 0.680, 0.051]),
        (bounds.blend, [20250, 17272, 15951, 14574, 12577], [1610, 155.3, 10.57, 0.734, 0.059]),
        (bounds.upper, [22620, 18722, 17029, 15290, 12821], [1793, 278.4, 36.02, 4.816, 0.711]),
    ):
        assert [law.quantile(p) for p in LEVELS] == pytest.approx(quantiles, rel=1e-4)
        found = [law.stop_loss(d) for d in range(0, 35_000, 5000)]
        last_digits = np.array([1, 1, 1, 0.1, 0.01, 0.001, 0.001])
        assert (np.abs(np.subtract(found, [11094, 6094.5, *premiums])) <= last_digits).all()


@pytest.mark.parametrize("payments", [[0] + [1] * 30, [-5] * 8 + [4] * 25])
def test_the_blend_is_near_a_simulation(payments):
    returns = Returns(0.04, 0.06)
    values, blend = (
        simulated_values(np.array(payments), returns),
        present_value(payments, returns).blend,
    )
    assert blend.sd() == pytest.approx(values.std(), rel=0.01)
    for level in (0.5, 0.9, 0.99):
        assert blend.quantile(level) == pytest.approx(
            np.quantile(values, level), abs=0.06 * blend.sd()
        )


@given(
    st.lists(st.integers(-5, 9), min_size=2, max_size=12),
    st.floats(-0.02, 0.1),
    st.sampled_from([0, 0.01, 0.1, 0.25]),
)
def test_the_bounds_are_in_convex_order(payments, mean, volatility):
    bounds = present_value(payments, Returns(mean, volatility), points=4096)
    exact = payments @ np.exp((volatility**2 / 2 - mean) * np.arange(len(payments)))
    slack = 1e-4 * bounds.upper.sd() + 1e-9
    for law in (bounds.lower, bounds.blend, bounds.upper):
        assert law.mean() == pytest.approx(exact, abs=slack)
    assert bounds.blend.sd() == pytest.approx(bounds.variance**0.5, abs=slack)
    assert bounds.lower.stop_loss(exact) <= bounds.upper.stop_loss(exact) + slack


def test_terminal_wealth_has_its_mean_when_returns_differ_by_year():
    means, savings = np.array([0.01, 0.05, 0.1]), [3, 2, 1, 5]
    growth = np.append(np.cumprod(np.exp(means + 0.02)[::-1])[::-1], 1)
    assert terminal_wealth(savings, Returns(means, 0.2), 4096).blend.mean() == pytest.approx(
        growth @ savings
    )


def test_the_tangency_portfolio_of_lecture_2():
    shares = MARKET.efficient((43 / 2700) ** 0.5, borrowing=True)
    assert shares == pytest.approx([5 / 9, 4 / 9])
    assert MARKET.efficient(0.05) == pytest.approx(MARKET.efficient(0.05, borrowing=True), abs=1e-4)
    assert MARKET.efficient(0.3) == pytest.approx([0, 1], abs=1e-6)


def test_the_best_mixes_are_those_that_simulation_finds():
    ones, tangency, tried = np.ones(40), np.array([5 / 9, 4 / 9]), np.linspace(0, 1.5, 16)
    provision = least_provision([0, *ones], MARKET, 0.95)
    target = greatest_target([*ones, 0], MARKET, 0.95, borrowing=True)
    provisions, targets = [], []
    for share in tried:
        returns = MARKET.returns(share * tangency)
        backwards = Returns(-returns.mean, returns.volatility)
        provisions.append(np.quantile(simulated_values(np.r_[0, ones], returns, 30_000), 0.95))
        targets.append(np.quantile(simulated_values(np.r_[0, ones], backwards, 30_000), 0.05))
    assert provision.shares == pytest.approx(tried[np.argmin(provisions)] * tangency, abs=0.05)
    assert target.shares == pytest.approx(tried[np.argmax(targets)] * tangency, abs=0.07)
    assert [provision.value, target.value] == pytest.approx(
        [min(provisions), max(targets)], rel=0.01
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: present_value([1, np.nan], LECTURE_7),
        lambda: present_value([[0, 1], [0, 2]], LECTURE_7, [0.5, 0.6]),
        lambda: present_value([0, 1, 1], Returns(np.array([0.1]), 0.1)),
        lambda: Returns(0.05, 10),
        lambda: life_annuity([0.5, 0.9], LECTURE_7),
        lambda: annuity_portfolio(10, MAKEHAM, LECTURE_7),
        lambda: Market(0.03, [0.1, 0.1], [0.1, 0.1], 1.5).returns([0.5, 0.5]),
    ],
)
def test_refusals(call):
    with pytest.raises(InputError):
        call()
