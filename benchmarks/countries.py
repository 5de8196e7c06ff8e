"""The backtest on ten countries: python -m benchmarks.countries FOLDER

FOLDER has one for each country, named by its code, with the Human Mortality Database's
Deaths_1x1.txt.gz and Exposures_1x1.txt.gz. Each origin is fitted to the 25 years up to it, in the
bands from 50, and scored up to 30 years ahead, but not after 2019. A country's long-run pace is
pooled from the others in FOLDER, and never from itself.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from tabulate import tabulate

from benchmarks.pandemics import experience_of, folders_in
from outlive.errors import InputError, year_spans
from outlive.mortality.forecasting.backtest import Backtested, run_backtest, stacked, usable_origins
from outlive.mortality.forecasting.backtesting.record import select_record
from outlive.mortality.forecasting.backtesting.scope import Scope, read_scope
from outlive.mortality.forecasting.backtesting.scores import score_spans
from outlive.mortality.forecasting.models import MODELS
from outlive.mortality.forecasting.pooled_pace import pool_paces
from outlive.report.backtest import KEY, sides_missed, span_tables
from outlive.settings.keys import resolve
from pipelines.scores import as_text
from tests.support import tables_from

LAST_YEAR = 2019
GROUPS = {
    "The design countries": ("BEL", "BGR", "JPN", "NOR", "POL"),
    "The countries held out": ("DNK", "ESP", "HUN", "SWE", "UK"),
}


def backtest_country(
    folder: Path, scope: Scope, models: Sequence[str], pooled_pace: pl.DataFrame | None
) -> Backtested:
    """Return the country's forecasts from those of the origins that its years allow."""
    settings = resolve({"model.long_run.pooling": pooled_pace is not None})
    tables = tables_from(folder)
    record = select_record(
        tables.deaths, tables.factors, tables.population, tables.single_ages, settings, pooled_pace
    )
    all_causes = record.all_causes.in_years(record.all_causes.years <= LAST_YEAR)
    usable = usable_origins(all_causes.years, scope.horizon)
    if skipped := set(scope.origins) - set(usable):
        print(f"{folder.name} lacks the years for the origins {year_spans(skipped)}")
    origins = tuple(np.intersect1d(scope.origins, usable))
    if not origins:
        return Backtested(pl.DataFrame(), pl.DataFrame())
    print(folder.name, file=sys.stderr, flush=True)
    frames = run_backtest(
        replace(record, all_causes=all_causes),
        settings,
        replace(scope, origins=origins),
        models=models,
    )
    return Backtested(*(frame.with_columns(country=pl.lit(folder.name)) for frame in frames))


def headline(coverage: pl.DataFrame) -> str:
    """Return the table of each model's coverage and interval score on death rates."""
    spans = coverage.filter(quantity="rate").with_columns(
        span=pl.format(
            "{}–{} years ({})",
            "horizon_from",
            "horizon_to",
            pl.col("forecasts") + pl.col("missing"),
        )
    )
    rows: dict[str, dict[str, str]] = {}
    for row in spans.rows(named=True):
        figures = f"{row['coverage_90']:.3f}, {row['interval_score']:.3f}"
        if row["missing"]:
            figures += f" (lacks {row['missing']:,})"
        rows.setdefault(row["model"], {"model": row["model"]})[row["span"]] = figures
    return tabulate(list(rows.values()), "keys", tablefmt="github")


def show(by_country: dict[str, Backtested]) -> None:
    coverage = score_spans(*stacked(list(by_country.values())))
    print(f"\n{', '.join(by_country)}: coverage of the 90% band, and interval score")
    print(headline(coverage))
    for title, codes in GROUPS.items():
        group = {code: by_country[code] for code in codes if code in by_country}
        if 0 < len(group) < len(by_country):
            print(f"\n{title} ({', '.join(group)})")
            print(headline(score_spans(*stacked(list(group.values())))))
    for table in span_tables(coverage):
        print(f"\n{as_text(table)}")
    print(f"\n{KEY}", *sides_missed(coverage, "calibrated"), sep="\n")


def chosen(text: str, known: Sequence[str], flag: str) -> list[str]:
    names = list(dict.fromkeys(text.split(",")))
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{flag}: there is no {unknown[0]!r}. Choose from {', '.join(known)}.")
    return names


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--origins", default="1979,1989,1999,2009")
    parser.add_argument("--horizon", default="30")
    parser.add_argument("--models", default="calibrated,random_walk,apc,lee_carter")
    parser.add_argument("--countries", help="such as JPN,NOR; by default all in the folder")
    parser.add_argument("--no-pooling", action="store_true", help="each keeps its own pace")
    options = parser.parse_args(arguments)
    scope = read_scope(options.horizon, options.origins)
    models = chosen(options.models, MODELS, "--models")
    codes = [folder.name for folder in folders_in(options.folder)]
    if not codes:
        raise InputError(f"No folder in {options.folder} has a Deaths_1x1.txt.gz. Name countries/.")
    if len(codes) == 1 and not options.no_pooling:
        raise InputError(f"{options.folder} has no other country to pool. Add --no-pooling.")
    populations = {code: experience_of(options.folder / code) for code in codes}
    if options.countries:
        codes = chosen(options.countries, codes, "--countries")
    results = {}
    for code in codes:
        others = [experience for other, experience in populations.items() if other != code]
        pooled_pace = None if options.no_pooling else pool_paces(others)
        results[code] = backtest_country(options.folder / code, scope, models, pooled_pace)
    scored = {code: result for code, result in results.items() if len(result.rates)}
    if not scored:
        raise InputError("No model could forecast from those origins. Choose others.")
    show(scored)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(f"Error: {error}")
