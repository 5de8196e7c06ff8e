"""A plain table of rates by age: long or wide, with any select durations or calendar years."""

import re
from dataclasses import replace

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE, SEXES
from outlive.settings.model import FileSettings
from outlive.sources.book_files.tables.headings import (
    AGE_LABELS,
    LABELS,
    ULTIMATE,
    UNISEX,
    RateColumn,
    rate_column,
)
from outlive.sources.book_files.tables.stated import (
    SCHEMA,
    StatedRates,
    sex_named,
    time_stated,
    unit_named,
)
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import Grid, grids, is_readable
from outlive.sources.cells.headings import Header
from outlive.sources.cells.labels import parse_sex
from outlive.sources.cells.numbers import Number, number, parse_numbers
from outlive.sources.cells.scales import Scales
from outlive.sources.cells.table import TextTable, cell_fault, read_table

_AGE = Number(None, 0, OLDEST_AGE, whole=True)
_NUMBERS = dict.fromkeys(AGE_LABELS, _AGE) | {
    "year": Number(None, 1800, 2300, whole=True),
    "duration": Number(None, 0, OLDEST_AGE, whole=True),
}
_RATE = Number(None, -1e6, 1e6, need="a number")


def read_plain(file: SourceFile, settings: FileSettings, as_scale: bool) -> list[StatedRates]:
    """Return the rates of each sheet that has any, and refuse a file with none."""
    sheets = list(grids(file, LABELS.knows)) if is_readable(file) else []
    headers = [_header(grid, as_scale) for grid in sheets]
    tables = [_read(header, settings, as_scale) for header in headers if header]
    if not tables:
        kind, rate = ("an improvement scale", "improvement") if as_scale else ("a base table", "q")
        raise InputError(
            f"{file.name} is not {kind} that can be read. Give it the headings age, sex and "
            f"{rate}; or age, male and female."
        )
    unread = [grid for grid, header in zip(sheets, headers, strict=True) if not header]
    tables[0].notes.extend(f"left out the sheet {grid.sheet}" for grid in unread)
    return tables


def names_rates(file: SourceFile, as_scale: bool) -> bool:
    """Return whether the file has ages, and a heading that says q, or says improvement."""
    sheets = grids(file, LABELS.knows) if is_readable(file) else []
    headers = filter(None, (_header(grid, as_scale) for grid in sheets))
    columns = (column for header in headers for column in _rate_columns(header, as_scale).values())
    return any(column.is_named for column in columns)


def _header(grid: Grid, as_scale: bool) -> Header | None:
    for index, row in enumerate(grid.head):
        header = Header(grid, index, known=sum(map(LABELS.knows, row)))
        if LABELS.positions(row).keys() & AGE_LABELS and _rate_columns(header, as_scale):
            return header
    return None


def _rate_columns(header: Header, as_scale: bool) -> dict[int, RateColumn]:
    """Return the columns of rates by position. A sex may stand above a run of them."""
    above = header.grid.head[header.index - 1] if header.index else []
    has_sexes_above = sum(bool(parse_sex(text)) for text in above) > 1
    columns = {}
    sex_above = None
    for i, heading in enumerate(header.headings):
        if has_sexes_above and i < len(above) and above[i]:
            sex_above = parse_sex(above[i])
        column = None if LABELS.knows(heading) else rate_column(heading, as_scale)
        if column:
            columns[i] = column._replace(sex=column.sex or sex_above)
    return columns


def _read(header: Header, settings: FileSettings, as_scale: bool) -> StatedRates:
    file = header.grid.file
    labels = _label_positions(header, as_scale)
    columns = _rate_columns(header, as_scale)
    names = {i: f"{header.headings[i]} (column {i + 1})" for i in columns}
    table = read_table(header, labels | {name: i for i, name in names.items()})
    unit = _unit(table, columns, list(names.values()))
    _parse(table, list(labels), list(names.values()), settings)

    step_label = "year" if as_scale else "duration"
    label_numbers = [number(name).cast(pl.Int64).alias(name) for name in labels if name != "sex"]
    rows = pl.concat(
        table.cells.select(
            *label_numbers,
            sex=_sex(table, column),
            step=_step(column, step_label in labels, step_label),
            value=number(names[i]),
            place=pl.concat_str(table.place, pl.lit(f", {header.headings[i]}")),
        )
        for i, column in columns.items()
    ).drop_nulls("value")
    if rows.is_empty():
        raise InputError(f"{file} has no rates under its headings. Fill them in.")
    if as_scale or rows["step"].count() == 0:
        rows = rows.with_columns(age=pl.col(_attained_label(rows)))
    else:
        rows = _with_select_ages(rows, header)
    both = rows.filter(sex=UNISEX)
    copies = [both.with_columns(sex=pl.lit(sex)) for sex in SEXES]
    rows = pl.concat([rows.filter(pl.col("sex") != UNISEX), *copies])

    used = {*labels.values(), *columns}
    unused = [text for i, text in enumerate(header.headings) if text and i not in used]
    left_out = [*table.skipped, *(f"the column {text}" for text in unused)]
    notes = [f"left out {what}" for what in left_out]
    rates = StatedRates(file, header.title or file, rows.select(*SCHEMA), unit, notes=notes)
    if as_scale:
        return rates
    is_of_one_year = "year" in labels and rows["year"].n_unique() == 1
    base_time = rows["year"][0] + 0.5 if is_of_one_year else time_stated(header.title)
    return replace(rates, base_time=base_time)


def _label_positions(header: Header, as_scale: bool) -> dict[str, int]:
    positions = LABELS.positions(header.headings)
    for name, places in positions.items():
        if len(places) > 1:
            raise InputError(f"{header.grid.file} has {len(places)} columns of {name}. Keep one.")
    if as_scale and "duration" in positions:
        raise InputError(f"{header.grid.file} has durations. Give a scale by age, or age and year.")
    return {name: places[0] for name, places in positions.items()}


def _unit(table: TextTable, columns: dict[int, RateColumn], names: list[str]) -> str | None:
    """Return the one unit that the cells, headings or title state."""
    cells = pl.concat([table.cells[name].alias("rate") for name in names]).drop_nulls()
    is_percent = cells.str.ends_with("%")
    units = {column.unit for column in columns.values()} - {None}
    if is_percent.any():
        units.add("percent")
    is_bare = ~is_percent & cells.str.contains("[1-9]")
    if len(units) > 1 or (is_percent.any() and is_bare.any()):
        raise InputError(f"{table.file} has rates in more than one unit. Give them all in one.")
    if units:
        return units.pop()
    # In a title, "90% of the standard table" is no unit.
    return unit_named(re.sub(r"(?i)\d ?(?:%|per ?cent)", "", table.header.title))


def _parse(table: TextTable, labels: list[str], rates: list[str], settings: FileSettings) -> None:
    """Add the numbers to the table, and refuse any cell that cannot be read."""
    table.scales = Scales()  # the unit is the caller's to apply
    cleaned = [pl.col(name).str.strip_chars_end("% ").alias(name) for name in rates]
    if "duration" in labels:
        is_ultimate = pl.col("duration").str.contains(f"^(?:{ULTIMATE})$")
        cleaned.append(pl.when(~is_ultimate).then("duration"))
    table.cells = table.cells.with_columns(cleaned)
    kinds = {name: _NUMBERS[name] for name in labels if name in _NUMBERS}
    faults = parse_numbers(table, kinds | dict.fromkeys(rates, _RATE), settings.decimal_mark)
    faults += [
        cell_fault(name, pl.col(name).is_null(), "which is blank")
        for name in labels
        if name != "duration"
    ]
    if "sex" in labels:
        unknown = [text for text in table.distinct("sex") if not _sex_of_cell(text)]
        faults.append(cell_fault("sex", pl.col("sex").is_in(unknown), "not male, female or unisex"))
    if len(rates) == 1:
        faults.append(cell_fault(rates[0], pl.col(rates[0]).is_null(), "which is blank"))
    table.refuse(faults, "Give single ages, and a number for each rate.")


def _sex_of_cell(text: str) -> str | None:
    return UNISEX if text.lower() == UNISEX else parse_sex(text)


def _sex(table: TextTable, column: RateColumn) -> pl.Expr:
    """Return the sex of a column's rates: from its heading, its rows, or the table's name."""
    if column.sex:
        return pl.lit(column.sex)
    if "sex" in table.cells.columns:
        sexes = {text: _sex_of_cell(text) for text in table.distinct("sex")}
        return pl.col("sex").replace_strict(sexes)
    file_name = table.file.rpartition("/")[2]
    if sex := sex_named(f"{table.header.title} {table.header.grid.sheet or ''} {file_name}"):
        return pl.lit(sex)
    raise InputError(
        f"{table.file} does not say which sex its rates are for. Add a column sex, or head the "
        "rates male, female or unisex."
    )


def _step(column: RateColumn, has_label: bool, label: str) -> pl.Expr:
    if column.step is None and has_label:
        return number(label).cast(pl.Int64)
    return pl.lit(column.step, pl.Int64)


def _attained_label(rows: pl.DataFrame) -> str:
    return next(name for name in ("attained_age", "age", "issue_age") if name in rows.columns)


def _with_select_ages(rows: pl.DataFrame, header: Header) -> pl.DataFrame:
    """Count durations from 0. A select rate takes its age at selection, and others their own."""
    step = pl.col("step")
    rows = rows.with_columns(step - step.min().clip(0, 1))
    notation = "".join(header.headings).replace(" ", "")
    if "issue_age" in rows.columns or "[x]+" in notation:
        selected_at = pl.col("issue_age" if "issue_age" in rows.columns else "age")
        has_attained = "attained_age" in rows.columns
        attained = pl.col("attained_age") if has_attained else selected_at + step.max() + 1
    elif "attained_age" in rows.columns or "[x-" in notation:
        attained = pl.col(_attained_label(rows))
        selected_at = attained - step
    else:
        raise InputError(
            f"{header.grid.file} has select rates, and does not say what a row's age is. Head it "
            "issue_age if a row follows one life, or attained_age if its rates are all at one age."
        )
    age = pl.when(step.is_null()).then(attained).otherwise(selected_at)
    return rows.with_columns(age=age).filter(pl.col("age").is_between(0, OLDEST_AGE))
