"""An age-period-cohort model, made fit to carry the life table, the loss and the valuation.

It is fitted to the calibrated model's history, and sets the death rates from all causes. The
causes' shares and factors, and the pandemics, are the calibrated model's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np
from scipy.linalg import block_diag

from outlive.arrays import Floats, Ints, covariance_root, or_half
from outlive.errors import InputError
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.calibrated import Calibrated, log_rates
from outlive.mortality.forecasting.challengers import (
    HIGHEST_RATE,
    central_walk,
    cohort_effects,
    draw_terms,
    fit_each_sex,
    plausible_rates,
    rates_from,
    step_covariance,
)
from outlive.mortality.forecasting.gapc import Terms
from outlive.mortality.forecasting.layer import Moves
from outlive.mortality.forecasting.pandemics import draw_pandemics
from outlive.mortality.forecasting.projection import Projection

# The years ahead for which each band has a trend of its own. Left to itself for longer, a model
# that tilts or bends the curve of mortality makes it fall with age, or sends the oldest to 1.
OWN_TREND_YEARS = 40
# Over those years, a central rate that rises or falls by more than these factors is absurd.
MOST_RISE = 2
MOST_FALL = 10
# So is a model that, in more than this share of its paths, has everyone in a band die in a year.
MOST_WILD_PATHS = 0.05
_TRIAL_PATHS = 1000
# The last years fitted, in which a band's level is compared with the model's.
_RECENT_YEARS = 5
# A band is missed if the model is this far from its rate, in proportion and in standard errors.
_NOTABLE_MISS = 0.1
_NOTABLE_ERRORS = 4


class AgePeriodCohort(Projection):
    """The model of that name in `SPECIFICATIONS`, for the bands of the calibrated model.

    It is fitted to that model's deaths from all causes, or to `past` in their place. Raises
    `InputError` if it cannot be fitted, or if its central forecast is absurd.
    """

    drifts = True

    def __init__(self, name: str, calibrated: Calibrated, past: Experience | None = None) -> None:
        causes = list(calibrated.experience.causes[1:])
        super().__init__(calibrated.chapters, causes, calibrated.last_year)
        self.name = name
        self.history = calibrated.history
        self.years_fitted = calibrated.years_fitted
        self._calibrated = calibrated
        self._past = past or self.history.restated(self.history.all_causes)
        self._fits = fit_each_sex(name, self._past)
        self._family = self._fits[0].layout.spec.family
        self._terms = [fit.terms for fit in self._fits]
        # The period effects (I, T) of all the sexes, and what each adds to each cell (I, C).
        self._kappa = np.vstack([terms.kappa for terms in self._terms])
        self._beta = block_diag(*(terms.beta for terms in self._terms))
        self._last_own_year = self.years_fitted[-1] + OWN_TREND_YEARS
        self._refuse_if_absurd()

    def rates(self, years: Ints) -> Floats:
        first = self.years_fitted[0]
        if years.min() < first:
            raise InputError(
                f"The {self.name} model starts in {first}, and has nothing for {years.min()}. Set "
                "model.first_year earlier, or life_table.year later."
            )
        as_it_was = np.exp(-self.history.changes_since(years))
        with_excess = 1 + self.history.fading_excess(years)
        return self._underlying(years) * (as_it_was * with_excess)[:, None]

    def fading_excess(self, years: Ints) -> Floats:
        return self.history.fading_excess(years)

    def carried_drift(self, yearly_drift: Floats, years: Ints, eta: float) -> Floats:
        # Cohort effects take up a part of any drift, so only a fit without it can tell.
        last_fitted = self.years_fitted[-1]
        factors = np.exp(np.outer(self.years_fitted - last_fitted, yearly_drift))
        steady = replace(self._past, population=self._past.population * factors)
        without_drift = AgePeriodCohort(self.name, self._calibrated, steady)
        from_last = np.append(last_fitted, years.clip(min=last_fitted))
        gaps = np.log(self._underlying(from_last) / without_drift._underlying(from_last))
        return (gaps[1:] - gaps[0]).reshape(len(years), *yearly_drift.shape)

    def weights(self, years: Ints) -> Floats:
        return self._calibrated.weights(years)

    def sigma(self) -> Floats:
        return self._calibrated.sigma()

    def draw_sigma(self, count: int) -> Floats:
        return self._calibrated.draw_sigma(count)

    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        return self._calibrated.draw_weights(years, rng, trend)

    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        pairs = ceil(count / 2)
        slopes = self._log_rate_slopes(years)
        # A model with few terms misses the level of some bands year after year.
        misfit = self._residuals[-_RECENT_YEARS:].mean(axis=0)
        parameters = slopes * self._draw_parameter_errors(years, pairs, rng)
        parameters += misfit * rng.standard_normal((pairs, 1, 1))
        trend = slopes * self._draw_steps(years, pairs, rng)
        shock = self._shock_sds * rng.standard_normal(trend.shape)
        pandemics = draw_pandemics(self.history, years, count, rng.spawn(1)[0])
        return Moves(
            parameters=_mirrored(parameters, count),
            trend=_mirrored(trend, count),
            shock=_mirrored(shock, count),
            pandemics=pandemics[..., None],
        )

    def require_sound_draws(self) -> None:
        """Raise `InputError` if the model is too uncertain to give bands or capital."""
        years = np.arange(self.years_fitted[-1], self._last_own_year + 1, 10)
        # The verdict on a model must not change with the seed.
        moves = self.draw_moves(years, _TRIAL_PATHS, np.random.default_rng(0))
        with np.errstate(over="ignore"):
            rates = self.rates(years) * np.exp(moves.parameters + moves.trend)
        wild_shares = (rates >= HIGHEST_RATE).mean(axis=0).max(axis=1)
        wild_years = years[wild_shares > MOST_WILD_PATHS]
        if len(wild_years):
            raise InputError(
                f"By {wild_years[0]}, over {MOST_WILD_PATHS:.0%} of the model's paths have a band "
                "in which everyone dies within the year. Fit more years, or choose a simpler model."
            )

    def misfit(self, age: int) -> str | None:
        """Describe the worst miss of the recent death rates at or above the age, if it is large."""
        years = self.years_fitted[-_RECENT_YEARS:]
        deaths = self._past.totals[-_RECENT_YEARS:].sum(axis=0)
        expected = (self._underlying(years) * self._past.population[-_RECENT_YEARS:]).sum(axis=0)
        starts = self.chapters.ages
        is_reached = starts >= starts[starts <= age].max(initial=0)
        is_beyond_chance = np.abs(deaths - expected) > _NOTABLE_ERRORS * np.sqrt(expected)
        misses = np.where(is_reached & is_beyond_chance, expected / or_half(deaths) - 1, 0)
        cell = int(np.abs(misses).argmax())
        if abs(misses[cell]) <= _NOTABLE_MISS:
            return None
        side = "above" if misses[cell] > 0 else "below"
        return (
            f"Its death rate for {self._band(cell)} is {abs(misses[cell]):.0%} {side} that "
            f"observed in {years[0]}–{years[-1]}, so its value rests on a poor fit."
        )

    def _band(self, cell: int) -> str:
        band = self.cells.row(cell, named=True)
        return f"{band['sex']}s in the band from age {band['age_from']}"

    def _underlying(self, years: Ints) -> Floats:
        """Return the central rates (Y, C) at the latest level, with no shock."""
        own_years = years.clip(max=self._last_own_year)
        kappa_since = self._central_kappa(years) - self._central_kappa(own_years)
        shared_fall = self._mean_effect(kappa_since).clip(max=0)
        return rates_from(self._predictor(self._terms, own_years) + shared_fall, self._family)

    def _central_kappa(self, years: Ints) -> Floats:
        """Return the period effects (Y, I). Years left out of the fit lie between the others."""
        return central_walk(self._kappa, self.years_fitted, years).T

    def _mean_effect(self, kappa: Floats) -> Floats:
        """Return what period effects (…, I) add to the predictor of the mean cell, as (…, 1)."""
        return kappa @ self._beta.mean(axis=1, keepdims=True)

    def _predictor(self, terms_by_sex: Sequence[Terms], years: Ints) -> Floats:
        """Return the expected predictor (…, Y, C), given the parameters or draws of them."""
        by_sex = []
        for fit, terms in zip(self._fits, terms_by_sex, strict=True):
            kappa = central_walk(terms.kappa, self.years_fitted, years)
            predictor = terms.alpha[..., None, :] + kappa.mT @ terms.beta
            if len(fit.layout.knots):
                predictor = predictor + cohort_effects(fit, terms, years)
            by_sex.append(predictor)
        return np.concatenate(by_sex, axis=-1)

    def _log_rate_slopes(self, years: Ints) -> Floats:
        """Return the derivatives (Y, C) of the central log rates in the predictor."""
        rates = self._underlying(years)
        return 1 - rates / HIGHEST_RATE if self._family == "binomial" else np.ones_like(rates)

    def _draw_parameter_errors(self, years: Ints, count: int, rng: np.random.Generator) -> Floats:
        """Return the errors (count, Y, C) in the predictor from those of the fit and its drift."""
        own_years = years.clip(max=self._last_own_year)
        drawn = [draw_terms(fit, count, rng) for fit in self._fits]
        of_fit = self._predictor(drawn, own_years) - self._predictor(self._terms, own_years)
        drift_root = covariance_root(self._steps / np.ptp(self.years_fitted))
        drift_errors = rng.standard_normal((count, 1, len(self._kappa))) @ drift_root
        ahead = np.arange(self._years_ahead(years).max() + 1)
        return of_fit + self._effect_of_paths(drift_errors * ahead[:, None], years)

    def _draw_steps(self, years: Ints, count: int, rng: np.random.Generator) -> Floats:
        """Return what the steps to come, and the cohorts not yet seen, add to the predictor.

        The period effects of the sexes step together, as they did in the years fitted.
        """
        furthest = self._years_ahead(years).max()
        normals = rng.standard_normal((count, furthest, len(self._kappa)))
        steps = normals @ covariance_root(self._steps)
        steps[:, :1] = normals[:, :1] @ covariance_root(self._first_step)
        paths = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        moves = self._effect_of_paths(paths, years)

        own_years = years.clip(max=self._last_own_year)
        for fit, of_sex in zip(self._fits, np.split(moves, len(self._fits), axis=2), strict=True):
            if len(fit.layout.knots):
                of_sex += cohort_effects(fit, fit.terms, own_years, count, rng)
                of_sex -= cohort_effects(fit, fit.terms, own_years)
        return moves

    def _years_ahead(self, years: Ints) -> Ints:
        return (years - self.years_fitted[-1]).clip(min=0)

    def _effect_of_paths(self, paths: Floats, years: Ints) -> Floats:
        """Return the effect (N, Y, C) of paths (N, years ahead from 0, I) of the period effects."""
        ahead = self._years_ahead(years)
        while_own = paths[:, ahead.clip(max=OWN_TREND_YEARS)]
        return while_own @ self._beta + self._mean_effect(paths[:, ahead] - while_own)

    @cached_property
    def _steps(self) -> Floats:
        """The covariance (I, I) of a year's steps in the period effects."""
        return step_covariance(self._kappa, self.years_fitted)

    @cached_property
    def _first_step(self) -> Floats:
        """The same for the first step, less the noise that is drawn elsewhere.

        The fitted steps hold the cause factors and process risk. Taking those from the first step
        leaves the rates to be observed with the model's own spread, while the causes' shares hold.
        """
        # Process risk in the last year fitted is drawn too, as an error of the parameters.
        years_drawn = 1 if self._family == "normal" else 2
        noise = self._factor_covariance + years_drawn * np.diag(self._poisson_variances[-1])
        return self._steps - self._into_kappa.T @ noise @ self._into_kappa

    @cached_property
    def _shock_sds(self) -> Floats:
        """The scatter (C,) of each band round the fit, beyond the factors and process risk."""
        fit = self._fits[0]
        freedom = max(fit.cells - fit.parameters, 1) / fit.cells
        into_residuals = np.eye(len(self.cells)) - self._into_kappa @ self._loadings
        of_factors = np.diag(into_residuals.T @ self._factor_covariance @ into_residuals)
        of_process = freedom * self._poisson_variances.mean(axis=0)
        # Differences leave out the misfit that lasts, which is drawn as parameter risk.
        passing = np.diff(self._residuals, axis=0).var(axis=0) / 2
        return np.sqrt((passing - of_factors - of_process).clip(min=0))

    @cached_property
    def _loadings(self) -> Floats:
        """What each period effect adds (I, C) to the log rates of the last year fitted."""
        return self._beta * self._log_rate_slopes(self.years_fitted[-1:])

    @cached_property
    def _into_kappa(self) -> Floats:
        """The matrix (C, I) by which the fit takes a year's log rates into its period effects."""
        precision = 1 / self._poisson_variances[-1]
        weights = np.ones_like(precision) if self._family == "normal" else precision
        weighted = self._loadings * weights
        return np.linalg.solve(weighted @ self._loadings.T, weighted).T

    @cached_property
    def _factor_covariance(self) -> Floats:
        """The covariance (C, C) that the cause factors give a year's log rates."""
        loadings = self.weights(self.years_fitted[-1:])[0, :, 1:] * self.sigma()
        return loadings @ loadings.T

    @cached_property
    def _poisson_variances(self) -> Floats:
        """The variance (T, C) that process risk gives each log rate that was fitted."""
        _, variances = log_rates(self.years_fitted, self._past.totals, self._past.population)
        return variances

    @cached_property
    def _residuals(self) -> Floats:
        """The observed log rates (T, C), less the fitted ones."""
        observed, _ = log_rates(self.years_fitted, self._past.totals, self._past.population)
        return observed - np.log(self._underlying(self.years_fitted))

    def _refuse_if_absurd(self) -> None:
        """Raise `InputError` if a band's own trend takes it beyond belief."""
        years = np.arange(self.years_fitted[-1], self._last_own_year + 1)
        rates = self._underlying(years)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = rates / rates[0]
        is_absurd = ~((ratios <= MOST_RISE) & (ratios >= 1 / MOST_FALL))
        if is_absurd.any():
            year, cell = np.argwhere(is_absurd)[0]
            has_risen = ratios[year, cell] > 1
            change = f"over {MOST_RISE} times" if has_risen else f"under 1/{MOST_FALL} of"
            raise InputError(
                f"By {years[year]} the model's death rate for {self._band(int(cell))} is {change} "
                f"that of {years[0]}, which is not credible. Fit more years, or choose a simpler "
                "model."
            )
        plausible_rates(rates, years)


def _mirrored(half: Floats, count: int) -> Floats:
    """Return `count` draws: each of these, and then its mirror image."""
    return np.stack([half, -half], axis=1).reshape(-1, *half.shape[1:])[:count]
