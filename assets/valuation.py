"""Stage 7: the value of all the book's future cash flows, and the capital that they need."""

from typing import Protocol

import polars as pl

from assets.stage import stage
from outlive.dates import anniversary, opening_year
from outlive.names import INFLATION_CURVE, YIELD_CURVE
from outlive.portfolio.basis import date_of
from outlive.portfolio.reconciliation import reconcile_first_year
from outlive.settings.sections import ReadsFiles, ReadsRunOff, ReadsValuation
from outlive.sources.book_files.curve_file import read_curve
from outlive.sources.guessing.trial import advising
from outlive.valuation.results import RunOffValueSettings, run_off_tables
from outlive.valuation.valued_book import ValuedBook
from resources.archive import Archive
from resources.frames import empty
from warehouse.tables import valuation


class _CurveSettings(ReadsFiles, ReadsRunOff, Protocol):
    """The settings that say how to read the curve, or what rate to take without one."""


@stage(
    valuation.YIELD_CURVE,
    valuation.CURVE_NOTES,
    valuation.INFLATION_CURVE,
    group="valuation",
    input_files=[YIELD_CURVE, INFLATION_CURVE],
)
def spot_rates(
    settings: _CurveSettings,
    input_files: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    archive: Archive,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Read the curves at the valuation date. With no yield curve, make a flat one."""
    day = date_of(valuation_basis)
    flat = {"term": 1, "rate": settings.run_off.interest, "file": None, "place": None}
    rates = {YIELD_CURVE: pl.DataFrame([flat]), INFLATION_CURVE: empty(valuation.INFLATION_CURVE)}
    notes = []
    for role in rates:
        for file in archive.fetch(input_files, role):
            # Settings are guessed only for a curve of interest.
            with advising([file] if role == YIELD_CURVE else [], settings.files, YIELD_CURVE):
                curve = read_curve(file, settings.files, day, of_inflation=role == INFLATION_CURVE)
            rates[role] = curve.rows
            notes += [(file.name, note, False) for note in curve.skipped]
            notes += [(file.name, doubt, True) for doubt in curve.doubts]
    curve_notes = pl.DataFrame(notes, empty(valuation.CURVE_NOTES).schema, orient="row")
    return rates[YIELD_CURVE], curve_notes, rates[INFLATION_CURVE]


@stage(
    *valuation.RESULTS,
    group="valuation",
)
def run_off(
    settings: RunOffValueSettings, valued_book: ValuedBook, policy_capital: pl.DataFrame
) -> list[pl.DataFrame]:
    """Value the book's future cash flows, with their provisions and capital."""
    valued = valued_book
    day = valued.day
    tables = run_off_tables(
        valued.policies, valued.book, valued.fair, valued.forces, opening_year(day), settings
    )
    ending_year = pl.col("year") - opening_year(day) + day.year + 1
    year_ending = anniversary(pl.lit(day), ending_year)
    tables["cash_flows"] = tables["cash_flows"].with_columns(year_ending=year_ending)
    capital = policy_capital.select("policy_id", "capital")
    tables["policy_values"] = tables["policy_values"].join(
        capital, on="policy_id", how="left", maintain_order="left"
    )
    return [tables[table.name].with_columns(valuation_year=day.year) for table in valuation.RESULTS]


@stage(valuation.FIRST_YEAR, group="valuation")
def first_year(
    settings: ReadsValuation,
    policies: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    aggregation: pl.DataFrame,
    cash_flows: pl.DataFrame,
) -> pl.DataFrame:
    """Set the mean of the one-year loss beside the run-off's first year."""
    first_flows = cash_flows.filter(year=opening_year(date_of(valuation_basis)))
    return reconcile_first_year(policies, aggregation, first_flows, settings.valuation)
