"""Every forecasting model, by name."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.errors import InputError
from outlive.mortality.cause_model.stored import stored_draws, stored_model
from outlive.mortality.forecasting.age_period_cohort import AgePeriodCohort
from outlive.mortality.forecasting.calibrated import Calibrated
from outlive.mortality.forecasting.challengers import (
    CHALLENGERS,
    HIGHEST_RATE,
    Simulated,
    challenge,
    plausible_rates,
)
from outlive.mortality.forecasting.followers import WithFollowers
from outlive.mortality.forecasting.gapc import SPECIFICATIONS
from outlive.mortality.forecasting.history import select_history
from outlive.mortality.forecasting.projection import Projection, Thesis
from outlive.mortality.forecasting.young_bands import YoungBands, project_older
from outlive.parallel import random_stream
from outlive.settings.sections import ReadsForecast, ReadsModel

DRAWS = 4000
WITH_PARAMETER_RISK = "thesis_parameter_risk"
MODELS = (Calibrated.name, Thesis.name, WITH_PARAMETER_RISK, *CHALLENGERS)
# The models that can carry the life table, the loss and the valuation.
PROJECTIONS = (Calibrated.name, Thesis.name, *SPECIFICATIONS)


class ProjectionSettings(ReadsModel, ReadsForecast, Protocol):
    """The settings that the forecasting models are built from."""


class Projections:
    """The models in `PROJECTIONS`, from the stored tables of the cause model."""

    def __init__(
        self,
        settings: ProjectionSettings,
        deaths: pl.DataFrame,
        population: pl.DataFrame,
        parameters: pl.DataFrame,
        model_fit: pl.DataFrame,
        posterior_draws: pl.DataFrame,
        calibration: pl.DataFrame,
        later_deaths: pl.DataFrame | None = None,
        shock_years: pl.DataFrame | None = None,
        pooled_pace: pl.DataFrame | None = None,
    ) -> None:
        history = select_history(deaths, population, settings.model, later_deaths, shock_years)
        chapters = history.chapters
        causes = settings.model.causes
        last_year = model_fit["last_year"][0]
        eta = settings.model.fixed_trend_reduction
        draws = stored_draws(posterior_draws, model_fit)
        estimate = stored_model(parameters, model_fit)
        self.thesis = Thesis(chapters, causes, last_year, estimate, draws)
        older = project_older(history, settings.model, calibration, draws, pooled_pace)
        every_age = settings.model.model_copy(update={"min_age": _youngest(deaths, later_deaths)})
        at_every_age = select_history(
            deaths, population, every_age, later_deaths, history.shock_years
        )
        self._young = YoungBands(older, at_every_age, eta)
        self._older = older
        self._min_age = settings.model.min_age
        self._challengers: dict[str, AgePeriodCohort] = {}
        self.calibrated = self.named(Calibrated.name)
        chosen = settings.forecast.model
        if chosen in SPECIFICATIONS:
            self._require(chosen)
        self.in_use = self.named(chosen)
        self.every_age = self.named(chosen, age=0)

    def named(self, name: str, age: int | None = None) -> Projection:
        """Return a model, with the bands below `model.min_age` if the age needs them.

        The thesis model has no such bands. Raises `InputError` if the model cannot be fitted, or if
        its central forecast is absurd.
        """
        if name == Thesis.name:
            return self.thesis
        needs_every_age = age is not None and age < self.thesis.chapters.ages.min()
        youngest = 0 if needs_every_age else self._min_age
        calibrated = self._young.projection(youngest)
        if name == Calibrated.name:
            return calibrated
        older = self.challenger(name)
        return older if calibrated is self._older else WithFollowers(older, calibrated)

    def challenger(self, name: str) -> AgePeriodCohort:
        """Return an age-period-cohort model of the older bands, which is fitted on first use."""
        if name not in self._challengers:
            self._challengers[name] = AgePeriodCohort(name, self._older)
        return self._challengers[name]

    def covering(self, age: int) -> Projection:
        """Return the model in use, with the bands below `model.min_age` if the age needs them."""
        return self.in_use if age >= self.in_use.chapters.ages.min() else self.every_age

    def _require(self, name: str) -> None:
        """Raise `InputError` unless this age-period-cohort model can carry the results."""
        try:
            self.challenger(name).require_sound_draws()
        except InputError as error:
            raise InputError(
                f"forecast.model is {name}, which these deaths cannot support. {error} The "
                f"default, {Calibrated.name}, asks less of the data."
            ) from None


def _youngest(deaths: pl.DataFrame, later_deaths: pl.DataFrame | None) -> int:
    """Return where the youngest band starts that has deaths in all the years fitted."""
    table = deaths if later_deaths is None or later_deaths.is_empty() else later_deaths
    return int(table["age_from"].drop_nulls().to_numpy().min())


def draw_rates(
    projection: Projection, years: Ints, count: int, rng: np.random.Generator, moves: bool = True
) -> tuple[Floats, Floats]:
    """Return draws (count, Y, C) of the expected death rates: before the factors, and with them.

    Over a lifetime a few paths pass HIGHEST_RATE, at which nobody survives, and are held there.
    """
    rates = projection.rates(years)
    if moves:
        drawn = projection.draw_moves(years, count, rng)
        log_moves = drawn.parameters + drawn.trend + drawn.shock + drawn.pandemics
        rates = np.minimum(rates * np.exp(log_moves), HIGHEST_RATE)
    factors = projection.draw_factors(count, len(years), rng, moves).transpose(1, 0, 2)
    return rates, rates * (factors @ projection.weights(years).mT).transpose(1, 0, 2)


def simulate(
    projection: Projection,
    years: Ints,
    people: Floats,
    rng: np.random.Generator,
    moves: bool = True,
    draws: int = DRAWS,
) -> Simulated:
    """Simulate the deaths among `people`, or raise `InputError` if the forecast is absurd.

    Without `moves`, the projection's parameters are taken as known.
    """
    central = plausible_rates(projection.rates(years), years)
    _, rates = draw_rates(projection, years, draws, rng, moves)
    return Simulated(central, rng.poisson(rates * people).astype(float))


def forecast_with(
    name: str, thesis: Thesis, calibrated: Projection, years: Ints, people: Floats, seed: int
) -> Simulated | None:
    """Return the named model's forecast, or None for a challenger that the data cannot support."""
    rng = random_stream(seed, name, thesis.last_year)
    ours: dict[str, Callable[..., Simulated]] = {
        Calibrated.name: partial(simulate, calibrated),
        Thesis.name: partial(simulate, thesis, moves=False),
        WITH_PARAMETER_RISK: partial(simulate, thesis),
    }
    if name in ours:
        return ours[name](years, people, rng)
    try:
        return challenge(name, thesis.experience, years, people, DRAWS // 2, rng)
    except InputError:
        return None
