"""Expected cash flows, and their value on a yield curve (Fischer 2004, chapter 2)."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.names import PRODUCTS
from outlive.parallel import in_parallel
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.curves import discount_factors
from outlive.portfolio.payments import (
    Contract,
    at_exact_age,
    chances_in,
    due_in,
    first_state,
    instalments,
    overlap,
    weights_of,
)
from outlive.portfolio.shortcuts import (
    ANY_CONTRACT,
    ANY_PENSION,
    COUPLES_PENSION,
    GUARANTEED_PENSION,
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
    FIRST,
    GUARANTEED,
    SPOUSE,
    SPOUSE_GUARANTEED,
    STATE_COUNT,
    Chances,
    States,
    after_deaths,
    after_lapses,
    expectation,
    inlined,
    kernel,
    only,
)
from outlive.portfolio.terms import (
    ANNUITY,
    EVERY_AMOUNT,
    EXPENSE,
    NO_SPOUSE,
    PREMIUM,
    RIDER,
    SUM_INSURED,
    SURRENDER,
)
from outlive.portfolio.timing import END, IN_ADVANCE, OF_PREMIUM, START
from outlive.valuation.contracts import GroupedBook

# The kinds of cash flow, and the sign of each in the net outgo.
KINDS = ("annuities", "death_benefits", "maturities", "premiums", "surrenders", "expenses")
ANNUITIES, DEATH_BENEFITS, MATURITIES, PREMIUMS, SURRENDERS, EXPENSES = range(len(KINDS))
OUTGO_SIGNS = (1, 1, 1, -1, 1, 1)
BENEFIT_KINDS = [ANNUITIES, DEATH_BENEFITS, MATURITIES, SURRENDERS]

_CLASSES_IN_BATCH = 50_000
# A projection starts from a state at the first year's end, or else from the valuation date.
_FROM_TODAY = -1


@dataclass(frozen=True)
class FairValue:
    """A book's expected cash flows, and the present values of each of its policies."""

    flows: Floats  # (products, KINDS, T, 2) expected, at each year's start and end
    benefits: Floats  # the value of each policy's benefits, for one life
    premium_annuity: Floats  # the value of a premium of 1 a year, which is then stepped if it is
    best_estimate: Floats  # benefits and expenses less premiums, for all the policy's lives
    expenses: Floats | float = 0.0  # the value of each policy's expenses, for one life

    @property
    def net_flows(self) -> Floats:
        """The whole book's net outgo at each year's start and end, (T, 2)."""
        return np.einsum("pktw,k->tw", self.flows, OUTGO_SIGNS[: self.flows.shape[1]])

    @property
    def premium(self) -> Floats:
        """The yearly premium that is worth the benefits and expenses, or NaN if none is payable."""
        payable = np.where(self.premium_annuity > 0, self.premium_annuity, np.nan)
        return (self.benefits + self.expenses) / payable


def fair_value(book: GroupedBook, forces: Floats, shock: float = 1.0) -> FairValue:
    """Project a book's expected cash flows, and value them at the yearly forces of interest (T,).

    `shock` multiplies every probability of death.
    """
    classes = book.class_terms
    discount = discount_factors(forces)
    timing = book.timing(forces)
    unit_values = np.zeros((len(classes), len(EVERY_AMOUNT)))

    def project_batch(first: int) -> Floats:
        batch = slice(first, first + _CLASSES_IN_BATCH)
        flows = np.zeros((len(PRODUCTS), len(KINDS), len(forces), 2))
        tables = (book.q, book.shares, timing, discount)
        results = (unit_values[batch], flows)
        _project(classes[batch], tables, float(shock), book.scales, _FROM_TODAY, *results)
        return flows

    flows = np.sum(in_parallel(project_batch, range(0, len(classes), _CLASSES_IN_BATCH)), axis=0)

    def value_of(amount: int) -> Floats | float:
        amounts = book.amounts[:, amount]
        return unit_values[book.class_of, amount] * amounts if amounts.any() else 0.0

    benefits = np.zeros(len(book.count))
    for amount in (ANNUITY, SUM_INSURED, RIDER, SURRENDER):
        benefits += value_of(amount)
    expenses = value_of(EXPENSE)
    best_estimate = book.count * (benefits + expenses - value_of(PREMIUM))
    return FairValue(flows, benefits, unit_values[book.class_of, PREMIUM], best_estimate, expenses)


def closing_reserves(book: GroupedBook, forces: Floats) -> Floats:
    """Return the best estimate (policies, states) of one life of each policy, a year from now.

    It is nil in a state that the policy cannot reach.
    """
    classes = book.class_terms
    discount = discount_factors(forces)
    tables = (book.q, book.shares, book.timing(forces), discount / discount[1])
    is_couple = classes["spouse_cohort"] != NO_SPOUSE
    is_guaranteed = classes["guarantee_to"] > 0
    can_reach = {
        BOTH: is_couple,
        FIRST: np.ones_like(is_couple),
        SPOUSE: is_couple,
        SPOUSE_GUARANTEED: is_couple & is_guaranteed,
        GUARANTEED: is_guaranteed,
    }

    def reserves_in(state: int) -> Floats:
        reaching = np.flatnonzero(can_reach[state])
        if not len(reaching):
            return np.zeros(len(book.count))
        unit_values = np.zeros((len(classes), len(EVERY_AMOUNT)))

        def project_batch(first: int) -> None:
            batch = reaching[first : first + _CLASSES_IN_BATCH]
            values = np.zeros((len(batch), len(EVERY_AMOUNT)))
            flows = np.zeros((len(PRODUCTS), len(KINDS), len(forces), 2))
            _project(classes.take(batch), tables, 1.0, book.scales, state, values, flows)
            unit_values[batch] = values

        in_parallel(project_batch, range(0, len(reaching), _CLASSES_IN_BATCH))
        unit_values[:, PREMIUM] *= -1
        return np.einsum("pa,pa->p", unit_values.take(book.class_of, axis=0), book.amounts)

    return np.column_stack([reserves_in(state) for state in range(STATE_COUNT)])


def at_times(flows: Floats) -> Floats:
    """Turn flows (…, T, 2) at the years' starts and ends into flows (…, T + 1) at times 0 … T."""
    other_axes = [(0, 0)] * (flows.ndim - 2)
    at_starts = np.pad(flows[..., START], [*other_axes, (0, 1)])
    at_ends = np.pad(flows[..., END], [*other_axes, (1, 0)])
    return at_starts + at_ends


Tables = tuple[Floats, Floats, Floats, Floats]  # q, riders' shares, timing and discount factors


@kernel
def _project(
    classes: np.ndarray,
    tables: Tables,
    shock: float,
    scales: Scales,
    start: int,
    unit_values: Floats,
    flows: Floats,
) -> None:
    """Add each class's expected cash flows to `flows`, and fill in its `unit_values`."""
    for i in range(len(classes)):
        contract = classes[i]
        results = (unit_values[i], flows[contract.product])
        if fits(contract, PLAIN_PENSION):
            _project_one(contract, PLAIN_PENSION, tables, shock, scales, start, results)
        elif fits(contract, COUPLES_PENSION):
            _project_one(contract, COUPLES_PENSION, tables, shock, scales, start, results)
        elif fits(contract, GUARANTEED_PENSION):
            _project_one(contract, GUARANTEED_PENSION, tables, shock, scales, start, results)
        elif fits(contract, ANY_PENSION):
            _project_one(contract, ANY_PENSION, tables, shock, scales, start, results)
        elif fits(contract, PLAIN_CONTRACT):
            _project_one(contract, PLAIN_CONTRACT, tables, shock, scales, start, results)
        else:
            _project_one(contract, ANY_CONTRACT, tables, shock, scales, start, results)


@inlined
def _project_one(
    record: Contract,
    features: Features,
    tables: Tables,
    shock: float,
    scales: Scales,
    start: int,
    results: tuple[Floats, Floats],
) -> None:
    contract = local_copy(record)
    restate(contract, features)
    q, shares, timing, discount = tables
    unit_values, flows = results
    amounts = contract.amounts
    is_from_today = start == _FROM_TODAY
    opening = first_state(contract) if is_from_today else only(start)
    index = 1.0 if is_from_today else 1 + contract.indexation
    for t in range(0 if is_from_today else 1, contract.years):
        chances = chances_in(contract, t, q, shock, scales)
        opening = reachable(opening, features)
        closing = after_deaths(opening, chances)
        due = due_in(contract, t, index, scales)
        year = (t, opening, closing, chances)

        if amounts[ANNUITY]:
            paid = _instalments(contract, year, due.annuity, timing, contract.annuity_timing)
            unit_values[ANNUITY] += _add(flows, ANNUITIES, t, paid, amounts[ANNUITY], discount)
        if t < contract.premiums_to:
            paid = _instalments(contract, year, due.premium, timing, OF_PREMIUM)
            unit_values[PREMIUM] += _add(flows, PREMIUMS, t, paid, amounts[PREMIUM], discount)
        if amounts[EXPENSE]:
            paid = _instalments(contract, year, due.expense, timing, IN_ADVANCE)
            unit_values[EXPENSE] += _add(flows, EXPENSES, t, paid, amounts[EXPENSE], discount)
        if amounts[SURRENDER]:
            paid = (0.0, chances.lapse * expectation(closing, due.surrender))
            unit_values[SURRENDER] += _add(flows, SURRENDERS, t, paid, amounts[SURRENDER], discount)

        alive = opening.both + opening.first
        claims = due.cover * alive * chances.first
        sum_insured = amounts[SUM_INSURED]
        if sum_insured:
            paid = (due.early_maturity * alive, due.maturity * (closing.both + closing.first))
            unit_values[SUM_INSURED] += _add(flows, MATURITIES, t, paid, sum_insured, discount)
            paid = (0.0, claims)
            unit_values[SUM_INSURED] += _add(flows, DEATH_BENEFITS, t, paid, sum_insured, discount)
        if amounts[RIDER]:
            share = at_exact_age(shares[contract.cause], contract.cohort, contract.age_fraction, t)
            paid = (0.0, share * claims)
            unit_values[RIDER] += _add(flows, DEATH_BENEFITS, t, paid, amounts[RIDER], discount)

        opening = after_lapses(closing, chances.lapse)
        index *= 1 + contract.indexation


@inlined
def _instalments(
    contract: Contract,
    year: tuple[int, States, States, Chances],
    rate: States,
    timing: Floats,
    kind: int,
) -> tuple[float, float]:
    """Return the expected instalments at this yearly rate, as put at the year's start and end."""
    t, opening, closing, chances = year
    at_opening = expectation(opening, rate)
    at_closing = expectation(closing, rate)
    apart = opening.both * chances.apart * overlap(rate, chances.vested)
    start_weights = weights_of(timing, contract.frequency, kind, t, START)
    end_weights = weights_of(timing, contract.frequency, kind, t, END)
    return (
        instalments(at_opening, at_closing, apart, start_weights),
        instalments(at_opening, at_closing, apart, end_weights),
    )


@inlined
def _add(
    flows: Floats, kind: int, t: int, paid: tuple[float, float], amount: float, discount: Floats
) -> float:
    """Add the amount's payments at the year's start and end to the flows, and value those of 1."""
    flows[kind, t, START] += amount * paid[START]
    flows[kind, t, END] += amount * paid[END]
    return paid[START] * discount[t] + paid[END] * discount[t + 1]
