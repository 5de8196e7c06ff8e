"""Next year's basis against true refits: python -m benchmarks.revision DATA_FOLDER

A year of simulated deaths is added to the tables, and the whole basis is made again: the judgement
of shocks, the variances and the single ages. The moments' estimate stands in for the posterior of
the causes. The paths that are refitted lie round quantiles of the shortcut's loss. The true
quantile is estimated as the shortcut's, times the ratio of the two losses on those paths.
"""

import argparse
from copy import copy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
from tabulate import tabulate

from outlive.arrays import Floats, Ints, axis, to_array, to_frame
from outlive.mortality.forecasting.revision import Refresh
from outlive.mortality.life_tables.surface import AGES, Surface
from outlive.parallel import one_blas_thread
from tests.basis import basis_of, up_to
from tests.support import tables_from

ANNUITY_AGES = (65, 70, 80)
INTEREST = 0.03
DRAWS = 20_000
# Each level's share of the refits. The low levels are the heavy years, which hurt life cover.
LEVELS = {0.995: 0.4, 0.9: 0.3, 0.1: 0.1, 0.005: 0.2}
_TERM = len(AGES) - min(ANNUITY_AGES)


def annuities(hazards: Floats) -> Floats:
    """Return the annuities in arrears (…, ages), as the mean of the sexes.

    `hazards` is (…, ages, sexes, years) along each cohort.
    """
    alive = np.exp(-hazards.cumsum(axis=-1))
    return (alive @ (1 + INTEREST) ** -np.arange(1.0, _TERM + 1)).mean(axis=-1)


def along_cohorts(by_year: Floats) -> Floats:
    """Turn values (years, sexes, 121, …) into those (…, ages, sexes, years) of the annuitants."""
    t = np.arange(_TERM)
    cohorts = [by_year[t, :, (age + t).clip(max=AGES[-1])] for age in ANNUITY_AGES]
    return np.moveaxis(np.array(cohorts), [0, 2, 1], [-3, -2, -1])


class Nested:
    """The relative change in the annuities at the end of `year`, by the shortcut and by refits."""

    def __init__(self, tables: SimpleNamespace, year: int | None = None, seed: int = 0) -> None:
        self._last_year = tables.deaths["year"].max()
        self._tables = up_to(tables, self._last_year)
        self._surface: Surface = basis_of(self._tables).surface
        self.refresh = Refresh(self._surface.projection)
        year = year or self.refresh.year_seen
        self._years = year + 1 + np.arange(_TERM)
        self._draws, self.observed = self.refresh.draw(year, DRAWS, seed)

        central = along_cohorts(self._surface.hazards(self._years))
        self._expected = annuities(central)
        by_year = self._draws.loadings(self._years).swapaxes(0, 1)
        loadings = along_cohorts(np.log([self._surface.by_age(moves) for moves in by_year]))
        revised = central * np.exp(np.tensordot(self._draws.news, loadings, 1))
        self.shortcut = annuities(revised) / self._expected - 1  # (N, ages)

    def paths_round(self, level: float, count: int) -> Ints:
        """Return the paths that are nearest to this quantile of the shortcut's loss at 70."""
        order = np.argsort(self.shortcut[:, ANNUITY_AGES.index(70)])
        first = round(level * DRAWS) - count // 2
        return order[first : first + count]

    def refit(self, path: int) -> Floats:
        """Return the change (ages,) that a true refresh makes after this path."""
        tables = copy(self._tables)
        by_band = self._deaths_by_band(path)
        tables.deaths = pl.concat([tables.deaths, self._deaths_by_cause(by_band, path)])
        tables.single_ages = pl.concat([tables.single_ages, self._deaths_by_age(by_band, path)])
        hazards = basis_of(tables).surface.hazards(self._years)
        return annuities(along_cohorts(hazards)) / self._expected - 1

    def _deaths_by_band(self, path: int) -> Floats:
        axes = [axis("year", [self.refresh.year_seen]), self.refresh.seen.cells]
        people = to_array(self._tables.population, "population", axes)[0]
        # The fit adds half a death before it takes logarithms.
        return people * np.exp(self.observed[path]) - 0.5

    def _deaths_by_cause(self, by_band: Floats, path: int) -> pl.DataFrame:
        projection = self.refresh.seen
        shares = projection.by_chapter(projection.weights(np.array([self.refresh.year_seen])))[0]
        shares *= self._draws.multipliers[path]
        deaths = by_band[:, None] * shares / shares.sum(axis=1, keepdims=True)
        axes = [projection.cells, axis("cause", projection.chapters.causes)]
        simulated = to_frame(axes, deaths=deaths, deaths_adjusted=deaths)
        return self._carried_on(self._tables.deaths, simulated, ["sex", "age_from", "cause"])

    def _deaths_by_age(self, by_band: Floats, path: int) -> pl.DataFrame:
        surface = self._surface
        year = np.array([self.refresh.year_seen])
        people = surface.people(year)[0]
        expected = people * surface.hazards(year)[0, :, : people.shape[1]]
        deaths = np.random.default_rng(path).poisson(expected).astype(float)
        in_bands = np.add.reduceat(deaths, surface.starts, axis=1)
        scales = by_band.reshape(in_bands.shape) / in_bands
        ages = np.arange(surface.starts[0], people.shape[1])
        band = np.searchsorted(surface.starts, ages, side="right") - 1
        simulated = to_frame(
            [surface.sexes, axis("age", ages)],
            deaths=deaths[:, ages] * scales[:, band],
            population=people[:, ages],
        )
        return self._carried_on(self._tables.single_ages, simulated, ["sex", "age"])

    def _carried_on(
        self, table: pl.DataFrame, simulated: pl.DataFrame, keys: list[str]
    ) -> pl.DataFrame:
        """Return the rows of the year seen. Ages below the bands repeat those of the last year."""
        rows = table.filter(year=self._last_year).update(simulated, on=keys)
        return rows.with_columns(year=pl.lit(self.refresh.year_seen, table.schema["year"]))


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--refits", type=int, default=30)
    parser.add_argument("--year", type=int, help="of the valuation; by default the year seen")
    options = parser.parse_args()
    nested = Nested(tables_from(options.folder), options.year)

    verdicts = nested.refresh.judge(nested.observed)
    index = nested.observed.mean(axis=1)
    is_light = index < np.median(index)
    print(f"The year seen is {nested.refresh.year_seen}.")
    print(f"It is left out as light in {(verdicts.is_left_out & is_light).mean():.2%} of draws,")
    print(f"and as heavy in {(verdicts.is_left_out & ~is_light).mean():.2%}.", flush=True)

    rows = []
    for level, share in LEVELS.items():
        quantiles = np.quantile(nested.shortcut, level, axis=0)
        paths = nested.paths_round(level, max(round(share * options.refits), 1))
        refitted = np.array([nested.refit(path) for path in paths])
        ratios = refitted.mean(axis=0) / nested.shortcut[paths].mean(axis=0)
        errors = refitted - nested.shortcut[paths]
        print(f"At {level:.1%}, refit less shortcut at 70, in %:", (100 * errors[:, 1]).round(2))
        rows += [
            [level, age, len(paths), quantile, quantile * ratio, spread]
            for age, quantile, ratio, spread in zip(
                ANNUITY_AGES, quantiles, ratios, errors.std(axis=0), strict=True
            )
        ]
    headers = ["level", "age", "refits", "shortcut", "true", "sd of a path's error"]
    print(tabulate(rows, headers, "github", floatfmt=[".1%", "", "", "+.2%", "+.2%", ".2%"]))


if __name__ == "__main__":
    main()
