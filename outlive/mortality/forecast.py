"""Death rates and cause weights projected by age band (Hirz 2015, section 16.2)."""

import numpy as np
import polars as pl

from outlive.arrays import Ints, axis, to_array, to_frame
from outlive.mortality.model import CauseModel
from outlive.names import CAUSES
from outlive.portfolio.lattice import Lattice
from outlive.portfolio.transform import quantiles


def project_weights(model: CauseModel, cells: pl.DataFrame, years: Ints) -> pl.DataFrame:
    """Each cause's weight, and its central death rate q·w."""
    weights = model.weights(years)
    return to_frame(
        [axis("year", years), cells, axis("cause", CAUSES)],
        weight=weights,
        rate=model.rates(years)[:, :, None] * weights,
    )


def project_rates(
    model: CauseModel, cells: pl.DataFrame, population: pl.DataFrame, years: Ints
) -> pl.DataFrame:
    """The central death rate, with the 5% and 95% quantiles of the one that will be observed.

    The quantiles are exact (16.5), for the population of the year before `years`. They hold
    chance and the factors, but take the trend as known.
    """
    people = to_array(population.filter(year=years[0] - 1), "population", [cells])
    expected = model.expected_deaths(years, people)
    one_each, variances = np.ones(1, np.int64), np.append(0, model.sigma**2)
    deaths = [
        quantiles(Lattice(one_each, by_cause[:, None], variances), (0.05, 0.95))
        for by_cause in expected.reshape(-1, len(variances))
    ]
    low, high = np.transpose(deaths).reshape(2, len(years), -1) / people
    frame = to_frame([axis("year", years), cells], rate=model.rates(years), q05=low, q95=high)
    return frame.with_columns(model=pl.lit("thesis"))
