"""The experience file: a book's own deaths and exposure, by year, sex and age."""

from collections.abc import Iterator

import polars as pl

from outlive.names import OLDEST_AGE
from outlive.sources.columns import Form, Number, Rule, given, sex
from outlive.sources.file import SourceFile

_REQUIRED = ("year", "sex", "age", "exposure", "deaths")
FORM = Form(
    text=("sex",),
    numbers={
        "year": Number(None, 1900, 2200, True, "a year such as 2015"),
        "age": Number(None, 0, OLDEST_AGE, True),
        "exposure": Number(None, 0, 1e9),
        # Whole, since deaths weighted by amounts would seem far more certain than they are.
        "deaths": Number(None, 0, 1e8, True, "a whole number of lives"),
        "mortality_multiplier": Number(1, 0, 50),
    },
    required=[[name] for name in _REQUIRED],
    hints={
        "gender": "sex",
        "multiplier": "mortality_multiplier",
        "loading": "mortality_multiplier",
    },
)


def read_experience(file: SourceFile) -> pl.DataFrame:
    """The rows. Several for one year, sex and age are all counted."""
    return FORM.read(file, _rules()).select(*FORM.values(), "file", "place", sex=sex())


def _rules() -> Iterator[Rule]:
    yield "sex", sex().is_null(), "male or female"
    for name in _REQUIRED:
        if name != "sex":
            yield name, ~given(name), "filled in"
    deaths = FORM.value("deaths")
    # One life that dies in January has a month's exposure.
    yield "deaths", deaths > 5 + 2 * FORM.value("exposure"), "within reach of the exposure"
    at_risk = FORM.value("exposure") * FORM.value("mortality_multiplier") > 0
    yield "deaths", (deaths > 0) & ~at_risk, "0 where the exposure or the multiplier is 0"
