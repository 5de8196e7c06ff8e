"""The Dagster definitions that both `outlive run` and the UI use."""

import dagster as dg

from assets import (
    aggregate,
    backtest,
    estimate,
    icd,
    ingest,
    life_tables,
    publish,
    settings,
    validate,
)
from data_checks.check import asset_checks
from data_checks.registry import CHECKS
from resources.archive import Archive
from resources.home import Home
from resources.store import store_resource

JOB, BACKTEST_JOB = "refresh", "backtest"
_STAGES = (settings, ingest, validate, icd, estimate, life_tables, aggregate, publish, backtest)


def build_definitions(home: Home) -> dg.Definitions:
    backtested = dg.AssetSelection.groups("backtest")
    return dg.Definitions(
        assets=dg.load_assets_from_modules(_STAGES),
        asset_checks=[asset_checks(checks) for checks in CHECKS.values()],
        jobs=[
            dg.define_asset_job(
                JOB,
                dg.AssetSelection.all() - backtested,
                description="From the input files to a published release.",
            ),
            dg.define_asset_job(
                BACKTEST_JOB,
                backtested,
                description="Score every model's past forecasts on a published release.",
            ),
        ],
        resources={
            "store": store_resource.configured({"home": str(home.path)}),
            "archive": Archive(home=str(home.path)),
        },
        # Separate processes would each spend seconds importing the same libraries.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Home.find())
