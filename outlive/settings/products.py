"""The settings for expenses, lapses, premium steps and inflation."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from outlive.names import OLDEST_AGE
from outlive.settings.base import Auto, Number, Section

CPI = "CPI"
# The middle of the Reserve Bank of Australia's target.
ILLUSTRATIVE_CPI = 0.025


def _by_policy_year(value: Any) -> Any:
    """Take one number for the same in every policy year."""
    return value if isinstance(value, list | tuple) else [value]


def _in_capitals(value: Any) -> Any:
    return CPI if isinstance(value, str) and value.upper() == CPI else value


Share = Annotated[float, Field(ge=0, le=1), Number]
Multiple = Annotated[float, Field(ge=0, le=100), Number]
Rise = Annotated[float, Field(ge=-0.1, le=0.25), Number]
ByPolicyYear = BeforeValidator(_by_policy_year)


class ProductSettings(Section):
    """A product's defaults, for the policies that have no figure of their own."""

    annual_expense: Annotated[float, Field(ge=0), Number] = 0
    """The yearly cost of keeping one policy, in money."""
    lapse_rate: Annotated[list[Share], Field(min_length=1), ByPolicyYear] = [0]
    """The share that lapse in each policy year since issue. The last rate goes on."""
    surrender_value: Annotated[list[Multiple], Field(min_length=1), ByPolicyYear] = [0]
    """What a lapse in each policy year pays, per 1 of sum insured or of yearly annuity."""
    premium_steps: dict[
        Annotated[int, Field(ge=0, le=OLDEST_AGE)], Annotated[float, Field(gt=0), Number]
    ] = {}
    """The rate of a stepped premium at an age. Only the ratios between ages matter."""


class AnnuitySettings(ProductSettings):
    """An annuity's defaults."""

    lapses_in_payment: bool = True
    """Whether `lapse_rate` goes on after the deferment."""


class ProductsSettings(Section):
    """The defaults of each product."""

    annuity: AnnuitySettings = AnnuitySettings()
    life: ProductSettings = ProductSettings()
    endowment: ProductSettings = ProductSettings()


class InflationSettings(Section):
    """How prices rise."""

    cpi: Annotated[Rise | None, Auto] = None
    """The yearly rise in the CPI, if there is no inflation_curve. Auto: 2.5%, with a warning."""
    expenses: Annotated[Rise | Literal["CPI"], BeforeValidator(_in_capitals)] = 0.0
    """The yearly rise in expenses, or `CPI`."""
    volatility: Annotated[float, Field(ge=0, le=0.1), Number] = 0
    """The standard deviation of each year's inflation, for the run-off of CPI-linked benefits."""
    correlation: Annotated[float, Field(ge=-1, le=1), Number] = 0
    """Of a year's surprise in inflation with that in the mix's return."""
