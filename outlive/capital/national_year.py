"""The coming year's national mortality, and the revision that follows it, as a book meets them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.dates import main_year, year_gone
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.forecasting.revision import draw_next_year
from outlive.mortality.life_tables.surface import Surface
from outlive.parallel import one_blas_thread

# The capital at 99.5% rests on the hundred worst of these.
_DRAWS = 20_000


@dataclass(frozen=True)
class NationalYear:
    """N draws of the year's mortality and of its revision, in T years from the valuation date.

    A cell is a sex and an age band, and the C cells are in order of sex and then of band.
    """

    chapters: Experience  # has the cells and the causes
    weights: Floats  # (T, C, causes) each cause's share of the deaths
    spread: Floats  # (sexes, 121, C) the change in each age's log hazard for a unit in each cell's
    multipliers: Floats  # (N, C, causes) on the year's central deaths
    without_pandemics: Floats  # the same draws
    news: Floats  # (N, R)
    loadings: Floats  # (R, T, C) on the central log rates. The first year's are not used.
    recurring_share: float = 1.0  # as in `NextYear`

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes of death."""
        return self.chapters.causes

    @property
    def starts(self) -> Ints:
        """The first age of each band."""
        return np.unique(self.chapters.cells["age_from"].to_numpy())

    def bands(self, ages: pl.Series) -> Ints:
        """Return the band of each whole age."""
        return (np.searchsorted(self.starts, ages.to_numpy(), side="right") - 1).clip(min=0)

    def cells(self, lives: pl.DataFrame) -> Ints:
        """Return the cell of each row's `sex` and `age`."""
        sexes = self.chapters.cells["sex"].unique().sort()
        sex = sexes.search_sorted(lives["sex"]).to_numpy().astype(np.int64)
        return sex * len(self.starts) + self.bands(lives["age"])


@one_blas_thread()
def draw_national_year(
    projections: Projections, surface: Surface, day: date, years: int, seed: int
) -> NationalYear:
    """Draw the twelve months from `day`, for a book on this surface that has `years` to run."""
    gone = year_gone(day)
    year = main_year(day.year, gone)
    next_year = draw_next_year(projections, int(surface.starts[0]), year, _DRAWS, seed)
    by_calendar_year = next_year.loadings(day.year + np.arange(years + 1))
    projection = surface.projection
    return NationalYear(
        chapters=projection.chapters,
        weights=projection.by_chapter(projection.weights(year + np.arange(years))),
        spread=np.log(surface.by_age(np.eye(len(projection.cells)))),
        multipliers=next_year.multipliers,
        without_pandemics=next_year.without_pandemics,
        news=next_year.news,
        loadings=(1 - gone) * by_calendar_year[:, :-1] + gone * by_calendar_year[:, 1:],
        recurring_share=next_year.recurring_share,
    )
