"""What a life, or a group of like lives, pays and holds in reserve in each year of the run-off."""

from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.payments import (
    Contract,
    Outgo,
    Year,
    at_exact_age,
    chances_in,
    due_in,
    value_of_year,
    year_of,
)
from outlive.portfolio.shortcuts import (
    ANY_CONTRACT,
    ANY_PENSION,
    PLAIN_CONTRACT,
    PLAIN_PENSION,
    Features,
    fits,
    local_copy,
    reachable,
    restate,
)
from outlive.portfolio.states import STATE_COUNT, add_states, inlined, kernel, only, read_states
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
    # Taking a row's contracts together keeps its lines in the processor's cache.
    order = np.argsort(row_of, kind="stable")
    tables = (book.shares, book.timing(forces))
    _add_outgo(contracts, order, row_of, tables, book.scales, schedules)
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


@kernel
def _add_outgo(
    contracts: np.ndarray,
    order: Ints,
    row_of: Ints,
    tables: tuple[Floats, Floats],
    scales: Scales,
    schedules: Schedules,
) -> None:
    for k in range(len(order)):
        contract = contracts[order[k]]
        row = row_of[order[k]]
        # A couple may share a row with a guaranteed one, so it needs every state's payments.
        if fits(contract, PLAIN_PENSION):
            _add_contract(contract, PLAIN_PENSION, row, tables, scales, schedules)
        elif fits(contract, ANY_PENSION):
            _add_contract(contract, ANY_PENSION, row, tables, scales, schedules)
        elif fits(contract, PLAIN_CONTRACT):
            _add_contract(contract, PLAIN_CONTRACT, row, tables, scales, schedules)
        else:
            _add_contract(contract, ANY_CONTRACT, row, tables, scales, schedules)


@inlined
def _add_contract(
    record: Contract,
    features: Features,
    row: int,
    tables: tuple[Floats, Floats],
    scales: Scales,
    schedules: Schedules,
) -> None:
    contract = local_copy(record)
    restate(contract, features)
    shares, timing = tables
    _, first_line, by_state, others = schedules
    index = 1.0
    for t in range(contract.years):
        share = at_exact_age(shares[contract.cause], contract.cohort, contract.age_fraction, t)
        due = due_in(contract, t, index, scales)
        year = year_of(contract, t, due, timing, share)
        line = np.uint64(first_line[row] + t)  # unsigned, so never tested for being negative
        add_states(by_state[line, OPENING_START], reachable(year.start.opening, features))
        add_states(by_state[line, CLOSING_START], reachable(year.start.closing, features))
        add_states(by_state[line, OPENING_END], reachable(year.end.opening, features))
        add_states(by_state[line, CLOSING_END], reachable(year.end.closing, features))
        add_states(by_state[line, SURRENDERS], reachable(year.surrender, features))
        if features.spouse:
            others[line, APART_START] += year.start.apart
            others[line, APART_END] += year.end.apart
        others[line, RIDER_PAID] += due.cover * contract.amounts[RIDER]
        others[line, RIDER_SHARE] = share
        index *= 1 + contract.indexation


@kernel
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
