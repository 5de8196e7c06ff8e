"""What a run of death rates is worth to those who were 65 or 75 at its start.

As in an abridged life table, the hazard at each age is its band's rate. The forecast, its draws and
the outcome all go through the one function, so that this approximation favours none of them.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import exprel

from outlive.arrays import Floats, Ints
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.backtesting.scope import SPAN_STARTS

AGES = (65, 75)
QUANTITIES = ("annuity", "expectancy")
_KEYS = {"sex": pl.String, "age": pl.Int64, "term": pl.Int64}


@dataclass(frozen=True)
class Cohort:
    """The lives of one sex and exact age at the end of an origin, followed for some years."""

    sex: str
    age: int
    cells: Ints  # (term,) the cell that they are in during each year


def follow_cohorts(future: Experience, origin: int, oldest_age: int) -> list[Cohort]:
    """Return each cohort that the bands hold, for its longest term in each span of horizons.

    A term ends before the first year that was not observed, and at the end of a closed last band.
    """
    ahead = future.years - origin
    years_observed = int((ahead == np.arange(1, len(ahead) + 1)).sum())
    sexes = future.cells["sex"].to_numpy()
    cohorts = []
    for sex in np.unique(sexes):
        own_cells = np.flatnonzero(sexes == sex)
        starts = future.ages[own_cells]
        for age in AGES:
            longest = min(years_observed, oldest_age + 1 - age)
            if age < starts[0] or longest < 1:
                continue
            bands = np.searchsorted(starts, age + np.arange(longest), side="right") - 1
            terms = {longest, *(start - 1 for start in SPAN_STARTS[1:] if start <= longest)}
            cohorts += [Cohort(str(sex), age, own_cells[bands[:term]]) for term in sorted(terms)]
    return cohorts


def cohort_axis(cohorts: list[Cohort]) -> pl.DataFrame:
    """Return the sex, age and term of each cohort."""
    rows = [(cohort.sex, cohort.age, len(cohort.cells)) for cohort in cohorts]
    return pl.DataFrame(rows, _KEYS, orient="row")


def value_cohorts(rates: Floats, cohorts: list[Cohort], interest: float) -> Floats:
    """Return the QUANTITIES (…, cohorts, 2) at the death rates (…, Y, C) that follow an origin.

    They are the temporary annuity of 1 a year in arrears, and the years lived within the term.
    """
    values = np.empty((*rates.shape[:-2], len(cohorts), len(QUANTITIES)))
    for i, cohort in enumerate(cohorts):
        t = np.arange(len(cohort.cells))
        hazards = rates[..., t, cohort.cells]
        alive_at_end = np.exp(-hazards.cumsum(axis=-1))
        annuity = alive_at_end @ (1 + interest) ** -(t + 1.0)
        expectancy = (alive_at_end * exprel(hazards)).sum(axis=-1)
        values[..., i, :] = np.stack([annuity, expectancy], axis=-1)
    return values
