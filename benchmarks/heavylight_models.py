"""Monthly pensions with reversions and guarantees, in heavylight, as vectors over the policies.

Pensions are paid in arrears and rise once a year. The two lives are independent, and deaths are
uniform over each year. The models use heavylight's memory optimiser, which is its fastest way.
"""

import numpy as np
import polars as pl
from heavylight import LightModel, agg

from outlive.arrays import Floats
from outlive.portfolio.terms import AGES_IN_SEX

_POLICIES_IN_BATCH = 20_000
_MONTHS = np.arange(1, 13) / 12


class _Pensions(LightModel):
    """What the two models share. heavylight caches the methods that start with a small letter."""

    STEPS_IN_YEAR: int

    def __init__(self, q: Floats, forces: Floats) -> None:
        super().__init__(agg_function=None)
        self.table = np.ascontiguousarray(q.T)  # (years, cohorts)
        self.table_slope = np.diff(self.table, axis=1, append=1)
        self.last_step = self.STEPS_IN_YEAR * len(forces) - 1
        to_year = np.cumsum(forces) - forces
        self.discount = np.exp(-to_year[:, None] - forces[:, None] * _MONTHS)  # (years, months)

    def BestEstimates(self, book: pl.DataFrame) -> Floats:
        """Return each policy's best estimate. A first run on one policy shows what to keep."""
        self._load(book.head(1))
        self.RunModel(self.last_step)
        values = []
        for batch in book.iter_slices(_POLICIES_IN_BATCH):
            self._load(batch)
            self.RunOptimized()
            values.append(self.cache_agg["result"][(self.last_step,)])
        return np.concatenate(values)

    def _load(self, batch: pl.DataFrame) -> None:
        self.data = {
            name: batch[name].fill_null(0).to_numpy()
            for name in ("annual_payment", "indexation", "reversion", "guarantee")
        }
        self.first_life = _cohort(batch["sex"], batch["exact_age"])
        self.spouse = _cohort(batch["spouse_sex"], batch["spouse_exact_age"])

    def _q(self, life: tuple[np.ndarray, Floats], year: int) -> Floats:
        cohort, fraction = life
        younger = self.table[year].take(cohort)
        return younger + fraction * self.table_slope[year].take(cohort)

    def q_first(self, year):
        return self._q(self.first_life, year)

    def q_spouse(self, year):
        return self._q(self.spouse, year)

    def first_alive(self, year):
        return self.first_alive(year - 1) - self.first_deaths(year - 1) if year else 1.0

    def spouse_alive(self, year):
        return self.spouse_alive(year - 1) - self.spouse_deaths(year - 1) if year else 1.0

    def first_deaths(self, year):
        return self.first_alive(year) * self.q_first(year)

    def spouse_deaths(self, year):
        return self.spouse_alive(year) * self.q_spouse(year)

    def pension(self, year):
        if year == 0:
            return self.data["annual_payment"]
        return self.pension(year - 1) * (1 + self.data["indexation"])

    def is_guaranteed(self, year):
        return year < self.data["guarantee"]

    def present_value(self, t):
        return self.value_of_step(t) + (self.present_value(t - 1) if t else 0)

    @agg(lambda values: values)
    def result(self, t):
        return self.present_value(t) if t == self.last_step else None


class MonthlyPensions(_Pensions):
    """A step for each payment, as a model of monthly pensions is usually written."""

    STEPS_IN_YEAR = 12

    def first_in_force(self, t):
        year, month = divmod(t, 12)
        return self.first_alive(year) - _MONTHS[month] * self.first_deaths(year)

    def spouse_in_force(self, t):
        year, month = divmod(t, 12)
        return self.spouse_alive(year) - _MONTHS[month] * self.spouse_deaths(year)

    def payment(self, t):
        widowed = (1 - self.first_in_force(t)) * self.spouse_in_force(t)
        share = self.first_in_force(t) + self.data["reversion"] * widowed
        return self.pension(t // 12) / 12 * np.where(self.is_guaranteed(t // 12), 1, share)

    def value_of_step(self, t):
        return self.payment(t) * self.discount.flat[t]


class YearlyPensions(_Pensions):
    """A step for each year, with its twelve payments summed by algebra, as Outlive does."""

    STEPS_IN_YEAR = 1

    def value_of_step(self, t):
        certain, one_death, two_deaths = (
            np.mean(self.discount[t] * _MONTHS**power) for power in range(3)
        )
        to_first = certain * self.first_alive(t) - one_death * self.first_deaths(t)
        to_spouse = certain * self.spouse_alive(t) - one_death * self.spouse_deaths(t)
        at_death = one_death * self.spouse_alive(t) - two_deaths * self.spouse_deaths(t)
        to_widowed = (1 - self.first_alive(t)) * to_spouse + self.first_deaths(t) * at_death
        value = to_first + self.data["reversion"] * to_widowed
        return self.pension(t) * np.where(self.is_guaranteed(t), certain, value)


def _cohort(sex: pl.Series, age: pl.Series) -> tuple[np.ndarray, Floats]:
    """Return each life's row of the table, and how far it is towards the next."""
    whole_age, fraction = np.divmod(age.fill_null(0).to_numpy(), 1)
    return AGES_IN_SEX * sex.eq_missing("male").to_numpy() + whole_age.astype(int), fraction
