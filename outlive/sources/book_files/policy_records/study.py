"""The period that policy records cover, and the signs that they do not cover all of it."""

import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from outlive.errors import InputError
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files.policy_records.exposure import YEAR, day_of
from outlive.sources.book_files.policy_records.notes import warning
from outlive.sources.cells.dates import as_date, possible_dates
from outlive.sources.cells.table import TextTable

_STATED_END = re.compile(
    r"(?i)\b(?:as (?:at|of)|extract(?:ed| date)?(?: at| on)?|observed (?:to|until)|study end):? "
    r"(?=(\w+[-/., ]+\w+[-/., ]+\d{2,4})\b)"
)
# With so many exits in its last month, a study cannot have run on for long without another.
_FEWEST_LAST_EXITS = 10
_MONTH = YEAR // 12
# A stretch with no deaths is suspect if it is this long, and the rest would give it this many.
_LONG_GAP = YEAR // 2
_MANY_DEATHS = 10


class Study(NamedTuple):
    """The first and last days that count, and the day up to which deaths were notified."""

    start_date: date
    end_date: date
    extract_date: date


def settle_study(table: TextTable, settings: OwnBasisSettings) -> Study:
    """Return the study's dates: as they are set, or else as the records give them."""
    stated = settings.extract_date or _stated_extract(table)
    end = settings.study_end or stated or _evident_end(table)
    if stated and not (settings.study_end or settings.extract_date):
        table.skipped.append(
            warning(
                f"the study is taken to end on {end}, the date that the file gives. If its last "
                "deaths are incomplete, set own_basis.study_end earlier"
            )
        )
    start = settings.study_start or day_of(table.cells.select(pl.min("entry")).item())
    if start > end:
        raise InputError(
            f"The study of {table.file} would start on {start}, after its end on {end}. Correct "
            "own_basis.study_start or own_basis.study_end."
        )
    if stated and stated < end:
        raise InputError(
            f"{table.file} was extracted on {stated}, so it cannot know of the deaths up to {end}. "
            "Correct own_basis.study_end or own_basis.extract_date."
        )
    last_notice = table.cells.select(as_date("date_notified").max()).item()
    if last_notice and not stated:
        table.skipped.append(
            f"the extract is taken as at {max(end, last_notice)}; own_basis.extract_date can say "
            "otherwise"
        )
    return Study(start, end, stated or max(end, last_notice or end))


def doubts(lives: pl.DataFrame) -> Iterator[str]:
    """Yield a warning for each sign that deaths or survivors are missing from the study."""
    deaths = lives.filter("died")["exit"].to_numpy()
    if not len(deaths):
        yield warning("no record ends in a death within the study. See that deaths were extracted")
        return
    if len(deaths) == len(lives) >= _MANY_DEATHS:
        yield warning(
            "every record ends in a death. If the survivors were left out, mortality is overstated"
        )
    entries = lives["entry"].to_numpy()
    exits = lives["exit"].to_numpy()

    def is_suspect(first: int, last: int) -> bool:
        in_gap = (exits.clip(first, last) - entries.clip(first, last)).sum()
        elsewhere = (exits - entries).sum() - in_gap
        return bool(
            last - first > _LONG_GAP
            and len(deaths) * (in_gap / YEAR) > _MANY_DEATHS * (elsewhere / YEAR)
        )

    if len(deaths) < _MANY_DEATHS:
        return
    if is_suspect(entries.min(), deaths.min()):
        yield warning(
            f"lives are at risk from {day_of(int(entries.min()))}, but none dies until "
            f"{day_of(int(deaths.min()) - 1)}. If earlier deaths were left out of the extract, "
            "mortality is understated: set own_basis.study_start to when they are complete"
        )
    if is_suspect(deaths.max(), exits.max()):
        yield warning(
            f"lives are at risk until {day_of(int(exits.max()) - 1)}, but none dies after "
            f"{day_of(int(deaths.max()) - 1)}. If later deaths are not in the extract, mortality "
            "is understated: set own_basis.study_end earlier"
        )


def _stated_extract(table: TextTable) -> date | None:
    """Return the one date that a column, the title or the notes give for the extract."""
    days = set(table.cells.select(as_date("extract_date").drop_nulls().unique()).to_series())
    if len(days) > 1:
        raise InputError(
            f"{table.file} has dates of extract from {min(days)} to {max(days)}. Give the one up "
            "to which every record is complete, as own_basis.extract_date = YYYY-MM-DD."
        )
    if not days:
        statements = _STATED_END.findall(f"{table.header.title}. {table.notes}")
        days = {day for words in statements for day in possible_dates(words)}
    # A date before a death is of something else, such as the census from which the study began.
    last_death = pl.col("exit").filter("died").max() - 1
    earliest = table.cells.select(pl.max_horizontal(pl.min("entry"), last_death)).item()
    is_plain = len(days) == 1 and min(days) >= day_of(earliest)
    return days.pop() if is_plain else None


def _evident_end(table: TextTable) -> date:
    """Return the day of the last exit, if that leaves no doubt of when the study ended."""
    exits = table.cells["exit"].drop_nulls().to_numpy()
    open_records = len(table.cells) - len(exits)
    last_words = ""
    if len(exits):
        last = int(exits.max())
        day = day_of(last - 1)
        last_words = f" The last exit is on {day}."
        is_crowded = (exits > last - _MONTH).sum() >= _FEWEST_LAST_EXITS
        is_after_entries = table.cells.select(pl.max("entry")).item() < last + _MONTH
        if day > date.today():
            raise InputError(
                f"{table.file} has exits up to {day}, which is yet to come. Give the last day for "
                "which its deaths are known, as own_basis.study_end = YYYY-MM-DD."
            )
        if not open_records:
            return day
        if is_crowded and is_after_entries:
            table.skipped.append(
                warning(
                    f"the study is taken to end on {day}, the day of the last exit, and "
                    f"{open_records:,} open records are at risk until then. Set "
                    "own_basis.study_end to confirm or change it"
                )
            )
            return day
    raise InputError(
        f"{table.file} has open records ({open_records:,}), and does not say until "
        f"when they were observed.{last_words} Give the last day for which its deaths are known, "
        "as own_basis.study_end = YYYY-MM-DD."
    )
