"""Period and cohort life tables from the trends at single ages (Hirz 2015, 16.13–16.16)."""

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, axis, to_array, to_frame
from outlive.mortality.trend import laplace_cdf, reduced_time
from outlive.names import OLDEST_AGE, SEXES

AGES = np.arange(OLDEST_AGE + 1)
AXES = [axis("sex", SEXES), axis("age", AGES)]


def death_probabilities(parameters: pl.DataFrame, years: Ints) -> Floats:
    """q by year, sex and age 0 … 120. Ages past the last one fitted take its parameters."""
    fitted = parameters["age"].unique().sort()
    alpha, beta, eta = (
        to_array(parameters, name, [AXES[0], fitted.to_frame()])[:, np.minimum(AGES, fitted[-1])]
        for name in ("alpha", "beta", "eta")
    )
    t = years - parameters["first_year"][0] + 1
    return laplace_cdf(alpha + beta * reduced_time(t[:, None, None], eta))


def curtate_lifetime(q: Floats) -> tuple[Floats, Floats]:
    """Mean (16.15) and standard deviation (16.16) of the whole years still to be lived.

    The last axis of `q` holds the probabilities of death in each coming year. Whoever outlives
    them dies in the next.
    """
    survival = np.cumprod(1 - q, axis=-1)
    mean = survival.sum(axis=-1)
    square = survival @ (2 * np.arange(1, q.shape[-1] + 1) - 1)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def life_table(parameters: pl.DataFrame, year: int) -> pl.DataFrame:
    """The table for one year. Period figures keep that year's q; cohort ones follow the trend."""
    q = death_probabilities(parameters, year + AGES)
    e_period, sd_period, e_cohort, sd_cohort = np.empty((4, *q.shape[1:]))
    for age in AGES:
        e_period[:, age], sd_period[:, age] = curtate_lifetime(q[0, :, age:])
        ageing = np.diagonal(q[:, :, age:], axis1=0, axis2=2)
        e_cohort[:, age], sd_cohort[:, age] = curtate_lifetime(ageing)
    return to_frame(
        AXES, q=q[0], e_period=e_period, sd_period=sd_period, e_cohort=e_cohort, sd_cohort=sd_cohort
    ).with_columns(year=year)
