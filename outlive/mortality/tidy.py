"""From the figures as published to the tables that the models are fitted to."""

import polars as pl

from outlive.mortality.ungrouping import ungroup
from outlive.names import ALL_CAUSES, OTHER

CELL = ["year", "sex", "age_from", "age_to"]


def years_of_every_cause(raw_deaths: pl.DataFrame) -> pl.DataFrame:
    """The rows from the first year that every cause has reached."""
    start = raw_deaths.group_by("cause").agg(pl.col("year").min())["year"].max()
    return raw_deaths.filter(pl.col("year") >= start)


def with_chapter_totals(raw_deaths: pl.DataFrame) -> pl.DataFrame:
    """The all-cause rows, each with the sum of the chapters beside it as `chapters`."""
    deaths = years_of_every_cause(raw_deaths)
    is_total = pl.col("cause") == ALL_CAUSES
    chapters = deaths.filter(~is_total).group_by(CELL).agg(chapters=pl.col("deaths").sum())
    return deaths.filter(is_total).join(chapters, on=CELL, nulls_equal=True, maintain_order="left")


def deaths_by_cause(raw_deaths: pl.DataFrame, raw_population: pl.DataFrame) -> pl.DataFrame:
    """The ten chapters and `other`, from the year in which every book and the population start."""
    chapters = years_of_every_cause(raw_deaths).filter(pl.col("cause") != ALL_CAUSES)
    other = with_chapter_totals(raw_deaths).with_columns(
        cause=pl.lit(OTHER), deaths=pl.col("deaths") - pl.col("chapters")
    )
    deaths = pl.concat(part.select(*CELL, "cause", "deaths") for part in (chapters, other))
    return deaths.filter(pl.col("year") >= raw_population["year"].min())


def sum_into_bands(single_ages: pl.DataFrame, column: str, banded: pl.DataFrame) -> pl.DataFrame:
    """`column` summed into the age bands of `banded`.

    An open age counts only within an open band: 100+ is part of 85+, but is not age 100.
    """
    bands = banded.select("age_from", "age_to").drop_nulls("age_from").unique()
    return (
        single_ages.select("year", "sex", column, youngest="age_from", oldest="age_to")
        .join(bands, how="cross")
        .filter(
            pl.col("youngest") >= pl.col("age_from"),
            pl.col("age_to").is_null() | (pl.col("oldest") <= pl.col("age_to")),
        )
        .sort("youngest")
        .group_by(CELL)
        .agg(pl.col(column).sum())
    )


def single_age_experience(
    raw_deaths: pl.DataFrame, raw_population: pl.DataFrame, by_cause: pl.DataFrame
) -> pl.DataFrame:
    """All-cause deaths and population by the population's ages, in the years that both cover.

    If no deaths by single age are published, they are graduated from those `by_cause`.
    """
    if raw_deaths.is_empty():
        return ungroup(by_cause, raw_population).with_columns(graduated=True)
    deaths = sum_into_bands(raw_deaths, "deaths", raw_population)
    return (
        raw_population.filter(pl.col("year").is_in(raw_deaths["year"].unique().implode()))
        .join(deaths, on=CELL, how="left", nulls_equal=True)
        .select("year", "sex", "deaths", "population", age="age_from", graduated=False)
    )
