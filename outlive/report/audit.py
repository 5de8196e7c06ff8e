"""The report's sections on how far to trust the figures, and where they came from."""

import json
from collections.abc import Iterator

import polars as pl

from outlive.names import ROLES
from outlive.report import blocks
from outlive.report.blocks import BLUE, GREY, Chart, Section, Table, ranking
from outlive.report.figures import words
from outlive.report.release import Release
from outlive.settings.keys import as_text, resolve


def trust_section(release: Release) -> Section:
    parts = _backtest, _convergence, _validation, _checks
    return Section("How far to trust it", [block for part in parts for block in part(release)])


def record_section(release: Release) -> Section:
    return Section(
        "Sources and settings", [_credits(release), _files(release), *_settings(release)]
    )


def _backtest(release: Release) -> Iterator[Chart | str]:
    scores = release.table("backtest_scores").filter(pl.col("horizon").is_null())
    if scores.is_empty():
        yield "This release has not been backtested. `outlive backtest` adds that to this report."
        return
    scores = scores.sort("interval_score")
    yield ranking(
        "Backtest: what the 90% bands held",
        f"Each model was refitted to past years and scored on up to {max(scores['cells']):,} later "
        "death rates. The best interval score is at the top, and the model in use is in blue.",
        scores.select("model", "coverage_90").rows(),
        blocks.titled("Outcomes within the band", tickformat=".0%", range=[0, 1]),
        [BLUE if model == release.model else GREY for model in scores["model"]],
        mark=0.9,
    )


def _convergence(release: Release) -> Iterator[Table]:
    sampled = release.table("parameters").filter(method="mcmc").drop_nulls("ess")
    groups = sampled.group_by("name").agg(pl.len(), pl.min("ess"), pl.max("r_hat")).sort("name")
    rows = [[name, str(n), f"{ess:,.0f}", f"{r_hat:.3f}"] for name, n, ess, r_hat in groups.rows()]
    if rows:
        caption = (
            f"The aims are {release.settings['mcmc.effective_draws']:,} effective draws, and an "
            "R-hat of at most 1.01."
        )
        headings = ["Parameter", "Number", "Fewest effective draws", "Greatest R-hat"]
        yield Table("Convergence of the posterior", caption, headings, rows)


def _validation(release: Release) -> Iterator[Table]:
    table = release.table("validation").select("test", "poor_result_means", "tests", "accepted")
    rows = [
        [words(test), means, f"{n:,}", f"{share:.0%}"] for test, means, n, share in table.rows()
    ]
    if rows:
        headings = ["Test", "A poor result means", "Tests", "Accepted"]
        caption = "Of the cause model's assumptions. A right model passes about 95%."
        yield Table("Validation", caption, headings, rows, 2, is_small=True)


def _checks(release: Release) -> Iterator[Table]:
    checks, name = release.table("checks"), pl.col("check_name")
    groups = checks.group_by("table_name").agg(
        failed=name.filter(~pl.col("passed")).sort().str.join(", "),
        passed=pl.format("{} of {}", pl.sum("passed"), pl.len()),
    )
    caption = (
        f"{checks['passed'].sum()} of {len(checks)} passed. A release is published only if all "
        f"{checks['blocking'].sum()} that block have; the rest warn."
    )
    rows = groups.sort("table_name").rows()
    yield Table("Checks", caption, ["Table", "Warnings", "Passed"], rows, 2, is_small=True)


def _credits(release: Release) -> str:
    if release.about["simulated"]:
        return "The deaths and population are simulated by Outlive."
    publishers = release.table("source_files")["publisher"].drop_nulls().unique().sort()
    return (
        f"Based on data published by: {'; '.join(publishers)}. "
        * bool(len(publishers))
        + "The data remain under their publishers' terms; the adjustments and forecasts are not "
        "theirs. The cause model is that of Hirz (2015), and the valuation follows Fischer (2004); "
        "Dhaene, Valdez and Hoedemakers; and Shimizu and Tanaka (2016)."
    )


def _files(release: Release) -> Table:
    rows = [
        [
            row["file"],
            ". ".join(
                str(part).rstrip(".")
                for part in (
                    words(row["kind"]),
                    row["title"],
                    row["publisher"],
                    row["first_year"] and f"{row['first_year']}–{row['last_year']}",
                    row["note"],
                )
                if part
            ),
            row["sha256"],
        ]
        for row in release.table("source_files").iter_rows(named=True)
    ]
    rows += [[file, f"Skipped: {note}", ""] for file, note in release.table("skipped").rows()]
    return Table("Files", "", ["File", "Taken for", "SHA-256"], rows, 3, is_small=True)


def _settings(release: Release) -> Iterator[Table]:
    usual, sections = as_text(resolve({})), dict[str, list[str]]()
    changed = []
    for key, value in release.settings.items():
        unset = "none" if key in ROLES else "auto"
        text = unset if value is None else json.dumps(value, ensure_ascii=False).strip('"')
        section, _, name = key.rpartition(".")
        sections.setdefault(section, []).append(f"{name} = {text}")
        changed += [[key, text]] * (usual.get(key) != json.dumps(value))
    if changed:
        yield Table("Settings that are not the defaults", "", [], changed, 2, is_small=True)
    rows = [
        [section or "general", "; ".join(values)] for section, values in sorted(sections.items())
    ]
    yield Table("Every setting", "", [], rows, 2, is_small=True)
