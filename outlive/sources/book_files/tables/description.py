"""What `outlive inspect` says of a base table or a scale."""

import polars as pl

from outlive.settings.model import FileSettings
from outlive.sources.book_files.tables import government_actuary, plain, xtbml
from outlive.sources.book_files.tables.base_table import stated_tables
from outlive.sources.book_files.tables.scale import stated_scales
from outlive.sources.book_files.tables.stated import StatedRates
from outlive.sources.cells.file import SourceFile

_AGE_SHOWN = 65


def published_facts(file: SourceFile, settings: FileSettings) -> list[tuple[str, str]]:
    """Return the facts of XTbML or of the official workbook, and none for any other file."""
    if xtbml.is_xtbml(file):
        return _facts(file, settings, xtbml.holds_scale(file))
    if not government_actuary.is_official(file):
        return []
    scales = "25_year and 125_year: give it with --improvement and own_basis.improvement_factors"
    return [
        *_facts(file, settings, as_scale=False),
        ("Scales", scales),
        ("As data", "it is not taken for deaths, and the report sets it beside our table"),
    ]


def plain_facts(file: SourceFile, settings: FileSettings) -> list[tuple[str, str]]:
    """Return the facts of a plain table whose headings say q or improvement, or else none."""
    for as_scale in (True, False):
        if plain.names_rates(file, as_scale):
            return _facts(file, settings, as_scale)
    return []


def _facts(file: SourceFile, settings: FileSettings, as_scale: bool) -> list[tuple[str, str]]:
    if as_scale:
        facts = [("Taken for", "an improvement scale; give it with --improvement")]
        tables = stated_scales(file, None, settings)
    else:
        facts = [("Taken for", "a base table; give it with --base-table")]
        tables = stated_tables(file, settings)
    for table in tables:
        facts += _contents(table, as_scale)
        if as_scale:
            sign = table.sign and f"a fall in mortality is {table.sign}"
            facts.append(("Sign", sign or _unstated("improvement_sign")))
            facts.append(("Unit", table.unit or _unstated("improvement_unit")))
        else:
            date = f"{table.base_time:.1f}" if table.base_time else _unstated("base_date")
            facts.append(("Date", date))
            facts.append(("Unit", table.unit or "decimal, unless own_basis.base_table_unit is set"))
        facts += [("Note", note) for note in table.notes]
    return facts


def _unstated(setting: str) -> str:
    return f"not stated; a run needs own_basis.{setting}"


def _contents(table: StatedRates, as_scale: bool) -> list[tuple[str, str]]:
    rows = table.rows.sort("sex", "step")
    ages = rows["age"].to_numpy()
    steps = rows["step"].drop_nulls().to_numpy()
    facts = [
        ("Title", table.title),
        ("Sexes", ", ".join(rows["sex"].unique().sort())),
        ("Ages", f"{ages.min()} to {ages.max()}"),
    ]
    if len(steps) and as_scale:
        facts.append(("Years", f"{steps.min()} to {steps.max()}"))
    elif len(steps):
        facts.append(("Select", f"{steps.max() + 1} years"))
    shown = rows.filter(pl.col("step").is_null(), age=_AGE_SHOWN).select("sex", "value").rows()
    if shown:
        facts.append((f"At {_AGE_SHOWN}", ", ".join(f"{sex} {value:g}" for sex, value in shown)))
    return facts
