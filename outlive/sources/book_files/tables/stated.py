"""Rates as a file has them, with what it states about their sex, date, unit and sign."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime

import polars as pl

from outlive.dates import year_gone
from outlive.errors import InputError, year_spans
from outlive.sources.cells.labels import parse_sex

DIVISORS = {"decimal": 1, "percent": 100, "per_mille": 1000}
# `step` is a scale's year, or a select rate's duration from 0, whose age is that at selection.
SCHEMA = {
    "sex": pl.String,
    "age": pl.Int64,
    "step": pl.Int64,
    "value": pl.Float64,
    "place": pl.String,
}
UNIT_WORDS = {
    "per_mille": r"‰|per[ _]?(?:mille|thousand|1[, ]?000(?![\d,]))|\b1,?000 ?[*×]? ?(?=q)",
    "percent": r"%|per[ _]?cent(?:age)?|(?<![a-z])pct\b",
    "decimal": r"decimals?",
}
_BASE_YEAR = r"(?i)base year:? (?:january 1, )?(\d{4})\b|^(\d{4}) [^.]*period table"
_PROJECTED_TO = r"projected from [^.]* to ([A-Z][a-z]+ \d\d?)(?:st|nd|rd|th)?, (\d{4})"
_LIFE_TABLE_YEARS = r"(?i)life tables?,? (\d{4}) ?[-–] ?(\d{4}|\d\d)\b"


@dataclass(frozen=True)
class StatedRates:
    """One table or scale of a file. What the file does not state is None."""

    file: str
    title: str
    rows: pl.DataFrame  # as SCHEMA
    unit: str | None = None  # one of DIVISORS
    base_time: float | None = None
    sign: str | None = None  # positive or negative, for a fall in mortality
    notes: list[str] = field(default_factory=list)

    def labelled(self) -> pl.DataFrame:
        """Return the rows with their title and file."""
        return self.rows.with_columns(title=pl.lit(self.title), file=pl.lit(self.file))


def sex_named(text: str) -> str | None:
    """Return the one sex that the text names in a whole word, if it names just one."""
    sexes = {parse_sex(word) for word in re.findall(r"[^\W\d_]{3,}", text)} - {None}
    return sexes.pop() if len(sexes) == 1 else None


def unit_named(text: str) -> str | None:
    """Return the unit that the text names, if any."""
    return next((unit for unit, words in UNIT_WORDS.items() if re.search(words, text, re.I)), None)


def decimal_year(day: date) -> float:
    """Return a day as a year and a fraction. 30 June and 1 July are both the year's middle."""
    is_mid_year = (day.month, day.day) in ((6, 30), (7, 1))
    return day.year + (0.5 if is_mid_year else year_gone(day))


def life_table_years(title: str) -> tuple[int, int] | None:
    """Return the first and last years in a title such as `Life Tables 2020-22`."""
    match = re.search(_LIFE_TABLE_YEARS, title)
    if not match:
        return None
    first = int(match[1])
    return first, first + (int(match[2]) - first) % 100


def time_stated(title: str, comments: str = "") -> float | None:
    """Return the central date that a table's title or comments state, as a decimal year."""
    if match := re.search(_PROJECTED_TO, comments):
        try:
            return decimal_year(datetime.strptime(f"{match[1]} {match[2]}", "%B %d %Y").date())
        except ValueError:
            return None
    if match := re.search(_BASE_YEAR, title):
        return int(match[1] or match[2]) + 0.5
    years = life_table_years(title)
    return (sum(years) + 1) / 2 if years else None


def agreed(file: str, setting: str, stated: str | None, chosen: str | None) -> str | None:
    """Return what the file states or the setting says, and refuse if they differ."""
    if stated and chosen and stated != chosen:
        raise InputError(
            f"own_basis.{setting} is {chosen}, but {file} states {stated}. Set it to auto."
        )
    return stated or chosen


def require_once(rows: pl.DataFrame) -> None:
    """Refuse labelled rows that give one rate twice."""
    twice = rows.filter(pl.struct("sex", "age", "step").is_duplicated()).sort("sex", "age", "step")
    if len(twice):
        first, second = twice.head(2).to_dicts()
        raise InputError(
            f"There are two rates for {first['sex']}s aged {first['age']}: in {first['file']}, "
            f"{first['place']}, and in {second['file']}, {second['place']}. Give one table for "
            "each sex."
        )


def require_no_gap(rows: pl.DataFrame, column: str, what: str) -> None:
    """Refuse one sex's labelled rows if the whole numbers in a column have a gap."""
    given = set(rows[column])
    missing = set(range(min(given), max(given))) - given
    if missing:
        raise InputError(
            f"{rows['file'][0]} has no rate for {rows['sex'][0]}s at the {what} "
            f"{year_spans(missing)}. Give a rate for each, from the first to the last."
        )
