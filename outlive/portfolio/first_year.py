"""What each policy costs in the twelve months from the valuation date, by who dies in them."""

from typing import NamedTuple

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.compiled import njit
from outlive.names import SEXES
from outlive.portfolio.assumptions import Assumptions, Scales
from outlive.portfolio.payments import (
    due_in,
    first_state,
    lapse_in,
    value_of_year,
    vested_in,
    year_of,
)
from outlive.portfolio.states import (
    BOTH,
    FIRST,
    STATE_COUNT,
    Chances,
    after_deaths,
    expectation,
    read_states,
)
from outlive.portfolio.terms import ANNUITY, EXPENSE, PREMIUM, RIDER, as_records, tabulate_terms
from outlive.portfolio.timing import timing_table

# Who dies.
NOBODY, FIRST_ALONE, SPOUSE_ALONE, TOGETHER, APART = range(5)
_OUTCOMES = APART + 1


class Closing(NamedTuple):
    """What is held at the year's end, and the year's force of interest."""

    reserves: Floats  # (policies, states) for one life
    force: float


class FirstYear(NamedTuple):
    """The costs of one life of each policy. Lapses are taken at their expected rate."""

    cost: Floats  # (policies, outcomes) on average over the times of death, without the rider
    annuity_lost: Floats  # (policies, outcomes) the fall in the annuity's yearly rate
    net_lost: Floats  # the same, with expenses and less premiums
    rider: Floats  # (policies,)


def first_year(
    policies: pl.DataFrame, assumptions: Assumptions, closing: Closing | None = None
) -> FirstYear:
    """Return the policies' costs.

    Without `closing`, nothing is discounted, and the policy's own `reserve` is held for as long as
    its first life is in force.
    """
    if closing is None:
        reserves = np.zeros((len(policies), STATE_COUNT))
        reserves[:, [BOTH, FIRST]] = policies["reserve"].to_numpy()[:, None]
        closing = Closing(reserves, 0.0)
    frequencies = policies["payments_per_year"].unique().sort().to_list()
    terms, amounts = tabulate_terms(policies, assumptions, SEXES, frequencies, [])
    contracts = as_records(terms, amounts.to_numpy())
    timing = timing_table(frequencies, np.array([closing.force]), assumptions.premiums_in_advance)
    discount = np.exp(-closing.force)
    return FirstYear(*_costs(contracts, assumptions.scales(), timing, discount, closing.reserves))


@njit(cache=True, nogil=True)
def _costs(
    contracts: np.ndarray, scales: Scales, timing: Floats, discount: float, reserves: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    cost = np.empty((len(contracts), _OUTCOMES))
    annuity_lost = np.empty_like(cost)
    net_lost = np.empty_like(cost)
    rider = np.empty(len(contracts))
    for i in range(len(contracts)):
        contract = contracts[i]
        amounts = contract.amounts
        due = due_in(contract, 0, 1.0, scales)
        year = year_of(contract, 0, due, timing, 0.0)
        opening = first_state(contract)
        held = read_states(reserves[i])
        rider[i] = discount * due.cover * amounts[RIDER]
        for outcome in range(_OUTCOMES):
            chances = Chances(
                1.0 * (outcome == FIRST_ALONE or outcome >= TOGETHER),
                1.0 * (outcome >= SPOUSE_ALONE),
                1.0 * (outcome == TOGETHER),
                1.0 * (outcome == APART),
                vested_in(contract, 0),
                lapse_in(contract, 0, scales),
            )
            cost[i, outcome] = value_of_year(year, opening, chances, discount, held)
            closing = after_deaths(opening, chances)
            annuity = expectation(opening, due.annuity) - expectation(closing, due.annuity)
            expense = expectation(opening, due.expense) - expectation(closing, due.expense)
            premium = expectation(opening, due.premium) - expectation(closing, due.premium)
            annuity_lost[i, outcome] = annuity * amounts[ANNUITY]
            net_lost[i, outcome] = (
                annuity * amounts[ANNUITY] + expense * amounts[EXPENSE] - premium * amounts[PREMIUM]
            )
    return cost, annuity_lost, net_lost, rider
