"""A policy's further terms: its spouse, guarantee, timing, expenses and lapses."""

import polars as pl

_BLANK = {
    **dict.fromkeys(("reversion", "guarantee", "annual_expense", "lapse_rate"), pl.Float64),
    **dict.fromkeys(("surrender_value", "duration"), pl.Float64),
    **dict.fromkeys(("joint_life", "spouse_sex", "payment_timing", "premium_basis"), pl.String),
    **dict.fromkeys(("spouse_date_of_birth", "guarantee_end_date", "issue_date"), pl.Date),
    **dict.fromkeys(("is_cpi_linked", "spouse_lacks_century"), pl.Boolean),
    "spouse_age": pl.Int64,
}


def further_terms() -> list[pl.Expr]:
    """Return the further terms' columns."""
    return [pl.lit(None, kind).alias(name) for name, kind in _BLANK.items()]
