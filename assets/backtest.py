"""The backtest of a published release, which is a job of its own."""

from collections.abc import Callable

import polars as pl

from assets.stage import stage
from outlive.errors import year_spans
from outlive.mortality.forecasting.backtest import BacktestSettings, run_backtest
from outlive.mortality.forecasting.backtesting.record import select_record
from outlive.mortality.forecasting.backtesting.scores import score, score_spans
from outlive.parallel import Pool
from resources.backtest_scope import BacktestScope
from resources.store import Store
from warehouse.tables import forecasts
from warehouse.tables.long_run import POOLED_PACE


@stage(
    *forecasts.BACKTEST,
    group="backtest",
    after=["releases"],
    publishes=True,
)
def rolling_origins(
    settings: BacktestSettings,
    deaths: pl.DataFrame,
    comparability_factors: pl.DataFrame,
    population: pl.DataFrame,
    single_age_experience: pl.DataFrame,
    backtest_scope: BacktestScope,
    progress: Callable[[str], None],
    pool: Pool,
    store: Store,
    release: str,
) -> tuple[pl.DataFrame, ...]:
    """Refit every model at each past origin, and score its forecasts against what came."""
    scope = backtest_scope.checked()
    # This is no declared input, since a release of format 2 lacks it and takes the one that ships.
    stored_pace = store.peek(release, POOLED_PACE)
    pooled_pace = None if stored_pace.is_empty() else stored_pace
    record = select_record(
        deaths, comparability_factors, population, single_age_experience, settings, pooled_pace
    )
    progress(f"  the deaths are those of {year_spans(record.all_causes.years)}")
    if len(record.by_cause.causes) > 1:
        progress(f"  they have comparable causes in {year_spans(record.by_cause.years)}")
    rates, cohorts = run_backtest(record, settings, scope, progress, pool)
    return rates, score(rates), cohorts, score_spans(rates, cohorts)
