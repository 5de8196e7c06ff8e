"""The roll-forward, on a simple law of mortality and books that are aged by hand."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from outlive.capital.between_releases import Valuation, analyse_change
from outlive.capital.movements import CapitalRule, Figures, not_split, roll_forward
from outlive.capital.position import Position
from outlive.dates import year_gone
from outlive.portfolio.assumptions import LONGEST, Assumptions
from outlive.portfolio.terms import years_to_run
from outlive.settings.keys import resolve
from outlive.valuation.basis import RunOffBasis

THEN = date(2021, 1, 1)
NOW = date(2022, 1, 1)
CURVE = 0.02 + 0.0005 * np.arange(130).clip(max=40)
PLAIN = {
    **{"sex": "male", "age": 70, "product": "annuity", "count": 1000, "term": None, "deferment": 0},
    **{"annual_payment": 100.0, "annual_premium": 0.0, "sum_insured": 0.0, "cause_benefit": 0.0},
    **{"indexation": 0.0, "mortality_multiplier": 1.0, "payments_per_year": 1},
    "benefit_cause": None,
}
COUPLE = {"spouse_sex": "female", "spouse_age": 66, "reversion": 0.6}
TIME = {"interest", "expected_payments"}


@dataclass(frozen=True)
class Law:
    """A probability of death of a tenth up to age 75, and then rising, and falling with time."""

    level: float = 1.0
    loading: float = 0.0

    def basis_for(self, day, policies):
        years = day.year + year_gone(day) - 2021 + np.arange(years_to_run(policies))
        old_age = (np.arange(121) - 75).clip(min=0)
        hazards = -np.log(0.9) * np.exp(old_age * (0.08 - 0.0005 * years[:, None, None]))
        return RunOffBasis(
            hazards.repeat(2, axis=1), np.full(len(years), self.level), fade=np.ones(121)
        )

    def with_loadings(self, policies):
        return policies.with_columns(loading=self.loading)


def at(day, *policies, **changes):
    rows = [PLAIN | {"policy_id": str(i)} | policy for i, policy in enumerate(policies)]
    book = pl.DataFrame(rows, schema_overrides={"term": pl.Int64, "benefit_cause": pl.String})
    forces = np.append(CURVE[day.year - 2021 :], [CURVE[-1]] * (day.year - 2021))
    return replace(Position(day, book, Law(), forces, Assumptions()), **changes)


def moved(opening, closing):
    """The steps that are not nil, once it is checked that they sum to the change."""
    ends = (Figures(opening.best_estimate, None), Figures(closing.best_estimate, None))
    steps = roll_forward(opening, closing, ends, "")
    change = closing.best_estimate - opening.best_estimate
    assert steps["best_estimate"].sum() == pytest.approx(change, abs=1e-5)
    return dict(steps.filter(pl.col("best_estimate") != 0).select("step", "best_estimate").rows())


def test_a_book_that_turns_out_as_expected_moves_by_interest_and_payments_alone():
    life = {"product": "life", "annual_payment": 0.0, "sum_insured": 500.0, "annual_premium": 40.0}
    opening = at(
        THEN,
        {"indexation": 0.03},
        life | {"term": 5},
        {"deferment": 1, "annual_premium": 10.0},
        life | {"product": "endowment", "term": 1},
    )
    survivors = {"age": 71, "count": 900}
    closing = at(
        NOW,
        survivors | {"indexation": 0.03, "annual_payment": 103.0},
        survivors | life | {"term": 4},
        survivors,
    )
    steps = moved(opening, closing)
    assert set(steps) == TIME
    premiums = 1000 * (40 + 10 + 40)
    assert steps["expected_payments"] == pytest.approx(premiums - 900 * 100 - 1100 * 500)
    assert steps["interest"] == pytest.approx((opening.best_estimate + premiums) * np.expm1(0.02))


@pytest.mark.parametrize(
    ("step", "policies", "changes"),
    [
        ("deaths_and_exits", [{"count": 850}], {}),
        ("new_business", [{}, {"age": 60}], {}),
        ("changed_terms", [{"annual_payment": 110.0}], {}),
        ("changed_terms", [{"age": 70}], {}),
        ("mortality_basis", [{}], {"mortality": Law(0.9)}),
        ("mortality_basis", [{"loading": -0.1}], {"mortality": Law(loading=-0.1)}),
        ("curve", [{}], {"forces": CURVE + 0.01}),
        (
            "other_assumptions",
            [{}],
            {"assumptions": Assumptions.of(resolve({"products.annuity.annual_expense": 5}))},
        ),
    ],
)
def test_each_change_shows_in_its_own_step(step, policies, changes):
    survivors = {"age": 71, "count": 900}
    closing = at(NOW, *(survivors | policy for policy in policies), **changes)
    steps = moved(at(THEN, {}), closing)
    assert set(steps) == TIME | {step}
    assert steps[step] == pytest.approx(closing.best_estimate - at(NOW, survivors).best_estimate)


def test_on_the_same_day_only_what_changed_moves():
    assert moved(at(THEN, {}, COUPLE), at(THEN, {}, COUPLE)) == {}
    more = moved(at(THEN, {}), at(THEN, {"count": 1500}))
    assert more == {"new_business": pytest.approx(at(THEN, {"count": 500}).best_estimate)}


@pytest.mark.parametrize("years", [1, 3, 7])
def test_whole_years_leave_no_approximation_in_any_contract(years):
    values = {
        "products.annuity.annual_expense": 3,
        "products.life.lapse_rate": [0.2, 0.1, 0.05],
        "products.life.premium_steps.60": 1,
        "products.life.premium_steps.90": 9,
    }
    assumptions = replace(Assumptions.of(resolve(values)), cpi_curve=CURVE[:LONGEST])
    life = {"product": "life", "annual_payment": 0.0, "sum_insured": 500.0, "annual_premium": 40.0}
    opening = at(
        THEN,
        COUPLE | {"guarantee": 5.0, "payments_per_year": 12, "is_cpi_linked": True},
        COUPLE | {"guarantee": 5.0, "deferment": 2, "joint_life": "last_survivor"},
        {"guarantee": 10.0, "exact_age": 80.3, "annual_expense": 7.0, "payment_timing": "advance"},
        life | {"term": 20, "duration": 0.0, "premium_basis": "stepped"},
        assumptions=assumptions,
    )
    assert "approximation" not in moved(opening, at(date(2021 + years, 1, 1), {"age": 80}))


@pytest.mark.parametrize(
    "survivor",
    [{"age": 71}, {"sex": "female", "age": 67, "annual_payment": 60.0}],
)
def test_a_couple_that_is_down_to_one_life_is_a_death(survivor):
    steps = moved(at(THEN, COUPLE), at(NOW, survivor))
    assert set(steps) == TIME | {"deaths_and_exits"}


def test_part_of_a_year_has_a_small_approximation_in_its_own_row():
    flat = np.full(130, 0.03)
    opening = at(THEN, {}, forces=flat)
    closing = at(date(2021, 5, 27), {"exact_age": 70.4, "count": 960}, forces=flat)
    steps = moved(opening, closing)
    assert set(steps) == TIME | {"approximation"}
    assert abs(steps["approximation"]) < 0.002 * opening.best_estimate


def test_a_stored_figure_that_is_not_reproduced_has_its_own_row():
    position = at(THEN, {})
    ends = (Figures(position.best_estimate - 7, None), Figures(position.best_estimate, 1.0))
    steps = roll_forward(position, position, ends, "")
    assert steps.row(0)[1:3] == ("opening_restated", pytest.approx(7))
    assert steps["best_estimate"][1:].abs().sum() == 0
    assert steps["required_capital"].count() == 0
    assert not_split(ends, "Why.").row(0) == (1, "not_split", pytest.approx(7), None, "Why.")


def test_capital_is_found_only_between_steps_that_move():
    asked = []

    def tenth(position):
        asked.append(position)
        return position.best_estimate / 10

    opening = at(THEN, {})
    closing = at(THEN, {}, mortality=Law(0.9), forces=CURVE + 0.01)
    ends = tuple(Figures(end.best_estimate, end.best_estimate / 10) for end in (opening, closing))
    steps = roll_forward(opening, closing, ends, CapitalRule(tenth, (ends[0][1], ends[1][1])))
    assert len(asked) == 1
    capital = steps["required_capital"].fill_null(0)
    assert capital.to_list() == pytest.approx((steps["best_estimate"] / 10).to_list())


def test_capital_that_is_not_reproduced_or_not_split_has_its_own_row():
    position = at(THEN, {})
    ends = (Figures(position.best_estimate, 10.0), Figures(position.best_estimate, 15.0))

    def capital_steps(rule):
        steps = roll_forward(position, position, ends, rule).filter(pl.col("required_capital") != 0)
        return dict(steps.select("step", "required_capital").rows())

    restated = CapitalRule(pytest.fail, (12.0, 15.0))
    assert capital_steps(restated) == {"opening_restated": 2, "other_assumptions": 3}
    assert capital_steps("Too large.") == {"not_split": 5}


@pytest.mark.parametrize(
    ("old_figure", "new_day", "change", "words"),
    [
        (None, NOW, None, "no best estimate"),
        (1.0, date(2020, 1, 1), 2, "goes back"),
        (1.0, NOW, 2, "KeyError('calibration')"),
    ],
)
def test_a_change_that_cannot_be_split_is_given_whole(old_figure, new_day, change, words):
    def unreadable():
        raise KeyError("calibration")

    old = Valuation(THEN, Figures(old_figure, None), unreadable, unreadable)
    new = Valuation(new_day, Figures(3.0, 1.0), unreadable, unreadable)
    [(_, step, best_estimate, capital, note)] = analyse_change(old, new).rows()
    assert (step, best_estimate, capital) == ("not_split", change, None)
    assert words in note
