"""Every setting, with its type, default and meaning; and the presets."""

import json
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from outlive.errors import SettingsError, listing
from outlive.names import CAUSES, OLDEST_AGE

DEFAULT_YEARS = 25
FEWEST_YEARS = 5


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


Number = BeforeValidator(_not_a_flag)
Auto = BeforeValidator(lambda value: None if value == "auto" else value)
Year = Annotated[int, Field(ge=1900, le=2200), Number]
AutoYear = Annotated[Year | None, Auto]
Positive = Annotated[float, Field(gt=0), Number]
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
    factors: dict[str, Positive] = {}
    """Comparability factors for 1979–1996 that replace the workbooks', as `icd.factors.mental`."""


class ModelSettings(Window):
    min_age: Annotated[int, Field(ge=0, le=OLDEST_AGE), Number] = 50
    """Youngest age in the cause model, and so in a book. It must start an age band."""
    trend_reduction: TrendReduction = 1 / 150
    """η and ψ: trends in rates and cause weights halve after 1/η years."""
    estimate: Literal["mle", "map", "moments"] = "mle"
    """The method in `parameters` that the forecast, the cause weights and the loss rest on."""


class LifeTableSettings(Window):
    year: AutoYear = None
    """Year that the table is given for. Auto: the valuation year."""
    smoothing: bool = True
    """Smooth level and trend across ages, leaving out age 0 and the open last age."""
    trend_reduction: TrendReduction | Literal["estimate"] = 1 / 150
    """η for every age, or `estimate` to fit one for each age."""


class ForecastSettings(Section):
    horizon: Annotated[int, Field(ge=1, le=150), Number] = 50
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


class Settings(Section):
    preset: Literal["default", "thesis"] = "default"
    """The defaults that the other settings start from."""
    data: Path | None = None
    """Folder of published files. Without one, the run uses a simulated sample."""
    portfolio: Path | None = None
    """Portfolio file. Without one, the run values the example book."""
    example_book: Literal["annuitants", "thesis"] = "annuitants"
    """Book valued without a portfolio file: 5,000 simulated annuitants, or that of section 15.2."""
    seed: Annotated[int, Field(ge=0), Number] = 0
    """Seed of the simulated sample and the example book."""
    exposure: Literal["initial", "central"] = "initial"
    """Probabilities of death are per mid-year population plus half the deaths, or without them."""
    icd: IcdSettings = IcdSettings()
    model: ModelSettings = ModelSettings()
    life_table: LifeTableSettings = LifeTableSettings()
    forecast: ForecastSettings = ForecastSettings()
    valuation: ValuationSettings = ValuationSettings()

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

    def as_text(self) -> dict[str, str]:
        """Each setting as JSON, by its dotted key: the form in which a release stores them."""
        return {key: json.dumps(value) for key, value in flatten(self.model_dump(mode="json"))}

    @classmethod
    def from_text(cls, values: Mapping[str, str]) -> "Settings":
        """The inverse of `as_text`."""
        return resolve({key: json.loads(value) for key, value in values.items()})


PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "thesis": {
        "example_book": "thesis",
        "exposure": "central",
        "model.first_year": 1987,
        "model.last_year": 2011,
        "life_table.first_year": 1971,
        "life_table.last_year": 2013,
        "life_table.year": 2013,
        "life_table.smoothing": False,
        "life_table.trend_reduction": "estimate",
        "valuation.rates": "band",
    },
}


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings as pairs of dotted key and value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


KEYS = [*Settings().as_text(), *(f"icd.factors.{cause}" for cause in CAUSES)]


def resolve(given: Mapping[str, Any], origins: Mapping[str, str] | None = None) -> Settings:
    """Settings from values by dotted key, laid over their preset.

    `origins` says where each key was given, for the error message.
    """

    def refuse(problems: Mapping[str, str]) -> SettingsError:
        lines = [
            f"{origins[key]}: {text}" if origins and key in origins else text
            for key, text in problems.items()
        ]
        return SettingsError(f"The settings are wrong:\n{listing(lines)}")

    if unknown := {key: _unknown(key) for key in given if key not in KEYS}:
        raise refuse(unknown)
    values = PRESETS.get(str(given.get("preset")), {}) | dict(given)
    nested: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        section = nested
        for part in sections:
            section = section.setdefault(part, {})
        section[name] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        reasons: dict[str, list[str]] = {}
        for found in error.errors():
            place = ".".join(map(str, found["loc"])) + "."
            key = next((key for key in values if place.startswith(f"{key}.")), "")
            reasons.setdefault(key, []).append(found["msg"].removeprefix("Value error, "))
        raise refuse(
            {
                key: (f"{key} is {values[key]!r}. " if key else "") + ", or: ".join(texts) + "."
                for key, texts in reasons.items()
            }
        ) from None


def _unknown(key: str) -> str:
    # A right name in the wrong section is a likelier slip than a misspelling.
    name = key.rpartition(".")[2]
    nearest = [known for known in KEYS if known.rpartition(".")[2] == name]
    nearest = get_close_matches(key, KEYS, n=1, cutoff=0.85) or nearest
    nearest = nearest or get_close_matches(key, KEYS, n=1, cutoff=0)
    return f"there is no setting {key}. Did you mean {' or '.join(nearest)}?"
