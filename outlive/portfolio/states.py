"""The states of a contract, and how a year's deaths and lapses move it between them.

A contract on one life starts in `first`, and one with a spouse in `both`. It has ended when it is
in none of the states. Each life's death is uniform over its year, and lapses fall at its end.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from outlive.arrays import Floats
from outlive.compiled import njit

# These let the compiler drop the states that a kind of contract cannot reach.
FAST_MATH = {"nnan", "nsz", "contract"}
# `_nrt` is private to numba. Turning it off ends the counting of references, and halves the time.
_OPTIONS: dict[str, Any] = {
    "fastmath": FAST_MATH,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Unlike `njit`, this does not compile a function anew for each constant that it is given.
inlined = register_jitable(forceinline=True, **_OPTIONS)
kernel = njit(cache=True, nogil=True, **_OPTIONS)
Chance = TypeVar("Chance", float, Floats)


class States(NamedTuple):
    """A number for each state: the probability of being in it, or what is due in it."""

    both: float
    first: float  # the first life alone
    spouse: float  # the spouse alone, after a death that started no guarantee
    spouse_guaranteed: float  # the spouse alone, after a death once the annuity had begun
    guaranteed: float  # nobody, after such a death


BOTH, FIRST, SPOUSE, SPOUSE_GUARANTEED, GUARANTEED = range(len(States._fields))
STATE_COUNT = len(States._fields)


class Chances(NamedTuple):
    """The probabilities of a year's events. On a simulated path most are 0 or 1."""

    first: float  # that the first life dies
    spouse: float
    together: float  # that both die at once
    apart: float  # that both die, at independent times
    vested: float  # that the annuity had begun, if the first life dies
    lapse: float  # among first lives that survive


@njit(inline="always")
def rated(q: float, multiplier: float) -> float:
    """Return a rated life's probability of death. Where the table's is 1, so is everyone's."""
    return 1.0 if q >= 1 else min(q * multiplier, 1.0)


@inlined
def both_deaths(first: Chance, spouse: Chance, joint_share: float) -> tuple[Chance, Chance]:
    """Return the probabilities that a couple die together, and that both die apart.

    As in a risk group, `joint_share` of the lesser probability is that of dying together, and each
    life's own probability of death stays as it is.
    """
    together = joint_share * np.minimum(first, spouse)
    apart = (first - together) * (spouse - together) / np.maximum(1 - together, 1e-300)
    return together, apart


@inlined
def only(state: int) -> States:
    """Return the probabilities of a contract that is known to be in this state."""
    return States(
        1.0 * (state == BOTH),
        1.0 * (state == FIRST),
        1.0 * (state == SPOUSE),
        1.0 * (state == SPOUSE_GUARANTEED),
        1.0 * (state == GUARANTEED),
    )


@inlined
def after_deaths(opening: States, chances: Chances) -> States:
    """Return the probabilities of the states at the year's end, before any lapse."""
    both_die = chances.together + chances.apart
    spouse_alone_dies = chances.spouse - both_die
    widowed = opening.both * (chances.first - both_die)
    ended = opening.both * both_die + opening.first * chances.first
    return States(
        opening.both * (1 - chances.first - spouse_alone_dies),
        opening.first * (1 - chances.first) + opening.both * spouse_alone_dies,
        opening.spouse * (1 - chances.spouse) + widowed * (1 - chances.vested),
        opening.spouse_guaranteed * (1 - chances.spouse) + widowed * chances.vested,
        opening.guaranteed + opening.spouse_guaranteed * chances.spouse + ended * chances.vested,
    )


@inlined
def after_lapses(closing: States, lapse: float) -> States:
    """Return the probabilities with which the next year opens. Only a first life can lapse."""
    return States(
        closing.both * (1 - lapse),
        closing.first * (1 - lapse),
        closing.spouse,
        closing.spouse_guaranteed,
        closing.guaranteed,
    )


@inlined
def expectation(probabilities: States, values: States) -> float:
    """Return the sum over the states of probability times value."""
    return (
        probabilities.both * values.both
        + probabilities.first * values.first
        + probabilities.spouse * values.spouse
        + probabilities.spouse_guaranteed * values.spouse_guaranteed
        + probabilities.guaranteed * values.guaranteed
    )


@inlined
def plus(values: States, factor: float, others: States) -> States:
    """Return values + factor·others."""
    return States(
        values.both + factor * others.both,
        values.first + factor * others.first,
        values.spouse + factor * others.spouse,
        values.spouse_guaranteed + factor * others.spouse_guaranteed,
        values.guaranteed + factor * others.guaranteed,
    )


@inlined
def times(factor: float, values: States) -> States:
    """Return factor·values."""
    return plus(States(0.0, 0.0, 0.0, 0.0, 0.0), factor, values)


@inlined
def multiply(values: States, others: States) -> States:
    """Return the product of the two numbers of each state."""
    return States(
        values.both * others.both,
        values.first * others.first,
        values.spouse * others.spouse,
        values.spouse_guaranteed * others.spouse_guaranteed,
        values.guaranteed * others.guaranteed,
    )


@inlined
def read_states(row: np.ndarray) -> States:
    """Return the five numbers of an array as `States`."""
    return States(row[BOTH], row[FIRST], row[SPOUSE], row[SPOUSE_GUARANTEED], row[GUARANTEED])


@inlined
def add_states(row: np.ndarray, values: States) -> None:
    """Add the values to the five numbers of an array."""
    row[BOTH] += values.both
    row[FIRST] += values.first
    row[SPOUSE] += values.spouse
    row[SPOUSE_GUARANTEED] += values.spouse_guaranteed
    row[GUARANTEED] += values.guaranteed
