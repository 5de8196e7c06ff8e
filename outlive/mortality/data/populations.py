"""Other populations' deaths from all causes, from a folder that has a sub-folder for each."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from outlive.arrays import axis, to_array
from outlive.errors import InputError
from outlive.mortality.data import tidy
from outlive.mortality.data.experience import Experience
from outlive.names import OTHER
from outlive.settings.model import FileSettings
from outlive.sources.cells.file import CAUSE_DEATHS, POPULATION, SINGLE_AGE_DEATHS, SourceFile
from outlive.sources.published import catalogue
from outlive.sources.published.figures import CELL, sum_into_bands

YOUNGEST_POOLED = 50
# The bands must start by the first of these ages, and go on to one that starts at the second.
_AGES_COVERED = (55, 75)


def read_populations(files: Sequence[SourceFile], settings: FileSettings) -> dict[str, Experience]:
    """Return each population's experience, by name, from files named `population/file`."""
    by_name: dict[str, list[SourceFile]] = {}
    for file in files:
        name, _, _ = file.name.partition("/")
        by_name.setdefault(name, []).append(file)
    # That setting names the country of the data folder, which these are not.
    any_country = settings.model_copy(update={"country": ""})
    return {name: _read(name, by_name[name], any_country) for name in sorted(by_name)}


def _read(name: str, files: list[SourceFile], settings: FileSettings) -> Experience:
    """Return the bands from 50, in the years in which all of them have figures."""
    folder = f"The sub-folder {name} of populations"
    contents = catalogue.catalogue(files, folder, settings)
    totals = contents.of_kind(SINGLE_AGE_DEATHS)
    by_cause = contents.of_kind(CAUSE_DEATHS)
    deaths = tidy.all_causes(catalogue.cause_deaths([] if totals else by_cause, totals, settings))
    people = catalogue.merged(contents.of_kind(POPULATION))
    for rows, column in ((deaths, "deaths"), (people, "population")):
        for row in rows.filter(pl.col(column) < 0).head(1).iter_rows(named=True):
            raise InputError(f"{row['file']}, {row['place']}: a negative figure. Correct it.")

    bands = [band for band in tidy.model_bands(deaths, people) if band[0] >= YOUNGEST_POOLED]
    starts = [first for first, _ in bands]
    latest_start, earliest_top = _AGES_COVERED
    if not starts or starts[0] > latest_start or starts[-1] < earliest_top:
        raise InputError(
            f"{folder} needs age bands from {latest_start} or below, up to {earliest_top} or "
            "above. Use files with more ages, or take the sub-folder out."
        )
    # A blank would otherwise be summed as nil.
    blanks = pl.concat(
        rows.filter(pl.col(column).is_null(), pl.col("age_from") >= YOUNGEST_POOLED).select("year")
        for rows, column in ((deaths, "deaths"), (people, "population"))
    )
    deaths = deaths.join(blanks, on="year", how="anti")
    banded = sum_into_bands(deaths, "deaths", bands).join(
        sum_into_bands(people, "population", bands), on=CELL, nulls_equal=True
    )
    banded = banded.drop_nulls("age_from").filter(pl.col("population") > 0)
    cells = banded.select("sex", "age_from").unique().sort("sex", "age_from")
    complete = banded.filter(pl.len().over("year") == len(cells))
    years = np.unique(complete["year"].to_numpy())
    axes = [axis("year", years), cells]
    counts = to_array(complete, "deaths", axes)[..., None]
    return Experience(years, cells, (OTHER,), counts, to_array(complete, "population", axes))
