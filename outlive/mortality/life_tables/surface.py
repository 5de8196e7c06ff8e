"""The probability of death at every single age and year, under the forecasting model in use."""

from typing import Protocol

import numpy as np
import polars as pl
from scipy.special import expit, logit

from outlive.arrays import Floats, Ints, axis, band_middles, to_array
from outlive.mortality.cause_model.trend import laplace_cdf, reduced_time, regress
from outlive.mortality.forecasting.projection import Projection
from outlive.mortality.life_tables.coherence import FEMALE, LEAST_RISE, MALE, RISES_FROM, coherent
from outlive.names import OLDEST_AGE
from outlive.settings.sections import ReadsExposure, ReadsLifeTable, ReadsModel

AGES = np.arange(OLDEST_AGE + 1)
# Years of age below the youngest band over which its adjustment fades out.
_FADE = 10
# Censuses overstate the oldest, so from this age published rates are too low to build on.
CLOSURE_AGE = 95
_SLOPE_AGES = 15
# The youngest age that can shape the closure, which it does where the data end at 85.
CLOSURE_RESTS_ON = 85 - _SLOPE_AGES
# Under half of what any population shows. Only trends projected for a century fall to it.
_LEAST_SLOPE = 0.04
# Stands for an empty age, so that a band of them still has a rate.
_NOBODY = 1e-100
# The trends within a band are kept in full for as many years as they usually rest on.
_TRUSTED_YEARS = 25
# After that, they fall by a factor of e in so many years.
_FADING_YEARS = 15
# The last years fitted, over which the guard comes in. Earlier years are as their deaths show them.
_GUARD_YEARS = 10


class SurfaceSettings(ReadsExposure, ReadsLifeTable, ReadsModel, Protocol):
    """The settings that a surface reads."""


def sexes_in(table: pl.DataFrame) -> pl.DataFrame:
    """Return the table's sexes in order, as an axis."""
    return table.select("sex").unique().sort("sex")


def trend_probabilities(parameters: pl.DataFrame, years: Ints | Floats) -> Floats:
    """Return q by year, sex and age 0 … 120 (16.13). Ages beyond those fitted take the nearest."""
    fitted = parameters["age"].unique().sort()
    axes = [sexes_in(parameters), fitted.to_frame()]
    nearest = AGES.clip(fitted[0], fitted[-1]) - fitted[0]
    alpha = to_array(parameters, "alpha", axes)[:, nearest]
    beta = to_array(parameters, "beta", axes)[:, nearest]
    eta = to_array(parameters, "eta", axes)[:, nearest]
    t = years - parameters["first_year"][0] + 1
    return laplace_cdf(alpha + beta * reduced_time(t[:, None, None], eta))


def close(hazards: Floats, start: int, youngest: int = 0, coherently: bool = False) -> Floats:
    """Return the hazards (…, ages), continued from `start` along Kannisto's logistic curve.

    The curve has the slope of the fifteen ages before, starts from the last of them, and tends to
    1. With `coherently`, the hazards are (Y, sexes, ages): the sexes' curves then do not cross, and
    a hazard that is already 1 still rises.
    """
    logits = logit(hazards[..., max(start - _SLOPE_AGES, youngest) : start].clip(max=0.99))
    _, slope = regress(np.arange(logits.shape[-1], dtype=float), np.moveaxis(logits, -1, 0))
    slope = slope.clip(min=_LEAST_SLOPE)
    if coherently and hazards.shape[1] == 2:
        slope = _paired_slopes(slope, logits[..., -1], len(AGES) - start + 1)
    steps = AGES[start:] - start + 1
    curve = expit(logits[..., -1:] + slope[..., None] * steps)
    least_rise = LEAST_RISE if coherently else 0
    never_falling = np.maximum(curve, hazards[..., [start - 1]] * (1 + least_rise) ** steps)
    return np.concatenate([hazards[..., :start], never_falling], axis=-1)


def _paired_slopes(slopes: Floats, levels: Floats, span: int) -> Floats:
    """Draw the sexes' slopes (Y, 2) together, until the lines need `span` years of age to meet.

    Women's mortality is the lower and the steeper, so lines that are fitted apart soon cross.
    """
    lead = (levels[:, MALE] - levels[:, FEMALE]).clip(min=0)
    catching_up = np.minimum(slopes[:, FEMALE] - slopes[:, MALE], lead / span)
    paired = slopes.mean(axis=1, keepdims=True).repeat(2, axis=1)
    paired[:, FEMALE] += catching_up / 2
    paired[:, MALE] -= catching_up / 2
    return paired


def central_rate(q: Floats, exposure: str) -> Floats:
    """Return the rate per mid-year population that gives q under the setting `exposure`."""
    return q / (1 - q / 2) if exposure == "initial" else q


def _interpolation(starts: Ints, first_older_age: int) -> Floats:
    """Return each band's weight (bands, ages) at each age. The older ages give the young none."""
    knots = band_middles(starts)
    values = np.eye(len(starts))
    first_older = int(np.searchsorted(starts, first_older_age))
    knots = np.insert(knots, first_older, first_older_age - 0.5)
    values = np.insert(values, first_older, values[:, first_older], axis=1)
    return np.array([np.interp(AGES, knots, band) for band in values])


class Surface:
    """Mortality by year, sex and single age.

    Single ages take their shape from their own trends. Under a model that drifts they are then
    scaled, smoothly across ages, so that each band has that model's rate, and are kept coherent.
    """

    def __init__(
        self,
        parameters: pl.DataFrame,
        projection: Projection,
        population_by_age: pl.DataFrame,
        settings: SurfaceSettings,
    ) -> None:
        self.projection = projection
        self._parameters = parameters
        self._settings = settings
        self._population = population_by_age
        self.sexes = sexes_in(parameters)
        fitted_ages = parameters["age"].sort()
        self.youngest = int(fitted_ages[0])
        self._open_age = int(fitted_ages[-1])
        self._is_closed = settings.life_table.closure == "logistic"
        self._closure_age = min(CLOSURE_AGE, self._open_age)
        oldest_row = population_by_age.sort("age").row(-1, named=True)
        self.oldest = oldest_row["age"]
        self.is_open = oldest_row["age_to"] is None
        self.starts = np.unique(projection.cells["age_from"].to_numpy())
        # These (bands, ages) matrices interpolate between the middles of the bands.
        self._spread = _interpolation(self.starts, projection.first_older_age)
        fade_in = np.interp(AGES, [self.starts[0] - _FADE, self.starts[0]], [0, 1])
        self._faded = self._spread * fade_in
        # The single ages may start later than the young bands do, and then cannot match them.
        self._is_matched = self.starts >= min(self.youngest, projection.first_older_age)

    def people(self, years: Ints) -> Floats:
        """Return the mid-year population (Y, sexes, ages) from age 0; nil below the youngest."""
        ages = axis("age", AGES[self.youngest : self.oldest + 1])
        people = to_array(self._population, "population", [axis("year", years), self.sexes, ages])
        return np.pad(people, [(0, 0), (0, 0), (self.youngest, 0)])

    def hazards(self, years: Ints) -> Floats:
        """Return the best estimate (Y, sexes, 121) of the hazard −log(1 − q).

        Before a drifting model's first year, each age goes back along its own trend.
        """
        drifts = self.projection.drifts
        if drifts:
            modelled = years.clip(min=self.projection.years_fitted[0])
            hazards = self._guarded(self._matched(self._shape(modelled), modelled), modelled)
            if (years < modelled).any():
                hazards *= self._trend_hazards(years) / self._trend_hazards(modelled)
        else:
            hazards = self._trend_hazards(years)
        if self._is_closed:
            hazards = close(hazards, self._closure_age, self.youngest, coherently=drifts)
        return hazards

    def by_age(self, moves: Floats, youngest: int = 0) -> Floats:
        """Turn the bands' log deviations (N, C) into factors (sexes, ages, N) on the hazards.

        The ages run from `youngest`. Those below the youngest band move with it.
        """
        by_band = moves.T.reshape(len(self.sexes), len(self.starts), -1)
        return np.exp(self._spread[:, youngest:].T @ by_band)

    def _trend_hazards(self, years: Ints | Floats) -> Floats:
        return -np.log1p(-trend_probabilities(self._parameters, years))

    def _slowed(self, years: Ints) -> Floats:
        """Return the years on a clock that runs down once the trends are no longer trusted."""
        last_trusted = self.projection.years_fitted[-1] + _TRUSTED_YEARS
        beyond = (years - last_trusted).clip(min=0)
        return years.clip(max=last_trusted) - _FADING_YEARS * np.expm1(-beyond / _FADING_YEARS)

    def _shape(self, years: Ints) -> Floats:
        """Return the hazards before they are scaled to the bands.

        An age's own trend fades where a band's takes over. Kept for good, the small differences
        between neighbouring ages would grow until the ages changed places.
        """
        in_bands = self._is_matched @ self._faded
        fading = self._trend_hazards(self._slowed(years))
        lasting = self._trend_hazards(years)
        return fading**in_bands * lasting ** (1 - in_bands)

    def _guarded(self, hazards: Floats, years: Ints) -> Floats:
        """Return the hazards, coherent from the last year fitted, up to any closure."""
        last = self.projection.years_fitted[-1:]
        people = np.pad(self.people(last)[0], [(0, 0), (0, OLDEST_AGE)]).clip(min=_NOBODY)
        end = self._closure_age if self._is_closed else len(AGES)
        rising = range(max(RISES_FROM, self.youngest), self._open_age + 1)
        first_older_age = min(self.projection.first_older_age, end - 1)
        guarded = hazards.copy()
        guarded[..., :end] = coherent(hazards[..., :end], people[:, :end], rising, first_older_age)
        share = (1 + (years - last) / _GUARD_YEARS).clip(0, 1)[:, None, None]
        return share * guarded + (1 - share) * hazards

    def _band_rates(self, hazards: Floats, people: Floats) -> Floats:
        """Return each band's central rate, from the hazards and people at its single ages."""
        rates = central_rate(-np.expm1(-hazards[..., : self.oldest + 1]), self._settings.exposure)
        people = np.maximum(people, _NOBODY)
        deaths = np.add.reduceat(people * rates, self.starts, axis=-1)
        exposure = np.add.reduceat(people, self.starts, axis=-1)
        return deaths / exposure

    def _matched(self, hazards: Floats, years: Ints) -> Floats:
        """Scale the hazards, smoothly across ages, until each band has the projection's rate."""
        fitted = self.projection.years_fitted
        people = self.people(years.clip(fitted[0], fitted[-1]))
        projected = self.projection.rates(years).reshape(len(years), len(self.sexes), -1)
        targets = projected / self._ageing_within_bands(years)
        log_scales = np.zeros_like(targets)
        for _ in range(40):
            scaled = hazards * np.exp(log_scales @ self._faded)
            log_scales += self._is_matched * np.log(targets / self._band_rates(scaled, people))
        return scaled

    def _ageing_within_bands(self, years: Ints) -> Floats:
        """Return the factor (Y, sexes, bands) in each band's forecast that is not mortality.

        A band's rate also drifts as the band grows older within itself, and its forecast carries
        that on. Single ages must not take it for a change in mortality.
        """
        fitted = self.projection.years_fitted
        latest_hazards = self._trend_hazards(fitted[-1:])
        at_latest_hazards = self._band_rates(latest_hazards, self.people(fitted))
        _, yearly_drift = regress(fitted.astype(float), np.log(at_latest_hazards))
        eta = self._settings.model.fixed_trend_reduction
        return np.exp(self.projection.carried_drift(yearly_drift, years, eta))
