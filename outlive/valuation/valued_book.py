"""The book on its basis and its curve, which the stages from the run-off on all share."""

from copy import copy
from datetime import date
from functools import cached_property
from typing import Protocol, Self

import polars as pl

from outlive.arrays import Floats
from outlive.dates import year_gone
from outlive.errors import InputError
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.life_tables.surface import CLOSURE_RESTS_ON, Surface, SurfaceSettings
from outlive.portfolio.assumptions import Assumptions, AssumptionSettings
from outlive.portfolio.basis import date_of
from outlive.portfolio.curves import forces
from outlive.portfolio.fit_risk import FitRisk
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_tables import OwnTables
from outlive.portfolio.ratings import lone_level, with_loadings
from outlive.portfolio.terms import youngest_life
from outlive.valuation.basis import RunOffBasis, RunOffBasisSettings, run_off_basis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import FairValue, fair_value


class ValuedBookSettings(SurfaceSettings, RunOffBasisSettings, AssumptionSettings, Protocol):
    """The settings that the book's best estimate reads."""


class ValuedBook:
    """The rated policies of a release, with all that their best estimate rests on.

    Attributes:
        day: The valuation date.
        surface: The population's mortality, under the model in use.
        basis: The book's, from the valuation date.
        forces: The yield curve's forward forces of interest, for each year of the basis.
    """

    def __init__(
        self,
        settings: ValuedBookSettings,
        policies: pl.DataFrame,
        yield_curve: pl.DataFrame,
        inflation_curve: pl.DataFrame,
        valuation_basis: pl.DataFrame,
        experience_level: pl.DataFrame,
        life_table_parameters: pl.DataFrame,
        population_by_age: pl.DataFrame,
        projections: Projections,
        own_tables: OwnTables | None = None,
        fitted_basis: FittedBasis | None = None,
    ) -> None:
        self.policies = policies
        self.projections = projections
        self.own_tables = own_tables or OwnTables()
        self.day = date_of(valuation_basis)
        self.fitted = fitted_basis
        self.own_level = lone_level(experience_level, fitted_basis)
        _, level_shape = self.own_level
        self.fit_risk = FitRisk.of(fitted_basis, level_shape)
        self.assumptions = Assumptions.of(settings, inflation_curve)
        self.youngest = youngest_life(policies)
        self._settings = settings
        self._parameters = life_table_parameters
        self._population = population_by_age
        self.surface = self.surface_under(projections.in_use.name)
        self.basis = self.basis_on(self.surface)
        self._curve = yield_curve
        self.forces = self.forces_for(self.basis.years)

    @cached_property
    def book(self) -> GroupedBook:
        """The policies as contracts."""
        in_advance = self.assumptions.premiums_in_advance
        return GroupedBook(self.policies, self.basis, in_advance, self.assumptions)

    @cached_property
    def fair(self) -> FairValue:
        """Their expected cash flows and best estimates."""
        return fair_value(self.book, self.forces)

    def forces_for(self, years: int) -> Floats:
        """Return the yield curve's forward forces of interest in that many years."""
        return forces(self._curve["term"].to_numpy(), self._curve["rate"].to_numpy(), years)

    def basis_for(self, day: date, policies: pl.DataFrame) -> RunOffBasis:
        """Return its view of the mortality of other policies, from another day."""
        return self._with_policies(day, policies).basis

    def with_loadings(self, policies: pl.DataFrame) -> pl.DataFrame:
        """Return other policies, each with the loading that its fitted basis gives."""
        return with_loadings(policies, self.fitted)

    def restated(
        self, day: date, policies: pl.DataFrame, yearly_forces: Floats, assumptions: Assumptions
    ) -> Self:
        """Return another book that shares nothing with this one but its view of mortality."""
        other = self._with_policies(day, policies)
        other.forces = yearly_forces[: other.basis.years]
        other.assumptions = assumptions
        return other

    def _with_policies(self, day: date, policies: pl.DataFrame) -> Self:
        other = copy(self)
        for cached in ("book", "fair"):
            vars(other).pop(cached, None)
        other.day = day
        other.policies = policies
        other.youngest = min(self.youngest, youngest_life(policies))
        if other.youngest < self.youngest:
            other.surface = other.surface_under(self.projections.in_use.name)
        other.basis = other.basis_on(other.surface)
        return other

    def surface_under(self, model: str) -> Surface:
        """Return the population's mortality under a model, or raise `InputError` if it has none."""
        projection = self.projections.named(model, min(self.youngest, CLOSURE_RESTS_ON))
        if self.youngest < projection.chapters.ages.min():
            raise InputError(
                f"The book has a life aged {self.youngest}, below the model's youngest band. Lower "
                "model.min_age."
            )
        return Surface(self._parameters, projection, self._population, self._settings)

    def basis_on(self, surface: Surface) -> RunOffBasis:
        """Return the book's mortality, given the population's."""
        gone = year_gone(self.day)
        return run_off_basis(
            surface,
            self.day.year,
            self.policies,
            self.own_level,
            self._settings,
            gone,
            self.own_tables,
            self.fitted,
        )
