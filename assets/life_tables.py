"""Stage 5: life tables by single age, and projections by age band."""

import numpy as np
import polars as pl

from assets.stage import stage
from outlive.mortality.estimates import model_cells, stored_model
from outlive.mortality.forecast import project_rates, project_weights
from outlive.mortality.life_table import life_table as tabulate
from outlive.mortality.single_ages import fit_single_ages
from outlive.portfolio.basis import valuation_year
from outlive.settings.model import Settings
from warehouse.tables import mortality


@stage(mortality.LIFE_TABLE_PARAMETERS, group="life_tables")
def life_table_parameters(settings: Settings, single_age_experience: pl.DataFrame) -> pl.DataFrame:
    return fit_single_ages(
        single_age_experience, settings.life_table, settings.exposure == "initial"
    )


@stage(mortality.LIFE_TABLE, group="life_tables")
def life_table(
    settings: Settings, life_table_parameters: pl.DataFrame, model_fit: pl.DataFrame
) -> pl.DataFrame:
    year = settings.life_table.year or valuation_year(model_fit, settings)
    return tabulate(life_table_parameters, year)


@stage(mortality.CAUSE_WEIGHTS, mortality.FORECAST, group="life_tables")
def projections(
    settings: Settings, parameters: pl.DataFrame, model_fit: pl.DataFrame, population: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    model = stored_model(parameters, model_fit)
    cells, last = model_cells(parameters), model_fit["last_year"][0]
    years = np.arange(model.first_year, last + settings.forecast.horizon + 1)
    return (
        project_weights(model, cells, years),
        project_rates(model, cells, population, years[years > last]),
    )
