"""The book's best estimate under each forecasting model."""

import polars as pl

from outlive.errors import InputError
from outlive.mortality.forecasting.gapc import SPECIFICATIONS
from outlive.mortality.forecasting.models import PROJECTIONS
from outlive.valuation.fair_value import fair_value
from outlive.valuation.valued_book import ValuedBook


def value_on_each_model(valued: ValuedBook) -> pl.DataFrame:
    """Return each model's best estimate.

    A note says why a model has none, or that it fits the book's ages badly.
    """
    in_use = valued.projections.in_use.name
    values = {in_use: valued.fair.best_estimate.sum()}
    notes: dict[str, str | None] = {}
    for name in PROJECTIONS:
        try:
            values[name] = values[name] if name == in_use else _best_estimate(valued, name)
        except InputError as error:
            notes[name] = str(error)
    for name in values.keys() & SPECIFICATIONS:
        notes[name] = valued.projections.challenger(name).misfit(valued.youngest)

    rows = [(name, values.get(name), notes.get(name)) for name in PROJECTIONS]
    schema = {"model": pl.String, "best_estimate": pl.Float64, "note": pl.String}
    return pl.DataFrame(rows, schema, orient="row").with_columns(
        difference=pl.col("best_estimate") - values[in_use], in_use=pl.col("model") == in_use
    )


def _best_estimate(valued: ValuedBook, model: str) -> float:
    book = valued.book.on(valued.basis_on(valued.surface_under(model)))
    return float(fair_value(book, valued.forces).best_estimate.sum())
