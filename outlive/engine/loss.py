"""One year's loss on a book, and each policy's and cause's exact share of it."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from outlive.arrays import Floats, Ints, sum_by
from outlive.engine.aggregation import Mass, is_recursive, released_on_lattice
from outlive.engine.arguments import numbers
from outlive.engine.book import Book
from outlive.engine.coupling import Coupling, Dependence, require_dependence
from outlive.engine.draws import Draws
from outlive.engine.due import random_due
from outlive.engine.events import events_of
from outlive.engine.factors import Factors
from outlive.engine.lattice import common_window, lattices
from outlive.engine.rounding import Rounded, weigh_events
from outlive.engine.transform import shifted_expectations, spectrum, transformed
from outlive.engine.units import moments_and_rounding, round_book
from outlive.errors import InputError
from outlive.risk.arguments import require_type
from outlive.risk.distribution import Distribution

# Fewer than `aggregate` aims at, as each rule and factor may cost a transform of this length.
_POINTS = 40e3


@dataclass(frozen=True)
class Contributions:
    """The shares of a measure of the loss. With several rules, each has a first axis for them."""

    by_policy: Floats  # (m,) summing to the measure
    by_cause: Floats  # (C + 1,) negative where deaths release money; with `due`, summing to it too
    due: Floats  # the share of the payments due if nobody dies


def pooled(book: Book) -> Book:
    """Return the book with its draws pooled, so that it takes few runs; see `Draws.pooled`."""
    if not book.draws:
        return book
    return book.with_draws(book.draws.pooled(book.factors, *events_of(book).moments()))


class BookLoss:
    """The exact distributions of a book's amount released and of its loss over one year.

    Both are computed when the object is made. The source is Hirz (2015), definition 11.8 and
    remarks 11.9, with the model of section 19.1.

    Args:
        book: the `Book`. With many draws, pass it through `outlive.engine.loss.pooled` first.
        unit: the lattice step, chosen automatically if None; see `aggregate`.
        method: "auto", "recursion" (for amounts of one sign) or "transform".
        dependence: "independent", "comonotonic" or "countermonotonic", between ΣX and S. It matters
            only if payments are random.

    Attributes:
        released: the `Distribution` of S, the amount that deaths release.
        loss: the `Distribution` of L = ΣX − S, where ΣX is what is due if nobody dies.
        due: the mean of ΣX.
        unit: the lattice step that was used.
    """

    def __init__(
        self,
        book: Book,
        unit: float | None = None,
        method: str = "auto",
        dependence: Dependence = "independent",
    ) -> None:
        require_type("book", book, Book)
        require_dependence(dependence)
        self.book = book
        self.dependence = dependence
        self._events = events_of(book)
        self._random_due = random_due(book)
        spread, grain = self._random_due.extent() if self._random_due else (0, np.inf)
        self._factors = book.draws.applied_to(book.factors) if book.draws else book.factors
        self._method = method
        self._rounded = round_book(
            self._events, self._factors, unit, is_recursive(method), spread, grain, _POINTS
        )
        self.unit = self._rounded.unit
        self._released = released_on_lattice(self._rounded, self._factors, method)
        self.released = self._released.distribution(self.unit)
        self._due = book.due()
        self.due = float(self._due.sum())
        if self._random_due:
            self._deviation = self._random_due.on_lattice(self.unit)
        self._loss, self._coupling = self._loss_from(self._released)
        self.loss = self.in_money(self._loss)

    @cached_property
    def sums(self) -> tuple[Floats, Floats]:
        """The sums Σ λ·E[Y] and Σ λ·E[Y²] by cell and cause, as `Draws.pooled` needs them."""
        return self._events.moments()

    def under(self, factors: Factors, draws: Draws, method: str | None = None) -> Mass:
        """Return the loss under another basis, in units of the same lattice; see `in_money`.

        Args:
            factors: other risk factors for the same causes.
            draws: other draws for the same cells. A book without draws has one cell.
            method: the engine, if not the one that this object was made with.
        """
        require_type("draws", draws, Draws)
        if (draws.cells, draws.causes) != (self._events.cells, self.book.factors.causes):
            raise InputError(
                f"The draws must have the book's {self._events.cells} cells and "
                f"{self.book.factors.causes} causes, and have {draws.cells} and {draws.causes}."
            )
        released = released_on_lattice(
            self._rounded, draws.applied_to(factors), method or self._method
        )
        loss, _ = self._loss_from(released)
        return loss

    def with_factors(self, factors: Factors) -> "BookLoss":
        """Return the loss on the same lattice under other `factors`, for the same causes."""
        require_type("factors", factors, Factors)
        if factors.causes != self.book.factors.causes:
            raise InputError(f"The factors must have the book's {self.book.factors.causes} causes.")
        other = copy(self)
        other.book = book = copy(self.book)
        book.factors = factors
        other._factors = book.draws.applied_to(factors) if book.draws else factors
        other._released = released_on_lattice(self._rounded, other._factors, self._method)
        other.released = other._released.distribution(self.unit)
        other._loss, other._coupling = self._loss_from(other._released)
        other.loss = self.in_money(other._loss)
        return other

    def in_money(self, loss: Mass) -> Distribution:
        """Return the `Distribution` in money of a `loss` in units, as `under` gives it."""
        return loss.distribution(self.unit, self.due)

    def _loss_from(self, released: Mass) -> tuple[Mass, Coupling | None]:
        """Return ΣX less its mean and less S, and the coupling of the two if ΣX is random."""
        if not self._random_due:
            return Mass(
                -released.last, released.probabilities[::-1], released.method, released.error
            ), None
        coupling = Coupling(self._deviation, released, self.dependence)
        return coupling.difference.trimmed(), coupling

    def closed_form(self) -> tuple[float, float | None, float]:
        """Return the loss's mean and variance with no rounding, and the variance rounding adds.

        They follow from Hirz (2015), 11.15–11.17. The variance is None if ΣX is random and not
        independent of S.
        """
        mean, variance, added = moments_and_rounding(self._events, self._rounded, self._factors)
        if self._random_due:
            variance += self._random_due.variance()
            added += self._random_due.variance(self.unit) - self._random_due.variance()
        is_known = not self._random_due or self.dependence == "independent"
        return self.due - mean, variance if is_known else None, max(added, 0)

    def contributions(self, rule: ArrayLike) -> Contributions:
        """Return each policy's and each cause's exact share E[X·w(L)] of a risk measure.

        For expected shortfall these are the contributions of Hirz (2015), definition 7.3.

        Args:
            rule: the weights w on `loss.values`, from `outlive.risk.allocation`. Several rules at
                once, as rows, cost little more than one.

        Returns:
            The `Contributions`. Those `by_policy` sum to the measure, and so do those `by_cause`
                together with `due`.
        """
        p = self.loss.probabilities
        rules = numbers("rule", rule, p.shape, (-1, len(p)))
        is_single = rules.ndim == 1
        rules = np.atleast_2d(rules)
        # The transforms below cannot resolve smaller probabilities, whatever weight they have.
        w = rules * (p > 1e-17 * p.max())

        by_policy, w_by_released = self._share_due(w)
        due = by_policy.sum(axis=1)
        by_cause, by_event = self._share_released(w_by_released)
        owners = self._events.policy
        for row, released in zip(by_policy, by_event, strict=True):
            row -= sum_by(owners, released, len(row)) if len(owners) else released

        measures = (rules * p * self.loss.values).sum(axis=1)
        scale = np.abs(measures) + np.abs(by_cause).sum(axis=1) + np.abs(due) + self.loss.sd()
        if (np.abs(by_policy.sum(axis=1) - measures) > 1e-6 * scale).any():
            raise InputError(
                "This rule rests on outcomes too unlikely to be shared out accurately. Choose one "
                "that leans less on the far tail."
            )
        if is_single:
            return Contributions(by_policy[0], by_cause[0], due[0])
        return Contributions(by_policy, by_cause, due)

    def _share_due(self, w: Floats) -> tuple[Floats, Floats]:
        """Return each policy's E[X·w(L)] for its payments due X, and E[w(L) | S], by rule."""
        mean_weights = (w * self.loss.probabilities).sum(axis=1)
        by_policy = np.outer(mean_weights, self._due)
        if not (self._random_due and self._coupling):
            return by_policy, w[:, ::-1]

        untrimmed = self._coupling.difference
        padding = (self._loss.first - untrimmed.first, untrimmed.last - self._loss.last)
        conditionals = [self._coupling.conditional(np.pad(row, padding)) for row in w]
        w_by_due = np.array([by_due for by_due, _ in conditionals])
        w_by_released = np.array([by_released for _, by_released in conditionals])
        shares = self._random_due.contributions(self.unit, self._deviation.first, w_by_due)
        by_policy[:, self._random_due.policies] += shares
        return by_policy, w_by_released

    def _share_released(self, w: Floats) -> tuple[Floats, Floats]:
        """Return, for each function w of S, the shares of −S by cause and of S by stream."""
        cells = self._rounded.by_cell(self._events.cells)
        by_cause = np.zeros((len(w), self.book.factors.causes))
        by_event = np.empty((len(w), len(self._events.fixed)))
        parts = zip(self._events.by_cell(), cells, self._death_weights(w, cells), strict=True)
        for (positions, events), (_, rounded), death_weights in parts:
            released = rounded.deaths * rounded.sizes * self.unit
            by_cause -= np.einsum("cj,jcn->nc", released, death_weights)
            by_event[:, positions] = weigh_events(events, rounded, death_weights)
        return by_cause, by_event

    def _death_weights(self, functions: Floats, cells: list[tuple[Ints, Rounded]]) -> list[Floats]:
        """Return, for each cell, E[N·w(S)]/λ for the deaths N of each size and cause, and each
        w.
        """
        factors = self._factors
        sizes = self._rounded.sizes
        by_cell = [
            np.zeros((len(positions), len(cell.deaths), len(functions)))
            for positions, cell in cells
        ]
        first, last = common_window(self._rounded, factors)
        first = min(first, self._released.first)
        last = max(last, self._released.last)
        # Room for one more death, lest it wrap round the window.
        length = next_fast_len(last - first + 1 + int(np.abs(sizes).max(initial=0)), real=True)
        waves = transformed(functions, self._released.first, length)
        for lattice, loadings, probability in zip(
            lattices(self._rounded, factors), factors.loadings, factors.probabilities, strict=True
        ):
            by_factor = shifted_expectations(spectrum(lattice, length), waves, sizes)
            by_size = np.ascontiguousarray(by_factor.transpose(2, 0, 1))
            for total, (positions, _), cell_loadings in zip(
                by_cell, cells, np.split(loadings, len(cells)), strict=True
            ):
                total += probability * cell_loadings @ by_size[positions]
        return by_cell
