"""Each record's time at risk, from its dates or from its ages and durations.

Both ways add the columns that `split_exposure` takes. `exit` is null while a record is open.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from outlive.errors import InputError
from outlive.sources.book_files.age_basis import age_basis
from outlive.sources.book_files.form import REMEDY, Rule, faults_of, is_filled
from outlive.sources.book_files.policy_records.exits import (
    FLAG,
    HAS_ENDED,
    HAS_LAPSED,
    IS_DEAD,
    STATUS,
    exit_rules,
)
from outlive.sources.book_files.policy_records.exposure import (
    anniversaries_of_day,
    anniversaries_of_instant,
    anniversary_in,
    end_of,
    start_of,
    ticks,
)
from outlive.sources.book_files.policy_records.forms import TIMES
from outlive.sources.book_files.policy_records.notes import warning
from outlive.sources.book_files.statuses import plain_words
from outlive.sources.cells.dates import as_date
from outlive.sources.cells.numbers import number
from outlive.sources.cells.table import TextTable

ENTERED = pl.coalesce(as_date("entry_date"), as_date("issue_date"))
_BORN = as_date("date_of_birth")
_DEATH = as_date("date_of_death")
_MONTHS_OLDER = {"nearest": 0, "last": 6, "next": -6}
_MOST_ON_FIRST_DAY = 0.2  # of the entries, if they are dates of issue
_ROUNDING = 0.01  # years by which two statements of one time may differ


def is_dated(headings: Mapping[str, str]) -> bool:
    """Return whether the records end on dates, and not after lengths of time."""
    has_times = not headings.keys().isdisjoint(TIMES)
    has_exit_dates = "exit_date" in headings or "date_of_death" in headings
    return has_exit_dates and (has_entry_dates(headings) or not has_times)


def has_entry_dates(headings: Mapping[str, str]) -> bool:
    """Return whether the records say on what day each began."""
    return "entry_date" in headings or "issue_date" in headings


def add_dated_lives(table: TextTable, headings: Mapping[str, str], basis_setting: str) -> None:
    """Put each life at risk from the start of its day of entry to the end of its day of exit."""
    if not has_entry_dates(headings):
        raise InputError(
            f"{table.file} has dates of exit or death, but none of entry. Add entry_date or "
            "issue_date, or say in files.columns which column it is."
        )
    left = as_date("exit_date")
    # A death after the policy had ended is no part of its experience.
    died = IS_DEAD | (left.fill_null(_DEATH) >= _DEATH).fill_null(False)
    last_day = pl.min_horizontal(left, _DEATH)
    table.refuse(faults_of([*_date_rules(headings, died, last_day), *exit_rules(died)]), REMEDY)
    table.skipped += [f"the columns {headings[name]}" for name in TIMES if name in headings]
    table.cells = table.cells.with_columns(
        birth=anniversaries_of_day(_day_of_birth(table, headings, basis_setting)),
        issue=anniversaries_of_day(_day_of_issue(table, headings)),
        entry=start_of(ENTERED),
        last_day=last_day,
        died=died,
        lapsed=HAS_LAPSED & ~died,
    )
    # A policy that lapses on its anniversary was not renewed, and ends with the year before.
    day = pl.col("last_day")
    is_anniversary = start_of(day) == anniversary_in(day.dt.year().cast(pl.Int64), "issue")
    is_unrenewed = pl.col("lapsed") & is_anniversary & (day > ENTERED)
    table.cells = table.cells.with_columns(
        exit=pl.when(is_unrenewed).then(start_of(day)).otherwise(end_of(day))
    )


def add_timed_lives(
    table: TextTable, headings: Mapping[str, str], basis_setting: str, start: date | None
) -> None:
    """Put each life at risk for its time, from its day of entry or else from `start`."""
    _require_years(table.file, headings)
    if not has_entry_dates(headings):
        if start is None:
            raise InputError(
                f"{table.file} has ages and durations, but no dates, and deaths are measured "
                "against those of their own calendar year. Give the day on which the study "
                "began, as own_basis.study_start = YYYY-MM-DD."
            )
        table.skipped.append(f"there are no dates, so every life is taken to enter on {start}")
        table.cells = table.cells.with_columns(pl.lit(start).alias("entry_date as date"))
    age = number("entry_age").fill_null(number("issue_age"))
    death_time = pl.when(number("time_of_death") > 0).then(number("time_of_death"))
    died = IS_DEAD | death_time.is_not_null()
    time = pl.coalesce(death_time, number("time_observed"), number("exit_age") - age)
    table.refuse(faults_of([*_time_rules(headings, age, time, died), *exit_rules(died)]), REMEDY)
    differs = (number("exit_age") - age - time).abs() > _ROUNDING
    if count := table.cells.select(differs.sum()).item():
        table.skipped.append(
            f"for {count:,} lives the exit age is not the entry age plus the time, and the time "
            "is used"
        )
    entry = start_of(ENTERED)
    in_force = ticks(age - number("issue_age"))
    issue = anniversaries_of_instant(entry - in_force)
    exact_age = age + _months_older(table, headings, basis_setting) / 12
    birth = anniversaries_of_instant(entry - ticks(exact_age.clip(lower_bound=0)))
    if "issue_date" in headings:
        issued = start_of(as_date("issue_date"))
        issue = anniversaries_of_instant(issued)
        if "entry_age" not in headings:
            birth = anniversaries_of_instant(issued - ticks(exact_age.clip(lower_bound=0)))
    table.cells = table.cells.with_columns(
        birth=birth,
        issue=issue,
        entry=entry,
        exit=entry + ticks(time),
        died=died,
        lapsed=HAS_LAPSED & ~died,
    )


def _date_rules(headings: Mapping[str, str], died: pl.Expr, last_day: pl.Expr) -> Iterator[Rule]:
    left = as_date("exit_date")
    has_age = is_filled("date_of_birth") | is_filled("entry_age") | is_filled("issue_age")
    yield "date_of_birth", ~has_age, "filled in, or an age at entry"
    yield "date_of_birth", _BORN > ENTERED, "no later than the entry"
    could_be_recent = pl.col("date_of_birth lacks century") & (
        _BORN.dt.year() + 100 <= ENTERED.dt.year()
    )
    yield "date_of_birth", could_be_recent, "written with its century"
    yield from _entry_rules()
    yield "exit_date", left < ENTERED, "no earlier than the entry"
    yield "date_of_death", _DEATH < ENTERED, "no earlier than the entry, or it has no exposure"
    yield "date_of_death", IS_DEAD & (left < _DEATH), "no later than exit_date"
    yield "exit_date", HAS_ENDED & last_day.is_null(), "filled in for a policy that has ended"
    is_undated = HAS_ENDED & ~IS_DEAD & left.is_null() & _DEATH.is_not_null()
    yield "exit_date", is_undated, "filled in, to show whether the death came first"
    is_explained = STATUS.is_not_null() | FLAG.is_not_null() | died
    # An empty column of reasons does no harm only if the deaths are marked elsewhere.
    needs_reasons = STATUS.is_not_null().any() | (~died.any() & ("status" in headings))
    lacks_reason = left.is_not_null() & ~is_explained & needs_reasons
    yield "status", lacks_reason, "filled in beside a date of exit"


def _entry_rules() -> Iterator[Rule]:
    yield "entry_date", ENTERED.is_null(), "filled in, or issue_date"
    yield "entry_date", as_date("entry_date") < as_date("issue_date"), "no earlier than issue_date"


def _time_rules(
    headings: Mapping[str, str], age: pl.Expr, time: pl.Expr, died: pl.Expr
) -> Iterator[Rule]:
    name = next(name for name in TIMES if name in headings)
    yield from _entry_rules()
    yield "entry_age", age.is_null(), "filled in"
    yield "entry_age", number("entry_age") < number("issue_age"), "no less than issue_age"
    yield name, time.is_null() & age.is_not_null(), "filled in"
    yield "exit_age", time < 0, "no less than the age at entry"
    yield name, died & (ticks(time) == 0), "later than the entry, or the death has no exposure"
    is_late = number("time_of_death") > number("time_observed") + _ROUNDING
    yield "time_of_death", is_late, "within the time observed"
    yield "date_of_death", is_filled("date_of_death"), "blank, unless there is an entry_date"


def _require_years(file: str, headings: Mapping[str, str]) -> None:
    for name in TIMES:
        if re.search(
            r"month|mths?\b|week|\bdays?\b", " ".join(plain_words(headings.get(name, "")))
        ):
            raise InputError(f"{file} has {headings[name]!r}, but {name} must be in years.")


def _day_of_birth(table: TextTable, headings: Mapping[str, str], basis_setting: str) -> pl.Expr:
    """Return the dates of birth: as given, or as the ages at entry or issue imply."""
    if not table.cells["date_of_birth"].has_nulls():
        return _BORN
    age = number("entry_age").fill_null(number("issue_age"))
    at_issue = as_date("issue_date").fill_null(ENTERED)
    day = pl.when(is_filled("entry_age")).then(ENTERED).otherwise(at_issue)
    months = 12 * age.floor() + _months_older(table, headings, basis_setting)
    days = (age % 1 * 365.25).round()
    earlier = pl.format("-{}mo{}d", months.clip(lower_bound=0).cast(pl.Int64), days.cast(pl.Int64))
    return _BORN.fill_null(day.dt.offset_by(earlier))


def _months_older(table: TextTable, headings: Mapping[str, str], basis_setting: str) -> int:
    """Return how much older than their stated ages the lives are, and note how those are read."""
    name = "entry_age" if "entry_age" in headings else "issue_age"
    heading = headings.get(name, "")
    if plain_words(heading) == ["age"]:
        table.skipped.append(
            warning(
                f"{heading!r} is taken as the age when each policy began, and not today's. If "
                "that is right, head it issue_age; if not, give date_of_birth"
            )
        )
    if table.cells.select((number(name) % 1 > 0).any()).item():
        return 0
    basis = age_basis(table, heading, basis_setting)
    table.skipped.append(
        f"the whole ages under {heading!r} are taken as at the {basis} birthday; files.age_basis "
        "can say otherwise"
    )
    return _MONTHS_OLDER[basis]


def _day_of_issue(table: TextTable, headings: Mapping[str, str]) -> pl.Expr:
    """Return the dates of issue. Those of entry stand in, unless they were cut at a first day."""
    if "issue_date" in headings:
        return as_date("issue_date")
    on_first_day = table.cells.select((ENTERED.eq(ENTERED.min())).sum()).item()
    if on_first_day > max(1, _MOST_ON_FIRST_DAY * len(table.cells)):
        table.skipped.append(
            f"{on_first_day:,} lives enter on the first day, so policy years are not known; "
            "issue_date would give them"
        )
        return as_date("issue_date")
    table.skipped.append(f"policy years are counted from {headings['entry_date']!r}")
    return ENTERED
