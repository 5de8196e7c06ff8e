"""The loss engine beside its peers, on simulated books: python -m benchmarks.aggregation"""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

import outlive
from benchmarks.timing import process_cost, race
from outlive.arrays import Floats
from outlive.risk import allocation

SIGMA = 0.03
POINTS = 2**20  # the least power of two that holds the million-life book's distribution
Book = tuple[Floats, Floats, Floats, Floats]


def book(lives: int, factors: int) -> Book:
    """With one factor all the weight is on it, as the peers know no other case."""
    rng = np.random.default_rng(0)
    intensity = rng.uniform(0.003, 0.06, lives)
    amounts = np.minimum(rng.lognormal(np.log(17), 0.7, lives), 200)
    weights = (
        rng.dirichlet(np.ones(factors + 1), lives) if factors > 1 else np.tile([0.0, 1], (lives, 1))
    )
    return intensity, weights, amounts, np.full(factors, SIGMA**2)


def by_size(intensity: Floats, amounts: Floats) -> np.ndarray:
    """Stochastic rounding for the peers, so that all work on the same lattice."""
    below = amounts.astype(np.intp)
    up = intensity * (amounts - below)
    return np.bincount(below, intensity - up, 202) + np.bincount(below + 1, up, 202)


def read_once(arrays: Book) -> float:
    return sum(array.sum() for array in arrays)


def with_contributions(arrays: Book) -> Floats:
    intensity, weights, amounts, variances = arrays
    result = outlive.BookLoss(
        outlive.Book(intensity, weights, variances, on_survival=amounts), unit=1
    )
    return result.contributions(allocation.expected_shortfall(result.loss, 0.995)).by_policy


def report(times: dict[str, float], results: dict[str, Any], *peers: str) -> None:
    for name, seconds in times.items():
        line = f"  {name:<22}{seconds:8.3f} s {seconds / times['read once']:7.1f} × reading"
        if name in peers:
            ours = results["outlive"].cdf(np.arange(len(results[name])))
            gap = np.abs(np.cumsum(results[name]) - ours).max()
            line += f"{seconds / times['outlive']:7.1f} × outlive; cdf within {gap:.0e}"
        print(line)


def one_factor() -> None:
    import aggregate
    from gemact.calculators import LossModelCalculator
    from gemact.distributions import NegBinom

    class AnyShape(NegBinom):
        n = None  # a plain attribute, where GEMAct's own would round the shape down

    arrays = book(10**6, 1)

    def with_aggregate() -> Floats:
        deaths = by_size(arrays[0], arrays[2])
        severity = {
            "sev_name": "dhistogram",
            "sev_xs": np.arange(202.0),
            "sev_ps": deaths / deaths.sum(),
        }
        model = aggregate.Aggregate(
            "book", exp_en=deaths.sum(), freq_name="gamma", freq_a=SIGMA, **severity
        )
        model.update(log2=20, bs=1, padding=0)
        return model.agg_density

    def with_gemact() -> Floats:
        deaths = by_size(arrays[0], arrays[2])
        count = SimpleNamespace(model=AnyShape(n=SIGMA**-2, p=1 / (1 + SIGMA**2 * deaths.sum())))
        severity = {"nodes": np.arange(202.0), "fj": deaths / deaths.sum()}
        found = LossModelCalculator.fast_fourier_transform(severity, count, POINTS, 1, False, 0)
        return np.diff(found["cdf"], prepend=0)

    print("A million lives, one factor")
    runners = {
        "read once": lambda: read_once(arrays),
        "outlive": lambda: outlive.aggregate(*arrays, unit=1),
        "aggregate": with_aggregate,
        "GEMAct": with_gemact,
    }
    report(*race(runners), "aggregate", "GEMAct")


def ten_factors(lives: int) -> dict[str, float]:
    arrays = book(lives, 10)
    print(f"{lives:,} lives, ten factors")
    runners = {
        "read once": lambda: read_once(arrays),
        "distribution": lambda: outlive.aggregate(*arrays, unit=1),
        "with contributions": lambda: with_contributions(arrays),
    }
    times, results = race(runners, rounds=5)
    report(times, results)
    return times


def recursion() -> None:
    from numba import njit

    from tests.oracles import lemma_11_19

    arrays, compiled = book(10**5, 10), njit(fastmath=True)(lemma_11_19)
    intensity, weights, amounts, variances = arrays
    last = int(outlive.aggregate(*arrays, unit=1, method="recursion").values[-1])

    def lemma() -> Floats:
        table = np.array([by_size(intensity * column, amounts) for column in weights.T])
        table[:, 0] = 0
        return compiled(table, variances, last)

    print("The recursion, 100,000 lives, ten factors")
    runners = {
        "read once": lambda: read_once(arrays),
        "outlive": lambda: outlive.aggregate(*arrays, unit=1, method="recursion"),
        "lemma 11.19, numba": lemma,
    }
    report(*race(runners, rounds=5), "lemma 11.19, numba")


def main() -> None:
    one_factor()
    small = ten_factors(10**6)
    code = "from benchmarks.aggregation import *; with_contributions(book(10**6, 10))"
    _, gigabytes = process_cost([sys.executable, "-c", code])
    print(f"  whole process, with contributions: {gigabytes:.2f} GB")
    large = ten_factors(10**7)
    print("  " + "; ".join(f"{name} {large[name] / small[name]:.1f} × a million" for name in large))
    recursion()


if __name__ == "__main__":
    main()
