"""Allowing, in a book's experience, for the deaths that have yet to be notified."""

import polars as pl


def gross_up(book_experience: pl.DataFrame, reporting_pattern: pl.DataFrame) -> pl.DataFrame:
    """Add the column `reported`: the share of each row's deaths that have been notified.

    It is the mean share over the days of the row's year that the study covers, and 1 where there
    is no pattern. A fit multiplies its expected deaths by it, so the deaths stay whole and Poisson.
    """
    if reporting_pattern.is_empty():
        return book_experience.with_columns(reported=pl.lit(1.0))
    days = (
        reporting_pattern.drop_nulls("first_day")
        .select("reported", day=pl.date_ranges("first_day", "last_day"))
        .explode("day")
    )
    by_year = days.group_by(year=pl.col("day").dt.year()).agg(pl.col("reported").sort().mean())
    shares = dict(by_year.iter_rows())
    reported = pl.col("year").replace_strict(shares, default=1.0, return_dtype=pl.Float64)
    return book_experience.with_columns(reported=reported)
