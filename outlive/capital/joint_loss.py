"""The sum of the engine's loss and a loss that each draw of mortality fixes.

A draw changes the spread of who dies, as well as its mean. So the draws are pooled by that spread,
and in each pool the engine's distribution is convolved with the draws' own, on one grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from outlive.arrays import Floats, Ints, sum_by
from outlive.risk.distribution import Distribution

# Where one pool ends, as shares of the draws. The last are for pandemics.
_POOL_ENDS = (0.03, 0.25, 0.75, 0.97, 0.995)
_GRID_POINTS = 2**16
_FEWEST_POINTS_FOR_DRAWS = 2**12


def pool_draws(spreads: Floats) -> list[Ints]:
    """Return the draws in each pool, given the relative variance of who dies in each draw."""
    pool = np.searchsorted(np.quantile(spreads, _POOL_ENDS), spreads)
    return [np.flatnonzero(pool == number) for number in np.unique(pool)]


@dataclass(frozen=True)
class Tail:
    """The worst outcomes, as weights whose mean is 1."""

    by_draw: Floats  # (N,) the probability of each draw, given the tail
    rules: list[Floats]  # by pool, the weight on each of the engine's values, times its probability


class _Placed(NamedTuple):
    """Values that are each split between two points of the grid, so as to keep their mean."""

    first: int
    places: Floats  # in steps from `first`
    masses: Floats

    @classmethod
    def of(cls, steps: Floats, probabilities: Floats) -> "_Placed":
        first = int(np.floor(steps.min()))
        places = steps - first
        below = places.astype(np.int64)
        share_up = places - below
        masses = sum_by(below, probabilities * (1 - share_up), below.max() + 2)
        return cls(first, places, masses + sum_by(below + 1, probabilities * share_up))

    def read(self, on_grid: Floats) -> Floats:
        return np.interp(self.places, np.arange(len(on_grid)), on_grid)


class JointLoss:
    """The distribution `loss` of the sum, and its tail."""

    def __init__(self, pools: list[Ints], chances: list[Distribution], by_draw: Floats) -> None:
        """`chances` has the engine's loss in each pool. It is taken about its mean."""
        self._pools = pools
        self._count = len(by_draw)
        deviations = [chance.values - chance.mean() for chance in chances]
        width = max(map(np.ptp, deviations)) + np.ptp(by_draw)
        # A remote large claim must not make the grid too coarse for all the rest.
        finest = max(chances[0].unit or 0, np.ptp(by_draw) / _FEWEST_POINTS_FOR_DRAWS)
        step = min(width / _GRID_POINTS, finest) or 1.0
        self._parts = [
            (
                _Placed.of(deviation / step, chance.probabilities),
                _Placed.of(by_draw[pool] / step, np.full(len(pool), 1 / self._count)),
            )
            for pool, chance, deviation in zip(pools, chances, deviations, strict=True)
        ]
        firsts = [chance.first + drawn.first for chance, drawn in self._parts]
        self._first = min(firsts)
        sums = [_convolve(chance.masses, drawn.masses) for chance, drawn in self._parts]
        points = [first + np.arange(len(part)) for first, part in zip(firsts, sums, strict=True)]
        masses = sum_by(np.concatenate(points) - self._first, np.concatenate(sums)).clip(min=0)
        values = step * (self._first + np.arange(len(masses), dtype=float))
        self.loss = Distribution(values, masses / masses.sum())

    def tail(self, mean: float) -> Tail:
        """Return the worst outcomes that have this mean, or all of them if theirs is higher."""
        weights = self._weights(mean)
        by_draw = np.empty(self._count)
        rules = []
        for pool, (chance, drawn) in zip(self._pools, self._parts, strict=True):
            start = chance.first + drawn.first - self._first
            reached = weights[start : start + len(chance.masses) + len(drawn.masses) - 1]
            by_draw[pool] = drawn.read(_correlate(reached, chance.masses)) / self._count
            rules.append(chance.read(_correlate(reached, drawn.masses)))
        return Tail(by_draw, rules)

    def _weights(self, mean: float) -> Floats:
        probabilities = self.loss.probabilities
        excess = probabilities * (self.loss.values - mean)
        # Outcomes below the mean are taken, from the highest, until they offset those above it.
        left_to_offset = np.cumsum(excess[::-1])[::-1] - excess
        is_below = excess < 0
        taken = 1.0 * (left_to_offset >= 0)
        taken[is_below] = left_to_offset[is_below].clip(0, -excess[is_below]) / -excess[is_below]
        return taken / (taken @ probabilities)


def _convolve(values: Floats, others: Floats) -> Floats:
    length = len(values) + len(others) - 1
    padded = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(values, padded) * fft.rfft(others, padded), padded)[:length]


def _correlate(weights: Floats, masses: Floats) -> Floats:
    """Return Σ_j masses[j]·weights[i + j], for each i at which all the terms exist."""
    return _convolve(weights, masses[::-1])[len(masses) - 1 : len(weights)]
