"""The Dagster definitions that both the command line and the UI use."""

import gc
from functools import partial

import dagster as dg

from assets import (
    aggregate,
    backtest,
    estimate,
    icd,
    ingest,
    inputs,
    life_tables,
    publish,
    report,
    validate,
    valuation,
)
from data_checks.check import asset_checks
from data_checks.registry import CHECKS
from outlive.settings.model import OperationsSettings
from pipelines.settings import standing_settings
from resources.archive import Archive
from resources.home import Home
from resources.pool import WorkerPool
from resources.releases import REUSE
from resources.store import store_resource

JOB, BACKTEST_JOB = "refresh", "backtest"
_STAGES = (
    inputs,
    ingest,
    validate,
    icd,
    estimate,
    life_tables,
    aggregate,
    valuation,
    publish,
    backtest,
    report,
)


def build_definitions(home: Home, dask: str = "") -> dg.Definitions:
    backtested = dg.AssetSelection.groups("backtest")
    return dg.Definitions(
        assets=dg.load_assets_from_modules(_STAGES),
        asset_checks=[asset_checks(checks) for checks in CHECKS.values()],
        jobs=[
            dg.define_asset_job(
                JOB,
                dg.AssetSelection.all() - backtested,
                description="From the input files to a published release. A table that some "
                "release has made from the same inputs and code is copied.",
                tags={REUSE: "true"},
            ),
            dg.define_asset_job(
                BACKTEST_JOB,
                backtested | dg.AssetSelection.groups("report"),
                description="Score every model's past forecasts on a published release.",
            ),
        ],
        resources={
            "store": store_resource.configured({"home": str(home.path)}),
            "archive": Archive(home=str(home.path)),
            "pool": WorkerPool(address=dask),
            "standing": dg.ResourceDefinition.hardcoded_resource(
                partial(standing_settings, home), "The settings of unattended runs."
            ),
        },
        # Separate processes would each spend seconds importing the same libraries.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    from pipelines.automation import automation

    gc.set_threshold(200_000)  # as on the command line
    home = Home.find()
    standing = standing_settings(home)
    operations = standing.operations if standing else OperationsSettings()
    return dg.Definitions.merge(
        build_definitions(home, operations.dask), automation(home, operations)
    )
