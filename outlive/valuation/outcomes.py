"""Simulated run-offs of a book: its cash flows and reserves in each draw of mortality.

An outcome is the draw's expected flows, plus process risk. That comes from simulating lives one
by one: all of a small book's, or else a sample of them, drawn by variance and scaled to keep the
book's variance and skewness. A large policy is so always simulated as itself.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.parallel import in_parallel, random_stream
from outlive.portfolio.terms import NO_SPOUSE
from outlive.portfolio.timing import END, START
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.groups import model_points
from outlive.valuation.paths import DRAWS_IN_BATCH, OF_FIRST, OF_LAPSE, follow
from outlive.valuation.schedules import Schedules, tabulate

# The last axis of an outcome has these payments, and then the reserve.
PAYMENTS = slice(START, END + 1)

LIFE_YEARS = 60_000  # simulated in each outcome
_STRATIFIED_LIVES = 200
_MOST_GROUPS = 1000


@dataclass(frozen=True)
class Outcomes:
    """Arrays (N, T, 3): net outgo at each year's start and end, and the survivors' reserves then.

    Reserves are best estimates on today's basis and forward rates.
    """

    expected: Floats  # given the draw of mortality
    actual: Floats  # with process risk too


def simulate_run_off(
    book: GroupedBook, forces: Floats, central: Floats, variances: Floats, count: int, seed: int
) -> Outcomes:
    """Simulate the book's run-off in each of the first `count` draws of mortality.

    `forces` (T,) are the forward forces of interest, `central` (T, 2) is the book's expected net
    outgo, and `variances` has the variance of the present value of one life of each policy.
    """
    groups = model_schedules(book, forces)
    policy_of, weights = _sample_lives(book, variances, random_stream(seed, "lives"))
    sampled = book.terms[policy_of]
    lives = tabulate(book, sampled, np.arange(len(sampled)), sampled, forces)
    cohorts = cohorts_behind(np.concatenate([groups.rows, sampled]))
    # A quantile may turn on one large policy, so each of those dies in just its share of draws.
    riskiest = np.argsort(-variances[policy_of], kind="stable")[:_STRATIFIED_LIVES]
    strata = _latin_hypercube(len(riskiest), count, random_stream(seed, "strata"))

    def simulate_batch(draws: Ints) -> tuple[Floats, Floats]:
        rng = random_stream(seed, "deaths", int(draws[0]))
        q = book.basis.drawn_q(cohorts, draws)
        scales = _signed_scales(weights, len(draws), rng)
        uniforms = rng.random((OF_LAPSE + 1, *scales.shape))
        uniforms[OF_FIRST, riskiest] = strata[:, draws]
        deviations = _deviations(book, lives, cohorts, q, scales, uniforms)
        return expected_outcomes(book, groups, cohorts, q), deviations

    batches = np.array_split(np.arange(count), ceil(count / DRAWS_IN_BATCH))
    expected_parts, deviation_parts = zip(*in_parallel(simulate_batch, batches), strict=True)

    # What the grouping changes on central mortality is put back in every draw.
    grouped = expected_outcomes(book, groups, cohorts, book.q[cohorts, :, None].copy())
    expected = np.concatenate(expected_parts) + _with_reserves(central, forces) - grouped
    return Outcomes(expected, expected + np.concatenate(deviation_parts))


def model_schedules(book: GroupedBook, forces: Floats) -> Schedules:
    """Return the schedules of the book's model points."""
    group_of, points = model_points(book.class_terms, _MOST_GROUPS)
    return tabulate(book, book.class_terms, group_of, points, forces)


def cohorts_behind(contracts: np.ndarray) -> Ints:
    """Return the cohorts whose mortality these contracts need, in order."""
    couples = contracts[contracts["spouse_cohort"] != NO_SPOUSE]
    younger = np.append(contracts["cohort"], couples["spouse_cohort"])
    fractions = np.append(contracts["age_fraction"], couples["spouse_fraction"])
    return np.union1d(younger, younger + (fractions > 0)).astype(np.int64)


def _with_reserves(outgo: Floats, forces: Floats) -> Floats:
    """Return the net outgo (T, 2), with the value of all later outgo as a third column."""
    reserves = np.zeros(len(forces) + 1)
    for t in reversed(range(len(forces))):
        reserves[t] = outgo[t, START] + np.exp(-forces[t]) * (outgo[t, END] + reserves[t + 1])
    return np.column_stack([outgo, reserves[1:]])


def _sample_lives(
    book: GroupedBook, variances: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return the policy of each life that is simulated, and how many lives it stands for."""
    sizes = _sample_sizes(book, variances)
    # Lives are taken at even steps through the cohorts, so that each cohort has its share.
    order = np.argsort(book.terms["cohort"], kind="stable")
    running_total = np.cumsum(sizes[order])
    steps = np.arange(rng.random(), running_total[-1])
    policy_of = order[np.searchsorted(running_total, steps)]
    return policy_of, book.count[policy_of] / sizes[policy_of]


def _sample_sizes(book: GroupedBook, variances: Floats) -> Floats:
    """Return how many of each policy's lives to simulate, for about LIFE_YEARS in all.

    The number is in proportion to the policy's variance. A policy that would then give more lives
    than it has gives them all, and the years that are left are shared among the others.
    """
    years = book.terms["years"]
    policy_variances = book.count * variances
    is_whole = np.zeros(len(variances), dtype=bool)
    while True:
        variance_years = (policy_variances * years)[~is_whole].sum()
        if not variance_years:
            return np.where(is_whole, book.count, 0)
        years_taken = (book.count * years)[is_whole].sum()
        lives_per_variance = max(LIFE_YEARS - years_taken, LIFE_YEARS / 10) / variance_years
        is_exhausted = ~is_whole & (lives_per_variance * variances >= 1)
        if not is_exhausted.any():
            return np.where(is_whole, book.count, lives_per_variance * policy_variances)
        is_whole |= is_exhausted


def _latin_hypercube(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Return rows that each have one uniform number in every 1/count of (0, 1), in random order."""
    strata = rng.permuted(np.tile(np.arange(count), (rows, 1)), axis=1)
    return (strata + rng.random(strata.shape)) / count


def _signed_scales(weights: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Return ±√w for each life and draw, where the life stands for w lives.

    The sign has mean 1/√w, so the scale's square and its cube both have mean w. A scaled
    deviation therefore has the variance and the third moment of the sum of w independent ones.
    """
    root = np.sqrt(weights)[:, None]
    is_positive = rng.random((len(weights), draws)) < (1 + 1 / root) / 2
    return np.where(is_positive, root, -root)


def expected_outcomes(book: GroupedBook, groups: Schedules, cohorts: Ints, q: Floats) -> Floats:
    """Return the expected outcomes (draws, T, 3), given q (cohorts, T, draws) of one batch."""
    # Where nothing actually happens, a row deviates by minus its expectation.
    scales = np.full((len(groups.rows), q.shape[2]), -1.0)
    return _deviations(book, groups, cohorts, q, scales, np.empty((0, *scales.shape)))


def _deviations(
    book: GroupedBook, lives: Schedules, cohorts: Ints, q: Floats, scales: Floats, uniforms: Floats
) -> Floats:
    """Return the scaled sum of the lives' actual less expected outcomes, (draws, T, 3)."""
    q_row = np.searchsorted(cohorts, np.arange(len(book.q)))
    return follow(lives, q_row, q, book.scales, scales, uniforms).transpose(2, 0, 1)
