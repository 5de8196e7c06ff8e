"""The internal capital, against closed forms and a nested simulation."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from outlive.capital.internal import OneYearLoss
from outlive.capital.internal_results import internal_tables
from outlive.capital.national_year import NationalYear
from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.fit_risk import FitRisk
from outlive.settings.keys import resolve
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value
from outlive.valuation.sensitivities import yearly_variances

T = 82
DRAWS = 8000
AGES = np.arange(121)
HAZARDS = np.minimum(2e-5 * 1.1**AGES, 1) * np.array([[1], [1.5]]) * np.ones((T, 1, 1))
CAUSES = ("other", "cancer")
BASIS = RunOffBasis(HAZARDS, np.ones(T), shares={"cancer": np.full((T, 2, 121), 0.25)})
FORCES = np.full(T, 0.03)
V = np.exp(-0.03)
SETTINGS = resolve({"dependence.couple_share": 0.2, "dependence.joint_share": 0.1})
USUAL = {
    "sex": "male",
    "exact_age": 70.0,
    "product": "annuity",
    "count": 1,
    "payments_per_year": 1,
    "mortality_multiplier": 1.0,
    **dict.fromkeys(("term", "benefit_cause", "risk_group", "segment", "spouse_exact_age")),
    **dict.fromkeys(("deferment", "indexation", "payment_cv", "reserve", "cause_benefit"), 0.0),
    **dict.fromkeys(("annual_payment", "sum_insured", "annual_premium"), 0.0),
}
ANNUITY = {"annual_payment": 10.0}
COVER = {"product": "life", "sum_insured": 100.0}
COUPLE = ANNUITY | {"spouse_sex": "female", "spouse_exact_age": 73.6, "payments_per_year": 12}
EVERY_KIND = [
    COUPLE | {"reversion": 0.6, "annual_expense": 0.4, "indexation": 0.02, "count": 300},
    COUPLE | {"reversion": 0.7, "guarantee": 5.0, "deferment": 0.4, "count": 200},
    COUPLE | {"reversion": 1.0, "lapse_rate": 0.1, "surrender_value": 30.0, "count": 100},
    ANNUITY | {"guarantee": 10.0, "exact_age": 81.3, "payment_cv": 0.2, "count": 50},
    ANNUITY | {"deferment": 15.0, "exact_age": 50.0, "segment": "deferred", "count": 900},
    ANNUITY | {"risk_group": "a", "mortality_multiplier": 1.5},
    ANNUITY | {"risk_group": "a", "sex": "female", "reserve": 7.0},
    COVER | {"cause_benefit": 50.0, "benefit_cause": "cancer", "annual_premium": 3.0, "count": 80},
    {"product": "endowment", "sum_insured": 90.0, "term": 0.5},
]


def national_year(size=1.0):
    """A shock to the year's deaths, half of which lasts; a change of trend; and a pandemic."""
    rng = np.random.default_rng(1)
    news = size * rng.standard_normal((DRAWS, 2))
    ordinary = np.exp(0.04 * news[:, 0])
    whole = ordinary * (1 + 0.3 * size * (rng.random(DRAWS) < 0.02))
    loadings = np.stack([np.full(T, 0.02), 0.002 * np.arange(T)])
    cells = pl.DataFrame({"sex": ["female", "male"], "age_from": 0})
    return NationalYear(
        chapters=SimpleNamespace(causes=CAUSES, cells=cells),
        weights=np.tile([0.75, 0.25], (T, 2, 1)),
        spread=np.eye(2)[:, None].repeat(121, axis=1),
        multipliers=np.tile(whole[:, None, None] / whole.mean(), (1, 2, 2)),
        without_pandemics=np.tile(ordinary[:, None, None] / ordinary.mean(), (1, 2, 2)),
        news=news,
        loadings=loadings[..., None].repeat(2, axis=2),
    )


NATIONAL = national_year()
CERTAIN = national_year(size=0.0)


def value(rows, national=NATIONAL, level_shape=None):
    frame = pl.DataFrame([USUAL | row for row in rows], infer_schema_length=None)
    text = dict.fromkeys(("benefit_cause", "risk_group", "segment"), str)
    frame = frame.cast({"term": float, "spouse_exact_age": float} | text).with_columns(
        age=pl.col("exact_age").round().cast(int),
        spouse_age=pl.col("spouse_exact_age").round().cast(int),
        policy_id=pl.int_range(pl.len()),
    )
    book = GroupedBook(frame, BASIS, True, Assumptions.of(SETTINGS))
    fair = fair_value(book, FORCES)
    loss = OneYearLoss(frame, book, FORCES, national, FitRisk.of(None, level_shape), SETTINGS)
    tables = internal_tables(loss, book, fair, FORCES, SETTINGS)
    return SimpleNamespace(
        loss=loss,
        book=book,
        fair=fair,
        sources=dict(tables["internal_capital"].rows()),
        by_policy=tables["policy_capital"]["capital"].to_numpy(),
        run_off=tables["capital_run_off"]["capital"].to_numpy(),
        **tables,
    )


def reserves(row, q):
    """One life's value at the start of the years of q (…, years), paid at their ends."""
    row = USUAL | row
    alive = np.cumprod(1 - q, axis=-1)
    dying = -np.diff(alive, prepend=1, axis=-1)
    flows = row["annual_payment"] * alive + row["sum_insured"] * dying
    return flows @ V ** np.arange(1, q.shape[-1] + 1)


def test_each_mortality_margin_is_the_quantile_of_its_sources_alone():
    row = ANNUITY | {"count": 20_000}
    hazard = HAZARDS[0, 1, 70:]
    q = np.append(-np.expm1(-hazard), 1)
    closing = reserves(row, q[1:])
    national = np.repeat(NATIONAL.without_pandemics[:, 1, 0], 25)
    deaths = np.random.default_rng(3).binomial(20_000, q[0] * national)
    of_deaths = V * (20_000 * q[0] - deaths) * (10 + closing)
    moves = NATIONAL.news @ NATIONAL.loadings[:, 1 : len(hazard), 1]
    revised_q = np.pad(-np.expm1(-hazard[1:] * np.exp(moves)), [(0, 0), (0, 1)], constant_values=1)
    of_basis = V * 20_000 * (1 - q[0]) * (reserves(row, revised_q) - closing)
    expected = np.quantile(of_deaths, 0.995), np.quantile(of_basis, 0.995)
    assert value([row]).mortality_margins.row(0) == pytest.approx(expected, rel=0.04)


def nested(rows, level_shape=None, repeats=25):
    """Each policy's loss (policies, paths), with binomial deaths and a full revaluation."""
    rng = np.random.default_rng(2)
    national = np.repeat(NATIONAL.multipliers[:, 1, 0], repeats)
    level = rng.gamma(level_shape, 1 / level_shape, len(national)) if level_shape else 1
    hazards = [HAZARDS[0, 1, int(row["exact_age"]) :] for row in rows]
    expected = [row["count"] * -np.expm1(-h[0]) for row, h in zip(rows, hazards, strict=True)]
    deaths = [
        rng.binomial(row["count"], mean / row["count"] * national * level)
        for row, mean in zip(rows, expected, strict=True)
    ]
    refitted = np.ones(len(national))
    if level_shape:
        refitted = (level_shape + sum(deaths)) / (level_shape + sum(expected) * national)
    losses = []
    for row, hazard, died in zip(rows, hazards, deaths, strict=True):
        moves = NATIONAL.news @ NATIONAL.loadings[:, 1 : len(hazard), 1]
        q = -np.expm1(-np.repeat(hazard[1:] * np.exp(moves), repeats, axis=0) * refitted[:, None])
        closing = reserves(row, np.pad(q, [(0, 0), (0, 1)], constant_values=1))
        opening = reserves(row, np.append(-np.expm1(-hazard), 1))
        survivors = (row["count"] - died) * (row.get("annual_payment", 0) + closing)
        losses.append(V * (survivors + died * row.get("sum_insured", 0)) - row["count"] * opening)
    return np.array(losses)


@pytest.mark.parametrize(
    ("annuitants", "insured", "level_shape"),
    [(3000, 1, None), (1_000_000, 300_000, None), (1, 20_000, None), (5000, 1000, 400)],
)
def test_the_capital_and_its_shares_match_a_nested_simulation(annuitants, insured, level_shape):
    rows = [
        ANNUITY | {"exact_age": 70.0, "count": annuitants},
        COVER | {"exact_age": 60.0, "count": insured},
    ]
    result = value(rows, level_shape=level_shape)
    losses = nested(rows, level_shape, repeats=8)
    total = losses.sum(axis=0)
    capital = np.quantile(total, 0.995)
    assert result.loss.capital == pytest.approx(capital, rel=0.04)

    worst_first = np.argsort(-total)
    tail_means = np.cumsum(total[worst_first]) / np.arange(1, len(total) + 1)
    shares = losses[:, worst_first[tail_means >= capital]].mean(axis=1)
    assert result.by_policy == pytest.approx(shares, abs=0.04 * capital)


@pytest.mark.parametrize("level_shape", [None, 50])
def test_every_kind_of_contract_balances_and_its_shares_add_up(level_shape):
    result = value(EVERY_KIND, level_shape=level_shape)
    assert result.loss.expected_cost == pytest.approx(result.fair.best_estimate.sum(), rel=1e-12)
    total = result.sources.pop("total")
    sums = result.capital_allocation.group_by("dimension").agg(pl.sum("capital"))["capital"]
    assert [*sums, sum(result.sources.values())] == pytest.approx([total] * 5, rel=1e-12)
    assert result.run_off[0] == total
    assert (result.sources["experience"] > 0) == bool(level_shape)
    assert result.by_policy[4] > 0.1 * total  # the deferred annuitants
    assert result.by_policy[7] < 0  # the life cover


def test_the_shares_add_up_before_any_residue_is_spread(monkeypatch):
    residues = []

    def unadjusted(total, parts):
        residues.append(abs(parts.sum() / total - 1))
        return parts

    monkeypatch.setattr("outlive.capital.shares._adding_to", unadjusted)
    value(EVERY_KIND)
    assert residues[2] < 1e-4  # by source
    assert max(residues) < 0.05


def test_the_revaluation_matches_a_full_one():
    result = value(EVERY_KIND)
    revaluation = result.loss.revaluation
    for draw in np.argsort(revaluation.by_draw)[[40, -40]]:
        revised = fair_value(revaluation.revised(NATIONAL.news[draw]), FORCES)
        change = (revised.best_estimate - result.fair.best_estimate).sum()
        assert revaluation.by_draw[draw] == pytest.approx(change, rel=0.01)


def test_one_insured_life_needs_its_sum_at_risk():
    result = value([COVER | {"exact_age": 95.0}])
    assert result.loss.capital == pytest.approx(100 * V - result.fair.best_estimate[0])


def test_one_annuitant_costs_most_by_surviving():
    result = value([ANNUITY | {"exact_age": 90.0}], CERTAIN)
    q = result.book.q[121 + 90]
    expected = V * (10 + reserves(ANNUITY, q[1:])) - reserves(ANNUITY, q)
    assert result.loss.capital == pytest.approx(expected, rel=0.01)
    assert result.loss.capital <= expected * (1 + 1e-12)


def test_a_claim_rarer_than_the_level_needs_no_capital():
    result = value([COVER | {"exact_age": 40.0, "term": 1.0}])
    assert set(result.sources.values()) == {0}
    assert dict(result.internal_quantiles.rows())[0.995] < 0


def test_a_book_with_no_cash_flows_needs_no_capital():
    assert set(value([{"reserve": 5.0}]).sources.values()) == {0}


def test_the_yearly_variances_add_up_to_that_of_the_present_value():
    result = value([COVER])
    q = result.book.q[121 + 70]
    dying = -np.diff(np.cumprod(1 - q), prepend=1)
    values = 100 * V ** np.arange(1, T + 1)
    variances = yearly_variances(result.book, result.fair.best_estimate, FORCES)
    assert variances.sum() == pytest.approx(dying @ values**2 - (dying @ values) ** 2, rel=1e-6)


@pytest.mark.parametrize("row", [ANNUITY, COVER])
def test_the_run_off_is_the_capital_of_the_book_expected_then(row):
    today = value([row | {"exact_age": 60.0, "count": 20_000}])
    survivors = round(20_000 * np.prod(1 - today.book.q[121 + 60, :15]))
    later = value([row | {"exact_age": 75.0, "count": survivors}])
    assert today.run_off[15] == pytest.approx(later.loss.capital, rel=0.08)
