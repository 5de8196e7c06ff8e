"""Contracts' cash flows and values, against a monthly projection, closed forms and lifelib."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.curves import discount_factors, forces
from outlive.settings.keys import resolve
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import KINDS, OUTGO_SIGNS, fair_value
from tests.monthly import as_policies, by_year, project

T = 62
HAZARDS = np.minimum(2e-5 * 1.1 ** np.arange(121), 1) * np.array([[1], [1.5]])
HAZARDS = HAZARDS * 0.99 ** np.arange(T)[:, None, None]
CURVE = forces([1, 5, 20], [0.01, 0.02, 0.045], T)
PENSION = {"annual_payment": 100.0}
COUPLE = PENSION | {"spouse_sex": "female", "spouse_exact_age": 76.0}
WIDOW = COUPLE | {"reversion": 0.6}
FIRST_DEATH = COUPLE | {"joint_life": "first_death", "reversion": 0.0}
LAST_SURVIVOR = COUPLE | {"joint_life": "last_survivor", "reversion": 1.0}
LIFE = {"product": "life", "sum_insured": 900.0, "annual_premium": 50.0}
ENDOWMENT = LIFE | {"product": "endowment", "term": 8.0, "duration": 1.0}
ADVANCE = {"payment_timing": "advance"}


def defaults_of(product):
    defaults = {
        "annual_expense": 6,
        "lapse_rate": [0.2, 0.15, 0.1, 0.05],
        "surrender_value": [0, 0.1, 0.2, 0.3, 0.5],
        "premium_steps.60": 1,
        "premium_steps.85": 9,
        "premium_steps.95": 12,
    }
    return {f"products.{product}.{name}": value for name, value in defaults.items()}


def valued(row, settings=None, hazards=HAZARDS, curve=CURVE, inflation_curve=None):
    assumptions = Assumptions.of(resolve(settings or {}), inflation_curve)
    basis = RunOffBasis(hazards, np.ones(len(hazards)))
    return fair_value(GroupedBook(as_policies(row), basis, True, assumptions), curve)


def assert_as_projected(row, settings, inflation_curve=None, cpi=None):
    fair = valued(row, settings, inflation_curve=inflation_curve)
    payments = project(row, HAZARDS, settings, cpi)
    discount = discount_factors(CURVE)
    best_estimate = 0
    for kind, sign, flows in zip(KINDS, OUTGO_SIGNS, fair.flows.sum(axis=0), strict=True):
        amounts, values = by_year(payments[kind], CURVE)
        discounted = flows[:, 0] * discount[:-1] + flows[:, 1] * discount[1:]
        assert flows.sum(axis=1) == pytest.approx(amounts, abs=1e-8), kind
        assert discounted == pytest.approx(values, abs=1e-8), kind
        best_estimate += sign * values.sum()
    assert fair.best_estimate[0] == pytest.approx(best_estimate, abs=1e-7)


FEATURES = {
    "reversion": (WIDOW, {}),
    "first death": (FIRST_DEATH, {}),
    "last survivor": (LAST_SURVIVOR, {}),
    "reduced on either death": (LAST_SURVIVOR | {"reversion": 0.5}, {}),
    "guarantee": (PENSION | {"guarantee": 10.0}, {}),
    "guarantee beyond every life": (PENSION | {"exact_age": 110.0, "guarantee": 20.0}, {}),
    "deferred guarantee": (PENSION | {"guarantee": 5.0, "deferment": 4.0}, {}),
    "reversion after a guarantee": (WIDOW | {"guarantee": 5.0}, {}),
    "death in deferment": (WIDOW | {"guarantee": 5.0, "deferment": 4.0}, {}),
    "yearly in advance": (WIDOW | ADVANCE | {"payments_per_year": 1, "guarantee": 5.0}, {}),
    "quarterly in advance": (PENSION | ADVANCE | {"payments_per_year": 4}, {}),
    "half-yearly in arrears": (WIDOW | {"payments_per_year": 2}, {}),
    "fixed indexation": (WIDOW | {"indexation": 0.03}, {}),
    "CPI": (PENSION | {"is_cpi_linked": True}, {"inflation.cpi": 0.04}),
    "dependent couple": (WIDOW, {"dependence.couple_share": 0.3}),
    "exact ages": (WIDOW | {"exact_age": 79.7, "spouse_exact_age": 81.2}, {}),
    "rated first life": (WIDOW | {"mortality_multiplier": 2.5}, {}),
    "expenses": (WIDOW | {"annual_expense": 5.0}, {"inflation.expenses": 0.03}),
    "own lapses": (ENDOWMENT | {"lapse_rate": 0.1, "surrender_value": 200.0}, {}),
    "product defaults": (ENDOWMENT, defaults_of("endowment")),
    "part of a policy year": (ENDOWMENT | {"duration": 1.25}, defaults_of("endowment")),
    "indexed surrender values": (ENDOWMENT | {"indexation": 0.05}, defaults_of("endowment")),
    "another product's defaults": (ENDOWMENT, defaults_of("life")),
    "nil is not blank": (
        ENDOWMENT | {"annual_expense": 0.0, "surrender_value": 0.0},
        defaults_of("endowment"),
    ),
    "no lapses in payment": (
        WIDOW | {"deferment": 4.0, "duration": 0.0, "annual_premium": 30.0},
        defaults_of("annuity") | {"products.annuity.lapses_in_payment": False},
    ),
    "stepped premiums": (LIFE | {"premium_basis": "stepped", "duration": 9.0}, defaults_of("life")),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_has_the_flows_of_a_monthly_projection(feature):
    assert_as_projected(*FEATURES[feature])


def test_benefits_and_expenses_follow_an_inflation_curve():
    curve = pl.DataFrame({"term": [1.0, 2.0, 3.0], "rate": [0.06, 0.04, 0.03]})
    cpi = np.full(T, 0.03)
    cpi[:3] = [0.06, 1.04**2 / 1.06 - 1, 1.03**3 / 1.04**2 - 1]
    row = WIDOW | {"is_cpi_linked": True, "indexation": 0.01, "annual_expense": 5.0}
    assert_as_projected(row, {"inflation.expenses": "CPI"}, curve, cpi)


def some_of(**choices):
    optional = {name: st.sampled_from(values) for name, values in choices.items()}
    return st.fixed_dictionaries({}, optional=optional)


@st.composite
def contracts(draw):
    row = draw(st.sampled_from([WIDOW, PENSION, FIRST_DEATH, LAST_SURVIVOR, LIFE, ENDOWMENT]))
    row = row | {"exact_age": draw(st.floats(62, 100)), "duration": draw(st.integers(0, 60)) / 12}
    row |= draw(
        some_of(
            sex=["female"],
            payments_per_year=[1, 2, 4],
            deferment=[1.0, 6.0],
            term=[3.0, 15.0],
            indexation=[-0.01, 0.03],
            is_cpi_linked=[True],
            mortality_multiplier=[0.7, 3.0],
            annual_expense=[0.0, 4.0],
            lapse_rate=[0.0, 0.08],
            surrender_value=[0.0, 150.0],
        )
    )
    product = row.get("product", "annuity")
    if product == "annuity":
        row |= draw(some_of(guarantee=[2.0, 10.0], payment_timing=["advance"], sum_insured=[70.0]))
        row |= draw(some_of(annual_premium=[20.0]))
    if "spouse_sex" in row:
        row["spouse_exact_age"] = draw(st.floats(62, 100))
    settings = draw(some_of(**{"dependence.couple_share": [0.3, 1], "inflation.cpi": [0.05]}))
    settings |= draw(some_of(**{"inflation.expenses": [0.02, "CPI"]}))
    if draw(st.booleans()):
        settings |= defaults_of(product)
        settings["products.annuity.lapses_in_payment"] = draw(st.booleans())
        row |= draw(some_of(premium_basis=["stepped"]))
    return row, settings


@given(contracts())
def test_features_together_have_the_flows_of_a_monthly_projection(contract):
    assert_as_projected(*contract)


PART_YEARS = {
    "deferment": lambda part: WIDOW | {"deferment": 3 + part},
    "term": lambda part: WIDOW | {"term": 6 + part},
    "guarantee": lambda part: WIDOW | {"guarantee": 6 + part},
    "deferred guarantee": lambda part: WIDOW | {"deferment": 3 + part, "guarantee": 5.0},
    "deferred, yearly": lambda part: WIDOW | {"deferment": 3 + part, "payments_per_year": 1},
    "endowment": lambda part: ENDOWMENT | {"term": 6 + part, "sum_insured": 100.0},
}


@pytest.mark.parametrize("period", PART_YEARS)
@pytest.mark.parametrize("part", [0.25, 0.5, 0.75])
def test_a_part_year_pro_rata_is_close_to_payments_on_their_own_dates(period, part):
    row = PART_YEARS[period](part)
    payments = project(row, HAZARDS, {})
    values = [by_year(payments[kind], CURVE)[1].sum() for kind in KINDS]
    # The part year's payments are out by (1 − part)/2 years on average, in which interest and
    # mortality act at a joint force below 0.15.
    bound = 100 * part * (1 - part) / 2 * 0.15
    assert valued(row).best_estimate[0] == pytest.approx(np.dot(values, OUTGO_SIGNS), abs=bound)


MALE_FORCE = 0.25
FEMALE_FORCE = 0.2
INTEREST = 0.04


def annuity(force, deferment=0):
    """Return the value of 100 a year in arrears, under this constant force of decrement."""
    return 100 * np.exp(-(force + INTEREST) * deferment) / np.expm1(force + INTEREST)


def certain(years):
    return annuity(0) - annuity(0, years)


def reversionary(deferment=0):
    return annuity(FEMALE_FORCE, deferment) - annuity(MALE_FORCE + FEMALE_FORCE, deferment)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (WIDOW, annuity(MALE_FORCE) + 0.6 * reversionary()),
        (FIRST_DEATH, annuity(MALE_FORCE + FEMALE_FORCE)),
        (LAST_SURVIVOR, annuity(MALE_FORCE) + reversionary()),
        (PENSION | ADVANCE, 100 + annuity(MALE_FORCE)),
        (PENSION | {"guarantee": 5.0}, certain(5) + annuity(MALE_FORCE, 5)),
        (WIDOW | {"guarantee": 5.0}, certain(5) + annuity(MALE_FORCE, 5) + 0.6 * reversionary(5)),
        (
            PENSION | {"guarantee": 5.0, "deferment": 3.0},
            np.exp(-3 * (MALE_FORCE + INTEREST)) * certain(5) + annuity(MALE_FORCE, 8),
        ),
        (PENSION | {"is_cpi_linked": True}, annuity(MALE_FORCE - np.log(1.025)) / 1.025),
        (PENSION | {"annual_expense": 5.0}, 5 + 1.05 * annuity(MALE_FORCE)),
        (
            PENSION | {"lapse_rate": 0.1, "surrender_value": 200.0},
            (1 + 0.1 * 2) * annuity(MALE_FORCE - np.log(0.9)) / 0.9,
        ),
    ],
)
def test_values_have_their_closed_forms_under_constant_forces(row, expected):
    hazards = np.broadcast_to([[FEMALE_FORCE], [MALE_FORCE]], (122, 2, 121))
    young = {"exact_age": 0.0} | ({"spouse_exact_age": 0.0} if "spouse_sex" in row else {})
    fair = valued(row | young | {"payments_per_year": 1}, {}, hazards, np.full(122, INTEREST))
    assert fair.best_estimate[0] == pytest.approx(expected, rel=1e-9)


# What benchmarks/pension_annuity.py gets from PA_UK_S of lifelib 0.17.6: as it comes, with a
# constant force of mortality within each year, and with deaths made uniform, as ours are.
@pytest.mark.parametrize(
    ("terms", "as_it_comes", "with_uniform_deaths"),
    [
        ((0.6, 0, 1, "arrears", 0.0), 14042.758317, 14042.758317),
        ((0.6, 10, 1, "advance", 0.03), 21350.559034, 21350.559034),
        ((0.0, 10, 12, "arrears", 0.0), 12811.119952, 12814.375292),
        ((0.5, 5, 4, "arrears", 0.03), 19411.302436, 19418.748105),
        ((1.0, 10, 12, "advance", 0.0), 16221.024122, 16224.677939),
    ],
)
def test_reversions_and_guarantees_agree_with_lifelib(terms, as_it_comes, with_uniform_deaths):
    names = ["reversion", "guarantee", "payments_per_year", "payment_timing", "indexation"]
    row = COUPLE | {"annual_payment": 1000.0, "exact_age": 65.0, "spouse_exact_age": 62.0}
    row |= dict(zip(names, terms, strict=True))
    hazards = np.tile(2e-5 * 1.1 ** np.arange(121) * np.array([[1], [1.5]]), (T, 1, 1))
    hazards[..., 114:] = np.inf
    value = valued(row, {}, hazards, np.full(T, np.log(1.04))).best_estimate[0]
    assert value == pytest.approx(with_uniform_deaths, abs=1e-6)
    assert value == pytest.approx(as_it_comes, rel=4e-4)
