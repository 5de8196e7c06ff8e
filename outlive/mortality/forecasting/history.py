"""The years that the forecasts rest on, once the passing shocks are set aside."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.mortality.data.experience import (
    Experience,
    by_chapter,
    first_comparable_year,
    model_years,
)
from outlive.mortality.data.later_deaths import all_causes_through
from outlive.mortality.data.window import reach_back, without_shocks
from outlive.mortality.forecasting.aftermath import lingering_causes, with_aftermath
from outlive.mortality.forecasting.shock_years import judge_years, years_left_out
from outlive.settings.model import DEFAULT_YEARS, ModelSettings, ShockSettings
from outlive.settings.sections import ReadsModel

# Shocks are sought in more years than are fitted, as the window reaches back past those it loses.
JUDGED_YEARS = 32


@dataclass(frozen=True)
class History:
    """What every fit is given, so that all of them rest on one judgement of each year."""

    chapters: Experience  # by cause, in the years that the cause model fits
    all_causes: Experience  # as one cause, on through any later deaths
    last_year: int  # the end of the cause model's window, even if it is left out
    shock_years: pl.DataFrame  # as `judge_years` and `with_aftermath` give it
    last_data_year: int  # the end of the deaths from all causes, even if it is left out
    settings: ShockSettings
    # The deaths from all causes in every year that was judged, whether or not it is fitted.
    all_judged: Experience | None = None
    years_excluded: tuple[int, ...] = ()
    has_fixed_start: bool = False  # whether the settings name the window's first year

    @classmethod
    def judged(
        cls,
        chapters: Experience,
        all_causes: Experience,
        last_year: int,
        settings: ModelSettings,
        shock_years: pl.DataFrame | None = None,
    ) -> Self:
        """Return the history within the years judged, judging them unless that has been done."""
        all_causes = all_causes.in_years(~np.isin(all_causes.years, settings.exclude_years))
        if shock_years is None:
            shock_years = judge_years(all_causes, settings.shocks)
            shock_years = with_aftermath(shock_years, chapters, settings.shocks)
        left_out = years_left_out(shock_years)
        first_year = settings.first_year or reach_back(last_year, left_out)

        def fitted(experience: Experience, shocks: list[int]) -> Experience:
            years = without_shocks(experience.years[experience.years >= first_year], shocks)
            return experience.in_years(np.isin(experience.years, years))

        last_data_year = int(all_causes.years[-1])
        return cls(
            fitted(chapters, [*left_out, *lingering_causes(shock_years)]),
            fitted(all_causes, left_out),
            last_year,
            shock_years,
            last_data_year,
            settings.shocks,
            all_causes,
            tuple(settings.exclude_years),
            settings.first_year is not None,
        )

    @classmethod
    def as_it_stands(cls, chapters: Experience) -> Self:
        """Return the history in which every year of the experience is an ordinary one."""
        last_year = int(chapters.years[-1])
        settings = ShockSettings(find=False, pandemic_years=[])
        all_causes = chapters.merged([])
        no_shocks = with_aftermath(judge_years(all_causes, settings), chapters, settings)
        return cls(chapters, all_causes, last_year, no_shocks, last_year, settings)

    def next_years_fitted(self) -> Ints:
        """Return the years of a fit that has one more ordinary year, which is the last of them."""
        unusable = {*self.settings.named_passing, *self.years_excluded}
        next_year = self.last_data_year + 1
        while next_year in unusable:
            next_year += 1
        years = self.all_causes.years
        # An excluded year takes up a place in the window, whereas a shock does not.
        excluded = [year for year in self.years_excluded if years[0] < year < next_year]
        is_full = len(years) + len(excluded) >= DEFAULT_YEARS and not self.has_fixed_start
        return np.append(years[1:] if is_full else years, next_year)

    def changes_since(self, years: Ints) -> Floats:
        """Return the logarithm (Y,) of the lasting changes of level that came after each year."""
        is_later = self.shock_years["year"].to_numpy() > years[:, None]
        return is_later @ np.log1p(self.shock_years["change"].to_numpy())

    def restated(self, experience: Experience) -> Experience:
        """Return the experience as if every lasting change of level had come before it began."""
        # The exposure is what changes, so that the counts keep their Poisson variance.
        factors = np.exp(self.changes_since(experience.years))
        return replace(experience, population=experience.population / factors[:, None])

    def fading_excess(self, years: Ints) -> Floats:
        """Return what is expected to be left (Y,) of a shock in the last year of the data.

        A light year is not carried on, as it may only be short of late registrations.
        """
        last = self.shock_years.filter(year=self.last_data_year, left_out=True)
        excess = max(float((last["excess"] * last["probability"]).sum()), 0)
        ahead = years - self.last_data_year
        return np.where(ahead > 0, excess * self.settings.fade ** ahead.clip(min=1), 0)


def select_history(
    deaths: pl.DataFrame,
    population: pl.DataFrame,
    settings: ModelSettings,
    later_deaths: pl.DataFrame | None = None,
    shock_years: pl.DataFrame | None = None,
) -> History:
    """Return the history in the stored tables. Without `shock_years`, the years are judged here."""
    last_year = int(model_years(deaths, settings)[-1])
    earliest = max(last_year - JUDGED_YEARS + 1, first_comparable_year(deaths))
    judged = settings.model_copy(update={"first_year": settings.first_year or earliest})
    chapters = by_chapter(deaths, population, judged)
    all_causes = all_causes_through(chapters, later_deaths, population)
    return History.judged(chapters, all_causes, last_year, settings, shock_years)


def fitted_history(
    settings: ReadsModel,
    deaths: pl.DataFrame,
    population: pl.DataFrame,
    later_deaths: pl.DataFrame,
    shock_years: pl.DataFrame,
) -> History:
    """Return the history that a release's fits share, from its settings and tables."""
    return select_history(deaths, population, settings.model, later_deaths, shock_years)
