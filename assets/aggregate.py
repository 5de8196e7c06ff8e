"""Stage 6: the book's loss in the twelve months from the valuation date."""

from typing import Protocol

import polars as pl

from assets.stage import stage
from outlive.dates import main_year, year_gone
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.forecasting.tables import project_weights
from outlive.mortality.life_tables.surface import Surface, SurfaceSettings
from outlive.names import in_order
from outlive.parallel import Pool
from outlive.portfolio.amounts import require_like_amounts
from outlive.portfolio.assumptions import Assumptions, ContractSettings
from outlive.portfolio.basis import (
    BasisSettings,
    YearSettings,
    date_of,
    probabilities_by_age,
    rate_policies,
    valuation_date,
)
from outlive.portfolio.expected_deaths import ExperienceSettings, measure_against_tables
from outlive.portfolio.experience_results import experience_tables
from outlive.portfolio.fit_risk import FitRisk
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.grossing_up import gross_up
from outlive.portfolio.in_force import not_in_force
from outlive.portfolio.outlook import draw_outlook
from outlive.portfolio.own_tables import OwnTables, reference_in_use
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.ratings import lone_level
from outlive.portfolio.results import LossSettings, value_book
from outlive.portfolio.scenarios import every_scenario
from outlive.portfolio.terms import youngest_life
from outlive.settings.causes import StressSettings
from outlive.settings.sections import ReadsOwnBasis, ReadsRunOff
from resources.frames import empty
from warehouse.tables import fitted_basis, loss


class _BookLossSettings(LossSettings, StressSettings, YearSettings, ContractSettings, Protocol):
    """The settings that the loss in every scenario reads."""


# A table of its own, so that another rate of interest leaves the one-year loss as it stands.
@stage(loss.PREMIUM_TIMING, group="inputs")
def premium_timing(settings: ReadsRunOff) -> pl.DataFrame:
    """Record when premiums are paid."""
    return pl.DataFrame({"in_advance": [settings.run_off.premiums == "in_advance"]})


class _OwnBasisSettings(ExperienceSettings, SurfaceSettings, Protocol):
    """The settings that the fit to the book's own experience reads."""


_OF_EXPERIENCE = (loss.EXPERIENCE_LEVEL, *fitted_basis.TABLES)


@stage(*_OF_EXPERIENCE, group="aggregate")
def experience_level(
    settings: _OwnBasisSettings,
    book_experience: pl.DataFrame,
    reporting_pattern: pl.DataFrame,
    own_tables: OwnTables,
    projections: Projections,
    life_table: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
    single_age_experience: pl.DataFrame,
) -> list[pl.DataFrame]:
    """Fit the book's mortality, relative to the reference, to its own deaths."""
    if book_experience.is_empty():
        return [empty(table) for table in _OF_EXPERIENCE]
    surface = Surface(life_table_parameters, projections.every_age, population_by_age, settings)
    experience = gross_up(book_experience, reporting_pattern)
    measured = measure_against_tables(
        experience, own_tables, surface, life_table["year"], single_age_experience, settings
    )
    tables = experience_tables(measured, surface.sexes["sex"].to_list(), settings.own_basis)
    return [tables.get(table.name, empty(table)) for table in _OF_EXPERIENCE]


@stage(loss.VALUATION_BASIS, group="aggregate")
def valuation_basis(
    settings: BasisSettings,
    life_table: pl.DataFrame,
    reference_table: pl.DataFrame,
    model_fit: pl.DataFrame,
    experience_level: pl.DataFrame,
    fitted_basis: FittedBasis | None,
    projections: Projections,
) -> pl.DataFrame:
    """Give the probabilities of death by age from the valuation date, on the book's own basis."""
    level, _ = lone_level(experience_level, fitted_basis)
    cause_weights = project_weights(projections.every_age, settings)
    reference = reference_in_use(reference_table, life_table)
    return probabilities_by_age(reference, cause_weights, model_fit, level, settings, fitted_basis)


@stage(loss.POLICIES, loss.NOT_IN_FORCE, group="aggregate")
def policies(
    settings: ReadsOwnBasis,
    fitted_terms: pl.DataFrame,
    portfolio: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    causes: pl.DataFrame,
    own_tables: OwnTables,
    fitted_basis: FittedBasis | None,
) -> list[pl.DataFrame]:
    """Rate each policy that is in force on the valuation basis, and list the others."""
    known_causes = in_order(causes["cause"])
    rated = rate_policies(portfolio, valuation_basis, known_causes, fitted_basis, own_tables)
    own_tables.require_policies(rated)
    require_like_amounts(rated, fitted_terms, settings.own_basis)
    return [rated, not_in_force(portfolio, date_of(valuation_basis))]


_RESULTS = (
    loss.LOSS_DISTRIBUTION,
    loss.RISK_MEASURES,
    loss.AGGREGATION,
    loss.CONTRIBUTIONS,
    loss.POLICY_CONTRIBUTIONS,
    loss.SIMULATED_RISK_MEASURES,
    loss.CAPITAL_SOURCES,
    loss.PARAMETER_RISK,
    loss.PREDICTIVE_DISTRIBUTION,
)


@stage(*_RESULTS, group="aggregate")
def book_loss(
    settings: _BookLossSettings,
    policies: pl.DataFrame,
    premium_timing: pl.DataFrame,
    model_fit: pl.DataFrame,
    experience_level: pl.DataFrame,
    fitted_basis: FittedBasis | None,
    projections: Projections,
    pool: Pool,
) -> list[pl.DataFrame]:
    """Compute the one-year loss in every scenario, with its risk measures and allocation."""
    day = valuation_date(model_fit, settings)
    year = main_year(day.year, year_gone(day))
    in_use = projections.in_use
    of_book = projections.covering(youngest_life(policies))
    assumptions = Assumptions.with_premiums(premium_timing["in_advance"].item(), settings)
    rated = RatedBook(policies, of_book.chapters, settings.dependence.joint_share, assumptions)
    deaths = rated.deaths(project_weights(of_book, settings).filter(year=year))
    # A factor is inferred from the same bands whoever is in the book.
    scenarios = every_scenario(rated.classes, deaths, in_use, settings)
    _, level_shape = lone_level(experience_level, fitted_basis)
    fit_risk = FitRisk.of(fitted_basis, level_shape)
    fit_effects = fit_risk.by_cell(policies, of_book.chapters.cells) if fit_risk else None
    outlook = draw_outlook(of_book, year, None, settings.seed, fit_effects)
    tables = value_book(rated, scenarios, outlook, settings, pool)
    return [tables[table.name].with_columns(valuation_year=day.year) for table in _RESULTS]
