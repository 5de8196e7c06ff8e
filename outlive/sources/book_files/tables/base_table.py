"""The user's base table: its unit and date established, and its rates checked."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files.tables import government_actuary, plain, xtbml
from outlive.sources.book_files.tables.stated import (
    DIVISORS,
    StatedRates,
    agreed,
    decimal_year,
    require_no_gap,
    require_once,
)
from outlive.sources.cells.file import SourceFile

# The closure takes its slope from the table's last ages.
_FEWEST_AGES = 5
# The middle q at these ages lies within these bounds in any table of human lives, however impaired.
_PLAUSIBLE = {(20, 49): (5e-5, 0.04), (50, 79): (8e-4, 0.2), (80, 100): (0.01, 0.7)}


class BaseTable(NamedTuple):
    """The rows of `base_table` and `select_rates`, and each file's notes."""

    ultimate: pl.DataFrame
    select: pl.DataFrame
    notes: list[tuple[str, str]]


def read_base_table(
    files: Sequence[SourceFile], basis: OwnBasisSettings, settings: FileSettings
) -> BaseTable:
    """Return the table that the unpacked files make between them."""
    tables = [table for file in files for table in stated_tables(file, settings)]
    rows = pl.concat(_established(table, basis) for table in tables)
    require_once(rows)
    notes = [(table.file, note) for table in tables for note in _notes(table, basis)]
    for of_sex in rows.partition_by("sex"):
        notes += _checked_ages(of_sex)
    rows = rows.rename({"value": "q"}).sort("sex", "age", "step")
    ultimate = rows.filter(pl.col("step").is_null()).drop("step")
    select = rows.filter(pl.col("age") + pl.col("step") <= OLDEST_AGE).select(
        "sex", "q", "file", "place", age_at_selection="age", duration="step"
    )
    return BaseTable(ultimate, select, list(dict.fromkeys(notes)))


def stated_tables(file: SourceFile, settings: FileSettings) -> list[StatedRates]:
    """Return the tables of a file in any of the formats."""
    if xtbml.is_xtbml(file):
        return [xtbml.read_xtbml(file, as_scale=False)]
    if government_actuary.is_official(file):
        return [government_actuary.read_life_tables(file)]
    return plain.read_plain(file, settings, as_scale=False)


def _established(table: StatedRates, basis: OwnBasisSettings) -> pl.DataFrame:
    """Return the table's rows as probabilities, with their date."""
    unit = agreed(table.file, "base_table_unit", table.unit, basis.base_table_unit) or "decimal"
    rows = table.labelled().with_columns(pl.col("value") / DIVISORS[unit])
    _require_probabilities(rows, unit)
    base_time = decimal_year(basis.base_date) if basis.base_date else table.base_time
    if base_time is None:
        raise InputError(
            f"{table.file} does not state the date at which its rates apply. Give the middle of "
            "its period, as for a table of the year 2012:\n  --set own_basis.base_date=2012-07-01"
        )
    return rows.with_columns(base_time=pl.lit(base_time))


def _require_probabilities(rows: pl.DataFrame, unit: str) -> None:
    q = pl.col("value")
    remedy = (
        "Give yearly probabilities of death. If their unit is not "
        f"{unit}, set own_basis.base_table_unit to {' or '.join(sorted(DIVISORS.keys() - {unit}))}."
    )
    impossible = rows.filter((q <= 0) | (q > 1))
    if len(impossible):
        file, place, value = impossible.select("file", "place", "value").row(0)
        raise InputError(f"{file}, {place}: q is {value:g}, not above 0 and at most 1. {remedy}")
    for (youngest, oldest), (low, high) in _PLAUSIBLE.items():
        at_ages = rows.filter(pl.col("step").is_null(), pl.col("age").is_between(youngest, oldest))
        for sex, middle in at_ages.group_by("sex", maintain_order=True).agg(q.median()).rows():
            if not low <= middle <= high:
                raise InputError(
                    f"{rows['file'][0]} has q of about {middle:.2g} for {sex}s aged {youngest} to "
                    f"{oldest}, which no table of mortality has. {remedy}"
                )


def _checked_ages(rows: pl.DataFrame) -> list[tuple[str, str]]:
    """Refuse one sex's rates if they have gaps, and return a note on any closure."""
    file, sex = rows.select("file", "sex").row(0)
    ultimate = rows.filter(pl.col("step").is_null()).sort("age")
    if len(ultimate) < _FEWEST_AGES:
        raise InputError(
            f"{file} has ultimate rates for {sex}s at {len(ultimate)} ages. Give them at every "
            "age from the book's youngest; beside select rates, under the heading ultimate."
        )
    require_no_gap(ultimate, "age", "ages")
    select = rows.drop_nulls("step")
    if len(select):
        require_no_gap(select, "age", "ages at selection")
        if select["step"].min() != 0:
            raise InputError(f"{file} lacks the first select year. Start durations at 0 or 1.")
        for of_age in select.partition_by("age"):
            require_no_gap(of_age, "step", f"age {of_age['age'][0]} and durations (from 0)")
    is_certain = pl.col("value") == 1
    early_end = ultimate.filter(is_certain, ~is_certain.shift(-1))
    if len(early_end):
        raise InputError(f"{file}, {early_end['place'][0]}: q is 1 before the end. Correct it.")
    last_age, last_q = ultimate.select("age", "value").row(-1)
    if last_age == OLDEST_AGE or last_q == 1:
        return []
    return [(file, f"closed above age {last_age} along Kannisto's logistic curve")]


def _notes(table: StatedRates, basis: OwnBasisSettings) -> list[str]:
    notes = list(table.notes)
    unit = table.unit or basis.base_table_unit
    if unit and unit != "decimal":
        notes.append(f"rates divided by {DIVISORS[unit]:,}")
    if not basis.base_date:
        notes.append(f"central date {table.base_time:.1f}, as the file states")
    else:
        overruled = f", though the file states {table.base_time:.1f}" if table.base_time else ""
        notes.append(f"central date {basis.base_date}, from own_basis.base_date{overruled}")
    return notes
