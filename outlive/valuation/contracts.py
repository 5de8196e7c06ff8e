"""A book's policies as contracts, and the classes that they fall into."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from outlive.arrays import Flags, Floats, Ints
from outlive.errors import InputError
from outlive.portfolio.assumptions import LEVEL, LINKED, Assumptions, Stress
from outlive.portfolio.ratings import fade_in_q, select_scale, select_years
from outlive.portfolio.terms import ANNUITY, RIDER, SURRENDER, as_records, tabulate_terms
from outlive.portfolio.timing import timing_table
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.plain_contracts import Contracts, as_contracts


class GroupedBook:
    """Policies, and their classes: those that differ in nothing but their amounts.

    Attributes:
        count: The number of lives in each policy.
        amounts: The amounts (policies, 6) of one life of each policy, as in EVERY_AMOUNT.
        class_terms: A record of TERMS for each class, with the amounts of all its lives.
        class_of: The class of each policy.
        q: The central probabilities of death, (cohorts, T).
        shares: The share of deaths that each rider pays on, (causes + 1, cohorts, T).
        scales: The assumptions, with the basis's fades and select factors, as arrays.
    """

    def __init__(
        self,
        policies: pl.DataFrame,
        basis: RunOffBasis,
        in_advance: bool,
        assumptions: Assumptions | None = None,
    ) -> None:
        """Group the policies. `in_advance` says when premiums are paid."""
        self.assumptions = replace(assumptions or Assumptions(), premiums_in_advance=in_advance)
        self.scales = self.assumptions.scales()
        self.count = policies["count"].to_numpy().astype(float)
        self._frequencies = policies["payments_per_year"].unique().sort().to_list()

        terms, amounts = tabulate_terms(
            policies,
            self.assumptions,
            basis.sexes,
            self._frequencies,
            list(basis.shares),
            select_years(basis.select),
        )
        self.amounts = amounts.to_numpy()
        first_policies, self.class_of = classify(terms)
        totals = np.zeros((len(first_policies), amounts.width), order="F")
        for amount, of_one_life in enumerate(self.amounts.T):
            if of_one_life.any():
                totals[:, amount] = np.bincount(self.class_of, self.count * of_one_life)
        if len(first_policies) < len(terms):
            terms = terms[first_policies]
        self.class_terms = as_records(terms, totals)
        self._take_basis(basis)

    @cached_property
    def terms(self) -> np.ndarray:
        """A record of TERMS for each policy, with the amounts of one life."""
        records = self.class_terms[self.class_of]
        records["amounts"] = self.amounts
        return records

    @property
    def policies(self) -> Contracts:
        """Each policy's terms, as far as a plain contract has them."""
        return as_contracts(self.terms)

    @property
    def classes(self) -> Contracts:
        """Each class's terms, as far as a plain contract has them."""
        return as_contracts(self.class_terms)

    def timing(self, forces: Floats) -> Floats:
        """Return the book's timing table at these yearly forces of interest; see `timing_table`."""
        return timing_table(self._frequencies, forces, self.assumptions.premiums_in_advance)

    def on(self, basis: RunOffBasis) -> Self:
        """Return the same book on another basis with the same sexes, causes and select period."""
        book = copy(self)
        book._take_basis(basis)
        return book

    def under(self, stress: Stress) -> Self:
        """Return the same book, with its assumptions stressed."""
        book = copy(self)
        book.assumptions = replace(self.assumptions, stress=stress)
        scales = book.assumptions.scales()
        book.scales = scales._replace(fades=self.scales.fades, select=self.scales.select)
        return book

    def of_classes(self, is_kept: Flags) -> Self:
        """Return the book of these classes' policies alone, in their order."""
        if is_kept.all():
            return self
        policies = np.flatnonzero(is_kept[self.class_of])
        book = copy(self)
        vars(book).pop("terms", None)
        book.count = self.count[policies]
        book.amounts = self.amounts[policies]
        book.class_terms = self.class_terms[is_kept]
        book.class_of = (np.cumsum(is_kept) - 1)[self.class_of[policies]]
        return book

    def linked_to_cpi(self) -> Self:
        """Return the same contracts, with nothing but the benefits that follow the CPI."""
        is_linked = np.zeros_like(self.class_terms["amounts"])
        is_linked[self.class_terms["price_row"] == LINKED, ANNUITY : RIDER + 1] = 1
        follows_benefit = self.class_terms["surrender_row"] != LEVEL
        is_linked[:, SURRENDER] = is_linked[:, ANNUITY] * follows_benefit
        book = copy(self)
        vars(book).pop("terms", None)
        book.amounts = self.amounts * is_linked[self.class_of]
        book.class_terms = self.class_terms.copy()
        book.class_terms["amounts"] *= is_linked
        return book

    def _take_basis(self, basis: RunOffBasis) -> None:
        needed = self.class_terms["years"].max()
        if needed > basis.years:
            raise InputError(f"The basis has {basis.years} years, and the policies need {needed}.")
        self.basis = basis
        self.q = basis.q()
        fades = np.zeros_like(self.q)
        if basis.fade is not None:
            by_age = np.broadcast_to(basis.fade, basis.hazards.shape)
            fades = fade_in_q(basis.by_cohort(by_age, beyond=0), self.q)
        self.scales = self.scales._replace(fades=fades, select=select_scale(basis.select))
        cause_shares = [basis.by_cohort(by_age, beyond=0) for by_age in basis.shares.values()]
        self.shares = np.array([np.zeros_like(self.q), *cause_shares])


def classify(terms: pl.DataFrame) -> tuple[Ints, Ints]:
    """Return the first row of each class of equal rows, and the class of each row."""
    varying = [column.name for column in terms if column.min() != column.max()]
    terms = terms.select(varying or terms.columns[0])
    first = _first_alike(terms.hash_rows().to_numpy())
    # A row that shares only its hash with an earlier one is left in a class by itself.
    later = np.flatnonzero(first != np.arange(len(first)))
    for column in terms:
        strays = later[column[later].ne_missing(column[first[later]]).to_numpy()]
        first[strays] = strays
    is_first = first == np.arange(len(first))
    class_numbers = np.cumsum(is_first) - 1
    return np.flatnonzero(is_first), class_numbers[first]


def _first_alike(hashes: np.ndarray) -> Ints:
    """Return, for each hash, the first place of one with the same leading bits."""
    # With its place in its last bits, one sort of numbers does the work of a far slower grouping.
    count = len(hashes)
    place_bits = np.uint64(2 ** count.bit_length() - 1)
    keys = (hashes & ~place_bits) | np.arange(count, dtype=np.uint64)
    keys.sort()
    places = (keys & place_bits).view(np.int64)
    starts = np.flatnonzero(np.append(True, (keys[1:] ^ keys[:-1]) > place_bits))
    first = np.empty(count, np.int64)
    first[places] = np.repeat(places[starts], np.diff(starts, append=count))
    return first
