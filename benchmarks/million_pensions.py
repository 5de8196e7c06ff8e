"""A million best estimates, against heavylight: python -m benchmarks.million_pensions

The book and the mortality are simulated. Times run from the table of policies.
"""

import resource

import numpy as np
import polars as pl

from benchmarks.heavylight_models import MonthlyPensions, YearlyPensions
from benchmarks.timing import race
from outlive.arrays import Floats
from outlive.portfolio.curves import forces
from outlive.portfolio.terms import AGES_IN_SEX, years_to_run
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value

_POLICIES = 1_000_000
_PEER_POLICIES = 100_000


def simulated_pensions(count: int) -> pl.DataFrame:
    """Monthly pensions at exact ages, 40% with a spouse and 20% with a guarantee still to run."""
    rng = np.random.default_rng(0)
    age = rng.uniform(60, 95, count)
    drawn = {
        "is_male": rng.random(count) < 0.5,
        "has_spouse": rng.random(count) < 0.4,
        "exact_age": age,
        "spouse_exact_age": age + rng.uniform(-6, 6, count),
        "reversion": rng.choice([0.5, 0.6, 2 / 3, 1], count),
        "guarantee": rng.integers(1, 11, count) * (rng.random(count) < 0.2) * 1.0,
        "indexation": rng.choice([0, 0.02, 0.03], count),
        "annual_payment": rng.lognormal(9.8, 0.7, count),
    }
    male, female = pl.lit("male"), pl.lit("female")
    of_spouse = pl.when("has_spouse").then
    return pl.DataFrame(drawn).with_columns(
        of_spouse(pl.col("spouse_exact_age", "reversion")),
        *(pl.lit(0.0).alias(name) for name in ("sum_insured", "cause_benefit", "annual_premium")),
        sex=pl.when("is_male").then(male).otherwise(female),
        spouse_sex=of_spouse(pl.when("is_male").then(female).otherwise(male)),
        age=pl.col("exact_age").round(),
        product=pl.lit("annuity"),
        count=1,
        payments_per_year=12,
        deferment=0,
        term=pl.lit(None, pl.Float64),
        mortality_multiplier=1.0,
        benefit_cause=pl.lit(None, pl.String),
    )


def simulated_basis(years: int) -> RunOffBasis:
    """Gompertz mortality for women and men, which falls by 1% a year."""
    by_age = np.minimum(1.5e-5 * 1.1 ** np.arange(AGES_IN_SEX), 1) * np.array([[1], [1.5]])
    return RunOffBasis(by_age * 0.99 ** np.arange(years)[:, None, None], np.ones(years))


def main() -> None:
    book = simulated_pensions(_POLICIES)
    basis = simulated_basis(years_to_run(book))
    curve = forces([1, 5, 20], [0.03, 0.035, 0.045], basis.years)

    def best_estimates() -> Floats:
        return fair_value(GroupedBook(book, basis, True), curve).best_estimate

    best_estimates()
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # on Linux
    sample = book.head(_PEER_POLICIES)
    grouped = GroupedBook(book, basis, True)
    runners = {
        "Outlive": best_estimates,
        "again": lambda: fair_value(grouped, curve, shock=0.8),
        "monthly": lambda: MonthlyPensions(basis.q(), curve).BestEstimates(sample),
        "yearly": lambda: YearlyPensions(basis.q(), curve).BestEstimates(sample),
    }
    times, results = race(runners, rounds=3)

    print(f"Outlive, {len(grouped.class_terms):,} different policies: {times['Outlive']:.2f} s")
    print(f"The peak memory of the process: {gigabytes:.2f} GB")
    print(f"Each further valuation of the same book: {times['again']:.2f} s")
    for steps in ("monthly", "yearly"):
        seconds = times[steps] * _POLICIES / _PEER_POLICIES
        gap = np.abs(results["Outlive"][:_PEER_POLICIES] / results[steps] - 1).max()
        ratio = seconds / times["Outlive"]
        print(f"heavylight in {steps} steps, scaled up from {_PEER_POLICIES:,} policies:")
        print(f"  {seconds:.1f} s, or {ratio:.1f} times as long; they agree within {gap:.0e}")


if __name__ == "__main__":
    main()
