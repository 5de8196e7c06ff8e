"""What a release assumes of expenses, lapses and inflation, and what its results leave out."""

from collections.abc import Iterator

import polars as pl

from outlive.names import PRODUCTS
from outlive.report.figures import listed, percent
from outlive.report.release import Release
from outlive.settings.products import CPI, ILLUSTRATIVE_CPI


def assumptions_in_use(release: Release) -> Iterator[str]:
    """Yield a sentence on each assumption about the contracts that is not nil."""
    policies = release.table("policies")
    settings = release.settings
    if sources := _sources(release, "annual_expense"):
        rise = settings["inflation.expenses"]
        growth = "with the CPI" if rise == CPI else f"by {percent(rise)} a year"
        trend = f"They rise {growth}." if rise else "They do not rise."
        yield f"Yearly expenses are {listed(sources)}. {trend}"
    if sources := _sources(release, "lapse_rate"):
        yield f"Lapse rates are {listed(sources)}."
        values = _sources(release, "surrender_value")
        yield f"Surrender values are {listed(values)}." if values else "A lapse pays nothing."
    if policies["is_cpi_linked"].any() or settings.get("inflation.expenses") == CPI:
        curve = release.table("inflation_curve")["file"].first()
        cpi = ILLUSTRATIVE_CPI if settings["inflation.cpi"] is None else settings["inflation.cpi"]
        rate = f"as in {curve!s}" if curve else f"by {percent(cpi)} a year"
        yield f"The CPI rises {rate}."
    if couples := policies.drop_nulls("spouse_age")["count"].sum():
        yield f"A spouse's life is valued too on {couples:,} of the policies."


def features_left_out(release: Release) -> Iterator[str]:
    """Yield a sentence on each of the book's features that does not reach some result."""
    policies = release.table("policies")
    if _sources(release, "lapse_rate"):
        yield "The one-year loss takes lapses at their expected rate, with no chance in them."
    is_used = {
        "`risk_group`": policies["risk_group"].count() > 0,
        "`payment_cv`": (policies["payment_cv"] > 0).any(),
        "`reserve`": (policies["reserve"] != 0).any(),
    }
    if columns := [name for name, used in is_used.items() if used]:
        yield f"The one-year loss allows for {listed(columns)}, and the run-off does not."
    outlives_first_life = pl.col("spouse_age").is_not_null() | (pl.col("guarantee") > 0)
    if len(policies.filter(pl.col("reserve") != 0, outlives_first_life)):
        yield (
            "In the one-year loss, the first life's death releases the whole `reserve`, even where "
            "a reversion or a guarantee goes on."
        )


def _sources(release: Release, term: str) -> list[str]:
    """Return in words where the policies get a term that is not nil: from defaults, or the file."""
    policies = release.table("policies")
    defaulted = policies.filter(pl.col(term).is_null())["product"].unique()
    sources = []
    for product in PRODUCTS:
        default = release.settings.get(f"products.{product}.{term}", 0)
        values = default if isinstance(default, list) else [default]
        if any(values) and product in defaulted:
            sources.append(f"{_shown(term, values)} for {product} policies")
    if (policies[term] > 0).any():
        sources.append("the portfolio file's where it gives them")
    return sources


def _shown(term: str, values: list[float]) -> str:
    if term == "annual_expense":
        return f"{values[0]:,.10g}"
    shares = " to ".join(dict.fromkeys(map(percent, (min(values), max(values)))))
    of_what = " of the benefit" if term == "surrender_value" else ""
    return shares + of_what + (" by duration" if len(set(values)) > 1 else "")
