"""Turns assertions about a table into Dagster asset checks, with their results stored."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
import polars as pl

from outlive.errors import listing
from resources.releases import PARTITIONS, arguments, refusing_bad_input, tables_read_by
from resources.store import Store
from warehouse.schema import Table


@dataclass(frozen=True)
class Offences:
    """The first few rows that break an assertion, in words, and how many do."""

    lines: Sequence[str] = field(default_factory=list)
    count: int = 0

    def __add__(self, other: "Offences") -> "Offences":
        return Offences([*self.lines, *other.lines], self.count + other.count)


@dataclass(frozen=True)
class Check:
    table: Table
    name: str
    assertion: str
    remedy: str
    blocking: bool
    reads: list[str]
    find: Callable[[dict[str, pl.DataFrame]], Offences]

    def message(self, offences: Offences) -> str:
        if not offences.count:
            return self.assertion
        found = listing(offences.lines, offences.count)
        return f"Expected: {self.assertion}\nFound:\n{found}\n{self.remedy}"


def check(
    table: Table, remedy: str, *, blocking: bool = True
) -> Callable[[Callable[..., Offences]], Check]:
    """Declare a check. The function's docstring is the assertion; its parameters name tables.

    They must be the table, its stage's other outputs, or tables behind it: then whatever changes
    the check's verdict also makes the table stale.
    """

    def decorate(function: Callable[..., Offences]) -> Check:
        return Check(
            table,
            function.__name__,
            " ".join((function.__doc__ or "").split()),
            remedy,
            blocking,
            tables_read_by(function),
            lambda frames: function(**arguments(function, frames)),
        )

    return decorate


def asset_checks(checks: Sequence[Check]) -> dg.AssetChecksDefinition:
    """One step that runs all the checks of a table, so that their results are stored together."""
    table = checks[0].table.name
    reads = sorted({table, *(name for each in checks for name in each.reads)})
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        specs = [
            dg.AssetCheckSpec(
                each.name,
                asset=table,
                description=each.assertion,
                blocking=each.blocking,
                additional_deps=[name for name in each.reads if name != table],
                partitions_def=PARTITIONS,
            )
            for each in checks
        ]

    # Nothing waits for a warning, so its step goes first: its result has to be published too.
    @dg.multi_asset_check(name=f"check_{table}", specs=specs, op_tags={"dagster/priority": 1})
    def run(
        context: dg.AssetCheckExecutionContext, store: dg.ResourceParam[Store]
    ) -> Iterator[dg.AssetCheckResult]:
        release = context.op_execution_context.partition_key
        with refusing_bad_input():
            loaded = store.load(release, reads, unchecked=True)
            results: list[dict[str, Any]] = [
                {
                    "table_name": table,
                    "check_name": each.name,
                    "passed": not (offences := each.find(loaded.frames)).count,
                    "blocking": each.blocking,
                    "failures": offences.count,
                    "message": each.message(offences),
                    "data_version": loaded.versions[table],
                }
                for each in checks
            ]
            store.record_checks(release, table, pl.DataFrame(results))
        for each, result in zip(checks, results, strict=True):
            yield dg.AssetCheckResult(
                asset_key=table,
                check_name=each.name,
                passed=result["passed"],
                severity=dg.AssetCheckSeverity.ERROR
                if each.blocking
                else dg.AssetCheckSeverity.WARN,
                description=result["message"],
                metadata={"failures": result["failures"]},
            )

    return run
