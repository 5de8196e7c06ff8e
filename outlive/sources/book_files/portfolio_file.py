"""The portfolio file: one row for each policy, or for `count` identical ones."""

from collections.abc import Iterator, Mapping
from itertools import compress

import polars as pl

from outlive.names import OLDEST_AGE, PRODUCTS
from outlive.settings.model import FileSettings
from outlive.sources.book_files import further_terms as further
from outlive.sources.book_files.age_basis import book_age_basis
from outlive.sources.book_files.captions import date_notes
from outlive.sources.book_files.form import REMEDY, SEX, BookRows, Form, Rule, faults_of, is_filled
from outlive.sources.book_files.further_rules import further_notes, further_rules, rules_after_death
from outlive.sources.book_files.periods import PER_YEAR, period_of, periodic_names
from outlive.sources.book_files.policy_dates import STATUS, may_have_ended, parse_status_and_exits
from outlive.sources.book_files.portfolio_topics import BEARING
from outlive.sources.book_files.stated_currency import require_plain_currency
from outlive.sources.book_files.stated_terms import refuse_stated_terms
from outlive.sources.book_files.statuses import DEFERRED, PAID_UP
from outlive.sources.cells.dates import as_date, parse_event_dates
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.headings import Vocabulary, plain_name
from outlive.sources.cells.numbers import Number, number
from outlive.sources.cells.table import Fault, TextTable

_PERIODIC_PAYMENTS = periodic_names("payment pension annuity amount benefit")
_PERIODIC_PREMIUMS = periodic_names("premium")
# A synonym must leave no doubt. `pension` might be monthly, so it is only a hint.
_SYNONYMS = {
    "policy_id": "id policy policy_no policy_num policy_number policy_ref pol_id pol_no "
    "contract_id contract_no contract_number member_id member_no member_number",
    "sex": "gender",
    "age": "current_age attained_age age_years age_last_birthday age_nearest age_nearest_birthday "
    "age_last age_next age_next_birthday age_at_last_birthday age_at_next_birthday "
    "age_at_nearest_birthday alb anb age_alb age_anb",
    "date_of_birth": "dob birth_date born",
    "product": "product_type",
    "annual_payment": "annual_annuity annual_pension annual_amount annual_benefit yearly_payment "
    f"payment_pa annuity_pa pension_pa annual_payment_pa annual_pension_pa {_PERIODIC_PAYMENTS}",
    "annual_premium": f"premium_pa annual_premium_pa yearly_premium {_PERIODIC_PREMIUMS}",
    "payments_per_year": "payment_frequency payment_freq pay_frequency pay_freq pmt_freq "
    "instalments_per_year installments_per_year",
    "term": "remaining_term outstanding_term term_remaining unexpired_term",
    "deferment": "deferral deferred_years",
    "indexation": "indexation_rate escalation escalation_rate",
    "reserve": "reserves",
    "sum_insured": "sum_assured face_amount death_benefit",
    "count": "lives number_of_lives no_of_lives num_lives number_of_policies no_of_policies "
    "num_policies n_policies policy_count lives_count number_of_contracts number_of_members",
    "status": "policy_status contract_status member_status in_force_status",
    "date_of_death": "dod death_date died_on date_died deceased_date date_deceased",
    "start_date": "pension_start_date annuity_start_date payment_start_date benefit_start_date "
    "cover_start_date income_start_date pension_commencement_date annuity_commencement_date "
    "vesting_date",
    "end_date": "expiry_date expiration_date expiry date_of_expiry policy_expiry_date "
    "cover_expiry_date cover_end_date policy_end_date payment_end_date pension_end_date "
    "annuity_end_date benefit_end_date term_end_date maturity_date",
    **dict.fromkeys(("cause_benefit", "benefit_cause", "mortality_multiplier", "payment_cv"), ""),
    **dict.fromkeys(("risk_group", "segment"), ""),
    **further.SYNONYMS,
}
_TEXT = ("policy_id", "segment", "risk_group")
_MONEY = Number(0, 0, 1e15, need="an amount of 0 or more", is_money=True)
_NUMBERS = {
    "age": Number(None, 0, OLDEST_AGE, whole=True),
    "count": Number(1, 0, 1e9, whole=True),
    "payments_per_year": Number(1, 1, 366, whole=True),
    "term": Number(
        None, 1, 150, whole=True, need="a whole number of years from 1, or blank for life"
    ),
    "deferment": Number(0, 0, OLDEST_AGE, whole=True),
    "indexation": Number(
        0,
        -0.25,
        0.25,
        need="a rate from −25% to 25%, written as 0.03 or 3%; or CPI, or such as CPI+1%, with no "
        "cap or floor",
    ),
    "mortality_multiplier": Number(1, 0, 50),
    "payment_cv": Number(0, 0, 1),
    **dict.fromkeys(("annual_payment", "annual_premium", "sum_insured", "cause_benefit"), _MONEY),
    "reserve": Number(0, -1e15, 1e15, need="an amount", is_money=True),
}
_EVERY_NUMBER = _NUMBERS | further.NUMBERS
MOST_CVS = 20  # different values of payment_cv in one book
_LIFE_COVER = ["term", "whole life"]
_HINTS = {
    **dict.fromkeys(("premium", "premiums"), "annual_premium"),
    **dict.fromkeys(("assured", "insured", "cover"), "sum_insured"),
    **dict.fromkeys(("payment", "pension", "annuity"), "annual_payment"),
    **dict.fromkeys(("multiplier", "loading"), "mortality_multiplier"),
    **dict.fromkeys(("count", "counts", "lives"), "count"),
    **dict.fromkeys(("reserve", "reserves"), "reserve"),
    **dict.fromkeys(("expense", "expenses"), "annual_expense"),
    "frequency": "payments_per_year",
    "term": "term",
    **dict.fromkeys(("deferment", "deferral", "deferred"), "deferment"),
    **dict.fromkeys(("indexation", "indexed", "escalation"), "indexation"),
}
_PAYMENTS_PER_YEAR = {
    **dict.fromkeys(("annual", "annually", "yearly"), "1"),
    "half-yearly": "2",
    "quarterly": "4",
    "monthly": "12",
    "fortnightly": "26",
    "weekly": "52",
}


def _words_as_numbers(table: TextTable) -> None:
    further.prepare_further_terms(table)
    if "payments_per_year" in table.cells.columns:
        frequency = pl.col("payments_per_year").str.to_lowercase()
        table.cells = table.cells.with_columns(frequency.replace(_PAYMENTS_PER_YEAR))


def _prefer(name: str, headings: list[str]) -> list[str]:
    """Choose a policy's own id before its holder's, and a yearly amount before a monthly one."""
    if name == "policy_id":
        of_policies = [text for text in headings if plain_name(text).startswith(("pol", "con"))]
        return (of_policies or headings)[:1]
    yearly = [text for text in headings if not _PERIODIC.knows(text)]
    return yearly or headings


_PERIODIC = Vocabulary(
    {"periodic": f"{_PERIODIC_PAYMENTS} {_PERIODIC_PREMIUMS} {further.PERIODIC_EXPENSES}"}
)
_EVENT_DATES = ("date_of_death", "start_date", "end_date")
FORM = Form(
    Vocabulary(_SYNONYMS),
    numbers=_EVERY_NUMBER,
    dates=["date_of_birth"],
    required=[["policy_id"], ["sex"], ["age", "date_of_birth"], ["annual_payment", "sum_insured"]],
    hints=_HINTS,
    prepare=_words_as_numbers,
    bearing=BEARING,
    prefer=_prefer,
    event_dates=(*_EVENT_DATES, *further.DATES),
    rare=tuple(further.SYNONYMS),
)


def read_policies(file: SourceFile, settings: FileSettings | None = None) -> BookRows:
    """Return the policies, and what was skipped. Raises one error that lists every bad row.

    A bad row that may not be in force is kept with its `fault`, for the valuation to judge.
    """
    settings = settings or FileSettings()
    table, faults = FORM.parse(file, settings)
    headings = FORM.headings(table.header, settings)
    refuse_stated_terms(table, headings)
    money = [name for name, kind in _EVERY_NUMBER.items() if kind.is_money]
    require_plain_currency(table, [headings[name] for name in money if name in headings])
    table.skipped += date_notes(table, headings.get("age", ""))
    date_order = FORM.date_order(table, settings)
    fatal_faults = faults_of(_id_rules(table.cells["policy_id"]))
    fatal_faults += parse_status_and_exits(table, headings.get("status", ""), date_order)
    faults += parse_event_dates(table, "start_date", date_order)
    rules = list(_rules(headings))
    if further.has_further_terms(table):
        faults += further.parse_further_terms(table, headings, date_order)
        fatal_faults += faults_of(rules_after_death())
        rules += further_rules(_product(), headings)
        table.skipped += further_notes(table, _product(), headings)
    _refuse_or_keep(table, faults, fatal_faults, faults_of(rules))
    _make_amounts_yearly(table, headings)
    basis = book_age_basis(table, headings, settings.age_basis)
    has_age = pl.any_horizontal(
        is_filled(name) for name in ("age", "spouse_age") if name in table.cells
    )
    if table.cells.select(_term_may_be_from_start().any()).item():
        table.skipped.append("term is taken as the years still to run, and not from start_date")
    rows = table.cells.select(
        *_TEXT,
        *(as_date(name).alias(name) for name in _EVENT_DATES),
        *FORM.values(),
        *further.further_terms(table, _product()),
        "benefit_cause",
        "file",
        "fault",
        place=table.place,
        product=_product(),
        sex=SEX,
        date_of_birth="date_of_birth as date",
        lacks_century="date_of_birth lacks century",
        age_basis=pl.when(has_age, basis != "nearest").then(pl.lit(basis)),
        status=STATUS,
    )
    follows_from_date = table.cells.select(is_filled("start_date") & ~is_filled("deferment"))
    deferment = pl.when(~follows_from_date.to_series()).then("deferment")
    return BookRows(rows.with_columns(deferment), table.skipped)


def read_portfolio(file: SourceFile, settings: FileSettings | None = None) -> pl.DataFrame:
    """Return the rows of `read_policies`, without the notes of what was skipped."""
    return read_policies(file, settings).rows


def _refuse_or_keep(
    table: TextTable, of_cells: list[Fault], of_identity: list[Fault], of_rules: list[Fault]
) -> None:
    """Refuse the bad rows, but for faults in the terms of policies that may have ended.

    The first such fault of a row is kept in the column `fault`, and its bad numbers are blanked.
    """
    is_excused = pl.col("may have ended")
    table.cells = table.cells.with_columns(may_have_ended().alias("may have ended"))

    def unexcused(faults: list[Fault]) -> list[Fault]:
        return [(where & ~is_excused, words) for where, words in faults]

    table.refuse([*unexcused(of_cells), *of_identity, *unexcused(of_rules)], REMEDY)
    table.cells = table.cells.with_columns(fault=pl.lit(None, pl.String))
    if not table.cells["may have ended"].any():
        return
    of_terms = [*of_cells, *of_rules]
    occurs = table.cells.select(where.any().alias(str(i)) for i, (where, _) in enumerate(of_terms))
    complaints = [pl.when(where).then(words) for where, words in compress(of_terms, occurs.row(0))]
    table.cells = table.cells.with_columns(
        pl.coalesce("fault", *complaints),
        *(
            pl.when(number(name).is_between(kind.low, kind.high)).then(number(name))
            for name, kind in _EVERY_NUMBER.items()
            if name in table.cells
        ),
    )


def _make_amounts_yearly(table: TextTable, headings: Mapping[str, str]) -> None:
    """Multiply up amounts for part of a year, which are paid that often unless the row says."""
    for name in ("annual_payment", "annual_premium"):
        period = period_of(table, name, headings[name]) if name in headings else None
        if period:
            times = PER_YEAR[period]
            implied = pl.when(number(name) > 0).then(times)
            table.cells = table.cells.with_columns(
                number(name) * times, number("payments_per_year").fill_null(implied)
            )
            table.skipped.append(
                f"{headings[name]!r} is per {period}, so {name} is {times} times it, and "
                f"payments_per_year is {times} where none is given"
            )


def _term_may_be_from_start() -> pl.Expr:
    return (
        is_filled("term")
        & is_filled("start_date")
        & ~is_filled("deferment")
        & ~is_filled("end_date")
    )


def _product() -> pl.Expr:
    """Return each policy's product: the one that it names, or else the one its benefits imply."""
    death_benefit = FORM.value("sum_insured") + FORM.value("cause_benefit")
    is_cover = (FORM.value("annual_payment") == 0) & (death_benefit > 0)
    implied = pl.when(is_cover).then(pl.lit("life")).otherwise(pl.lit("annuity"))
    return _named_product().replace(_LIFE_COVER, ["life"]).fill_null(implied)


def _named_product() -> pl.Expr:
    return pl.col("product").str.to_lowercase().str.replace_all(r"[\s_-]+", " ")


def _rules(headings: Mapping[str, str]) -> Iterator[Rule]:
    yield "age", ~is_filled("age") & ~is_filled("date_of_birth"), "filled in, or date_of_birth"
    yield from _status_and_date_rules(headings)
    yield from _product_rules()
    yield from _payment_cv_rules()
    yield from _risk_group_rules()


def _id_rules(ids: pl.Series) -> Iterator[Rule]:
    yield "policy_id", ~is_filled("policy_id"), "filled in"
    # Hashes show several times sooner than text does that no id is repeated.
    if ids.hash().n_unique() == len(ids):
        return
    is_repeated = is_filled("policy_id") & pl.col("policy_id").is_duplicated()
    yield "policy_id", is_repeated, "unique; this policy is there more than once"


def _status_and_date_rules(headings: Mapping[str, str]) -> Iterator[Rule]:
    lacks_start = ~is_filled("deferment") & ~is_filled("start_date")
    yield "deferment", STATUS.eq(DEFERRED) & lacks_start, "filled in if deferred, or start_date"
    has_premium = FORM.value("annual_premium") > 0
    yield "annual_premium", STATUS.eq(PAID_UP) & has_premium, "0 for a policy that is paid up"
    yield "end_date", as_date("end_date") <= as_date("start_date"), "after start_date"
    is_whole_life = _named_product() == "whole life"
    yield "end_date", is_whole_life & is_filled("end_date"), "blank for whole-life cover"
    if "maturity" in plain_name(headings.get("end_date", "")):
        # An annuity may start on maturing, and cover may pay out.
        is_unclear = is_filled("end_date") & (~is_filled("product") | (_product() == "annuity"))
        need = "life or endowment beside a maturity date; an annuity's is start_date or end_date"
        yield "product", is_unclear, need


def _product_rules() -> Iterator[Rule]:
    product = _product()
    named = _named_product().fill_null("")
    is_of_couple = pl.col("product").str.contains("(?i)joint|revers|surviv").fill_null(False)
    yield "product", ~product.is_in(PRODUCTS) & ~is_of_couple, "annuity, life or endowment"
    yield "product", is_of_couple, "annuity, with a reversion or the kind of joint_life beside it"

    has_term = is_filled("term")
    lacks_end = ~has_term & ~is_filled("end_date")
    yield "term", named.is_in(["term", "endowment"]) & lacks_end, "filled in for this product"
    yield "term", (named == "whole life") & has_term, "blank for whole-life cover"

    is_annuity = product == "annuity"
    yield "annual_payment", is_annuity & ~is_filled("annual_payment"), "filled in for an annuity"

    is_cover = product.is_in(["life", "endowment"])
    lacks_benefit = ~is_filled("sum_insured") & ~is_filled("cause_benefit")
    yield "sum_insured", is_cover & lacks_benefit, "filled in for life cover"
    has_payment = FORM.value("annual_payment") > 0
    yield "annual_payment", is_cover & has_payment, "0 for life cover; a premium is annual_premium"
    lacks_cause = (FORM.value("cause_benefit") > 0) & ~is_filled("benefit_cause")
    yield "benefit_cause", lacks_cause, "filled in where there is a cause_benefit"


def _payment_cv_rules() -> Iterator[Rule]:
    cv = FORM.value("payment_cv")
    has_premium = FORM.value("annual_premium") > 0
    yield "payment_cv", (cv > 0) & has_premium, "0 for a policy with a premium"
    yield "payment_cv", (cv > 0) & (cv < 1e-6), "0, or at least 0.000001"
    yield "payment_cv", cv.rank("dense") > MOST_CVS, f"one of at most {MOST_CVS} different values"


def _risk_group_rules() -> Iterator[Rule]:
    is_grouped = is_filled("risk_group")
    yield "count", is_grouped & (FORM.value("count") != 1), "1 in a risk group"
    yield "payment_cv", is_grouped & (FORM.value("payment_cv") > 0), "0 in a risk group"
    differs = FORM.value("payments_per_year").n_unique().over("risk_group") > 1
    yield "payments_per_year", is_grouped & differs, "the same throughout a risk group"
