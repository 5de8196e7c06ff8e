"""The capital against a year's change in the whole liability."""

import polars as pl

from assets.stage import stage
from outlive.capital.internal import InternalSettings, one_year_loss
from outlive.capital.internal_results import internal_tables
from outlive.valuation.valued_book import ValuedBook
from warehouse.tables.internal_capital import TABLES


# `policy_values` needs each policy's share, so this comes before the run-off.
@stage(*TABLES, group="valuation")
def one_year_capital(settings: InternalSettings, valued_book: ValuedBook) -> list[pl.DataFrame]:
    """Find the capital against a year's loss in payments and in the value of what remains."""
    valued = valued_book
    loss = one_year_loss(valued, settings)
    tables = internal_tables(loss, valued.book, valued.fair, valued.forces, settings)
    return [tables[table.name].with_columns(valuation_year=valued.day.year) for table in TABLES]
