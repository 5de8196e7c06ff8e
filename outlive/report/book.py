"""What a reader must know of the book beside its figures, as the summary and the report say it."""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import polars as pl

from outlive.dates import in_words, opening_year
from outlive.report.figures import listed
from outlive.sources.book_files.captions import distant_date, is_quotation

_COLUMNS = re.compile(r"the columns |\d+ columns? with no heading")


def stale_valuation(about: dict[str, Any], settings: dict[str, Any]) -> str | None:
    """Return a warning if the user's own book was valued, by default, at a date long past."""
    if not settings["portfolio"] or settings["valuation.year"] or settings.get("valuation.date"):
        return None
    day = about["valuation_date"]
    published = about["published_at"].date()
    if published - day <= timedelta(days=365):
        return None
    return (
        f"Your book is valued at {in_words(day)}, not today: no valuation date is set, so "
        "it is the day after the deaths end. Ages, terms and mortality are all as at that date. "
        "Give yours with --valuation-date YYYY-MM-DD, or valuation.date or valuation.year."
    )


def distant_dates(about: dict[str, Any], skipped: pl.DataFrame) -> Iterator[str]:
    """Yield a warning for each date of the book's that is over a year from the valuation date."""
    day = about["valuation_date"]
    for file, note in skipped.select("file", "note").iter_rows():
        if words := distant_date(note, opening_year(day)):
            yield (
                f"{file} says {words}, but it is valued at {in_words(day)}, and its ages and "
                "terms are not moved to that date. Set valuation.date to suit the file, or give "
                "the book as at the valuation date."
            )


def is_about_columns(note: str) -> bool:
    """Return whether a note of the table `skipped` is of columns that were not read."""
    return bool(_COLUMNS.match(note))


def left_out(not_in_force: pl.DataFrame, skipped: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence on the policies that were not valued, and on what each file has unread."""
    if total := not_in_force["count"].sum():
        by_reason = not_in_force.group_by("reason").agg(pl.sum("count")).sort("reason")
        reasons = listed([f"{count:,} {reason}" for reason, count in by_reason.iter_rows()])
        subject = "1 policy is" if total == 1 else f"{total:,} policies are"
        yield (
            f"{subject} not in force at the valuation date, and not valued: {reasons}. "
            "The view not_in_force has the list."
        )
    for file, note in skipped.select("file", "note").iter_rows():
        if is_about_columns(note):
            yield f"No figure allows for {note} in {file}."
        elif is_quotation(note):
            yield f"Check that these words in {file} change no figure. They are {note}."
