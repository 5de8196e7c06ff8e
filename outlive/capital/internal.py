"""A year's loss in the whole liability, and the capital against it.

The loss is the year's net outgo, plus the closing liability of those who remain on the basis that
the next refresh adopts, less the opening best estimate. All are present values.
"""

from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.capital.joint_loss import JointLoss, pool_draws
from outlive.capital.national_year import NationalYear, draw_national_year
from outlive.capital.revaluation import Revaluation
from outlive.capital.year_of_deaths import YearOfDeaths
from outlive.engine.loss import BookLoss
from outlive.parallel import one_blas_thread, random_stream
from outlive.settings.sections import ReadsDependence, ReadsRisk, ReadsSeed
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.valued_book import ValuedBook


class InternalSettings(ReadsRisk, ReadsDependence, ReadsSeed, Protocol):
    """The settings that the internal capital reads."""


@dataclass(frozen=True)
class OwnLevel:
    """The book's own level of mortality in the year, and its revision by the year's own deaths."""

    draws: Floats  # (N,) the true level over the fitted one
    per_death: float  # the share by which one more death raises the fitted level

    @classmethod
    def of(cls, shape: float | None, deaths: float, count: int, seed: int) -> "OwnLevel":
        """Take the shape of the level's gamma posterior, or None, and the deaths expected."""
        if not shape:
            return cls(np.ones(count), 0.0)
        draws = random_stream(seed, "own level").gamma(shape, 1 / shape, count)
        return cls(draws / draws.mean(), 1 / (shape + deaths))


class OneYearLoss:
    """The loss, as the chance of who dies and the mean that each draw of mortality gives.

    Attributes:
        capital: Its quantile at `risk.capital_level`, or nil if that is a gain.
        by_source: What each source but chance adds to the loss in each draw, (N,).
        chances: The engine's loss in each pool of draws.
        death_costs: The expected cost of the year's deaths, (C, causes).
        first_deaths: The expected deaths of first lives, (C, causes).
        level_changes: The mean rise in the fitted level in each draw, (N,).
    """

    @one_blas_thread()
    def __init__(
        self,
        policies: pl.DataFrame,
        book: GroupedBook,
        forces: Floats,
        national: NationalYear,
        level_shape: float | None,
        settings: InternalSettings,
    ) -> None:
        """`level_shape` is that of the gamma posterior of the book's level, if it was fitted."""
        self.national = national
        self.year = year = YearOfDeaths(
            policies, book, forces, national, settings.dependence.joint_share
        )
        self.revaluation = Revaluation(book, forces, national)
        self.death_costs = year.by_cell(year.costs)
        self.first_deaths = year.by_cell(year.is_first_life)
        self.level = OwnLevel.of(
            level_shape, self.first_deaths.sum(), len(national.news), settings.seed
        )

        # The level is fitted against the nation's deaths as they turn out.
        deaths = np.tensordot(national.multipliers, self.first_deaths)
        self.level_changes = self.level.per_death * deaths * (self.level.draws - 1)
        self._level_revaluations = self.revaluation.level_slope * self.level_changes
        ordinary = np.tensordot(national.without_pandemics, self.death_costs)
        whole = np.tensordot(national.multipliers, self.death_costs)
        self.by_source = {
            "national_deaths": ordinary - self.death_costs.sum(),
            "pandemics": whole - ordinary,
            "basis": self.revaluation.by_draw,
            "experience": whole * (self.level.draws - 1) + self._level_revaluations,
        }

        # Each death by chance moves the fitted level too, so the engine counts that in its cost.
        self.revision_per_death = self.revaluation.level_slope * self.level.per_death
        revisions = self.revision_per_death * year.is_first_life
        self.costs_with_revision = (year.costs.T + revisions).T
        engine_book = copy(year.book)
        engine_book.on_death = (year.book.full("on_death").T + revisions).T
        central = BookLoss(engine_book, None, "transform", settings.dependence.payments)

        self.variances = year.by_cell(self.costs_with_revision**2)
        spreads = np.ones(len(deaths))
        if self.variances.any():
            shares = self.variances / self.variances.sum()
            spreads = self.level.draws * np.tensordot(national.multipliers, shares)
        self._pools = pools = pool_draws(spreads)
        self.chances = [central.with_factors(year.factors(spreads[pool].mean())) for pool in pools]
        by_draw = np.sum(list(self.by_source.values()), axis=0)
        self.joint = JointLoss(pools, [chance.loss for chance in self.chances], by_draw)

        self.expected_cost = year.expected_cost()
        self._worst_cost, self._worst_leaves_lives = year.rated.worst_case()
        self.capital = max(self.quantile(settings.risk.capital_level), 0.0)

    def quantile(self, level: float) -> float:
        """Return a quantile of the loss.

        The engine lets a life die twice. So no quantile is let pass the loss if every policy has
        its dearest outcome, with the revaluation at this level if that leaves anyone to revalue.
        """
        most = self._worst_cost - self.expected_cost
        if self._worst_leaves_lives:
            revaluations = self.revaluation.by_draw + self._level_revaluations
            most += max(float(np.quantile(revaluations, level)), 0.0)
            # With no deaths at all, the fitted level falls.
            most += abs(self.revision_per_death) * self.first_deaths.sum()
        return min(self.joint.loss.quantile(level), most)

    def mortality_margins(self, level: float) -> dict[str, float]:
        """Return the quantiles of two parts of the loss, each by itself and at least nil.

        One is from the year's deaths without pandemics, and the other from the level and the basis.
        """
        chances = [chance.loss for chance in self.chances]
        of_deaths = JointLoss(self._pools, chances, self.by_source["national_deaths"]).loss
        most = self._worst_cost - self.expected_cost
        most += abs(self.revision_per_death) * self.first_deaths.sum()
        of_basis = self.by_source["basis"] + self.by_source["experience"]
        return {
            "random_mortality": max(min(of_deaths.quantile(level), most), 0.0),
            "future_mortality": max(float(np.quantile(of_basis, level)), 0.0),
        }


def national_year_of(valued: ValuedBook, seed: int) -> NationalYear:
    """Draw the twelve months from a book's valuation date."""
    years = valued.basis.years
    return draw_national_year(valued.projections, valued.surface, valued.day, years, seed)


def one_year_loss(valued: ValuedBook, settings: InternalSettings) -> OneYearLoss:
    """Return the loss of a release's book."""
    national = national_year_of(valued, settings.seed)
    _, level_shape = valued.own_level
    return OneYearLoss(valued.policies, valued.book, valued.forces, national, level_shape, settings)


def internal_total(
    policies: pl.DataFrame,
    book: GroupedBook,
    forces: Floats,
    national: NationalYear,
    level_shape: float | None,
    settings: InternalSettings,
) -> float:
    """Return the capital alone. `national` is from `draw_national_year`, for the book's years."""
    return OneYearLoss(policies, book, forces, national, level_shape, settings).capital
