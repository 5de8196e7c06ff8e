"""Stage 7: the release, added to the published warehouse."""

from collections.abc import Iterator
from datetime import UTC, datetime

import dagster as dg
import polars as pl

from assets.stage import materialised, spec
from outlive.settings.model import Settings
from resources.releases import arguments, code_version, refusing_bad_input, tables_read_by
from resources.store import Store
from warehouse.tables.records import RELEASES

# Every other table stands behind these, so all of them are verified before publishing.
RESULTS = [
    "life_table",
    "forecast",
    "factor_realisations",
    "loss_distribution",
    "risk_measures",
    "contributions",
    "policy_contributions",
    "simulated_risk_measures",
]


def _release(
    settings: Settings, source_files: pl.DataFrame, aggregation: pl.DataFrame
) -> pl.DataFrame:
    simulated = source_files["simulated"].any()
    book = settings.portfolio or f"example book ({settings.example_book})"
    row = {
        "published_at": datetime.now(UTC).replace(tzinfo=None),
        "valuation_year": aggregation["valuation_year"][0],
        "simulated": simulated,
        "data": "simulated sample" if simulated else str(settings.data),
        "portfolio": str(book),
        "preset": settings.preset,
        "code_version": code_version(),
    }
    return pl.DataFrame([row])


@dg.multi_asset(specs=[spec(RELEASES, "publish", [*RESULTS, *tables_read_by(_release)])])
def releases(
    context: dg.AssetExecutionContext, store: dg.ResourceParam[Store]
) -> Iterator[dg.MaterializeResult]:
    release = context.partition_key
    with refusing_bad_input():
        loaded = store.load(release, tables_read_by(_release))
        row = _release(**arguments(_release, loaded.frames))
        inputs = loaded.versions | store.versions(release, RESULTS)
        versions = store.save(release, {RELEASES: row}, inputs, code_version())
        store.publish(release)
    yield from materialised({RELEASES: row}, versions)
