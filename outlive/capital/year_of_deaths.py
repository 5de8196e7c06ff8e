"""The year's outgo and the closing reserves on today's basis, by who dies."""

import numpy as np
import polars as pl

from outlive.arrays import Floats, sum_by
from outlive.capital.national_year import NationalYear
from outlive.compiled import njit
from outlive.engine.factors import Factors
from outlive.portfolio.assumptions import Scales
from outlive.portfolio.first_year import Closing
from outlive.portfolio.payments import chances_in
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.scenarios import Mortality
from outlive.portfolio.terms import NO_SPOUSE, RIDER
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import closing_reserves


class YearOfDeaths:
    """A book as the engine takes it, with a closing reserve for every policy.

    Attributes:
        book: The engine's, on central mortality and with no risk factors.
        deaths: The expected number in each of its rows.
        costs: What one of those adds to the loss on average, (rows,) or by cause (rows, causes).
        is_first_life: Whether a row's event is a death of the first life.
    """

    def __init__(
        self,
        policies: pl.DataFrame,
        contracts: GroupedBook,
        forces: Floats,
        national: NationalYear,
        joint_share: float | None,
    ) -> None:
        self._contracts = contracts
        self._national = national
        closing = Closing(closing_reserves(contracts, forces), float(forces[0]))
        policies = _on_basis(policies, contracts, national)
        self.rated = RatedBook(
            policies, national.chapters, joint_share, contracts.assumptions, closing
        )

        classes = self.rated.classes
        self._cell_of_class = national.cells(classes)
        deaths = classes["q"].to_numpy()[:, None] * national.weights[0, self._cell_of_class]
        mortality = Mortality(deaths, national.causes, self.factors(1.0))
        self.book = book = self.rated.book(mortality, "probability", None)
        book.draws = None
        self.deaths = book.intensity * book.full("count")
        frequency = book.full("frequency")
        released = book.full("on_survival") + book.full("stream") * (frequency + 1) / (
            2 * frequency
        )
        self.costs = (book.full("on_death").T - released).T

        couples = (len(book) - len(policies)) // 2
        self.is_first_life = np.repeat([1.0, 0.0, 1.0], [len(policies), couples, couples])

    def factors(self, multiplier: float) -> Factors:
        """Return the engine's factors for deaths that are this many times the central ones."""
        return Factors(np.empty(0), np.full((len(self._national.causes), 1), multiplier))

    def by_cell(self, per_death: Floats) -> Floats:
        """Return the expected sum (C, causes), over the deaths, of values shaped like `costs`."""
        weights = self._national.weights[0]
        cell = self._cell_of_class[self.book.full("profile")]
        columns = np.atleast_2d(per_death.T)
        sums = [sum_by(cell, self.deaths * column, len(weights)) for column in columns]
        return np.transpose(sums) * weights

    def by_policy(self, per_death: Floats, multipliers: Floats) -> Floats:
        """Return that sum for each policy, with the deaths multiplied by these (C, causes)."""
        weights = self._national.weights[0] * multipliers
        cell = self._cell_of_class[self.book.full("profile")]
        if per_death.ndim == 1:
            means = per_death * weights.sum(axis=1)[cell]
        else:
            means = np.einsum("rc,rc->r", per_death, weights[cell])
        return self.rated.by_policy(self.deaths * means)

    def expected_cost(self) -> float:
        """Return the mean of the outgo and the closing reserves, which is the best estimate."""
        return float(self.book.due().sum() + self.by_cell(self.costs).sum()) + self._rider_gap()

    def _rider_gap(self) -> float:
        """Return what riders gain from causes' shares by exact age, over those by band."""
        contracts = self._contracts
        if not contracts.amounts[:, RIDER].any():
            return 0.0
        terms = contracts.class_terms
        policies = self.rated.policies
        cause = terms["cause"]
        younger = contracts.shares[cause, terms["cohort"], 0]
        older = contracts.shares[cause, terms["cohort"] + (terms["age_fraction"] > 0), 0]
        by_age = younger + terms["age_fraction"] * (older - younger)
        columns = [0, *map(self._national.causes.index, contracts.basis.shares)]
        column = np.take(columns, cause)[contracts.class_of]
        by_band = self._national.weights[0, self._national.cells(policies), column]
        gaps = (by_age[contracts.class_of] - by_band) * (cause > 0)[contracts.class_of]
        return float((contracts.count * policies["q"].to_numpy() * self.rated.riders) @ gaps)


def _on_basis(policies: pl.DataFrame, book: GroupedBook, national: NationalYear) -> pl.DataFrame:
    """Give each life the run-off's own probability of death, whatever `valuation.rates` is."""
    terms = book.class_terms
    q, spouse_q = _first_chances(terms, book.q, book.scales)[:, book.class_of]
    policies = policies.with_columns(
        q=q,
        age_from=national.starts[national.bands(policies["age"])],
    )
    has_spouse = pl.Series((terms["spouse_cohort"] != NO_SPOUSE)[book.class_of])
    if not has_spouse.any():
        return policies.drop("spouse_q", strict=False)
    return policies.with_columns(
        spouse_q=pl.when(has_spouse).then(pl.Series(spouse_q)),
        spouse_age_from=national.starts[national.bands(policies["spouse_age"].fill_null(0))],
    )


@njit(cache=True, nogil=True)
def _first_chances(classes: np.ndarray, q: Floats, scales: Scales) -> Floats:
    """Return the first year's probabilities of death (2, classes), of first lives and spouses."""
    probabilities = np.empty((2, len(classes)))
    for i in range(len(classes)):
        chances = chances_in(classes[i], 0, q, 1.0, scales)
        probabilities[0, i] = chances.first
        probabilities[1, i] = chances.spouse
    return probabilities
