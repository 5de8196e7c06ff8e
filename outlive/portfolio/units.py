"""Choosing the loss unit, and refusing one that is too fine to compute."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.portfolio.lattice import round_to_lattice

# What an automatic unit may cost (about a second), and what any unit may.
EASY_POINTS, EASY_WORK = 2e6, 2e9
MOST_BYTES, MOST_WORK = 1e9, 1e12


@dataclass(frozen=True)
class Extent:
    """A book's size in money, from which the cost of any unit follows."""

    top: float  # S exceeds this with negligible probability
    largest: float  # amount
    occupied: float  # the length of the range that the amounts fill
    policies: int
    factors: int

    def work(self, unit: float) -> float:
        sizes = min(self.occupied / unit + 1, 2 * self.policies)
        return self.top / unit * sizes * self.factors

    def is_easy(self, unit: float) -> bool:
        return self.top / unit <= EASY_POINTS and self.work(unit) <= EASY_WORK

    def is_possible(self, unit: float) -> bool:
        memory = (40 * self.top + 24 * self.factors * self.largest) / unit
        return memory <= MOST_BYTES and self.work(unit) <= MOST_WORK


def choose_unit(
    intensity: Floats,
    weights: Floats,
    amounts: Floats,
    variances: Floats,
    unit: float | None,
    tail: float,
) -> float:
    """The given unit if it can be computed; without one, the best that is quick.

    That is the amounts' common divisor, which rounds nothing, or else the finest quick unit of
    the series 1, 2, 5, 10 …, down to a 200th of the typical amount.
    """
    largest = float(amounts.max(initial=0))
    if largest == 0:
        return unit or 1.0
    pilot = round_to_lattice(intensity, weights, amounts, variances, largest / 1024)
    top, occupied = pilot.upper_limit(tail) * pilot.unit, len(pilot.sizes) * pilot.unit
    extent = Extent(top, largest, occupied, len(amounts), weights.shape[1])
    if unit is not None:
        if extent.is_possible(unit):
            return unit
        remedy = next(filter(extent.is_possible, _round_numbers(unit)))
        raise InputError(
            f"A loss unit of {unit:g} needs about {top / unit:.2g} lattice points, which would "
            f"exhaust memory or take hours. Use {remedy:g} or more, or leave the unit automatic."
        )
    exact = _common_divisor(amounts)
    if exact and extent.is_easy(exact):
        return exact
    # A geometric mean over the deaths, so that one huge policy does not coarsen the others.
    counts = amounts > 0
    typical = np.exp(np.average(np.log(amounts[counts]), weights=intensity[counts]))
    return next(
        candidate
        for candidate in _round_numbers(typical / 200)
        if extent.is_easy(candidate) and extent.is_possible(candidate)
    )


def _common_divisor(amounts: Floats) -> float | None:
    """The largest number of cents of which every amount is a multiple."""
    cents = np.rint(amounts * 100)
    if cents.max() > 2**53 or not np.allclose(cents, amounts * 100, rtol=1e-13, atol=0):
        return None
    return int(np.gcd.reduce(cents.astype(np.int64))) / 100


def _round_numbers(least: float) -> Iterator[float]:
    for power in count(int(np.floor(np.log10(least)))):
        yield from (x for digit in (1, 2, 5) if (x := float(f"{digit}e{power}")) >= least)
