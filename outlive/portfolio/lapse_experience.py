"""Lapse rates by product and policy year, from the book's own records.

A lapse is exposed to the end of its policy year, so the rate is a share and not a force. Its
interval is Jeffreys's for a binomial share.
"""

import polars as pl
from scipy.special import betaincinv

_PRIOR_POLICIES = 0.5


def lapse_rates(book_experience: pl.DataFrame) -> pl.DataFrame:
    """Return the lapses, exposure and rate of each product and policy year, with a 90% interval."""
    totals = (
        book_experience.filter(pl.col("lapse_exposure") > 0)
        .group_by("product", policy_year=pl.col("duration") + 1)
        .agg(pl.sum("lapses"), exposure=pl.col("lapse_exposure").sort().sum())
        .sort("product", "policy_year")
    )
    lapses = totals["lapses"].to_numpy()
    stayed = (totals["exposure"].to_numpy() - lapses).clip(min=0)
    shapes = (lapses + _PRIOR_POLICIES, stayed + _PRIOR_POLICIES)
    return totals.with_columns(
        rate=lapses / (lapses + stayed),
        q05=betaincinv(*shapes, 0.05) * (lapses > 0),
        q95=betaincinv(*shapes, 0.95) ** (stayed > 0),
    )
