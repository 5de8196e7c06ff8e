"""Stage 7: the release, added to the published warehouse."""

from datetime import UTC, datetime

import polars as pl

from assets.stage import stage
from outlive.settings.model import Settings
from resources.releases import code_version
from warehouse.tables.records import RELEASES

# Every other table stands behind these, so all of them are verified before publishing.
RESULTS = [
    "skipped",
    "factor_realisations",
    "validation",
    "validation_tests",
    "model_selection",
    "forecast",
    "rate_distribution",
    "cause_shares",
    "population_forecast",
    "loss_distribution",
    "risk_measures",
    "contributions",
    "policy_contributions",
    "simulated_risk_measures",
    "capital_sources",
    "parameter_risk",
    "predictive_distribution",
]


@stage(RELEASES, group="publish", after=RESULTS, publishes=True)
def releases(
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
