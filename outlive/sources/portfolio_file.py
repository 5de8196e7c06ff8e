"""The portfolio file: one row for each policy, or for `count` identical ones."""

from collections.abc import Iterator

import polars as pl

from outlive.names import CAUSES, OLDEST_AGE
from outlive.sources.columns import Form, Number, Rule, given, sex
from outlive.sources.file import SourceFile

_TEXT = ("policy_id", "segment", "risk_group")
_MONEY = Number(0, 0, 1e15, need="an amount of 0 or more, written as 12500.00")
_NUMBERS = {
    "age": Number(None, 0, OLDEST_AGE, True),
    "count": Number(1, 0, 1e9, True),
    "payments_per_year": Number(1, 1, 366, True),
    "mortality_multiplier": Number(1, 0, 50),
    "payment_cv": Number(0, 0, 1),
    **dict.fromkeys(("annual_payment", "annual_premium", "sum_insured", "cause_benefit"), _MONEY),
    "reserve": Number(0, -1e15, 1e15, need="an amount, written as 12500.00"),
}
MOST_CVS = 20
_HINTS = {
    **dict.fromkeys(("premium", "premiums"), "annual_premium"),
    **dict.fromkeys(("assured", "insured", "cover"), "sum_insured"),
    **dict.fromkeys(("payment", "pension", "annuity"), "annual_payment"),
    **dict.fromkeys(("multiplier", "loading"), "mortality_multiplier"),
    **dict.fromkeys(("count", "counts", "lives"), "count"),
    **dict.fromkeys(("reserve", "reserves"), "reserve"),
    "frequency": "payments_per_year",
    "gender": "sex",
}
FORM = Form(
    (*_TEXT, "sex", "date_of_birth", "product", "benefit_cause"),
    _NUMBERS,
    [["policy_id"], ["sex"], ["age", "date_of_birth"], ["annual_payment", "sum_insured"]],
    _HINTS,
)


def read_portfolio(file: SourceFile) -> pl.DataFrame:
    """The policies. Raises one error that lists every bad row."""
    return FORM.read(file, _rules()).select(
        *_TEXT,
        *FORM.values(),
        pl.col("benefit_cause").str.to_lowercase(),
        "file",
        "place",
        product=_product(),
        sex=sex(),
        date_of_birth=_birth(),
    )


def _birth() -> pl.Expr:
    day = pl.col("date_of_birth").str.extract(r"^(\d{4}-\d\d-\d\d)(?:[ T]00:00:00)?$")
    return day.str.to_date("%Y-%m-%d", strict=False)


def _product() -> pl.Expr:
    is_cover = (FORM.value("annual_payment") == 0) & (
        FORM.value("sum_insured") + FORM.value("cause_benefit") > 0
    )
    inferred = pl.when(is_cover).then(pl.lit("life")).otherwise(pl.lit("annuity"))
    return pl.col("product").str.to_lowercase().fill_null(inferred)


def _rules() -> Iterator[Rule]:
    yield "policy_id", ~given("policy_id"), "filled in"
    yield "policy_id", given("policy_id") & pl.col("policy_id").is_duplicated(), "unique"
    yield "sex", sex().is_null(), "male or female"
    yield "age", ~given("age") & ~given("date_of_birth"), "filled in, or date_of_birth"
    yield (
        "date_of_birth",
        ~given("age") & given("date_of_birth") & _birth().is_null(),
        "written as 1950-12-31",
    )

    is_life, is_annuity = _product() == "life", _product() == "annuity"
    yield "product", ~is_life & ~is_annuity, "annuity or life"
    yield "annual_payment", is_annuity & ~given("annual_payment"), "filled in for an annuity"
    yield (
        "sum_insured",
        is_life & ~given("sum_insured") & ~given("cause_benefit"),
        "filled in for life cover",
    )
    yield (
        "annual_payment",
        is_life & (FORM.value("annual_payment") > 0),
        "0 for life cover; a premium is annual_premium",
    )
    is_cause = pl.col("benefit_cause").str.to_lowercase().is_in(CAUSES).fill_null(False)
    needs_cause = given("benefit_cause") | (FORM.value("cause_benefit") > 0)
    yield "benefit_cause", needs_cause & ~is_cause, f"one of {', '.join(CAUSES)}"

    cv = FORM.value("payment_cv")
    yield (
        "payment_cv",
        (cv > 0) & (FORM.value("annual_premium") > 0),
        "0 for a policy with a premium",
    )
    yield "payment_cv", (cv > 0) & (cv < 1e-6), "0, or at least 0.000001"
    yield "payment_cv", cv.rank("dense") > MOST_CVS, f"one of at most {MOST_CVS} different values"
    grouped = given("risk_group")
    yield "count", grouped & (FORM.value("count") != 1), "1 in a risk group"
    yield "payment_cv", grouped & (cv > 0), "0 in a risk group"
    differs = FORM.value("payments_per_year").n_unique().over("risk_group") > 1
    yield "payments_per_year", grouped & differs, "the same throughout a risk group"
