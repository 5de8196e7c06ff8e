"""The mean of the one-year loss, beside the first year of the run-off's cash flows."""

import polars as pl

from outlive.names import BASE_SCENARIO
from outlive.settings.model import ValuationSettings

_RELATIVE_ERROR = 1e-6
_FLOWS = ("annuities", "death_benefits", "maturities", "surrenders", "expenses", "premiums")


def reconcile_first_year(
    policies: pl.DataFrame,
    aggregation: pl.DataFrame,
    first_flows: pl.DataFrame,
    valuation: ValuationSettings,
) -> pl.DataFrame:
    """Return one row with the two figures, and how far apart they may be or why they differ."""
    base = aggregation.filter(scenario=BASE_SCENARIO).row(0, named=True)
    differences = {
        "the loss counts closing reserves": (policies["reserve"] != 0).any(),
        "the loss is on the rates of age bands": valuation.rates != "life_table",
        "the loss is on hazards, not probabilities": valuation.intensity != "probability",
        "the loss has payments that depend on the deaths": base["closed_form_variance"] is None,
    }
    # Between two bands, a rider has the nearer one's causes in the loss, and both in the run-off.
    riders = policies.filter(pl.col("exact_age") != pl.col("age"))
    rider_cover = riders.select((pl.col("cause_benefit") * pl.col("q")).dot("count")).item()
    gross_flows = abs(first_flows.select(_FLOWS).to_numpy()).sum()
    row = {
        "mean_loss": base["closed_form_mean"],
        "net_outgo": first_flows["net_outgo"].sum(),
        "tolerance": _RELATIVE_ERROR * (gross_flows + 1) + rider_cover / 2,
        "note": "; ".join(reason for reason, holds in differences.items() if holds) or None,
    }
    return pl.DataFrame([row], schema_overrides={"note": pl.String})
