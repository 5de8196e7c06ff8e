"""Every setting, with its type, default and meaning."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from outlive.names import BASE_SCENARIO, CAUSES, CHAPTERS, OLDEST_AGE, OTHER, Cause

DEFAULT_YEARS = 25
FEWEST_YEARS = 5
# The name of factor 0, which is always 1.
CONSTANT = "constant"


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


Number = BeforeValidator(_not_a_flag)
Auto = BeforeValidator(lambda value: None if value == "auto" else value)
Year = Annotated[int, Field(ge=1900, le=2200), Number]
AutoYear = Annotated[Year | None, Auto]
Positive = Annotated[float, Field(gt=0), Number]
NonNegative = Annotated[float, Field(ge=0), Number]
Level = Annotated[float, Field(ge=0.5, le=0.999999), Number]
Age = Annotated[int, Field(ge=0, le=OLDEST_AGE), Number]
TrendReduction = Annotated[float, Field(gt=0, le=1), Number]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Window(Section):
    first_year: AutoYear = None
    """First year fitted. Auto: the one that makes 25 years."""
    last_year: AutoYear = None
    """Last year fitted. Auto: the last in the data."""


class IcdSettings(Section):
    factors: dict[Cause, Annotated[float, Field(ge=0.1, le=10), Number]] = {}
    """A comparability factor for 1979–1996 that replaces the workbook's."""


class ModelSettings(Window):
    min_age: Age = 50
    """Youngest age in the cause model, and so in a book. It must start an age band."""
    trend_reduction: TrendReduction = 1 / 150
    """η and ψ: trends in rates and cause weights halve after 1/η years."""
    estimate: Literal["auto", "mle", "map", "moments"] = "auto"
    """The method that projections and the loss rest on. Auto: mle, or map if its factors drift."""


class LifeTableSettings(Window):
    year: AutoYear = None
    """Year that the table is given for. Auto: the valuation year."""
    smoothing: bool = True
    """Smooth level and trend across ages, leaving out age 0 and the open last age."""
    trend_reduction: TrendReduction | Literal["estimate"] = 1 / 150
    """η for every age, or `estimate` to fit one for each age."""


class ForecastSettings(Section):
    horizon: Annotated[int, Field(ge=1, le=150), Number] = 30
    """Years after the last one fitted for which band rates and cause weights are projected."""


class ValuationSettings(Section):
    year: AutoYear = None
    """Year whose loss is computed. Auto: the year after the cause model's last."""
    rates: Literal["life_table", "band"] = "life_table"
    """Where a policy's probability of death comes from: its single age, or its age band."""
    intensity: Literal["probability", "hazard"] = "probability"
    """Poisson intensity of death: q, or −log(1 − q), which overstates expected deaths."""
    loss_unit: Annotated[Positive | None, Auto] = None
    """Step of the loss lattice, in money. Auto: exact if affordable, else a round number."""
    engine: Literal["auto", "recursion", "transform"] = "auto"
    """The algorithm for the distribution. Auto picks by cost and accuracy."""


class RiskSettings(Section):
    capital_level: Level = 0.995
    """Level of the summary, of each policy's contributions, and of the comparison allocations."""
    extra_levels: list[Level] = []
    """Levels of the loss to store beside 0.9, 0.95, 0.99, 0.995 and 0.999."""
    weighted_es: Annotated[list[tuple[Level, Positive]], Field(min_length=1)] = [
        (0.95, 1),
        (0.99, 1),
        (0.995, 1),
    ]
    """Pairs of level and relative weight for the weighted expected shortfall."""
    beta_weighted_es: tuple[Positive, Positive] = (100, 5)
    """α > β: the mean of the β worst of α independent years."""
    proportional_hazard: Annotated[float, Field(ge=1, le=3), Number] = 2
    """γ of the distortion t^(1/γ)."""
    beta_distortion: tuple[Annotated[float, Field(ge=0.4)], Positive] = (0.5, 2)
    """a and b of the beta distortion."""
    moment_power: Annotated[float, Field(ge=1, le=10), Number] = 2
    """Power of Fischer's one-sided moment."""

    @model_validator(mode="after")
    def _alpha_exceeds_beta(self) -> Self:
        if self.beta_weighted_es[0] <= self.beta_weighted_es[1]:
            raise ValueError("risk.beta_weighted_es must be [α, β] with α above β")
        return self


class SimulationSettings(Section):
    paths: Annotated[Annotated[int, Field(ge=0, le=10**7), Number] | None, Auto] = None
    """Paths of the simulation in which nobody dies twice; 0 skips it. Auto: 500 to 100,000."""


class ScenarioSettings(Section):
    enabled: bool = True
    """Whether it is run."""
    causes: Annotated[list[Cause], Field(min_length=1)] = list(get_args(Cause))
    """The causes whose deaths change."""
    sexes: Annotated[list[Literal["female", "male"]], Field(min_length=1)] = ["female", "male"]
    """The sexes whose deaths change."""
    min_age: Age = 0
    """Youngest age whose deaths change."""
    max_age: Age = OLDEST_AGE
    """Oldest age whose deaths change."""
    change: Annotated[float, Field(ge=-1, le=20), Number] = 0
    """Relative change in those deaths: −0.25 is a quarter fewer."""
    add: Annotated[float, Field(ge=0, lt=1), Number] = 0
    """Added to each probability of death, and shared among the causes by their weights."""
    infer_factor: bool = False
    """Apply `change` to last year's deaths, and fix the factor that they imply (chapter 14)."""
    factors: dict[str, NonNegative] = {}
    """A risk factor held at this value, for everyone."""

    @model_validator(mode="after")
    def _is_a_scenario(self) -> Self:
        if self.min_age > self.max_age:
            raise ValueError("min_age is above max_age")
        if self.infer_factor and OTHER in self.causes:
            raise ValueError("infer_factor needs causes that have a factor, and other has none")
        return self


class DependenceScenario(Section):
    probability: Annotated[float, Field(gt=0, le=1), Number] = 1
    """Its probability."""
    loadings: dict[Cause, dict[str, NonNegative]] = {}
    """A cause's loading on a factor, or on `constant`. A cause not named keeps its own factor."""


class DependenceSettings(Section):
    payments: Literal["independent", "comonotonic", "countermonotonic"] = "independent"
    """How random payments due are joined with the amount released."""
    joint_share: Annotated[Annotated[float, Field(ge=0, le=1), Number] | None, Auto] = None
    """Share of a risk group's least probability of death that is of all dying together."""
    factors: dict[str, Annotated[float, Field(ge=0, le=3), Number]] = {}
    """Standard deviation of a further factor for causes to share."""
    scenarios: dict[str, DependenceScenario] = {}

    @property
    def factor_names(self) -> list[str]:
        return [CONSTANT, *CHAPTERS, *self.factors]

    @model_validator(mode="after")
    def _keeps_expected_deaths(self) -> Self:
        if taken := set(self.factors) & {CONSTANT, *CAUSES}:
            raise ValueError(f"dependence.factors.{taken.pop()} needs a name of its own")
        scenarios = self.scenarios.values()
        if scenarios and abs((total := sum(s.probability for s in scenarios)) - 1) > 1e-9:
            raise ValueError(f"the probabilities of dependence.scenarios sum to {total:g}, not 1")
        for cause in get_args(Cause) if scenarios else ():
            rows = [(s.probability, s.loadings.get(cause, {CONSTANT: 1})) for s in scenarios]
            for _, row in rows:
                _require_factors(row, self.factor_names)
            if abs((mean := sum(p * sum(row.values()) for p, row in rows)) - 1) > 1e-9:
                raise ValueError(
                    f"the loadings of {cause} sum to {mean:g} on average over the scenarios. "
                    "They must sum to 1, or they would change expected deaths"
                )
        return self


def _require_factors(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"there is no factor {name}; there are {', '.join(known)}")


class Settings(Section):
    preset: Literal["default", "thesis"] = "default"
    """The defaults that the other settings start from."""
    data: Path | None = None
    """Folder of published files. Without one, the run uses a simulated sample."""
    portfolio: Path | None = None
    """Portfolio file. Without one, the run values the example book."""
    example_book: Literal["annuitants", "thesis"] = "annuitants"
    """Book valued without a portfolio file: 5,000 simulated annuitants, or that of section 15.2."""
    seed: Annotated[int, Field(ge=0), Number] = 4
    """Seed of the simulated sample, the example book and the simulation."""
    exposure: Literal["initial", "central"] = "initial"
    """Probabilities of death are per mid-year population plus half the deaths, or without them."""
    icd: IcdSettings = IcdSettings()
    model: ModelSettings = ModelSettings()
    life_table: LifeTableSettings = LifeTableSettings()
    forecast: ForecastSettings = ForecastSettings()
    valuation: ValuationSettings = ValuationSettings()
    risk: RiskSettings = RiskSettings()
    simulation: SimulationSettings = SimulationSettings()
    dependence: DependenceSettings = DependenceSettings()
    scenarios: dict[str, ScenarioSettings] = {}

    @model_validator(mode="after")
    def _scenarios_are_sound(self) -> Self:
        for name, scenario in self.scenarios.items():
            if name == BASE_SCENARIO:
                raise ValueError(f"scenarios.{name} is the unstressed case; choose another name")
            _require_factors(scenario.factors, self.dependence.factor_names[1:])
            if not (scenario.change or scenario.add or scenario.factors or scenario.infer_factor):
                raise ValueError(
                    f"scenarios.{name} changes nothing. Give it change, add or factors, or name "
                    f"one of {', '.join(other for other in self.scenarios if other != name)}"
                )
        return self

    @model_validator(mode="after")
    def _windows_are_long_enough(self) -> Self:
        for name, window in (("model", self.model), ("life_table", self.life_table)):
            first, last = window.first_year, window.last_year
            if first and last and last - first + 1 < FEWEST_YEARS:
                raise ValueError(
                    f"{name}.first_year to {name}.last_year must span at least {FEWEST_YEARS} "
                    f"years, and {first} to {last} does not"
                )
        return self
