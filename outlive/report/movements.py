"""The analysis of change, as a waterfall and as a table."""

import polars as pl

from outlive.report.blocks import BLUE, GREY, RED, Chart, FigureTable, money_axis, named_rows
from outlive.report.figures import amount, words
from outlive.report.release import Release

HEADINGS = ("", "Best estimate", "Required capital")


def analysis_of_change(release: Release) -> list[Chart | FigureTable]:
    """Return the release's roll-forward, or nothing if it has none."""
    steps = release.table("movements").sort("step_order")
    if steps.is_empty():
        return []
    start = steps["from_release"][0]
    title = f"Analysis of change since {start}"
    rows = step_rows(steps)
    table = FigureTable(title, " ".join(step_notes(steps)), HEADINGS, rows)
    if len(steps) == 1 or not steps["best_estimate"].abs().sum():
        return [table]
    return [_waterfall(steps, start), table]


def step_rows(steps: pl.DataFrame) -> list[list[str]]:
    """Return each step and then their total, as text under HEADINGS."""
    figures = steps.select("best_estimate", "required_capital")
    totals = [column.sum() if column.count() else None for column in figures]
    labels = [*map(words, steps["step"]), "Total change"]
    return [
        [name, *(amount(value, "+") for value in values)]
        for name, values in zip(labels, [*figures.rows(), totals], strict=True)
    ]


def step_notes(steps: pl.DataFrame) -> list[str]:
    """Return what is to be said of any step."""
    noted = steps.drop_nulls("note").select("step", "note")
    return [f"{words(step)}: {note}" for step, note in noted.iter_rows()]


def _waterfall(steps: pl.DataFrame, start: str) -> Chart:
    changes = steps["best_estimate"].to_list()
    labels = [*map(words, steps["step"]), "Total change"]
    ends = steps["best_estimate"].cum_sum().to_list()
    trace = {
        "type": "bar",
        "orientation": "h",
        "showlegend": False,
        "base": [0, *ends[:-1], 0],
        "x": [*changes, ends[-1]],
        "y": list(range(len(labels))),
        "marker": {"color": [*(RED if change > 0 else BLUE for change in changes), GREY]},
        "hovertext": [amount(change, "+") for change in (*changes, ends[-1])],
        "hoverinfo": "text",
    }
    return Chart(
        "What moved the best estimate",
        f"Each bar starts where the last ended, from release {start}. Orange raises the "
        "liability, and blue lowers it.",
        [trace],
        money_axis("Change in the best estimate"),
        named_rows(labels),
        height=70 + 26 * len(labels),
    )
