"""Opening a release: its settings, and a copy of its files. Later stages read nothing else."""

from collections.abc import Callable, Collection, Iterator

import dagster as dg
import polars as pl

from assets.metadata import materialised, specs
from assets.stage import in_order
from outlive.names import DATA, ROLES, require_release_name
from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from outlive.settings.keys import as_text, flatten, from_text, resolve
from outlive.settings.model import Settings
from resources.archive import Archive
from resources.files import read_inputs
from resources.releases import refusing_bad_input
from resources.store import Store
from warehouse.tables.records import INPUT_FILES, RELEASES, SETTINGS

_TABLES = (SETTINGS, INPUT_FILES)
# They are the user's, and no change to the code makes them stale.
_VERSION = "given"


@dg.multi_asset(
    specs=specs(_TABLES, "inputs", [], _VERSION),
    op_tags=in_order("inputs"),
    config_schema={
        "values": dg.Permissive(
            description="Settings, as in the TOML file, to lay over the release's own, or for a "
            "new release over the home's. A file or folder that is named here is read again; "
            "otherwise the stored copy is used."
        ),
        "replace": dg.Field(bool, False, description="Start from the defaults instead."),
    },
)
def inputs(
    context: dg.AssetExecutionContext,
    store: dg.ResourceParam[Store],
    archive: Archive,
    standing: dg.ResourceParam[Callable[[], Settings | None]],
) -> Iterator[dg.MaterializeResult]:
    release, config = context.partition_key, context.op_execution_context.op_config
    given, replaces = dict(flatten(config["values"])), config["replace"]
    if _repeats_a_success(context):
        context.log.info("This run has succeeded before, so its values are not applied again")
        given, replaces = {}, False
    with refusing_bad_input():
        require_release_name(release)
        # A run of just some stages leaves its inputs for a later one to take up.
        will_publish = dg.AssetKey(RELEASES.name) in context.job_def.asset_layer.selected_asset_keys
        if not (replaces and will_publish):
            store.resume(release)
        stored, files = store.peek(release, SETTINGS), store.peek(release, INPUT_FILES)
        is_new = replaces or stored.is_empty()
        start = from_text(dict(stored.iter_rows())) if not is_new else None
        start = start or (None if replaces else standing())
        # A preset can take effect only where nothing is set.
        kept = set(ROLES) if start and given.get("preset", start.preset) != start.preset else None
        own = start.model_dump(mode="json", include=kept) if start else {}
        settings = resolve(dict(flatten(own)) | given)
        again = set(ROLES) if is_new else set(ROLES) & set(given)
        again |= {DATA} if "seed" in given and not settings.data else set()
        text = as_text(settings)
        frames = {
            SETTINGS: pl.DataFrame({"setting": text.keys(), "setting_value": text.values()}),
            INPUT_FILES: pl.concat(
                [files.filter(~pl.col("role").is_in(again)), _copy(settings, again, archive)]
            ),
        }
        if will_publish and (given or is_new):
            store.begin(release)
        # With new inputs it will be published anew; a mere rerun keeps its place among the others.
        store.save(release, frames, {}, _VERSION, forget=[RELEASES] if given or is_new else [])
        results = materialised(store, release, _TABLES)
    yield from results


def _repeats_a_success(context: dg.AssetExecutionContext) -> bool:
    """A re-execution has the first run's values, whose files may have changed on disk since."""
    earlier = filter(None, {context.run.parent_run_id, context.run.root_run_id})
    return any(run and run.is_success for run in map(context.instance.get_run_by_id, earlier))


def _copy(settings: Settings, roles: Collection[str], archive: Archive) -> pl.DataFrame:
    found = list(read_inputs(settings, roles))
    if DATA in roles and not settings.data:
        found += [(DATA, file) for file in write_files(simulate(settings.seed))]
    for _, file in found:
        archive.keep(file)
    rows = [(role, file.name, file.sha256, len(file.content)) for role, file in found]
    schema = dict.fromkeys(("role", "file", "sha256"), pl.String) | {"bytes": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")
