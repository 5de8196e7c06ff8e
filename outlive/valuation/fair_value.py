"""Expected cash flows, and their value on a yield curve (Fischer 2004, chapter 2)."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.compiled import njit
from outlive.names import PRODUCTS
from outlive.valuation.contracts import Contracts, GroupedBook, due, rated
from outlive.valuation.interest import discount_factors

KINDS = ("annuities", "death_benefits", "maturities", "premiums")


@dataclass(frozen=True)
class FairValue:
    flows: Floats  # (products, KINDS, T, 2) expected, at each year's start and end
    benefits: Floats  # the value of each policy's, for one life
    premium_annuity: Floats  # the value of a premium of 1 a year
    best_estimate: Floats  # benefits less premiums, for all its lives

    @property
    def net_flows(self) -> Floats:
        """(T, 2)."""
        return np.einsum("pktw,k->tw", self.flows, [1, 1, 1, -1])

    @property
    def premium(self) -> Floats:
        """The yearly premium that is worth the benefits (2.49); NaN if none is payable."""
        return self.benefits / np.where(self.premium_annuity > 0, self.premium_annuity, np.nan)


def fair_value(book: GroupedBook, forces: Floats, shock: float = 1.0) -> FairValue:
    """`shock` multiplies every probability of death."""
    flows = np.zeros((len(PRODUCTS), len(KINDS), len(forces), 2))
    discount, timing = discount_factors(forces), book.timing(forces)
    units = _project(book.classes, book.q, book.shares, shock, timing, discount, flows)
    units, amounts = units[book.class_of], book.policies.amounts
    benefits = np.einsum("ij,ij->i", units[:, :3], amounts[:, :3])
    net = book.count * (benefits - units[:, 3] * amounts[:, 3])
    return FairValue(flows, benefits, units[:, 3], net)


def at_times(flows: Floats) -> Floats:
    """Flows (…, T, 2) at the years' starts and ends, as flows (…, T + 1) at times 0 … T."""
    ends = [(0, 0)] * (flows.ndim - 2)
    return np.pad(flows[..., 0], [*ends, (0, 1)]) + np.pad(flows[..., 1], [*ends, (1, 0)])


@njit(cache=True, nogil=True)
def _project(
    c: Contracts, q: Floats, shares: Floats, shock: float, timing: Floats, v: Floats, flows: Floats
) -> Floats:
    """Adds to `flows`, and gives each class's value of 1 of each amount."""
    units = np.empty((len(c.cohort), 4))
    for i in range(len(c.cohort)):
        alive, index, f, p, cohort = 1.0, 1.0, c.frequency[i], c.product[i], c.cohort[i]
        payments = assurance = rider = premiums = 0.0
        for t in range(c.end[i]):
            dead = alive * rated(q[cohort, t], shock * c.multiplier[i])
            alive -= dead
            annuity, cover, maturity, premium = due(c, i, t, index)
            for when in range(2):
                paid = annuity * (alive * timing[f, 0, t, when] + dead * timing[f, 0, t, when + 2])
                got = premium * (alive * timing[f, 1, t, when] + dead * timing[f, 1, t, when + 2])
                payments += paid * v[t + when]
                premiums += got * v[t + when]
                flows[p, 0, t, when] += paid * c.amounts[i, 0]
                flows[p, 3, t, when] += got * c.amounts[i, 3]
            by_cause = cover * dead * shares[c.cause[i], cohort, t]
            assurance += (cover * dead + maturity * alive) * v[t + 1]
            rider += by_cause * v[t + 1]
            flows[p, 1, t, 1] += cover * dead * c.amounts[i, 1] + by_cause * c.amounts[i, 2]
            flows[p, 2, t, 1] += maturity * alive * c.amounts[i, 1]
            index *= 1 + c.indexation[i]
        units[i, 0], units[i, 1], units[i, 2], units[i, 3] = payments, assurance, rider, premiums
    return units
