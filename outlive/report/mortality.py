"""The report's section on the population's mortality."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from outlive.names import OTHER, in_order
from outlive.report import blocks
from outlive.report.blocks import (
    BLUE,
    GREY,
    PALETTE,
    RED,
    Chart,
    ReportSection,
    line,
    titled,
    year_axis,
)
from outlive.report.coding import coding_changes, icd_break
from outlive.report.own_tables import official_table
from outlive.report.release import Release
from outlive.report.shocks import shock_years, underlying_rates
from outlive.report.survival import cohort_survival
from outlive.sources.cells.labels import band_name

_CELL = ["sex", "age_from"]
_MOST_BANDS = 4
_MOST_CAUSES = 6
_RING = {"size": 6, "symbol": "circle-open"}


def mortality_section(release: Release) -> ReportSection:
    """Return the section on shocks, death rates, causes, factors, coding and length of life."""
    parts = (
        *(underlying_rates, shock_years, _rates, _cause_shares, _factors),
        *(icd_break, coding_changes, _life_expectancy, cohort_survival),
        official_table,
    )
    return ReportSection("Mortality", [block for part in parts for block in part(release)])


def _rates(release: Release) -> Iterator[Chart]:
    fitted = (
        release.table("cause_weights").group_by("year", *_CELL).agg(pl.sum("rate")).sort("year")
    )
    observed = release.table("observed_rates").filter(
        pl.col("year") >= fitted["year"][0], pl.col("rate") > 0
    )
    forecast = release.table("forecast").filter(
        pl.col("year") > release.last_data_year, model=release.model
    )
    is_left_out = pl.col("year").is_in(release.passing_shocks["year"].to_list())
    rings = " Rings are the passing shocks." if len(release.passing_shocks) else ""
    ends = dict(release.table("population").select("age_from", "age_to").iter_rows())
    starts = fitted["age_from"].unique().sort().to_numpy()
    evenly_spaced = np.linspace(0, len(starts) - 1, _MOST_BANDS).round().astype(int)
    shown = np.unique(starts[evenly_spaced])
    for sex in fitted["sex"].unique().sort():
        traces = []
        for start, colour in zip(shown[::-1].tolist(), PALETTE, strict=False):
            past, centre, fan = (
                rates.filter(sex=sex, age_from=start).sort("year")
                for rates in (observed, fitted, forecast)
            )
            low = np.maximum(fan["q05"].to_numpy(), fan["rate"].to_numpy() / 20)  # for a log scale
            ordinary = past.filter(~is_left_out)
            shocks = past.filter(is_left_out)
            traces += [
                blocks.band(fan["year"], 1000 * low, 1000 * fan["q95"], colour),
                line(
                    band_name((start, ends[start])), centre["year"], 1000 * centre["rate"], colour
                ),
                blocks.points("", ordinary["year"], 1000 * ordinary["rate"], colour, size=5),
                blocks.points("", shocks["year"], 1000 * shocks["rate"], colour, **_RING),
            ]
        yield Chart(
            f"Death rates, {sex}",
            f"By age band. Dots are observed, lines are the {release.model} model, and fans are "
            f"90% bands of what will be observed.{rings}",
            traces,
            year_axis(fitted["year"]),
            titled("Deaths per 1,000 a year, log scale", type="log", **blocks.LOG_TICKS),
        )


def _cause_shares(release: Release) -> Iterator[Chart]:
    weights = release.table("cause_weights")
    last = release.table("model_fit")["last_year"][0]
    past = release.table("deaths").filter(
        pl.col("year").is_between(weights["year"].min(), last),
        pl.col("age_from") >= weights["age_from"].min(),
    )
    people = release.table("population").filter(year=last).select(*_CELL, "population")
    future = weights.filter(pl.col("year") >= last).join(people, on=_CELL)

    past = _shares_of_deaths(past, pl.col("deaths_adjusted"))
    future = _shares_of_deaths(future, pl.col("rate") * pl.col("population"))
    leading = past.filter(pl.col("cause") != OTHER, year=last).sort(-pl.col("share"))["cause"]
    traces = []
    for cause, colour in zip(leading[:_MOST_CAUSES], PALETTE, strict=False):
        observed = past.filter(cause=cause)
        projected = future.filter(cause=cause)
        traces += [
            line(cause, observed["year"], observed["share"], colour, dash="solid"),
            line("", projected["year"], projected["share"], colour, dash="dash"),
        ]
    if traces:
        yield Chart(
            "Leading causes of death",
            f"At ages {weights['age_from'].min()!s} and over. Solid lines are observed, after any "
            f"adjustment; dashed ones are projected for the population of {last}.",
            traces,
            year_axis(weights["year"]),
            titled("Share of deaths", tickformat=".1~%", rangemode="tozero"),
        )


def _shares_of_deaths(rows: pl.DataFrame, deaths: pl.Expr) -> pl.DataFrame:
    sums = rows.group_by("year", "cause").agg(share=deaths.sum())
    return sums.with_columns(pl.col("share") / pl.sum("share").over("year")).sort("year")


def _factors(release: Release) -> Iterator[Chart]:
    method = release.table("model_fit").filter("in_use")["method"][0]
    rows = release.table("factor_realisations").filter(pl.col("cause") != OTHER, method=method)
    if rows.is_empty():
        return
    wide = rows.sort("year").pivot("cause", index="year", values="factor")
    # A year that is left out stays blank; Plotly would stretch its neighbours over it.
    every_year = pl.int_range(pl.min("year"), pl.max("year") + 1, dtype=pl.Int32)
    wide = wide.select(year=every_year).join(wide, on="year", how="left").sort("year")
    causes = in_order(wide.columns[1:])
    excess = 100 * (wide.select(causes).to_numpy().T - 1)
    reach = max(float(np.nanquantile(np.abs(excess), 0.98)), 1.0)
    shown = excess.round(1).astype(object)  # as shown: rounding twice can change the last digit
    shown[np.isnan(excess)] = None
    heat = {
        "type": "heatmap",
        "x": wide["year"].to_list(),
        "z": shown.tolist(),
        "hoverongaps": False,
        "zmin": -reach,
        "zmax": reach,
        "colorscale": [[0, BLUE], [0.5, "#f7f7f7"], [1, RED]],
        "colorbar": {"thickness": 10, "ticksuffix": "%", "outlinewidth": 0},
        "hovertemplate": "%{x}: %{z:+.1f}%<extra></extra>",
        "xgap": 1,
        "ygap": 1,
    }
    yield Chart(
        "Risk factors by year",
        f"Each cause's deaths above or below its trend, in per cent (method {method}). The cause "
        "model takes the years as independent, so runs of one colour are what it misses.",
        [heat],
        year_axis(wide["year"]) | {"showgrid": False},
        blocks.named_rows(causes),
        height=max(70 + 24 * len(causes), 180),
    )


def _life_expectancy(release: Release) -> Iterator[Chart]:
    table = release.table("life_expectancy").filter(age=65).sort("year")
    traces = []
    for sex, colour in zip(table["sex"].unique().sort(), (RED, BLUE, GREY), strict=False):
        of_sex = table.filter(sex=sex)
        known = of_sex.drop_nulls("q05")
        traces += [
            blocks.band(known["year"], known["q05"], known["q95"], colour),
            line(f"{sex}, cohort", of_sex["year"], of_sex["cohort"], colour),
            line(f"{sex}, period", of_sex["year"], of_sex["period"], colour, dash="dash"),
        ]
    if traces:
        yield Chart(
            "Life expectancy at 65",
            "Period figures take that year's mortality as lasting. Cohort figures follow its "
            "trend, and have 90% bands.",
            traces,
            year_axis(table["year"]),
            titled("Complete expectation, in years"),
            {"shapes": [blocks.rule(release.about["valuation_year"])]},
        )
