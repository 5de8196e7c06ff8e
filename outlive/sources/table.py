"""A table that a user saved or typed, as text, with the row numbers that they see."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice

import polars as pl

from outlive.errors import InputError, listing
from outlive.sources.file import SourceFile
from outlive.sources.workbook import is_workbook

ROW = "row"


@dataclass(frozen=True)
class TextTable:
    headings: list[str]  # as typed
    cells: pl.DataFrame  # a column of text for each heading, by position, with blanks null
    rows: pl.Series
    delimiter: str


def plain_name(heading: str) -> str:
    """`Annual Payment` and `annualPayment` as `annual_payment`."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", heading)).strip("_").lower()


def read_table(file: SourceFile, most_rows: int | None = None) -> TextTable:
    """A CSV file whose first row that is not blank holds the headings. Blank rows are skipped."""
    if is_workbook(file):
        raise InputError(f"{file.name} is a workbook. Save its sheet as CSV, and use that.")
    text = file.text()
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    filled = ((reader.line_num, row) for row in reader if "".join(row).strip())
    ragged, parts, numbers = [], [], []
    try:
        headings = [heading.strip() for heading in next(filled, (0, []))[1]]
        schema = {str(position): pl.String for position in range(len(headings))}
        # In small batches: a million rows as lists take a gigabyte, and long to collect.
        wanted = islice(filled, most_rows)
        while batch := list(islice(wanted, 500)):
            for number, row in batch:
                if len(row) < len(headings) or "".join(row[len(headings) :]).strip():
                    ragged.append(f"row {number}: {len(row)} values under {len(headings)} headings")
            if not ragged:
                numbers += [number for number, _ in batch]
                columns = list(zip(*(row for _, row in batch), strict=False))[: len(headings)]
                parts.append(pl.DataFrame(columns, schema=schema, orient="col"))
    except csv.Error as error:
        raise InputError(
            f"{file.name}, row {reader.line_num}, is not CSV ({error}). Look for a stray quote."
        ) from None
    if ragged:
        raise InputError(
            f"{file.name} has rows that do not match its first:\n{listing(ragged)}\n"
            "Start the file with its headings, give each row one value for each, and put no "
            "separators in numbers."
        )
    if not parts:
        raise InputError(f"{file.name} has no rows of data. Give it headings and a row or more.")
    cells = pl.concat(parts, rechunk=True).select(pl.all().str.strip_chars().replace("", None))
    return TextTable(headings, cells, pl.Series(ROW, numbers), delimiter)
