"""From a file of policy records to its deaths, lapses and exposure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE, PRODUCTS
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files.form import REMEDY, SEX, BookRows, Form, Rule, faults_of, is_filled
from outlive.sources.book_files.periods import PER_YEAR, period_of
from outlive.sources.book_files.policy_records import forms
from outlive.sources.book_files.policy_records.exits import parse_exits
from outlive.sources.book_files.policy_records.exposure import (
    end_of,
    split_exposure,
    start_of,
    years_since,
)
from outlive.sources.book_files.policy_records.lives import (
    add_dated_lives,
    add_timed_lives,
    is_dated,
)
from outlive.sources.book_files.policy_records.study import Study, doubts, settle_study
from outlive.sources.book_files.stated_currency import require_plain_currency
from outlive.sources.cells.dates import as_date, parse_dates, parse_event_dates
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import ROW
from outlive.sources.cells.numbers import number, parse_numbers
from outlive.sources.cells.table import TextTable

_BANDS_A_DECADE = 10  # of amounts, so that a band's top is 26% above its foot
_CLASS = ("sex", "band", "product", "segment", "mortality_multiplier")


@dataclass(frozen=True)
class StudiedRecords(BookRows):
    """The deaths and exposure of policy records, with the study and its notifications."""

    study: pl.DataFrame
    notifications: pl.DataFrame | None  # None if the records have no such dates


def read_records(
    file: SourceFile, form: Form, settings: FileSettings, own_basis: OwnBasisSettings
) -> StudiedRecords:
    """Return the experience in a file of this form. Raises an error that lists the bad rows."""
    table, headings = _parse(file, form, settings)
    parse_exits(table, headings)
    if is_dated(headings):
        add_dated_lives(table, headings, settings.age_basis)
    else:
        add_timed_lives(table, headings, settings.age_basis, own_basis.study_start)
    _refuse_repeats(table)
    has_lapses = table.cells["lapsed"].any()
    study = settle_study(table, own_basis)
    _keep_to(study, table)
    has_notices = is_dated(headings) and table.cells["date_notified"].count() > 0
    rules = [*_study_rules(headings), *(_notice_rules(study) if has_notices else ())]
    table.refuse(faults_of(rules), REMEDY)
    lives = _lives(table, headings)
    table.skipped += doubts(lives)
    return StudiedRecords(
        _summed(lives, table, has_lapses),
        table.skipped,
        pl.DataFrame([study._asdict() | {"records": len(lives)}]),
        _notifications(lives) if has_notices else None,
    )


def _parse(
    file: SourceFile, form: Form, settings: FileSettings
) -> tuple[TextTable, dict[str, str]]:
    """Return a row for each life, with its numbers and dates parsed, and the file's headings."""
    table, faults = form.parse(file, settings)
    headings = form.headings(table.header, settings)
    if form is forms.COUPLES:
        headings = forms.part_couples(table, headings)
        faults += parse_numbers(table, forms.NUMBERS, settings.decimal_mark)
    require_plain_currency(table, [headings[name] for name in forms.AMOUNTS if name in headings])
    date_order = form.date_order(table, settings)
    faults += parse_dates(table, "date_of_birth", date_order)
    for name in forms.EVENT_DATES:
        faults += parse_event_dates(table, name, date_order)
    table.refuse(faults, REMEDY)
    return table, headings


def _refuse_repeats(table: TextTable) -> None:
    """Refuse a life that one policy has at risk twice at once. Without ids, note the likenesses."""
    life = [SEX, *(pl.col("birth").struct.field(name) for name in ("year", "leap"))]
    ids = table.cells["policy_id"]
    if not ids.count():
        rows = table.cells.select(*life, "entry", "exit", *forms.AMOUNTS)
        if repeats := len(rows) - rows.n_unique():
            table.skipped.append(
                f"there is no policy_id, and {repeats:,} lives are just like an earlier one; all "
                "count, so the intervals are too narrow if they are the same people"
            )
        return
    if ids.hash().n_unique() == len(ids):
        return
    spells = table.cells.filter(is_filled("policy_id") & pl.col("policy_id").is_duplicated())
    # A spell may begin on the day that the last one ended.
    ended = start_of(pl.col("last_day")) if "last_day" in spells else pl.col("exit")
    ended = pl.max_horizontal(ended.fill_null(pl.Int64.max()), pl.col("entry") + 1)
    previous_end = ended.shift().over("policy_id", *life)
    repeated = spells.sort("entry", maintain_order=True).filter(pl.col("entry") < previous_end)
    is_repeat = pl.col(ROW).is_in(repeated[ROW].implode())
    need = "there once for each life and period; an earlier row overlaps this one"
    table.refuse(faults_of([("policy_id", is_repeat, need)]), REMEDY)


def _keep_to(study: Study, table: TextTable) -> None:
    """Cut each life's time to the study, and leave out those with none."""
    closing = end_of(pl.lit(study.end_date))
    is_within = (pl.col("exit") <= closing).fill_null(False)
    table.cells = table.cells.with_columns(
        pl.col("died", "lapsed") & is_within,
        entry=pl.max_horizontal("entry", start_of(pl.lit(study.start_date))),
        exit=pl.min_horizontal("exit", closing),
    )
    period = f"from {study.start_date} to {study.end_date}"
    table.skip(pl.col("exit") <= pl.col("entry"), f"records with no time at risk {period}")
    if table.cells.is_empty():
        raise InputError(
            f"{table.file} has no life at risk {period}. Correct own_basis.study_start or "
            "own_basis.study_end."
        )


def _study_rules(headings: Mapping[str, str]) -> Iterator[Rule]:
    name = next(name for name in ("date_of_birth", "entry_age", "issue_age") if name in headings)
    is_too_old = years_since("birth", pl.col("exit") - 1) > OLDEST_AGE
    yield name, is_too_old, f"that of a life aged at most {OLDEST_AGE}; is its death missing?"
    is_immortal = pl.col("died") & (number("mortality_multiplier") == 0)
    yield "mortality_multiplier", is_immortal, "above 0 for a life that died"


def _notice_rules(study: Study) -> Iterator[Rule]:
    died = pl.col("died")
    notified = as_date("date_notified")
    yield "date_notified", died & notified.is_null(), "filled in for every death, or for none"
    yield "date_notified", died & (notified < pl.col("last_day")), "no earlier than the death"
    last = study.extract_date
    yield "date_notified", died & (notified > last), f"no later than the extract, on {last}"


def _lives(table: TextTable, headings: Mapping[str, str]) -> pl.DataFrame:
    """Return what the study needs of each life."""
    amounts: dict[str, pl.Expr] = {
        name: pl.when(number(name) > 0).then(number(name)) for name in forms.AMOUNTS
    }
    if "annual_payment" in headings and (
        period := period_of(table, "annual_payment", headings["annual_payment"])
    ):
        amounts["annual_payment"] *= PER_YEAR[period]
        table.skipped.append(
            f"{headings['annual_payment']!r} is per {period}, so the amount is "
            f"{PER_YEAR[period]} times it"
        )
    named = pl.col("product").str.to_lowercase().str.replace_all(r"[\s_-]+", " ")
    product = pl.coalesce(
        named.replace(["term", "whole life"], ["life"]),
        pl.when(amounts["annual_payment"].is_not_null()).then(pl.lit("annuity")),
        pl.when(amounts["sum_insured"].is_not_null()).then(pl.lit("life")),
    )
    lives = table.cells.select(
        ROW,
        *("birth", "issue", "entry", "exit", "died", "lapsed", "segment"),
        sex=SEX,
        amount=pl.coalesce(amounts.values()),
        product=product,
        mortality_multiplier=forms.ONE_LIFE.value("mortality_multiplier"),
        date_of_death="last_day" if "last_day" in table.cells else as_date("date_of_death"),
        date_notified=as_date("date_notified"),
    )
    if others := sorted(set(lives["product"].drop_nulls().unique()) - set(PRODUCTS)):
        table.skipped.append(
            f"the products {', '.join(others[:10])} are kept as they are; files.values.product "
            "can say which is annuity, life or endowment"
        )
    return lives


def _summed(lives: pl.DataFrame, table: TextTable, has_lapses: bool) -> pl.DataFrame:
    """Return the rows of `book_experience`. Amounts are at the mean of a narrow band."""
    band = (pl.col("amount").log10() * _BANDS_A_DECADE).floor().cast(pl.Int32)
    lives = lives.with_columns(band=band).with_columns(pl.min(ROW).over(_CLASS).alias("first row"))
    # A couple's row is the first of two classes.
    lives = lives.with_columns(pl.struct("first row", "sex").rank("dense").alias("class"))
    classes = lives.group_by("class").agg(
        pl.col(*_CLASS, ROW).first(), pl.col("amount").sort().mean()
    )
    knows_lapses = pl.col("duration").is_not_null() & has_lapses
    return (
        split_exposure(lives)
        .join(classes, on="class", maintain_order="left")
        .select(
            *("year", "sex", "age", "exposure", "deaths", "mortality_multiplier"),
            pl.lit(table.file).alias("file"),
            pl.format("records like row {}", ROW).alias("place"),
            *("amount", "product", "segment", "duration"),
            pl.when(knows_lapses).then(pl.col("lapses", "lapse_exposure")),
        )
    )


def _notifications(lives: pl.DataFrame) -> pl.DataFrame:
    age = years_since("birth", pl.col("exit") - 1).alias("age")
    return lives.filter("died").select(
        "date_of_death", "date_notified", "sex", age, "amount", "product"
    )
