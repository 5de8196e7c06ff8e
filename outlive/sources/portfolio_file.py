"""The portfolio file: one row for each policy, or for `count` identical ones."""

from collections.abc import Iterator
from difflib import get_close_matches

import polars as pl

from outlive.errors import MOST_LISTED, InputError, listing
from outlive.names import CAUSES, OLDEST_AGE
from outlive.sources.file import SourceFile
from outlive.sources.table import ROW, TextTable, plain_name, read_table

REQUIRED = ("policy_id", "sex")
_MONEY = ("annual_payment", "annual_premium", "reserve", "sum_insured", "cause_benefit")
_TEXT = ("segment", "risk_group")
# Each number's default, least and greatest value, and whether it must be whole.
_NUMBERS: dict[str, tuple[float | None, float, float, bool]] = {
    "age": (None, 0, OLDEST_AGE, True),
    "count": (1, 0, 1e9, True),
    "payments_per_year": (1, 1, 366, True),
    "mortality_multiplier": (1, 0, 50, False),
    "payment_cv": (0, 0, 1, False),
    **dict.fromkeys(_MONEY, (0, 0, 1e15, False)),
    "reserve": (0, -1e15, 1e15, False),
}
COLUMNS = (*REQUIRED, *_TEXT, *_NUMBERS, "date_of_birth", "product", "benefit_cause")
MOST_CVS = 20
# Words in a heading which suggest that it is meant as one of the columns.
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
    # Each number is parsed once, as many rules look at it.
    text = text.with_columns(
        pl.col(name).cast(pl.Float64, strict=False).alias(f"{name} as number") for name in _NUMBERS
    )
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
        *_TEXT,
        *(
            _value(name).cast(pl.Int64 if whole else pl.Float64).alias(name)
            for name, (*_, whole) in _NUMBERS.items()
        ),
        pl.col("benefit_cause").str.to_lowercase(),
        product=_product(),
        sex=_sex(),
        date_of_birth=_birth(),
        file=pl.lit(file.name),
        place=pl.format("row {}", ROW),
    )


def _unused(table: TextTable) -> list[str]:
    return [heading for heading in table.headings if heading and plain_name(heading) not in COLUMNS]


def _named_columns(table: TextTable, file: str) -> pl.DataFrame:
    names = [plain_name(heading) for heading in table.headings]
    absent = [name for name in COLUMNS if name not in names]
    faults = [f"{name} is there twice" for name in COLUMNS if names.count(name) > 1]
    # To ignore a misspelt optional column would be to value the book without it.
    for heading in _unused(table):
        if meant := _meant(plain_name(heading), absent):
            faults.append(f"{heading!r} is not a column; did you mean {meant}? Rename or remove it")
    faults += [f"{name} is missing" for name in REQUIRED if name in absent]
    for usual, instead in (("age", "date_of_birth"), ("annual_payment", "sum_insured")):
        if usual in absent and instead in absent:
            faults.append(f"{usual} (or {instead}) is missing")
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


def _meant(name: str, absent: list[str]) -> str | None:
    hinted = [_HINTS[word] for word in name.split("_") if _HINTS.get(word) in absent]
    # A short name has too many innocent neighbours: county, for one.
    near = get_close_matches(name, [column for column in absent if len(column) > 6], 1, 0.85)
    return next(iter(near or hinted), None)


def _shown(name: str) -> pl.Expr:
    return pl.col(name).fill_null("").str.head(40)


def _number(name: str) -> pl.Expr:
    return pl.col(f"{name} as number")


def _sex() -> pl.Expr:
    return pl.col("sex").str.to_lowercase().replace_strict(_SEXES, default=None)


def _birth() -> pl.Expr:
    day = pl.col("date_of_birth").str.extract(r"^(\d{4}-\d\d-\d\d)(?:[ T]00:00:00)?$")
    return day.str.to_date("%Y-%m-%d", strict=False)


def _value(name: str) -> pl.Expr:
    default = _NUMBERS[name][0]
    return _number(name) if default is None else _number(name).fill_null(default)


def _product() -> pl.Expr:
    is_cover = (_value("annual_payment") == 0) & (
        _value("sum_insured") + _value("cause_benefit") > 0
    )
    inferred = pl.when(is_cover).then(pl.lit("life")).otherwise(pl.lit("annuity"))
    return pl.col("product").str.to_lowercase().fill_null(inferred)


def _rules(delimiter: str) -> Iterator[Rule]:
    def given(name: str) -> pl.Expr:
        return pl.col(name).is_not_null()

    yield "policy_id", ~given("policy_id"), "filled in"
    yield "policy_id", given("policy_id") & pl.col("policy_id").is_duplicated(), "unique"
    yield "sex", _sex().is_null(), "male or female"
    yield "age", ~given("age") & ~given("date_of_birth"), "filled in, or date_of_birth"
    yield (
        "date_of_birth",
        ~given("age") & given("date_of_birth") & _birth().is_null(),
        "written as 1950-12-31",
    )
    for name, (_, low, high, whole) in _NUMBERS.items():
        fits = _number(name).is_between(low, high) & (_number(name) % 1 == 0 if whole else True)
        need = f"a {'whole ' * whole}number from {low:,.0f} to {high:,.0f}"
        if name in _MONEY:
            need = f"an amount{' of 0 or more' * (low == 0)}, written as 12500.00"
        yield name, given(name) & ~fits.fill_null(False), need
        if name in _MONEY and delimiter != ",":
            # Where commas do not part the columns, the point may well part the thousands.
            thousands = pl.col(name).str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$")
            yield name, thousands, "written so that the point cannot mean thousands"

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
        is_life & (_value("annual_payment") > 0),
        "0 for life cover; a premium is annual_premium",
    )
    is_cause = pl.col("benefit_cause").str.to_lowercase().is_in(CAUSES).fill_null(False)
    needs_cause = given("benefit_cause") | (_value("cause_benefit") > 0)
    yield "benefit_cause", needs_cause & ~is_cause, f"one of {', '.join(CAUSES)}"

    cv = _value("payment_cv")
    yield "payment_cv", (cv > 0) & (_value("annual_premium") > 0), "0 for a policy with a premium"
    yield "payment_cv", (cv > 0) & (cv < 1e-6), "0, or at least 0.000001"
    yield "payment_cv", cv.rank("dense") > MOST_CVS, f"one of at most {MOST_CVS} different values"
    grouped = given("risk_group")
    yield "count", grouped & (_value("count") != 1), "1 in a risk group"
    yield "payment_cv", grouped & (cv > 0), "0 in a risk group"
    differs = _value("payments_per_year").n_unique().over("risk_group") > 1
    yield "payments_per_year", grouped & differs, "the same throughout a risk group"
