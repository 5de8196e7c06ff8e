"""The checks that follow from a table's declaration: types, nulls, ranges and keys."""

from collections.abc import Callable

import polars as pl

from data_checks.check import Check, Offences
from data_checks.suites import Expect, between, not_null, validate
from warehouse.columns import FILE, PLACE
from warehouse.schema import Column, Table

REMEDY = "Correct the figures named, or download the file again from its publisher."
_PANDAS_TYPES = {"INTEGER": "int32", "DOUBLE": "float64", "VARCHAR": "str"}


def declared_checks(table: Table) -> list[Check]:
    # `file` and `place` are the reader's own, and only say where a figure was found.
    columns = [c for c in table.columns if c not in (FILE, PLACE)]
    types = [
        Expect(
            "ExpectColumnValuesToBeInTypeList",
            {"column": c.name, "type_list": _pandas_types(c)},
            f"{c.name} is not of type {c.type}",
        )
        for c in columns
    ]
    nulls = [not_null(c.name, f"{c.name} is blank") for c in columns if not c.nullable]
    ranges = [
        between(c.name, c.low, c.high, f"{c.name} is {{{c.name}:g}}, but {_range(c.low, c.high)}")
        for c in columns
        if c.low is not None and c.high is not None
    ] + [
        Expect(
            "ExpectColumnValuesToBeInSet",
            {"column": c.name, "value_set": list(c.choices)},
            f"{c.name} is {{{c.name}!r}}, which is not one of {', '.join(c.choices)}",
        )
        for c in columns
        if c.choices
    ]

    def unique(frame: pl.DataFrame) -> Offences:
        # As one column of text, since a null age is a key like any other.
        key = pl.concat_str(pl.col(table.key_names).cast(pl.String).fill_null(""), separator="|")
        once = Expect("ExpectColumnValuesToBeUnique", {"column": "key"}, "given more than once")
        return validate(frame.with_columns(key=key), once)

    def declare(name: str, assertion: str, find: Callable[[pl.DataFrame], Offences]) -> Check:
        return Check(
            table, name, assertion, REMEDY, True, [table.name], lambda all_: find(all_[table.name])
        )

    return [
        declare(
            "types_as_declared", "Each column has its declared type.", lambda f: validate(f, *types)
        ),
        declare("no_blanks", "No required value is blank.", lambda f: validate(f, *nulls)),
        declare("values_in_range", "Each value is a possible one.", lambda f: validate(f, *ranges)),
        declare("keys_are_unique", f"Each {', '.join(table.key_names)} has one row.", unique),
    ]


def _pandas_types(column: Column) -> list[str]:
    # pandas holds whole numbers as floats when some are null.
    may_be_float = column.type == "INTEGER" and column.nullable
    return [_PANDAS_TYPES[column.type], *(["float64"] if may_be_float else [])]


def _range(low: float, high: float) -> str:
    if low == 0:
        return f"cannot be negative or above {high:,.0f}"
    return f"must be from {low:g} to {high:g}"
