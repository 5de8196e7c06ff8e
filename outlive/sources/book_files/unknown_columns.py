"""Whether a column that a form does not know could change the figures.

A heading can clear a column or accuse it. One that does neither, as in another language, leaves
the values to decide: statuses, shares, amounts, and dates that are to come or that only some have.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import polars as pl

from outlive.errors import listing
from outlive.sources.book_files.currencies import CODE, SYMBOL
from outlive.sources.book_files.periods import PER_YEAR
from outlive.sources.book_files.statuses import (
    ENDED,
    IN_FORCE,
    is_plainly_in_force,
    parse_status,
    plain_words,
    tells_of_exit,
)
from outlive.sources.cells.advice import Key, NeedsSettings
from outlive.sources.cells.dates import is_no_date, read_date

_MOST_JUDGED = 300  # of a column's different values
_MOST_CODES = 20  # a column with more different values holds no statuses or flags
_NIL = re.compile(r"(?i)\W*0*[.,]?0*\W*|n|no|non|nein|false|none|nil|null|n/?a|single|level")
_FLAG = re.compile(r"(?i)[01xynj]|yes|no|true|false|oui|non|ja|nein|s[ií]")
_NUMBER = re.compile(rf"[-+(]?(?:{SYMBOL}|{CODE})? ?\d[\d\s.,'’]*(?:%|{SYMBOL}|{CODE})?\)?")
_MONEY = re.compile(rf".*(?:{SYMBOL}|{CODE}).*|\d{{1,3}}(?:,\d{{3}})+|[\d\s.,']{{3,}}[.,]\d\d?")
# No id, postcode or telephone number is written so, though a float may leave `.0` on one.
_PLAIN_AMOUNT = re.compile(
    rf".*(?:{SYMBOL}).*|[-(]?(?:[1-9]\d{{0,2}}(?:,\d{{3}})+"
    r"|(?:[1-9]\d{0,2}(?:[ ,.'’]\d{3})+[.,]\d\d?|[1-9]\d{2,}[.,]\d+)(?<![.,]0))\)?"
)
_ROUND_SUM = re.compile(r"[1-9]\d{1,5}00")
_FRACTION = re.compile(r"0?[.,]\d+|1(?:[.,]0*)?")
_PERIOD = re.compile(
    r"(?i)(?:per |a )?(?:month|week|fortnight|quarter)(?:ly)?|mensuel|monatlich|mensual|mensile"
)
_AGE_BASIS = re.compile(r"(?i)a[ln]b|(?:age )?(?:last|next)(?: birthday)?")
_YEAR_OR_MONTH = re.compile(r"(?:[01]?\d[-/.]|[A-Za-z]{3}[- ]?)?((?:19|2[01])\d\d)(?:[-/.][01]\d)?")
_SMALL_COUNT = re.compile(r"[1-9]\d{0,3}|0")
# "Number of" something, in several languages. With a singular, as in `num_police`, it is an id.
_NUMBER_OF = re.compile(
    r"(?:total )?(?:number|numero|num|no|nr|nro|nbr|nbre|qtd|qtde) "
    r"(?:of \w+|(?:d[ei] )?(?:\w+[^su]s|polizze|contratti|assicurati))"
)

# Headings of a key or a label, which is as harmless as the thing that it is of.
_LABELS = "name id ref reference"
# Headings of who somebody is, and of who dealt with them.
_PERSONAL = (
    "surname forename initials title phone telephone tel mobile fax email "
    "address street postcode* postal postleit* zip plz broker agent adviser advisor "
    "branch office marital civil employer system "
    "smoker smoking employment occupation bank account iban bsb ssn nino tax commission method"
)
# Headings of what is past or is mere administration, unless another word accuses them.
_INCIDENTAL = (
    "issue issued inception purchase price entry joined sale sold application created updated "
    "modified extract extracted valuation review renewal anniversary next last due salary "
    "children version score code bmi height latitude longitude"
)
# Headings that say what their figures are, and that those are no part of the liability.
_NO_BENEFIT = (
    f"{_LABELS} number no code phone telephone tel mobile fax postcode* postal zip "
    "price purchase salary height latitude longitude score"
)
_KINDS = "type kind option basis form plan benefit annuity product life"
_DATE_WORDS = "date dt dob dod datum* fecha on"
_SERIAL = re.compile(r"[\d.]{4,7}")


class Concern(NamedTuple):
    """Why a column matters, and the form's own column that it may be."""

    reason: str
    column: str | None = None


class Topic(NamedTuple):
    """Words of a heading that accuse a column. One that ends in `*` may be part of a word."""

    words: str
    concern: Concern
    holds: str = "anything"  # or only "numbers", "counts", "flags", "dates" or "future dates"


@dataclass(frozen=True)
class UnknownColumn:
    """A column's heading and cells, with what its values seem to be."""

    heading: str
    cells: pl.Series

    @cached_property
    def labels(self) -> list[str]:
        """Its first different values."""
        filled = self.cells.drop_nulls()
        # Names and ids show enough values at once, and a million of them are slow to tell apart.
        labels = filled.head(10 * _MOST_JUDGED).unique(maintain_order=True)
        if len(labels) < _MOST_JUDGED:
            labels = filled.unique(maintain_order=True)
        return labels.head(_MOST_JUDGED).to_list()

    @cached_property
    def telling(self) -> list[str]:
        """Those of its values that say more than "none"."""
        return [text for text in self.labels if not _NIL.fullmatch(text) and not is_no_date(text)]

    @cached_property
    def dates(self) -> list[date]:
        """Its dates, if that is what it holds."""
        if self.says("number no num") and not self.says(_DATE_WORDS):
            return []
        # Bare digits could be Excel's count of days, but are likelier anything else.
        is_headed = self.says(_DATE_WORDS)
        written = [text for text in self.telling if is_headed or not _SERIAL.fullmatch(text)]
        dates = list(filter(None, map(read_date, written)))
        return dates if len(dates) > 0.8 * len(self.telling) else []

    @cached_property
    def statuses(self) -> set[str | None]:
        """The statuses that its values stand for, with None for any that is not understood."""
        return set(map(parse_status, self.labels)) if len(self.labels) <= _MOST_CODES else {None}

    @property
    def has_years_to_come(self) -> bool:
        """Whether it holds years or months, such as `2035` or `06/2035`, and some are ahead."""
        if not self.is_all(_YEAR_OR_MONTH):
            return False
        years = map(int, _YEAR_OR_MONTH.findall(" ".join(self.telling)))
        return max(years) > date.today().year + 1

    @property
    def has_plain_amounts(self) -> bool:
        """Whether it holds varied numbers, some with a currency sign or large with decimals."""
        is_varied = len(self.telling) > 1 and self.holds("numbers")
        return is_varied and any(map(_PLAIN_AMOUNT.fullmatch, self.telling))

    def says(self, words: str) -> bool:
        """Return whether its heading has one of these words."""
        return _has_word(self.heading, words)

    def has_code(self, words: str) -> bool:
        """Return whether it holds a few codes, such as `Joint life`, and one has such a word."""
        if len(self.labels) > _MOST_CODES or not self.says(_KINDS):
            return False
        return any(_has_word(text, words) for text in self.telling)

    def is_all(self, pattern: re.Pattern[str]) -> bool:
        """Return whether it has telling values, and the pattern matches them all."""
        return bool(self.telling) and all(map(pattern.fullmatch, self.telling))

    def holds(self, kind: str) -> bool:
        """Return whether its values are of a kind that a `Topic` names."""
        is_numeric = self.is_all(_NUMBER) and not self.dates
        kinds = {
            "anything": bool(self.telling),
            "numbers": is_numeric,
            "counts": is_numeric and self.labels != ["1"],
            "flags": all(map(_FLAG.fullmatch, self.labels)),
            "dates": bool(self.dates),
            "future dates": any(day > date.today() for day in self.dates),
        }
        return kinds[kind]


STATUS = Concern("may say which rows are no longer in force", "status")
COUNT = Concern("may be a number of policies", "count")
_AMOUNTS = Concern("holds amounts, which may be a benefit, a premium or an expense")


@dataclass(frozen=True)
class Bearing:
    """What could change the figures of a kind of file."""

    topics: tuple[Topic, ...]  # the first that fits a column is taken
    unvalued: tuple[Topic, ...] = ()  # features that a column's codes may name, as its heading may
    harmless: str = ""  # words that clear a column of this kind of file, whatever it holds
    weighty: str = ""  # words that no personal word clears, as in `tax_free_lump_sum`
    amounts: tuple[str, ...] = ()  # the form's columns of money; without any, amounts do not matter

    def concern(
        self, column: UnknownColumn, cells: pl.DataFrame, meant: str | None
    ) -> Concern | None:
        """Return why a column could change the figures, or None if nothing suggests that it does.

        `cells` has the known columns, and `meant` is an absent one that the heading resembles.
        """
        has_exits = not column.statuses.isdisjoint(ENDED)
        is_label = column.says(_LABELS) and not column.says("status")
        is_personal = (is_label or column.says(_PERSONAL)) and not column.says(self.weighty)
        if has_exits and (IN_FORCE in column.statuses or not is_personal):
            # A spouse's status is not the policy's.
            of_features = (topic.concern for topic in self.unvalued if column.says(topic.words))
            return next(of_features, STATUS)
        if not column.labels or column.says(self.harmless):
            return None
        if is_personal:
            return self._concern_despite_heading(column)
        if column.statuses == {IN_FORCE} or self._restates_an_amount(column, cells):
            return None
        for topic in self.unvalued:
            if column.says(topic.words) and not column.telling:
                return None
            if column.says(topic.words) or column.has_code(topic.words):
                return topic.concern
        is_no_amount = column.says("age") or not (column.holds("numbers") or column.dates)
        if meant in self.amounts and column.telling and is_no_amount:
            return Concern(f"may say when or how {meant} is paid")
        if meant and (not column.dates or "date" in meant):
            return Concern(f"is not a column; did you mean {meant}?", meant)
        for topic in self.topics:
            if column.says(topic.words) and column.holds(topic.holds):
                return topic.concern
        if column.says(_INCIDENTAL):
            return self._concern_despite_heading(column)
        if self.amounts and _is_headed_as_count(column):
            return COUNT
        return _concern_of_values(column) or self._concern_of_amounts(column, cells)

    def _concern_despite_heading(self, column: UnknownColumn) -> Concern | None:
        """Return the concern of plain amounts, which a word such as `account` does not clear."""
        is_money = self.amounts and not column.says(_NO_BENEFIT) and column.has_plain_amounts
        return _AMOUNTS if is_money else None

    def _restates_an_amount(self, column: UnknownColumn, cells: pl.DataFrame) -> bool:
        """Return whether a column is one of the yearly amounts again, for part of the year."""
        counts = [count for period, count in PER_YEAR.items() if column.says(f"{period}*")]
        if not counts:
            return False
        yearly = column.cells.cast(pl.Float64, strict=False) * counts[0]
        amounts = cells.select(pl.col(name) for name in self.amounts if name in cells.columns)
        gaps = [(yearly - known.cast(pl.Float64, strict=False)).abs() for known in amounts]
        return any((gap <= counts[0]).sum() == column.cells.count() for gap in gaps)

    def _concern_of_amounts(self, column: UnknownColumn, cells: pl.DataFrame) -> Concern | None:
        amounts = [name for name in self.amounts if name in cells.columns]
        if not amounts or not column.holds("numbers"):
            return None
        for name in amounts:
            if _is_proportional(column.cells, cells[name]):
                return Concern(f"is a fixed multiple of {name}, so may be a second benefit")
        are_round_sums = column.is_all(_ROUND_SUM) and not column.says("number no nr")
        if are_round_sums or any(map(_MONEY.fullmatch, column.telling)):
            return _AMOUNTS
        return None


def _has_word(text: str, words: str) -> bool:
    text_words = plain_words(text)
    joined = "".join(text_words)
    return any(
        word[:-1] in joined if word.endswith("*") else word in text_words for word in words.split()
    )


def _is_headed_as_count(column: UnknownColumn) -> bool:
    is_number_of = _NUMBER_OF.fullmatch(" ".join(plain_words(column.heading))) is not None
    return is_number_of and column.is_all(_SMALL_COUNT) and column.holds("counts")


def _concern_of_values(column: UnknownColumn) -> Concern | None:
    has_few_codes = len(column.labels) <= _MOST_CODES
    if has_few_codes and None in column.statuses and any(map(is_plainly_in_force, column.labels)):
        return STATUS
    if any(map(tells_of_exit, column.telling)):
        return Concern("has remarks that may say which rows are no longer in force")
    if column.holds("future dates") or column.has_years_to_come:
        return Concern("has dates to come, which may start or end the cover")
    if column.dates and (column.cells.has_nulls() or column.telling != column.labels):
        return Concern("has a date for only some rows, which may be of a death or an exit")
    is_percentage = column.holds("numbers") and "%" in "".join([column.heading, *column.telling])
    if is_percentage or (column.is_all(_FRACTION) and column.telling != ["1"]):
        return Concern("holds shares or rates, which may scale the figures")
    if any(map(_PERIOD.fullmatch, column.labels)):
        return Concern("holds periods, which may be those of the figures or of their instalments")
    if any(map(_AGE_BASIS.fullmatch, column.labels)):
        return Concern("may say which birthday the ages are of, as files.age_basis does")
    return None


def _is_proportional(cells: pl.Series, amounts: pl.Series) -> bool:
    """Return whether a column is one multiple of amounts that vary, wherever it is not nil."""
    texts = pl.DataFrame({"cell": cells, "amount": amounts}).head(_MOST_JUDGED)
    pairs = texts.cast(pl.Float64, strict=False).filter(pl.col("cell") > 0, pl.col("amount") > 0)
    ratios = (pairs["cell"] / pairs["amount"]).to_numpy()
    varies = pairs["amount"].n_unique() > 1 and pairs["cell"].n_unique() > 1
    return varies and ratios.max() < 1.001 * ratios.min()


def refuse_concerns(file: str, concerns: Mapping[str, Concern], ignored: list[str]) -> None:
    """Refuse a file for the concerns of these headings, if it has any, with settings to read it."""
    if not concerns:
        return
    lines = [f"{heading!r} {concern.reason}" for heading, concern in concerns.items()]
    headings = {concern.column: heading for heading, concern in concerns.items() if concern.column}
    settings: dict[Key, object] = {("columns", text): name for name, text in headings.items()}
    if others := [heading for heading in concerns if heading not in headings.values()]:
        settings["ignore_columns",] = [*ignored, *others]
    raise NeedsSettings(
        f"{file} has columns that could change the figures, and that would not be read:\n"
        f"{listing(lines)}\nSay in files.columns which of Outlive's columns each is, or name it in "
        "files.ignore_columns to go on without it.",
        settings,
    )
