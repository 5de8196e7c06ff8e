"""Running Great Expectations suites on polars frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from data_checks.check import Offences
from outlive.errors import MOST_LISTED

_PLACES = ("file", "place")
_KEYS = ("year", "sex", "age_from", "age", "cause")


@dataclass(frozen=True)
class Expect:
    """An expectation by its class name, and the words for a row that fails it.

    `fault` is formatted with the row's values.
    """

    expectation: str
    arguments: Mapping[str, Any]
    fault: str


def not_null(column: str, fault: str) -> Expect:
    return Expect("ExpectColumnValuesToNotBeNull", {"column": column}, fault)


def between(column: str, low: float | None, high: float | None, fault: str) -> Expect:
    """Nulls pass; `not_null` is for those."""
    bounds = {"column": column, "min_value": low, "max_value": high}
    return Expect("ExpectColumnValuesToBeBetween", bounds, fault)


def validate(frame: pl.DataFrame, *suite: Expect) -> Offences:
    """Run the expectations as one suite, and describe the rows that fail."""
    if frame.is_empty() or not suite:
        return Offences()
    gx, batches = _great_expectations()
    expectations = [
        getattr(gx.expectations, each.expectation)(**each.arguments, meta={"position": position})
        for position, each in enumerate(suite)
    ]
    # GX does not know pandas' own string type.
    text = {name: object for name, kind in frame.schema.items() if kind == pl.String}
    batch = batches.get_batch({"dataframe": frame.to_pandas().astype(text)})
    results = batch.validate(
        gx.ExpectationSuite("suite", expectations=expectations),
        result_format={"result_format": "SUMMARY", "partial_unexpected_count": MOST_LISTED},
    ).results
    offences = Offences()
    for result in sorted(results, key=lambda r: r.expectation_config.meta["position"]):
        each = suite[result.expectation_config.meta["position"]]
        if result.success:
            continue
        if not result.result:
            raise RuntimeError(f"{each.expectation} could not run: {result.exception_info}")
        if rows := result.result.get("partial_unexpected_index_list"):
            lines = describe(frame[rows], each.fault).lines
            offences += Offences(lines, result.result["unexpected_count"])
        else:
            offences += Offences([each.fault], 1)
    return offences


def describe(rows: pl.DataFrame, fault: str) -> Offences:
    """Offending rows in words: where each was read, which cell it is, and its fault."""
    lines = []
    for row in rows.head(MOST_LISTED).iter_rows(named=True):
        where = ", ".join(row[name] for name in _PLACES if row.get(name))
        cell = ", ".join(_words(row, [name for name in _KEYS if name in row]))
        label = f"{where} ({cell})" if where and cell else where or cell
        lines.append(f"{label}: {fault.format(**row)}" if label else fault.format(**row))
    return Offences(lines, len(rows))


def _words(row: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    words = []
    for name in names:
        if name in ("age", "age_from"):
            start = "age from" if name == "age_from" and row.get("age_to") != row[name] else "age"
            words.append("age unknown" if row[name] is None else f"{start} {row[name]}")
        else:
            words.append("all causes" if row[name] == "all" else str(row[name]))
    return words


@cache
def _great_expectations() -> tuple[Any, Any]:
    # Imported here, as it takes seconds.
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    frames = context.data_sources.add_pandas("outlive").add_dataframe_asset("frame")
    return gx, frames.add_batch_definition_whole_dataframe("whole")
