"""The analysis of change: the liability rolled forward between two dates (Fischer 2004, chapter 3).

Interest and payments come from the opening cash flows. Every later step changes one thing and
values the book again, so what the steps leave unexplained is known, and has rows of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from outlive.capital.ageing import aged, expected_book, new_business, surviving_book
from outlive.capital.position import Position
from outlive.portfolio.curves import discount_factors
from outlive.portfolio.timing import END, START
from outlive.valuation.fair_value import FairValue

_SCHEMA = {
    "step": pl.String,
    "best_estimate": pl.Float64,
    "required_capital": pl.Float64,
    "note": pl.String,
}
# As a share of the book's size, a change below this is rounding in the arithmetic.
_ROUNDING = 1e-12
_OLDER_CODE = "What today's Outlive makes of the {} release's inputs differs from its own figure."
_PART_YEAR = (
    "Interest and payments are spread evenly over each year. This is what valuing the expected "
    "book at the later date adds to them."
)
_WITH_TIME = "The change in capital includes that from the passing of time."


class Figures(NamedTuple):
    """A release's published figures, which an older one may lack."""

    best_estimate: float | None
    required_capital: float | None


@dataclass(frozen=True)
class CapitalRule:
    """How the capital is found between two releases.

    Attributes:
        of: Gives a position's capital, under the earlier release's settings.
        ends: The two releases' own capital, as today's code finds it.
        has_changed: Whether the later release's settings for it are different.
    """

    of: Callable[[Position], float]
    ends: tuple[float, float]
    has_changed: bool = False


@dataclass
class _Step:
    name: str
    best_estimate: float | None
    required_capital: float | None = None
    note: str | None = None


def roll_forward(
    opening: Position,
    closing: Position,
    published: tuple[Figures, Figures],
    capital: CapitalRule | str,
) -> pl.DataFrame:
    """Return the steps from the first of the `published` figures to the second.

    `closing` is not the earlier of the two. `capital` may be the reason why that is not split.
    """
    old, new = published
    assert old.best_estimate is not None and new.best_estimate is not None
    years = opening.years_to(closing.day)
    book = opening.book()
    fair = opening.value(book)
    opening_value = float(fair.best_estimate.sum())
    interest, payments = _unwinding(fair, opening, years)
    rounding = _ROUNDING * max(np.abs(fair.flows).sum(), abs(new.best_estimate))

    aged_policies = aged(opening, years)
    rolled = opening.rolled_to(closing.day, aged_policies)
    expected_value = opening_value
    if years:
        expected = replace(rolled, policies=expected_book(aged_policies, book, years))
        expected_value = expected.best_estimate
    positions = _positions(opening, rolled, closing)
    values = [expected_value, *(position.best_estimate for position in positions.values())]
    changes = np.diff(values)
    changes[np.abs(changes) <= rounding] = 0
    revaluations = [_Step(*step) for step in zip(positions, changes.tolist(), strict=True)]

    opening_restated = _Step("opening_restated", opening_value - old.best_estimate)
    opening_restated.note = _OLDER_CODE.format("earlier")
    closing_restated = _Step("closing_restated", new.best_estimate - values[-1])
    closing_restated.note = _OLDER_CODE.format("later")
    unwound_value = opening_value + interest - payments
    approximation = _Step("approximation", expected_value - unwound_value, note=_PART_YEAR)
    unwinding = [_Step("interest", interest), _Step("expected_payments", 0 - payments)]
    unsplit = _Step("not_split", 0.0)

    if old.required_capital is None or new.required_capital is None:
        unwinding[0].note = "No step has a change in capital, as a release has no such figure."
    elif isinstance(capital, str):
        unsplit.required_capital = new.required_capital - old.required_capital
        unsplit.note = capital
    else:
        opening_capital, closing_capital = capital.ends
        opening_restated.required_capital = opening_capital - old.required_capital
        closing_restated.required_capital = new.required_capital - closing_capital
        _split_capital(revaluations, positions, capital, has_aged=years > 0)

    def unless_nil(step: _Step) -> list[_Step]:
        size = max(abs(step.best_estimate or 0), abs(step.required_capital or 0))
        return [step] if size > rounding else []

    return _as_frame(
        [
            *unless_nil(opening_restated),
            *unwinding,
            *unless_nil(approximation),
            *revaluations,
            *unless_nil(closing_restated),
            *([unsplit] if unsplit.note else []),
        ]
    )


def not_split(published: tuple[Figures, Figures], reason: str) -> pl.DataFrame:
    """Return the whole change as one step, with the reason."""
    best_estimate, capital = (
        None if old is None or new is None else new - old
        for old, new in zip(*published, strict=True)
    )
    return _as_frame([_Step("not_split", best_estimate, capital, reason)])


def _unwinding(fair: FairValue, opening: Position, years: float) -> tuple[float, float]:
    """Return the interest on the liability and the net outgo that are expected in these years."""
    flows = fair.net_flows
    forces = opening.forces[: len(flows)]
    discount = discount_factors(forces)
    present_values = flows[:, START] * discount[:-1] + flows[:, END] * discount[1:]
    liabilities = present_values[::-1].cumsum()[::-1] / discount[:-1]
    interest = (liabilities - flows[:, START]) * np.expm1(forces)
    share_gone = np.clip(years - np.arange(len(flows)), 0, 1)
    return float(share_gone @ interest), float(share_gone @ flows.sum(axis=1))


def _positions(opening: Position, rolled: Position, closing: Position) -> dict[str, Position]:
    """Return the position after each step that is a revaluation.

    A step that plainly changes nothing has the one before, which is not valued twice.
    """
    survivors = replace(rolled, policies=surviving_book(rolled.policies, closing.policies))
    with_new = survivors
    # The later policies' own loadings are part of the later mortality basis.
    later_policies = opening.mortality.with_loadings(closing.policies)
    new_policies = new_business(opening.policies, later_policies)
    if len(new_policies):
        both = pl.concat([survivors.policies, new_policies], how="diagonal_relaxed")
        with_new = replace(rolled, policies=both)
    on_new_terms = replace(rolled, policies=later_policies)
    on_new_mortality = replace(rolled, policies=closing.policies, mortality=closing.mortality)
    on_new_curve = on_new_mortality
    if not np.allclose(rolled.forces, closing.forces, rtol=0, atol=1e-14):
        on_new_curve = replace(on_new_mortality, forces=closing.forces)
    return {
        "deaths_and_exits": survivors,
        "new_business": with_new,
        "changed_terms": on_new_terms,
        "mortality_basis": on_new_mortality,
        "curve": on_new_curve,
        "other_assumptions": closing,
    }


def _split_capital(
    steps: list[_Step],
    positions: dict[str, Position],
    rule: CapitalRule,
    has_aged: bool,
) -> None:
    """Fill in the steps' capital, which is found anew only between two steps that move it."""
    first, *_, last = steps
    if has_aged:
        first.note = _WITH_TIME
    moving = [
        step
        for step in steps
        if step.best_estimate or (step is first and has_aged) or (step is last and rule.has_changed)
    ] or [last]
    for step in steps:
        step.required_capital = 0.0
    before, closing = rule.ends
    for step in moving:
        position = positions[step.name]
        if step is moving[-1]:
            after = closing
        else:
            after = 0.0 if position.policies.is_empty() else rule.of(position)
        step.required_capital = after - before
        before = after


def _as_frame(steps: list[_Step]) -> pl.DataFrame:
    rows = [(step.name, step.best_estimate, step.required_capital, step.note) for step in steps]
    return pl.DataFrame(rows, _SCHEMA, orient="row").with_row_index("step_order", offset=1)
