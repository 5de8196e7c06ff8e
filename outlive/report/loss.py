"""The report's section on the valuation year's loss."""

import numpy as np
import polars as pl

from outlive.names import BASE_SCENARIO
from outlive.report import blocks
from outlive.report.blocks import BLACK, BLUE, RED, SKY, Chart, Section, Table, money_axis, ranking
from outlive.report.figures import amount, percent, words
from outlive.report.release import Release

_BINS, _MOST_BARS, _LARGEST = 90, 14, 10
_CAPITAL = "Capital, in the book's currency"


def loss_section(release: Release) -> Section:
    return Section(
        f"The loss in {release.about['valuation_year']}",
        [
            _distribution(release),
            *_scenarios(release),
            *_sources(release),
            _shares(release, "cause"),
            _shares(release, "segment"),
            _largest_policies(release),
        ],
    )


def _measure(release: Release, measure: str) -> dict[str, float]:
    """By scenario."""
    rows = release.table("risk_measures").filter(
        pl.col("level").fill_null(release.level) == release.level, variable="loss", measure=measure
    )
    return dict(rows.select("scenario", "value").iter_rows())


def _distribution(release: Release) -> Chart:
    table = release.table("loss_distribution").filter(scenario=BASE_SCENARIO).sort("loss")
    loss, p = table["loss"].to_numpy(), table["probability"].to_numpy()
    mean, var, es = (_measure(release, name)[BASE_SCENARIO] for name in ("mean", "var", "es"))
    low, high = loss[np.searchsorted(np.cumsum(p), [1e-4, 1 - 1e-4]).clip(max=len(p) - 1)]
    # Each bar holds the same number of lattice points, or the outline would be jagged.
    unit = np.diff(loss).min() if len(loss) > 1 else 1.0
    width = unit * max(np.ceil((max(high, es) - low) / unit / _BINS), 1)
    heights, edges = np.histogram(
        loss, np.arange(low - unit / 2, max(high, es) + width, width), weights=p
    )
    middles, level, top = edges[:-1] + width / 2, percent(release.level), 1.05 * heights.max()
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


def _scenarios(release: Release) -> list[Chart]:
    means, tails = _measure(release, "mean"), _measure(release, "var")
    names = sorted(means, key=lambda name: (name != BASE_SCENARIO, -tails[name]))
    if len(names) == 1:
        return []
    base, rows = means[BASE_SCENARIO], range(len(names))
    ends = [[each[name] - base for name in names] for each in (means, tails)]
    links = [
        blocks.line("", pair, [i, i], blocks.GREY) for i, pair in enumerate(zip(*ends, strict=True))
    ]
    chart = Chart(
        "Scenarios",
        "The loss when each stress is applied for this one year, less the unstressed mean.",
        [
            *links,
            blocks.points("Mean", ends[0], rows, BLUE, size=9),
            blocks.points(
                f"Value at risk, {percent(release.level)}",
                ends[1],
                rows,
                RED,
                size=9,
                symbol="diamond",
            ),
        ],
        money_axis("Change in the loss"),
        blocks.named_rows(names),
        {"shapes": [blocks.rule(0)]},
        110 + 30 * len(names),
    )
    return [chart]


def _sources(release: Release) -> list[Chart]:
    rows = release.table("capital_sources").filter(measure="var", level=release.level).sort("step")
    caption = (
        "What each source adds to the value at risk, on top of those above it. They sum to the "
        f"capital of {amount(release.about['capital'])}."
    )
    added = [(words(source), value) for source, value in rows.select("source", "value").rows()]
    return (
        [ranking("Capital by source of risk", caption, added, money_axis(_CAPITAL))]
        if added
        else []
    )


def _shares(release: Release, dimension: str) -> Chart:
    shares = release.table("capital_shares").filter(dimension=dimension)
    # The payments due have a share only if they are random.
    is_nil = pl.col("capital").abs() <= 1e-9 * abs(release.about["expected_payments"])
    shares = shares.filter(~(is_nil & (pl.col("member") == "payments_due")) | (pl.len() == 1))
    rows = shares.sort(-pl.col("capital").abs(), "member").select("member", "capital").rows()
    if len(rows) > _MOST_BARS:
        rest = rows[_MOST_BARS - 1 :]
        rows = [*rows[: _MOST_BARS - 1], (f"{len(rest):,} others", sum(x for _, x in rest))]
    caption = (
        f"Exact shares of the expected shortfall above the mean, which is "
        f"{amount(sum(x for _, x in rows))}."
        + " A negative share is a hedge."
        * any(x < 0 for _, x in rows)
    )
    return ranking(f"Capital by {dimension}", caption, rows, money_axis(_CAPITAL))


def _largest_policies(release: Release) -> Table:
    shares = release.table("capital_shares").filter(dimension="policy")
    whole, largest = (
        shares["capital"].sum(),
        shares.sort(-pl.col("capital"), "member").head(_LARGEST),
    )
    policies = largest.join(
        release.table("policies"), left_on="member", right_on="policy_id", maintain_order="left"
    )
    rows = [
        [
            row["member"],
            row["segment"] or "",
            f"{row['product']}, {row['sex']} {row['age']}"
            + f" × {row['count']:,}" * (row["count"] != 1),
            amount(row["capital"]),
            f"{row['capital'] / whole:.1%}" if whole else "–",
        ]
        for row in policies.iter_rows(named=True)
    ]
    caption = "By their share of the same expected shortfall."
    return Table(
        "Largest policies", caption, ["Policy", "Segment", "Life", "Capital", "Share"], rows, 3
    )
