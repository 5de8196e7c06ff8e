"""An official life table beside ours."""

import polars as pl


def beside_official(official: pl.DataFrame, life_table: pl.DataFrame) -> pl.DataFrame:
    """Add our q and complete expectation of life, averaged over the official table's years.

    `official` has sex, age, first_year and last_year. No row is left if we lack one of those years.
    """
    first_year, last_year = official.select("first_year", "last_year").row(0)
    ours = (
        life_table.filter(pl.col("year").is_between(first_year, last_year))
        .sort("year")
        .group_by("sex", "age")
        .agg(pl.mean("q"), e_complete=pl.mean("e_period") + 0.5, years=pl.len())
        .filter(years=last_year - first_year + 1)
    )
    return official.join(ours.drop("years"), on=["sex", "age"]).sort("sex", "age")
