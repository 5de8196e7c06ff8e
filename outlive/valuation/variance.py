"""Where the variance of a book's present value comes from (Fischer 2004, chapter 3).

The financial part is that of the value's expectation given the returns, which is its orthogonal
projection on them. The rest is biometric. Of that, the part from independent deaths grows with the
number of lives, so pooling removes it; the part from shared mortality grows with its square.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.compiled import njit
from outlive.parallel import in_parallel
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.payments import (
    Year,
    at_exact_age,
    chances_in,
    due_in,
    first_state,
    year_of,
)
from outlive.portfolio.states import (
    BOTH,
    FAST_MATH,
    FIRST,
    STATE_COUNT,
    Chances,
    add_states,
    after_deaths,
    inlined,
    only,
)
from outlive.portfolio.terms import RIDER
from outlive.valuation.contracts import GroupedBook, classify
from outlive.valuation.interest import Returns

_CONTRACTS_IN_BATCH = 20_000
# The rows of the working array: the probability of each state, and E[PV so far·discount; state],
# at the year's start and then at its end. One more column stands for a contract that has ended.
_OPENING, _OPENING_PRODUCT, _CLOSING, _CLOSING_PRODUCT = range(4)
_ENDED = STATE_COUNT


@dataclass(frozen=True)
class Variance:
    """The three parts of the variance of a present value."""

    financial: float
    systematic: float
    poolable: float

    def at_size(self, times: float) -> "Variance":
        """Return the variance of a like book with so many times the lives."""
        return Variance(
            times**2 * self.financial, times**2 * self.systematic, times * self.poolable
        )


def split_variance(expected: Floats, poolable: float, returns: Returns) -> Variance:
    """Split the variance of the present value, given its poolable part.

    `expected` (N, T + 1) has the expected cash flows in each draw of mortality.
    """
    mean_discount, discount_covariance = returns.discount_moments(expected.shape[1] - 1)
    discount_products = discount_covariance + np.outer(mean_discount, mean_discount)
    mean_flows = expected.mean(axis=0)
    flow_covariance = (expected - mean_flows).T @ (expected - mean_flows) / len(expected)
    return Variance(
        financial=float(mean_flows @ discount_covariance @ mean_flows),
        systematic=float((flow_covariance * discount_products).sum()),
        poolable=poolable,
    )


def poolable_variances(book: GroupedBook, forces: Floats, returns: Returns) -> Floats:
    """Return the poolable variance of one life of each policy, on central mortality.

    It is the variance of the life's present value, less that of its expectation given the returns.
    With fixed returns that is Hattendorff's sum of the variances of the years' losses.
    """
    moments = np.array([returns.yearly_discount(len(forces), power) for power in (1, 2)])
    tables = (book.q, book.shares, book.timing(forces), moments)
    # Policies of one class whose amounts are in proportion need only be worked out once.
    sizes = book.amounts.max(axis=1)
    proportions = book.amounts / np.where(sizes > 0, sizes, 1)[:, None]
    first, shape_of = classify(
        pl.DataFrame(proportions, orient="row").with_columns(of=book.class_of)
    )
    contracts = book.class_terms[book.class_of[first]]
    contracts["amounts"] = proportions[first]
    batches = np.array_split(contracts, len(contracts) // _CONTRACTS_IN_BATCH + 1)
    variances = in_parallel(lambda batch: _variances(batch, tables, book.scales), batches)
    return np.concatenate(variances)[shape_of] * sizes**2


class _Discount(NamedTuple):
    """The moments of a year's discount factor v, and of the factor V up to its start."""

    mean: float  # E[v]
    square: float  # E[v²]
    square_so_far: float  # E[V²]


@njit(cache=True, nogil=True, fastmath=FAST_MATH)
def _variances(
    contracts: np.ndarray, tables: tuple[Floats, Floats, Floats, Floats], scales: Scales
) -> Floats:
    """Work forward through each contract's years, adding up the mean squares of two values.

    One is the present value itself, and the other that of its expected payments.
    """
    q, shares, timing, moments = tables
    variances = np.empty(len(contracts))
    work = np.empty((_CLOSING_PRODUCT + 1, _ENDED + 1))
    for i in range(len(contracts)):
        contract = contracts[i]
        rider_shares = shares[contract.cause]
        work[:] = 0.0
        add_states(work[_OPENING], first_state(contract))
        index = square_so_far = 1.0
        square = square_of_expected = product_of_expected = 0.0
        for t in range(contract.years):
            v = _Discount(moments[0, t], moments[1, t], square_so_far)
            share = at_exact_age(rider_shares, contract.cohort, contract.age_fraction, t)
            due = due_in(contract, t, index, scales)
            chances = chances_in(contract, t, q, 1.0, scales)
            deaths = (work[_OPENING, BOTH] + work[_OPENING, FIRST]) * chances.first
            rider = due.cover * contract.amounts[RIDER]
            square += square_so_far * v.square * deaths * share * (1 - share) * rider**2

            added, start, end = _step(work, year_of(contract, t, due, timing, share), chances, v)
            square += added
            added, product_of_expected = _pay(1.0, product_of_expected, start, end, v)
            square_of_expected += added
            square_so_far *= v.square
            index *= 1 + contract.indexation
        # What is left of a certain payment is rounding.
        variance = square - square_of_expected
        variances[i] = variance if variance > 1e-13 * square else 0.0
    return variances


@inlined
def _pay(
    probability: float, product: float, start: float, end: float, v: _Discount
) -> tuple[float, float]:
    """Return what a year's payments add to the mean square, and the new E[PV so far·discount].

    They are made with this probability, and `product` is that expectation over the same event.
    """
    weight = probability * v.square_so_far
    own_square = start**2 + 2 * start * end * v.mean + end**2 * v.square
    added = 2 * product * (start + v.mean * end) + weight * own_square
    return added, product * v.mean + weight * (start * v.mean + end * v.square)


@inlined
def _step(work: Floats, year: Year, chances: Chances, v: _Discount) -> tuple[float, float, float]:
    """Move the working array on a year, by every way from one state to another.

    Returns what that adds to the mean square, and the expected payments at the start and the end.
    """
    added = mean_start = mean_end = 0.0
    for old in range(STATE_COUNT):
        if not work[_OPENING, old]:
            continue
        moves = after_deaths(only(old), chances)
        apart = chances.apart * (old == BOTH)
        ending = 1.0
        for new in range(_ENDED + 1):
            chance = ending if new == _ENDED else moves[new]
            ending -= chance
            if chance <= 0:
                continue
            start = year.start.opening[old] + apart * year.start.apart
            end = year.end.opening[old] + apart * year.end.apart
            if new != _ENDED:
                start += year.start.closing[new]
                end += year.end.closing[new]
            lapse = chances.lapse * (new <= FIRST)
            for lapses in range(1 + (lapse > 0)):
                way = chance * (lapse if lapses else 1 - lapse)
                paid = end + year.surrender[new] if lapses else end
                probability = way * work[_OPENING, old]
                square, product = _pay(
                    probability, way * work[_OPENING_PRODUCT, old], start, paid, v
                )
                work[_CLOSING, _ENDED if lapses else new] += probability
                work[_CLOSING_PRODUCT, _ENDED if lapses else new] += product
                added += square
                mean_start += probability * start
                mean_end += probability * paid
    for state in range(STATE_COUNT):
        work[_OPENING, state] = work[_CLOSING, state]
        work[_OPENING_PRODUCT, state] = work[_CLOSING_PRODUCT, state]
        work[_CLOSING, state] = work[_CLOSING_PRODUCT, state] = 0.0
    return added, mean_start, mean_end
