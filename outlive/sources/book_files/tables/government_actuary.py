"""The Australian Government Actuary's workbook of life tables and improvement factors."""

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE
from outlive.sources.book_files.tables.stated import (
    SCHEMA,
    StatedRates,
    life_table_years,
    sex_named,
    time_stated,
)
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.workbook import Workbook, is_workbook
from outlive.sources.published.official_tables import life_table_sheets

Q = "qx"
EXPECTATION = "e̊x"
_FACTORS_SHEET = "Improvement Factors"
_MOST_ROWS = 200
_AS_PUBLISHED = "Give the workbook as it was published."


def is_official(file: SourceFile) -> bool:
    """Return whether the file is the Government Actuary's workbook."""
    return is_workbook(file) and bool(life_table_sheets(Workbook(file)))


def read_life_tables(file: SourceFile, function: str = Q) -> StatedRates:
    """Return one function of the life tables, for both sexes."""
    book = Workbook(file)
    columns = []
    for sheet in life_table_sheets(book):
        rows = _rows(book, sheet)
        top = _headings_row(file.name, sheet, rows)
        if function not in rows[top] or not top:
            raise InputError(f"{file.name}, {sheet}, has no titled {function}. {_AS_PUBLISHED}")
        columns.append(_column(file.name, sheet, rows, rows[top].index(function), sex_named(sheet)))
        title = rows[0][0].partition(":")[0]
    return StatedRates(file.name, title, pl.concat(columns), "decimal", time_stated(title))


def read_for_comparison(file: SourceFile) -> pl.DataFrame:
    """Return the official q and expectation of life by sex and age, with their years and title."""
    table = read_life_tables(file)
    years = life_table_years(table.title)
    if not years:
        raise InputError(f"The title of {file.name} has no years. {_AS_PUBLISHED}")
    return table.labelled().select(
        *("sex", "age", "title", "file"),
        official_q="value",
        official_e=read_life_tables(file, EXPECTATION).rows["value"],
        first_year=years[0],
        last_year=years[1],
    )


def read_factors(file: SourceFile, choice: str | None) -> StatedRates:
    """Return the chosen improvement factors, which are yearly changes in q, in per cent."""
    if not choice:
        raise InputError(
            f"{file.name} has two scales, from the last 25 and the last 125 years, and neither is "
            "the default. Choose with one of:\n  --set own_basis.improvement_factors=25_year\n"
            "  --set own_basis.improvement_factors=125_year"
        )
    book = Workbook(file)
    sheet = next((name for name in book.sheet_names if name.startswith(_FACTORS_SHEET)), None)
    if not sheet:
        raise InputError(f"{file.name} has no sheet of {_FACTORS_SHEET}. {_AS_PUBLISHED}")
    rows = _rows(book, sheet)
    top = _headings_row(file.name, sheet, rows)
    wanted = choice.replace("_", " ")
    columns = [
        # A sex is written once, over the first of its columns.
        _column(file.name, sheet, rows, i, sex_named(_last_filled(rows[top - 1][: i + 1])))
        for i, heading in enumerate(rows[top])
        if heading == wanted
    ]
    if not columns or "percentage" not in rows[0][0]:
        raise InputError(f"{file.name}, {sheet}, has no {wanted} percentages. {_AS_PUBLISHED}")
    title = f"Australian {sheet}, {wanted}"
    return StatedRates(file.name, title, pl.concat(columns), "percent", sign="negative")


def _rows(book: Workbook, sheet: str) -> list[list[str]]:
    return [[text.strip() for text in row] for row in book.sheet(sheet, _MOST_ROWS).rows]


def _last_filled(cells: list[str]) -> str:
    return next(filter(None, reversed(cells)), "")


def _headings_row(file: str, sheet: str, rows: list[list[str]]) -> int:
    for index, row in enumerate(rows):
        if row[:1] == ["Age"]:
            return index
    raise InputError(f"{file}, {sheet}, has no column of ages. {_AS_PUBLISHED}")


def _column(
    file: str, sheet: str, rows: list[list[str]], position: int, sex: str | None
) -> pl.DataFrame:
    """Return one column's values, in the rows that have an age."""
    cells = pl.DataFrame(
        [
            (sex, int(row[0]), None, row[position], f"{sheet}, row {number}")
            for number, row in enumerate(rows, 1)
            if row[0].isdecimal() and int(row[0]) <= OLDEST_AGE
        ],
        SCHEMA | {"value": pl.String},
        orient="row",
    ).with_columns(pl.col("value").cast(pl.Float64, strict=False))
    if not sex or cells.is_empty():
        raise InputError(f"{file}, {sheet}, has a column with no sex or no ages. {_AS_PUBLISHED}")
    unread = cells.filter(~pl.col("value").is_finite().fill_null(False))
    if len(unread):
        raise InputError(f"{file}, {unread['place'][0]}, lacks a number. {_AS_PUBLISHED}")
    return cells
