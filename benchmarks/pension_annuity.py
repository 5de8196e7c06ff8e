"""Value reversions and guarantees with lifelib's UK pension annuity (PA_UK_S), and with Outlive.

Run it with `python -m benchmarks.pension_annuity`.

Both get the same made-up table. lifelib keeps the force of mortality constant within a year, where
Outlive spreads deaths uniformly, so it is run both as it comes and with that one formula replaced.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import lifelib
import modelx
import numpy as np
import polars as pl

from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value

PRODUCT = Path(lifelib.__file__).parent / "libraries/uklib/products/pension_annuity"
YEARS = 62
INTEREST = 0.04
# Gompertz's law, closed where lifelib's projection ends.
HAZARDS = 2e-5 * 1.1 ** np.arange(121) * np.array([[1], [1.5]])
HAZARDS[:, 114:] = np.inf
# Each is 1,000 a year to a man of 65, whose wife is 62.
CASES = pl.DataFrame(
    [
        (0.6, 0, 1, "arrears", 0.0),
        (0.6, 10, 1, "advance", 0.03),
        (0.0, 10, 12, "arrears", 0.0),
        (0.5, 5, 4, "arrears", 0.03),
        (1.0, 10, 12, "advance", 0.0),
    ],
    schema=["reversion", "guarantee", "payments_per_year", "payment_timing", "indexation"],
    orient="row",
)
UNIFORM_DEATHS = "lambda t, life: mort_rate(t, life) / (12 - t % 12 * mort_rate(t, life))"


def write_inputs(folder: Path) -> None:
    """Replace lifelib's table and model points with ours."""
    table = {
        "sex": np.repeat(["F", "M"], 121),
        "age": np.tile(np.arange(121), 2),
        "mort_rate": -np.expm1(-HAZARDS).ravel(),
    }
    pl.DataFrame(table).write_csv(folder / "mort_table.csv")
    # Its second model point is such a couple, with no overlap of guarantee and reversion.
    couple = pl.read_csv(folder / "model_point_table.csv").filter(point_id=2)
    points = couple.join(CASES, how="cross").with_columns(
        point_id=pl.int_range(pl.len()),
        annual_income=1000.0,
        vp_pct=0.0,
        dependant_pct="reversion",
        guarantee_months=12 * pl.col("guarantee"),
        frequency="payments_per_year",
        timing="payment_timing",
        escalation_rate="indexation",
    )
    points.write_csv(folder / "model_point_table.csv")


def lifelib_values(model: modelx.core.model.Model) -> list[float]:
    """Return the present value of each case's payments, which lifelib leaves undiscounted."""
    values = []
    for point in range(len(CASES)):
        projection = model.Projection[point]
        months = range(projection.proj_len())
        payments = np.array([projection.annuity_payments(month) for month in months])
        times = np.array([projection.payment_surv_mth(month) for month in months]) / 12
        values.append(payments @ (1 + INTEREST) ** -times)
    return values


def outlive_values() -> np.ndarray:
    """Return each case's best estimate."""
    policies = CASES.with_columns(
        *(pl.lit(0.0).alias(name) for name in ("sum_insured", "cause_benefit", "annual_premium")),
        product=pl.lit("annuity"),
        sex=pl.lit("male"),
        age=65,
        spouse_sex=pl.lit("female"),
        spouse_age=62,
        annual_payment=1000.0,
        count=1,
        mortality_multiplier=1.0,
        deferment=0,
        term=pl.lit(None, pl.Float64),
        benefit_cause=pl.lit(None, pl.String),
    )
    basis = RunOffBasis(np.tile(HAZARDS, (YEARS, 1, 1)), np.ones(YEARS))
    book = GroupedBook(policies, basis, True)
    return fair_value(book, np.full(YEARS, np.log1p(INTEREST))).best_estimate


def main() -> None:
    """Print the values side by side."""
    with TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(PRODUCT, Path(temporary) / "product"))
        write_inputs(folder)
        model = modelx.read_model(folder / "PA_UK_S")
        model.Projection.annuitant_adj = 1.0
        model.Projection.improve_rate_base = 0.0
        as_it_comes = lifelib_values(model)
        model.Projection.mort_rate_mth.set_formula(UNIFORM_DEATHS)
        with_uniform_deaths = lifelib_values(model)
    values = {"lifelib": as_it_comes, "uniform": with_uniform_deaths, "outlive": outlive_values()}
    print(CASES.hstack(pl.DataFrame(values)).write_csv(float_precision=6))


if __name__ == "__main__":
    main()
