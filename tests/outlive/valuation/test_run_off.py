"""A book's run-off, against closed forms, pyliferisk, and a life-by-life enumeration."""

import numpy as np
import polars as pl
import pyliferisk
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import skew

from outlive import InputError, Returns
from outlive.portfolio.curves import discount_factors, forces
from outlive.settings.keys import resolve
from outlive.sources.book_files.curve_file import read_curve
from outlive.sources.book_files.portfolio_file import read_portfolio
from outlive.valuation import outcomes
from outlive.valuation.annuities import life_annuity
from outlive.valuation.basis import Draws, RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import at_times, fair_value
from outlive.valuation.results import value_run_off
from outlive.valuation.variance import poolable_variances
from tests.support import saved

T, AGES = 72, np.arange(121)
GOMPERTZ = np.minimum(2e-5 * 1.1**AGES, 1) * np.array([[1], [1.5]])
IMPROVING = GOMPERTZ * 0.99 ** np.arange(T)[:, None, None]
SHARES = {"external": np.broadcast_to(0.3 - AGES / 1000, IMPROVING.shape)}
BASIS = RunOffBasis(IMPROVING, np.ones(T), shares=SHARES)
FLAT, CURVED = forces([1], [0.04], T), forces([1, 5, 20], [0.01, 0.02, 0.045], T)


def book(*rows):
    given = pl.DataFrame([{"sex": "male", "age": 60} | row for row in rows])
    given = given.with_row_index("policy_id").with_columns(
        pl.lit(None).alias(name) for name in ("annual_payment",) if name not in given.columns
    )
    return read_portfolio(saved("book.csv", given))


def value(row, rates=FLAT, in_advance=True):
    return fair_value(GroupedBook(book(row), BASIS, in_advance), rates)


def by_lifetime(row, discount):
    """The slow oracle: each year of death's probability, and its expected present value."""
    row = book(row).row(0, named=True)
    m, deferment = row["payments_per_year"], row["deferment"]
    end, is_annuity = deferment + (row["term"] or 999), row["product"] == "annuity"
    pays = deferment if is_annuity else end
    alive, so_far, found = 1.0, 0.0, []
    for t in range(min(end, 122 - row["age"])):
        age, index = row["age"] + t, (1 + row["indexation"]) ** t
        q = (
            1
            if age > 120
            else min(-np.expm1(-IMPROVING[t, 1, age]) * row["mortality_multiplier"], 1)
        )
        flows = [
            (k / m, row["annual_payment"] * index / m * (t >= deferment)) for k in range(1, m + 1)
        ]
        flows += [(k / m, -row["annual_premium"] / m * (t < pays)) for k in range(m)]
        benefit = row["sum_insured"] + row["cause_benefit"] * SHARES["external"][
            t, 1, min(age, 120)
        ] * (age <= 120)
        last = sum((1 - f) * x * discount(t + f) for f, x in flows)
        last += benefit * index * discount(t + 1) * (is_annuity or t >= deferment)
        found.append((alive * q, so_far + last))
        alive, so_far = alive * (1 - q), so_far + sum(x * discount(t + f) for f, x in flows)
    maturity = row["sum_insured"] * index * discount(t + 1) * (row["product"] == "endowment")
    return np.array([*found, (alive, so_far + maturity)]).T


def curved(time):
    return np.exp(-np.interp(time, np.arange(T + 1), np.append(0, CURVED.cumsum())))


POLICIES = st.builds(
    lambda kind, age, term, deferment, indexation, m, multiplier: (
        kind
        | {"age": age, "term": term or (5 if kind.get("product") else None), "deferment": deferment}
        | {"indexation": indexation, "payments_per_year": m, "mortality_multiplier": multiplier}
        | {"annual_premium": 30 * bool(deferment or "annual_payment" not in kind)}
    ),
    st.sampled_from(
        [
            {"annual_payment": 100},
            {"annual_payment": 100, "sum_insured": 500},
            {"sum_insured": 1000, "cause_benefit": 700, "benefit_cause": "external"},
            {"sum_insured": 1000, "product": "endowment"},
        ]
    ),
    st.integers(50, 120),
    st.integers(0, 40),
    st.integers(0, 12),
    st.sampled_from([0, 0.03, -0.02]),
    st.sampled_from([1, 4, 12]),
    st.sampled_from([1, 0.6, 3]),
)


@given(POLICIES)
def test_any_policy_is_worth_what_enumeration_gives(row):
    p, values = by_lifetime(row, curved)
    found = value(row, CURVED)
    assert found.best_estimate[0] == pytest.approx(p @ values, abs=1e-8)
    assert at_times(found.net_flows) @ discount_factors(CURVED) == pytest.approx(
        p @ values, abs=1e-8
    )


def test_against_pyliferisk():
    q = [*(-1000 * np.expm1(-IMPROVING[np.arange(61), 1, 60 + np.arange(61)])), 1000]
    table = pyliferisk.Actuarial(qx=q, i=0.04)
    endowment = {"sum_insured": 1, "term": 15, "product": "endowment"}
    for row, theirs in (
        ({"annual_payment": 1}, pyliferisk.ax(table, 0)),
        ({"annual_payment": 1, "term": 15}, pyliferisk.axn(table, 0, 15)),
        (
            {"annual_payment": 1, "deferment": 5},
            pyliferisk.nEx(table, 0, 5) * pyliferisk.ax(table, 5),
        ),
        ({"sum_insured": 1}, pyliferisk.Ax(table, 0)),
        ({"sum_insured": 1, "term": 15}, pyliferisk.Axn(table, 0, 15)),
        (endowment, pyliferisk.AExn(table, 0, 15)),
    ):
        assert value(row).best_estimate[0] == pytest.approx(theirs, rel=1e-9)
    premium = pyliferisk.AExn(table, 0, 15) / pyliferisk.aaxn(table, 0, 15)
    assert value(endowment).premium[0] == pytest.approx(premium)


def test_closed_forms():
    assert value({"sum_insured": 1}, 0 * FLAT).best_estimate[0] == pytest.approx(1, abs=1e-12)
    indexed = value({"annual_payment": 1.04, "indexation": 0.04})
    assert indexed.best_estimate == pytest.approx(
        value({"annual_payment": 1}, 0 * FLAT).best_estimate
    )
    for in_advance in (True, False):
        row = {"sum_insured": 1000, "term": 20, "payments_per_year": 12}
        fair = value(row, CURVED, in_advance).premium[0]
        assert value(row | {"annual_premium": fair}, CURVED, in_advance).best_estimate[
            0
        ] == pytest.approx(0, abs=1e-9)
    assert np.isnan(value({"annual_payment": 1}).premium[0])
    spots = discount_factors(CURVED)[[1, 5, 20, 50]] ** (-1 / np.array([1, 5, 20, 50])) - 1
    assert spots == pytest.approx([0.01, 0.02, 0.045, 0.045])


MIXED = (
    {"annual_payment": 100, "count": 30, "indexation": 0.02, "payments_per_year": 12},
    {"annual_payment": 300, "age": 80, "sex": "female", "mortality_multiplier": 0.7},
    {"annual_payment": 50, "age": 80, "sex": "female", "mortality_multiplier": 0.7, "count": 5},
    {"sum_insured": 900, "annual_premium": 20, "term": 10, "count": 20},
    {"sum_insured": 0, "cause_benefit": 2000, "benefit_cause": "external", "count": 10},
)


def simulate(policies, basis=BASIS, count=6000):
    grouped = GroupedBook(policies, basis, True)
    fair = fair_value(grouped, CURVED)
    variances = poolable_variances(grouped, CURVED, Returns(CURVED, 0))
    found = outcomes.simulate_run_off(grouped, CURVED, fair.net_flows, variances, count, 1)
    return found, fair.best_estimate.sum(), variances @ grouped.count


def present_values(flows):
    return at_times(flows[..., :2]) @ discount_factors(CURVED)


def test_grouping_changes_nothing_and_chance_has_hattendorffs_variance():
    found, best_estimate, variance = simulate(book(*MIXED), count=20_000)
    assert best_estimate == pytest.approx(sum(value(row, CURVED).best_estimate[0] for row in MIXED))
    values = present_values(found.actual)
    assert abs(values.mean() - best_estimate) < 3.5 * np.sqrt(variance / len(values))
    assert values.var() == pytest.approx(variance, rel=0.06)
    # What has been paid, with the reserves still held, is a martingale.
    flows = found.actual.copy()
    flows[:, 10:] = 0
    so_far = present_values(flows) + flows[:, 9, 2] * discount_factors(CURVED)[10]
    assert abs(np.corrcoef(so_far, values - so_far)[0, 1]) < 0.04
    assert so_far.mean() == pytest.approx(
        best_estimate, abs=3.5 * so_far.std() / len(values) ** 0.5
    )


def test_the_poolable_variance_under_random_returns():
    """Lecture 7's variance of one life, less that of its average over many."""
    grouped, returns = GroupedBook(book({"annual_payment": 1}), BASIS, True), Returns(0.04, 0.12)
    survival = np.cumprod(1 - grouped.q[121 + 60])
    mean_flows, (_, covariance) = np.append(0, survival), returns.discount_moments(T)
    whole = life_annuity(survival, returns, points=4096).variance
    found = poolable_variances(grouped, FLAT, returns)[0]
    assert found == pytest.approx(whole - mean_flows @ covariance @ mean_flows)


def test_a_sample_of_lives_keeps_the_books_variance_and_skewness(monkeypatch):
    monkeypatch.setattr(outcomes, "LIFE_YEARS", 500)
    row = {"sum_insured": 1, "term": 1, "count": 2000}
    values, (p, x) = (
        present_values(simulate(book(row), count=20_000)[0].actual),
        by_lifetime(row, curved),
    )
    second, third = (2000 * p @ (x - p @ x) ** power for power in (2, 3))
    assert values.var() == pytest.approx(second, rel=0.04)
    assert skew(values) == pytest.approx(third / second**1.5, abs=0.07)


def shifted(logs):
    """Each draw scales every hazard for good."""
    moves = np.broadcast_to(logs[:, None, None], (len(logs), T, 1))
    draws = Draws(moves, np.ones(len(logs)), lambda m, age: np.tile(np.exp(m.T), (2, 121 - age, 1)))
    return RunOffBasis(IMPROVING, np.ones(T), lambda: draws, shares=SHARES)


@pytest.mark.parametrize(("groups", "within"), [(1000, 1e-12), (1, 1e-3)])
def test_each_draw_has_the_value_of_its_own_life_table(monkeypatch, groups, within):
    monkeypatch.setattr(outcomes, "_MOST_GROUPS", groups)
    logs, policies = np.array([-0.3, 0, 0.2]), book(*MIXED)
    exact = [
        fair_value(
            GroupedBook(
                policies, RunOffBasis(IMPROVING * np.exp(x), np.ones(T), shares=SHARES), True
            ),
            CURVED,
        ).best_estimate.sum()
        for x in logs
    ]
    found = present_values(simulate(policies, shifted(logs), 3)[0].expected)
    assert found == pytest.approx(exact, rel=within)


def tables(policies, basis=BASIS, **given):
    curve = pl.DataFrame({"term": [1.0], "rate": [0.04]})
    return value_run_off(policies, basis, curve, 2020, resolve(given))


def test_a_book_of_one_life_has_the_single_annuitys_provision():
    found = tables(book({"annual_payment": 1}), **{"run_off.draws": 20_000})["provisions"]
    variance = 0.016**2 * 2.6
    returns = Returns(np.log(1.04) + 0.008 - variance / 2, variance**0.5)
    law = life_annuity(np.cumprod(1 - BASIS.q()[121 + 60]), returns, points=2**17).blend
    for level, ours, simulated in (
        found.filter(measure="quantile").select("level", "value", "simulated").rows()
    ):
        assert [ours, simulated] == pytest.approx([law.quantile(level)] * 2, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("q", "provision"), [(0.0053, 100), (0.0047, 0)])
def test_a_provision_that_turns_on_one_death(q, provision, seed):
    multiplier = q / BASIS.q()[121 + 60, 0]
    cover = book({"sum_insured": 104, "term": 1, "mortality_multiplier": multiplier})
    found = tables(cover, seed=seed, **{"investment.mix": [0, 0]})["provisions"]
    row = found.filter(measure="quantile", level=0.995).select("value", "simulated").row(0)
    assert row == pytest.approx([provision] * 2, abs=1e-9)


def test_every_level_is_simulated_that_has_the_paths():
    given = {"risk.capital_level": 0.999, "risk.extra_levels": [0.9999], "run_off.draws": 500}
    found = tables(book({"annual_payment": 1}), **given)["provisions"].filter(measure="quantile")
    assert found.filter(pl.col("standard_error").is_null())["level"].to_list() == [0.9999]


def test_the_tables_of_a_mixed_book():
    found = tables(book(*MIXED), shifted(np.random.default_rng(0).normal(0, 0.1, 4000)))
    sources = (
        found["variance_sources"].pivot("source", index="size", values="variance").sort("size")
    )
    sd = found["provisions"].filter(measure="sd")["value"][0]
    assert sum(sources.filter(size=1).row(0)[1:]) == pytest.approx(sd**2, rel=0.05)
    assert np.divide(sources.row(-1), sources.filter(size=1).row(0)) == pytest.approx(
        [100, 1e4, 1e4, 100]
    )

    whole = found["fair_values"].filter(product="annuity").row(0, named=True)
    annuities = GroupedBook(book(*MIXED[:3]), BASIS, True)
    up, down = (fair_value(annuities, FLAT + h).best_estimate.sum() for h in (1e-5, -1e-5))
    # Moving monthly instalments to the year's ends takes off about a twelfth of the force.
    assert whole["duration"] == pytest.approx((down - up) / 2e-5 / whole["benefits"], abs=0.04 / 12)

    lighter = [
        row | {"mortality_multiplier": 0.8 * row.get("mortality_multiplier", 1)}
        for row in MIXED[:3]
    ]
    shock = sum(value(row).best_estimate[0] for row in lighter) - whole["benefits"]
    capital = found["run_off_capital"]
    assert capital.filter(measure="solvency_longevity")["capital"][0] == pytest.approx(shock)
    assert capital.filter(measure="ruin")["capital"].is_sorted()
    provisions = dict(found["investment_mix"].select("mix", "provision").rows())
    assert provisions["best"] <= provisions["given"]


def test_a_book_with_nothing_to_pay_or_no_risk():
    found = tables(book({"annual_payment": 0}), **{"run_off.draws": 200})
    assert found["provisions"]["value"].abs().max() == 0
    certain = book({"sum_insured": 104, "term": 1, "product": "endowment"})
    found = tables(certain, **{"investment.mix": [0, 0], "run_off.draws": 200})
    assert found["provisions"].filter(measure="tvar")["value"].to_list() == pytest.approx([100] * 6)
    assert found["run_off_capital"].filter(measure="ruin")["capital"].abs().max() < 1e-9
    assert found["insurance_ruin_capital"]["standard_error"].is_null().all()


def test_without_investment_risk_the_figures_are_those_of_risk_free_assets():
    invested = tables(book(*MIXED), **{"run_off.draws": 2000})
    risk_free = tables(book(*MIXED), **{"investment.mix": [0, 0], "run_off.draws": 2000})
    provisions = invested["insurance_provisions"]
    quantiles = dict(provisions.filter(measure="quantile").select("level", "value").rows())
    assert provisions.filter(measure="best_estimate")["value"][0] < quantiles[0.7] < quantiles[0.75]
    by_bounds = provisions.join(risk_free["provisions"], on=["measure", "level"], nulls_equal=True)
    assert len(by_bounds) == len(risk_free["provisions"])
    assert by_bounds["value"].to_list() == pytest.approx(by_bounds["value_right"].to_list(), 1e-3)
    capital = invested["insurance_ruin_capital"]["capital"].to_list()
    assert capital == pytest.approx(risk_free["run_off_capital"]["capital"][:-1].to_list())


def test_the_curve_file():
    rows = read_curve(saved("c.csv", "Spot curve\nMaturity;Spot rate\n0,5;2,5%\n10;0,04\n")).rows
    assert rows.select("term", "rate").rows() == [(0.5, 0.025), (10, 0.04)]
    assert len(read_curve(saved("c.csv", "term,rate\n1,0.01\n2,0.02\n3,0.03\n")).rows) == 3
    for text, message in (
        ("term,rate\n1,3.5\n", "written as 0.03 or 3%"),
        ("term,rate\n1,0.03\n1,0.04\n", "more than once"),
        ("term,rate\n2025,0.03\n", "at most 150"),
        ("term,yield\n1,0.03\n", "did you mean rate"),
    ):
        with pytest.raises(InputError, match=message):
            read_curve(saved("c.csv", text))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"sum_insured": 1, "product": "endowment"}, "must be filled in for this product"),
        ({"sum_insured": 1, "product": "Whole life", "term": 5}, "blank for whole-life"),
        ({"annual_payment": 1, "indexation": 3}, "written as 0.03 or 3%"),
        ({"sum_insured": 1, "policy term": 20}, "did you mean term"),
    ],
)
def test_policies_that_are_refused(row, message):
    with pytest.raises(InputError, match=message):
        book(row)
