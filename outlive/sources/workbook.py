"""Excel workbooks as grids of text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import fastexcel
from xlsxwriter.utility import xl_rowcol_to_cell

from outlive.errors import InputError
from outlive.sources.file import SourceFile

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    first_column: int

    def place(self, row: int, column: int) -> str:
        """The cell's address as Excel shows it."""
        return f"{self.name}!{xl_rowcol_to_cell(row, self.first_column + column)}"

    def find(self, pattern: str) -> Iterator[tuple[int, int]]:
        """Row and column of each cell that the pattern matches in full."""
        matches = re.compile(pattern, re.IGNORECASE).fullmatch
        for r, row in enumerate(self.rows):
            yield from ((r, c) for c, text in enumerate(row) if text and matches(text))

    def first(self, pattern: str) -> str | None:
        """The text of the first cell that `find` gives."""
        return next((self.rows[r][c] for r, c in self.find(pattern)), None)


def is_workbook(file: SourceFile) -> bool:
    """Whether the file is a workbook, or is named as one and so must open as one."""
    return (
        file.name.lower().endswith((".xls", ".xlsx", ".xlsm"))
        or (file.content.startswith(_ZIP) and b"xl/workbook" in file.content)
        or (file.content.startswith(_OLE) and "Workbook".encode("utf-16-le") in file.content)
    )


class Workbook:
    def __init__(self, file: SourceFile) -> None:
        self.name = file.name
        try:
            self._reader = fastexcel.read_excel(file.content)
        except fastexcel.FastExcelError:
            raise self._damaged("it does not open") from None
        self.sheet_names = self._reader.sheet_names

    def sheet(self, name: str) -> Sheet:
        try:
            sheet = self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        except fastexcel.FastExcelError:
            raise self._damaged(f"its sheet {name} does not open") from None
        rows = [[(text or "").strip() for text in row] for row in sheet.to_polars().iter_rows()]
        columns = sheet.selected_columns
        return Sheet(name, rows, columns[0].absolute_index if columns else 0)

    def _damaged(self, symptom: str) -> InputError:
        return InputError(
            f"{self.name} is not a whole Excel workbook: {symptom}. It may be truncated or "
            "damaged. Download it again, or take it out of the data folder."
        )
