"""What a valuation assumes besides mortality and interest: expenses, lapses and inflation."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.names import OLDEST_AGE, PRODUCTS
from outlive.portfolio.curves import forces
from outlive.settings.products import (
    CPI,
    ILLUSTRATIVE_CPI,
    InflationSettings,
    ProductSettings,
    ProductsSettings,
)
from outlive.settings.sections import ReadsDependence, ReadsInflation, ReadsProducts, ReadsRunOff

# No contract runs for longer than this, nor has been in force for longer.
LONGEST = OLDEST_AGE + 2
# The first row of each scale is level. The products' follow, in their order.
LEVEL = 0
# The rows of `Scales.prices`.
UNLINKED, LINKED, OF_EXPENSES = range(3)


class ContractSettings(ReadsDependence, ReadsProducts, ReadsInflation, Protocol):
    """The settings that say what contracts pay, but for when their premiums fall."""


class AssumptionSettings(ReadsRunOff, ContractSettings, Protocol):
    """The settings that say what contracts pay, beyond their own terms."""


class Scales(NamedTuple):
    """The assumptions as arrays, for the kernels."""

    lapses: Floats  # (1 + products, durations)
    surrenders: Floats  # the same
    premiums: Floats  # (1 + products, ages)
    prices: Floats  # (3, years), which are 1 in the first unless stressed
    joint_share: float
    extra_deaths: Floats  # (years,) this and the rest are as in `Stress`
    lapse_factor: float
    most_lapse_fall: float
    # The last two come from a basis of mortality; see `GroupedBook`.
    fades: Floats = np.zeros((0, 0))  # (cohorts, T) what a unit of loading adds to log q
    select: Floats = np.ones((0, 0))  # (1 + cohorts at selection, durations) on q


@dataclass(frozen=True)
class Stress:
    """A change to the assumptions, for a standard formula. By default there is none.

    Attributes:
        extra_deaths: What is added to each life's rated probability of death, in the first years.
        lapse_factor: What multiplies each lapse rate, up to a rate of 1.
        most_lapse_fall: The most by which that may lower a rate.
        expense_factor: What multiplies every expense.
        extra_expense_inflation: What is added to each year's rise in expenses.
    """

    extra_deaths: tuple[float, ...] = ()
    lapse_factor: float = 1.0
    most_lapse_fall: float = 1.0
    expense_factor: float = 1.0
    extra_expense_inflation: float = 0.0


@dataclass(frozen=True)
class Assumptions:
    """The assumptions of a valuation. By default there are no expenses and no lapses.

    Attributes:
        premiums_in_advance: Whether each premium is paid at the start of its period.
        products: The defaults of each product.
        inflation: The rates of inflation.
        cpi_curve: The yearly forces of inflation (LONGEST,), in place of `inflation.cpi`.
        joint_share: The share of a couple's lesser probability of death that is of dying together.
        stress: A change to all of these, for a standard formula.
    """

    premiums_in_advance: bool = True
    products: ProductsSettings = field(default_factory=ProductsSettings)
    inflation: InflationSettings = field(default_factory=InflationSettings)
    cpi_curve: Floats | None = None
    joint_share: float = 0.0
    stress: Stress = Stress()

    @classmethod
    def of(cls, settings: AssumptionSettings, inflation_curve: pl.DataFrame | None = None) -> Self:
        """Return those of the settings. The curve has an annual spot `rate` for each `term`."""
        in_advance = settings.run_off.premiums == "in_advance"
        return cls.with_premiums(in_advance, settings, inflation_curve)

    @classmethod
    def with_premiums(
        cls,
        in_advance: bool,
        settings: ContractSettings,
        inflation_curve: pl.DataFrame | None = None,
    ) -> Self:
        """Return the same, given when premiums are paid."""
        cpi_curve = None
        if inflation_curve is not None and len(inflation_curve):
            terms = inflation_curve["term"].to_numpy()
            cpi_curve = forces(terms, inflation_curve["rate"].to_numpy(), LONGEST)
        return cls(
            premiums_in_advance=in_advance,
            products=settings.products,
            inflation=settings.inflation,
            cpi_curve=cpi_curve,
            joint_share=settings.dependence.share_for_couples,
        )

    def by_product(self) -> list[ProductSettings]:
        """Return the defaults of each of PRODUCTS."""
        return [getattr(self.products, product) for product in PRODUCTS]

    def scales(self) -> Scales:
        """Return the assumptions as arrays."""
        products = self.by_product()
        level = np.ones(2 * LONGEST + 1)
        extra_deaths = np.zeros_like(level)
        extra_deaths[: len(self.stress.extra_deaths)] = self.stress.extra_deaths
        return Scales(
            lapses=np.array([level, *(_by_duration(one.lapse_rate) for one in products)]),
            surrenders=np.array([level, *(_by_duration(one.surrender_value) for one in products)]),
            premiums=np.array([level, *(_by_age(one.premium_steps) for one in products)]),
            prices=self._prices(),
            joint_share=float(self.joint_share),
            extra_deaths=extra_deaths,
            lapse_factor=float(self.stress.lapse_factor),
            most_lapse_fall=float(self.stress.most_lapse_fall),
        )

    def _prices(self) -> Floats:
        yearly = np.zeros((OF_EXPENSES + 1, LONGEST))
        cpi = ILLUSTRATIVE_CPI if self.inflation.cpi is None else self.inflation.cpi
        yearly[LINKED] = np.log1p(cpi) if self.cpi_curve is None else self.cpi_curve
        of_expenses = self.inflation.expenses
        yearly[OF_EXPENSES] = yearly[LINKED] if of_expenses == CPI else np.log1p(float(of_expenses))
        extra_rise = self.stress.extra_expense_inflation
        yearly[OF_EXPENSES] += np.log1p(extra_rise * np.exp(-yearly[OF_EXPENSES]))
        prices = np.exp(yearly.cumsum(axis=1) - yearly)
        prices[OF_EXPENSES] *= self.stress.expense_factor
        return prices


def _by_duration(values: list[float]) -> Floats:
    """Return a value for each policy year, with the last that is given going on."""
    return np.interp(np.arange(2 * LONGEST + 1), np.arange(len(values)), values)


def _by_age(steps: dict[int, float]) -> Floats:
    """Return a premium rate for each age: geometric between those given, and level beyond."""
    ages = sorted(steps) or [0]
    logs = np.log([steps.get(age, 1) for age in ages])
    return np.exp(np.interp(np.arange(2 * LONGEST + 1), ages, logs))
