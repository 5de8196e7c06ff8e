"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from outlive.sources.cells.labels import EXCEL_EPOCH, month_number
from outlive.sources.cells.table import Fault, TextTable, cell_fault

_DAY_FIRST = "day_first"
_MONTH_FIRST = "month_first"
_TIME = r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M|Z)?)?"
_PARTS = re.compile(
    rf"(?i)(\w+?)(?:st|nd|rd|th)?[-/., ]+(\w+?)(?:st|nd|rd|th)?[-/., ]+(\d+)\.?{_TIME}"
)
_SAS = re.compile(r"(\d\d?)([A-Za-z]{3})(\d{4})")
_YEAR = "(?:18|19|20|21)[0-9]{2}"
_YEAR_FIRST = rf"^({_YEAR}(?:[-/.][0-9]{{2}}[-/.][0-9]{{2}}|[0-9]{{4}}))(?: 00:00:00)?$"
_YEAR_LAST = rf"^([0-9]{{1,2}}[-/.][0-9]{{1,2}}[-/.]{_YEAR})(?: 00:00(?::00)?)?$"
_FIRST_YEAR = 1800
_LAST_YEAR = 2200
# Real birth dates number some 40,000, so more distinct cells than this are something else.
_MOST_DISTINCT = 500_000
_MOST_TRIED = 1000  # of a column's cells, for the order that they lend to another column
# What systems write for "never" and "not yet".
_NO_DATE = (
    r"(?i)^(?:[-0/. ]+|null|none|n/?a|nat|life|(?:9999|2999)[-/.]?\d\d[-/.]?\d\d.*"
    r"|.*[-/. a-z](?:9999|2999)(?: .*)?|2958465"
    r"|(?:1900-?01-?01|0?1[/.]0?1[/.]1900|1899-12-3[01]|0001-01-01)(?:[ T].*)?)$"
)
# Of an event's years of two digits, those up to the first are in the 2000s, and those from the
# second in the 1900s. Those between could be either.
_LAST_SHORT_YEAR = 2060
_FIRST_SHORT_YEAR = 1980


class _Candidates(NamedTuple):
    """The date that a label is in each order of day and month; None where it is no date."""

    day_first: date | None
    month_first: date | None

    def chosen(self, orders: set[str]) -> date | None:
        """Return the date in the column's order; or either date, if that order is not settled."""
        if orders == {_MONTH_FIRST}:
            return self.month_first
        if orders == {_DAY_FIRST}:
            return self.day_first
        return self.day_first or self.month_first

    def is_ambiguous(self, orders: set[str]) -> bool:
        """Return whether the date depends on an order that the column does not settle."""
        if len(orders) == 1 or self.day_first == self.month_first:
            return False
        return len(orders) == 2 or None not in self


def parse_dates(table: TextTable, name: str, order: str) -> list[Fault]:
    """Add the columns `<name> as date` and `<name> lacks century`, and return the faults.

    A year of two digits is put in the 1900s. `order` is `day_first`, `month_first`, or `auto`
    for the one that the column's own cells prove.
    """
    labels = table.cells[name].drop_nulls().unique(maintain_order=True)[:_MOST_DISTINCT]
    candidates = _candidates(labels)
    orders = _proved_orders(candidates) if order == "auto" else {order}
    dates = pl.Series([pair.chosen(orders) for pair in candidates.values()], dtype=pl.Date)
    may_be_short = labels.filter(~labels.str.contains(r"^[0-9]{4}|[-/., ][0-9]{4}$"))
    without_century = [label for label in may_be_short if _lacks_century(label)]
    text = pl.col(name)
    table.cells = table.cells.with_columns(
        text.replace_strict(labels, dates, default=None).alias(f"{name} as date"),
        text.is_in(without_century).fill_null(False).alias(f"{name} lacks century"),
    )

    ambiguous = [label for label, pair in candidates.items() if pair.is_ambiguous(orders)]
    if len(orders) == 2:
        ambiguity = "and the column has dates in both orders"
    else:
        ambiguity = "and day and month cannot be told apart; set files.date_order"
    is_unread = text.is_not_null() & pl.col(f"{name} as date").is_null()
    return [
        cell_fault(name, text.is_in(ambiguous), ambiguity),
        cell_fault(name, is_unread, "but must be a date, such as 1950-12-31"),
    ]


def as_date(name: str) -> pl.Expr:
    """Return the parsed dates of a column, which `parse_dates` adds to its table."""
    return pl.col(f"{name} as date")


def blank_stand_ins(table: TextTable, name: str) -> None:
    """Blank the cells of a column that stand in for no date, as 9999-12-31 does."""
    text = pl.col(name)
    labels = table.cells[name].drop_nulls().unique()
    stand_ins = labels.filter(labels.str.contains(_NO_DATE))
    if len(stand_ins):
        is_date = ~text.is_in(stand_ins.implode())
        table.cells = table.cells.with_columns(pl.when(is_date).then(text))


def parse_event_dates(table: TextTable, name: str, order: str) -> list[Fault]:
    """Do as `parse_dates` for dates that may be yet to come, or never."""
    blank_stand_ins(table, name)
    faults = parse_dates(table, name, order)
    day = as_date(name)
    is_short = pl.col(f"{name} lacks century")
    if table.cells.select(is_short.any()).item():
        is_recent = is_short & (day.dt.year() + 100 <= _LAST_SHORT_YEAR)
        in_century = pl.when(is_recent).then(day.dt.offset_by("100y")).otherwise(day)
        table.cells = table.cells.with_columns(in_century.alias(f"{name} as date"))
    is_ambiguous = is_short & (day.dt.year() < _FIRST_SHORT_YEAR)
    return [*faults, cell_fault(name, is_ambiguous, "which could be in either century")]


def shared_order(table: TextTable, names: Iterable[str], order: str) -> str:
    """Return the order that is set, or else the one that these columns prove between them."""
    filled = [table.cells[name].drop_nulls() for name in names if table.cells[name].count()]
    if order != "auto" or len(filled) < 2:
        return order
    labels = pl.concat([cells.head(_MOST_TRIED) for cells in filled]).unique()
    orders = _proved_orders(_candidates(labels))
    return orders.pop() if len(orders) == 1 else order


def is_no_date(label: str) -> bool:
    """Return whether a label stands in for a date that there is not."""
    return bool(re.match(_NO_DATE, label))


def read_date(label: str) -> date | None:
    """Return a date that an event's label could be, or None if it is none."""
    day = _date(label, day_first=True) or _date(label, day_first=False)
    if day and _lacks_century(label) and day.year + 100 <= _LAST_SHORT_YEAR:
        return day.replace(year=day.year + 100)
    return day


def _candidates(labels: pl.Series) -> dict[str, _Candidates]:
    """Return each label's dates. Those in the usual forms of digits are read all at once."""
    year_first = labels.str.extract(_YEAR_FIRST).str.replace_all(r"\D", "")
    year_last = labels.str.extract(_YEAR_LAST).str.replace_all(r"\D", "-")
    iso = year_first.str.to_date("%Y%m%d", strict=False)
    days_first = year_last.str.to_date("%d-%m-%Y", strict=False).fill_null(iso)
    months_first = year_last.str.to_date("%m-%d-%Y", strict=False).fill_null(iso)
    pairs = map(_Candidates, days_first.to_list(), months_first.to_list())
    return {
        label: pair if any(pair) else _Candidates(_date(label, True), _date(label, False))
        for label, pair in zip(labels.to_list(), pairs, strict=True)
    }


def possible_dates(label: str) -> set[date]:
    """Return the dates that a label may be, in either order. A count of days is none."""
    if re.fullmatch(r"[\d]{1,7}(?:[.,]\d*)?", label):
        return set()
    return set(filter(None, (_date(label, day_first) for day_first in (True, False))))


def _proved_orders(candidates: dict[str, _Candidates]) -> set[str]:
    """Return the orders of day and month without which some label would be no date."""
    orders = set()
    for day_first, month_first in candidates.values():
        if day_first and not month_first:
            orders.add(_DAY_FIRST)
        if month_first and not day_first:
            orders.add(_MONTH_FIRST)
    return orders


def _lacks_century(label: str) -> bool:
    parts = None if label[:4].isdecimal() else _PARTS.fullmatch(label)
    if not parts:
        return False
    return len(parts[3]) < 4


def _date(label: str, day_first: bool) -> date | None:
    """Return the label's date, or None if it is no date or an implausible one."""
    try:
        parsed = _date_from_number(label) or _date_from_parts(label, day_first)
    except (ValueError, OverflowError):
        return None
    return parsed if parsed and _FIRST_YEAR <= parsed.year <= _LAST_YEAR else None


def _date_from_number(label: str) -> date | None:
    """Read `19501231`, or Excel's count of days."""
    if re.fullmatch(r"\d{8}", label):
        return date(int(label[:4]), int(label[4:6]), int(label[6:]))
    days = re.fullmatch(r"(\d{4,5})(?:[.,]0*)?", label)
    # A number that could be a year, or an age, is more likely that.
    if days and int(days[1]) > _LAST_YEAR:
        return EXCEL_EPOCH + timedelta(int(days[1]))
    return None


def _date_from_parts(label: str, day_first: bool) -> date | None:
    """Read `1950-12-31`, `31/12/50`, `Dec 31st, 1950`, `31DEC1950` and the like."""
    parts = _PARTS.fullmatch(label) or _SAS.fullmatch(label)
    if not parts:
        return None
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif second.isdecimal() and not (day_first and first.isdecimal()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    century = 1900 if len(year) == 2 else 0
    return date(century + int(year), month_number(month), int(day))
