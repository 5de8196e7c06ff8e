"""The standard stresses, against a monthly projection, closed forms and EIOPA's own curves."""

from datetime import date
from functools import cache

import fastexcel
import numpy as np
import pytest

from outlive.capital.apra import apra_rows
from outlive.capital.solvency import LIFE_CORRELATION, LIFE_RISKS, shocked_rates, solvency_rows
from outlive.capital.stresses import Stresses, aggregate
from outlive.errors import InputError
from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.curves import forces
from outlive.settings.keys import resolve
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value
from tests import monthly

T = 44
HAZARDS = np.minimum(2e-5 * 1.1 ** np.arange(121), 1) * np.array([[1], [1.5]])
HAZARDS = HAZARDS * 0.99 ** np.arange(T)[:, None, None]
CURVE = forces([1], [0.03], T)
DAY = date(2026, 1, 1)
PENSION = {"annual_payment": 100.0}
LIFE = {"product": "life", "sum_insured": 900.0, "annual_premium": 200.0, "term": 10.0}
COUPLE = {"spouse_sex": "female", "spouse_exact_age": 78.0, "reversion": 0.6}
BOOK = [
    PENSION | {"count": 3},
    LIFE | {"mortality_multiplier": 2.0, "lapse_rate": 0.1, "count": 2},
    PENSION | COUPLE | {"annual_expense": 4.0, "sum_insured": 3000.0},
    LIFE | {"annual_premium": 10.0, "lapse_rate": 0.8, "annual_expense": 7.0},
    LIFE | {"annual_premium": 400.0, "lapse_rate": 0.8},
    PENSION | {"deferment": 5.0, "annual_premium": 90.0},
    PENSION | COUPLE | {"guarantee": 5.0},
]
SETTINGS = {"inflation.expenses": 0.02}


def stresses_of(rows, settings=SETTINGS):
    assumptions = Assumptions.of(resolve(settings))
    basis = RunOffBasis(HAZARDS, np.ones(T))
    book = GroupedBook(monthly.as_policies(*rows), basis, True, assumptions)
    return Stresses(book, fair_value(book, CURVE), CURVE)


def solvency(rows=BOOK, day=DAY, settings=None):
    stresses = stresses_of(rows)
    found = solvency_rows(stresses, stresses.mortality(0.8), day, resolve(settings or {}).capital)
    return {risk: loss for risk, loss, _ in found}, {risk: note for risk, _, note in found}


def projected(rows=BOOK, settings=SETTINGS, curve=CURVE):
    """Each policy's best estimate, by the monthly projection."""
    values = []
    for row in rows:
        flows = monthly.project(row, HAZARDS, settings)
        worth = {kind: monthly.by_year(paid, curve)[1].sum() for kind, paid in flows.items()}
        values.append(row.get("count", 1) * (sum(worth.values()) - 2 * worth.get("premiums", 0)))
    return np.array(values)


@cache
def central():
    return projected()


def loss_of(stressed):
    return (stressed - central()).clip(min=0).sum()


def with_deaths(monkeypatch, change):
    central()
    yearly_q = monthly.yearly_q

    def changed_q(*life):
        q = yearly_q(*life)
        return np.where(q < 1, change(q).clip(max=1), 1)

    monkeypatch.setattr(monthly, "yearly_q", changed_q)
    return projected()


@pytest.mark.parametrize(
    ("risk", "change"),
    [
        ("mortality", lambda q: 1.15 * q),
        ("catastrophe", lambda q: q + 0.0015 * (np.arange(T) == 0)),
    ],
)
def test_more_deaths_count_only_on_the_policies_that_they_make_dearer(monkeypatch, risk, change):
    stressed = with_deaths(monkeypatch, change)
    assert (stressed < central()).any()
    assert solvency()[0][risk] == pytest.approx(loss_of(stressed), rel=1e-8)


def test_expenses_rise_by_a_tenth_and_a_point_a_year():
    rows = [row | {"annual_expense": 1.1 * row.get("annual_expense", 0)} for row in BOOK]
    stressed = projected(rows, {"inflation.expenses": 0.03})
    assert solvency()[0]["expense"] == pytest.approx(loss_of(stressed), rel=1e-8)


def test_lapse_is_the_worst_of_three_and_rates_keep_to_their_caps():
    def with_lapses(rates):
        return projected([row | {"lapse_rate": rates.get(row.get("lapse_rate"))} for row in BOOK])

    up = loss_of(with_lapses({0.1: 0.15, 0.8: 1.0}))
    down = loss_of(with_lapses({0.1: 0.05, 0.8: 0.6}))
    mass = 0.4 * (-central()).clip(min=0).sum()
    losses, notes = solvency()
    assert min(up, down, mass) > 1
    assert stresses_of(BOOK).lapses(1.5) == pytest.approx(up, rel=1e-8)
    assert stresses_of(BOOK).lapses(0.5, 0.2) == pytest.approx(down, rel=1e-8)
    assert losses["lapse"] == pytest.approx(max(up, down, mass), rel=1e-8)
    assert notes["lapse"] == (
        f"More lapses: {up:,.0f}. Fewer lapses: {down:,.0f}. Mass lapse: {mass:,.0f}."
    )


SCALE = {"products.annuity.surrender_value": [10, 20, 30]}


@pytest.mark.parametrize(
    ("row", "settings", "surrender_value"),
    [
        (LIFE | {"count": 2}, {}, 0),
        (LIFE | {"count": 2, "surrender_value": 50.0}, {}, 100),
        (PENSION | {"duration": 1.5}, SCALE, 2000),
        (PENSION | {"duration": 1.5}, SCALE | {"products.annuity.lapses_in_payment": False}, None),
        (PENSION, {}, None),
    ],
)
def test_a_mass_lapse_pays_the_surrender_value_of_those_that_can_stop(
    row, settings, surrender_value
):
    loss = stresses_of([row], settings).mass_lapse(0.4)
    if surrender_value is None:
        assert loss == 0
    else:
        assert loss == pytest.approx(0.4 * (surrender_value - projected([row], settings)[0]))


def test_the_life_module_aggregates_by_the_regulations_matrix():
    assert aggregate([100, 200, 50, 80, 30], LIFE_CORRELATION) == pytest.approx(
        269.72207918522, abs=1e-10
    )
    assert LIFE_RISKS == ("mortality", "longevity", "expense", "lapse", "catastrophe")
    pensions = solvency([PENSION, PENSION | COUPLE])[0]
    assert pensions["life"] == pytest.approx(pensions["longevity"])


def test_interest_shocks_change_the_whole_liability():
    losses = solvency(settings={"capital.interest_shocks": [[1, 0.5, 0.4]]})[0]
    for risk, rate in {"interest_up": 0.045, "interest_down": 0.018}.items():
        stressed = projected(curve=np.full(T, np.log1p(rate)))
        assert losses[risk] == pytest.approx((stressed - central()).sum(), rel=1e-8)


def test_shocked_rates_are_those_of_eiopas_workbook(shared):
    workbook = fastexcel.read_excel(shared / "data/curves/EIOPA_RFR_20211231_Term_Structures.xlsx")

    def rates(sheet):
        cells = workbook.load_sheet(sheet, header_row=None, skip_rows=0).to_polars()
        return cells[10:160, 1:54].cast(float).to_numpy().T

    shocks = resolve({}).capital.interest_shocks
    up, down = shocked_rates(np.arange(1, 151), rates("RFR_spot_no_VA"), shocks)
    # The workbook rounds to five places.
    assert up == pytest.approx(rates("Spot_NO_VA_shock_UP"), abs=5.001e-6)
    assert down == pytest.approx(rates("Spot_NO_VA_shock_DOWN"), abs=5.001e-6)


def test_a_note_says_when_the_default_interest_shocks_are_replaced():
    def is_noted(day, settings=None):
        return "30 January 2027" in solvency([PENSION], day, settings)[1]["interest_down"]

    assert not is_noted(date(2027, 1, 29))
    assert is_noted(date(2027, 1, 30))
    assert not is_noted(date(2027, 1, 30), {"capital.interest_shocks": [[1, 0.5, 0.4]]})


def apra(settings):
    rows = apra_rows(stresses_of(BOOK), 30.0, 10.0, 20.0, resolve(settings).capital)
    return {risk: loss for risk, loss, _ in rows}


def test_apras_stresses_are_given_singly(monkeypatch):
    dearer = projected(
        [row | {"annual_expense": 1.1 * row.get("annual_expense", 0)} for row in BOOK]
    )
    pandemic = with_deaths(monkeypatch, lambda q: q + 0.0005 * (np.arange(T) < 2))
    expected = {
        "random_mortality": 10,
        "future_mortality": 20,
        "event": loss_of(pandemic),
        "longevity": 30,
        "expense": loss_of(dearer),
    }
    assert apra({}) == pytest.approx(expected, rel=1e-8)


def test_apras_stresses_are_aggregated_by_the_users_matrix():
    matrix = np.eye(5)
    matrix[1, 3] = matrix[3, 1] = -0.25
    losses = apra({"capital.apra_correlation": matrix.tolist()})
    total = losses.pop("aggregate")
    assert total**2 == pytest.approx(sum(loss**2 for loss in losses.values()) - 0.5 * 20 * 30)


@pytest.mark.parametrize(
    ("setting", "value", "remedy"),
    [
        ("capital.apra_correlation", [[1, 0], [0, 1]], "a row for each of random_mortality"),
        ("capital.interest_shocks", [[5, 0.5, 0.4], [1, 0.7, 0.7]], "shortest to the longest"),
        ("capital.interest_shocks", [[1, 70, 75]], "capital.interest_shocks"),
        ("capital.apra_event", [0.5, 0.5], "capital.apra_event"),
    ],
)
def test_a_mistaken_stress_is_refused(setting, value, remedy):
    with pytest.raises(InputError, match=remedy):
        resolve({setting: value})
