"""What a revision of mortality does to the liability that remains after a year."""

from dataclasses import replace

import numpy as np

from outlive.arrays import Floats
from outlive.capital.national_year import NationalYear
from outlive.mortality.life_tables.surface import AGES
from outlive.portfolio.curves import discount_factors
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import at_times
from outlive.valuation.outcomes import PAYMENTS, cohorts_behind, expected_outcomes, model_schedules
from outlive.valuation.sensitivities import slopes_in_q

# The curvature is measured this many times the typical revision away, where the capital is found.
_REACH = 2.5


class Revaluation:
    """The change in the present value of the closing liability, for the survivors expected.

    Attributes:
        slopes: Of the best estimate in each year's and cell's log hazard, (T, C).
        fit_slopes: Of the closing liability in each error of the book's fit, (R,).
        by_draw: The change in each draw, (N,).
    """

    def __init__(
        self, book: GroupedBook, forces: Floats, national: NationalYear, fit_effects: Floats
    ) -> None:
        """`fit_effects` (sexes, 121, R) are as from `FitRisk.by_age`."""
        self._fit_effects = fit_effects
        self._book = book
        self._forces = forces
        self._national = national
        self._groups = model_schedules(book, forces)

        basis = book.basis
        in_q = slopes_in_q(book, self._groups, forces) * (book.q < 1)
        q_in_log_hazard = basis.scale[:, None, None] * basis.hazards * np.exp(-basis.hazards)
        by_age = _by_age(in_q, len(basis.sexes)) * q_in_log_hazard
        self.slopes = np.tensordot(by_age, national.spread)
        self.fit_slopes = np.tensordot(by_age[1:].sum(axis=0), fit_effects)
        self._slopes_by_age = by_age

        linear = national.news @ np.tensordot(national.loadings[:, 1:], self.slopes[1:])
        self.by_draw = linear + self._curvature(linear) * linear**2

    def moves(self, news: Floats) -> Floats:
        """Return the changes (T, C) in the log hazards for this news. The first year has none."""
        moves = np.tensordot(news, self._national.loadings, axes=1)
        moves[0] = 0
        return moves

    def changes(self, news: Floats, refit: Floats) -> Floats:
        """Return the linear change (T, C) by year and cell, after this news and this refit."""
        by_age = self._slopes_by_age * (self._fit_effects @ refit)
        by_age[0] = 0
        return self.slopes * self.moves(news) + np.tensordot(by_age, self._national.spread)

    def revised(self, news: Floats, refit: Floats | None = None) -> GroupedBook:
        """Return the book on the basis that follows this news, and this change (R,) in its fit."""
        basis = self._book.basis
        log_factors = np.einsum("tc,sac->tsa", self.moves(news), self._national.spread)
        if refit is not None:
            log_factors[1:] += self._fit_effects @ refit
        hazards = basis.hazards * np.exp(log_factors)
        return self._book.on(replace(basis, hazards=hazards))

    def _curvature(self, linear: Floats) -> float:
        """Return the term in the square of the linear change, along the news that goes with it."""
        mean_square = np.mean(linear**2)
        if not mean_square:
            return 0.0
        reach = _REACH * np.sqrt(mean_square)
        direction = linear @ self._national.news / len(linear) / mean_square
        cohorts = cohorts_behind(self._groups.rows)
        tables = [self.revised(step * reach * direction).q[cohorts] for step in (-1, 0, 1)]
        outcomes = expected_outcomes(self._book, self._groups, cohorts, np.stack(tables, axis=-1))
        below, central, above = at_times(outcomes[..., PAYMENTS]) @ discount_factors(self._forces)
        return float((below - 2 * central + above) / (2 * reach**2))


def _by_age(by_cohort: Floats, sexes: int) -> Floats:
    """Turn an array (cohorts, T) into one (T, sexes, 121), as `RunOffBasis.by_cohort` reversed."""
    years = by_cohort.shape[1]
    by_sex = by_cohort.reshape(sexes, len(AGES), years)
    by_age = np.zeros((years, sexes, len(AGES)))
    for t in range(min(years, len(AGES))):
        by_age[t, :, t:] = by_sex[:, : len(AGES) - t, t]
    return by_age
