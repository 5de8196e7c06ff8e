"""Reading a policy's further terms: its spouse, guarantee, timing, expenses and lapses.

A table has all of these columns or, if its file has none, none of them.
"""

import re
from collections.abc import Mapping

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE
from outlive.sources.book_files.form import SEX, Rule, faults_of, is_filled
from outlive.sources.book_files.periods import PER_YEAR, period_of, periodic_names
from outlive.sources.book_files.statuses import plain_words
from outlive.sources.cells.dates import as_date, blank_stand_ins, parse_dates, parse_event_dates
from outlive.sources.cells.labels import parse_sex
from outlive.sources.cells.numbers import Number, number
from outlive.sources.cells.table import Fault, TextTable

FIRST_DEATH = "first_death"
LAST_SURVIVOR = "last_survivor"
REVERSIONARY = "reversionary"
SINGLE = "single"
ADVANCE = "advance"
PERIODIC_EXPENSES = periodic_names("expense expenses")


def _of_spouse(nouns: str) -> str:
    owners = ("spouse", "spouses", "partner", "partners", "second_life", "joint_life", "life_2")
    return " ".join(f"{owner}_{noun}" for owner in owners for noun in nouns.split())


# A synonym must leave no doubt. A `guarantee_period` may well be counted from the start.
SYNONYMS = {
    "reversion": "reversion_pct reversion_percent reversion_percentage reversion_rate "
    "reversion_share reversion_proportion reversionary_pct reversionary_percent "
    "reversionary_percentage spouse_pct spouse_percent spouse_percentage spouse_share "
    "spouse_fraction spouse_reversion spouse_pension_pct survivor_pct survivor_percent "
    "survivor_percentage survivor_share",
    "joint_life": "joint_life_type joint_life_basis",
    "spouse_sex": f"{_of_spouse('sex gender')} sex_2 gender_2 sex_of_spouse",
    "spouse_age": f"{_of_spouse('age age_last_birthday age_next_birthday age_nearest_birthday')} "
    "age_2 age_of_spouse",
    "spouse_date_of_birth": f"{_of_spouse('dob date_of_birth birth_date')} dob_2 dob_spouse",
    "guarantee": "guarantee_years guaranteed_years guarantee_remaining remaining_guarantee "
    "guarantee_years_remaining remaining_guarantee_years remaining_guarantee_period "
    "outstanding_guarantee unexpired_guarantee",
    "guarantee_end_date": "guarantee_end guarantee_expiry guarantee_expiry_date guaranteed_until "
    "guaranteed_to",
    "payment_timing": "timing annuity_timing pension_timing advance_arrears advance_or_arrears",
    "annual_expense": "annual_expenses yearly_expense yearly_expenses expense_pa expenses_pa "
    f"annual_expense_pa {PERIODIC_EXPENSES}",
    "lapse_rate": "annual_lapse_rate lapse_rate_pa lapse_pct lapse_rate_pct surrender_rate",
    "surrender_value": "cash_surrender_value surrender_amount",
    "duration": "years_in_force duration_in_force",
    "issue_date": "date_of_issue date_issued issued_date policy_issue_date inception_date",
    "premium_basis": "",
}
_SHARE = "a share from 0 to 1, written as 0.6 or 60%"
_AMOUNT = Number(None, 0, 1e15, need="an amount of 0 or more", is_money=True)
NUMBERS = {
    # A share may be up to 100 until its heading has been looked at.
    **dict.fromkeys(("reversion", "lapse_rate"), Number(None, 0, 100, need=_SHARE)),
    "spouse_age": Number(None, 0, OLDEST_AGE, whole=True),
    "guarantee": Number(None, 0, 100, need="the years still to run, from 0 to 100"),
    **dict.fromkeys(("annual_expense", "surrender_value"), _AMOUNT),
}
DATES = ("spouse_date_of_birth", "guarantee_end_date", "issue_date")

# Each meaning of a column's codes, with the other ways to write it, without spaces.
_CODES = {
    "joint_life": {
        FIRST_DEATH: "firstdeath 1stdeath firsttodie jointlifefirstdeath jlfd",
        LAST_SURVIVOR: "lastsurvivor lastdeath seconddeath 2nddeath lasttodie secondtodie "
        "jointlifelastsurvivor jointlifeseconddeath jointandlastsurvivor jlls",
        REVERSIONARY: "reversion contingent",
        SINGLE: "singlelife sl n no false 0",
    },
    "payment_timing": {
        "arrears": "arrear inarrears inarrear arr",
        ADVANCE: "inadvance adv due annuitydue",
    },
    "premium_basis": {"level": "levelpremium", "stepped": "steppedpremium agestepped"},
}
_NOTHING = r"(?i)^(?:[-–—]|n/?a|n\.a\.|none|null)$"
_MAY_BE_NOTHING = ("reversion", "guarantee", "spouse_sex", "spouse_age", *_CODES)
_FRACTIONS = {"1/2": 1 / 2, "1/3": 1 / 3, "2/3": 2 / 3, "3/4": 3 / 4}
_CPI = r"(?i)^cpi(?:[ _-]?(?:linked|indexed))?(?: *(?:\+|([-−])) *([\d.,]+ ?%|0[.,]\d+))?$"
_IS_LINKED = "indexation is linked"
_PER_CENT = re.compile(r"%|\b(?:pct|pc|per ?cent(?:age)?)\b")
_BLANK_TYPES = {
    **dict.fromkeys(("reversion", "guarantee", "duration"), pl.Float64),
    **dict.fromkeys(("annual_expense", "lapse_rate", "surrender_value"), pl.Float64),
    **dict.fromkeys(("spouse_sex", *_CODES), pl.String),
    **dict.fromkeys(DATES, pl.Date),
    "spouse_lacks_century": pl.Boolean,
    "spouse_age": pl.Int64,
}


def has_further_terms(table: TextTable) -> bool:
    """Return whether the file has any of these columns."""
    return "reversion" in table.cells.columns


def code(name: str) -> pl.Expr:
    """Return what a column's codes mean, or null where they are not understood."""
    return pl.col(f"{name} as read")


def reversion() -> pl.Expr:
    """Return the share that is paid after a death: as given, or as the kind of joint life says."""
    implied = {FIRST_DEATH: 0.0, LAST_SURVIVOR: 1.0}
    of_kind = code("joint_life").replace_strict(implied, default=None, return_dtype=pl.Float64)
    return number("reversion").fill_null(of_kind)


def is_joint() -> pl.Expr:
    """Return where either life's death changes the annuity."""
    return code("joint_life").is_in([FIRST_DEATH, LAST_SURVIVOR]).fill_null(False)


def is_on_two_lives() -> pl.Expr:
    """Return where the payments depend on a spouse."""
    return is_joint() | (number("reversion") > 0).fill_null(False)


def prepare_further_terms(table: TextTable) -> None:
    """Blank the words for nothing, and take out of the numbers the words that they may have."""
    present = table.cells.columns
    if "indexation" in present:
        _part_cpi_from_margin(table)
    table.cells = table.cells.with_columns(
        pl.when(~pl.col(name).str.contains(_NOTHING)).then(name)
        for name in _MAY_BE_NOTHING
        if name in present
    )
    if "spouse_age" in present:  # systems write 0 where there is no spouse
        table.cells = table.cells.with_columns(pl.col("spouse_age").replace("0", None))
    if "guarantee" in present:
        years = pl.col("guarantee").str.replace(r"(?i)(\d) *(?:years?|yrs?|y)$", "$1")
        table.cells = table.cells.with_columns(years)
    if "reversion" in present:
        # With no decimal mark, these are read alike in every file.
        decimals = {text: f"{share * 1e15:.0f}e-15" for text, share in _FRACTIONS.items()}
        table.cells = table.cells.with_columns(pl.col("reversion").replace(decimals))


def parse_further_terms(
    table: TextTable, headings: Mapping[str, str], date_order: str
) -> list[Fault]:
    """Add the codes, dates and shares to a table whose numbers are parsed; return their faults."""
    _require_years(table.file, headings)
    _parse_time_in_force(table, headings, date_order)
    _make_expenses_yearly(table, headings)
    rules = [_parse_codes(table, name) for name in (*_CODES, "spouse_sex")]
    for name in ("reversion", "lapse_rate"):
        rules.append(_parse_shares(table, name, headings.get(name, "")))
    blank_stand_ins(table, "spouse_date_of_birth")
    return [
        *faults_of(rules),
        *parse_dates(table, "spouse_date_of_birth", date_order),
        *parse_event_dates(table, "guarantee_end_date", date_order),
    ]


def further_terms(table: TextTable, product: pl.Expr) -> list[pl.Expr]:
    """Return the columns that the table `portfolio` has for these terms."""
    is_linked = pl.col(_IS_LINKED) if _IS_LINKED in table.cells.columns else pl.lit(None)
    values = _values(product) if has_further_terms(table) else {}
    return [
        is_linked.cast(pl.Boolean).alias("is_cpi_linked"),
        *(
            values.get(name, pl.lit(None)).cast(kind).alias(name)
            for name, kind in _BLANK_TYPES.items()
        ),
    ]


def _values(product: pl.Expr) -> dict[str, pl.Expr]:
    other_sex = SEX.replace({"male": "female", "female": "male"})
    return {
        **{name: number(name) for name in (*NUMBERS, "duration")},
        **{name: as_date(name) for name in DATES},
        "reversion": reversion(),
        "joint_life": pl.when(is_joint()).then(code("joint_life")),
        "spouse_sex": code("spouse_sex").fill_null(pl.when(is_on_two_lives()).then(other_sex)),
        "spouse_lacks_century": pl.when("spouse_date_of_birth lacks century").then(True),
        "payment_timing": pl.when(product == "annuity").then(code("payment_timing")),
        "premium_basis": code("premium_basis"),
    }


def _part_cpi_from_margin(table: TextTable) -> None:
    """Leave as the indexation of `CPI+1%` its margin, and flag the row."""
    labels = table.cells["indexation"].unique()
    linked = labels.filter(labels.str.contains(_CPI))
    level = labels.filter(labels.str.contains(r"(?i)^(?:level|none|nil)$"))
    if linked.is_empty() and level.is_empty():
        return
    margins = linked.str.replace(_CPI, "${1}${2}").replace("", "0")
    rates = dict(zip(linked, margins, strict=True)) | dict.fromkeys(level, "0")
    text = pl.col("indexation")
    table.cells = table.cells.with_columns(
        text.replace(rates), pl.when(text.is_in(linked.implode())).then(True).alias(_IS_LINKED)
    )


def _parse_codes(table: TextTable, name: str) -> Rule:
    """Add the column's `code`, and return the rule that it be understood."""
    choices = _CODES.get(name, {"male": "", "female": ""})
    spellings = {
        spelling.replace("_", ""): meaning
        for meaning, others in choices.items()
        for spelling in (meaning, *others.split())
    }

    def meaning_of(label: str) -> str | None:
        if name == "spouse_sex":
            return parse_sex(label)
        return spellings.get("".join(plain_words(label)))

    meanings = {label: meaning_of(label) for label in table.distinct(name)[:1000]}
    meaning = pl.col(name).replace_strict(meanings, default=None, return_dtype=pl.String)
    table.cells = table.cells.with_columns(meaning.alias(code(name).meta.output_name()))
    *firsts, last = choices
    need = f"{', '.join(firsts)} or {last}; files.values.{name} can say which"
    return name, is_filled(name) & code(name).is_null(), need


def _parse_shares(table: TextTable, name: str, heading: str) -> Rule:
    """Divide by 100 the bare numbers that are plainly per cent, and return the rule against doubt.

    A share above 1 is blanked, and so has the fault of any number that is out of range.
    """
    is_bare = ~pl.col(name).str.ends_with("%") & (number(name) > 0)
    is_small = is_bare & (number(name) <= 1)
    says_per_cent = "%" in heading or _PER_CENT.search(" ".join(plain_words(heading)))
    is_per_cent = says_per_cent and table.cells.select((is_bare & ~is_small).any()).item()
    # A sheet stores 5% as 0.05. No reversion is as low as 1%, but a lapse rate may be.
    may_be_either = is_per_cent if name == "reversion" else says_per_cent and not is_per_cent
    share = number(name)
    if is_per_cent:
        share = pl.when(is_bare).then(share / 100).otherwise(share)
        table.skipped.append(f"the numbers under {heading!r} are taken as per cent")
    table.cells = table.cells.with_columns(
        pl.when(share <= 1).then(share).alias(number(name).meta.output_name()),
        (is_small & bool(may_be_either)).alias(f"{name} may be either"),
    )
    unclear = f"written with a % sign, since under {heading!r} it may be a share or per cent"
    return name, pl.col(f"{name} may be either"), unclear


def _parse_time_in_force(table: TextTable, headings: Mapping[str, str], date_order: str) -> None:
    """Add the durations and dates of issue, leaving out and noting those that cannot be read.

    Few valuations need them, and one that does refuses a policy that has neither.
    """
    faults = parse_event_dates(table, "issue_date", date_order)
    is_undated = pl.any_horizontal(where for where, _ in faults).fill_null(False)
    years = pl.col("duration").str.replace(",", ".").cast(pl.Float64, strict=False)
    table.cells = table.cells.with_columns(
        pl.when(~is_undated).then(as_date("issue_date")),
        pl.when(years.is_between(0, OLDEST_AGE)).then(years).alias("duration as number"),
    )
    for name, value, remedy in (
        ("issue_date", as_date("issue_date"), "plainly a date; files.date_order may settle it"),
        ("duration", number("duration"), f"years from 0 to {OLDEST_AGE}"),
    ):
        if unread := table.cells.select((is_filled(name) & value.is_null()).sum()).item():
            table.skipped.append(f"{unread:,} of {headings[name]!r}, as not {remedy}")
    if "duration" in headings:
        table.skipped.append(f"{headings['duration']!r} is taken as the years already in force")


def _make_expenses_yearly(table: TextTable, headings: Mapping[str, str]) -> None:
    name = "annual_expense"
    if name in headings and (period := period_of(table, name, headings[name])):
        table.cells = table.cells.with_columns(number(name) * PER_YEAR[period])
        table.skipped.append(
            f"{headings[name]!r} is per {period}, so {name} is {PER_YEAR[period]} times it"
        )


def _require_years(file: str, headings: Mapping[str, str]) -> None:
    """Refuse a heading that the settings map to one of these columns, but whose words deny it."""
    for name in ("guarantee", "duration", "lapse_rate"):
        words = " ".join(plain_words(headings.get(name, "")))
        if re.search(r"month|mths?\b|week|quarter|\bdays?\b", words):
            raise InputError(f"{file} has {headings[name]!r}, but {name} must go by years.")
        if name == "guarantee" and re.search(r"orig|initial|start|commence|outset|issue", words):
            raise InputError(
                f"{file} has {headings[name]!r}, but guarantee is the years still to run. Give "
                "those, or guarantee_end_date."
            )
