"""The standard formulas beside the internal capital, and the margins for risk."""

import polars as pl

from assets.stage import stage
from outlive.capital.required import required_capital_table
from outlive.capital.risk_margins import MarginSettings, risk_margin_table
from outlive.capital.stresses import Stresses
from outlive.portfolio.basis import date_of
from outlive.settings.sections import ReadsCapital
from outlive.valuation.valued_book import ValuedBook
from warehouse.tables.requirements import REQUIRED_CAPITAL, RISK_MARGINS


@stage(REQUIRED_CAPITAL, group="valuation")
def required_capital(
    settings: ReadsCapital,
    valued_book: ValuedBook,
    run_off_capital: pl.DataFrame,
    internal_capital: pl.DataFrame,
    mortality_margins: pl.DataFrame,
) -> pl.DataFrame:
    """Value the book under Solvency II's and APRA's stresses, beside the internal capital."""
    valued = valued_book
    stresses = Stresses(valued.book, valued.fair, valued.forces)
    table = required_capital_table(
        stresses, run_off_capital, internal_capital, mortality_margins, valued.day, settings.capital
    )
    return table.with_columns(valuation_year=valued.day.year)


@stage(RISK_MARGINS, group="valuation")
def risk_margins(
    settings: MarginSettings,
    valuation_basis: pl.DataFrame,
    yield_curve: pl.DataFrame,
    capital_run_off: pl.DataFrame,
    insurance_provisions: pl.DataFrame,
    internal_quantiles: pl.DataFrame,
) -> pl.DataFrame:
    """Find the cost of capital under each regime, and the risk adjustment at each level."""
    day = date_of(valuation_basis)
    table = risk_margin_table(
        capital_run_off, yield_curve, insurance_provisions, internal_quantiles, day, settings
    )
    return table.with_columns(valuation_year=day.year)
