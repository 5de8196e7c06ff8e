"""A year's loss in the whole liability, and the capital against it.

The loss is the year's net outgo, plus the closing liability of those who remain on the basis that
the next refresh adopts, less the opening best estimate. All are present values.
"""

from copy import copy
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.capital.joint_loss import JointLoss, pool_draws
from outlive.capital.national_year import NationalYear, draw_national_year
from outlive.capital.refit import Refit
from outlive.capital.revaluation import Revaluation
from outlive.capital.year_of_deaths import YearOfDeaths
from outlive.engine.loss import BookLoss
from outlive.parallel import one_blas_thread
from outlive.portfolio.fit_risk import FitRisk
from outlive.settings.sections import ReadsDependence, ReadsRisk, ReadsSeed
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.valued_book import ValuedBook


class InternalSettings(ReadsRisk, ReadsDependence, ReadsSeed, Protocol):
    """The settings that the internal capital reads."""


class OneYearLoss:
    """The loss, as the chance of who dies and the mean that each draw of mortality gives.

    Attributes:
        capital: Its quantile at `risk.capital_level`, or nil if that is a gain.
        by_source: What each source but chance adds to the loss in each draw, (N,).
        chances: The engine's loss in each pool of draws.
        death_costs: The expected cost of the year's deaths, (C, causes).
        revisions: What a death in each of the engine's rows costs by moving the book's fit.
    """

    @one_blas_thread()
    def __init__(
        self,
        policies: pl.DataFrame,
        book: GroupedBook,
        forces: Floats,
        national: NationalYear,
        fit_risk: FitRisk | None,
        settings: InternalSettings,
    ) -> None:
        """`fit_risk` is that of the book's own mortality, if it was fitted."""
        self.national = national
        self.year = year = YearOfDeaths(
            policies, book, forces, national, settings.dependence.joint_share
        )
        basis = book.basis
        fit_effects = np.zeros((*basis.hazards.shape[1:], 1))
        if fit_risk:
            fit_effects = fit_risk.by_age(policies, basis.sexes, basis.hazards[0])
        self.revaluation = Revaluation(book, forces, national, fit_effects)
        self.death_costs = year.by_cell(year.costs)
        self.refit = Refit(fit_risk, year, national, settings.seed)
        self._refit_revaluations = self.refit.changes @ self.revaluation.fit_slopes

        ordinary = np.tensordot(national.without_pandemics, self.death_costs)
        whole = np.tensordot(national.multipliers, self.death_costs)
        misfit = self._sum_over_deaths(self.refit.factors - 1, self.death_costs)
        self.by_source = {
            "national_deaths": ordinary - self.death_costs.sum(),
            "pandemics": whole - ordinary,
            "basis": self.revaluation.by_draw,
            "experience": misfit + self._refit_revaluations,
        }

        # Each death by chance moves the fit too, so the engine counts that in its cost.
        self.revisions = revisions = self.refit.cost_per_death(self.revaluation.fit_slopes)
        self._most_revision = float(np.abs(revisions) @ year.deaths)
        self.costs_with_revision = (year.costs.T + revisions).T
        engine_book = copy(year.book)
        engine_book.on_death = (year.book.full("on_death").T + revisions).T
        central = BookLoss(engine_book, None, "transform", settings.dependence.payments)

        self.variances = year.by_cell(self.costs_with_revision**2)
        spreads = np.ones(len(whole))
        if self.variances.any():
            shares = self.variances / self.variances.sum()
            spreads = self._sum_over_deaths(self.refit.factors, shares)
        self._pools = pools = pool_draws(spreads)
        self.chances = [central.with_factors(year.factors(spreads[pool].mean())) for pool in pools]
        by_draw = np.sum(list(self.by_source.values()), axis=0)
        self.joint = JointLoss(pools, [chance.loss for chance in self.chances], by_draw)

        self.expected_cost = year.expected_cost()
        self._worst_cost, self._worst_leaves_lives = year.rated.worst_case()
        self.capital = max(self.quantile(settings.risk.capital_level), 0.0)

    def _sum_over_deaths(self, factors: Floats, central: Floats) -> Floats:
        """Return the sum of values (C, causes) in each draw, times its factors (N, C)."""
        by_cell = np.einsum("ncj,cj->nc", self.national.multipliers, central)
        return np.einsum("nc,nc->n", by_cell, factors)

    def quantile(self, level: float) -> float:
        """Return a quantile of the loss.

        The engine lets a life die twice. So no quantile is let pass the loss if every policy has
        its dearest outcome, with the revaluation at this level if that leaves anyone to revalue.
        """
        most = self._worst_cost - self.expected_cost
        if self._worst_leaves_lives:
            revaluations = self.revaluation.by_draw + self._refit_revaluations
            most += max(float(np.quantile(revaluations, level)), 0.0)
            # With no deaths at all, the fitted mortality falls.
            most += self._most_revision
        return min(self.joint.loss.quantile(level), most)

    def mortality_margins(self, level: float) -> dict[str, float]:
        """Return the quantiles of two parts of the loss, each by itself and at least nil.

        One is from the year's deaths without pandemics, and the other from the fit and the basis.
        """
        chances = [chance.loss for chance in self.chances]
        of_deaths = JointLoss(self._pools, chances, self.by_source["national_deaths"]).loss
        most = self._worst_cost - self.expected_cost
        most += self._most_revision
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
    fit_risk = valued.fit_risk
    return OneYearLoss(valued.policies, valued.book, valued.forces, national, fit_risk, settings)


def internal_total(
    policies: pl.DataFrame,
    book: GroupedBook,
    forces: Floats,
    national: NationalYear,
    fit_risk: FitRisk | None,
    settings: InternalSettings,
) -> float:
    """Return the capital alone. `national` is from `draw_national_year`, for the book's years."""
    return OneYearLoss(policies, book, forces, national, fit_risk, settings).capital
