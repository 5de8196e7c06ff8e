"""Opening a release: its settings, and a copy of its files. Later stages read nothing else."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from assets.metadata import materialised, specs
from assets.stage import in_order
from outlive.names import DATA, ROLES, require_release_name
from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from outlive.settings.keys import as_text, flatten, from_text, giving_way, resolve
from outlive.settings.model import Settings
from outlive.sources.mapping_faults import require_known_columns
from resources.archive import Archive
from resources.files import read_inputs
from resources.releases import refusing_bad_input
from resources.store import Store
from warehouse.tables.records import INPUT_FILES, RELEASES, SETTINGS

_TABLES = (SETTINGS, INPUT_FILES)
# They are the user's, and no change to the code makes them stale.
_VERSION = "given"


@dataclass(frozen=True)
class _Request:
    """What a run asks to change in its release."""

    values: dict[str, Any]  # settings, by dotted key
    from_defaults: bool  # whether they are laid over the defaults, and not over earlier settings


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
    """Store the release's settings, and copy the files that are new to it."""
    release = context.partition_key
    request = _request(context)
    # A run of just some stages leaves its inputs for a later one to take up.
    will_publish = dg.AssetKey(RELEASES.name) in context.job_def.asset_layer.selected_asset_keys
    with refusing_bad_input():
        require_release_name(release)
        if not (request.from_defaults and will_publish):
            store.resume(release)
        stored_settings = store.peek(release, SETTINGS)
        is_new = request.from_defaults or stored_settings.is_empty()

        if request.from_defaults:
            earlier_settings = None
        elif is_new:
            earlier_settings = standing()
        else:
            earlier_settings = from_text(dict(stored_settings.iter_rows()))
        settings = _laid_over(earlier_settings, request.values)
        require_known_columns(settings.files)

        roles_to_read = set(ROLES) if is_new else _roles_changed(settings, request.values)
        kept_files = store.peek(release, INPUT_FILES).filter(~pl.col("role").is_in(roles_to_read))
        new_files = _copy_files(settings, roles_to_read, archive)
        frames = {SETTINGS: _as_frame(settings), INPUT_FILES: pl.concat([kept_files, new_files])}

        has_new_inputs = is_new or bool(request.values)
        if has_new_inputs and will_publish:
            store.begin(release)
        # With new inputs it will be published anew; a mere rerun keeps its place among the others.
        store.save(release, frames, {}, _VERSION, forget=[RELEASES] if has_new_inputs else [])
        results = materialised(store, release, _TABLES)
    yield from results


def _request(context: dg.AssetExecutionContext) -> _Request:
    """Read the launchpad's values.

    A re-execution carries the first run's values, whose files may since have changed on disk. If
    that run succeeded they are ignored.
    """
    if _repeats_a_success(context):
        context.log.info("This run has succeeded before, so its values are not applied again")
        return _Request({}, from_defaults=False)
    config = context.op_execution_context.op_config
    return _Request(dict(flatten(config["values"])), from_defaults=config["replace"])


def _repeats_a_success(context: dg.AssetExecutionContext) -> bool:
    earlier_ids = filter(None, {context.run.parent_run_id, context.run.root_run_id})
    earlier_runs = map(context.instance.get_run_by_id, earlier_ids)
    return any(run and run.is_success for run in earlier_runs)


def _laid_over(earlier: Settings | None, values: dict[str, Any]) -> Settings:
    """Return the earlier settings, or else the defaults, changed by the values."""
    if earlier is None:
        return resolve(values)
    # A preset can take effect only where nothing is set, so a new one keeps just the files.
    changes_preset = values.get("preset", earlier.preset) != earlier.preset
    kept = earlier.model_dump(mode="json", include=set(ROLES) if changes_preset else None)
    return resolve(giving_way(dict(flatten(kept)), values) | values)


def _roles_changed(settings: Settings, values: dict[str, Any]) -> set[str]:
    """Return the roles whose files the values name. A new seed makes a new simulated sample."""
    roles = set(ROLES) & set(values)
    if "seed" in values and not settings.data:
        roles.add(DATA)
    return roles


def _as_frame(settings: Settings) -> pl.DataFrame:
    text = as_text(settings)
    return pl.DataFrame({"setting": text.keys(), "setting_value": text.values()})


def _copy_files(settings: Settings, roles: Collection[str], archive: Archive) -> pl.DataFrame:
    """Archive the files of these roles, and return their rows of `input_files`."""
    files = list(read_inputs(settings, roles))
    if DATA in roles and not settings.data:
        files += [(DATA, file) for file in write_files(simulate(settings.seed))]
    for _, file in files:
        archive.keep(file)
    rows = [(role, file.name, file.sha256, len(file.content)) for role, file in files]
    schema = dict.fromkeys(("role", "file", "sha256"), pl.String) | {"bytes": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")
