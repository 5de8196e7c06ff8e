"""Stage 4: the cause-of-death model, its validation, and the calibrated model's variances."""

import polars as pl

from assets.stage import stage
from outlive.mortality.bayes.posterior import centred_on
from outlive.mortality.estimates import estimate
from outlive.mortality.experience import model_years, select_experience
from outlive.mortality.forecasting.calibrated import calibrate
from outlive.mortality.stored import stored_draws, stored_model
from outlive.mortality.validation.residuals import run_tests, summarise
from outlive.mortality.validation.selection import compare_models
from outlive.settings.model import Settings
from warehouse.tables import forecasts, mortality

_ESTIMATES = (
    mortality.PARAMETERS,
    mortality.POSTERIOR_DRAWS,
    mortality.FACTOR_REALISATIONS,
    mortality.MODEL_FIT,
)


@stage(*_ESTIMATES, group="estimate", settings=["model", "mcmc", "seed"])
def cause_model(
    settings: Settings, deaths: pl.DataFrame, population: pl.DataFrame
) -> list[pl.DataFrame]:
    experience = select_experience(deaths, population, settings.model)
    found = estimate(experience, settings, int(model_years(deaths, settings.model)[-1]))
    return [getattr(found, table.name) for table in _ESTIMATES]


@stage(mortality.VALIDATION, mortality.VALIDATION_TESTS, group="estimate", settings=["model"])
def residual_tests(
    settings: Settings,
    deaths: pl.DataFrame,
    population: pl.DataFrame,
    parameters: pl.DataFrame,
    posterior_draws: pl.DataFrame,
    model_fit: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    model = stored_model(parameters, model_fit)
    draws = centred_on(stored_draws(posterior_draws, model_fit), model)
    tests = run_tests(select_experience(deaths, population, settings.model), model, draws)
    return summarise(tests), tests


@stage(mortality.MODEL_SELECTION, group="estimate", settings=["model", "seed"])
def model_selection(
    settings: Settings, deaths: pl.DataFrame, population: pl.DataFrame
) -> pl.DataFrame:
    experience = select_experience(deaths, population, settings.model)
    return compare_models(experience, settings.model, settings.seed)


@stage(forecasts.CALIBRATION, group="estimate", settings=["model"])
def calibration(settings: Settings, deaths: pl.DataFrame, population: pl.DataFrame) -> pl.DataFrame:
    experience = select_experience(deaths, population, settings.model)
    return calibrate(experience, settings.model.fixed_trend_reduction)
