"""What a file is taken for, in words."""

import polars as pl

from outlive.settings.model import FileSettings
from outlive.sources import experience_file, portfolio_file
from outlive.sources.catalogue import coverage, merged
from outlive.sources.figures import bands_in
from outlive.sources.file import (
    CAUSE_DEATHS,
    POPULATION,
    SINGLE_AGE_DEATHS,
    Ignored,
    Reading,
    SourceFile,
)
from outlive.sources.packing import unpack
from outlive.sources.recognise import is_readable, read

_HOLDS = {
    CAUSE_DEATHS: "deaths by cause",
    POPULATION: "population",
    SINGLE_AGE_DEATHS: "deaths from all causes",
}
Facts = list[tuple[str, str]]


def describe(file: SourceFile, settings: FileSettings) -> str:
    """The file, or each that it holds. Raises the error that a run would."""
    return "\n\n".join(
        "\n".join([each.name, *(f"  {label:<12}{text}" for label, text in _facts(each, settings))])
        for each in unpack(file)
    )


def _facts(file: SourceFile, settings: FileSettings) -> Facts:
    headers = portfolio_file.FORM.headers(file) if is_readable(file) else []
    if headers and portfolio_file.FORM.fits(headers[0]):
        return _book(file, settings)
    found = read(file, settings)
    if isinstance(found, Ignored):
        if headers and portfolio_file.FORM.resembles(headers[0]):
            return _book(file, settings)  # which says what it lacks
        return [("Taken for", "nothing; in a data folder it is ignored"), ("Because", found.reason)]
    facts = [fact for reading in found for fact in _figures(reading)]
    if any(map(experience_file.FORM.fits, experience_file.FORM.headers(file))):
        facts.append(("Or else", "the book's own experience, if it is given with --experience"))
    return facts


def _figures(reading: Reading) -> Facts:
    rows, covers = merged([reading]), coverage(reading)
    value = "population" if reading.kind == POPULATION else "deaths"
    last = rows.filter(year=covers["last_year"])
    if "cause" in rows.columns and "all" in last["cause"]:
        last = last.filter(cause="all")
    facts = [
        ("Taken for", f"{_HOLDS[reading.kind]} ({reading.form})"),
        ("Title", reading.title),
        ("Publisher", "Outlive: SIMULATED data" if reading.simulated else reading.publisher),
        ("Region", reading.region),
        ("Years", "{first_year} to {last_year}".format(**covers)),
        ("Sexes", _each(rows["sex"])),
        ("Ages", f"{covers['ages']}, in {len(bands_in(rows))} groups"),
        ("Causes", _each(rows["cause"]) if "cause" in rows.columns else None),
        ("Factors", ", ".join(f"{c} {f:g}" for c, f in reading.factors.items() if f is not None)),
        ("Figures", f"{len(rows):,}; {value} {last[value].sum():,.0f} in {covers['last_year']}"),
        (
            "Blank",
            f"{blank:,}, which a run refuses" if (blank := rows[value].null_count()) else None,
        ),
        *(("Skipped", note) for note in reading.skipped),
    ]
    return [(label, text) for label, text in facts if text]


def _book(file: SourceFile, settings: FileSettings) -> Facts:
    own = portfolio_file.read_policies(file, settings)
    rows, count = own.rows, pl.col("count")
    sums = rows.select(
        (pl.col("annual_payment", "annual_premium", "sum_insured", "reserve") * count).sum()
    )
    spans = {"Ages": rows["age"].drop_nulls(), "Born": rows["date_of_birth"].drop_nulls()}
    return [
        ("Taken for", "a portfolio; give it with --portfolio"),
        ("Policies", f"{len(rows):,}, for {rows['count'].sum():,} lives"),
        ("Products", _each(rows["product"])),
        ("Sexes", _each(rows["sex"])),
        *(
            (label, f"{each.min()!s} to {each.max()!s}")
            for label, each in spans.items()
            if len(each)
        ),
        *(
            ("Total", f"{name} {total:,.2f}")
            for name, total in sums.row(0, named=True).items()
            if total
        ),
        *(("Skipped", note) for note in own.skipped),
    ]


def _each(labels: pl.Series) -> str:
    return ", ".join(labels.unique().sort())
