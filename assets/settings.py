"""The settings that a release is run with."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from assets.stage import materialised, spec
from outlive.settings.keys import as_text, flatten, resolve
from resources.releases import code_version, refusing_bad_input
from resources.store import Store
from warehouse.tables.records import SETTINGS


@dg.multi_asset(
    specs=[spec(SETTINGS, "ingest", [])],
    config_schema={
        "values": dg.Permissive(
            description="Settings, as in the TOML file. Leave empty to keep the release's own."
        )
    },
)
def settings(
    context: dg.AssetExecutionContext, store: dg.ResourceParam[Store]
) -> Iterator[dg.MaterializeResult]:
    release, given = (
        context.partition_key,
        dict(flatten(context.op_execution_context.op_config["values"])),
    )
    with refusing_bad_input():
        frame = store.peek(release, SETTINGS)
        if given or frame.is_empty():
            text = as_text(resolve(given))
            frame = pl.DataFrame({"setting": text.keys(), "setting_value": text.values()})
        versions = store.save(release, {SETTINGS: frame}, {}, code_version())
    yield from materialised({SETTINGS: frame}, versions)
