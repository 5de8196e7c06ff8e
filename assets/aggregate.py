"""Stage 6: the book's loss in the valuation year."""

import polars as pl

from assets.stage import stage
from outlive.mortality.estimates import stored_model
from outlive.mortality.experience import select_experience
from outlive.portfolio.basis import probabilities_by_age, rate_policies, valuation_year
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.results import value_book
from outlive.portfolio.scenarios import every_scenario
from outlive.settings.model import Settings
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
def policies(portfolio: pl.DataFrame, valuation_basis: pl.DataFrame) -> pl.DataFrame:
    return rate_policies(portfolio, valuation_basis)


_RESULTS = (
    loss.LOSS_DISTRIBUTION,
    loss.RISK_MEASURES,
    loss.AGGREGATION,
    loss.CONTRIBUTIONS,
    loss.POLICY_CONTRIBUTIONS,
    loss.SIMULATED_RISK_MEASURES,
)


@stage(*_RESULTS, group="aggregate")
def book_loss(
    settings: Settings,
    policies: pl.DataFrame,
    cause_weights: pl.DataFrame,
    parameters: pl.DataFrame,
    model_fit: pl.DataFrame,
    deaths: pl.DataFrame,
    population: pl.DataFrame,
) -> list[pl.DataFrame]:
    year = valuation_year(model_fit, settings)
    rated = RatedBook(policies, settings.dependence.joint_share)
    scenarios = every_scenario(
        rated.classes,
        rated.deaths(cause_weights.filter(year=year)),
        stored_model(parameters, model_fit),
        select_experience(deaths, population, settings.model),
        settings,
    )
    tables = value_book(rated, scenarios, settings)
    return [tables[table.name].with_columns(valuation_year=year) for table in _RESULTS]
