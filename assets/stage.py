"""Turns a function from tables to tables into Dagster assets stored in DuckDB."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import dagster as dg
import polars as pl

from outlive.parallel import one_blas_thread
from resources.releases import (
    MODELS,
    PARTITIONS,
    arguments,
    code_version,
    model,
    refusing_bad_input,
    tables_read_by,
)
from resources.store import Store
from warehouse.schema import HISTORY, Table

STAGES = (
    "ingest",
    "validate",
    "icd",
    "estimate",
    "life_tables",
    "aggregate",
    "publish",
    "backtest",
)


def stage(
    *outputs: Table, group: str, after: Sequence[str] = (), publishes: bool = False
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """Declare the assets `outputs`, which the function returns as frames in that order.

    A parameter named after a table is given that table, and makes it a dependency; so do the
    tables `after`, which are not read. `report` takes lines of progress. Any other parameter is
    given the model or the resource of its name. The outputs are stored in one transaction.
    """

    def decorate(function: Callable[..., Any]) -> dg.AssetsDefinition:
        inputs, names = tables_read_by(function), set(inspect.signature(function).parameters)
        resources = names - {*inputs, *MODELS, "report"}

        @dg.multi_asset(
            name=function.__name__,
            specs=[spec(table, group, [*inputs, *after]) for table in outputs],
            required_resource_keys={"store", *resources},
            op_tags={"dagster/priority": -STAGES.index(group)},
        )
        def compute(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
            store: Store = context.resources.store
            release = context.partition_key
            with refusing_bad_input(), one_blas_thread():
                loaded = store.load(release, inputs)
                behind = loaded.versions | (store.versions(release, after) if after else {})
                given = {name: getattr(context.resources, name) for name in resources}
                given |= {n: model(n, loaded.frames, loaded.versions) for n in names & set(MODELS)}
                given |= {"report": context.log.info} if "report" in names else {}
                result = function(**arguments(function, loaded.frames), **given)
                frames = dict(zip(outputs, result if len(outputs) > 1 else [result], strict=True))
                versions = store.save(release, frames, behind, code_version())
                if publishes:
                    store.publish(release)
            yield from materialised(frames, versions)

        return compute

    return decorate


def spec(table: Table, group: str, inputs: Iterable[str]) -> dg.AssetSpec:
    """The table's asset, described from the registry."""
    columns = [
        dg.TableColumn(c.name, c.type, c.comment, dg.TableColumnConstraints(nullable=c.nullable))
        for c in table.stored_columns
    ]
    return dg.AssetSpec(
        table.name,
        deps=list(inputs),
        description=table.meaning,
        group_name=group,
        partitions_def=PARTITIONS,
        code_version=code_version(),
        kinds={"duckdb"},
        metadata={
            "dagster/table_name": f"{HISTORY}.{table.name}",
            "dagster/column_schema": dg.TableSchema(columns),
        },
    )


def materialised(
    frames: Mapping[Table, pl.DataFrame], versions: Mapping[str, str]
) -> Iterator[dg.MaterializeResult]:
    for table, frame in frames.items():
        yield dg.MaterializeResult(
            asset_key=table.name,
            data_version=dg.DataVersion(versions[table.name]),
            metadata={"dagster/row_count": len(frame)},
        )
