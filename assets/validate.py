"""Stage 2: the tables that the models use, made only from raw tables that passed their checks."""

import polars as pl

from assets.stage import stage
from outlive.mortality import tidy
from warehouse.tables import data


@stage(data.CHECKED_DEATHS, data.POPULATION, data.SINGLE_AGE_EXPERIENCE, group="validate")
def experience(
    raw_cause_deaths: pl.DataFrame,
    raw_population: pl.DataFrame,
    raw_single_age_deaths: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    by_cause = tidy.deaths_by_cause(raw_cause_deaths, raw_population)
    return (
        by_cause,
        tidy.sum_into_bands(raw_population, "population", raw_cause_deaths),
        tidy.single_age_experience(raw_single_age_deaths, raw_population, by_cause),
    )
