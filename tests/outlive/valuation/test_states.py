"""The kernels that share one definition of a contract's payments agree with one another."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from outlive import BookLoss, Factors, Returns
from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.curves import discount_factors, forces
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.scenarios import Mortality
from outlive.settings.keys import resolve
from outlive.valuation import outcomes
from outlive.valuation.basis import MortalityDraws, RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import at_times, fair_value
from outlive.valuation.plain_contracts import net_outgo
from outlive.valuation.variance import poolable_variances

T = 72
HAZARDS = np.minimum(2e-5 * 1.1 ** np.arange(121), 1) * np.array([[1], [1.5]])
HAZARDS = HAZARDS * 0.99 ** np.arange(T)[:, None, None]
BASIS = RunOffBasis(HAZARDS, np.ones(T))
CURVE = forces([1, 5, 20], [0.01, 0.02, 0.045], T)
SETTINGS = {
    "dependence.couple_share": 0.2,
    "products.endowment.lapse_rate": [0.2, 0.1, 0.05],
    "products.endowment.surrender_value": [0, 0.2, 0.4],
    "products.life.premium_steps.50": 1,
    "products.life.premium_steps.90": 30,
    "inflation.expenses": "CPI",
}
ASSUMPTIONS = Assumptions.of(resolve(SETTINGS))
USUAL = {
    "sex": "male",
    "exact_age": 80.3,
    "product": "annuity",
    "count": 1,
    "payments_per_year": 12,
    "term": None,
    "benefit_cause": None,
    "risk_group": None,
    "mortality_multiplier": 1.0,
    **dict.fromkeys(("deferment", "indexation", "payment_cv", "reserve", "cause_benefit"), 0.0),
    **dict.fromkeys(("annual_payment", "sum_insured", "annual_premium"), 0.0),
}
COUPLE = {"annual_payment": 100.0, "spouse_sex": "female", "spouse_exact_age": 83.6}
CONTRACTS = [
    COUPLE | {"reversion": 0.6, "annual_expense": 4.0, "is_cpi_linked": True},
    COUPLE | {"reversion": 0.5, "guarantee": 7.5, "payment_timing": "advance"},
    COUPLE | {"reversion": 0.7, "guarantee": 5.0, "deferment": 3.4, "annual_premium": 20.0},
    COUPLE | {"joint_life": "first_death", "reversion": 0.0, "payments_per_year": 1},
    COUPLE | {"reversion": 1.0, "lapse_rate": 0.1, "surrender_value": 300.0, "sum_insured": 50.0},
    {"annual_payment": 100.0, "guarantee": 10.0},
    {"product": "endowment", "sum_insured": 900.0, "term": 6.25, "duration": 0.5},
    {"product": "life", "sum_insured": 900.0, "annual_premium": 50.0, "premium_basis": "stepped"},
]


def policies(*rows):
    frame = pl.DataFrame([USUAL | row for row in rows], infer_schema_length=None)
    frame = frame.cast({"term": float, "benefit_cause": str, "risk_group": str})
    return frame.with_columns(age=pl.col("exact_age").round())


def simulate(book, count):
    fair = fair_value(book, CURVE)
    variances = poolable_variances(book, CURVE, Returns(CURVE, 0))
    paths = outcomes.simulate_run_off(book, CURVE, fair.net_flows, variances, count, 1)
    return paths, fair.best_estimate.sum(), variances @ book.count


def present_values(flows):
    return at_times(flows[..., :2]) @ discount_factors(CURVE)


@pytest.mark.parametrize("row", CONTRACTS)
def test_simulated_lives_have_the_best_estimate_and_the_exact_variance(row):
    book = GroupedBook(policies(row | {"count": 5}), BASIS, True, ASSUMPTIONS)
    paths, best_estimate, variance = simulate(book, 10_000)
    values = present_values(paths.actual)
    assert abs(values.mean() - best_estimate) < 4 * np.sqrt(variance / len(values))
    assert values.var() == pytest.approx(variance, rel=0.06)
    # What has been paid, with the reserves still held, is a martingale.
    flows = paths.actual.copy()
    flows[:, 4:] = 0
    so_far = present_values(flows) + flows[:, 3, 2] * discount_factors(CURVE)[4]
    assert abs(np.corrcoef(so_far, values - so_far)[0, 1]) < 0.04


@pytest.mark.parametrize(("groups", "within"), [(1000, 1e-10), (1, 0.03)])
def test_model_points_respond_to_a_draw_as_the_policies_do(monkeypatch, groups, within):
    monkeypatch.setattr(outcomes, "_MOST_GROUPS", groups)
    rng = np.random.default_rng(0)
    rows = [row | {"exact_age": rng.uniform(70, 85)} for row in CONTRACTS[:6] * 20]
    logs = np.array([-0.2, 0, 0.2])
    moves = np.broadcast_to(logs[:, None, None], (3, T, 1))
    draws = MortalityDraws(moves, np.ones(3), lambda m, x: np.tile(np.exp(m.T), (2, 121 - x, 1)))
    basis = RunOffBasis(HAZARDS, np.ones(T), lambda: draws)
    book = GroupedBook(policies(*rows), basis, True, ASSUMPTIONS)
    paths, central, _ = simulate(book, 3)
    bases = [RunOffBasis(HAZARDS * np.exp(log), np.ones(T)) for log in logs]
    exact = [fair_value(book.on(basis), CURVE).best_estimate.sum() - central for basis in bases]
    assert present_values(paths.expected) - central == pytest.approx(exact, rel=within, abs=1e-6)


@pytest.mark.parametrize("row", CONTRACTS)
def test_the_one_year_loss_has_the_mean_of_the_run_offs_first_year(row):
    frame = policies(row | {"count": 1000})
    book = GroupedBook(frame, BASIS, True, ASSUMPTIONS)
    first = np.interp(80.3, np.arange(121), book.q[121:, 0])
    frame = frame.with_columns(age_from=50, q=first)
    if "spouse_sex" in row:
        spouse = np.interp(83.6, np.arange(121), book.q[:121, 0])
        frame = frame.with_columns(spouse_age=84.0, spouse_age_from=50, spouse_q=spouse)
    cells = pl.DataFrame({"sex": ["female", "male"], "age_from": 50})
    rated = RatedBook(frame, SimpleNamespace(causes=("other",), cells=cells), None, ASSUMPTIONS)
    mortality = Mortality(rated.classes["q"].to_numpy()[:, None], ("other",), Factors([]))
    loss = BookLoss(rated.book(mortality, "probability", None)).loss
    assert loss.mean() == pytest.approx(fair_value(book, CURVE).net_flows[0].sum(), rel=1e-9)


def test_the_released_formulas_give_the_same_value():
    row = {"exact_age": 70.0, "annual_payment": 100.0, "sum_insured": 40.0, "indexation": 0.02}
    book = GroupedBook(policies(row | {"deferment": 3.0, "annual_premium": 9.0}), BASIS, True)
    timing = book.timing(CURVE)
    discount = discount_factors(CURVE)
    alive = 1.0
    value = 0.0
    for t in range(book.policies.end[0]):
        outgo = net_outgo.py_func(book.policies, 0, t, 1.02**t, timing, 0.0)
        q = book.q[book.classes.cohort[0], t]
        value += alive * np.array([1 - q, q]) @ np.reshape(outgo[:4], (2, 2)) @ discount[t : t + 2]
        alive *= 1 - q
    assert fair_value(book, CURVE).best_estimate[0] == pytest.approx(value)
