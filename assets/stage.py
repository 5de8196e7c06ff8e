"""Turns a function from tables to tables into Dagster assets stored in DuckDB."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dagster as dg

from assets.metadata import materialised, specs
from outlive.parallel import one_blas_thread
from resources.inputs import MODELS, arguments, asset_key, inputs_of, model, models_of
from resources.releases import may_reuse, refusing_bad_input
from resources.store import Store
from resources.versions import version_of_function
from warehouse.schema import Table

STAGES = (
    "inputs",
    "ingest",
    "validate",
    "icd",
    "estimate",
    "life_tables",
    "aggregate",
    "valuation",
    "publish",
    "backtest",
    "report",
)


def in_order(group: str) -> dict[str, int]:
    """Return the tags that run the steps stage by stage."""
    return {"dagster/priority": -STAGES.index(group)}


def stage(
    *outputs: Table,
    group: str,
    after: Sequence[str] = (),
    publishes: bool = False,
    reusable: bool = True,
    **parts: Sequence[str],
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """Declare the assets `outputs`, which the function returns as frames in that order.

    A parameter named after a table is given that table, or the `parts` of it that are listed, and
    makes it a dependency; so do the tables `after`, which are not read. `settings` is given the
    sections that its type reads. `progress` takes lines for the user, and `release` is its name.
    Any other parameter is given the model or the resource of its name. The outputs are stored in
    one transaction. A stage that reads what has no version is not `reusable`.
    """

    def decorate(function: Callable[..., Any]) -> dg.AssetsDefinition:
        inputs = inputs_of(function, **parts)
        dependencies = [*inputs, *after]
        parameters = set(inspect.signature(function).parameters)
        models = models_of(function)
        input_tables = {name.partition(".")[0] for name in inputs}
        resources = parameters - {"progress", "release", *models, *input_tables}
        version = version_of_function(function, *map(MODELS.__getitem__, models), declared=outputs)

        def compute(context: dg.AssetExecutionContext, store: Store) -> list[Any]:
            loaded = store.load(context.partition_key, inputs)
            about_run = {"progress": context.log.info, "release": context.partition_key}
            keywords = {name: value for name, value in about_run.items() if name in parameters}
            keywords |= {name: getattr(context.resources, name) for name in resources}
            keywords |= {name: model(name, loaded) for name in models}
            keywords |= arguments(function, loaded.frames, inputs)
            result = function(**keywords)
            return result if len(outputs) > 1 else [result]

        @dg.multi_asset(
            name=function.__name__,
            specs=specs(outputs, group, dependencies, version),
            required_resource_keys={"store", *resources},
            op_tags=in_order(group),
            can_subset=True,
        )
        def step(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
            store: Store = context.resources.store
            release = context.partition_key
            selected_keys = context.selected_asset_keys
            selected = [table for table in outputs if asset_key(table.name) in selected_keys]
            to_store = outputs if publishes else selected
            reused_from = None
            with refusing_bad_input(), one_blas_thread():
                input_versions = store.versions(release, dependencies)
                if may_reuse(context) and reusable and not publishes:
                    reused_from = store.reuse(release, to_store, input_versions, version)
                if not reused_from:
                    frames = dict(zip(outputs, compute(context, store), strict=True))
                    wanted = {table: frames[table] for table in to_store}
                    store.save(release, wanted, input_versions, version)
                results = materialised(store, release, selected, reused_from)
                if publishes:
                    store.publish(release)
            yield from results

        return step

    return decorate
