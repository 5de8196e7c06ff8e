"""How the report shows an allocation: as a chart of its members, or a table of policies."""

import polars as pl

from outlive.report.blocks import Chart, FigureTable, Spec, ranking
from outlive.report.figures import amount
from outlive.report.release import Release

_MOST_BARS = 14
_MOST_POLICIES = 10


def share_chart(title: str, caption: str, shares: pl.DataFrame, axis: Spec) -> Chart:
    """Return a chart of each `member`'s `capital`, the largest first and the smallest as one."""
    rows = shares.sort(-pl.col("capital").abs(), "member").select("member", "capital").rows()
    if len(rows) > _MOST_BARS:
        rest = [capital for _, capital in rows[_MOST_BARS - 1 :]]
        rows = [*rows[: _MOST_BARS - 1], (f"{len(rest):,} others", sum(rest))]
    if any(capital < 0 for _, capital in rows):
        caption += " A negative share is a hedge."
    return ranking(title, caption, rows, axis)


def largest_policies(release: Release) -> FigureTable:
    """Return the table of the policies with the largest shares of the required capital."""
    values = release.table("policy_values").select("policy_id", "best_estimate")
    values = values.join(release.table("policy_capital"), on="policy_id")
    total = values["capital"].sum()
    largest = values.sort(-pl.col("capital"), "policy_id").head(_MOST_POLICIES)
    policies = largest.join(release.table("policies"), on="policy_id", maintain_order="left")
    rows = []
    for policy in policies.iter_rows(named=True):
        life = f"{policy['product']}, {policy['sex']} {policy['age']}"
        if policy["count"] != 1:
            life += f" × {policy['count']:,}"
        capital = policy["capital"]
        share = f"{capital / total:.1%}" if total else "–"
        figures = [amount(policy["best_estimate"]), amount(capital), share]
        rows.append([policy["policy_id"], policy["segment"] or "", life, *figures])
    caption = "By their share of the required capital."
    headings = ["Policy", "Segment", "Life", "Best estimate", "Capital", "Share"]
    return FigureTable("Largest policies", caption, headings, rows, text_columns=3)
