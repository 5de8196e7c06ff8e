"""Every year of deaths that a backtest can use, and what was known of them at each origin."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from outlive.arrays import Ints, axis, to_array
from outlive.errors import InputError, year_spans
from outlive.mortality.data.comparability import adjust
from outlive.mortality.data.experience import Experience, by_chapter, first_comparable_year
from outlive.mortality.data.gaps import unbroken_runs
from outlive.mortality.data.later_deaths import all_causes_in_every_year
from outlive.names import OLDEST_AGE, OTHER
from outlive.settings.sections import ReadsModel

FEWEST_YEARS = 10


@dataclass(frozen=True)
class Record:
    """The deaths from all causes, and by cause in the years that have comparable causes."""

    all_causes: Experience  # as one cause, and as they were published
    by_cause: Experience  # with the comparability factors
    as_coded: Experience  # the same years and causes, without the factors
    last_adjusted_year: int = 0  # the factors were not known until after it
    oldest_age: int = OLDEST_AGE  # where the last band ends
    pooled_pace: pl.DataFrame | None = None  # of other populations, in place of that which ships

    @classmethod
    def of(cls, experience: Experience) -> Self:
        """Return the record of an experience that has its causes in every year."""
        return cls(experience.merged([]), experience, experience)

    def causes_known_in(self, origin: int) -> Experience:
        """Return the deaths by cause up to the origin, as they stood then."""
        causes = self.by_cause if origin > self.last_adjusted_year else self.as_coded
        return causes.in_years(causes.years <= origin)


def select_record(
    deaths: pl.DataFrame,
    factors: pl.DataFrame,
    population: pl.DataFrame,
    single_ages: pl.DataFrame,
    settings: ReadsModel,
    pooled_pace: pl.DataFrame | None = None,
) -> Record:
    """Return the latest unbroken years of the stored tables, whatever the model's window."""
    # Steps between causes were found with hindsight, so only the given factors are applied.
    adjusted = adjust(deaths, factors)
    by_cause = comparable_history(adjusted, population, settings)
    as_coded = adjusted.with_columns(deaths_adjusted="deaths")

    totals = all_causes_in_every_year(deaths, single_ages, settings.model.min_age)
    years = _latest_unbroken(totals["year"], population, settings)
    years = np.setdiff1d(years, settings.model.exclude_years).astype(np.int64)
    axes = [axis("year", years), by_cause.cells]
    all_causes = Experience(
        years,
        by_cause.cells,
        (OTHER,),
        to_array(totals, "deaths", axes)[..., None],
        to_array(population, "population", axes),
    )
    last_band_end = deaths.filter(age_from=by_cause.ages.max())["age_to"][0]
    return Record(
        all_causes,
        by_cause,
        as_coded=comparable_history(as_coded, population, settings),
        last_adjusted_year=factors["last_year"][0] or 0,
        oldest_age=last_band_end or OLDEST_AGE,
        pooled_pace=pooled_pace,
    )


def comparable_history(
    deaths: pl.DataFrame, population: pl.DataFrame, settings: ReadsModel
) -> Experience:
    """Return the latest unbroken years that the cause model could be fitted to.

    Its own window plays no part. A year in `model.exclude_years` is no break.
    """
    comparable = deaths["year"].filter(deaths["year"] >= first_comparable_year(deaths))
    years = _latest_unbroken(comparable, population, settings)
    whole = {"first_year": int(years[0]), "last_year": int(years[-1])}
    return by_chapter(deaths, population, settings.model.model_copy(update=whole))


def _latest_unbroken(of_deaths: pl.Series, population: pl.DataFrame, settings: ReadsModel) -> Ints:
    """Return the latest long run of the years of deaths in which every band has people."""
    exposed = population.group_by("year").agg(pl.col("population").min())
    years = np.intersect1d(of_deaths, exposed.filter(pl.col("population") >= 1)["year"])
    span = np.arange(of_deaths.to_numpy().min(), years[-1] + 1)
    is_usable = np.isin(span, [*years, *settings.model.exclude_years])
    runs = [np.intersect1d(run, years) for run in unbroken_runs(span[is_usable])]
    long_runs = [run for run in runs if len(run) > FEWEST_YEARS]
    if not long_runs and not is_usable.all():
        raise InputError(
            f"A backtest needs more than {FEWEST_YEARS} unbroken years, and the deaths or the "
            f"population have gaps or faults in {year_spans(span[~is_usable])}. The table checks "
            "names the files. Mend them, or add those years to model.exclude_years."
        )
    return (long_runs or runs)[-1]
