"""The report's sections on how far to trust the figures, and where they came from."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from outlive.names import ROLES
from outlive.report import blocks
from outlive.report.backtest import KEY, shocks_scored, sides_missed, span_tables, what_was_valued
from outlive.report.blocks import BLUE, GREY, Chart, FigureTable, ReportSection, ranking
from outlive.report.figures import words
from outlive.report.release import Release
from outlive.settings.keys import as_text, resolve


def trust_section(release: Release) -> ReportSection:
    """Return the section on the backtest, convergence, validation and checks."""
    parts = _backtest, _convergence, _validation, _checks
    return ReportSection(
        "How far to trust it", [block for part in parts for block in part(release)]
    )


def record_section(release: Release) -> ReportSection:
    """Return the section that credits the sources, and lists the files and settings."""
    return ReportSection(
        "Sources and settings", [_credits(release), _files(release), *_settings(release)]
    )


def _backtest(release: Release) -> Iterator[Chart | FigureTable | str]:
    scores = release.table("backtest_scores").filter(pl.col("horizon").is_null())
    if scores.is_empty():
        yield "This release has not been backtested. `outlive backtest` adds that to this report."
        return
    # A model that lacks some forecasts may have been spared the hard ones.
    lacks_some = pl.col("cells") < pl.col("cells").max()
    scores = scores.sort(lacks_some, "interval_score")
    label = pl.when(lacks_some).then(pl.col("model") + " *").otherwise("model")
    yield ranking(
        "Backtest: what the 90% bands held",
        f"Each model was refitted to past years and scored on up to {max(scores['cells']):,} later "
        "death rates. The best interval score is at the top, and the model in use is in blue. "
        "Any that is marked * has fewer forecasts, and is not ranked.",
        scores.select(label, "coverage_90").rows(),
        blocks.titled("Outcomes within the band", tickformat=".0%", range=[0, 1]),
        [BLUE if model == release.model else GREY for model in scores["model"]],
        mark=0.9,
    )
    coverage = release.table("backtest_coverage")
    if coverage.is_empty():  # a backtest of format 2
        return
    yield " ".join(sides_missed(coverage, release.model)) or f"{release.model} made no forecast."
    yield from shocks_scored(release.table("backtest_forecasts"), release.model)
    yield KEY
    yield from span_tables(coverage.filter(quantity="rate"))
    interest = release.settings["life_table.interest"]
    yield from what_was_valued(release.table("backtest_cohorts"), interest)
    yield from span_tables(coverage.filter(pl.col("quantity") != "rate", model=release.model))


def _convergence(release: Release) -> Iterator[FigureTable]:
    sampled = release.table("parameters").filter(method="mcmc").drop_nulls("ess")
    groups = sampled.group_by("name").agg(pl.len(), pl.min("ess"), pl.max("r_hat")).sort("name")
    rows = [
        [name, str(count), f"{ess:,.0f}", f"{r_hat:.3f}"]
        for name, count, ess, r_hat in groups.rows()
    ]
    if rows:
        caption = (
            f"The aims are {release.settings['mcmc.effective_draws']:,} effective draws, and an "
            "R-hat of at most 1.01."
        )
        headings = ["Parameter", "Number", "Fewest effective draws", "Greatest R-hat"]
        yield FigureTable("Convergence of the posterior", caption, headings, rows)


def _validation(release: Release) -> Iterator[FigureTable]:
    table = release.table("validation").select("test", "poor_result_means", "tests", "accepted")
    rows = [
        [words(test), means, f"{count:,}", f"{share:.0%}"]
        for test, means, count, share in table.rows()
    ]
    if rows:
        headings = ["Test", "A poor result means", "Tests", "Accepted"]
        caption = "Of the cause model's assumptions. A right model passes about 95%."
        yield FigureTable("Validation", caption, headings, rows, text_columns=2, is_small=True)


def _checks(release: Release) -> Iterator[FigureTable]:
    checks = release.table("checks")
    groups = checks.group_by("table_name").agg(
        failed=pl.col("check_name").filter(~pl.col("passed")).sort().str.join(", "),
        passed=pl.format("{} of {}", pl.sum("passed"), pl.len()),
    )
    caption = (
        f"{checks['passed'].sum()} of {len(checks)} passed. A release is published only if all "
        f"{checks['blocking'].sum()} that block have; the rest warn."
    )
    rows = groups.sort("table_name").rows()
    yield FigureTable(
        "Checks", caption, ["Table", "Warnings", "Passed"], rows, text_columns=2, is_small=True
    )


def _credits(release: Release) -> str:
    if release.about["simulated"]:
        return "The deaths and population are simulated by Outlive."
    publishers = release.table("source_files")["publisher"].drop_nulls().unique().sort()
    credit = f"Based on data published by: {'; '.join(publishers)}. " if len(publishers) else ""
    return (
        f"{credit}The data remain under their publishers' terms; the adjustments and forecasts are "
        "not theirs. The cause model is that of Hirz (2015), and the valuation follows Fischer "
        "(2004); Dhaene, Valdez and Hoedemakers; and Shimizu and Tanaka (2016)."
    )


def _files(release: Release) -> FigureTable:
    sources = release.table("source_files").iter_rows(named=True)
    rows = [[source["file"], _taken_for(source), source["sha256"]] for source in sources]
    rows += [[file, f"Skipped: {note}", ""] for file, note in release.table("skipped").rows()]
    rows += [[file, note, ""] for file, note, _ in release.table("curve_notes").rows()]
    return FigureTable(
        "Files", "", ["File", "Taken for", "SHA-256"], rows, text_columns=3, is_small=True
    )


def _taken_for(source: dict[str, Any]) -> str:
    years = f"{source['first_year']}–{source['last_year']}" if source["first_year"] else ""
    parts = words(source["kind"]), source["title"], source["publisher"], years, source["note"]
    return ". ".join(part.rstrip(".") for part in parts if part)


def _settings(release: Release) -> Iterator[FigureTable]:
    defaults = as_text(resolve({}))
    sections: dict[str, list[str]] = {}
    changed = []
    for key, value in release.settings.items():
        unset = "none" if key in ROLES else "auto"
        text = unset if value is None else json.dumps(value, ensure_ascii=False).strip('"')
        section, _, name = key.partition(".") if key.startswith("files.") else key.rpartition(".")
        sections.setdefault(section, []).append(f"{name} = {text}")
        if defaults.get(key) != json.dumps(value):
            changed.append([key, text])
    if changed:
        title = "Settings that are not the defaults"
        yield FigureTable(title, "", [], changed, text_columns=2, is_small=True)
    rows = [
        [section or "general", "; ".join(values)] for section, values in sorted(sections.items())
    ]
    yield FigureTable("Every setting", "", [], rows, text_columns=2, is_small=True)
