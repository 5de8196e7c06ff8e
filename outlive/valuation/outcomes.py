"""Simulated run-offs of a book: its cash flows and reserves in each draw of mortality.

Each is the draw's expected flows, plus chance. Chance comes from simulating lives one by one: all
of a small book's, or else a sample of them, drawn by variance and scaled to keep the book's
variance and skewness. A large policy is so always simulated as itself.
"""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.compiled import njit
from outlive.parallel import in_parallel, random_stream
from outlive.valuation.contracts import Contracts, GroupedBook, net_outgo, rated

LIFE_YEARS = 60_000  # simulated in each outcome
_BATCH = 200
_STRATIFIED = 200  # lives, the riskiest first
# With more pairs of cohort and multiplier, a draw's effect is found at rounded multipliers.
_MOST_GROUPS, _LOG_STEP = 1000, 0.2


@dataclass(frozen=True)
class Outcomes:
    """Arrays (N, T, 3): net outgo at each year's start and end, and the survivors' reserves then.

    Reserves are best estimates on today's basis and forward rates.
    """

    expected: Floats
    actual: Floats


@dataclass(frozen=True)
class _Rows:
    cohort: Ints
    multiplier: Floats
    end: Ints
    terms: Floats  # (rows, T, 7): the five of `net_outgo`, the cause's share, and the reserve


def simulate_run_off(
    book: GroupedBook, forces: Floats, central: Floats, variances: Floats, count: int, seed: int
) -> Outcomes:
    """`central` (T, 2) is the book's expected net outgo, and `variances` each life's own."""
    chosen, weights = _sample(book, variances, random_stream(seed, "lives"))
    groups = _tabulate(book, book.classes, *_grouped(book.classes), forces)
    sampled = book.policies.take(chosen)
    lives = _tabulate(book, sampled, np.arange(len(chosen)), sampled.multiplier, forces)
    cohorts = np.unique(groups.cohort)
    # A quantile may turn on one large policy, so each of those dies in just its share of draws.
    riskiest = np.argsort(-variances[chosen], kind="stable")[:_STRATIFIED]
    strata = _latin_hypercube(len(riskiest), count, random_stream(seed, "strata"))

    def flows(rows: _Rows, q: Floats, luck: Floats, scale: Floats) -> Floats:
        place = np.searchsorted(cohorts, rows.cohort)
        return _live(place, rows.multiplier, rows.end, rows.terms, q, luck, scale).transpose(
            2, 0, 1
        )

    def expected(q: Floats) -> Floats:
        ones = np.ones((len(groups.cohort), q.shape[2]))
        return flows(groups, q, ones, -ones)  # minus the surprise of lives that were never there

    def batch(which: Ints) -> tuple[Floats, Floats]:
        rng, shape = random_stream(seed, "deaths", int(which[0])), (len(chosen), len(which))
        q, root = book.basis.drawn_q(cohorts, which), np.sqrt(weights)[:, None]
        signs = np.where(rng.random(shape) < (1 + 1 / root) / 2, 1.0, -1.0)
        luck = rng.random(shape)
        luck[riskiest] = strata[:, which]
        return expected(q), flows(lives, q, luck, signs * root)

    reserves = np.zeros(len(forces) + 1)
    for t in reversed(range(len(forces))):
        reserves[t] = central[t, 0] + np.exp(-forces[t]) * (central[t, 1] + reserves[t + 1])
    rounding = np.column_stack([central, reserves[1:]]) - expected(book.q[cohorts, :, None].copy())
    parts = in_parallel(batch, np.array_split(np.arange(count), -(-count // _BATCH)))
    means, chance = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Outcomes(means + rounding, means + rounding + chance)


def _latin_hypercube(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Each row has one uniform number in each 1/count of the unit interval, in random order."""
    places = rng.permuted(np.tile(np.arange(count), (rows, 1)), axis=1)
    return (places + rng.random(places.shape)) / count


def _sample(book: GroupedBook, variances: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The policy of each life that is simulated, and how many lives it stands for."""
    years, sizes = book.policies.end, book.count * variances
    is_whole = np.zeros(len(sizes), dtype=bool)
    while rest := (sizes * years)[~is_whole].sum():
        rate = max(LIFE_YEARS - (book.count * years)[is_whole].sum(), LIFE_YEARS / 10) / rest
        if not (more := ~is_whole & (rate * variances >= 1)).any():
            break
        is_whole |= more
    numbers = np.where(is_whole, book.count, rate * sizes if rest else 0)
    # Taken at even steps through the cohorts, so that each has its share.
    order = np.argsort(book.policies.cohort.astype(np.int16), kind="stable")
    reached = np.cumsum(numbers[order])
    chosen = order[np.searchsorted(reached, np.arange(rng.random(), reached[-1]))]
    return chosen, book.count[chosen] / numbers[chosen]


def _grouped(classes: Contracts) -> tuple[Ints, Floats]:
    """Each class's group, and the multiplier that it is given."""
    exact = classes.multiplier
    values = np.unique(exact)
    if len(values) * len(np.unique(classes.cohort)) > _MOST_GROUPS:
        exact = np.exp(np.round(np.log(exact + 1e-9) / _LOG_STEP) * _LOG_STEP)
        values = np.unique(exact)
    pair = classes.cohort * len(values) + np.searchsorted(values, exact)
    return (np.cumsum(np.bincount(pair) > 0) - 1)[pair], exact


def _tabulate(
    book: GroupedBook, contracts: Contracts, row: Ints, multipliers: Floats, forces: Floats
) -> _Rows:
    """The contracts' payments year by year, added up within each row."""
    size = row.max(initial=-1) + 1
    (cohort, end), multiplier = np.zeros((2, size), dtype=np.int64), np.zeros(size)
    cohort[row], multiplier[row] = contracts.cohort, multipliers
    np.maximum.at(end, row, contracts.end)
    terms = np.zeros((size, len(forces), 7))
    _add_up(contracts, row, book.shares, book.timing(forces), terms)
    q = book.q[cohort]
    q = np.where(q >= 1, 1, np.minimum(q * multiplier[:, None], 1))
    for t in reversed(range(1, len(forces))):
        (s0, s1, d0, d1, _, _, reserve), v = terms[:, t].T, np.exp(-forces[t])
        terms[:, t - 1, 6] = (1 - q[:, t]) * (s0 + v * (s1 + reserve)) + q[:, t] * (d0 + v * d1)
    return _Rows(cohort, multiplier, end, terms)


@njit(cache=True, nogil=True)
def _add_up(c: Contracts, row: Ints, shares: Floats, timing: Floats, terms: Floats) -> None:
    for i in range(len(row)):
        index = 1.0
        for t in range(c.end[i]):
            share = shares[c.cause[i], c.cohort[i], t]
            outgo = net_outgo(c, i, t, index, timing, share)
            for k in range(5):
                terms[row[i], t, k] += outgo[k]
            terms[row[i], t, 5] = share
            index *= 1 + c.indexation[i]


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz", "contract"})
def _live(
    place: Ints,
    multiplier: Floats,
    end: Ints,
    terms: Floats,
    q: Floats,
    luck: Floats,
    scale: Floats,
) -> Floats:
    """(T, 3, draws) scale · (what each life pays, less what it is expected to), summed.

    A life lasts while its chance of being alive exceeds its `luck`, which is uniform.
    """
    years, draws = q.shape[1:]
    found, alive = np.zeros((years, 3, draws)), np.empty(draws)
    x, y, before = np.empty(draws), np.empty(draws), np.empty(draws)
    for i in range(len(place)):
        alive[:] = 1.0
        u, w, m = luck[i], scale[i], multiplier[i]
        # Each loop touches few arrays, or the compiler would not vectorise it.
        for t in range(end[i]):
            s0, s1, d0, d1, rider, share, reserve = terms[i, t]
            rates, opening, closing, held = q[place[i], t], found[t, 0], found[t, 1], found[t, 2]
            for b in range(draws):
                before[b] = alive[b]
                alive[b] *= 1 - rated(rates[b], m)
            for b in range(draws):
                x[b] = w[b] * ((1.0 if alive[b] > u[b] else 0.0) - alive[b])
            for b in range(draws):
                y[b] = w[b] * ((1.0 if before[b] > u[b] else 0.0) - before[b]) - x[b]
            for b in range(draws):
                opening[b] += x[b] * s0 + y[b] * d0
            for b in range(draws):
                closing[b] += x[b] * s1 + y[b] * d1
            for b in range(draws):
                held[b] += x[b] * reserve
            for b in range(draws if rider else 0):
                if alive[b] <= u[b] < before[b]:
                    is_hit = u[b] < alive[b] + share * (before[b] - alive[b])
                    closing[b] += w[b] * rider * (is_hit - share)
    return found
