"""The error in the book's fitted mortality, and the fit's revision by the year's own deaths.

The revision is Gaussian. If the year's deaths have information J about the standard normal errors,
the estimate of those moves by (I + J)⁻¹ times the sum of the effects on the unexpected deaths.
"""

import numpy as np

from outlive.arrays import Floats
from outlive.capital.national_year import NationalYear
from outlive.capital.year_of_deaths import YearOfDeaths
from outlive.parallel import random_stream
from outlive.portfolio.fit_risk import FitRisk, error_factors, mean_effects


class Refit:
    """N draws of the fit's R errors. A book with no fit has one, which has no effect.

    Attributes:
        factors: The true cost of each cell's deaths over the fitted one, (N, C).
        changes: The mean revision of the errors' estimate in each draw, (N, R).
    """

    def __init__(
        self, risk: FitRisk | None, year: YearOfDeaths, national: NationalYear, seed: int
    ) -> None:
        draws, cells, _ = national.multipliers.shape
        self._year = year
        if risk is None:
            self.factors = np.ones((draws, cells))
            self.changes = np.zeros((draws, 1))
            self._per_death = np.zeros((len(year.rated.policies), 1))
            return

        policies = year.rated.policies
        effects = risk.effects(policies)
        deaths = (policies["count"] * policies["q"]).to_numpy()
        information = (effects.T * deaths) @ effects
        gain = np.linalg.inv(np.eye(len(information)) + information)
        self._per_death = effects @ gain

        errors = random_stream(seed, "own level").standard_normal((draws, len(gain)))
        errors -= errors.mean(axis=0)
        self.factors = _mean_of_one(errors, risk.by_cell(policies, national.chapters.cells))

        # The fit is against the nation's deaths as they turn out, and counts lives, not amounts.
        first_deaths = year.by_cell(year.is_first_life)
        by_cell = mean_effects(effects, deaths, national.cells(policies), cells)
        expected = np.einsum("ncj,cj->nc", national.multipliers, first_deaths)
        between_cells = (expected * (_mean_of_one(errors, by_cell) - 1)) @ by_cell
        within_cells = errors @ (information - (by_cell.T * first_deaths.sum(axis=1)) @ by_cell)
        self.changes = (between_cells + within_cells) @ gain

    def cost_per_death(self, slopes: Floats) -> Floats:
        """Return what a death in each of the engine's rows adds to a value with these slopes."""
        return self._year.rated.by_row(self._per_death @ slopes) * self._year.is_first_life

    def change_after(self, deaths: Floats) -> Floats:
        """Return the revision (R,) that follows these extra deaths of each policy's first life."""
        return deaths @ self._per_death


def _mean_of_one(errors: Floats, effects: Floats) -> Floats:
    factors = error_factors(errors, effects)
    return factors / factors.mean(axis=0)
