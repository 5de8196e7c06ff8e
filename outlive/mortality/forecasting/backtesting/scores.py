"""How well past forecasts held what came, on the logarithm of each quantity."""

import polars as pl

from outlive.mortality.forecasting.backtesting.scope import SPAN_STARTS
from outlive.mortality.forecasting.calibrated import Calibrated

QUANTILES = {"q005": 0.005, "q05": 0.05, "q95": 0.95, "q995": 0.995}
# The interval score of a 90% band charges 2/0.1 for each unit that it misses by.
_MISS_PENALTY = 20
_LOW = pl.col("q05").log()
_HIGH = pl.col("q95").log()
_OBSERVED = pl.col("observed").log()
_MISS = (_LOW - _OBSERVED).clip(lower_bound=0) + (_OBSERVED - _HIGH).clip(lower_bound=0)
_INTERVAL_SCORE = _HIGH - _LOW + _MISS_PENALTY * _MISS
_AHEAD = pl.col("year") - pl.col("origin")


def score(forecasts: pl.DataFrame) -> pl.DataFrame:
    """Return each model's scores on log rates, by horizon and over all horizons."""
    is_cell = pl.col("sex").is_not_null()
    error = pl.col("rate").log() - _OBSERVED
    return pl.concat(
        forecasts.with_columns(horizon=horizon.cast(pl.Int64))
        .group_by("model", "horizon", maintain_order=True)
        .agg(
            cells=is_cell.sum(),
            coverage_90=(_MISS == 0).filter(is_cell).mean(),
            interval_score=_mean(_INTERVAL_SCORE.filter(is_cell)),
            mean_abs_error=_mean(error.abs().filter(is_cell)),
            total_coverage_90=(_MISS == 0).filter(~is_cell).mean(),
        )
        for horizon in (_AHEAD, pl.lit(None))
    )


def score_spans(forecasts: pl.DataFrame, cohorts: pl.DataFrame) -> pl.DataFrame:
    """Return how each model's bands held each quantity, in each span of horizons.

    Frames of several populations may be stacked, with a column `country`. `missing` counts the
    outcomes that a model has no forecast of. As those may be the hard ones, `calibrated_score` is
    the calibrated model's on just the outcomes that it has.
    """
    rates = forecasts.drop_nulls("sex").rename({"rate": "forecast", "age_from": "age"})
    rates = rates.with_columns(quantity=pl.lit("rate"), term=_AHEAD)
    rows = pl.concat([rates, cohorts], how="diagonal_relaxed")
    span = ["quantity", "horizon_from"]
    outcome = [name for name in ("country", "origin", "sex", "age", "term") if name in rows.columns]
    start = pl.max_horizontal(pl.when(pl.col("term") >= year).then(year) for year in SPAN_STARTS)
    rows = rows.with_columns(horizon_from=start, score=_INTERVAL_SCORE)
    of_calibrated = pl.col("score").filter(pl.col("model") == Calibrated.name).first()
    rows = rows.with_columns(
        calibrated_score=of_calibrated.over("quantity", *outcome),
        horizon_to=pl.col("term").max().over(span),
        outcomes=pl.struct(outcome).n_unique().over(span),
    )
    observed = pl.col("observed")
    return rows.group_by("model", *span, maintain_order=True).agg(
        horizon_to=pl.first("horizon_to"),
        forecasts=pl.len(),
        missing=pl.first("outcomes") - pl.len(),
        coverage_90=(_MISS == 0).mean(),
        below_q005=(observed < pl.col("q005")).mean(),
        below_q05=(observed < pl.col("q05")).mean(),
        above_q95=(observed > pl.col("q95")).mean(),
        above_q995=(observed > pl.col("q995")).mean(),
        interval_score=_mean(pl.col("score")),
        calibrated_score=_mean(pl.col("calibrated_score")),
        mean_error=_mean(_OBSERVED - pl.col("forecast").log()),
    )


def _mean(values: pl.Expr) -> pl.Expr:
    # Sorted, so that the sums do not depend on how the work was shared out.
    return values.sort().mean()
