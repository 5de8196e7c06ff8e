"""Loadings, select factors and the fit's error, against direct sums with explicit q."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from data_checks.valuation import selection_has_durations
from outlive.capital.year_of_deaths import _first_chances
from outlive.portfolio.basis import rate_policies
from outlive.portfolio.curves import discount_factors
from outlive.portfolio.fit_risk import FitRisk, error_factors
from outlive.portfolio.ratings import first_select_factors
from outlive.sources.book_files.portfolio_file import read_portfolio
from outlive.valuation.basis import MortalityDraws, RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import at_times, fair_value
from outlive.valuation.outcomes import model_schedules, simulate_run_off
from outlive.valuation.sensitivities import slopes_in_q
from tests.monthly import as_policies
from tests.support import saved

T = 62
AGES = np.arange(121)
SEXES = ("female", "male")
HAZARDS = np.minimum(2e-5 * 1.1**AGES, 1) * np.array([[1], [1.5]]) * np.ones((T, 1, 1))
FADE = np.interp(AGES, [70, 100], [1, 0])
SELECT = np.array([0.4, 0.6, 0.8]) * (1 + AGES[:, None] / 1000) * np.array([[[1]], [[1.05]]])
BASIS = RunOffBasis(HAZARDS, np.ones(T), fade=FADE, select=SELECT)
FORCES = np.full(T, 0.03)
ANNUITY = {"annual_payment": 1.0, "payments_per_year": 1, "exact_age": 70.0}
COUPLE = ANNUITY | {"spouse_sex": "female", "spouse_exact_age": 66.0, "reversion": 0.6}


def best_estimate(*rows, basis=BASIS):
    return fair_value(GroupedBook(as_policies(*rows), basis, True), FORCES).best_estimate.sum()


def survival(sex, age, loading=0.0, factors=()):
    q = -np.expm1(-HAZARDS[0, sex, age:] * np.exp(loading * FADE[age:]))
    q[: len(factors)] *= factors
    return np.pad(np.cumprod(1 - q), (0, T - len(q)))


def annuity(expected_payments):
    return expected_payments @ np.exp(-0.03 * np.arange(1, T + 1))


@pytest.mark.parametrize(
    ("duration", "factors"),
    [(0.0, SELECT[1, 70]), (2.0, SELECT[1, 68, 2:]), (3.0, ()), (None, ())],
)
def test_selection_is_the_first_lifes_and_wears_off(duration, factors):
    first = survival(1, 70, factors=factors)
    expected = annuity(first + 0.6 * (1 - first) * survival(0, 66))
    assert best_estimate(COUPLE | {"duration": duration}) == pytest.approx(expected, rel=1e-12)


def test_a_part_year_of_duration_blends_two_policy_years():
    row = ANNUITY | {"exact_age": 70.25, "duration": 2.25}
    expected = 0.75 * SELECT[1, 68, 2] + 0.25
    assert first_select_factors(as_policies(row), SEXES, SELECT) == pytest.approx([expected])


@pytest.mark.parametrize("loading", [-0.3, 0.3])
def test_a_loading_acts_on_both_lives_hazards_to_within_its_rounding(loading):
    def exact(loading):
        first = survival(1, 70, loading)
        return annuity(first + 0.6 * (1 - first) * survival(0, 66, loading))

    value = best_estimate(COUPLE | {"loading": loading})
    assert exact(loading + 0.0025) < value < exact(loading - 0.0025)


def test_the_policies_first_year_is_the_run_offs():
    book = saved(
        "book.csv",
        "id,sex,date_of_birth,annual_payment,duration,spouse_sex,spouse_age,reversion\n"
        "1,male,1940-03-15,900,1.3,female,75,0.6\n"
        "2,female,1950-10-20,100,,,,\n",
    )
    basis = pl.concat(
        pl.DataFrame({"sex": sex, "age": AGES, "q": -np.expm1(-hazards)})
        for sex, hazards in zip(SEXES, HAZARDS[0], strict=True)
    ).with_columns(age_from=0, valuation_year=2017)
    fitted = SimpleNamespace(fade=FADE, loadings=lambda _: np.array([-0.2012, 0.1]))
    tables = SimpleNamespace(select_years=3, select_factors=lambda *_: SELECT)
    policies = rate_policies(read_portfolio(book), basis, ["other"], fitted, tables)
    assert policies["loading"].to_list() == pytest.approx([-0.2, 0.1])

    contracts = GroupedBook(policies, BASIS, True)
    in_run_off = _first_chances(contracts.terms, contracts.q, contracts.scales)
    stored = policies.select("q", "spouse_q").fill_null(0).to_numpy()
    assert stored == pytest.approx(in_run_off.T, rel=1e-12)

    frames = {"policies": policies, "select_rates": pl.DataFrame({"sex": SEXES})}
    assert selection_has_durations.find(frames).lines == ["policy 2 has no duration"]


def test_the_slopes_count_loadings_and_selection():
    row = COUPLE | {"loading": -0.3, "duration": 1.0}
    book = GroupedBook(as_policies(row), BASIS, True)
    slopes = slopes_in_q(book, model_schedules(book, FORCES), FORCES)
    change = fair_value(book, FORCES, 1.0001).best_estimate - best_estimate(row)
    assert (slopes * book.q).sum() == pytest.approx(change[0] / 0.0001, rel=1e-3)


def test_the_spread_of_the_liability_over_draws_is_the_delta_methods():
    rows = [
        ANNUITY | {"annual_payment": 9.0, "loading": -0.2, "duration": 0.0},
        ANNUITY | {"loading": 0.1},
        COUPLE | {"exact_age": 85.0, "spouse_exact_age": 80.0, "loading": 0.1},
    ]
    covariance = np.array([[4, 1, 0], [1, 3, 0], [0, 0, 9]]) * 1e-4

    def design(lives):
        age = lives["age"].to_numpy()
        is_large = lives["annual_payment"].to_numpy() > 5
        return np.column_stack([np.ones(len(age)), (age - 80) / 10, is_large * FADE[age]])

    def value_at(level, slope, size):
        basis = replace(BASIS, hazards=HAZARDS * np.exp(level + slope * (AGES - 80) / 10))
        return best_estimate(rows[0] | {"loading": size - 0.2}, *rows[1:], basis=basis)

    central = value_at(0, 0, 0)
    gradient = np.array([value_at(*step) - central for step in 1e-5 * np.eye(3)]) / 1e-5

    count = 4000
    policies = as_policies(*rows).with_columns(spouse_age=pl.col("spouse_exact_age"))
    effects = FitRisk(design, covariance).by_age(policies, SEXES, HAZARDS[0])
    misfit = error_factors(np.random.default_rng(0).standard_normal((count, 3)), effects)
    draws = MortalityDraws(
        np.zeros((count, T, 1)), np.ones(count), lambda m, x: np.ones((2, 121 - x, len(m))), misfit
    )
    book = GroupedBook(policies, replace(BASIS, draws=lambda: draws), True)
    flows = fair_value(book, FORCES).net_flows
    outcomes = simulate_run_off(book, FORCES, flows, np.ones(3), count, 1)
    values = at_times(outcomes.expected[..., :2]) @ discount_factors(FORCES)
    assert values.std() == pytest.approx(np.sqrt(gradient @ covariance @ gradient), rel=0.04)
    assert values.mean() == pytest.approx(central, rel=1e-3)
