"""Checks on the loss distribution and its shares."""

import numpy as np
import polars as pl

from data_checks.check import Offences, check
from data_checks.suites import describe
from outlive.names import OTHER
from outlive.settings.sections import ReadsScenarios
from warehouse.tables import loss

_RELATIVE_ERROR = 1e-6
BUG = "This is a fault in Outlive. Please report it, with the book."


@check(loss.LOSS_DISTRIBUTION, BUG)
def moments_match_closed_forms(
    loss_distribution: pl.DataFrame, aggregation: pl.DataFrame
) -> Offences:
    """The distribution's mass is 1, and its mean and variance equal their closed forms."""
    lines = []
    for row in aggregation.iter_rows(named=True):
        points = loss_distribution.filter(scenario=row["scenario"])
        probability = points["probability"].to_numpy()
        mean = row["closed_form_mean"]
        offsets = points["loss"].to_numpy() - mean
        variance = (offsets**2 * probability).sum()
        moments = [
            ("mass", probability.sum(), 1, 1),
            (
                "mean",
                mean + (offsets * probability).sum(),
                mean,
                np.sqrt(variance) + 1e-4 * abs(mean),
            ),
        ]
        if row["closed_form_variance"] is not None:
            expected = row["closed_form_variance"] + row["rounding_variance"]
            moments.append(("variance", variance, expected, expected + 1e-16 * mean**2))
        for name, actual, expected, scale in moments:
            if not abs(actual - expected) <= _RELATIVE_ERROR * scale:
                lines.append(f"{row['scenario']}: the {name} is {actual:.12g}, not {expected:.12g}")
    return Offences(lines, len(lines))


@check(loss.AGGREGATION, "Set a smaller valuation.loss_unit.", blocking=False)
def rounding_is_slight(aggregation: pl.DataFrame) -> Offences:
    """Rounding to the loss unit adds less than 0.5% to the standard deviation."""
    added = (1 + pl.col("rounding_variance") / pl.col("closed_form_variance")).sqrt() - 1
    coarse = aggregation.with_columns(added=added.fill_nan(0)).filter(pl.col("added") >= 0.005)
    return describe(coarse, "{scenario}: a unit of {loss_unit:g} adds {added:.1%}")


@check(loss.CONTRIBUTIONS, BUG)
def contributions_sum_to_total(
    contributions: pl.DataFrame, risk_measures: pl.DataFrame
) -> Offences:
    """Within each dimension, the contributions add up to their measure."""
    key = ["scenario", "measure", "level"]
    sums = contributions.group_by(*key, "dimension", maintain_order=True).agg(
        parts=pl.col("value").sum(), size=pl.col("value").abs().sum()
    )
    of_loss = risk_measures.filter(variable="loss")
    sd = of_loss.filter(measure="sd").select("scenario", sd="value")
    gaps = sums.join(of_loss, on=key, nulls_equal=True).join(sd, on="scenario")
    allowed = _RELATIVE_ERROR * (pl.col("size") + pl.col("sd"))
    adds_up = (pl.col("parts") - pl.col("value")).abs() <= allowed
    wrong = gaps.filter(~adds_up.fill_null(False))
    return describe(wrong, "{scenario}, {measure} at {level} by {dimension}: {parts}, not {value}")


@check(
    loss.CONTRIBUTIONS,
    "This can happen in a book with few lives or few different amounts, or with life cover, whose "
    "pandemic tail it weighs too heavily. Its rows are left out; no other result is affected.",
    blocking=False,
)
def fischer_allocation_exists(contributions: pl.DataFrame) -> Offences:
    """Fischer's allocation can be calibrated to VaR, and computed accurately."""
    scenarios = contributions.group_by("scenario", maintain_order=True).agg(
        exists=(pl.col("measure") == "fischer").any()
    )
    return describe(scenarios.filter(~pl.col("exists")), "{scenario}: it cannot")


@check(
    loss.AGGREGATION,
    "Give it causes that the deaths have, with scenarios.NAME.causes, or set "
    "scenarios.NAME.enabled=false.",
    blocking=False,
)
def every_scenario_is_run(
    settings: ReadsScenarios, aggregation: pl.DataFrame, causes: pl.DataFrame
) -> Offences:
    """The deaths have the causes that Outlive's own scenarios name."""
    lines = [
        f"{name} is left out, as it needs {', '.join(scenario.causes or ())}"
        for name, scenario in settings.scenarios.items()
        if scenario.enabled and name not in aggregation["scenario"]
    ]
    offences = Offences(lines, len(lines))
    if causes["cause"].to_list() == [OTHER]:
        return offences.excused("The deaths are not split by cause")
    return offences


CHECKS = (
    every_scenario_is_run,
    moments_match_closed_forms,
    rounding_is_slight,
    contributions_sum_to_total,
    fischer_allocation_exists,
)
