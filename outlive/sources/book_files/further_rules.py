"""What a policy's further terms must agree with, and what is noted of them."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from outlive.sources.book_files.form import Rule, is_filled
from outlive.sources.book_files.further_terms import (
    ADVANCE,
    FIRST_DEATH,
    LAST_SURVIVOR,
    NUMBERS,
    REVERSIONARY,
    SINGLE,
    code,
    is_joint,
    is_on_two_lives,
)
from outlive.sources.book_files.policy_dates import STATUS
from outlive.sources.book_files.statuses import DEAD
from outlive.sources.cells.dates import as_date
from outlive.sources.cells.headings import plain_name
from outlive.sources.cells.numbers import number
from outlive.sources.cells.table import TextTable

_HAS_SPOUSE = is_filled("spouse_age") | is_filled("spouse_date_of_birth")
_HAS_GUARANTEE = (number("guarantee") > 0).fill_null(False) | is_filled("guarantee_end_date")
_UNSAID_GUARANTEES = ("guarantee_years", "guaranteed_years")


def further_rules(product: pl.Expr, headings: Mapping[str, str]) -> Iterator[Rule]:
    """Yield the rules between a policy's further terms and its others."""
    is_cover = product.is_in(["life", "endowment"])
    yield from _spouse_rules(is_cover)
    yield from _guarantee_rules(is_cover, headings.get("guarantee", ""))
    is_plain = ~is_on_two_lives() & ~_HAS_GUARANTEE & code("payment_timing").ne_missing(ADVANCE)
    need = "0 with a spouse, a guarantee or payment in advance"
    yield "payment_cv", (number("payment_cv") > 0) & ~is_plain, need


def rules_after_death() -> Iterator[Rule]:
    """Yield the rules that a death does not excuse, as they tell whether money is still owed."""
    has_died = STATUS.eq_missing(DEAD) | is_filled("date_of_death")
    is_read = {
        "reversion": number("reversion") >= 0,
        "guarantee": number("guarantee").is_between(0, NUMBERS["guarantee"].high),
        "guarantee_end_date": as_date("guarantee_end_date").is_not_null(),
        "joint_life": code("joint_life").is_not_null(),
    }
    for name, is_valid in is_read.items():
        is_wrong = has_died & is_filled(name) & ~is_valid.fill_null(False)
        yield name, is_wrong, "valid or blank even after a death, which it may outlast"


def further_notes(table: TextTable, product: pl.Expr, headings: Mapping[str, str]) -> list[str]:
    """Return a note of each thing that was assumed or left out, with its number of rows."""
    has_timing = code("payment_timing").is_not_null()
    rows_by_note = {
        "a spouse with no spouse_sex is taken to be of the other sex": (
            is_on_two_lives() & ~is_filled("spouse_sex")
        ),
        "a spouse with no reversion or joint_life is not valued": _HAS_SPOUSE & ~is_on_two_lives(),
        "payment_timing is that of an annuity, and does not move premiums or claims": (
            has_timing & (product != "annuity")
        ),
    }
    if plain_name(headings.get("guarantee", "")) in _UNSAID_GUARANTEES:
        note = f"{headings['guarantee']!r} is taken as the years still to run"
        rows_by_note[note] = number("guarantee") > 0
    counts = table.cells.select(rows.sum().alias(note) for note, rows in rows_by_note.items())
    return [
        f"{note} ({count:,} {'row' if count == 1 else 'rows'})"
        for note, count in counts.row(0, named=True).items()
        if count
    ]


def _spouse_rules(is_cover: pl.Expr) -> Iterator[Rule]:
    share = number("reversion")
    kind = code("joint_life")
    yield "reversion", is_cover & (share > 0), "0 or blank, except for an annuity"
    # 0.6% is 0.6 or 60%, mistyped.
    yield "reversion", share.is_between(0, 0.01, closed="right"), "0, or more than 1%"
    yield "joint_life", is_cover & is_joint(), "blank, except for an annuity"
    need = "filled in for a reversion or a joint life, or spouse_date_of_birth"
    yield "spouse_age", is_on_two_lives() & ~is_cover & ~_HAS_SPOUSE, need
    for name in (FIRST_DEATH, SINGLE):
        yield "reversion", (kind == name) & (share > 0), f"0 or blank where joint_life is {name}"
    need = f"above 0, or blank for the whole, where joint_life is {LAST_SURVIVOR}"
    yield "reversion", (kind == LAST_SURVIVOR) & (share == 0), need
    lacks_share = ~is_filled("reversion") | (share == 0)
    need = f"above 0 where joint_life is {REVERSIONARY}"
    yield "reversion", (kind == REVERSIONARY) & lacks_share, need


def _guarantee_rules(is_cover: pl.Expr, heading: str) -> Iterator[Rule]:
    years = number("guarantee")
    ends = as_date("guarantee_end_date")
    yield "guarantee", is_cover & (years > 0), "0 or blank, except for an annuity"
    yield "guarantee_end_date", is_cover & ends.is_not_null(), "blank, except for an annuity"
    yield "guarantee", years > number("term"), "no longer than the term"
    yield "guarantee_end_date", ends > as_date("end_date"), "no later than end_date"
    yield "guarantee_end_date", ends < as_date("start_date"), "no earlier than start_date"
    if plain_name(heading) in _UNSAID_GUARANTEES:
        has_begun = (as_date("start_date") < date.today()) & ends.is_null()
        need = (
            "plainly the years still to run, beside a start_date that is past; head it "
            "guarantee_remaining, or give guarantee_end_date"
        )
        yield "guarantee", has_begun & (years > 0), need
