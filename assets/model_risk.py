"""Stage 7, continued: the book's best estimate under each forecasting model."""

import polars as pl

from assets.stage import stage
from outlive.valuation.model_risk import value_on_each_model
from outlive.valuation.valued_book import ValuedBook
from warehouse.tables import valuation


@stage(valuation.MODEL_VALUES, group="valuation")
def model_values(valued_book: ValuedBook) -> pl.DataFrame:
    """Value the book's expected cash flows under each model that can be fitted."""
    return value_on_each_model(valued_book).with_columns(valuation_year=valued_book.day.year)
