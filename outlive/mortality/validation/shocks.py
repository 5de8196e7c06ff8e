"""Years in which all deaths stand apart from their neighbours', as in a pandemic."""

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.mortality.trend import or_half, regress

LEAST_SHOCK = 0.05
_NEIGHBOURS = 6
_USUAL_SPREADS = 3.5


def shock_years(years: Ints, deaths: Floats, population: Floats) -> pl.DataFrame:
    """Each such `year`, with its `excess` of deaths, from arrays (T, cells).

    A year is compared with the median of the six nearest, after taking out the trend. Medians
    keep a shock of two or three years from hiding itself.
    """
    people = np.maximum(population, 1)
    level, slope = regress(years - years.mean(), np.log(or_half(deaths) / people))
    expected = people * np.exp(level + np.outer(years - years.mean(), slope))
    index = np.log(or_half(deaths.sum(axis=1)) / expected.sum(axis=1))
    # A shock near either end tilts the least-squares trend, and this tilts it back.
    later, earlier = np.tril_indices(len(years), -1)
    index -= years * np.median((index[later] - index[earlier]) / (years[later] - years[earlier]))
    nearest = np.argsort(np.abs(years[:, None] - years), axis=1, kind="stable")
    gaps = index - np.median(index[nearest[:, 1 : _NEIGHBOURS + 1]], axis=1)
    spread = np.maximum(1.4826 * np.median(np.abs(gaps)), or_half(deaths.sum(axis=1)) ** -0.5)
    found = (np.abs(np.expm1(gaps)) > LEAST_SHOCK) & (np.abs(gaps) > _USUAL_SPREADS * spread)
    return pl.DataFrame({"year": years[found], "excess": np.expm1(gaps[found])})
