"""What a file is taken for, in words."""

from collections.abc import Iterable
from contextlib import suppress

import polars as pl

from outlive.errors import InputError
from outlive.names import ALL_CAUSES, DATA, PORTFOLIO, YIELD_CURVE
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files import curve_file, experience_file, portfolio_file
from outlive.sources.book_files.form import Form
from outlive.sources.book_files.policy_records.forms import COUPLES, ONE_LIFE, TIMES
from outlive.sources.book_files.policy_records.notes import is_warning
from outlive.sources.book_files.policy_records.reading import read_records
from outlive.sources.book_files.tables import description
from outlive.sources.cells.file import (
    CAUSE_DEATHS,
    POPULATION,
    SINGLE_AGE_DEATHS,
    Ignored,
    Reading,
    SourceFile,
)
from outlive.sources.cells.grid import is_readable
from outlive.sources.cells.headings import Header
from outlive.sources.cells.packing import unpack
from outlive.sources.guessing.trial import advice_on, advising, guess_or_none, with_advice
from outlive.sources.mapping_faults import require_known_columns, unmatched
from outlive.sources.published import plain
from outlive.sources.published.catalogue import coverage, merged
from outlive.sources.published.figures import bands_in
from outlive.sources.published.recognise import read
from outlive.sources.published.totals import counted_once

_HOLDS = {
    CAUSE_DEATHS: "deaths by cause",
    POPULATION: "population",
    SINGLE_AGE_DEATHS: "deaths from all causes",
}
_AMOUNTS = ("annual_payment", "annual_premium", "sum_insured", "reserve")
Facts = list[tuple[str, str]]  # a label and its text, for each line

_FEATURES = {
    "with a reversion": (pl.col("reversion") > 0) & pl.col("joint_life").is_null(),
    "to the first death": pl.col("joint_life") == "first_death",
    "to the last survivor": pl.col("joint_life") == "last_survivor",
    "with a guarantee": (pl.col("guarantee") > 0) | pl.col("guarantee_end_date").is_not_null(),
    "paid in advance": pl.col("payment_timing") == "advance",
    "linked to the CPI": pl.col("is_cpi_linked"),
    "with stepped premiums": pl.col("premium_basis") == "stepped",
}
_FURTHER_SPANS = {
    "Spouse ages": "spouse_age",
    "Spouses born": "spouse_date_of_birth",
    "Guarantees": "guarantee",
    "Expenses": "annual_expense",
    "Lapse rates": "lapse_rate",
    "Surrenders": "surrender_value",
    "Issued": "issue_date",
}


def describe(
    file: SourceFile, settings: FileSettings, own_basis: OwnBasisSettings | None = None
) -> str:
    """Return a paragraph on the file, or on each that it holds. Raises the error a run would."""
    require_known_columns(settings)
    paragraphs = []
    for member in unpack(file):
        if form := _form_of_records(member, settings):
            facts = _record_facts(member, form, settings, own_basis or OwnBasisSettings())
        else:
            facts = _facts(member, settings)
        if keys := unmatched([member], settings):
            facts.append(("Not in it", ", ".join(keys)))
        lines = [f"  {label:<12}{text}" for label, text in facts]
        paragraphs.append("\n".join([member.name, *lines]))
    return "\n\n".join(paragraphs)


def _facts(file: SourceFile, settings: FileSettings) -> Facts:
    if facts := description.published_facts(file, settings):
        return facts
    if _fits(portfolio_file.FORM, file, settings):
        return _book_facts(file, settings, PORTFOLIO)
    if _fits(curve_file.FORM, file, settings):
        return _book_facts(file, settings, YIELD_CURVE)
    with advising([file], settings, DATA):
        if _fits(experience_file.FORM, file, settings):
            return _published_or_experience_facts(file, settings)
        result = read(file, settings)
        if not isinstance(result, Ignored):
            return _published_facts(counted_once(result, settings))
    return description.plain_facts(file, settings) or _unrecognised_facts(file, settings, result)


def _unrecognised_facts(file: SourceFile, settings: FileSettings, ignored: Ignored) -> Facts:
    """Treat the file as the kind that it most resembles, whose reader says what it lacks."""
    guess = guess_or_none(file, settings, role=None)
    if guess and guess.role != DATA:
        return _book_facts(file, settings, guess.role)
    if advice := advice_on(file, guess, settings):
        refusal = InputError(f"{file.name} is not read, as it is {ignored.reason}.")
        raise with_advice(refusal, {file.name: advice})
    if not guess and any(map(_resembles_portfolio, _headers(portfolio_file.FORM, file, settings))):
        return _book_facts(file, settings, PORTFOLIO)
    return [("Taken for", "nothing; in a data folder it is ignored"), ("Because", ignored.reason)]


def _book_facts(file: SourceFile, settings: FileSettings, role: str) -> Facts:
    facts_of = _portfolio_facts if role == PORTFOLIO else _curve_facts
    with advising([file], settings, role):
        return facts_of(file, settings)


def _headers(form: Form, file: SourceFile, settings: FileSettings) -> list[Header]:
    return form.headers(file, settings) if is_readable(file) else []


def _fits(form: Form, file: SourceFile, settings: FileSettings) -> bool:
    return any(map(form.fits, _headers(form, file, settings)))


def _resembles_portfolio(header: Header) -> bool:
    if not portfolio_file.FORM.resembles(header):
        return False
    return "year" not in plain.VOCABULARY.positions(header.headings)


def _published_or_experience_facts(file: SourceFile, settings: FileSettings) -> Facts:
    """Try the file as a country's table and as a book's experience, which look alike.

    If it is neither, the error is the one that it has as experience.
    """
    facts: Facts = []
    with suppress(InputError):
        result = read(file, settings)
        if not isinstance(result, Ignored):
            facts = _published_facts(counted_once(result, settings))
    try:
        return facts + _experience_facts(file, settings)
    except InputError:
        if not facts:
            raise
        return facts


def _published_facts(readings: list[Reading]) -> Facts:
    return [fact for reading in readings for fact in _reading_facts(reading)]


def _reading_facts(reading: Reading) -> Facts:
    rows = merged([reading])
    covered = coverage(reading)
    last_year = covered["last_year"]
    last_total = _total_in(last_year, rows, reading.quantity)
    blanks = rows[reading.quantity].null_count()
    factors = [
        f"{cause} {factor:g}" for cause, factor in reading.factors.items() if factor is not None
    ]
    facts = [
        ("Taken for", f"{_HOLDS[reading.kind]} ({reading.form})"),
        ("Title", reading.title),
        ("Publisher", "Outlive: SIMULATED data" if reading.simulated else reading.publisher),
        ("Region", reading.region),
        ("Years", f"{covered['first_year']} to {last_year}"),
        ("Sexes", _distinct(rows["sex"])),
        ("Ages", f"{covered['ages']}, in {len(bands_in(rows))} groups"),
        ("Causes", _distinct(rows["cause"]) if "cause" in rows.columns else None),
        ("Factors", ", ".join(factors)),
        ("Figures", f"{len(rows):,}; {reading.quantity} {last_total:,.0f} in {last_year}"),
        ("Blank", f"{blanks:,}, which a run refuses" if blanks else None),
        ("Too short", reading.shortfall),
        *_skipped(reading.skipped),
    ]
    return [(label, text) for label, text in facts if text]


def _total_in(year: int, rows: pl.DataFrame, quantity: str) -> float:
    """Return a year's total, without counting deaths both by cause and from all causes."""
    rows = rows.filter(year=year)
    if "cause" in rows.columns and ALL_CAUSES in rows["cause"]:
        rows = rows.filter(cause=ALL_CAUSES)
    return float(rows[quantity].sum())


def _experience_facts(file: SourceFile, settings: FileSettings) -> Facts:
    experience = experience_file.read_experience(file, settings)
    deaths = experience.rows["deaths"].sum()
    exposure = experience.rows["exposure"].sum()
    return [
        ("Taken for", "a book's own experience, if it is given with --experience"),
        ("Years", _span(experience.rows["year"])),
        ("Figures", f"{deaths:,} deaths in {exposure:,.0f} years of life"),
        *_skipped(experience.skipped),
    ]


def _form_of_records(file: SourceFile, settings: FileSettings) -> Form | None:
    """Return the form of a file of policy records. A date of death alone may be a portfolio's."""
    for form in (ONE_LIFE, COUPLES):
        for header in filter(form.fits, _headers(form, file, settings)):
            columns = form.vocabulary.positions(header.headings).keys()
            has_exits = not columns.isdisjoint(("exit_date", "date_notified", *TIMES))
            if has_exits or not _fits(portfolio_file.FORM, file, settings):
                return form
    return None


def _record_facts(
    file: SourceFile, form: Form, settings: FileSettings, own_basis: OwnBasisSettings
) -> Facts:
    records = read_records(file, form, settings, own_basis)
    rows = records.rows
    start, end, extract, lives = records.study.row(0)
    facts = [
        ("Taken for", "policy records; give them with --experience"),
        ("Study", f"{lives:,} lives, from {start} to {end}"),
        ("Ages", _span(rows["age"])),
    ]
    for (sex,), of_sex in rows.sort("sex").group_by("sex", maintain_order=True):
        deaths = of_sex["deaths"].sum()
        exposure = of_sex["exposure"].sum()
        facts.append((str(sex).title(), f"{deaths:,} deaths in {exposure:,.1f} years of life"))
    if rows["lapses"].count():
        facts.append(("Lapses", f"{rows['lapses'].sum():,}"))
    if records.notifications is not None:
        facts.append(("Notified", f"{len(records.notifications):,} deaths, up to {extract}"))
    warnings = [("Warning", note) for note in records.skipped if is_warning(note)]
    return facts + warnings + _skipped(note for note in records.skipped if not is_warning(note))


def _curve_facts(file: SourceFile, settings: FileSettings) -> Facts:
    curve = curve_file.read_curve(file, settings)
    terms = curve.rows["term"].sort()
    rates = curve.rows["rate"].sort()
    return [
        ("Taken for", "a yield curve; give it with --yield-curve"),
        ("Terms", f"{len(terms)}, from {terms[0]:g} to {terms[-1]:g} years"),
        ("Rates", f"{rates[0]:.2%} to {rates[-1]:.2%}"),
        *_skipped(curve.skipped),
    ]


def _portfolio_facts(file: SourceFile, settings: FileSettings) -> Facts:
    portfolio = portfolio_file.read_policies(file, settings)
    policies = portfolio.rows
    facts = [
        ("Taken for", "a portfolio; give it with --portfolio"),
        ("Policies", f"{len(policies):,}, for {policies['count'].sum():,} lives"),
        ("Products", _distinct(policies["product"])),
        ("Sexes", _distinct(policies["sex"])),
    ]
    for label, name in (("Ages", "age"), ("Born", "date_of_birth")):
        if policies[name].count():
            facts.append((label, _span(policies[name])))
    totals = policies.select((pl.col(_AMOUNTS) * pl.col("count")).sum()).row(0, named=True)
    facts += [("Total", f"{name} {total:,.2f}") for name, total in totals.items() if total]
    counts = policies.select(rows.sum().alias(words) for words, rows in _FEATURES.items())
    facts += [
        ("Terms", f"{count:,} {words}")
        for words, count in counts.row(0, named=True).items()
        if count
    ]
    if policies["reversion"].count():
        shares = policies["reversion"].drop_nulls().to_numpy()
        facts.append(("Reversions", f"{100 * shares.min():.4g}% to {100 * shares.max():.4g}%"))
    for label, name in _FURTHER_SPANS.items():
        if policies[name].count():
            facts.append((label, _span(policies[name])))
    return facts + _skipped(portfolio.skipped)


def _skipped(notes: Iterable[str]) -> Facts:
    return [("Skipped", note) for note in notes]


def _span(values: pl.Series) -> str:
    return f"{values.min()!s} to {values.max()!s}"


def _distinct(labels: pl.Series) -> str:
    return ", ".join(labels.unique().sort())
