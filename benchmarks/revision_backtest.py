"""Next year's basis against what happened: python -m benchmarks.revision_backtest FOLDER

FOLDER is as for benchmarks.countries. At each origin, the shortcut gives quantiles of the change in
the closing value of an annuity at 70, at 3%. The actual change is that of a true refit to one more
year. Only the bands from 50 are fitted, and a country's long-run pace is pooled from the others.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from tabulate import tabulate

from benchmarks.pandemics import experience_of, folders_in
from outlive.arrays import Floats, band_middles
from outlive.mortality.cause_model.likelihood import as_vector, with_vector
from outlive.mortality.cause_model.moments import match_moments
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.calibrated import Calibrated
from outlive.mortality.forecasting.history import JUDGED_YEARS, History
from outlive.mortality.forecasting.pooled_pace import pool_paces
from outlive.mortality.forecasting.revision import Refresh
from outlive.mortality.forecasting.young_bands import calibrate_older, project_older
from outlive.parallel import one_blas_thread
from outlive.settings.model import ModelSettings

AGES = np.arange(70, 111)
INTEREST = 0.03
DRAWS = 4000
LEVELS = (0.005, 0.1, 0.9, 0.995)


def fitted(experience: Experience, origin: int, pooled_pace: pl.DataFrame) -> Calibrated:
    settings = ModelSettings()
    is_known = (experience.years <= origin) & (experience.years > origin - JUDGED_YEARS)
    known = experience.in_years(is_known)
    history = History.judged(known, known, origin, settings)
    estimate = match_moments(history.chapters, settings.fixed_trend_reduction)
    draws = with_vector(estimate, as_vector(estimate)[None])
    return project_older(history, settings, calibrate_older(history, settings), draws, pooled_pace)


def along_cohort(by_cell: Floats, projection: Calibrated) -> Floats:
    """Turn log rates (…, Y, C) into those (…, sexes, Y) of lives who start at the first of AGES.

    They are linear between the middles of the bands, and go on in the same line past the last.
    """
    from scipy.interpolate import make_interp_spline

    middles = band_middles(np.unique(projection.experience.ages))
    weights = make_interp_spline(middles, np.eye(len(middles)), k=1)(AGES + 0.5)
    by_band = by_cell.reshape(*by_cell.shape[:-1], -1, len(middles))
    return np.einsum("...ysb,yb->...sy", by_band, weights)


def annuity(log_hazards: Floats) -> Floats:
    """Return the mean over the sexes of the annuity in arrears."""
    alive = np.exp(-np.exp(log_hazards).cumsum(axis=-1))
    return (alive @ (1 + INTEREST) ** -np.arange(1.0, len(AGES) + 1)).mean(axis=-1)


def revaluation(before: Calibrated, after: Calibrated) -> dict[str, float]:
    """Return the actual change, the shortcut's on the actual deaths, and its quantiles."""
    refresh = Refresh(before)
    years = refresh.year_seen + 1 + np.arange(len(AGES))
    central = along_cohort(np.log(before.rates(years)), before)
    loadings = along_cohort(refresh.loadings(years), before)
    expected = annuity(central)

    def change(news: Floats) -> Floats:
        return annuity(central + np.tensordot(news, loadings, 1)) / expected - 1

    next_year, _ = refresh.draw(refresh.year_seen, DRAWS, seed=0)
    quantiles = np.quantile(change(next_year.news), LEVELS)
    judged = after.history.all_judged
    observed = np.log((judged.totals[-1:] + 0.5) / judged.population[-1:])
    return {
        "year": refresh.year_seen,
        "actual": annuity(along_cohort(np.log(after.rates(years)), after)) / expected - 1,
        "shortcut": change(refresh.news(observed))[0],
        **{str(level): quantile for level, quantile in zip(LEVELS, quantiles, strict=True)},
    }


def summary(rows: pl.DataFrame) -> str:
    table = []
    for level in LEVELS:
        quantile = rows[str(level)]
        is_passed = rows["actual"] > quantile if level > 0.5 else rows["actual"] < quantile
        expected = min(level, 1 - level) * len(rows)
        table.append([f"{level:.1%}", f"{quantile.mean():+.2%}", is_passed.sum(), expected])
    return tabulate(table, ["level", "mean quantile", "passed", "expected"], tablefmt="github")


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=int, default=2010, help="the first year that is seen")
    parser.add_argument("--last", type=int, default=2019, help="the last")
    options = parser.parse_args()
    populations = {folder.name: experience_of(folder) for folder in folders_in(options.folder)}
    if len(populations) < 2:
        parser.error(f"{options.folder} needs two or more countries with a Deaths_1x1.txt.gz.")
    revaluations = []
    for code, experience in populations.items():
        pool = pool_paces([other for other in populations.values() if other is not experience])
        origins = range(options.first - 1, min(options.last, experience.years[-1]) + 1)
        fits = (fitted(experience, origin, pool) for origin in origins)
        for before, after in pairwise(fits):
            row = revaluation(before, after)
            print(code, *(f"{name} {value:.4g}" for name, value in row.items()), flush=True)
            revaluations.append(row)
    rows = pl.DataFrame(revaluations)
    errors = (rows["actual"] - rows["shortcut"]).abs()
    print(f"\n{len(rows)} revaluations, with a standard deviation of {rows['actual'].std():.2%}")
    print(f"Given the actual deaths, the shortcut is off by a median of {errors.median():.2%}")
    print(summary(rows))


if __name__ == "__main__":
    main()
