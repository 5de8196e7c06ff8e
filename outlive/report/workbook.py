"""The main tables of a release, as an Excel workbook."""

import io
from collections.abc import Mapping

import polars as pl
import xlsxwriter

from outlive.report.release import Release

SHEETS = (
    *("headlines", "risk_measures", "capital_sources", "capital_shares", "fair_values"),
    *("cash_flows", "provisions", "run_off_capital", "investment_mix", "variance_sources"),
    *("life_table", "forecast", "backtest_scores", "checks", "source_files", "settings"),
)
_MOST_MEMBERS = 1000
_PARTS = {
    "life_table": "This sheet has the valuation year.",
    "forecast": "This sheet has the model in use.",
    "capital_shares": f"This sheet has the {_MOST_MEMBERS:,} largest of each dimension.",
}
# Whatever a user typed stays text.
_OPTIONS = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}


def render_workbook(release: Release, meanings: Mapping[str, Mapping[str, str]]) -> bytes:
    """`meanings` has each view's, under "", and its columns'."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, _OPTIONS) as book:
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        money = book.add_format({"num_format": "#,##0.00"})
        contents = book.add_worksheet("Contents")
        contents.set_column(0, 0, 20, book.add_format({"valign": "top"}))
        contents.set_column(1, 1, 110, wrapped)
        opening = [f"Outlive, release {release.name}", *release.cautions]
        contents.write_column(0, 0, opening, bold)
        tables = {name: table for name in SHEETS if len(table := _rows(release, name))}
        for row, (name, table) in enumerate(tables.items(), len(opening) + 1):
            contents.write_url(row, 0, f"internal:{name}!A1", string=name)
            contents.write_string(row, 1, f"{meanings[name]['']} {_PARTS.get(name, '')}".strip())
            sheet = book.add_worksheet(name)
            sheet.set_header("SIMULATED DATA" if release.about["simulated"] else "")
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.width - 1)
            for i, column in enumerate(table):
                meaning, is_text = meanings[name][column.name], column.dtype == pl.String
                style = money if "currency" in meaning else None
                longest = column.str.len_chars().fill_null(0).to_numpy().max() if is_text else 0
                sheet.set_column(
                    i, i, min(max(longest + 2, len(column.name) + 4, 18 * bool(style), 10), 70)
                )
                sheet.write_string(0, i, column.name, bold)
                sheet.write_comment(0, i, meaning)
                write = sheet.write_string if is_text else sheet.write
                for r, value in enumerate(column, 1):
                    if value is not None:
                        write(r, i, value, style)
    return out.getvalue()


def _rows(release: Release, name: str) -> pl.DataFrame:
    table = release.table(name)
    if name == "life_table":
        return table.filter(year=release.about["valuation_year"])
    if name == "forecast":
        return table.filter(model=release.model)
    if name == "capital_shares":
        ordered = table.sort("dimension", -pl.col("capital").abs(), "member")
        return ordered.group_by("dimension", maintain_order=True).head(_MOST_MEMBERS)
    return table
