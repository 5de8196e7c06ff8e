"""The experience file: a book's own deaths and exposure, by year, sex and age, or its records."""

import re
from collections.abc import Iterator

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files.age_basis import stated_bases
from outlive.sources.book_files.form import SEX, UNUSED, BookRows, Form, Rule, is_filled
from outlive.sources.book_files.policy_records.forms import COUPLES, ONE_LIFE
from outlive.sources.book_files.policy_records.reading import read_records
from outlive.sources.book_files.stated_currency import require_plain_currency
from outlive.sources.book_files.statuses import plain_words
from outlive.sources.book_files.unknown_columns import STATUS, Bearing, Concern, Topic
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import is_readable
from outlive.sources.cells.headings import Vocabulary
from outlive.sources.cells.labels import is_whole
from outlive.sources.cells.numbers import Number
from outlive.sources.cells.packing import unpack
from outlive.sources.cells.table import TextTable

_REQUIRED = ("year", "sex", "age", "exposure", "deaths")
_AMOUNT = r"^(?:[A-Z]{0,3}[$€£¥]?) ?\d[\d\s.,'’]*(?:[eE]\+?\d+|[A-Z]{3}|[$€£¥])?$"
# Amounts that follow the exposure this closely, in slope and in correlation, are totals.
_TOTALS_FOLLOW = 0.7
_BEARING = Bearing(
    topics=(
        Topic("status*", STATUS),
        Topic("death dod exit end start from to", Concern("may cut the exposure short"), "dates"),
        Topic("ibnr unreported late pending", Concern("may hold further deaths"), "numbers"),
        Topic("weight* count", Concern("may be the number of rows that each stands for"), "counts"),
        Topic("unit units", Concern("may be the unit of the exposure or the deaths")),
    ),
    # What an investigation works out from the deaths and exposure, or counts beside them.
    harmless="expected ae ratio rate q qx mx mu crude actual lapses withdrawals segment*",
)
# What a title, a note or a heading may say, and what is needed in its place.
_OTHER_MEASURES = {
    r"(?:exposures?|exposed to risk) (?:(?:is|are) )?(?:\w+ed )?(?:in )?(?:month|week|day)s"
    r"|(?:person|life|policy|member) (?:month|week|day)s"
    r"|(?:month|week|day)s (?:of exposure|exposed|at risk)": "exposure in years",
    r"initial (?:exposures?|exposed)": "central exposure, in which a life counts up to its death",
    r"(?:amounts?|pension|benefit) weighted|(?:weighted )?by amounts|amounts basis"
    r"|weighted by (?:amount|pension|benefit|sums?)": "deaths and exposure by lives",
}


def _prepare(table: TextTable) -> None:
    _skip_sums(table)
    _keep_amounts_of_lives(table)
    # An open group of the oldest, such as 110+, is taken at its first age.
    table.cells = table.cells.with_columns(pl.col("age").str.replace(r"^(1\d\d) ?\+$", "$1"))


def _skip_sums(table: TextTable) -> None:
    """Skip subtotals, which would count twice when rows for one year, sex and age are added up."""
    for name in table.cells.columns:
        is_segment = name.startswith(UNUSED) or name in ("segment", "amount")
        if not is_segment and name not in ("sex", "age"):
            continue
        wholes = [text for text in table.distinct(name) if is_whole(text)]
        is_sum = pl.col(name).is_in(wholes).fill_null(False)
        if is_segment:  # a segment called All is a sum only beside its parts
            is_sum &= (~is_sum).any().over("year", "sex", "age")
        table.skip(is_sum, "sums of other rows")


def _keep_amounts_of_lives(table: TextTable) -> None:
    """Leave unread a column of amounts that holds bands, or totals for all of a row's lives."""
    if "amount" not in table.cells:
        return
    are_numbers = table.cells["amount"].str.contains(_AMOUNT).all()
    figures = pl.col("amount", "exposure").str.replace_all(r"[^\d.]", "")
    logs = table.cells.select(figures.cast(pl.Float64, strict=False).log())
    logs = logs.filter(pl.all_horizontal(pl.all().is_finite()))
    slope = logs.select(pl.cov("amount", "exposure") / pl.var("exposure")).item() or 0
    likeness = logs.select(pl.corr("amount", "exposure")).item() or 0
    are_totals = slope > _TOTALS_FOLLOW and likeness > _TOTALS_FOLLOW
    if are_numbers and not are_totals:
        table.skipped.append("amount is taken as the yearly annuity or sum insured of one life")
        return
    table.cells = table.cells.with_columns(amount=pl.lit(None, pl.String))
    table.skipped.append("the columns amount")


FORM = Form(
    Vocabulary(
        {
            "year": "calendar_year",
            "sex": "gender",
            "age": "age_last_birthday",
            "exposure": "exposures central_exposure exposed_to_risk person_years life_years",
            "deaths": "actual_deaths number_of_deaths",
            **dict.fromkeys(("mortality_multiplier", "amount", "segment"), ""),
        }
    ),
    numbers={
        "year": Number(None, 1900, 2200, whole=True, need="a year such as 2015"),
        "age": Number(None, 0, OLDEST_AGE, whole=True),
        "exposure": Number(None, 0, 1e9, is_people=True),
        # Whole, since deaths weighted by amounts would seem far more certain than they are.
        "deaths": Number(None, 0, 1e8, whole=True, need="a whole number of lives", is_people=True),
        "mortality_multiplier": Number(1, 0, 50),
        "amount": Number(None, 0, 1e15, need="an amount of 0 or more", is_money=True),
    },
    dates=(),
    required=[[name] for name in _REQUIRED],
    hints=dict.fromkeys(("multiplier", "loading"), "mortality_multiplier"),
    prepare=_prepare,
    bearing=_BEARING,
    rare=("amount",),
)


def form_of(file: SourceFile, settings: FileSettings) -> Form:
    """Return the form that the file's headings fit, or else the one that they most resemble."""
    members = [member for member in unpack(file) if is_readable(member) and not member.is_hidden]
    known = []
    forms = (FORM, ONE_LIFE, COUPLES)
    for form in forms:
        headers = [header for member in members for header in form.headers(member, settings)]
        if any(map(form.fits, headers)):
            return form
        known.append(max((header.known for header in headers), default=0))
    return forms[known.index(max(known))]


def read_experience(
    file: SourceFile,
    settings: FileSettings | None = None,
    own_basis: OwnBasisSettings | None = None,
) -> BookRows:
    """Return the book's deaths and exposure. Raises one error that lists every bad row.

    Several rows for one year, sex and age are all kept, and all count. Policy records give
    `StudiedRecords`.
    """
    settings = settings or FileSettings()
    form = form_of(file, settings)
    if form is not FORM:
        return read_records(file, form, settings, own_basis or OwnBasisSettings())
    table = FORM.read(file, settings, _rules())
    headings = FORM.headings(table.header, settings)
    _require_years_of_life(table, f"{headings['exposure']} {headings['deaths']}")
    if bases := stated_bases(table, headings["age"]) - {"last"}:
        raise InputError(
            f"{table.file} says that its ages are at the {min(bases)} birthday. Give the deaths "
            "and exposure by age last birthday."
        )
    amount = pl.lit(None, pl.Float64)
    if "amount" in headings and table.cells["amount"].count():
        require_plain_currency(table, [headings["amount"]])
        amount = pl.when(FORM.value("amount") > 0).then(FORM.value("amount"))
    rows = table.cells.select(
        *FORM.values(),
        "file",
        "place",
        "segment",
        sex=SEX,
        amount=amount,
        product=pl.lit(None, pl.String),
        duration=pl.lit(None, pl.Int64),
        lapses=pl.lit(None, pl.Int64),
        lapse_exposure=pl.lit(None, pl.Float64),
    )
    return BookRows(rows, table.skipped)


def _require_years_of_life(table: TextTable, headings: str) -> None:
    words = " ".join(plain_words(f"{headings} {table.header.title} {table.notes}"))
    for pattern, need in _OTHER_MEASURES.items():
        if statement := re.search(rf"\b(?<!not )(?:{pattern})\b", words):
            raise InputError(
                f"{table.file} says {statement[0]!r}. Give {need}, and take those words out."
            )


def _rules() -> Iterator[Rule]:
    for name in _REQUIRED:
        if name != "sex":
            yield name, ~is_filled(name), "filled in"
    deaths = FORM.value("deaths")
    exposure = FORM.value("exposure")
    # One life that dies in January has a month's exposure.
    yield "deaths", deaths > 5 + 2 * exposure, "within reach of the exposure"
    at_risk = exposure * FORM.value("mortality_multiplier") > 0
    yield "deaths", (deaths > 0) & ~at_risk, "0 where the exposure or the multiplier is 0"
