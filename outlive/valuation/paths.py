"""The kernel that follows rows of schedules through a batch of draws of mortality.

All that varies by draw is kept in one array, in rows of a fixed length. The compiler can then see
that the rows do not overlap, and works on several draws at once.
"""

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.compiled import njit
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.payments import (
    Year,
    first_rating,
    first_state,
    is_plain,
    lapse_in,
    pay_year,
    spouse_rating,
    vested_in,
)
from outlive.portfolio.states import (
    BOTH,
    FAST_MATH,
    FIRST,
    GUARANTEED,
    SPOUSE,
    SPOUSE_GUARANTEED,
    STATE_COUNT,
    Chances,
    States,
    both_deaths,
    expectation,
    inlined,
    rated,
    read_states,
)
from outlive.portfolio.terms import NO_SPOUSE
from outlive.portfolio.timing import END, START
from outlive.valuation.schedules import RESERVES, RIDER_PAID, RIDER_SHARE, Schedules, year_in

DRAWS_IN_BATCH = 200
# The last axis of an outcome has the payments at START and END, and then the reserve.
RESERVE = END + 1
# The first axis of the uniform numbers. A life is in force while its probability of having
# escaped the event exceeds its number.
OF_FIRST, OF_SPOUSE, OF_LAPSE = range(3)

# Where each row starts in the working array. The last three are the first of several.
_Q, _SPOUSE_Q, _SCALE, _SURVIVAL, _SPOUSE_SURVIVAL, _UNIFORMS = (
    row * DRAWS_IN_BATCH for row in range(6)
)
_TOTALS = _UNIFORMS + (OF_LAPSE + 1) * DRAWS_IN_BATCH
_EXPECTED = _TOTALS + (RESERVE + 1) * DRAWS_IN_BATCH
_ACTUAL = _EXPECTED + STATE_COUNT * DRAWS_IN_BATCH
_LENGTH = _ACTUAL + STATE_COUNT * DRAWS_IN_BATCH

# A year's outgo, its closing reserves, and the share of it in which a death starts the guarantee.
Terms = tuple[Year, States, float]


@njit(cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy")
def follow(
    schedules: Schedules,
    q_row: Ints,
    q: Floats,
    scales: Scales,
    factors: Floats,
    uniforms: Floats,
) -> Floats:
    """Return the sum over the rows of their actual less expected outcomes, (T, 3, draws).

    `q` is (rows, T, draws), and `q_row` gives each cohort's row of it. Each row's outcomes are
    multiplied by its `factors` (rows, draws). `uniforms` is (3, rows, draws); if it is empty,
    nothing actually happens.
    """
    rows, first_line, by_state, others = schedules
    years, draws = q.shape[1:]
    totals = np.zeros((years, RESERVE + 1, draws))
    work = np.zeros(_LENGTH)
    for i in range(len(rows)):
        row = rows[i]
        _start(work, first_state(row), factors, uniforms, i)
        persistency = 1.0
        for t in range(row.years):
            line = first_line[i] + t
            rating = first_rating(row, t, scales)
            _read_q(work, _Q, q, q_row[row.cohort], row.age_fraction, rating, t)
            if row.spouse_cohort != NO_SPOUSE:
                rating = spouse_rating(row, t, scales)
                younger = q_row[row.spouse_cohort]
                _read_q(work, _SPOUSE_Q, q, younger, row.spouse_fraction, rating, t)
            reserves = read_states(by_state[line, RESERVES])
            terms = (year_in(by_state, others, line), reserves, vested_in(row, t))
            lapse = lapse_in(row, t, scales)
            persistency *= 1 - lapse

            # Each loop is compiled twice, as most of its work drops out for a plain contract.
            if is_plain(row):
                _expect(work, draws, True, terms, lapse, scales.joint_share)
            else:
                _expect(work, draws, False, terms, lapse, scales.joint_share)
            if len(uniforms) and others[line, RIDER_PAID]:
                _draw_causes(work, draws, others[line, RIDER_PAID], others[line, RIDER_SHARE])
            if len(uniforms) and is_plain(row):
                _live(work, draws, True, terms, persistency, scales.joint_share)
            elif len(uniforms):
                _live(work, draws, False, terms, persistency, scales.joint_share)
            for part in range(RESERVE + 1):
                for n in range(draws):
                    totals[t, part, n] += work[_TOTALS + part * DRAWS_IN_BATCH + n]
    return totals


@inlined
def _start(work: Floats, opening: States, factors: Floats, uniforms: Floats, i: int) -> None:
    for n in range(factors.shape[1]):
        work[_SCALE + n] = factors[i, n]
        work[_SPOUSE_Q + n] = 0.0
        work[_SURVIVAL + n] = 1.0
        work[_SPOUSE_SURVIVAL + n] = 1.0
        _write(work, _EXPECTED + n, False, opening)
        _write(work, _ACTUAL + n, False, opening)
        for event in range(len(uniforms)):
            work[_UNIFORMS + event * DRAWS_IN_BATCH + n] = uniforms[event, i, n]


@inlined
def _read_q(
    work: Floats, at: int, q: Floats, younger: int, fraction: float, multiplier: float, t: int
) -> None:
    older = younger + (fraction > 0)
    for n in range(q.shape[2]):
        unrated = q[younger, t, n] + fraction * (q[older, t, n] - q[younger, t, n])
        work[at + n] = rated(unrated, multiplier)


@inlined
def _read(work: Floats, at: int, plain: bool) -> States:
    first = work[at + FIRST * DRAWS_IN_BATCH]
    if plain:
        return States(0.0, first, 0.0, 0.0, 0.0)
    return States(
        work[at + BOTH * DRAWS_IN_BATCH],
        first,
        work[at + SPOUSE * DRAWS_IN_BATCH],
        work[at + SPOUSE_GUARANTEED * DRAWS_IN_BATCH],
        work[at + GUARANTEED * DRAWS_IN_BATCH],
    )


@inlined
def _write(work: Floats, at: int, plain: bool, states: States) -> None:
    work[at + FIRST * DRAWS_IN_BATCH] = states.first
    if not plain:
        work[at + BOTH * DRAWS_IN_BATCH] = states.both
        work[at + SPOUSE * DRAWS_IN_BATCH] = states.spouse
        work[at + SPOUSE_GUARANTEED * DRAWS_IN_BATCH] = states.spouse_guaranteed
        work[at + GUARANTEED * DRAWS_IN_BATCH] = states.guaranteed


@inlined
def _chances(
    work: Floats, n: int, plain: bool, vested: float, lapse: float, joint_share: float
) -> Chances:
    first = work[_Q + n]
    if plain:
        return Chances(first, 0.0, 0.0, 0.0, 0.0, lapse)
    spouse = work[_SPOUSE_Q + n]
    together, apart = both_deaths(first, spouse, joint_share)
    return Chances(first, spouse, together, apart, vested, lapse)


@inlined
def _expect(
    work: Floats, draws: int, plain: bool, terms: Terms, lapse: float, joint_share: float
) -> None:
    """Move the expected states on a year, and set the totals to minus its expected outcome."""
    year, reserves, vested = terms
    for n in range(draws):
        chances = _chances(work, n, plain, vested, lapse, joint_share)
        start, end, closing = pay_year(year, _read(work, _EXPECTED + n, plain), chances)
        _write(work, _EXPECTED + n, plain, closing)
        scale = work[_SCALE + n]
        work[_TOTALS + START * DRAWS_IN_BATCH + n] = -scale * start
        work[_TOTALS + END * DRAWS_IN_BATCH + n] = -scale * end
        work[_TOTALS + RESERVE * DRAWS_IN_BATCH + n] = -scale * expectation(closing, reserves)


@inlined
def _live(
    work: Floats, draws: int, plain: bool, terms: Terms, persistency: float, joint_share: float
) -> None:
    """Move the actual states on a year, and add its outcome to the totals."""
    year, reserves, vested = terms
    for n in range(draws):
        opening = _read(work, _ACTUAL + n, plain)
        chances = _chances(work, n, plain, vested, 0.0, joint_share)
        work[_SURVIVAL + n] *= 1 - chances.first
        dies = _has_happened(work, OF_FIRST, n, work[_SURVIVAL + n])
        lapses = _has_happened(work, OF_LAPSE, n, persistency)
        events = Chances(dies, 0.0, 0.0, 0.0, chances.vested, lapses)
        if not plain:
            events = _with_spouse(work, n, opening, chances, events)
        start, end, closing = pay_year(year, opening, events)
        _write(work, _ACTUAL + n, plain, closing)
        scale = work[_SCALE + n]
        work[_TOTALS + START * DRAWS_IN_BATCH + n] += scale * start
        work[_TOTALS + END * DRAWS_IN_BATCH + n] += scale * end
        work[_TOTALS + RESERVE * DRAWS_IN_BATCH + n] += scale * expectation(closing, reserves)


@inlined
def _with_spouse(
    work: Floats, n: int, opening: States, chances: Chances, events: Chances
) -> Chances:
    """Return the year's events with the spouse's, whose chance depends on the first life's fate."""
    both_die = chances.together + chances.apart
    of_fate = chances.first if events.first else 1 - chances.first
    with_fate = both_die if events.first else chances.spouse - both_die
    given_fate = with_fate / max(of_fate, 1e-300)
    work[_SPOUSE_SURVIVAL + n] *= 1 - (given_fate if opening.both else chances.spouse)
    spouse_dies = _has_happened(work, OF_SPOUSE, n, work[_SPOUSE_SURVIVAL + n])
    two_deaths = events.first * spouse_dies
    apart = two_deaths * chances.apart / max(both_die, 1e-300)
    return Chances(
        events.first, spouse_dies, two_deaths - apart, apart, events.vested, events.lapse
    )


@inlined
def _has_happened(work: Floats, event: int, n: int, escape: float) -> float:
    return 1.0 if escape <= work[_UNIFORMS + event * DRAWS_IN_BATCH + n] else 0.0


@inlined
def _draw_causes(work: Floats, draws: int, rider: float, share: float) -> None:
    """Put what the rider pays in place of its mean. The life's number gives the cause."""
    for n in range(draws):
        opening = _read(work, _ACTUAL + n, False)
        uniform = work[_UNIFORMS + OF_FIRST * DRAWS_IN_BATCH + n]
        deaths = work[_SURVIVAL + n] * work[_Q + n]
        survival = work[_SURVIVAL + n] * (1 - work[_Q + n])
        if survival <= uniform:
            is_paid = uniform < survival + share * deaths
            deviation = (opening.both + opening.first) * rider * (is_paid - share)
            work[_TOTALS + END * DRAWS_IN_BATCH + n] += work[_SCALE + n] * deviation
