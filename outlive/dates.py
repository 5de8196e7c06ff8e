"""Where a valuation date falls in the calendar, and the years between two dates."""

from datetime import date, timedelta

import polars as pl


def year_gone(day: date) -> float:
    """Return the part of its calendar year that has gone when the day begins."""
    new_year = date(day.year, 1, 1)
    return (day - new_year) / (date(day.year + 1, 1, 1) - new_year)


def main_year(year: int, gone: float) -> int:
    """Return the calendar year that holds most of the twelve months from that far into `year`."""
    return year + (gone > 0.5)


def opening_year(day: date) -> int:
    """Return the first calendar year that is not over at the end of the day."""
    return (day + timedelta(days=1)).year


def in_words(day: date) -> str:
    """Return the day as in `30 June 2026`."""
    return f"{day.day} {day:%B %Y}"


def anniversary(start: pl.Expr, year: pl.Expr) -> pl.Expr:
    """Return a date's anniversary in the year. In a common year, 29 February's is 1 March."""
    return pl.date(year, start.dt.month(), 1) + pl.duration(days=start.dt.day() - 1)


def years_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Return the anniversaries of `start` up to `end`, and the share of the days to the next."""
    last_year = end.dt.year() - (anniversary(start, end.dt.year()) > end).cast(pl.Int32)
    last = anniversary(start, last_year)
    days_in_year = (anniversary(start, last_year + 1) - last).dt.total_days()
    return last_year - start.dt.year() + (end - last).dt.total_days() / days_in_year
