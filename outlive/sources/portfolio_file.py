"""The portfolio file: one row for each policy, or for `count` identical ones."""

from collections.abc import Iterator
from difflib import get_close_matches

import polars as pl

from outlive.errors import MOST_LISTED, InputError, listing
from outlive.names import OLDEST_AGE
from outlive.sources.file import SourceFile
from outlive.sources.table import ROW, TextTable, plain_name, read_table

REQUIRED = ("policy_id", "sex", "annual_payment")
# Terms that the loss does not model, with the one value of each that changes nothing.
_UNMODELLED = {"sum_insured": 0, "reserve": 0, "annual_premium": 0, "payments_per_year": 1}
COLUMNS = (
    *REQUIRED,
    *("age", "date_of_birth", "count", "mortality_multiplier", "segment", "product"),
    *_UNMODELLED,
)
_SEXES = {"m": "male", "male": "male", "males": "male"}
_SEXES |= {"f": "female", "female": "female", "females": "female"}

Rule = tuple[str, pl.Expr, str]  # column, where it is wrong, what it must be


def unused_columns(file: SourceFile) -> str | None:
    """A note of the columns that `read_portfolio` does not use."""
    unused = _unused(read_table(file, most_rows=1))
    return f"the columns {', '.join(unused)}" if unused else None


def read_portfolio(file: SourceFile) -> pl.DataFrame:
    """The policies. Raises one error that lists every bad row."""
    table = read_table(file)
    text = _named_columns(table, file.name)
    faults = pl.concat(
        text.filter(wrong).select(
            ROW,
            fault=pl.format("{} is '{}', but must be {}", pl.lit(name), _shown(name), pl.lit(need)),
        )
        for name, wrong, need in _rules(table.delimiter)
    ).sort(ROW, maintain_order=True)
    if len(faults):
        lines = [f"row {row}: {fault}" for row, fault in faults.head(MOST_LISTED).iter_rows()]
        raise InputError(
            f"{file.name} has values that cannot be used:\n{listing(lines, len(faults))}\n"
            "Correct them, and run again."
        )
    return text.select(
        "policy_id",
        "segment",
        file=pl.lit(file.name),
        place=pl.format("row {}", ROW),
        sex=_sex(),
        age=_number("age").cast(pl.Int64),
        date_of_birth=_birth(),
        annual_payment=_number("annual_payment"),
        count=_number("count").fill_null(1).cast(pl.Int64),
        mortality_multiplier=_number("mortality_multiplier").fill_null(1),
    )


def _unused(table: TextTable) -> list[str]:
    return [heading for heading in table.headings if heading and plain_name(heading) not in COLUMNS]


def _named_columns(table: TextTable, file: str) -> pl.DataFrame:
    names = [plain_name(heading) for heading in table.headings]
    absent = [name for name in COLUMNS if name not in names]
    faults = [f"{name} is there twice" for name in COLUMNS if names.count(name) > 1]
    # To ignore a misspelt optional column would be to value the book without it.
    for heading in _unused(table):
        if near := get_close_matches(plain_name(heading), absent, n=1, cutoff=0.85):
            faults.append(f"{heading!r} is not a column; did you mean {near[0]}?")
    faults += [f"{name} is missing" for name in REQUIRED if name in absent]
    if {"age", "date_of_birth"} <= set(absent):
        faults.append("age (or date_of_birth) is missing")
    if faults:
        raise InputError(
            f"The headings of {file} ({', '.join(table.headings)}) are wrong:\n{listing(faults)}\n"
            "Start the file with a row such as policy_id,sex,age,annual_payment."
        )
    return table.cells.select(
        table.rows,
        *(pl.nth(names.index(name)).alias(name) for name in COLUMNS if name in names),
        *(pl.lit(None, pl.String).alias(name) for name in absent),
    )


def _shown(name: str) -> pl.Expr:
    return pl.col(name).fill_null("").str.head(40)


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64, strict=False)


def _sex() -> pl.Expr:
    return pl.col("sex").str.to_lowercase().replace_strict(_SEXES, default=None)


def _birth() -> pl.Expr:
    day = pl.col("date_of_birth").str.extract(r"^(\d{4}-\d\d-\d\d)(?:[ T]00:00:00)?$")
    return day.str.to_date("%Y-%m-%d", strict=False)


def _rules(delimiter: str) -> Iterator[Rule]:
    def given(name: str) -> pl.Expr:
        return pl.col(name).is_not_null()

    def within(name: str, low: float, high: float, whole: bool = False) -> pl.Expr:
        fits = _number(name).is_between(low, high)
        return (fits & (_number(name) % 1 == 0) if whole else fits).fill_null(False)

    yield "policy_id", ~given("policy_id"), "filled in"
    yield "policy_id", given("policy_id") & pl.col("policy_id").is_duplicated(), "unique"
    yield "sex", _sex().is_null(), "male or female"
    yield (
        "age",
        (given("age") | ~given("date_of_birth")) & ~within("age", 0, OLDEST_AGE, whole=True),
        f"a whole number from 0 to {OLDEST_AGE}",
    )
    yield (
        "date_of_birth",
        ~given("age") & given("date_of_birth") & _birth().is_null(),
        "as 1950-12-31",
    )
    yield "annual_payment", ~within("annual_payment", 0, 1e15), "0 or more, written as 12500.00"
    if delimiter != ",":
        # Where commas do not part the columns, the point may well part the thousands.
        thousands = pl.col("annual_payment").str.contains(r"^[1-9]\d{0,2}\.\d{3}$")
        yield "annual_payment", thousands, "written so that the point cannot mean thousands"
    yield (
        "count",
        given("count") & ~within("count", 0, 1e9, whole=True),
        "a whole number, 0 or more",
    )
    name = "mortality_multiplier"
    yield name, given(name) & ~within(name, 0, 50), "from 0 to 50, with 1.25 for 125%"
    yield "product", pl.col("product").str.to_lowercase() != "annuity", "annuity"
    for name, neutral in _UNMODELLED.items():
        need = f"{neutral} or blank, as only annuities paid at the year's end are valued"
        yield name, given(name) & ~within(name, neutral, neutral), need
