"""The main tables of a release, as an Excel workbook."""

import io
from collections.abc import Mapping

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from outlive.report.contracts import assumptions_in_use, features_left_out
from outlive.report.release import Release

SHEETS = (
    *("headlines", "required_capital", "risk_margins", "capital_allocation", "capital_run_off"),
    *("internal_quantiles", "movements", "fair_values", "cash_flows", "insurance_provisions"),
    *("insurance_ruin_capital", "provisions", "run_off_capital", "investment_mix"),
    *("variance_sources", "risk_measures", "capital_sources", "capital_shares"),
    *("model_values", "life_table", "forecast", "shock_years", "later_deaths", "coding_changes"),
    *("backtest_scores", "backtest_coverage", "checks", "source_files", "settings"),
)
_MOST_MEMBERS = 1000
_ALLOCATIONS = ("capital_allocation", "capital_shares")
_PARTS = {
    "life_table": "This sheet has the valuation year.",
    "forecast": "This sheet has the model in use.",
    **dict.fromkeys(
        _ALLOCATIONS, f"This sheet has the {_MOST_MEMBERS:,} largest of each dimension."
    ),
}
# Whatever a user typed stays text.
_OPTIONS = {
    "in_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "default_date_format": "yyyy-mm-dd",
}


def render_workbook(release: Release, meanings: Mapping[str, Mapping[str, str]]) -> bytes:
    """Return the workbook's bytes: a sheet of contents, and one for each view that has rows.

    `meanings[view][column]` describes a column, and `meanings[view][""]` the view itself.
    """
    tables = {name: _rows(release, name) for name in SHEETS}
    tables = {name: table for name, table in tables.items() if len(table)}
    out = io.BytesIO()
    with Workbook(out, _OPTIONS) as book:
        _add_contents(book, release, {name: meanings[name][""] for name in tables})
        for name, table in tables.items():
            sheet = _add_sheet(book, name, table, meanings[name])
            sheet.set_header("SIMULATED DATA" if release.about["simulated"] else "")
    return out.getvalue()


def _add_contents(book: Workbook, release: Release, meanings: Mapping[str, str]) -> None:
    sheet = book.add_worksheet("Contents")
    sheet.set_column(0, 0, 20, book.add_format({"valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True}))
    opening = [f"Outlive, release {release.name}", *release.cautions]
    opening.append(f"The book is valued at {release.valued_at}.")
    opening += [*assumptions_in_use(release), *features_left_out(release)]
    sheet.write_column(0, 0, opening, book.add_format({"bold": True}))
    for row, (name, meaning) in enumerate(meanings.items(), len(opening) + 1):
        sheet.write_url(row, 0, f"internal:{name}!A1", string=name)
        sheet.write_string(row, 1, f"{meaning} {_PARTS.get(name, '')}".strip())


def _add_sheet(
    book: Workbook, name: str, table: pl.DataFrame, meanings: Mapping[str, str]
) -> Worksheet:
    bold = book.add_format({"bold": True})
    money = book.add_format({"num_format": "#,##0.00"})
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.width - 1)
    for i, column in enumerate(table):
        meaning = meanings[column.name]
        is_money = "currency" in meaning
        sheet.set_column(i, i, _width(column, is_money))
        sheet.write_string(0, i, column.name, bold)
        sheet.write_comment(0, i, meaning)
        write = sheet.write_string if column.dtype == pl.String else sheet.write
        for row, value in enumerate(column, 1):
            if value is not None:
                write(row, i, value, money if is_money else None)
    return sheet


def _width(column: pl.Series, is_money: bool) -> int:
    """Return a width, in characters, that fits the column's heading and values, within reason."""
    widths = [18 if is_money else 10, len(column.name) + 4]
    if column.dtype == pl.String:
        widths.append(column.str.len_chars().fill_null(0).to_numpy().max() + 2)
    return min(max(widths), 70)


def _rows(release: Release, name: str) -> pl.DataFrame:
    table = release.table(name)
    if name == "life_table":
        return table.filter(year=release.about["valuation_year"])
    if name == "forecast":
        return table.filter(model=release.model)
    if name in _ALLOCATIONS:
        ordered = table.sort("dimension", -pl.col("capital").abs(), "member")
        return ordered.group_by("dimension", maintain_order=True).head(_MOST_MEMBERS)
    return table
