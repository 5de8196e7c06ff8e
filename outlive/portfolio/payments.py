"""What a contract pays in a year. The one-year loss and the run-off both rest on this alone.

A `contract` is one record of TERMS. A period that covers part of a year gets that part of the
year's payments. Death benefits are paid at the year's end.
"""

from math import exp
from typing import Any, NamedTuple

from outlive.arrays import Floats
from outlive.names import PRODUCTS
from outlive.portfolio.assumptions import OF_EXPENSES, Scales
from outlive.portfolio.states import (
    BOTH,
    FIRST,
    Chances,
    States,
    after_deaths,
    after_lapses,
    both_deaths,
    expectation,
    inlined,
    only,
    plus,
    rated,
    times,
)
from outlive.portfolio.terms import (
    AGES_IN_SEX,
    ANNUITY,
    EXPENSE,
    NO_SPOUSE,
    PREMIUM,
    RIDER,
    SUM_INSURED,
    SURRENDER,
)
from outlive.portfolio.timing import (
    DEATH_START,
    END,
    IN_ADVANCE,
    OF_PREMIUM,
    START,
    SURVIVAL_START,
    TWO_DEATHS_START,
)

Contract = Any  # a record of TERMS
_ENDOWMENT = PRODUCTS.index("endowment")


class Due(NamedTuple):
    """What is due in a year, for amounts of 1."""

    annuity: States  # at this yearly rate, while in each state
    premium: States
    expense: States
    surrender: States  # on a lapse from each
    cover: float  # on the first life's death
    early_maturity: float  # if the first life is alive at the year's start
    maturity: float  # and at its end


class Outgo(NamedTuple):
    """The net outgo that is put at one end of a year, which is linear in the states."""

    opening: States  # for being in each state at the year's start
    closing: States  # and at its end, before lapses
    apart: float  # for the two lives' both dying, apart


class Year(NamedTuple):
    """A year's net outgo, in money."""

    start: Outgo
    end: Outgo
    surrender: States


class Weights(NamedTuple):
    """What is put at one end of a year, of instalments of 1 a year; see `timing`."""

    survival: float
    death: float
    two_deaths: float


@inlined
def first_state(contract: Contract) -> States:
    """Return the contract's state at the valuation date."""
    return only(FIRST if contract.spouse_cohort == NO_SPOUSE else BOTH)


@inlined
def is_plain(contract: Contract) -> bool:
    """Return whether the contract ends with its one life, and so has only the state `first`."""
    return contract.spouse_cohort == NO_SPOUSE and contract.guarantee_to == 0


@inlined
def due_in(contract: Contract, t: int, index: float, scales: Scales) -> Due:
    """Return what is due in year t. `index` is what fixed indexation has made of 1 by then."""
    index *= scales.prices[contract.price_row, t]
    in_term = _part_of_year(t, 0.0, contract.end)
    paying = _part_of_year(t, contract.deferment, contract.end)
    certain = _part_of_year(t, contract.deferment, contract.guarantee_to)
    annuity = States(
        paying,
        certain + contract.first_share * (paying - certain),
        contract.reversion * paying,
        certain + contract.reversion * (paying - certain),
        certain,
    )

    # A contract costs money to keep for as long as it may yet pay anything.
    outlives_spouse = 1.0 * (contract.first_share > 0)
    for_first = max(outlives_spouse * in_term, certain)
    for_spouse = (contract.reversion > 0) * in_term
    kept = States(in_term, for_first, for_spouse, max(for_spouse, certain), certain)
    with_first_life = States(1.0, outlives_spouse, 0.0, 0.0, 0.0)

    is_last = t == contract.years - 1
    maturity = index if is_last and contract.product == _ENDOWMENT else 0.0
    surrender = 0.0
    if contract.lapse_rate > 0 and not is_last:
        surrender = _at_duration(scales.surrenders, contract.surrender_row, contract.duration + t)
        # A product's scale is per 1 of the benefit as it then stands. A policy's own is in money.
        surrender *= index if contract.surrender_row else 1.0
    return Due(
        times(index, annuity),
        times(_premium(contract, t, scales), with_first_life),
        times(scales.prices[OF_EXPENSES, t], kept),
        times(surrender, with_first_life),
        index * _part_of_year(t, contract.cover_from, contract.end),
        maturity * (1 - in_term),
        maturity * in_term,
    )


@inlined
def _part_of_year(t: int, start: float, end: float) -> float:
    return max(min(t + 1.0, end) - max(1.0 * t, start), 0.0)


@inlined
def _premium(contract: Contract, t: int, scales: Scales) -> float:
    premium = _part_of_year(t, 0.0, contract.premiums_to)
    row = contract.premium_row
    if row:
        age = contract.cohort % AGES_IN_SEX
        premium *= scales.premiums[row, age + t] / scales.premiums[row, age]
    return premium


@inlined
def _at_duration(scale: Floats, row: int, duration: float) -> float:
    """Return a scale's value for the year that starts at this duration."""
    whole = int(duration)
    return scale[row, whole] + (duration - whole) * (scale[row, whole + 1] - scale[row, whole])


@inlined
def lapse_in(contract: Contract, t: int, scales: Scales) -> float:
    """Return the probability that a first life who survives year t lapses at its end."""
    if contract.lapse_rate == 0:
        return 0.0
    scale = _at_duration(scales.lapses, contract.lapse_row, contract.duration + t)
    rate = contract.lapse_rate * scale
    stressed = min(max(rate * scales.lapse_factor, rate - scales.most_lapse_fall), 1.0)
    return stressed * _part_of_year(t, 0.0, contract.lapses_to)


@inlined
def vested_in(contract: Contract, t: int) -> float:
    """Return the share of year t in which the first life's death would start the guarantee."""
    return _part_of_year(t, contract.deferment, t + 1.0) if contract.guarantee_to > 0 else 0.0


@inlined
def at_exact_age(table: Floats, cohort: int, fraction: float, t: int) -> float:
    """Return a table's value (cohorts, T) for a life that is part of the way to the next cohort."""
    younger = table[cohort, t]
    return younger + fraction * (table[cohort + (fraction > 0), t] - younger)


@inlined
def first_rating(contract: Contract, t: int, scales: Scales) -> float:
    """Return what multiplies the book's probability of death in year t, for the first life."""
    rating = contract.multiplier
    if contract.loading:
        fade = at_exact_age(scales.fades, contract.cohort, contract.age_fraction, t)
        rating *= exp(contract.loading * fade)
    if contract.select_row:
        rating *= _at_duration(scales.select, contract.select_row, contract.duration + t)
    return rating


@inlined
def spouse_rating(contract: Contract, t: int, scales: Scales) -> float:
    """Return the same for the spouse, who shares only the policy's loading."""
    rating = 1.0
    if contract.loading:
        fade = at_exact_age(scales.fades, contract.spouse_cohort, contract.spouse_fraction, t)
        rating = exp(contract.loading * fade)
    return rating


@inlined
def chances_in(contract: Contract, t: int, q: Floats, shock: float, scales: Scales) -> Chances:
    """Return the probabilities of year t's events. `shock` multiplies those of death."""
    unrated = at_exact_age(q, contract.cohort, contract.age_fraction, t)
    first = rated(unrated, shock * first_rating(contract, t, scales))
    first = min(first + scales.extra_deaths[t], 1.0)
    vested = vested_in(contract, t)
    lapse = lapse_in(contract, t, scales)
    if contract.spouse_cohort == NO_SPOUSE:
        return Chances(first, 0.0, 0.0, 0.0, vested, lapse)
    unrated = at_exact_age(q, contract.spouse_cohort, contract.spouse_fraction, t)
    spouse = rated(unrated, shock * spouse_rating(contract, t, scales))
    spouse = min(spouse + scales.extra_deaths[t], 1.0)
    together, apart = both_deaths(first, spouse, scales.joint_share)
    return Chances(first, spouse, together, apart, vested, lapse)


@inlined
def weights_of(timing: Floats, frequency: int, kind: int, t: int, when: int) -> Weights:
    """Return the timing table's weights for instalments of this kind, at START or END of year t."""
    return Weights(
        timing[frequency, kind, t, SURVIVAL_START + when],
        timing[frequency, kind, t, DEATH_START + when],
        timing[frequency, kind, t, TWO_DEATHS_START + when],
    )


@inlined
def overlap(rate: States, vested: float) -> float:
    """Return the part of a yearly rate that needs both lives, and is not the sum of each one's."""
    of_spouse = rate.spouse + vested * (rate.spouse_guaranteed - rate.spouse)
    return rate.both - rate.first - of_spouse + vested * rate.guaranteed


@inlined
def instalments(opening: float, closing: float, apart: float, weights: Weights) -> float:
    """Return what is put at one end of a year, from a rate's expectations at both of its ends.

    Within the year the expectation moves in a straight line, but for `apart`: the rate's `overlap`,
    times the probability that both lives die apart.
    """
    straight = closing * weights.survival + (opening - closing) * weights.death
    return straight + apart * (weights.two_deaths - weights.death)


@inlined
def _with_instalments(
    outgo: Outgo, amount: float, rate: States, vested: float, weights: Weights
) -> Outgo:
    return Outgo(
        plus(outgo.opening, instalments(amount, 0.0, 0.0, weights), rate),
        plus(outgo.closing, instalments(0.0, amount, 0.0, weights), rate),
        outgo.apart + instalments(0.0, 0.0, amount * overlap(rate, vested), weights),
    )


@inlined
def _outgo_at(
    contract: Contract, t: int, when: int, due: Due, timing: Floats, opening: float, closing: float
) -> Outgo:
    """Return the instalments, with these sums for a first life that opens and closes the year."""
    first_life = States(1.0, 1.0, 0.0, 0.0, 0.0)
    outgo = Outgo(times(opening, first_life), times(closing, first_life), 0.0)
    amounts = contract.amounts
    vested = vested_in(contract, t)
    weights = weights_of(timing, contract.frequency, contract.annuity_timing, t, when)
    outgo = _with_instalments(outgo, amounts[ANNUITY], due.annuity, vested, weights)
    if amounts[PREMIUM]:
        weights = weights_of(timing, contract.frequency, OF_PREMIUM, t, when)
        outgo = _with_instalments(outgo, -amounts[PREMIUM], due.premium, vested, weights)
    if amounts[EXPENSE]:
        weights = weights_of(timing, contract.frequency, IN_ADVANCE, t, when)
        outgo = _with_instalments(outgo, amounts[EXPENSE], due.expense, vested, weights)
    return outgo


@inlined
def year_of(contract: Contract, t: int, due: Due, timing: Floats, rider_share: float) -> Year:
    """Return the net outgo of year t, with the rider paid on this share of deaths."""
    amounts = contract.amounts
    on_death = due.cover * (amounts[SUM_INSURED] + rider_share * amounts[RIDER])
    early_maturity = due.early_maturity * amounts[SUM_INSURED]
    on_survival = due.maturity * amounts[SUM_INSURED] - on_death
    return Year(
        _outgo_at(contract, t, START, due, timing, early_maturity, 0.0),
        _outgo_at(contract, t, END, due, timing, on_death, on_survival),
        times(amounts[SURRENDER], due.surrender),
    )


@inlined
def pay_year(year: Year, opening: States, chances: Chances) -> tuple[float, float, States]:
    """Return the expected outgo at the year's start and end, and the next year's opening states."""
    closing = after_deaths(opening, chances)
    apart = opening.both * chances.apart
    surrenders = chances.lapse * expectation(closing, year.surrender)
    return (
        _expected(year.start, opening, closing, apart),
        _expected(year.end, opening, closing, apart) + surrenders,
        after_lapses(closing, chances.lapse),
    )


@inlined
def _expected(outgo: Outgo, opening: States, closing: States, apart: float) -> float:
    return (
        expectation(opening, outgo.opening)
        + expectation(closing, outgo.closing)
        + apart * outgo.apart
    )


@inlined
def value_of_year(
    year: Year, opening: States, chances: Chances, discount: float, reserves: States
) -> float:
    """Return the value at the year's start of its outgo, and of these reserves at its end."""
    start, end, closing = pay_year(year, opening, chances)
    return start + discount * (end + expectation(closing, reserves))
