"""Stage 8: the release, added to the published warehouse."""

from datetime import UTC, datetime

import polars as pl

from assets.stage import stage
from outlive.names import DATA
from outlive.settings.model import Settings
from resources.releases import fingerprint
from resources.store import Store
from resources.versions import code_version
from warehouse.tables import fitted_basis, internal_capital, valuation
from warehouse.tables.records import RELEASES, SOURCE_FILES

# Every other table stands behind these, so all of them are verified before publishing.
RESULTS = [
    "skipped",
    "experience_study",
    "notifications",
    "lapse_experience",
    "not_in_force",
    "curve_notes",
    "table_notes",
    "official_comparison",
    "factor_realisations",
    "validation",
    "validation_tests",
    "model_selection",
    "forecast",
    "rate_distribution",
    "cause_weights",
    "cause_shares",
    "population_forecast",
    *(table.name for table in fitted_basis.TABLES),
    "loss_distribution",
    "risk_measures",
    "contributions",
    "policy_contributions",
    "simulated_risk_measures",
    "capital_sources",
    "parameter_risk",
    "predictive_distribution",
    *(table.name for table in valuation.RESULTS),
    "unreported_claims",
    "model_values",
    "first_year",
    *(table.name for table in internal_capital.TABLES),
    "required_capital",
    "risk_margins",
    "movements",
]


@stage(SOURCE_FILES, RELEASES, group="publish", after=RESULTS, publishes=True)
def releases(
    settings: Settings,
    input_files: pl.DataFrame,
    data_files: pl.DataFrame,
    aggregation: pl.DataFrame,
    store: Store,
    release: str,
) -> list[pl.DataFrame]:
    """Record the release and its files. One that is merely rerun keeps its time of publishing."""
    book_files = input_files.filter(pl.col("role") != DATA).rename({"role": "kind"})
    files = pl.concat([data_files, book_files.with_columns(simulated=False)], how="diagonal")
    simulated = files["simulated"].any()
    first_published_at = store.peek(release, RELEASES)["published_at"].first()
    book = settings.portfolio or f"example book ({settings.example_book})"
    row = {
        "published_at": first_published_at or datetime.now(UTC).replace(tzinfo=None),
        "valuation_year": aggregation["valuation_year"][0],
        "simulated": simulated,
        "data": "simulated sample" if simulated else str(settings.data),
        "portfolio": str(book),
        "preset": settings.preset,
        "fingerprint": fingerprint(settings, files.select("kind", "sha256").iter_rows()),
        "code_version": code_version(),
    }
    return [files, pl.DataFrame([row])]
