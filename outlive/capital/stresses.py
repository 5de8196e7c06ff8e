"""What a stress adds to the best estimate of the policies that it makes dearer."""

import numpy as np

from outlive.arrays import Flags, Floats
from outlive.portfolio.assumptions import Stress
from outlive.portfolio.terms import EXPENSE, PREMIUM, RIDER, SUM_INSURED, SURRENDER
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import FairValue, fair_value

_NO_STRESS = Stress()


class Stresses:
    """The losses of a valued book under stresses. A policy that gains counts as nil.

    Only the classes that a stress could make dearer are valued again.
    """

    def __init__(self, book: GroupedBook, fair: FairValue, forces: Floats) -> None:
        """Take the book, and its value at these yearly forces of interest."""
        self.book = book
        self.fair = fair
        self.forces = forces
        classes = book.class_terms
        has = classes["amounts"] != 0
        may_leave = classes["lapses_to"] > 0
        pays_premiums = has[:, PREMIUM] & (classes["premiums_to"] > 0)
        self._has_expenses = has[:, EXPENSE]
        self._lapses = may_leave & (classes["lapse_rate"] > 0)
        self._may_stop = pays_premiums | self._lapses | (may_leave & has[:, SURRENDER])
        # A death can only make a pension cheaper, unless it forestalls a lapse.
        has_cover = has[:, SUM_INSURED] | has[:, RIDER] | (classes["reversion"] > 1)
        self._deaths_may_cost = has_cover | pays_premiums | self._lapses

    def mortality(self, factor: float) -> float:
        """Return the loss if every probability of death is multiplied by the factor, for good."""
        is_exposed = self._deaths_may_cost if factor > 1 else np.ones_like(self._deaths_may_cost)
        return self._loss(is_exposed, shock=factor)

    def extra_deaths(self, *yearly: float) -> float:
        """Return the loss if these are added to every probability of death in the first years."""
        return self._loss(self._deaths_may_cost, Stress(extra_deaths=yearly))

    def expenses(self, factor: float, extra_inflation: float = 0.0) -> float:
        """Return the loss if expenses are multiplied by the factor, and rise faster each year."""
        if not extra_inflation:
            return (factor - 1) * float(np.sum(self.fair.expenses * self.book.count))
        stress = Stress(expense_factor=factor, extra_expense_inflation=extra_inflation)
        return self._loss(self._has_expenses, stress)

    def lapses(self, factor: float, most_fall: float = 1.0) -> float:
        """Return the loss if every lapse rate is multiplied by the factor, for good."""
        return self._loss(self._lapses, Stress(lapse_factor=factor, most_lapse_fall=most_fall))

    def mass_lapse(self, share: float) -> float:
        """Return the loss if this share of the policies that can stop do so at once.

        Each is paid the surrender value of the policy year that it is in.
        """
        if not self._may_stop.any():
            return 0.0
        book = self.book
        classes = book.class_terms
        policy_year = classes["duration"].astype(int)
        scale = book.scales.surrenders[classes["surrender_row"], policy_year]
        scale *= classes["lapses_to"] > 0
        surrender_values = book.count * book.amounts[:, SURRENDER] * scale[book.class_of]
        strains = (surrender_values - self.fair.best_estimate)[self._may_stop[book.class_of]]
        return share * float(strains.clip(min=0).sum())

    def curve(self, forces: Floats) -> float:
        """Return the change in the whole best estimate at these forces, which may be negative."""
        return float((fair_value(self.book, forces).best_estimate - self.fair.best_estimate).sum())

    def _loss(self, is_exposed: Flags, stress: Stress = _NO_STRESS, shock: float = 1.0) -> float:
        if not is_exposed.any():
            return 0.0
        exposed = self.book.of_classes(is_exposed).under(stress)
        before = self.fair.best_estimate[is_exposed[self.book.class_of]]
        after = fair_value(exposed, self.forces, shock).best_estimate
        return float((after - before).clip(min=0).sum())


def aggregate(losses: list[float], correlation: Floats) -> float:
    """Return √(lᵀ·C·l), for the losses l and their correlation matrix C."""
    return float(np.sqrt(max(np.array(losses) @ correlation @ losses, 0)))
