"""Mean-reverting and Laplace returns, and random inflation, against tables and simulation."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import norm

from outlive import (
    InputError,
    Linked,
    Market,
    Returns,
    Surplus,
    greatest_chance,
    least_provision,
    present_value,
)
from outlive.settings.keys import resolve
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.bounds import terminal_wealth
from outlive.valuation.perpetuity import perpetuity_bounds, perpetuity_quantile
from outlive.valuation.results import value_run_off
from tests.outlive.valuation.test_states import USUAL

TWENTY = [0] + [1] * 20
LAPLACE = Returns(0.07, 0.1, distribution="laplace")
PATHS = 200_000


def test_the_perpetuitys_table():
    returns = Returns(0.07, 0.1)
    bounds = perpetuity_bounds(returns)
    for quantile, printed in (
        (lambda level: perpetuity_quantile(returns, level), [23.63, 26.13, 29.49, 32.10]),
        (bounds.upper.quantile, [25.90, 29.34, 34.08, 37.86]),
        (bounds.lower.quantile, [23.62, 26.09, 29.37, 31.90]),
    ):
        assert [round(quantile(level), 2) for level in (0.95, 0.975, 0.99, 0.995)] == printed
    assert bounds.lower.variance() < bounds.variance < bounds.upper.variance()


def test_laplace_bounds_against_the_closed_form():
    bounds = present_value(TWENTY, LAPLACE, points=2**18)
    times = np.arange(1, 21)
    means = np.exp(-0.07 * times) / (1 - 0.01 * times / 2)
    assert [bounds.lower.mean(), bounds.upper.mean()] == pytest.approx([means.sum()] * 2)
    slopes = 0.1 * np.sqrt(times / 2)
    for level in (0.95, 0.99, 0.999):
        z = -np.log(2 * (1 - level))
        upper = (np.exp(-0.07 * times + slopes * z) / (1 - slopes)).sum()
        assert bounds.upper.expected_shortfall(level) == pytest.approx(upper, rel=1e-4)
    assert bounds.blend.variance() == pytest.approx(bounds.variance)


def test_the_laplace_lower_bound_against_integration_over_the_variance():
    """Given W and the weighted sum, the value rises with Z, so its stop-loss premium is known."""
    lower = present_value(TWENTY, LAPLACE, points=2**18).lower
    times = np.arange(1, 21)

    def premium_given(w, retention):
        covariance = 0.01 * w * np.minimum.outer(times, times)
        means = np.exp(-0.07 * times + covariance.diagonal() / 2)
        loadings = covariance @ means / np.sqrt(means @ covariance @ means)

        def excess(z):
            return means @ np.exp(loadings * z - loadings**2 / 2) - retention

        z = brentq(excess, -40, 40) if excess(40) > 0 else 40
        return np.exp(-w) * (means @ ndtr(loadings - z) - retention * ndtr(-z))

    for retention in (15, 22, 35):
        exact = quad(premium_given, 0, 60, args=(retention,))[0]
        assert lower.stop_loss(retention) == pytest.approx(exact, rel=1e-3)


def simulated_paths(returns, years, correlation=0):
    """Cumulative log-returns to times 1 … years, and an index with a volatility of 0.04."""
    rng = np.random.default_rng(1)
    shocks, others = rng.standard_normal((2, years, PATHS))
    scale = np.sqrt(rng.exponential(size=PATHS)) if returns.distribution == "laplace" else 1
    kept = np.exp(-returns.mean_reversion)
    step = np.sqrt((1 - kept**2) / (2 * returns.mean_reversion)) if kept < 1 else 1
    deviation = 0
    cumulative = []
    for t in range(years):
        deviation = kept * deviation + returns.volatility * scale * step * shocks[t]
        cumulative.append(returns.mean * (t + 1) + deviation)
    prices = 0.04 * (correlation * shocks + np.sqrt(1 - correlation**2) * others) - 0.04**2 / 2
    return np.array(cumulative), np.exp(prices.cumsum(axis=0) - prices)


@pytest.mark.parametrize(
    ("reversion", "distribution", "correlation"),
    [(0.2, "normal", None), (0, "normal", 0.6), (0.3, "laplace", -0.7), (0, "laplace", 0.5)],
)
def test_the_bounds_and_the_surplus_against_simulation(reversion, distribution, correlation):
    returns = Returns(0.04, 0.06, reversion, distribution)
    cumulative, index = simulated_paths(returns, 12, correlation or 0)
    discount = np.exp(-cumulative)
    at_starts = np.vstack([np.ones(PATHS), discount[:-1]])
    linked = None if correlation is None else Linked(0.04, correlation, opening=1, closing=2)
    index = 1 if linked is None else index
    values = (index * at_starts + (1 + 2 * index) * discount).sum(axis=0)

    bounds = present_value([1] + [4] * 11 + [3], returns, points=2**16, linked=linked)
    surplus = Surplus(np.full((1, 12), 3), returns, opening=1, repeats=PATHS, linked=linked)
    assert bounds.lower.mean() == pytest.approx(values.mean(), abs=4 * values.std() / PATHS**0.5)
    assert bounds.variance == pytest.approx(values.var(), rel=0.025)
    assert bounds.lower.variance() < bounds.variance < bounds.upper.variance()
    quantile = np.quantile(values, 0.99)
    assert bounds.blend.quantile(0.99) == pytest.approx(quantile, rel=0.01)
    assert surplus.least_provision(0.01).value == pytest.approx(quantile, rel=0.01)


def test_the_moments_of_mean_reverting_returns():
    returns = Returns(0.05, 0.07, mean_reversion=0.1)
    s, t = np.indices((31, 31))
    logs = 0.07**2 / 0.2 * (np.exp(-0.1 * abs(t - s)) - np.exp(-0.1 * (t + s)))
    mean, covariance = returns.discount_moments(30)
    assert np.log1p(covariance / np.outer(mean, mean)) == pytest.approx(logs)
    for law in (returns, LAPLACE):
        mean, covariance = law.discount_moments(30)
        assert law.yearly_discount(30).cumprod() == pytest.approx(mean[1:])
        squares = covariance.diagonal() + mean**2
        assert law.yearly_discount(30, 2).cumprod() == pytest.approx(squares[1:])

    cumulative, _ = simulated_paths(returns, 10)
    wealth = np.exp(cumulative[-1] - cumulative).sum(axis=0)
    bounds = terminal_wealth([0] + [1] * 10, returns, points=4096)
    assert bounds.variance == pytest.approx(wealth.var(), rel=0.015)


def test_a_linked_reserve_moves_with_the_index():
    linked = Linked(0.05, reserves=100)
    surplus = Surplus([[0.0]], reserves=150, repeats=PATHS, linked=linked)
    exact = 50 + 100 * np.exp(0.05 * norm.ppf(0.99) - 0.05**2 / 2)
    assert surplus.least_capital(0.01).value == pytest.approx(exact, abs=0.2)


def test_returns_without_the_moments_are_refused():
    with pytest.raises(InputError, match="infinite mean"):
        Returns(0.05, 0.1, distribution="student")
    with pytest.raises(InputError, match="infinite mean"):
        resolve({"investment.distribution": "Student"})
    with pytest.raises(InputError, match=r"variance .* infinite.* at most 0\.0866 would do"):
        present_value([0] + [1] * 60, LAPLACE)
    assert present_value([0] + [1] * 60, Returns(0.07, 0.0866, 0, "laplace"), points=4096).variance
    padded = present_value(TWENTY + [0] * 300, LAPLACE, points=4096)
    assert padded.variance == present_value(TWENTY, LAPLACE, points=4096).variance


def test_the_likeliest_mix():
    market = Market(0.03, [0.04], [0.2])
    # For one payment, the best volatility is √(2·shortfall in the log of the assets a year).
    best = greatest_chance([0] * 10 + [1], market, assets=np.exp(-0.35))
    assert best.shares == pytest.approx([0.5], abs=0.01)
    assert best.value == pytest.approx(norm.cdf(0.1 * 10**0.5), abs=1e-4)
    assert greatest_chance([0, 1], market, assets=1).shares == [0]
    least = least_provision(TWENTY, market, 0.7)
    assert greatest_chance(TWENTY, market, least.value).value == pytest.approx(0.7, abs=1e-3)


def run_off(rows, given):
    basis = RunOffBasis(np.full((60, 2, 121), 0.03), np.ones(60))
    usual = USUAL | {"exact_age": 70.0, "payments_per_year": 1, "annual_payment": 1.0, "term": 20}
    policies = pl.DataFrame([usual | {"age": 70} | row for row in rows]).with_row_index("policy_id")
    curve = pl.DataFrame({"term": [1.0], "rate": [0.04]})
    settings = resolve({"run_off.draws": 1000, "ruin.paths": 20_000} | given)
    return value_run_off(policies, basis, curve, 2020, settings)


def test_inflation_reaches_the_tables_of_a_book():
    rows = [{"is_cpi_linked": True, "count": 60}, {"is_cpi_linked": False, "count": 40}]
    riskless = {"investment.mix": [0, 0]}
    central = run_off(rows, riskless)
    tables = run_off(rows, riskless | {"inflation.volatility": 0.03})
    years = np.arange(20)
    linked = 60 * 1.025**years * (np.exp(-0.03) / 1.04) ** (years + 1)
    of_index = np.expm1(0.03**2 * np.minimum.outer(years, years))
    sources = dict(tables["variance_sources"].filter(size=1).select("source", "variance").rows())
    assert sources["financial"] == pytest.approx(linked @ of_index @ linked)

    def measure(of, name):
        return of["provisions"].filter(measure=name)["value"][0]

    assert measure(tables, "mean") == pytest.approx(measure(central, "mean"))
    assert measure(tables, "sd") ** 2 == pytest.approx(sum(sources.values()), rel=0.08)
    quantiles = tables["provisions"].filter(measure="quantile")
    assert quantiles["value"].to_list() == pytest.approx(quantiles["simulated"].to_list(), rel=0.01)
    capital = [of["run_off_capital"].filter(measure="ruin")["capital"] for of in (central, tables)]
    assert (capital[1] > capital[0]).all()
    fixed_prices = [of["insurance_provisions"]["value"].to_list() for of in (central, tables)]
    assert fixed_prices[1] == pytest.approx(fixed_prices[0])


def test_other_returns_reach_the_tables_of_a_book():
    rows = [{"count": 1000}]
    laplace = {"investment.distribution": "laplace", "run_off.draws": 200}
    given = laplace | {"investment.mean_reversion": 0.05, "investment.assets_held": 10_500}
    tables = run_off(rows, given)
    quantiles = tables["provisions"].filter(measure="quantile")
    assert quantiles["value"].to_list() == pytest.approx(
        quantiles["simulated"].to_list(), rel=0.015
    )
    likeliest = tables["investment_mix"].filter(mix="likeliest").row(0, named=True)
    assert likeliest["provision"] == 10_500
    assert quantiles.filter(pl.col("value") < 10_500)["level"].max() <= likeliest["level"] <= 1
    with pytest.raises(InputError, match=r"at most 0\.15 would do.*investment\.mix"):
        run_off(rows, laplace | {"investment.mix": [0, 1]})
