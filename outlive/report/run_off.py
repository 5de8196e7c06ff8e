"""The report's section on the book's run-off."""

import polars as pl

from outlive.report import blocks
from outlive.report.blocks import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    FigureTable,
    ReportSection,
)
from outlive.report.contracts import assumptions_in_use, features_left_out
from outlive.report.figures import amount, percent, words
from outlive.report.model_risk import model_values
from outlive.report.release import Release

_KINDS = {
    "annuities": BLUE,
    "death_benefits": RED,
    "maturities": ORANGE,
    "surrenders": PURPLE,
    "expenses": GREY,
    "premiums": GREEN,
}
_MIXES = ("given", "best", "likeliest")
_SOURCES = {
    "financial": ("Returns and inflation", BLUE),
    "systematic": ("Shared mortality", ORANGE),
    "poolable": ("Chance", GREEN),
}


def run_off_section(release: Release) -> ReportSection:
    """Return the section on cash flows, the best estimate, provisions and capital against ruin."""
    if release.table("fair_values").is_empty():
        return ReportSection(
            "The run-off", ["This release has no valuation. Run it again to add one."]
        )
    parts = (
        *(_cash_flows, _fair_values, model_values),
        *(_provisions, _invested_provisions, _mix, _variance, _capital),
    )
    notes = [" ".join(said(release)) for said in (assumptions_in_use, features_left_out)]
    made = [*notes, *(part(release) for part in parts)]
    return ReportSection("The run-off", [block for block in made if block])


def _cash_flows(release: Release) -> Chart:
    flows = release.table("cash_flows").group_by("year").agg(pl.sum(*_KINDS)).sort("year")
    size = pl.sum_horizontal(*_KINDS)
    flows = flows.filter(size.cum_sum(reverse=True) >= 1e-4 * size.sum())
    traces = [
        blocks.bars(
            words(kind), flows["year"], flows[kind] * (-1 if kind == "premiums" else 1), colour
        )
        for kind, colour in _KINDS.items()
        if flows[kind].sum()
    ]
    caption = f"Undiscounted, in years from {release.valued_at}, each shown where it starts."
    if flows["premiums"].sum():
        caption += " Premiums are below the line."
    return Chart(
        "Expected cash flows",
        caption,
        traces,
        blocks.year_axis(flows["year"]),
        blocks.money_axis("Outgo, in the book's currency"),
        {"barmode": "relative", "showlegend": True},
    )


def _fair_values(release: Release) -> FigureTable:
    values = release.table("fair_values")
    whole = values.filter(product="all").row(0, named=True)
    caption = (
        f"Discounted at {release.discounting}. The duration is that of the benefits, in years."
    )
    if whole["fair_premium"]:
        caption += (
            f" Yearly premiums of {amount(whole['fair_premium'])} would pay for the benefits of "
            f"the policies that can still pay one; {amount(whole['technical_premium'])} at the "
            f"technical rate of {percent(release.settings['run_off.technical_interest'])}."
        )
    surrenders = release.table("cash_flows")["surrenders"].sum()
    if surrenders:
        caption += " The benefits include surrender values."
    parts = ["benefits", "expenses", "premiums"] if whole["expenses"] else ["benefits", "premiums"]
    rows = [
        [
            words(row["product"]),
            *(amount(row[name]) for name in (*parts, "best_estimate")),
            "–" if row["duration"] is None else f"{row['duration']:.1f}",
        ]
        for row in values.sort(pl.col("product") == "all", "product").iter_rows(named=True)
        if row["product"] != "all" or len(values) != 2
    ]
    return FigureTable("Best estimate", caption, ["", *map(words, parts), "Net", "Duration"], rows)


def _provisions(release: Release) -> FigureTable | None:
    table = release.table("insurance_provisions")
    if table.is_empty():
        return None
    tails = dict(table.filter(measure="tvar").select("level", "value").iter_rows())
    rows = [
        [
            percent(row["level"]),
            amount(row["value"]),
            amount(row["value"] - release.about["best_estimate"]),
            amount(row["standard_error"]),
            amount(tails[row["level"]]),
        ]
        for row in table.filter(measure="quantile").sort("level").iter_rows(named=True)
    ]
    caption = (
        "The assets that meet every payment with each probability, when they earn the yield "
        "curve's rates and prices follow their central path. The margin is above the best estimate."
    )
    headings = ["Level", "Provision", "Margin", "Error", "TVaR"]
    return FigureTable("Provisions with no investment risk", caption, headings, rows)


def _invested_provisions(release: Release) -> FigureTable:
    table = release.table("provisions")
    tails = dict(table.filter(measure="tvar").select("level", "value").iter_rows())
    quantiles = table.filter(measure="quantile").sort("level")
    rows = [
        [
            percent(row["level"]),
            amount(row["value"]),
            amount(row["simulated"]),
            amount(row["standard_error"]),
            amount(tails[row["level"]]),
        ]
        for row in quantiles.iter_rows(named=True)
    ]
    caption = (
        "The assets that meet every payment with each probability, when they are invested as "
        "below. The provision blends two comonotonic bounds; a simulation stands beside it. Both "
        "rest on the same draws of mortality. Negative assets are borrowed at the same returns."
    )
    if any(release.settings["investment.mix"]):
        caption += (
            " The provision counts on the excess returns, so it can be below the one with no "
            "investment risk, and even below the best estimate."
        )
    headings = ["Level", "Provision", "Simulated", "Error", "TVaR"]
    return FigureTable(f"Provisions with {release.assets}", caption, headings, rows)


def _mix(release: Release) -> FigureTable:
    mixes = release.table("investment_mix")
    names = [name for name in _MIXES if name in mixes["mix"]]
    figures = [release.settings[f"investment.{key}"] for key in ("excess_returns", "volatilities")]
    risky = {
        asset: (excess_return, volatility)
        for asset, excess_return, volatility in zip(
            release.settings["investment.assets"], *figures, strict=True
        )
    }
    shares = mixes.pivot("mix", index="asset", values="share").select("asset", *names)
    rows = []
    for asset, *mix_shares in sorted(shares.rows(), key=lambda row: row[0] not in risky):
        name = asset if asset in risky else words(asset)
        rates = [*risky.get(asset, (0, 0)), *mix_shares]
        rows.append([name, *(f"{rate:.1%}" for rate in rates)])
    results = [mixes.filter(mix=name).row(0, named=True) for name in names]
    rows.append(["Provision", "", "", *(amount(row["provision"]) for row in results)])
    caption = f"The best is the constant mix with the least provision at {percent(release.level)}."
    if "likeliest" in names:
        rows.append(["Chance that it suffices", "", "", *(f"{r['level']:.2%}" for r in results)])
        caption += " The likeliest gives the assets held their greatest chance of sufficing."
    if release.has_example_returns:
        caption += " These returns and volatilities are Outlive's illustration; set your own."
    headings = ["", "Excess return", "Volatility", *map(words, names)]
    return FigureTable("Investment mix", caption, headings, rows)


def _variance(release: Release) -> Chart:
    table = release.table("variance_sources").sort("size")
    sizes = table.unique("size", maintain_order=True).select("size", "lives").rows()
    names = [f"{lives:,.0f} (this book)" if size == 1 else f"{lives:,.0f}" for size, lives in sizes]
    traces = [
        blocks.bars(name, table.filter(source=source)["share"], range(len(sizes)), colour)
        | {"orientation": "h"}
        for source, (name, colour) in _SOURCES.items()
    ]
    return Chart(
        "Where the run-off's risk comes from",
        f"With {release.assets}, for this book and like ones of other sizes. Pooling removes "
        "chance, and nothing else.",
        traces,
        blocks.titled("Share of the variance", tickformat=".0%", range=[0, 1]),
        blocks.named_rows(names) | blocks.titled("Lives"),
        {"barmode": "stack", "legend": blocks.LEGEND | {"traceorder": "normal"}},
        height=110 + 30 * len(sizes),
    )


def _capital(release: Release) -> FigureTable:
    def aim(measure: str, tolerance: float) -> str:
        if measure == "ruin":
            return f"Ruin has probability {percent(tolerance)}"
        return f"The expected deficit is {amount(tolerance)}"

    invested = release.table("run_off_capital").filter(pl.col("measure") != "solvency_longevity")
    table = invested.join(
        release.table("insurance_ruin_capital"),
        on=["measure", "horizon"],
        how="left",
        nulls_equal=True,
        suffix="_uninvested",
    ).sort(pl.col("measure") != "ruin", "horizon", nulls_last=True)
    figures = ("capital_uninvested", "standard_error_uninvested", "capital", "standard_error")
    rows = [
        [
            aim(row["measure"], row["tolerance"]),
            str(row["horizon"] or "All"),
            *(amount(row[name]) for name in figures),
        ]
        for row in table.iter_rows(named=True)
    ]
    caption = (
        "The least assets above the best estimate. Ruin is any year's end at which the assets are "
        "less than the survivors' best estimate, on today's mortality and forward rates. The basis "
        "is never revised, so the figure for one year is not the required capital."
    )
    headings = ["", "Years", "No investment risk", "Error", f"With {release.assets}", "Error"]
    return FigureTable("Capital against ruin", caption, headings, rows)
