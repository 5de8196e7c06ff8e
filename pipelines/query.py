"""Answering an SQL query from the published warehouse."""

import csv
import json
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, TextIO

import duckdb
from tabulate import tabulate

from outlive.errors import InputError, SettingsError
from resources.home import Home
from warehouse.database import connect

Rows = Sequence[Sequence[Any]]


def query(home: Home, sql: str) -> tuple[list[str], Rows]:
    """The column names and rows of the query's result. The warehouse is opened read-only."""
    if not home.warehouse.exists():
        raise InputError(
            f"There is no warehouse at {home.warehouse}. Make one with `outlive run`, or name "
            "its folder with --home."
        )
    with connect(home.warehouse, read_only=True) as connection:
        try:
            result = connection.sql(sql)
            return ([], []) if result is None else (result.columns, result.fetchall())
        except duckdb.Error as error:
            raise SettingsError(f"{error}\n`outlive sql 'show tables'` lists the views.") from None


def write(columns: list[str], rows: Rows, form: str, out: TextIO) -> None:
    """CSV and JSON keep every digit; a table shows up to twelve."""
    if form == "csv":
        csv.writer(out, lineterminator="\n").writerows([columns, *rows])
    elif form == "json":
        names = [f"{c}_{i}" if c in columns[:i] else c for i, c in enumerate(columns)]
        records = [dict(zip(names, map(_for_json, row), strict=True)) for row in rows]
        print(json.dumps(records, default=str, ensure_ascii=False, indent=1), file=out)
    elif columns:
        # Left to itself, tabulate would take the policy 007 for the number 7.
        text = [i for i in range(len(columns)) if any(isinstance(r[i], str) for r in rows)]
        print(tabulate(rows, columns, floatfmt=".12g", disable_numparse=text or False), file=out)


def _for_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
