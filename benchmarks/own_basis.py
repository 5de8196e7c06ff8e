"""The fitted basis against known truths: python -m benchmarks.own_basis DATA_FOLDER

Five years of experience are simulated from lives like those of the example book, whose annuities
are then valued at 3% in 2027: on the truth, on the fitted basis and on one level. `--experience`
also values them on a file, taking the truth to be the shape `slope`.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri
from tabulate import tabulate

from outlive.arrays import Floats, axis, grid, to_frame
from outlive.mortality.life_tables.surface import AGES, Surface
from outlive.names import OLDEST_AGE, SEXES
from outlive.parallel import one_blas_thread
from outlive.portfolio.basis_fit import fit_basis
from outlive.portfolio.expected_deaths import measure
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_experience import level_in_use, levels_of
from outlive.sample.examples import example_book
from outlive.settings.keys import resolve
from outlive.sources.book_files.experience_file import read_experience
from outlive.sources.cells.file import SourceFile
from tests.basis import basis_of
from tests.support import tables_from

VALUATION_YEAR = 2027
STUDY_YEARS = np.arange(2021, 2026)
INTEREST = 0.03
SHOWN_AGES = (60, 65, 70, 75, 80, 85, 88, 92, 95)
# The example book's annuities are lognormal.
_MEDIAN_AMOUNT = 18_000
_LOG_AMOUNT_SD = 0.6
_SIZE_BANDS = 20

_AGE = pl.col("age")
_SIZE = (pl.col("amount") / _MEDIAN_AMOUNT).log() / _LOG_AMOUNT_SD
_SLOPE = 0.55 + 0.45 * ((_AGE - 60) / 35).clip(0, 1)
_FADING_SIZE = (-0.2 * _SIZE * ((100 - _AGE) / 40).clip(0, 1)).exp()
# Each is the book's mortality over the population's.
TRUTHS = {
    "none": pl.lit(0.8),
    "slope": _SLOPE,
    "size": 0.85 * _FADING_SIZE,
    "slope and size": _SLOPE * _FADING_SIZE,
    "size at every age": 0.85 * (-0.15 * _SIZE).exp(),
    "top fifth light": pl.when(_SIZE > 0.84).then(0.65).otherwise(0.9),
    "impaired": 1 + 0.8 * (-(_AGE - 60) / 12).exp(),
    "dip at 75": 0.9 - 0.2 * (-(((_AGE - 75) / 7) ** 2)).exp(),
    "men sloped": pl.when(sex="male").then(_SLOPE).otherwise(0.9),
    "slight slope": 0.8 * (0.003 * (_AGE - 80)).exp(),
}


@dataclass(frozen=True)
class Annuities:
    """A book's annuities in arrears, with a row of `lives` for each policy and age to come.

    Attributes:
        hazards: The population's, (policies, years), which are infinite past the oldest age.
    """

    policies: pl.DataFrame
    lives: pl.DataFrame
    hazards: Floats

    @classmethod
    def example(cls, surface: Surface) -> "Annuities":
        """Return the example book, with the policies of one sex, age and size as one."""
        book = pl.read_csv(example_book("annuitants", resolve({}).seed).content)
        policies = (
            book.group_by("sex", "age", band=(pl.col("annual_payment").log() * 2).round())
            .agg(total=pl.sum("annual_payment"), amount=pl.mean("annual_payment"))
            .sort("sex", "age", "band")
            .with_columns(product=pl.lit("annuity"))
        )
        years = np.arange(len(AGES) - 60)
        lives = policies.join(axis("term", years), how="cross", maintain_order="left_right")
        lives = lives.with_columns(age=_AGE + pl.col("term"))
        ages = lives["age"].to_numpy()
        sexes = np.searchsorted(SEXES, lives["sex"].to_numpy())
        by_year = surface.hazards(VALUATION_YEAR + years)
        hazards = by_year[lives["term"].to_numpy(), sexes, ages.clip(max=OLDEST_AGE)]
        hazards[ages > OLDEST_AGE] = np.inf
        return cls(policies, lives, hazards.reshape(len(policies), -1))

    def values(self, ratios: Floats) -> Floats:
        """Return the liability, and then that of each of `SHOWN_AGES`, at these ratios (lives,)."""
        return self._weights() @ self._payments(ratios).sum(axis=1)

    def values_and_sds(self, fitted: FittedBasis) -> tuple[Floats, Floats]:
        """Return the `values` on a fitted basis, and their standard deviations to first order."""
        design = fitted.design(self.lives)
        ratios = np.exp(design @ fitted.coefficients)
        still_due = self._payments(ratios)[:, ::-1].cumsum(axis=1)[:, ::-1]
        hazards = np.nan_to_num(self.hazards, posinf=0) * ratios.reshape(self.hazards.shape)
        by_year = design.reshape(*hazards.shape, -1)
        gradients = self._weights() @ np.einsum("it,itp->ip", hazards * still_due, by_year)
        variances = np.sum(gradients @ fitted.covariance * gradients, axis=1)
        return self.values(ratios), np.sqrt(variances)

    def _payments(self, ratios: Floats) -> Floats:
        alive = np.exp(-np.cumsum(self.hazards * ratios.reshape(self.hazards.shape), axis=1))
        return alive / (1 + INTEREST) ** np.arange(1, alive.shape[1] + 1)

    def _weights(self) -> Floats:
        ages = self.policies["age"].to_numpy()
        is_counted = np.array([ages >= 0, *(ages == age for age in SHOWN_AGES)])
        return is_counted * self.policies["total"].to_numpy()


def ratios_of(truth: pl.Expr, lives: pl.DataFrame) -> Floats:
    return lives.with_columns(ratio=truth)["ratio"].to_numpy()


def exposed(surface: Surface, deaths: int) -> pl.DataFrame:
    """Return cells of lives aged 60 to 104, with so many `expected` deaths in all."""
    scores = ndtri((np.arange(_SIZE_BANDS) + 0.5) / _SIZE_BANDS)
    amounts = pl.DataFrame({"amount": _MEDIAN_AMOUNT * np.exp(_LOG_AMOUNT_SD * scores)})
    ages = np.arange(60, 105)
    exposure = np.interp(ages, [59, 68, 90, 100, 105], [0.2, 1, 0.25, 0.02, 0])
    expected = surface.hazards(STUDY_YEARS).sum(axis=0)[:, ages] * exposure
    expected = np.repeat(expected.ravel(), _SIZE_BANDS)
    cells = grid([axis("sex", SEXES), axis("age", ages), amounts])
    return cells.with_columns(
        expected=deaths * expected / expected.sum(), product=pl.lit("annuity")
    )


def simulate(cells: pl.DataFrame, truth: pl.Expr, rng: np.random.Generator) -> pl.DataFrame:
    means = cells["expected"].to_numpy() * ratios_of(truth, cells)
    return cells.with_columns(deaths=rng.poisson(means))


def trial(
    book: Annuities, cells: pl.DataFrame, truth: pl.Expr, repeats: int, seed: int = 0
) -> dict[str, float]:
    """Return the errors, as shares of the true values, over repeated simulations."""
    rng = np.random.default_rng(seed)
    true_values = book.values(ratios_of(truth, book.lives))
    errors = np.empty((repeats, len(true_values)))
    level_errors = np.empty_like(errors)
    is_covered = np.empty_like(errors)
    for repeat in range(repeats):
        measured = simulate(cells, truth, rng)
        fitted = fit_basis(measured, list(SEXES))
        assert fitted
        values, sds = book.values_and_sds(fitted)
        level = measured["deaths"].to_numpy().sum() / measured["expected"].to_numpy().sum()
        errors[repeat] = values / true_values - 1
        level_errors[repeat] = book.values(np.full(len(book.lives), level)) / true_values - 1
        is_covered[repeat] = abs(values - true_values) < ndtri(0.95) * sds
    rms = np.sqrt(np.mean(errors**2, axis=0))
    level_rms = np.sqrt(np.mean(level_errors**2, axis=0))
    return {
        "bias": errors[:, 0].mean(),
        "rms": rms[0],
        "one level": level_rms[0],
        "cover": is_covered[:, 0].mean(),
        "worst bias by age": abs(errors[:, 1:].mean(axis=0)).max(),
        "worst rms to 88": rms[1:][np.array(SHOWN_AGES) <= 88].max(),
        "worst rms": rms[1:].max(),
        "one level's": level_rms[1:].max(),
        "cover by age": is_covered[:, 1:].mean(),
    }


def on_file(book: Annuities, surface: Surface, nation: pl.DataFrame, file: Path) -> pl.DataFrame:
    """Return the errors of the values on an experience file, if its truth is the slope."""
    rows = read_experience(SourceFile(file.name, file.read_bytes())).rows
    years = np.unique(rows["year"])
    axes = [axis("year", years), surface.sexes, axis("age", AGES)]
    life_table = to_frame(axes, q=-np.expm1(-surface.hazards(years)))
    measured = measure(rows, life_table, nation, resolve({}))
    fitted = fit_basis(measured, list(SEXES))
    assert fitted
    level, _ = level_in_use(levels_of(measured))
    true_values = book.values(ratios_of(_SLOPE, book.lives))
    values, sds = book.values_and_sds(fitted)
    return pl.DataFrame(
        {
            "age": ["all", *map(str, SHOWN_AGES)],
            "fitted": values / true_values - 1,
            "sd": sds / true_values,
            "one level": book.values(np.full(len(book.lives), level)) / true_values - 1,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--experience", type=Path)
    parser.add_argument("--deaths", type=int, nargs="+", default=[500, 5000, 50_000])
    parser.add_argument("--repeats", type=int, default=40)
    arguments = parser.parse_args()
    tables = tables_from(arguments.data)
    surface = basis_of(tables, {"valuation.year": VALUATION_YEAR}).surface
    book = Annuities.example(surface)
    if arguments.experience:
        errors = on_file(book, surface, tables.single_ages, arguments.experience)
        print(tabulate(errors.to_dicts(), "keys", floatfmt=".2%"), end="\n\n")
    for deaths in arguments.deaths:
        cells = exposed(surface, deaths)
        rows = [
            {f"{deaths:,} expected": name} | trial(book, cells, truth, arguments.repeats, seed)
            for seed, (name, truth) in enumerate(TRUTHS.items())
        ]
        print(tabulate(rows, "keys", floatfmt=".1%"), end="\n\n", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        main()
