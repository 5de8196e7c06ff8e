"""What is uncertain about mortality in the valuation year, before chance and the factors."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.mortality.forecasting.projection import Projection, in_turn
from outlive.parallel import random_stream

# Value at risk at 99.5% rests on the hundred worst of them.
_DRIFTING_DRAWS = 20_000


@dataclass(frozen=True)
class Outlook:
    """Draws of factors (N, C, chapters) on the central deaths of each band and cause."""

    parameters: Floats  # with parameter risk alone
    whole: Floats  # with trend risk too
    sigma: Floats  # (N, K)
    is_mixed: bool  # whether the base loss holds them
    runs: int  # how many of them the book is run over, one by one


def draw_outlook(
    projection: Projection, year: int, level_shape: float | None, seed: int
) -> Outlook:
    """`level_shape` is that of the gamma posterior of the book's own level, if it was fitted."""
    years = np.array([year])
    central = projection.weights(years)[0]
    weights = [
        next(projection.draw_weights(years, random_stream(seed, "weights"), trend)) / central
        for trend in (False, True)
    ]
    runs = len(weights[0])
    count = _DRIFTING_DRAWS if projection.drifts else runs
    rng = random_stream(seed, "valuation year")
    moves = projection.draw_moves(years, count, rng)
    level = rng.gamma(level_shape, 1 / level_shape, (count, 1)) if level_shape else 1
    found = []
    for logs, shares in zip(
        (moves.parameters, moves.parameters + moves.trend + moves.shock), weights, strict=True
    ):
        drawn = (level * np.exp(logs[:, 0]))[..., None] * in_turn(shares, count)
        if projection.drifts:  # so that expected deaths are exactly those of the life table
            drawn /= drawn.mean(axis=0)
        found.append(drawn[..., projection.into])
    return Outlook(found[0], found[1], projection.draw_sigma(count), projection.drifts, runs)
