"""Death rates and cause weights projected by age band (Hirz 2015, section 16.2)."""

import numpy as np
import polars as pl

from outlive.arrays import Ints, axis, to_array, to_frame
from outlive.mortality.model import CauseModel
from outlive.names import CAUSES
from outlive.portfolio.aggregation import aggregate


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
    rates, weights = model.rates(years), model.weights(years)
    quantiles = np.empty((2, *rates.shape))
    for t, c in np.ndindex(rates.shape):
        deaths = aggregate(
            [people[c] * rates[t, c]], [weights[t, c]], [1], model.sigma**2, 1, "transform"
        )
        quantiles[:, t, c] = [deaths.quantile(level) / people[c] for level in (0.05, 0.95)]
    frame = to_frame([axis("year", years), cells], rate=rates, q05=quantiles[0], q95=quantiles[1])
    return frame.with_columns(model=pl.lit("thesis"))
