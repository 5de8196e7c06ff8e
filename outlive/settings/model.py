"""Every setting, with its type, default and meaning."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from outlive.names import BASE_SCENARIO, JOINED, OLDEST_AGE, in_order, members
from outlive.settings.base import Auto, AutoDay, Day, Number, Section, Text, as_written
from outlive.settings.capital import CapitalSettings
from outlive.settings.investment import InvestmentSettings
from outlive.settings.long_run import LongRunSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.settings.products import InflationSettings, ProductsSettings

DEFAULT_YEARS = 25
FEWEST_YEARS = 5
USUAL_TREND_REDUCTION = 1 / 150
# The name of factor 0, which is always 1.
CONSTANT = "constant"


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Year = Annotated[int, Field(ge=1700, le=2200), Number]
AutoYear = Annotated[Year | None, Auto]
Positive = Annotated[float, Field(gt=0), Number]
NonNegative = Annotated[float, Field(ge=0), Number]
Level = Annotated[float, Field(ge=0.5, le=0.999999), Number]
Age = Annotated[int, Field(ge=0, le=OLDEST_AGE), Number]
Interest = Annotated[float, Field(gt=-0.1, le=0.5), Number]
TrendReduction = Annotated[float, Field(gt=0, le=1), Number]

CodingFactor = Annotated[float, Field(ge=0.1, le=10), Number]


class Window(Section):
    """The years to which a model is fitted."""

    first_year: AutoYear = None
    """First year fitted. Auto: the one that makes 25 years besides any shocks, or the first."""
    last_year: AutoYear = None
    """Last year fitted. Auto: the last in the data."""


def is_called(file: str, name: str) -> bool:
    """Return whether a file has this name. `outer.zip/inner.csv` answers to either part."""
    return f"/{name.lower()}/" in f"/{file.lower()}/"


class TableMapping(Section):
    """What the user's own headings and codes mean."""

    columns: dict[Text, Text] = {}
    """The column that a heading stands for, in this file alone."""
    values: dict[Text, dict[Text, Text]] = {}
    """What a code in a column stands for, in this file alone."""


class FileSettings(Section):
    """How to read what an input file leaves unsaid."""

    date_order: Literal["auto", "day_first", "month_first"] = "auto"
    """How to read 01/02/1950. Auto: as the column's other dates prove, or else refuse."""
    decimal_mark: Literal["auto", "point", "comma"] = "auto"
    """How to read 12.500 or 12,500. Auto: as the file's other numbers prove."""
    population_date: Literal["auto", "mid_year", "1_january", "31_december"] = "auto"
    """The date of a plain table's population. Auto: mid-year, unless the table says otherwise."""
    missing_is_zero: bool = False
    """Take a row that a plain table of deaths leaves out for no deaths."""
    columns: dict[Text, Text] = {}
    """The column that a heading of yours stands for: `files.columns.YR = "year"`."""
    values: dict[Text, dict[Text, Text]] = {}
    """What a code in a column stands for: `files.values.sex.1 = "male"`."""
    only: dict[str, TableMapping] = {}
    """Columns and values for one file: `files.only."deaths.csv".columns.Value = "deaths"`."""
    ignore_columns: Annotated[list[Text], BeforeValidator(_as_list)] = []
    """Headings of columns that do not bear on the figures, though they seem to."""
    country: Annotated[str, BeforeValidator(as_written)] = ""
    """The country or region to take from a file that has several, by its name or code."""
    age_basis: Literal["auto", "nearest", "last", "next"] = "auto"
    """Which birthday a book's ages are of. Auto: as the heading says, or else the nearest."""
    volatility_adjustment: bool = False
    """Take the curve with the volatility adjustment from EIOPA's workbook."""

    def mappings_of(self, file: str) -> list[TableMapping]:
        """Return the mappings that bear on a file: that for all files, and then its own."""
        mappings = [TableMapping(columns=self.columns, values=self.values)]
        for name, mapping in self.only.items():
            if is_called(file, name):
                mappings.append(mapping)
        return mappings


class IcdSettings(Section):
    """How deaths are adjusted for a change in the coding of causes."""

    factors: dict[str, CodingFactor] = {}
    """A cause's comparability factor. For GRIM it replaces the published one, for 1979–1996."""
    change_year: AutoYear = None
    """For plain tables, the first year of today's coding. The factors apply to those before."""
    find: bool = True
    """Look in the causes' shares of deaths for further changes of coding."""
    changes: dict[str, dict[Year, CodingFactor | Literal["estimate"]]] = {}
    """A change of coding, by cause and first year: its factor for earlier deaths, or `estimate`."""
    unchanged: dict[str, list[Year]] = {}
    """Years in which a step that is found in this cause is real, and is not to be absorbed."""

    @model_validator(mode="after")
    def _changed_or_not(self) -> Self:
        for cause, years in self.unchanged.items():
            if both := set(years) & set(self.changes.get(cause, ())):
                raise ValueError(
                    f"{cause} in {min(both)} can be in only one of changes and unchanged"
                )
        return self


class ShockSettings(Section):
    find: bool = True
    """Look in the deaths for passing shocks, and for lasting changes of level."""
    pandemic_years: list[Year] = [2020, 2021, 2022]
    """Years known to have been exceptional, whether heavy or light. No fit uses them."""
    passing: list[Year] = []
    """Further years that you take for passing shocks."""
    lasting: list[Year] = []
    """Years in which you take a lasting change of level to have begun."""
    ordinary: list[Year] = []
    """Years to fit as they are, whatever the deaths or pandemic_years say."""
    fade: Annotated[float, Field(ge=0, lt=1), Number] = 0.5
    """The share of an excess in the data's last year that is left each year after."""
    to_come: bool = True
    """Draw shocks in the years after the data, for the forecasts, the loss and the run-off."""
    threshold: Annotated[float, Field(gt=0, le=1), Number] = 0.05
    """The least excess of a shock to come, as a share of the year's deaths."""
    # The next five are fitted by benchmarks/pandemics.py, to the Human Mortality Database's series.
    frequency: Annotated[float, Field(gt=0, le=1), Number] = 0.0196
    """The yearly rate of shocks after ten quiet years."""
    excitation: Annotated[float, Field(ge=0, lt=1), Number] = 0.2585
    """What a shock adds to the rates of the next ten years, in all."""
    excitation_fade: Annotated[float, Field(ge=0, le=1), Number] = 0.5202
    """The share of one year's added rate that is left in the next."""
    tail_shape: Annotated[float, Field(ge=0, le=1), Number] = 0.0195
    """The generalised Pareto shape of a shock's excess above the threshold."""
    tail_scale: Annotated[float, Field(gt=0, le=1), Number] = 0.0825
    """Its scale."""
    largest_excess: Annotated[float, Field(gt=0, le=3), Number] = 1
    """The cap on a shock's excess: at 1, a year's deaths can at most double."""

    @property
    def named_passing(self) -> list[int]:
        """The years that are passing shocks, whatever their deaths."""
        pandemic = set(self.pandemic_years) - {*self.ordinary, *self.lasting}
        return sorted(pandemic | set(self.passing))

    @model_validator(mode="after")
    def _cap_is_above_threshold(self) -> Self:
        if self.largest_excess < self.threshold:
            raise ValueError("largest_excess must be at least the threshold")
        return self

    @model_validator(mode="after")
    def _one_verdict_a_year(self) -> Self:
        named = [*set(self.passing), *set(self.lasting), *set(self.ordinary)]
        twice = [year for year in named if named.count(year) > 1]
        if twice:
            raise ValueError(f"{twice[0]} can be in only one of passing, lasting and ordinary")
        return self


class ModelSettings(Window):
    """The ages, years and causes of the cause model, and how it is estimated."""

    min_age: Age = 50
    """Youngest age in the cause model and the views by band. It must start an age band."""
    exclude_years: list[Year] = []
    """Years left out of every fit, the life table's too, and out of the backtest."""
    causes: Annotated[list[str] | None, Auto] = None
    """Causes with a factor; the rest join other. `mental+nervous` merges two. Auto: all."""
    trend_reduction: TrendReduction | Literal["estimate"] = USUAL_TREND_REDUCTION
    """η and ψ: trends in rates and cause weights halve after 1/η years. `estimate` fits both."""
    estimate: Literal["auto", "mcmc", "mle", "map", "approximate", "moments"] = "auto"
    """The method behind the thesis model. Auto: mcmc, or approximate if its factors drift."""
    shocks: ShockSettings = ShockSettings()
    long_run: LongRunSettings = LongRunSettings()

    @property
    def fixed_trend_reduction(self) -> float:
        """Return η for the methods that cannot estimate it."""
        return USUAL_TREND_REDUCTION if self.trend_reduction == "estimate" else self.trend_reduction

    @field_validator("causes")
    @classmethod
    def _each_cause_once(cls, causes: list[str] | None) -> list[str] | None:
        named = [part for cause in causes or () for part in members(cause)]
        if twice := [part for part in named if named.count(part) > 1]:
            raise ValueError(f"{twice[0]} is there twice")
        if not causes:
            return causes
        merged = [JOINED.join(in_order(members(cause))) for cause in causes]
        return list(in_order(merged))


class McmcSettings(Section):
    """How the cause model's posterior is sampled."""

    sampler: Literal["hamiltonian", "gibbs"] = "hamiltonian"
    """Hamiltonian Monte Carlo, or the thesis's far slower Metropolis-within-Gibbs."""
    chains: Annotated[int, Field(ge=2, le=16), Number] = 4
    """Number of chains."""
    effective_draws: Annotated[int, Field(ge=400, le=20_000), Number] = 1000
    """Sampling goes on until each parameter has this effective sample size, and R-hat ≤ 1.01."""
    most_draws: Annotated[int, Field(ge=10, le=20_000), Number] = 6000
    """Draws for each chain after which sampling stops, converged or not."""
    stored_draws: Annotated[int, Field(ge=200, le=5000), Number] = 1000
    """Draws that are stored, and that the book is run over for parameter risk."""


class LifeTableSettings(Window):
    """How the life table is fitted, smoothed and closed."""

    year: AutoYear = None
    """Year of the summary's life expectancies. Auto: the valuation year."""
    smoothing: bool = True
    """Smooth level and trend across ages, leaving out age 0 and the open last age."""
    trend_reduction: TrendReduction | Literal["estimate"] = USUAL_TREND_REDUCTION
    """η for every age, or `estimate` to fit one for each age."""
    closure: Literal["logistic", "flat"] = "logistic"
    """Up to age 120: Kannisto's logistic curve from 95, or the open last age's rate."""
    interest: Interest = 0.03
    """Yearly rate at which the annuity factors discount."""


class ForecastSettings(Section):
    """Which model projects mortality, and how far."""

    model: Literal[
        "calibrated",
        "thesis",
        "lee_carter",
        "lee_carter_poisson",
        "cbd",
        "apc",
        "renshaw_haberman",
        "m7",
        "plat",
    ] = "calibrated"
    """The model behind the life table, loss and valuation. `thesis` takes its trend as known."""
    horizon: Annotated[int, Field(ge=1, le=150), Number] = 30
    """Years after the last one fitted for which rates, life tables and population are projected."""
    migration: Annotated[float, Field(ge=0, le=5), Number] = 0
    """Net migration in the population forecast, as a multiple of that of the last ten years."""


class ValuationSettings(Section):
    """The valuation date, and the basis and method of the one-year loss."""

    date: AutoDay = None
    """The day at which the book is valued, as YYYY-MM-DD. Auto: 1 January of `valuation.year`."""
    year: AutoYear = None
    """Values the book at 1 January of this year. Auto: the year after the cause model's last."""
    rates: Literal["life_table", "band"] = "life_table"
    """The probability of death in the one-year loss: that of a single age, or of its band."""
    intensity: Literal["probability", "hazard"] = "probability"
    """Poisson intensity of death: q, or −log(1 − q), which overstates expected deaths."""
    level_margin: Annotated[float, Field(gt=-1, le=2), Number] = 0
    """Relative change to every probability of death: −0.1 is prudent for annuities."""
    trend_margin: Annotated[float, Field(ge=-0.1, le=0.1), Number] = 0
    """Further yearly fall in mortality from the last year fitted: 0.005 is half a point a year."""
    loss_unit: Annotated[Positive | None, Auto] = None
    """Step of the loss lattice, in money. Auto: exact if affordable, else a round number."""
    engine: Literal["auto", "recursion", "transform"] = "auto"
    """The algorithm for the distribution. Auto picks by cost and accuracy."""

    @model_validator(mode="after")
    def _has_one_date(self) -> Self:
        if self.date and self.year and self.date != date(self.year, 1, 1):
            raise ValueError(
                f"valuation.date is {self.date}, but valuation.year is {self.year}, which means "
                f"{self.year}-01-01. Keep one of the two"
            )
        return self

    @property
    def chosen_date(self) -> Day | None:
        """The valuation date that either setting gives, or None if it is left to the default."""
        return date(self.year, 1, 1) if self.year else self.date

    def scale(self, years_ahead: Any) -> Any:
        """Return what the margins multiply q by, so many years after the last one fitted."""
        return (1 + self.level_margin) * (1 - self.trend_margin) ** years_ahead


class RunOffSettings(Section):
    """How the book's future cash flows are discounted and simulated."""

    interest: Interest = 0.03
    """Flat yearly rate at which the run-off is discounted, if there is no yield_curve."""
    technical_interest: Interest = 0.02
    """The rate behind the technical premiums."""
    premiums: Literal["in_advance", "in_arrears"] = "in_advance"
    """When each premium is paid, in the one-year loss and the run-off."""
    draws: Annotated[int, Field(ge=200, le=20_000), Number] = 4000
    """Simulated run-offs of mortality behind the provisions and the capital against ruin."""


class RuinSettings(Section):
    """What the capital against ruin must achieve."""

    horizon: Annotated[int, Field(ge=1, le=121), Number] = 10
    """Years over which ruin is guarded against. One year and the whole run-off are stored too."""
    probability: Annotated[float, Field(ge=1e-4, le=0.5), Number] = 0.005
    """The most that the probability of ruin may be."""
    deficit: Annotated[float, Field(ge=1e-6, le=0.1), Number] = 0.0001
    """The most that the expected deficit at ruin may be, as a share of the benefits' value."""
    paths: Annotated[int, Field(ge=2001, le=400_000), Number] = 40_000
    """Simulated paths of returns."""

    @model_validator(mode="after")
    def _has_enough_paths(self) -> Self:
        if self.paths * self.probability < 10:
            raise ValueError(f"ruin.paths must be at least {10 / self.probability:.0f}")
        return self


class RiskSettings(Section):
    """The levels and parameters of the risk measures."""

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
    """The simulation that is set beside the exact loss distribution."""

    paths: Annotated[Annotated[int, Field(ge=0, le=10**7), Number] | None, Auto] = None
    """Paths of the simulation in which nobody dies twice; 0 skips it. Auto: 500 to 100,000."""


class ScenarioSettings(Section):
    """A stress to the valuation year's mortality."""

    enabled: bool = True
    """Whether it is run."""
    causes: Annotated[Annotated[list[str], Field(min_length=1)] | None, Auto] = None
    """The causes whose deaths change. Auto: all."""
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
        return self


class DependenceScenario(Section):
    """One way in which the causes may load on the risk factors."""

    probability: Annotated[float, Field(gt=0, le=1), Number] = 1
    """Its probability."""
    loadings: dict[str, dict[str, NonNegative]] = {}
    """A cause's loading on a factor, or on `constant`. A cause not named keeps its own factor."""


class DependenceSettings(Section):
    """How causes, lives and payments depend on one another."""

    payments: Literal["independent", "comonotonic", "countermonotonic"] = "independent"
    """How random payments due are joined with the amount released."""
    joint_share: Annotated[Annotated[float, Field(ge=0, le=1), Number] | None, Auto] = None
    """Share of a risk group's least probability of death that is of all dying together."""
    couple_share: Annotated[Annotated[float, Field(ge=0, le=1), Number] | None, Auto] = None
    """The same for a life and the spouse. Auto: joint_share if it is set, or else 0."""
    factors: dict[str, Annotated[float, Field(ge=0, le=3), Number]] = {}
    """Standard deviation of a further factor for causes to share."""
    scenarios: dict[str, DependenceScenario] = {}

    @property
    def share_for_couples(self) -> float:
        """The share of a couple's lesser probability of death that is of dying together."""
        return (self.joint_share or 0) if self.couple_share is None else self.couple_share

    @model_validator(mode="after")
    def _keeps_expected_deaths(self) -> Self:
        if taken := [name for name in self.factors if name == CONSTANT or JOINED in name]:
            raise ValueError(f"dependence.factors.{taken.pop()} needs a name of its own")
        scenarios = self.scenarios.values()
        total = sum(scenario.probability for scenario in scenarios)
        if scenarios and abs(total - 1) > 1e-9:
            raise ValueError(
                f"the probabilities of dependence.scenarios sum to {total:.12g}, not 1"
            )
        for cause in in_order(cause for scenario in scenarios for cause in scenario.loadings):
            mean = 0.0
            for scenario in scenarios:
                loadings = scenario.loadings.get(cause, {CONSTANT: 1})
                mean += scenario.probability * sum(loadings.values())
            if abs(mean - 1) > 1e-9:
                raise ValueError(
                    f"the loadings of {cause} sum to {mean:.12g} on average over the scenarios. "
                    "They must sum to 1, or they would change expected deaths"
                )
        return self


Url = Annotated[str, Field(pattern=r"^https?://\S+$")]


class FetchSettings(Section):
    """Where the publishers' files are fetched from, and how."""

    population: Literal["workbook", "api"] = "workbook"
    """The ABS's table 59, which starts in 1971, or its Data API."""
    single_age_deaths: bool = True
    """Fetch the ABS's deaths by single age too. Without them, the life table is graduated."""
    timeout: Positive = 60
    """Seconds of silence after which a request has failed."""
    attempts: Annotated[int, Field(ge=1, le=10), Number] = 4
    """Tries of each request."""
    back_off: NonNegative = 2
    """Seconds before the second try. Each later wait is twice the last."""
    user_agent: Annotated[str, Field(pattern=r"^([!-~]([ -~]*[!-~])?)?$")] = ""
    """How requests name their sender, in ASCII. Without one: Outlive and its version."""
    grim_url: Url = "https://data.gov.au/data/api/3/action/package_show?id=grim-books"
    """The catalogue entry that links to the GRIM CSV."""
    workbook_url: Url = (
        "https://www.abs.gov.au/statistics/people/population/"
        "national-state-and-territory-population/latest-release"
    )
    """The page that links to the ABS's table 59."""
    api_url: Url = "https://data.api.abs.gov.au/rest/data"
    """The ABS Data API."""


class OperationsSettings(Section):
    """How unattended runs start, and whom they tell."""

    schedule: str = "0 6 1 11 *"
    """When the annual refresh starts, as a cron line in Sydney's time."""
    fetch: bool = True
    """Whether the annual refresh fetches Australia's files first."""
    quiet_seconds: Positive = 60
    """How long the input files must have stayed the same before the sensor opens a release."""
    webhook: Annotated[str, Field(pattern=r"^(https?://\S+)?$")] = ""
    """An address that is sent JSON about each run that fails."""
    dask: str = ""
    """A Dask scheduler's address, for scenarios, draws and backtests. Without one they run here."""


class Settings(Section):
    """All the settings of a run."""

    preset: Literal["default", "thesis"] = "default"
    """The defaults that the other settings start from."""
    data: Path | None = None
    """Folder of deaths and population. Without one, the run uses a simulated sample."""
    portfolio: Path | None = None
    """Portfolio file. Without one, the run values the example book."""
    experience: Path | None = None
    """File of the book's own deaths and exposure, to which its level of mortality is fitted."""
    yield_curve: Path | None = None
    """File of spot rates by term. Without one, the run-off is discounted at a flat rate."""
    inflation_curve: Path | None = None
    """File of spot rates of CPI inflation by term. Without one, the CPI rises at inflation.cpi."""
    populations: Path | None = None
    """Folder with a sub-folder for each population to pool. Without one, ten countries' pace."""
    base_table: Path | tuple[Path, ...] | None = None
    """File, files or folder of a mortality table, which takes the place of the model's level."""
    improvement: Path | tuple[Path, ...] | None = None
    """File, files or folder of an improvement scale, which takes the place of the model's trend."""
    example_book: Literal["annuitants", "thesis"] = "annuitants"
    """Book valued without a portfolio file: 5,000 simulated annuitants, or that of section 15.2."""
    seed: Annotated[int, Field(ge=0), Number] = 4
    """Seed of the simulated sample, the example book, the chains and every simulation."""
    exposure: Literal["initial", "central"] = "initial"
    """Probabilities of death are per mid-year population plus half the deaths, or without them."""
    files: FileSettings = FileSettings()
    icd: IcdSettings = IcdSettings()
    model: ModelSettings = ModelSettings()
    mcmc: McmcSettings = McmcSettings()
    life_table: LifeTableSettings = LifeTableSettings()
    forecast: ForecastSettings = ForecastSettings()
    own_basis: OwnBasisSettings = OwnBasisSettings()
    valuation: ValuationSettings = ValuationSettings()
    risk: RiskSettings = RiskSettings()
    run_off: RunOffSettings = RunOffSettings()
    products: ProductsSettings = ProductsSettings()
    inflation: InflationSettings = InflationSettings()
    investment: InvestmentSettings = InvestmentSettings()
    ruin: RuinSettings = RuinSettings()
    capital: CapitalSettings = CapitalSettings()
    simulation: SimulationSettings = SimulationSettings()
    dependence: DependenceSettings = DependenceSettings()
    scenarios: dict[str, ScenarioSettings] = {}
    # These change no result and may hold a secret, so a release does not store them.
    fetch: FetchSettings = Field(FetchSettings(), exclude=True)
    operations: OperationsSettings = Field(OperationsSettings(), exclude=True)

    @model_validator(mode="after")
    def _scenarios_are_sound(self) -> Self:
        for name, scenario in self.scenarios.items():
            if name == BASE_SCENARIO:
                raise ValueError(f"scenarios.{name} is the unstressed case; choose another name")
            if not (scenario.change or scenario.add or scenario.factors or scenario.infer_factor):
                raise ValueError(
                    f"scenarios.{name} changes nothing. Give it change, add or factors, or name "
                    f"one of {', '.join(other for other in self.scenarios if other != name)}"
                )
        return self

    @model_validator(mode="after")
    def _own_tables_are_by_single_age(self) -> Self:
        if (self.base_table or self.improvement) and self.valuation.rates == "band":
            raise ValueError(
                "valuation.rates is band, which would leave base_table and improvement out of the "
                "one-year loss. Set it to life_table"
            )
        return self

    @model_validator(mode="after")
    def _long_term_rate_has_its_model(self) -> Self:
        if self.model.long_run.long_term_rate is not None and self.forecast.model != "calibrated":
            raise ValueError(
                "model.long_run.long_term_rate works only with the calibrated model, and "
                f"forecast.model is {self.forecast.model}. Set the rate to auto, or the model to "
                "calibrated"
            )
        return self

    @model_validator(mode="after")
    def _windows_are_long_enough(self) -> Self:
        for name, window in (("model", self.model), ("life_table", self.life_table)):
            first = window.first_year
            last = window.last_year
            if first and last and last - first + 1 < FEWEST_YEARS:
                raise ValueError(
                    f"{name}.first_year to {name}.last_year must span at least {FEWEST_YEARS} "
                    f"years, and {first} to {last} does not"
                )
        return self
