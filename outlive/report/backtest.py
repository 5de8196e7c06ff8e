"""The backtest's tables and verdicts, which the report and the command line share."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from outlive.errors import year_spans
from outlive.report.blocks import FigureTable

_QUANTITIES = {"rate": "Death rates", "annuity": "Annuity factors", "expectancy": "Life expectancy"}
_SHARES = ("Coverage", "Longer 5%", "Shorter 5%", "Longer 0.5%", "Shorter 0.5%")
KEY = (
    "Coverage is the share of outcomes within the 90% band. Longer and Shorter are the shares in "
    "which lives were longer or shorter than the 90% band allowed (5% are expected on each side), "
    "and than the 99% band (0.5%). The score is the 90% band's width plus 20 times any miss, in "
    "logarithms; lower is better."
)


def span_tables(coverage: pl.DataFrame) -> Iterator[FigureTable]:
    """Yield a table of the models for each quantity and span of horizons, the best first.

    A model that lacks some forecasts is not ranked with the rest.
    """
    models = coverage["model"].unique().sort().to_list()
    for quantity, title in _QUANTITIES.items():
        of_quantity = coverage.filter(quantity=quantity).sort("horizon_from")
        for span in of_quantity.partition_by("horizon_from"):
            ranked = span.sort(pl.col("missing") > 0, "interval_score").rows(named=True)
            notes = [_incomplete(row) for row in ranked if row["missing"]]
            if absent := [model for model in models if model not in span["model"]]:
                notes.append(f"No forecast reached so far from: {', '.join(absent)}.")
            years = _years(ranked[0])
            yield FigureTable(
                f"{title}, {years} ahead"
                if quantity == "rate"
                else f"{title}, terms within {years}",
                " ".join(notes),
                ["Model", *_SHARES, "Score", "Forecasts"],
                [_cells(row) for row in ranked],
            )


def sides_missed(coverage: pl.DataFrame, model: str) -> Iterator[str]:
    """Yield a sentence for each span of horizons, on which side the model's misses fell."""
    own = coverage.filter(model=model).sort("horizon_from")
    for span in own.partition_by("horizon_from"):
        clauses = []
        for row in (
            span.filter(pl.col("quantity") != "expectancy")
            .sort("quantity", descending=True)
            .rows(named=True)
        ):
            _, longer, shorter, *_ = shares(row)
            total = row["forecasts"]
            name = _QUANTITIES[row["quantity"]].lower()
            clause = f"{round((longer + shorter) * total):,} of {total:,} {name}"
            if longer + shorter:
                side = "longer" if longer >= shorter else "shorter"
                clause += (
                    f" ({round(max(longer, shorter) * total):,} with lives {side} than forecast)"
                )
            clauses.append(clause)
        years = _years(span.filter(quantity="rate").row(0, named=True))
        yield f"At {years}, the 90% bands of {model} missed {' and '.join(clauses)}."


def what_was_valued(cohorts: pl.DataFrame, interest: float) -> Iterator[str]:
    """Yield a sentence on the annuities and expectancies, or on why there are none."""
    if cohorts.is_empty():
        yield "No annuity is scored: that needs age 65 or 75, and the year after an origin."
        return
    ages = " and ".join(map(str, cohorts["age"].unique().sort()))
    yield (
        f"Annuity factors (in arrears, at {interest * 100:g}%) and cohort life expectancies are at "
        f"{ages}, by sex. They are temporary: each runs for the years observed after its origin, "
        f"here {year_spans(cohorts['term'])}. Neighbouring origins share most of their years, so "
        "their misses come together."
    )


def shocks_scored(forecasts: pl.DataFrame, model: str) -> Iterator[str]:
    """Yield a sentence on the named shock years among the outcomes, if there are any."""
    rates = forecasts.filter(model=model).drop_nulls("sex")
    shocks = rates.filter("is_shock")
    if shocks.is_empty():
        return
    is_held = pl.col("observed").is_between("q05", "q95")
    held = f"{shocks.select(is_held.mean()).item():.0%} of the rates in them"
    ordinary = rates.filter(is_shock=False)
    if len(ordinary):
        held += f", and {ordinary.select(is_held.mean()).item():.0%} in the other years"
    yield (
        f"Shock years ({year_spans(shocks['year'])}) are scored as they came, since a book lives "
        f"through them. The 90% bands of {model} held {held}. To leave them out, run the release "
        "with them in model.exclude_years."
    )


def shares(row: dict[str, Any]) -> list[float]:
    """Return a row's coverage, and its shares of longer and shorter lives beyond each band."""
    if row["quantity"] == "rate":
        sides = ("below_q05", "above_q95", "below_q005", "above_q995")
    else:
        sides = ("above_q95", "below_q05", "above_q995", "below_q005")
    return [row[name] for name in ("coverage_90", *sides)]


def _cells(row: dict[str, Any]) -> list[str]:
    name = row["model"] + (" *" if row["missing"] else "")
    figures = [f"{figure:.3f}" for figure in (*shares(row), row["interval_score"])]
    return [name, *figures, f"{row['forecasts']:,}"]


def _incomplete(row: dict[str, Any]) -> str:
    reason = f"it could not make {row['missing']:,} forecasts"
    if row["model"].startswith("thesis"):
        reason = "by default it is scored only until the causes end"
    note = f"* {row['model']} is not ranked, as {reason}"
    if row["calibrated_score"] is None:
        return f"{note}."
    return f"{note}; on the same outcomes, calibrated scores {row['calibrated_score']:.3f}."


def _years(row: dict[str, Any]) -> str:
    years = year_spans(range(row["horizon_from"], row["horizon_to"] + 1))
    return "1 year" if years == "1" else f"{years} years"
