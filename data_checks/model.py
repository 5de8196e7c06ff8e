"""Checks on the fitted model and on the loss distribution."""

import numpy as np
import polars as pl

from data_checks.check import Offences, check
from data_checks.suites import describe
from outlive.settings import Settings
from warehouse.tables import loss, mortality

_RELATIVE_ERROR = 1e-8


@check(
    mortality.PARAMETERS,
    "Such a cause gets no weight, or no trend, in that band. Raise model.min_age, or fit more years.",
    blocking=False,
)
def trends_are_estimable(parameters: pl.DataFrame) -> Offences:
    """Each band has enough deaths, from each cause, to estimate a trend."""
    slopes = (pl.col("name") == "beta") | (pl.col("name") == "v") & (pl.col("cause") != "other")
    held = parameters.filter(slopes, pl.col("sd").is_null(), method="mle")
    return describe(held.with_columns(pl.col("cause").fill_null("all")), "too few deaths")


@check(
    mortality.FACTOR_REALISATIONS,
    "The factor has taken up part of the trend. The projections reset it to 1, which misstates "
    "that cause's weight and the band rates, and its large sigma widens the loss distribution. "
    "Compare with --set model.estimate=map, or fit other years (docs/model.md).",
    blocking=False,
)
def factors_stay_near_one(settings: Settings, factor_realisations: pl.DataFrame) -> Offences:
    """Over the last five years fitted, each cause's factor averages between 0.75 and 1.33."""
    recent = factor_realisations.filter(
        pl.col("year") > pl.col("year").max() - 5, method=settings.model.estimate
    )
    means = recent.group_by("cause", maintain_order=True).agg(pl.col("factor").mean())
    drifted = means.filter(~pl.col("factor").is_between(3 / 4, 4 / 3))
    return describe(drifted, "it averages {factor:.2f}")


@check(loss.LOSS_DISTRIBUTION, "This is a fault in Outlive. Please report it, with the book.")
def moments_match_closed_forms(
    loss_distribution: pl.DataFrame, aggregation: pl.DataFrame
) -> Offences:
    """The distribution's mass is 1, and its mean and variance equal their closed forms."""
    lines = []
    for row in aggregation.iter_rows(named=True):
        points = loss_distribution.filter(scenario=row["scenario"])
        released, p = (
            row["payments_due"] - points["loss"].to_numpy(),
            points["probability"].to_numpy(),
        )
        mean, variance = (
            row["closed_form_mean"],
            row["closed_form_variance"] + row["rounding_variance"],
        )
        for name, found, expected, scale in (
            ("mass", p.sum(), 1, 1),
            ("mean", (released * p).sum(), mean, abs(mean) + np.sqrt(variance)),
            ("variance", ((released - mean) ** 2 * p).sum(), variance, variance),
        ):
            if not abs(found - expected) <= _RELATIVE_ERROR * scale:
                lines.append(f"{row['scenario']}: the {name} is {found:.12g}, not {expected:.12g}")
    return Offences(lines, len(lines))


@check(loss.AGGREGATION, "Set a smaller valuation.loss_unit.", blocking=False)
def rounding_is_slight(aggregation: pl.DataFrame) -> Offences:
    """Rounding to the loss unit adds less than 0.5% to the standard deviation."""
    added = (1 + pl.col("rounding_variance") / pl.col("closed_form_variance")).sqrt() - 1
    coarse = aggregation.with_columns(added=added.fill_nan(0)).filter(pl.col("added") >= 0.005)
    return describe(coarse, "{scenario}: a unit of {loss_unit:g} adds {added:.1%}")


CHECKS = (
    trends_are_estimable,
    factors_stay_near_one,
    moments_match_closed_forms,
    rounding_is_slight,
)
