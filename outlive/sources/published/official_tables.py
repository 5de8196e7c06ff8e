"""The Australian Government Actuary's workbook, which has life tables and no deaths."""

import re

from outlive.sources.cells.workbook import Workbook

# Why a data folder's copy is not read.
ONLY_COMPARED = "the Australian Life Tables, which are not deaths; the report sets them beside ours"
_TABLE_SHEET = r"ALT \d{4}-\d\d (?:Males|Females)"


def life_table_sheets(book: Workbook) -> list[str]:
    """Return the names of the sheets of life tables, of which any other workbook has none."""
    return [name for name in book.sheet_names if re.fullmatch(_TABLE_SHEET, name)]
