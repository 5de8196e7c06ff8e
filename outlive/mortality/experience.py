"""The deaths and population that the cause model is fitted to, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints, axis, to_array
from outlive.errors import InputError
from outlive.mortality.comparability import require_comparable
from outlive.mortality.window import choose_years, without
from outlive.names import CAUSES, OTHER, members
from outlive.settings.model import ModelSettings


@dataclass(frozen=True)
class Experience:
    """T years, C cells (a sex and an age band each) and K + 1 causes, the first idiosyncratic."""

    years: Ints  # (T,) ascending, with gaps where years are excluded
    cells: pl.DataFrame  # C rows of sex, age_from
    causes: tuple[str, ...]
    deaths: Floats  # (T, C, K + 1)
    population: Floats  # (T, C)

    @property
    def totals(self) -> Floats:
        """(T, C) deaths from all causes."""
        return self.deaths.sum(axis=2)

    def merged(self, causes: Sequence[str]) -> "Experience":
        """With just these causes, which may join several. The others go to cause 0."""
        position = {part: k for k, cause in enumerate(causes, 1) for part in members(cause)}
        into = np.eye(len(causes) + 1)[[position.get(members(c)[0], 0) for c in self.causes]]
        return replace(self, causes=(OTHER, *causes), deaths=self.deaths @ into)


def model_years(deaths: pl.DataFrame, settings: ModelSettings) -> Ints:
    """The cause model's window, with any years that are excluded."""
    # A year before the data is also before ICD-9, which is the more useful thing to say.
    if settings.first_year:
        require_comparable(settings.first_year)
    years = choose_years(settings, deaths["year"], "model")
    require_comparable(years[0])
    return years


def select_experience(
    deaths: pl.DataFrame, population: pl.DataFrame, settings: ModelSettings
) -> Experience:
    """The adjusted deaths of known age within the model's years and ages, by the model's causes."""
    return by_chapter(deaths, population, settings).merged(settings.causes)


def by_chapter(
    deaths: pl.DataFrame, population: pl.DataFrame, settings: ModelSettings
) -> Experience:
    """The same with no causes merged."""
    years = without(model_years(deaths, settings), settings.exclude_years)
    bands = deaths["age_from"].drop_nulls().unique().sort().to_list()
    if settings.min_age not in bands:
        raise InputError(
            f"model.min_age is {settings.min_age}, where no age band starts. "
            f"Set it to one of {', '.join(map(str, bands))}."
        )
    cells = deaths.filter(pl.col("age_from") >= settings.min_age).select("sex", "age_from")
    cells = cells.unique().sort("sex", "age_from")
    axes = [axis("year", years), cells]
    return Experience(
        years,
        cells,
        CAUSES,
        to_array(deaths, "deaths_adjusted", [*axes, axis("cause", CAUSES)]),
        to_array(population, "population", axes),
    )
