"""All that a best estimate rests on, in parts that can be changed one at a time."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.dates import years_between
from outlive.errors import InputError
from outlive.portfolio.assumptions import OF_EXPENSES, Assumptions
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import FairValue, fair_value


class MortalityBasis(Protocol):
    """A view of future mortality, which can be taken from any date."""

    def basis_for(self, day: date, policies: pl.DataFrame) -> RunOffBasis:
        """Return the mortality of the policies from the day."""

    def with_loadings(self, policies: pl.DataFrame) -> pl.DataFrame:
        """Return the policies, each with the loading that this view gives it."""


@dataclass(frozen=True, eq=False)
class Position:
    """A book at a date, on a basis. `forces` are the forward forces of interest of each year."""

    day: date
    policies: pl.DataFrame
    mortality: MortalityBasis
    forces: Floats
    assumptions: Assumptions

    def book(self) -> GroupedBook:
        """Return the policies as contracts."""
        basis = self.mortality.basis_for(self.day, self.policies)
        if not set(self.policies["sex"].unique()) <= set(basis.sexes):
            raise InputError("The earlier mortality basis lacks a sex that the later book has.")
        in_advance = self.assumptions.premiums_in_advance
        return GroupedBook(self.policies, basis, in_advance, self.assumptions)

    def value(self, book: GroupedBook) -> FairValue:
        """Return the value of these contracts on its curve."""
        return fair_value(book, self.forces[: book.basis.years])

    @cached_property
    def best_estimate(self) -> float:
        """The value of all its expected cash flows."""
        if self.policies.is_empty():
            return 0.0
        return float(self.value(self.book()).best_estimate.sum())

    def years_to(self, day: date) -> float:
        """Return the years from its date to that day."""
        return pl.select(years_between(pl.lit(self.day), pl.lit(day))).item()

    def price_rise(self, row: int, years: float) -> float:
        """Return what it expects a price of 1 to be after these years; see `Scales.prices`."""
        logs = np.log(self.assumptions.scales().prices[row])
        return float(np.exp(np.interp(years, np.arange(len(logs)), logs)))

    def rolled_to(self, day: date, policies: pl.DataFrame) -> Self:
        """Return these policies at a later date, on the basis that it expects to hold then."""
        years = self.years_to(day)
        assumptions = self.assumptions
        expense_rise = self.price_rise(OF_EXPENSES, years)
        products = {
            name: product.model_copy(
                update={"annual_expense": product.annual_expense * expense_rise}
            )
            for name, product in assumptions.products
        }
        cpi_curve = assumptions.cpi_curve
        rolled = replace(
            assumptions,
            products=assumptions.products.model_copy(update=products),
            cpi_curve=None if cpi_curve is None else _forward(cpi_curve, years),
        )
        forces = _forward(self.forces, years)
        return replace(self, day=day, policies=policies, forces=forces, assumptions=rolled)


def _forward(forces: Floats, years: float) -> Floats:
    """Return the forces of each year from that many years ahead. The last force goes on."""
    starts = np.arange(len(forces))
    return np.interp(starts + years, starts, forces)
