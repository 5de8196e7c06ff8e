"""The sections of the settings that a function reads, as types.

A function that needs one section takes that section, or a `Reads…` type. One that needs several
takes a protocol that inherits from each. mypy then refuses a read of any other section, and a stage
depends on just the sections in its type. The whole `Settings` satisfies them all.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Protocol

from outlive.settings.capital import CapitalSettings
from outlive.settings.investment import InvestmentSettings
from outlive.settings.model import (
    DependenceSettings,
    FileSettings,
    ForecastSettings,
    IcdSettings,
    LifeTableSettings,
    McmcSettings,
    ModelSettings,
    RiskSettings,
    RuinSettings,
    RunOffSettings,
    ScenarioSettings,
    Settings,
    SimulationSettings,
    ValuationSettings,
)
from outlive.settings.own_basis import OwnBasisSettings
from outlive.settings.products import InflationSettings, ProductsSettings


def sections_of(needed: type) -> list[str]:
    """The sections that a protocol of this module reads. There are none to list for `Settings`."""
    return [section for section in Settings.model_fields if hasattr(needed, section)]


def only(settings: Settings, sections: list[str]) -> SimpleNamespace:
    """These sections of the settings, and no others."""
    return SimpleNamespace(**{section: getattr(settings, section) for section in sections})


class ReadsExampleBook(Protocol):
    @property
    def example_book(self) -> str: ...


class ReadsSeed(Protocol):
    @property
    def seed(self) -> int: ...


class ReadsExposure(Protocol):
    @property
    def exposure(self) -> str: ...


class ReadsFiles(Protocol):
    @property
    def files(self) -> FileSettings: ...


class ReadsIcd(Protocol):
    @property
    def icd(self) -> IcdSettings: ...


class ReadsModel(Protocol):
    @property
    def model(self) -> ModelSettings: ...


class ReadsMcmc(Protocol):
    @property
    def mcmc(self) -> McmcSettings: ...


class ReadsLifeTable(Protocol):
    @property
    def life_table(self) -> LifeTableSettings: ...


class ReadsForecast(Protocol):
    @property
    def forecast(self) -> ForecastSettings: ...


class ReadsValuation(Protocol):
    @property
    def valuation(self) -> ValuationSettings: ...


class ReadsRisk(Protocol):
    @property
    def risk(self) -> RiskSettings: ...


class ReadsRunOff(Protocol):
    @property
    def run_off(self) -> RunOffSettings: ...


class ReadsInvestment(Protocol):
    @property
    def investment(self) -> InvestmentSettings: ...


class ReadsRuin(Protocol):
    @property
    def ruin(self) -> RuinSettings: ...


class ReadsSimulation(Protocol):
    @property
    def simulation(self) -> SimulationSettings: ...


class ReadsDependence(Protocol):
    @property
    def dependence(self) -> DependenceSettings: ...


class ReadsScenarios(Protocol):
    @property
    def scenarios(self) -> Mapping[str, ScenarioSettings]: ...


class ReadsProducts(Protocol):
    @property
    def products(self) -> ProductsSettings: ...


class ReadsInflation(Protocol):
    @property
    def inflation(self) -> InflationSettings: ...


class ReadsCapital(Protocol):
    @property
    def capital(self) -> CapitalSettings: ...


class ReadsOwnBasis(Protocol):
    @property
    def own_basis(self) -> OwnBasisSettings: ...
