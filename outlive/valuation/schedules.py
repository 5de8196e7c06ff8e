"""What a life, or a group of like lives, pays and holds in reserve in each year of the run-off."""

from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.compiled import njit
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.payments import (
    Outgo,
    Year,
    at_exact_age,
    chances_in,
    due_in,
    value_of_year,
    year_of,
)
from outlive.portfolio.states import STATE_COUNT, add_states, inlined, only, read_states
from outlive.portfolio.terms import RIDER
from outlive.valuation.contracts import GroupedBook

# The second axis of `Schedules.by_state`. The reserves are those at the year's end.
OPENING_START, CLOSING_START, OPENING_END, CLOSING_END, SURRENDERS, RESERVES = range(6)
# The second axis of `Schedules.others`: the rider is paid on a share of deaths.
APART_START, APART_END, RIDER_PAID, RIDER_SHARE = range(4)


class Schedules(NamedTuple):
    """Payments year by year, for rows that are each a life, or a group with the same chances.

    Year t of row i is line `first_line[i]` + t of the two tables.
    """

    rows: np.ndarray  # a record of TERMS, which gives the row's chances and its years
    first_line: Ints
    by_state: Floats  # (lines, 6, states)
    others: Floats  # (lines, 4)


def tabulate(
    book: GroupedBook, contracts: np.ndarray, row_of: Ints, rows: np.ndarray, forces: Floats
) -> Schedules:
    """Add up the contracts' payments within each row, and find each row's reserves."""
    years = rows["years"].astype(np.int64)
    lines = years.sum()
    schedules = Schedules(
        rows,
        np.cumsum(years) - years,
        np.zeros((lines, RESERVES + 1, STATE_COUNT)),
        np.zeros((lines, RIDER_SHARE + 1)),
    )
    _add_outgo(contracts, row_of, book.shares, book.timing(forces), book.scales, schedules)
    _fill_reserves(schedules, book.q, np.exp(-forces), book.scales)
    return schedules


@inlined
def year_in(by_state: Floats, others: Floats, line: int) -> Year:
    """Return the net outgo of one line of the schedules."""
    start = Outgo(
        read_states(by_state[line, OPENING_START]),
        read_states(by_state[line, CLOSING_START]),
        others[line, APART_START],
    )
    end = Outgo(
        read_states(by_state[line, OPENING_END]),
        read_states(by_state[line, CLOSING_END]),
        others[line, APART_END],
    )
    return Year(start, end, read_states(by_state[line, SURRENDERS]))


@njit(cache=True, nogil=True)
def _add_outgo(
    contracts: np.ndarray,
    row_of: Ints,
    shares: Floats,
    timing: Floats,
    scales: Scales,
    schedules: Schedules,
) -> None:
    _, first_line, by_state, others = schedules
    for i in range(len(contracts)):
        contract = contracts[i]
        rider_shares = shares[contract.cause]
        index = 1.0
        for t in range(contract.years):
            share = at_exact_age(rider_shares, contract.cohort, contract.age_fraction, t)
            due = due_in(contract, t, index, scales)
            year = year_of(contract, t, due, timing, share)
            line = first_line[row_of[i]] + t
            add_states(by_state[line, OPENING_START], year.start.opening)
            add_states(by_state[line, CLOSING_START], year.start.closing)
            add_states(by_state[line, OPENING_END], year.end.opening)
            add_states(by_state[line, CLOSING_END], year.end.closing)
            add_states(by_state[line, SURRENDERS], year.surrender)
            others[line, APART_START] += year.start.apart
            others[line, APART_END] += year.end.apart
            others[line, RIDER_PAID] += due.cover * contract.amounts[RIDER]
            others[line, RIDER_SHARE] = share
            index *= 1 + contract.indexation


@njit(cache=True, nogil=True)
def _fill_reserves(schedules: Schedules, q: Floats, discount: Floats, scales: Scales) -> None:
    """Work back from the last year, by the recursion for a prospective reserve."""
    rows, first_line, by_state, others = schedules
    for i in range(len(rows)):
        for t in range(rows[i].years - 1, 0, -1):
            line = first_line[i] + t
            year = year_in(by_state, others, line)
            chances = chances_in(rows[i], t, q, 1.0, scales)
            later = read_states(by_state[line, RESERVES])
            for state in range(STATE_COUNT):
                reserve = value_of_year(year, only(state), chances, discount[t], later)
                by_state[line - 1, RESERVES, state] = reserve
