"""Numbers as people write them: `12500.00`, `12,500.00`, `$12 500`, `12.500,00`."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import polars as pl

from outlive.sources.cells.scales import multipliers, refuse_scale
from outlive.sources.cells.table import Fault, TextTable, cell_fault

_MARKS = {"point": ".", "comma": ","}
# So many cells are tried first, since they nearly always settle a column's decimal mark.
_TRIAL_CELLS = 1000
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥]|AUD|NZD|USD|CAD|EUR|GBP|CHF)"
_SPACES = " \u00a0\u2009\u202f'’"
_SUPPRESSED = r"(?i)^(?:n\.?p\.?|n\.?a\.?|n/a|\.{1,3}|…|:|[xc*]+|[<≤] ?\d+|suppressed|[-–—])$"
# One mark before exactly three digits may part thousands or decimals.
_EITHER = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_POINT_OR_THOUSANDS = _EITHER.replace("[.,]", "[.]")


class Number(NamedTuple):
    """What a column of numbers may hold: values from `low` to `high`, both included."""

    default: float | None  # for a blank cell
    low: float
    high: float
    whole: bool = False
    need: str | None = None  # what it must be, if its range does not say that best
    is_money: bool = False
    is_people: bool = False  # deaths, population or exposure, which may be in thousands too


def number(name: str) -> pl.Expr:
    """Return the parsed values of a column, which `parse_numbers` adds to its table."""
    return pl.col(f"{name} as number")


def parse_numbers(
    table: TextTable, columns: Mapping[str, Number], decimal_mark: str
) -> list[Fault]:
    """Add each column's `number` to the table, and return the faults.

    `decimal_mark` is `point`, `comma` or `auto`. With `auto`, a column's mark is the one that its
    own cells prove; else the one that the file's do; else a point, unless the delimiter leaves
    that open. Amounts and people are multiplied by any scale that the table states.
    """
    delimiter = table.header.grid.delimiter
    parsed = {name: _Column(table.cells[name], kind, delimiter) for name, kind in columns.items()}
    faults: list[Fault] = []
    formatted_amounts = []
    for name, column in parsed.items():
        if column.is_plain(decimal_mark):
            values = column.plain
        else:
            mark = _settled_mark(column, parsed.values(), decimal_mark)
            values = column.values(mark)
            if mark is None:
                faults.append(_ambiguity_fault(table, name, column))
            if column.kind.is_money:
                formatted_amounts.append(name)
        table.cells = table.cells.with_columns(values.alias(f"{name} as number"))
        faults.append(_range_fault(name, column.kind))
    _apply_scales(table, columns)
    return [*faults, *_currency_faults(table.cells, formatted_amounts)]


def _apply_scales(table: TextTable, columns: Mapping[str, Number]) -> None:
    """Multiply the numbers that are in thousands or the like, and note it."""
    is_money = {
        name: kind.is_money for name, kind in columns.items() if kind.is_money or kind.is_people
    }
    for name in columns.keys() - is_money.keys():
        refuse_scale(table.file, table.scales.headings.get(name, ""))
    scaled = multipliers(table.header, table.notes, table.scales, table.cells, is_money)
    for name, factor, note in scaled:
        # Rounded, so that 1.1 thousand is a whole number.
        table.cells = table.cells.with_columns((number(name) * factor).round(6))
        table.skipped.append(note)


class _Column:
    """One column's cells, each way of reading them worked out only if it is needed."""

    def __init__(self, cells: pl.Series, kind: Number, delimiter: str | None) -> None:
        self.cells = cells
        self.kind = kind
        self.plain = cells.cast(pl.Float64, strict=False)
        self._delimiter = delimiter
        self._readings: dict[str, pl.Series] = {}

    def is_plain(self, decimal_mark: str) -> bool:
        """Return whether every cell is a number as a program writes it, and can be nothing else."""
        if self._has_text:
            return False
        if decimal_mark == "point":
            return True
        if self._delimiter is None:
            return self._is_stored.sum() == self.cells.count()
        ambiguous = _EITHER if decimal_mark == "auto" else r"\."
        return not self.cells.str.contains(ambiguous).any()

    def may_assume_point(self) -> bool:
        """Return whether a point can be taken for the decimal mark, where no cell proves one."""
        if self._delimiter not in (",", None):
            return False
        # An amount such as 12.500 would then have three decimals, as money seldom has.
        return not (self.kind.is_money and self._bare.str.contains(_POINT_OR_THOUSANDS).any())

    def values(self, mark: str | None) -> pl.Series:
        """Return the column's numbers under this decimal mark, or under either if it is None."""
        values = self.read(mark) if mark else self.read(".").fill_null(self.read(","))
        is_percentage = self.cells.str.ends_with("%").fill_null(False)
        values = (values / 100).zip_with(is_percentage, values)
        return values if self._delimiter else self.plain.zip_with(self._is_stored, values)

    def read(self, mark: str) -> pl.Series:
        """Return the digits of each cell under this decimal mark; null where they do not fit it."""
        if mark not in self._readings:
            self._readings[mark] = _read(self._bare, mark)
        return self._readings[mark]

    @cached_property
    def proved_marks(self) -> set[str]:
        """The decimal marks without which some cell could not be read."""
        trial = self._bare.head(_TRIAL_CELLS)
        marks = self._proved_by(_read(trial, "."), _read(trial, ","))
        if len(marks) != 1 or self.read(min(marks)).null_count() > self._bare.null_count():
            marks = self._proved_by(self.read("."), self.read(","))
        # Dollars and pounds are written with a decimal point.
        if not marks and self.cells.str.contains("[$£].*[.,]").any():
            return {"."}
        return marks

    def _proved_by(self, with_point: pl.Series, with_comma: pl.Series) -> set[str]:
        largest = max(self.kind.high, -self.kind.low)
        fits_point = (with_point.abs() <= largest).fill_null(False)
        fits_comma = (with_comma.abs() <= largest).fill_null(False)
        needs = {".": fits_point & ~fits_comma, ",": fits_comma & ~fits_point}
        return {mark for mark, is_needed in needs.items() if is_needed.any()}

    @property
    def _has_text(self) -> bool:
        return self.plain.null_count() > self.cells.null_count()

    @cached_property
    def _is_stored(self) -> pl.Series:
        """Where a sheet or Parquet holds a true number, which has no decimal mark to settle.

        Such a number comes as text like any other, but never as 12.500; and 12.345 among other
        text is more likely text too.
        """
        could_be_stored = self.plain.is_not_null() & (self._delimiter is None)
        has_three_decimals = self.cells.str.contains(_POINT_OR_THOUSANDS)
        was_typed = has_three_decimals & (self._has_text | self.cells.str.ends_with("0"))
        return could_be_stored & ~was_typed.fill_null(False)

    @cached_property
    def _bare(self) -> pl.Series:
        """The cells with no currency or percent sign, and with any minus in front."""
        text = self.cells if self._delimiter else self.cells.set(self._is_stored, None)
        if self.kind.is_money:
            text = text.str.replace(_CURRENCY, "").str.strip_chars()
        if text.str.contains_any(["(", "-", "−"]).any():
            text = text.str.replace(r"^[-−]\s*", "-")
            if self.kind.is_money:  # as accountants write less than nothing, and nothing
                text = text.str.replace(r"^\(\s*(.*?)\s*\)$", "-$1").str.replace(r"^-$", "0")
        may_be_percentage = self.kind.high <= 100 and not self.kind.whole
        return text.str.replace(r"\s*%$", "") if may_be_percentage else text


def _settled_mark(column: _Column, all_columns: Iterable[_Column], decimal_mark: str) -> str | None:
    """Return a column's decimal mark, or None if neither the setting nor the file settles it."""
    if decimal_mark in _MARKS:
        return _MARKS[decimal_mark]
    if not column.cells.str.contains("[.,]").any():  # then either mark reads it alike
        return "."
    if len(column.proved_marks) == 2:  # the fewer cells are then refused
        return "." if column.read(".").count() >= column.read(",").count() else ","
    marks = column.proved_marks or {mark for other in all_columns for mark in other.proved_marks}
    if len(marks) == 1:
        return min(marks)
    return "." if not marks and column.may_assume_point() else None


def _read(text: pl.Series, mark: str) -> pl.Series:
    """Parse text with this decimal mark. Any other mark must part whole groups of three digits."""
    thousands = "," if mark == "." else "."
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?:[{_SPACES}]\d{{3}})+)"
    pattern = rf"^[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?$"
    fits = text.str.contains(pattern.replace(r"\d", "[0-9]")).fill_null(False)
    digits = text.str.replace_many({**dict.fromkeys(thousands + _SPACES, ""), mark: "."})
    return digits.cast(pl.Float64, strict=False).set(~fits, None)


def _ambiguity_fault(table: TextTable, name: str, column: _Column) -> Fault:
    """Flag in the table the cells whose value depends on the decimal mark; return their fault."""
    flag = f"{name} is ambiguous"
    is_ambiguous = (column.read(".") != column.read(",")).fill_null(False)
    table.cells = table.cells.with_columns(is_ambiguous.alias(flag))
    complaint = "where the mark may part thousands or decimals; set files.decimal_mark"
    return cell_fault(name, pl.col(flag), complaint)


def _range_fault(name: str, kind: Number) -> Fault:
    """Return the fault of a filled cell that is not a number of this kind."""
    fits = number(name).is_between(kind.low, kind.high)
    if kind.whole:
        fits &= number(name) % 1 == 0
    noun = "a whole number" if kind.whole else "a number"
    need = kind.need or f"{noun} from {kind.low:,.0f} to {kind.high:,.0f}"
    complaint = (
        pl.when(pl.col(name).str.contains(_SUPPRESSED))
        .then(pl.lit("which is suppressed or missing, and is never taken for 0"))
        .otherwise(pl.lit(f"but must be {need}"))
    )
    is_wrong = pl.col(name).is_not_null() & ~fits.fill_null(False)
    return cell_fault(name, is_wrong, complaint)


def _currency_faults(cells: pl.DataFrame, names: list[str]) -> Iterator[Fault]:
    """Yield the faults of amounts whose currency is not the first that these columns show."""
    currencies = {name: pl.col(name).str.extract(_CURRENCY, 0) for name in names}
    first_by_column = (
        cells.select(currency.drop_nulls().first()).item() for currency in currencies.values()
    )
    first = next(filter(None, first_by_column), None)
    if first is None:
        return
    for name, currency in currencies.items():
        differs = (currency != first).fill_null(False)
        yield cell_fault(name, differs, f"but other amounts are in {first}")
