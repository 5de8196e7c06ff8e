"""Stage 7, continued: the book's best estimate under each forecasting model."""

import polars as pl

from assets.stage import stage
from outlive.dates import year_gone
from outlive.mortality.forecasting.models import Projections
from outlive.portfolio.basis import date_of
from outlive.portfolio.own_experience import level_in_use
from outlive.valuation.model_risk import ModelRiskSettings, value_on_each_model
from warehouse.tables import valuation


@stage(valuation.MODEL_VALUES, group="valuation")
def model_values(
    settings: ModelRiskSettings,
    policies: pl.DataFrame,
    yield_curve: pl.DataFrame,
    inflation_curve: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    experience_level: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
    projections: Projections,
) -> pl.DataFrame:
    """Value the book's expected cash flows under each model that can be fitted."""
    day = date_of(valuation_basis)
    level = level_in_use(experience_level)
    values = value_on_each_model(
        policies,
        projections,
        life_table_parameters,
        population_by_age,
        level,
        yield_curve,
        day.year,
        settings,
        inflation_curve,
        year_gone(day),
    )
    return values.with_columns(valuation_year=day.year)
