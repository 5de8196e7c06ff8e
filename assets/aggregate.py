"""Stage 6: the book's loss in the valuation year."""

import polars as pl

from assets.stage import stage
from outlive.mortality.estimates import stored_model
from outlive.portfolio.basis import probabilities_by_age, rate_policies, valuation_year
from outlive.portfolio.loss import value_book
from outlive.settings import Settings
from warehouse.tables import loss


@stage(loss.VALUATION_BASIS, group="aggregate")
def valuation_basis(
    settings: Settings,
    life_table_parameters: pl.DataFrame,
    cause_weights: pl.DataFrame,
    model_fit: pl.DataFrame,
) -> pl.DataFrame:
    year = valuation_year(model_fit, settings)
    return probabilities_by_age(life_table_parameters, cause_weights, year, settings)


@stage(loss.POLICIES, group="aggregate")
def policies(
    settings: Settings, portfolio: pl.DataFrame, valuation_basis: pl.DataFrame
) -> pl.DataFrame:
    return rate_policies(portfolio, valuation_basis, settings.valuation.intensity)


@stage(loss.LOSS_DISTRIBUTION, loss.RISK_MEASURES, loss.AGGREGATION, group="aggregate")
def book_loss(
    settings: Settings,
    policies: pl.DataFrame,
    cause_weights: pl.DataFrame,
    parameters: pl.DataFrame,
    model_fit: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    sigma = stored_model(parameters, model_fit, settings.model.estimate).sigma
    year = valuation_year(model_fit, settings)
    return value_book(policies, cause_weights, sigma, year, settings.valuation.loss_unit)
