"""Checks that nothing is missing from the deaths and the population."""

import polars as pl

from data_checks.check import Offences, check
from data_checks.suites import Expect, between, not_null, validate
from outlive.arrays import axis, grid
from outlive.names import SEXES
from outlive.sources.grim import CAUSE_BY_CODE
from warehouse.tables import data

_WHOLE_FILE = "The file may be truncated or edited. Download it again from its publisher."


@check(data.RAW_CAUSE_DEATHS, "Download each missing GRIM book from the AIHW into the data folder.")
def every_cause_is_present(raw_cause_deaths: pl.DataFrame) -> Offences:
    """There is a GRIM book for all causes, and one for each of the ten chapters."""
    books = pl.DataFrame({"code": CAUSE_BY_CODE.keys(), "cause": CAUSE_BY_CODE.values()})
    found = raw_cause_deaths.select("cause", "file").unique()
    return validate(
        books.join(found, on="cause", how="left", maintain_order="left"),
        not_null("file", "the book {code} is missing"),
    )


@check(data.RAW_CAUSE_DEATHS, "Use whole GRIM books, all of one edition.")
def causes_have_no_gaps(raw_cause_deaths: pl.DataFrame) -> Offences:
    """Each book has both sexes and every age band, in each year from its first to the latest."""
    return _gaps(raw_cause_deaths)


@check(data.RAW_POPULATION, _WHOLE_FILE)
def population_has_no_gaps(raw_population: pl.DataFrame) -> Offences:
    """The population has both sexes and every age in each year."""
    return _gaps(raw_population)


@check(data.RAW_SINGLE_AGE_DEATHS, _WHOLE_FILE)
def single_ages_have_no_gaps(raw_single_age_deaths: pl.DataFrame) -> Offences:
    """The deaths by single age have both sexes and every age in each year."""
    return _gaps(raw_single_age_deaths) if len(raw_single_age_deaths) else Offences()


@check(data.CHECKED_DEATHS, "Use an edition of ABS table 59 that covers every year of the deaths.")
def population_covers_deaths(checked_deaths: pl.DataFrame, population: pl.DataFrame) -> Offences:
    """There is a population, above zero, for each year, sex and age band that has deaths."""
    key = ["year", "sex", "age_from"]
    cells = checked_deaths.select(key).drop_nulls().unique(maintain_order=True)
    return validate(
        cells.join(population, on=key, how="left", maintain_order="left"),
        not_null("population", "the population workbook has no figure for this"),
        between("population", 1, None, "the population is {population:g}"),
    )


@check(data.SINGLE_AGE_EXPERIENCE, "Use the publishers' own files, which match up to age 100.")
def single_ages_match(single_age_experience: pl.DataFrame) -> Offences:
    """The deaths by single age cover each age of the population."""
    return validate(
        single_age_experience, not_null("deaths", "the HMD file has no deaths for this")
    )


def _gaps(raw: pl.DataFrame) -> Offences:
    """Cells absent from any file, and ages that do not run from 0 to an open band."""
    known = raw.drop_nulls("age_from")
    ages = known.select("age_from", "age_to").unique().sort("age_from", "age_to")
    # A mistyped year is for the range check to report: here it would hide every real gap.
    years = known.filter(pl.col("year").is_between(1800, 2400))
    labels = [name for name in ("file", "cause") if name in raw.columns]
    spans = years.group_by(labels).agg(pl.col("year").min()).sort(labels)
    spans = spans.with_columns(
        year=pl.int_ranges("year", years["year"].to_numpy().max(initial=0) + 1)
    )
    cells = grid([spans.explode("year"), axis("sex", SEXES), ages])
    cells = cells.join(
        known.select(*cells.columns, "place"),
        on=cells.columns,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    # Closing the list with an age that only an open band reaches makes that a boundary too.
    end = pl.col("age_to").fill_null(-2) + 1
    bounds = pl.concat([ages, pl.DataFrame([(-1, None)], ages.schema, orient="row")]).select(
        file=pl.lit(", ".join(spans["file"]) if len(spans) == 1 else None, pl.String),
        start="age_from",
        expected=end.shift(fill_value=0),
    )
    contiguous = Expect(
        "ExpectColumnPairValuesToBeEqual",
        {"column_A": "start", "column_B": "expected"},
        "the ages do not run from 0 to an open last band: they break at {expected}",
    )
    return validate(cells, not_null("place", "missing")) + validate(bounds, contiguous)


CHECKS = (
    every_cause_is_present,
    causes_have_no_gaps,
    population_has_no_gaps,
    single_ages_have_no_gaps,
    population_covers_deaths,
    single_ages_match,
)
