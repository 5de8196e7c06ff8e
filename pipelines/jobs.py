"""The assets, checks, jobs and resources that both the command line and the UI run."""

from functools import partial

import dagster as dg

from assets import (
    aggregate,
    backtest,
    estimate,
    icd,
    ingest,
    inputs,
    internal_capital,
    late_deaths,
    life_tables,
    model_risk,
    movements,
    own_tables,
    populations,
    publish,
    report,
    requirements,
    shocks,
    validate,
    valuation,
)
from data_checks.check import asset_checks
from data_checks.registry import CHECKS
from outlive.mortality.forecasting.backtesting.scope import Scope
from pipelines.settings import standing_settings
from resources.archive import Archive
from resources.backtest_scope import BacktestScope
from resources.home import Home
from resources.pool import WorkerPool
from resources.releases import REUSE
from resources.store import store_resource

JOB = "refresh"
BACKTEST_JOB = "backtest"
_STAGES = (
    inputs,
    ingest,
    populations,
    validate,
    icd,
    shocks,
    estimate,
    life_tables,
    own_tables,
    late_deaths,
    aggregate,
    internal_capital,
    valuation,
    model_risk,
    requirements,
    movements,
    publish,
    backtest,
    report,
)


def build_definitions(home: Home, dask: str = "", scope: Scope | None = None) -> dg.Definitions:
    """Return the definitions for one home. `dask` is the address of a scheduler, if any.

    `scope` is that of a backtest whose launch sets no other.
    """
    scope = scope or Scope()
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
            "backtest_scope": BacktestScope(horizon=scope.horizon, origins=list(scope.origins)),
            "standing": dg.ResourceDefinition.hardcoded_resource(
                partial(standing_settings, home), "The settings of unattended runs."
            ),
        },
        # Separate processes would each spend seconds importing the same libraries.
        executor=dg.in_process_executor,
    )
