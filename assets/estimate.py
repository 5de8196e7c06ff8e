"""Stage 4: the cause-of-death model."""

import polars as pl

from assets.stage import stage
from outlive.mortality.estimates import estimate
from outlive.mortality.experience import select_experience
from outlive.settings.model import Settings
from warehouse.tables import mortality


@stage(mortality.PARAMETERS, mortality.FACTOR_REALISATIONS, mortality.MODEL_FIT, group="estimate")
def cause_model(
    settings: Settings, deaths: pl.DataFrame, population: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    experience = select_experience(deaths, population, settings.model)
    return estimate(experience, settings.model.trend_reduction, settings.model.estimate)
