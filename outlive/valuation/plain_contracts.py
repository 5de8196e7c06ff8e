"""Contracts on one life, in whole years, with no guarantee, expenses or lapses.

These are released names. A run uses `outlive.portfolio.payments`, which a test holds to them.
"""

from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.compiled import njit
from outlive.names import PRODUCTS
from outlive.portfolio.terms import AMOUNTS, ANNUITY, PREMIUM, RIDER, SUM_INSURED
from outlive.portfolio.timing import (
    DEATH_END,
    DEATH_START,
    OF_ANNUITY,
    OF_PREMIUM,
    SURVIVAL_END,
    SURVIVAL_START,
)

_ENDOWMENT = PRODUCTS.index("endowment")


class Contracts(NamedTuple):
    """The terms of each policy, or each class of them. Times are years from the valuation date."""

    cohort: Ints
    product: Ints
    frequency: Ints  # row of the timing table
    cause: Ints  # row of the table of shares, whose first is nil
    deferment: Ints
    cover_from: Ints
    premiums_to: Ints
    end: Ints
    multiplier: Floats
    indexation: Floats
    amounts: Floats  # (n, 4), as in AMOUNTS

    def take(self, rows: Ints) -> "Contracts":
        """Return the contracts in these rows."""
        return Contracts(*(column[rows] for column in self))  # type: ignore[arg-type]


def as_contracts(records: np.ndarray) -> Contracts:
    """Return those terms of records of TERMS that a plain contract has."""
    *whole_fields, _, _, _ = Contracts._fields
    whole = [np.rint(records[name]).astype(np.int64) for name in whole_fields]
    amounts = records["amounts"][:, : len(AMOUNTS)].copy()
    return Contracts._make(
        [*whole, records["multiplier"].copy(), records["indexation"].copy(), amounts]
    )


@njit(inline="always")
def due(c: Contracts, i: int, t: int, index: float) -> tuple[float, float, float, float]:
    """Return contract i's annuity, cover, maturity and premium in year t, for amounts of 1.

    `index` is what indexation has made of a benefit of 1 by that year.
    """
    annuity = index if t >= c.deferment[i] else 0.0
    cover = index if t >= c.cover_from[i] else 0.0
    maturity = index if c.product[i] == _ENDOWMENT and t == c.end[i] - 1 else 0.0
    premium = 1.0 if t < c.premiums_to[i] else 0.0
    return annuity, cover, maturity, premium


@njit(inline="always")
def net_outgo(
    c: Contracts, i: int, t: int, index: float, timing: Floats, share: float
) -> tuple[float, float, float, float, float]:
    """Return contract i's benefits less premiums in year t, and then its rider.

    The first two numbers are the outgo at the start and the end of the year if the life survives
    it, and the next two if it dies. The last of those includes `share` of the rider.
    """
    annuity, cover, maturity, premium = due(c, i, t, index)
    paid = annuity * c.amounts[i, ANNUITY]
    received = premium * c.amounts[i, PREMIUM]
    rider = cover * c.amounts[i, RIDER]
    on_maturity = maturity * c.amounts[i, SUM_INSURED]
    on_death = cover * c.amounts[i, SUM_INSURED] + share * rider
    row = c.frequency[i]

    def instalments(part: int) -> float:
        return paid * timing[row, OF_ANNUITY, t, part] - received * timing[row, OF_PREMIUM, t, part]

    return (
        instalments(SURVIVAL_START),
        instalments(SURVIVAL_END) + on_maturity,
        instalments(DEATH_START),
        instalments(DEATH_END) + on_death,
        rider,
    )
