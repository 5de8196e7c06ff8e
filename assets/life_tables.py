"""Stage 5: projections by age band, and life tables by single age."""

import polars as pl

from assets.stage import stage
from outlive.mortality.forecasting import tables
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.forecasting.population import project_population
from outlive.mortality.life_table import life_tables
from outlive.mortality.single_ages import fit_single_ages
from outlive.mortality.surface import Surface
from outlive.parallel import at_once
from outlive.settings.model import Settings
from warehouse.tables import forecasts


@stage(
    forecasts.LIFE_TABLE_PARAMETERS,
    group="life_tables",
    settings=["exposure", "life_table", "model"],
)
def life_table_parameters(settings: Settings, single_age_experience: pl.DataFrame) -> pl.DataFrame:
    initial, excluded = settings.exposure == "initial", settings.model.exclude_years
    return fit_single_ages(single_age_experience, settings.life_table, initial, excluded)


@stage(
    forecasts.FORECAST,
    forecasts.RATE_DISTRIBUTION,
    forecasts.CAUSE_WEIGHTS,
    forecasts.CAUSE_SHARES,
    group="life_tables",
    settings=["seed"],
)
def by_band(settings: Settings, projections: Projections) -> list[pl.DataFrame]:
    in_use = projections.in_use
    rates = tables.project_rates(projections, settings)
    return [
        *rates,
        tables.project_weights(in_use, settings),
        tables.project_shares(in_use, settings),
    ]


@stage(
    forecasts.LIFE_TABLE,
    forecasts.POPULATION_FORECAST,
    group="life_tables",
    settings=["exposure", "life_table", "seed"],
)
def by_single_age(
    settings: Settings,
    projections: Projections,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
) -> list[pl.DataFrame]:
    surface = Surface(life_table_parameters, projections.in_use, population_by_age, settings)
    return at_once(
        lambda: life_tables(surface, settings), lambda: project_population(surface, settings)
    )
