"""A curve of spot rates, of interest or of inflation, as yearly forces."""

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats


def forces(terms: ArrayLike, rates: ArrayLike, years: int) -> Floats:
    """Return the forward force of interest in each year, from annual effective spot rates.

    It is constant between two terms. Beyond the last, that term's spot rate goes on.
    """
    order = np.argsort(terms)
    terms = np.take(terms, order)
    spot_forces = np.log1p(np.take(rates, order))
    times = np.arange(years + 1)
    interpolated = np.interp(times, np.append(0, terms), np.append(0, terms * spot_forces))
    log_accumulation = np.where(times > terms[-1], times * spot_forces[-1], interpolated)
    return np.diff(log_accumulation)


def discount_factors(yearly_forces: Floats) -> Floats:
    """Return the discount factors at times 0 … T, from the forces of interest of T years."""
    return np.exp(-np.append(0, np.cumsum(yearly_forces)))
