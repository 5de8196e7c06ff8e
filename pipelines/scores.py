"""The lines that end a backtest."""

from collections.abc import Iterable
from functools import partial
from textwrap import fill

import polars as pl
from tabulate import tabulate

from outlive.errors import year_spans
from outlive.report.backtest import KEY, shocks_scored, sides_missed, span_tables, what_was_valued
from outlive.report.blocks import FigureTable
from outlive.report.release import Release
from resources.frames import read_table
from resources.home import Home
from warehouse.database import connect
from warehouse.registry import TABLES

_WIDTH = 100
_VIEWS = (
    "The views backtest_coverage, backtest_scores, backtest_cohorts and backtest_forecasts have "
    "the rest, with every model's annuities."
)


def summarise_backtest(home: Home, release: str) -> str:
    """Return the tables of each model's scores, the best first, with a key and the verdicts."""
    with connect(home.warehouse, read_only=True) as connection:
        read = partial(read_table, connection, release)
        published = Release(release, lambda name: read(TABLES[name]))
        return "\n\n".join(_paragraphs(published))


def as_text(table: FigureTable) -> str:
    """Return one of the backtest's tables, under its title and above its notes."""
    sides = ["left", *["right"] * (len(table.headings) - 1)]
    headings = [heading.replace(" ", "\n") for heading in table.headings]
    body = tabulate(table.rows, headings, disable_numparse=True, colalign=sides)
    return "\n".join(filter(None, [table.title, body, fill(table.caption, _WIDTH)]))


def _paragraphs(release: Release) -> Iterable[str]:
    forecasts = release.table("backtest_forecasts")
    coverage = release.table("backtest_coverage")
    is_simulated = release.table("releases")["simulated"][0]
    horizon = (forecasts["year"] - forecasts["origin"]).to_numpy().max()
    yield (
        f"Backtest of release {release.name}{', on SIMULATED data' if is_simulated else ''}\n"
        f"Origins {year_spans(forecasts['origin'])}, up to {horizon} years ahead, with outcomes to "
        f"{forecasts['year'].to_numpy().max()}"
    )
    rates = coverage.filter(quantity="rate")
    cohorts = coverage.filter(pl.col("quantity") != "rate", model=release.model)
    yield from map(as_text, [*span_tables(rates), *span_tables(cohorts)])
    interest = release.settings["life_table.interest"]
    notes = [
        KEY,
        *what_was_valued(release.table("backtest_cohorts"), interest),
        *shocks_scored(forecasts, release.model),
        " ".join(sides_missed(coverage, release.model)),
        _VIEWS,
    ]
    yield from (fill(note, _WIDTH) for note in notes if note)
