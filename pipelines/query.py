"""Answering an SQL query from the published warehouse."""

import csv
import json
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, TextIO

import duckdb
from tabulate import tabulate

from outlive.errors import SettingsError
from resources.home import Home
from resources.published import require_warehouse
from warehouse.database import connect

Rows = Sequence[Sequence[Any]]
# Text that a spreadsheet would run as a formula. In CSV it is given a leading apostrophe.
FORMULA = r"^(\s*[=+@-]|[\t\r])"
# A read-only connection allows these, and they write other files.
_WRITING = ("COPY", "COPY_DATABASE", "EXPORT", "ATTACH")


def query(home: Home, sql: str) -> tuple[list[str], Rows]:
    """The column names and rows of the query's result. The warehouse is opened read-only."""
    with connect(require_warehouse(home), read_only=True) as connection:
        try:
            if any(each.type.name in _WRITING for each in connection.extract_statements(sql)):
                raise SettingsError(
                    "`outlive sql` only reads. To write files, use `outlive export`."
                )
            result = connection.sql(sql)
            return ([], []) if result is None else (result.columns, result.fetchall())
        except duckdb.Error as error:
            raise SettingsError(f"{error}\n`outlive sql 'show tables'` lists the views.") from None


def write(columns: list[str], rows: Rows, form: str, out: TextIO) -> None:
    """CSV and JSON keep every digit; a table shows up to twelve."""
    if form == "csv":
        csv.writer(out, lineterminator="\n").writerows(
            map(_for_csv, row) for row in (columns, *rows)
        )
    elif form == "json":
        names = [f"{c}_{i}" if c in columns[:i] else c for i, c in enumerate(columns)]
        records = [dict(zip(names, map(_for_json, row), strict=True)) for row in rows]
        print(json.dumps(records, default=str, ensure_ascii=False, indent=1), file=out)
    elif columns:
        # Left to itself, tabulate would take the policy 007 for the number 7.
        text = [i for i in range(len(columns)) if any(isinstance(r[i], str) for r in rows)]
        print(tabulate(rows, columns, floatfmt=".12g", disable_numparse=text or False), file=out)


def _for_csv(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(FORMULA, value) else value


def _for_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
