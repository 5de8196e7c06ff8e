"""Forecasts of death rates and cause shares, as tables (Hirz 2015, section 16.2).

Each is of what will be observed in a population of the size of the last one fitted.
"""

from typing import NamedTuple, Protocol

import numpy as np
import polars as pl
from scipy.special import ndtri

from outlive.arrays import Floats, Ints, axis, quantiles_over_draws, to_frame
from outlive.engine.lattice import Lattice
from outlive.engine.transform import quantiles
from outlive.errors import InputError
from outlive.mortality.forecasting.challengers import Simulated
from outlive.mortality.forecasting.gapc import SPECIFICATIONS
from outlive.mortality.forecasting.models import (
    DRAWS,
    MODELS,
    WITH_PARAMETER_RISK,
    Projections,
    draw_rates,
    forecast_with,
    simulate,
)
from outlive.mortality.forecasting.projection import Projection, Thesis
from outlive.parallel import in_parallel, random_stream
from outlive.settings.sections import ReadsForecast, ReadsSeed

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
BAND = (0.05, 0.95)
_DRAWS = 1000


class PathSettings(ReadsForecast, ReadsSeed, Protocol):
    """The settings that say how far to simulate, and from which seed."""


class _Summary(NamedTuple):
    """One model's forecast rates, each (Y, C)."""

    rates: Floats
    low: Floats
    high: Floats
    at_levels: list[Floats]


def project_weights(projection: Projection, settings: ReadsForecast) -> pl.DataFrame:
    """Return each cause's weight w, and its central death rate q·w, by year and cell."""
    years = projection.every_year(settings.forecast.horizon)
    weights = projection.by_chapter(projection.weights(years))
    return to_frame(
        [axis("year", years), projection.cells, axis("cause", projection.chapters.causes)],
        weight=weights,
        rate=projection.rates(years)[:, :, None] * weights,
    )


def project_rates(
    projections: Projections, settings: PathSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return every model's rate with its 90% band, and the quantiles of the model in use."""
    thesis = projections.thesis
    in_use = projections.in_use
    years = thesis.years_ahead(settings.forecast.horizon)
    people = thesis.experience.population[-1]
    axes = [axis("year", years), thesis.cells]

    def summarise(name: str) -> _Summary | None:
        if name == Thesis.name:
            low, high = _exact_quantiles(thesis, years, people) / people
            return _Summary(thesis.rates(years), low, high, [])
        forecast = _forecast(name, projections, years, people, settings.seed)
        if forecast is None:
            return None
        low, high, *at_levels = quantiles_over_draws(forecast.deaths, BAND + LEVELS) / people
        return _Summary(forecast.rates, low, high, at_levels)

    attempts = zip(MODELS, in_parallel(summarise, MODELS), strict=True)
    summaries = {name: summary for name, summary in attempts if summary is not None}
    frames = []
    for name, summary in summaries.items():
        frame = to_frame(axes, rate=summary.rates, q05=summary.low, q95=summary.high)
        frames.append(frame.with_columns(model=pl.lit(name)))

    predictive = summaries[WITH_PARAMETER_RISK if in_use is thesis else in_use.name].at_levels
    low, high = _bands_of_quantiles(in_use, years, people, settings.seed) / people
    distribution = to_frame([axis("level", LEVELS), *axes], rate=predictive, q05=low, q95=high)
    return pl.concat(frames), distribution


def _forecast(
    name: str, projections: Projections, years: Ints, people: Floats, seed: int
) -> Simulated | None:
    """Return the named model's forecast, or None if the data cannot support it."""
    thesis = projections.thesis
    if name not in SPECIFICATIONS:
        return forecast_with(name, thesis, projections.calibrated, years, people, seed)
    try:
        projections.challenger(name).require_sound_draws()
    except InputError:
        return None
    rng = random_stream(seed, name, thesis.last_year)
    draws = DRAWS if name == projections.in_use.name else DRAWS // 2
    return simulate(projections.named(name), years, people, rng, draws=draws)


def _bands_of_quantiles(projection: Projection, years: Ints, people: Floats, seed: int) -> Floats:
    """Return the 90% band (2, LEVELS, Y, C), over the draws, of each quantile of the deaths."""
    rng = random_stream(seed, "quantiles of quantiles")
    rates, _ = draw_rates(projection, years, _DRAWS, rng)
    by_level = given_draws(rates * people, projection.weights(years), projection.draw_sigma(_DRAWS))
    return np.stack([quantiles_over_draws(deaths, BAND) for deaths in by_level], axis=1)


def given_draws(expected: Floats, weights: Floats, sigma: Floats) -> list[Floats]:
    """Return the quantiles at LEVELS of the deaths given each draw (16.6).

    They come from the first three cumulants, by Cornish and Fisher's expansion. `expected` is (N,
    Y, C), `weights` is (Y, C, K + 1) and `sigma` is (N, K).
    """
    second, third = (
        np.tensordot(sigma ** (2 * j - 2), weights[..., 1:] ** j, (1, 2)) * expected**j
        for j in (2, 3)
    )
    variance = np.maximum(expected + second, 1e-12)
    sd = np.sqrt(variance)
    skew = (expected + 3 * second + 2 * third) / variance / 6
    return [np.maximum(expected + z * sd + (z**2 - 1) * skew, 0) for z in ndtri(LEVELS)]


def project_shares(projection: Projection, settings: PathSettings) -> pl.DataFrame:
    """Return the quantiles of each cause's share, its rank, and the probability that it leads."""
    years = projection.years_ahead(settings.forecast.horizon)
    rng = random_stream(settings.seed, "shares")
    expected = projection.rates(years) * projection.experience.population[-1]
    spreads = []
    leads = []
    for deaths, weights in zip(expected, projection.draw_weights(years, rng), strict=True):
        factors = projection.draw_factors(len(weights), 1, rng)
        drawn = rng.poisson(deaths[:, None] * weights * factors)
        shares = drawn / np.maximum(drawn.sum(axis=2, keepdims=True), 1)
        spreads.append(quantiles_over_draws(shares, (0.05, 0.25, 0.5, 0.75, 0.95)))
        is_most = drawn == drawn.max(axis=2, keepdims=True)
        leads.append((is_most / is_most.sum(axis=2, keepdims=True)).mean(axis=0))
    central = projection.weights(years)
    names = ("q05", "q25", "q50", "q75", "q95")
    return to_frame(
        [axis("year", years), projection.cells, axis("cause", projection.experience.causes)],
        weight=central,
        rank=np.argsort(np.argsort(-central, kind="stable")) + 1,
        leading=np.array(leads),
        **dict(zip(names, np.stack(spreads, axis=1), strict=True)),
    )


def _exact_quantiles(thesis: Thesis, years: Ints, people: Floats) -> Floats:
    """Return the 90% band (2, Y, C) of the deaths if the trend were known (16.5)."""
    expected = thesis.model.expected_deaths(years, people)
    one_each = np.ones(1, np.int64)
    variances = np.append(0, thesis.sigma() ** 2)
    deaths = [
        quantiles(Lattice(one_each, by_cause[:, None], variances), BAND)
        for by_cause in expected.reshape(-1, len(variances))
    ]
    return np.transpose(deaths).reshape(2, len(years), -1)
