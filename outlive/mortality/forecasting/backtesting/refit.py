"""The models as they would have been fitted at an origin, from nothing later."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.errors import InputError
from outlive.mortality.cause_model.bayes.posterior import quick_draws
from outlive.mortality.cause_model.likelihood import as_vector, mean_of, with_vector
from outlive.mortality.cause_model.methods import Methods
from outlive.mortality.cause_model.model import CauseModel
from outlive.mortality.cause_model.moments import match_moments
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.backtesting.record import FEWEST_YEARS, Record
from outlive.mortality.forecasting.challengers import Simulated
from outlive.mortality.forecasting.history import JUDGED_YEARS, History
from outlive.mortality.forecasting.models import WITH_PARAMETER_RISK, forecast_with
from outlive.mortality.forecasting.projection import Projection, Thesis
from outlive.mortality.forecasting.young_bands import YoungBands, calibrate_older, project_older
from outlive.parallel import random_stream
from outlive.settings.model import DEFAULT_YEARS, ModelSettings
from outlive.settings.sections import ReadsModel, ReadsSeed

_POSTERIOR_DRAWS = 300
THESIS_MODELS = {Thesis.name, WITH_PARAMETER_RISK}


class RefitSettings(ReadsModel, ReadsSeed, Protocol):
    """The settings that a refit reads."""


@dataclass(frozen=True)
class Refit:
    """The fits at one origin."""

    calibrated: Projection
    on_whole_window: Thesis  # the challengers are fitted to its experience
    thesis: Thesis  # by cause wherever it can be, even if that is on fewer years
    seed: int

    def forecast(self, name: str, years: Ints, people: Floats) -> Simulated | None:
        """Return the model's forecast, or None for a challenger that the data cannot support.

        Of the later `years` it is told only their exposure, `people` (Y, C).
        """
        thesis = self.thesis if name in THESIS_MODELS else self.on_whole_window
        return forecast_with(name, thesis, self.calibrated, years, people, self.seed)


def refit(record: Record, origin: int, settings: RefitSettings, models: Collection[str]) -> Refit:
    """Fit the models to the years up to the origin: by cause if the whole window has causes.

    Otherwise all causes are taken as one. The thesis models are their causes, so they keep them
    wherever there are FEWEST_YEARS of causes that end at the origin.
    """
    all_causes = record.all_causes.in_years(record.all_causes.years <= origin)
    causes = record.causes_known_in(origin)
    window = all_causes.years[all_causes.years > origin - DEFAULT_YEARS]
    has_causes = np.isin(window, causes.years).all()
    has_enough_causes = origin in causes.years and len(causes.years) >= FEWEST_YEARS
    wants_thesis = not THESIS_MODELS.isdisjoint(models)
    thesis_is_apart = wants_thesis and has_enough_causes and not has_causes

    # The window is chosen afresh, from what was known at the origin.
    by_cause = settings.model.model_copy(update={"first_year": None})
    model = by_cause if has_causes else by_cause.model_copy(update={"causes": None})
    past = causes if has_causes else all_causes
    try:
        history = _judged(past, origin, model)
        # With one cause, the calibrated model takes nothing from the posterior.
        needs_posterior = len(past.causes) > 1 or (wants_thesis and not thesis_is_apart)
        if needs_posterior:
            estimate, draws = _posterior(history, model, settings.seed)
        else:
            estimate = match_moments(history.chapters, model.fixed_trend_reduction)
            draws = with_vector(estimate, as_vector(estimate)[None])
        on_whole_window = Thesis(history.chapters, model.causes, origin, estimate, draws)
        calibration = calibrate_older(history, model)
        older = project_older(history, model, calibration, draws, record.pooled_pace)
        calibrated = YoungBands(older, history, model.fixed_trend_reduction).projection()

        thesis = on_whole_window
        if thesis_is_apart:
            shorter = _judged(causes, origin, by_cause)
            estimate, draws = _posterior(shorter, by_cause, settings.seed)
            thesis = Thesis(shorter.chapters, by_cause.causes, origin, estimate, draws)
    except InputError as error:
        raise InputError(f"The backtest cannot fit {window[0]}–{origin}. {error}") from None
    return Refit(calibrated, on_whole_window, thesis, settings.seed)


def _judged(past: Experience, origin: int, model: ModelSettings) -> History:
    """Return the history, with its shocks judged as they would have been at the origin."""
    recent = past.in_years(past.years > origin - JUDGED_YEARS)
    return History.judged(recent, recent.merged([]), origin, model)


def _posterior(history: History, model: ModelSettings, seed: int) -> tuple[CauseModel, CauseModel]:
    """Return the cause model's estimate in use, and draws from its posterior."""
    experience = history.chapters.merged(model.causes)
    methods = Methods(experience, model)
    rng = random_stream(seed, "backtest", history.last_year)
    draws = quick_draws(experience, methods.search, _POSTERIOR_DRAWS, rng)
    _, estimate = methods.in_use(mean_of(draws))
    return estimate, draws
