"""The report's figures on each cohort's chance of living to 90 and to 100."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from outlive.report import blocks
from outlive.report.blocks import BLUE, RED, Chart, FigureTable, line, titled, year_axis
from outlive.report.release import Release

_MILESTONES = (90, 100)
_AGES_LISTED = (0, 35, 45, 55, 65, 75, 85)
_AGE_CHARTED = 65


def cohort_survival(release: Release) -> Iterator[Chart | FigureTable]:
    """Yield a chart by year, and a table by age. Releases of formats 1 and 2 have neither."""
    table = release.table("life_table").drop_nulls("survival_90").sort("sex", "year", "age")
    year = release.about["valuation_year"]
    charted = table.filter(age=_AGE_CHARTED)
    if not charted.is_empty():
        yield _by_year(charted, year)
    listed = table.filter(pl.col("age").is_in(_AGES_LISTED), year=year)
    if not listed.is_empty():
        yield _by_age(listed, year)


def _by_year(rows: pl.DataFrame, valuation_year: int) -> Chart:
    traces = []
    for sex, colour in zip(rows["sex"].unique().sort(), (RED, BLUE), strict=False):
        of_sex = rows.filter(sex=sex)
        years = of_sex["year"]
        for age, dash in zip(_MILESTONES, ("solid", "dash"), strict=True):
            name = f"survival_{age}"
            traces += [
                blocks.band(years, of_sex[f"{name}_q05"], of_sex[f"{name}_q95"], colour),
                line(f"{sex}, to {age}", years, of_sex[name], colour, dash=dash),
            ]
    return Chart(
        f"Survival from {_AGE_CHARTED} to 90 and 100",
        f"For those who are {_AGE_CHARTED} in each year, if mortality follows its trend, with 90% "
        "bands.",
        traces,
        year_axis(rows["year"]),
        titled("Chance of living to that age", tickformat=".1~%", rangemode="tozero"),
        {"shapes": [blocks.rule(valuation_year)]},
    )


def _by_age(rows: pl.DataFrame, year: int) -> FigureTable:
    return FigureTable(
        "Survival to 90 and 100",
        f"The chance for the population at each exact age in {year}, if mortality follows its "
        "trend, with 90% bands.",
        ["Sex", "Age", "Born", *(f"To {age}" for age in _MILESTONES)],
        [_cells(row) for row in rows.iter_rows(named=True)],
    )


def _cells(row: dict[str, Any]) -> list[str]:
    cells = [row["sex"], str(row["age"]), str(row["year"] - row["age"])]
    for age in _MILESTONES:
        name = f"survival_{age}"
        cells.append(f"{row[name]:.1%} ({row[f'{name}_q05']:.1%} to {row[f'{name}_q95']:.1%})")
    return cells
