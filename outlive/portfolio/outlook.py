"""What is uncertain about mortality in the loss's year, before process risk and the factors."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.mortality.forecasting.projection import Projection, in_turn
from outlive.parallel import random_stream
from outlive.portfolio.fit_risk import FitRisk, error_factors

# Value at risk at 99.5% rests on the hundred worst of these draws.
_TREND_DRAWS = 20_000


@dataclass(frozen=True)
class Outlook:
    """Draws of multipliers (N, C, chapters) on the central deaths of each band and cause."""

    parameters: Floats  # with parameter risk alone
    whole: Floats  # with trend risk, ordinary shocks and pandemics too
    sigma: Floats  # (N, K) the standard deviations of the cause factors
    is_mixed: bool  # whether the base loss is a mixture over the draws
    runs: int  # how many of the draws the book is run over, one by one
    without_pandemics: Floats | None = None  # `whole` less those, if it has any


def draw_outlook(
    projection: Projection,
    year: int,
    level_shape: float | None,
    seed: int,
    fit_effects: Floats | None = None,
) -> Outlook:
    """Draw the year's mortality, relative to the central forecast.

    A multiplier is the product of three: on the book's fitted mortality, on the band's death rate,
    and on the cause's share of it. `fit_effects` are from `FitRisk.by_cell`. A fit of one level may
    give the shape of its gamma posterior in their place.
    """
    if level_risk := FitRisk.of(None, level_shape):
        fit_effects = level_risk.effects(projection.cells)
    years = np.array([year])
    shares_without_trend = _draw_cause_shares(projection, years, seed, trend=False)
    shares_with_trend = _draw_cause_shares(projection, years, seed, trend=True)
    posterior_draws = len(shares_without_trend)
    count = _TREND_DRAWS if projection.drifts else posterior_draws

    rng = random_stream(seed, "valuation year")
    moves = projection.draw_moves(years, count, rng)
    level = np.ones((count, 1))
    if fit_effects is not None:
        level = error_factors(rng.standard_normal((count, fit_effects.shape[1])), fit_effects)

    def multipliers(log_moves: Floats, cause_shares: Floats) -> Floats:
        by_band = level * np.exp(log_moves[:, 0])
        by_cause = by_band[..., None] * in_turn(cause_shares, count)
        if projection.drifts:  # so that expected deaths are exactly those of the life table
            by_cause /= by_cause.mean(axis=0)
        return by_cause[..., projection.into]

    ordinary = moves.parameters + moves.trend + moves.shock
    has_pandemics = moves.pandemics.any()
    return Outlook(
        parameters=multipliers(moves.parameters, shares_without_trend),
        whole=multipliers(ordinary + moves.pandemics, shares_with_trend),
        sigma=projection.draw_sigma(count),
        is_mixed=projection.drifts,
        runs=posterior_draws,
        without_pandemics=multipliers(ordinary, shares_with_trend) if has_pandemics else None,
    )


def _draw_cause_shares(projection: Projection, years: Ints, seed: int, trend: bool) -> Floats:
    """Return draws (posterior draws, C, K + 1) of one year's cause weights over the central ones.

    The random numbers are the same with and without `trend`.
    """
    drawn = next(projection.draw_weights(years, random_stream(seed, "weights"), trend))
    return drawn / projection.weights(years)[0]
