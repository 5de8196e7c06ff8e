"""How a book's value rests on each year's deaths: its slopes, and the variance of who dies."""

import numpy as np

from outlive.arrays import Floats
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.curves import discount_factors
from outlive.portfolio.payments import (
    chances_in,
    first_rating,
    first_state,
    spouse_rating,
    value_of_year,
)
from outlive.portfolio.states import (
    STATE_COUNT,
    Chances,
    after_deaths,
    after_lapses,
    both_deaths,
    inlined,
    kernel,
    only,
    read_states,
)
from outlive.portfolio.terms import NO_SPOUSE, RIDER, SUM_INSURED
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.schedules import RESERVES, Schedules, tabulate, year_in

# A year's value is linear in either life's probability, but for a kink where the two are equal.
_STEP = 1e-4
_SAMPLED_POLICIES = 1000


def slopes_in_q(book: GroupedBook, groups: Schedules, forces: Floats) -> Floats:
    """Return the slope of the groups' best estimate in each probability of death, (cohorts, T)."""
    slopes, _ = _sensitivities(book, groups, np.ones(len(groups.rows)), forces)
    return slopes


def yearly_variances(book: GroupedBook, best_estimates: Floats, forces: Floats) -> Floats:
    """Return the variance (T,) that each year's deaths add to the present value.

    A large book is sampled by the square of its policies' sizes, so none that matters is missed.
    """
    covers = book.amounts[:, [SUM_INSURED, RIDER]].sum(axis=1)
    sizes = np.abs(best_estimates) / book.count.clip(min=1) + covers + book.amounts.max(axis=1)
    squares = book.count * sizes**2
    if len(squares) <= _SAMPLED_POLICIES or not squares.any():
        sampled = np.flatnonzero(squares)
        lives = book.count[sampled]
    else:
        # Even steps through the cohorts give each its share.
        order = np.argsort(book.class_terms["cohort"][book.class_of], kind="stable")
        step = squares.sum() / _SAMPLED_POLICIES
        steps = (np.arange(_SAMPLED_POLICIES) + 0.5) * step
        sampled = order[np.searchsorted(np.cumsum(squares[order]), steps)]
        lives = step / sizes[sampled] ** 2
    contracts = book.class_terms[book.class_of[sampled]]
    contracts["amounts"] = book.amounts[sampled]
    schedules = tabulate(book, contracts, np.arange(len(contracts)), contracts, forces)
    _, variances = _sensitivities(book, schedules, lives, forces)
    return variances


def _sensitivities(
    book: GroupedBook, schedules: Schedules, lives: Floats, forces: Floats
) -> tuple[Floats, Floats]:
    slopes = np.zeros_like(book.q)
    variances = np.zeros(len(forces))
    _add_rows(schedules, lives, book.q, discount_factors(forces), book.scales, slopes, variances)
    return slopes, variances


@kernel
def _add_rows(
    schedules: Schedules,
    lives: Floats,
    q: Floats,
    discount: Floats,
    scales: Scales,
    slopes: Floats,
    variances: Floats,
) -> None:
    """Follow each row's states forward. A death matters by what it does to outgo and reserves."""
    rows, first_line, by_state, others = schedules
    for i in range(len(rows)):
        row = rows[i]
        opening = first_state(row)
        for t in range(row.years):
            line = first_line[i] + t
            year = year_in(by_state, others, line)
            later = read_states(by_state[line, RESERVES])
            chances = chances_in(row, t, q, 1.0, scales)
            year_discount = discount[t + 1] / discount[t]
            for life in range(1 if row.spouse_cohort == NO_SPOUSE else 2):
                probability = chances.spouse if life else chances.first
                if probability >= 1:
                    continue
                raised = _raised(chances, life, scales.joint_share)
                slope = 0.0
                for state in range(STATE_COUNT):
                    if opening[state] == 0:
                        continue
                    before = value_of_year(year, only(state), chances, year_discount, later)
                    after = value_of_year(year, only(state), raised, year_discount, later)
                    at_risk = discount[t] * (after - before) / _STEP
                    exposed = lives[i] * opening[state]
                    slope += exposed * at_risk
                    variances[t] += exposed * probability * (1 - probability) * at_risk**2
                if life:
                    slope *= spouse_rating(row, t, scales)
                    _share(slopes, row.spouse_cohort, row.spouse_fraction, t, slope)
                else:
                    slope *= first_rating(row, t, scales)
                    _share(slopes, row.cohort, row.age_fraction, t, slope)
            opening = after_lapses(after_deaths(opening, chances), chances.lapse)


@inlined
def _raised(chances: Chances, life: int, joint_share: float) -> Chances:
    """Return the chances with a step more for the first life (0) or the spouse (1)."""
    first = chances.first + _STEP * (1 - life)
    spouse = chances.spouse + _STEP * life
    together, apart = both_deaths(first, spouse, joint_share)
    return Chances(first, spouse, together, apart, chances.vested, chances.lapse)


@inlined
def _share(slopes: Floats, cohort: int, fraction: float, t: int, slope: float) -> None:
    slopes[cohort, t] += (1 - fraction) * slope
    slopes[cohort + (fraction > 0), t] += fraction * slope
