"""The report's section on the risk in one year's payments."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from outlive.names import BASE_SCENARIO
from outlive.report import blocks
from outlive.report.blocks import (
    BLACK,
    BLUE,
    RED,
    SKY,
    Chart,
    ReportSection,
    money_axis,
    ranking,
)
from outlive.report.figures import amount, percent, words
from outlive.report.release import Release
from outlive.report.shares import share_chart

_BINS = 90
_RISK = "Above the mean, in the book's currency"
_SCOPE = (
    "This section is about one year's payments alone. It leaves out any change in the value of "
    "later ones, so none of its figures is the capital that the book needs."
)


def loss_section(release: Release) -> ReportSection:
    """Return the section on the loss's distribution, its scenarios and who bears its risk."""
    return ReportSection(
        f"The payments in {release.period}",
        [
            _SCOPE,
            _distribution(release),
            *_scenarios(release),
            *_sources(release),
            *_shares(release, "cause"),
            *_shares(release, "segment"),
        ],
    )


def _measure(release: Release, measure: str) -> dict[str, float]:
    """Return each scenario's value of a measure of the loss, at the release's level."""
    rows = release.table("risk_measures").filter(
        pl.col("level").fill_null(release.level) == release.level, variable="loss", measure=measure
    )
    return dict(rows.select("scenario", "value").iter_rows())


def _histogram(release: Release, shortfall: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle and the probability of each bar, reaching at least to `shortfall`."""
    table = release.table("loss_distribution").filter(scenario=BASE_SCENARIO).sort("loss")
    loss = table["loss"].to_numpy()
    probability = table["probability"].to_numpy()
    ends = np.searchsorted(np.cumsum(probability), [1e-4, 1 - 1e-4])
    low, high = loss[ends.clip(max=len(loss) - 1)]
    high = max(high, shortfall)
    # Each bar holds the same number of lattice points, or the outline would be jagged.
    unit = np.diff(loss).min() if len(loss) > 1 else 1.0
    width = unit * max(np.ceil((high - low) / unit / _BINS), 1)
    edges = np.arange(low - unit / 2, high + width, width)
    heights, _ = np.histogram(loss, edges, weights=probability)
    return edges[:-1] + width / 2, heights


def _distribution(release: Release) -> Chart:
    mean, var, es = (_measure(release, name)[BASE_SCENARIO] for name in ("mean", "var", "es"))
    middles, heights = _histogram(release, es)
    level = percent(release.level)
    top = 1.05 * heights.max()
    marks = [
        blocks.line(name, [x, x], [0, top], colour, dash=dash)
        for name, x, colour, dash in (
            ("Mean", mean, BLACK, "dot"),
            (f"Value at risk, {level}", var, RED, "solid"),
            (f"Expected shortfall, {level}", es, RED, "dash"),
        )
    ]
    return Chart(
        "Distribution of the loss",
        f"The loss is the year's payments less premiums. Its mean is {amount(mean)}, its value at "
        f"risk {amount(var)}, and its expected shortfall {amount(es)}.",
        [blocks.bars("", middles, heights, SKY), *marks],
        money_axis("Loss, in the book's currency"),
        blocks.titled("Probability of each bar", tickformat=".1~%"),
        {"bargap": 0.05},
    )


def _scenarios(release: Release) -> Iterator[Chart]:
    means = _measure(release, "mean")
    tails = _measure(release, "var")
    names = sorted(means, key=lambda name: (name != BASE_SCENARIO, -tails[name]))
    if len(names) == 1:
        return
    mean_changes = [means[name] - means[BASE_SCENARIO] for name in names]
    tail_changes = [tails[name] - means[BASE_SCENARIO] for name in names]
    rows = range(len(names))
    links = [blocks.line("", [mean_changes[i], tail_changes[i]], [i, i], blocks.GREY) for i in rows]
    tail_name = f"Value at risk, {percent(release.level)}"
    yield Chart(
        "Scenarios",
        "The loss when each stress is applied for this one year, less the unstressed mean.",
        [
            *links,
            blocks.points("Mean", mean_changes, rows, BLUE, size=9),
            blocks.points(tail_name, tail_changes, rows, RED, size=9, symbol="diamond"),
        ],
        money_axis("Change in the loss"),
        blocks.named_rows(names),
        {"shapes": [blocks.rule(0)]},
        height=110 + 30 * len(names),
    )


def _sources(release: Release) -> Iterator[Chart]:
    rows = release.table("capital_sources").filter(measure="var", level=release.level).sort("step")
    caption = (
        "What each source adds to the value at risk, on top of those above it. They sum to the "
        f"{amount(release.about['capital'])} by which it exceeds the mean."
    )
    added = [(words(source), value) for source, value in rows.select("source", "value").rows()]
    if added:
        yield ranking("Risk in the payments, by source", caption, added, money_axis(_RISK))


def _shares(release: Release, dimension: str) -> Iterator[Chart]:
    shares = release.table("capital_shares").filter(dimension=dimension)
    # The payments due have a share only if they are random.
    is_nil = pl.col("capital").abs() <= 1e-9 * abs(release.about["expected_payments"])
    is_fixed = is_nil & (pl.col("member") == "payments_due")
    shares = shares.filter(~is_fixed)
    if len(shares) < 2:
        return
    total = amount(float(shares["capital"].sum()))
    caption = f"Exact shares of the expected shortfall above the mean, which is {total}."
    yield share_chart(f"Risk in the payments, by {dimension}", caption, shares, money_axis(_RISK))
