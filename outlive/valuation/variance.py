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
from outlive.parallel import in_parallel
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.payments import (
    Contract,
    Outgo,
    Year,
    at_exact_age,
    chances_in,
    due_in,
    first_state,
    pay_year,
    year_of,
)
from outlive.portfolio.shortcuts import (
    ANY_CONTRACT,
    COUPLES_PENSION,
    PLAIN_CONTRACT,
    PLAIN_PENSION,
    Features,
    fits,
    local_copy,
    reachable,
    restate,
)
from outlive.portfolio.states import (
    BOTH,
    Chances,
    States,
    after_deaths,
    after_lapses,
    expectation,
    inlined,
    kernel,
    multiply,
    only,
    plus,
    times,
)
from outlive.portfolio.terms import RIDER
from outlive.valuation.contracts import GroupedBook, classify
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import Returns
from outlive.valuation.sums import discounted

_CONTRACTS_IN_BATCH = 20_000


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


def split_variance(
    expected: Floats, poolable: float, returns: Returns, linked: Linked | None = None
) -> Variance:
    """Split the variance of the present value, given its poolable part.

    `expected` (N, T + 1) has the expected cash flows in each draw of mortality. If a part of them
    is `linked` to random prices, inflation counts as financial.
    """
    present_value = discounted(expected, returns, linked)
    expected = present_value.amounts
    mean_discount, discount_covariance = present_value.factor_moments()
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
    With fixed returns that is Hattendorff's sum of the variances of the years' losses. Returns
    that depend on one another are taken for independent ones with the same E[V_t] and E[V_t²].
    """
    term = book.class_terms["years"].max()
    moments = np.array([returns.yearly_discount(term, power) for power in (1, 2)])
    tables = (book.q, book.shares, book.timing(forces), moments)
    # Policies of one class whose amounts are in proportion need only be worked out once.
    sizes = book.amounts.max(axis=1)
    proportions = book.amounts / np.where(sizes > 0, sizes, 1)[:, None]
    first, shape_of = classify(
        pl.DataFrame(proportions, orient="row").with_columns(of=book.class_of)
    )
    variances = np.empty(len(first))

    def work_out_batch(start: int) -> None:
        batch = slice(start, start + _CONTRACTS_IN_BATCH)
        contracts = book.class_terms.take(book.class_of[first[batch]])
        contracts["amounts"] = proportions[first[batch]]
        _fill_variances(contracts, tables, book.scales, variances[batch])

    in_parallel(work_out_batch, range(0, len(first), _CONTRACTS_IN_BATCH))
    return variances[shape_of] * sizes**2


_Tables = tuple[Floats, Floats, Floats, Floats]  # q, riders' shares, timing and discount moments


class _Discount(NamedTuple):
    """The moments of a year's discount factor v, and of the factor V up to its start."""

    mean: float  # E[v]
    square: float  # E[v²]
    square_so_far: float  # E[V²]


class _Payment(NamedTuple):
    """The outgo X at one end of a year, before surrenders: a part for each of its two states."""

    opening: States
    closing: States
    mean_opening: States  # E[the opening part; closing state]
    mean: States  # E[X; closing state]


@kernel
def _fill_variances(
    contracts: np.ndarray, tables: _Tables, scales: Scales, variances: Floats
) -> None:
    for i in range(len(contracts)):
        contract = contracts[i]
        if fits(contract, PLAIN_PENSION):
            variances[i] = _variance(contract, PLAIN_PENSION, tables, scales)
        elif fits(contract, COUPLES_PENSION):
            variances[i] = _variance(contract, COUPLES_PENSION, tables, scales)
        elif fits(contract, PLAIN_CONTRACT):
            variances[i] = _variance(contract, PLAIN_CONTRACT, tables, scales)
        else:
            variances[i] = _variance(contract, ANY_CONTRACT, tables, scales)


@inlined
def _variance(record: Contract, features: Features, tables: _Tables, scales: Scales) -> float:
    """Work forward through the contract's years, adding up the mean squares of two values.

    One is the present value itself, and the other that of its expected payments.
    """
    contract = local_copy(record)
    restate(contract, features)
    q, shares, timing, moments = tables
    opening = first_state(contract)
    products = times(0.0, opening)  # E[PV so far·V; state]
    index = square_so_far = 1.0
    square = square_of_expected = product_of_expected = 0.0
    for t in range(contract.years):
        opening = reachable(opening, features)
        products = reachable(products, features)
        v = _Discount(moments[0, t], moments[1, t], square_so_far)
        share = at_exact_age(shares[contract.cause], contract.cohort, contract.age_fraction, t)
        due = due_in(contract, t, index, scales)
        chances = chances_in(contract, t, q, 1.0, scales)
        year = year_of(contract, t, due, timing, share)

        deaths = (opening.both + opening.first) * chances.first
        rider = due.cover * contract.amounts[RIDER]
        square += square_so_far * v.square * deaths * share * (1 - share) * rider**2
        year_square, year_products = _moments_of_year(year, opening, chances, v)
        start, end, products = pay_year(year, products, chances)
        square += 2 * (start + v.mean * end) + square_so_far * year_square
        products = plus(times(v.mean, products), square_so_far, year_products)

        start, end, opening = pay_year(year, opening, chances)
        added, product_of_expected = _pay(product_of_expected, start, end, v)
        square_of_expected += added
        square_so_far *= v.square
        index *= 1 + contract.indexation
    # What is left of a certain payment is rounding.
    variance = square - square_of_expected
    return variance if variance > 1e-13 * square else 0.0


@inlined
def _pay(product: float, start: float, end: float, v: _Discount) -> tuple[float, float]:
    """Return what a year's certain payments add to the mean square, and the new E[PV so far·V]."""
    year_square = start**2 + 2 * start * end * v.mean + end**2 * v.square
    added = 2 * product * (start + v.mean * end) + v.square_so_far * year_square
    return added, product * v.mean + v.square_so_far * (start * v.mean + end * v.square)


@inlined
def _moments_of_year(
    year: Year, opening: States, chances: Chances, v: _Discount
) -> tuple[float, States]:
    """Return E[Y²] and E[Y·v; next state], where Y is the value of a year's outgo at its start."""
    start = _payment(year.start, opening, chances)
    end = _payment(year.end, opening, chances)
    products = plus(times(v.mean, start.mean), v.square, end.mean)
    surrenders = multiply(after_deaths(opening, chances), year.surrender)
    square = (
        _mean_product(start, start, opening)
        + 2 * v.mean * _mean_product(start, end, opening)
        + v.square * _mean_product(end, end, opening)
        + chances.lapse
        * expectation(plus(times(2.0, products), v.square, surrenders), year.surrender)
    )
    return square, after_lapses(products, chances.lapse)


@inlined
def _payment(outgo: Outgo, opening: States, chances: Chances) -> _Payment:
    of_opening = plus(outgo.opening, chances.apart * outgo.apart, only(BOTH))
    mean_opening = after_deaths(multiply(opening, of_opening), chances)
    mean_closing = multiply(after_deaths(opening, chances), outgo.closing)
    return _Payment(of_opening, outgo.closing, mean_opening, plus(mean_opening, 1.0, mean_closing))


@inlined
def _mean_product(one: _Payment, other: _Payment, opening: States) -> float:
    return (
        expectation(opening, multiply(one.opening, other.opening))
        + expectation(one.mean_opening, other.closing)
        + expectation(other.mean, one.closing)
    )
