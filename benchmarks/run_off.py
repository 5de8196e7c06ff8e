"""The run-off of a million policies: python -m benchmarks.run_off HOME

HOME holds a published release, whose mortality is used. The books are simulated.
"""

import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pyliferisk

from benchmarks.timing import race
from outlive.mortality.life_tables.surface import Surface
from outlive.portfolio.curves import forces
from outlive.valuation.basis import run_off_basis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value
from outlive.valuation.results import value_run_off
from tests.support import Warehouse

_POLICIES, _PEER_POLICIES = 1_000_000, 20_000


def simulated_book(is_varied: bool) -> pl.DataFrame:
    """Annuities, or three products with terms, indexation and a multiplier for each life."""
    rng, n = np.random.default_rng(0), _POLICIES

    def choice(plain, *others):
        return rng.choice([plain, *others] if is_varied else [plain], n)

    product, amount = choice("annuity", "life", "endowment"), rng.lognormal(9.8, 0.7, n)
    is_annuity = product == "annuity"
    return pl.DataFrame(
        {
            "policy_id": np.arange(n),
            "sex": rng.choice(["female", "male"], n),
            "age": rng.integers(50, 100, n),
            "product": product,
            "term": np.where(is_annuity, 150, rng.integers(1, 31, n)),
            "deferment": choice(0, 0, 5) * is_annuity,
            "indexation": choice(0.0, 0.02, 0.03),
            "payments_per_year": choice(1, 12),
            "mortality_multiplier": rng.lognormal(0, 0.2 * is_varied, n),
            "annual_payment": amount * is_annuity,
            "sum_insured": 10 * amount * ~is_annuity,
            "annual_premium": amount / 5 * ~is_annuity,
        }
    ).with_columns(count=1, cause_benefit=0.0, benefit_cause=pl.lit(None, pl.String))


def main(home: Path) -> None:
    warehouse = Warehouse(home)
    settings, curve = warehouse.settings(), warehouse.frame("from yield_curve")
    year = warehouse.value("select valuation_year from headlines limit 1")
    parameters, people = map(
        warehouse.frame, ("from life_table_parameters", "from population_by_age")
    )
    surface = Surface(parameters, warehouse.projections().in_use, people, settings)
    books = {"annuities": simulated_book(False), "every life different": simulated_book(True)}

    def whole(book: pl.DataFrame) -> object:
        basis = run_off_basis(surface, year, book, (1, None), settings)
        return value_run_off(book, basis, curve, year, settings)

    times, _ = race({name: lambda book=book: whole(book) for name, book in books.items()}, rounds=3)
    for name, seconds in times.items():
        print(f"Every table, {name:<22}{seconds:6.2f} s")

    book = books["annuities"]
    basis = run_off_basis(surface, year, book, (1, None), settings)
    start = time.perf_counter()
    ours = fair_value(GroupedBook(book, basis, True), forces([1], [0.03], basis.years))
    middle, q = time.perf_counter(), basis.q()
    lives = (
        book.head(_PEER_POLICIES).select(pl.col("sex") == "male", "age", "annual_payment").rows()
    )
    tables = {
        (is_male, age): pyliferisk.Actuarial(
            qx=list(1000 * q[121 * is_male + age, : 122 - age]), i=0.03
        )
        for is_male, age in {life[:2] for life in lives}
    }
    theirs = [amount * pyliferisk.ax(tables[is_male, age], 0) for is_male, age, amount in lives]
    peer = (time.perf_counter() - middle) * _POLICIES / _PEER_POLICIES
    gap = np.abs(ours.best_estimate[:_PEER_POLICIES] / theirs - 1).max()
    print(f"Best estimates alone: {middle - start:.2f} s; pyliferisk, scaled up from")
    print(f"{_PEER_POLICIES:,} policies, {peer:.2f} s; they agree within {gap:.0e}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
