"""The `outlive` command. Each subcommand imports what it needs, so that the others start fast."""

import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from outlive.errors import InputError, SettingsError
from outlive.mortality.forecasting.backtesting.scope import HORIZON, read_scope
from outlive.names import HOME_VARIABLE, require_release_name
from resources.commands import DATA_FOLDER, command_line
from resources.disk import reporting_a_full_disk
from resources.home import Home

app = typer.Typer(
    help="From published deaths to life tables and the exact loss distribution of a book.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home",
        metavar="DIR",
        help="Where everything is kept.",
        show_default="OUTLIVE_HOME, or ./outlive-home",
    ),
]
ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, in TOML.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting; may be repeated."),
]
ReleaseOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A published release.", show_default="the latest")
]


class FileFormat(StrEnum):
    """The kinds of file that `export` writes."""

    parquet = "parquet"
    csv = "csv"


class Format(StrEnum):
    """The ways in which `sql` prints rows."""

    table = "table"
    csv = "csv"
    json = "json"


@app.command()
def run(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Folder of deaths and population.", show_default="simulated"
        ),
    ] = None,
    portfolio: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The book to value.", show_default="an example"),
    ] = None,
    experience: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The book's own deaths and exposure.", show_default="none"
        ),
    ] = None,
    yield_curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spot rates by term.", show_default="flat")
    ] = None,
    config: ConfigOption = None,
    preset: Annotated[
        str | None, typer.Option(metavar="thesis", help="The choices and book of Hirz (2015).")
    ] = None,
    assignments: SetOption = None,
    release: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Name of the release. An earlier one of that name is replaced.",
            show_default="date and time",
        ),
    ] = None,
    reuse: Annotated[
        bool, typer.Option(help="Copy what an earlier release made from the same inputs and code.")
    ] = True,
    home: HomeOption = None,
    valuation_date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="The day at which the book is valued.",
            show_default="1 January after the deaths end",
        ),
    ] = None,
    inflation_curve: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Spot rates of inflation by term.", show_default="flat"),
    ] = None,
    base_table: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Your mortality table. May be repeated.",
            show_default="the model's",
        ),
    ] = None,
    improvement: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Your improvement scale. May be repeated.",
            show_default="the model's",
        ),
    ] = None,
) -> None:
    """Run every stage, from the files to the report, and publish the results."""
    from pipelines.settings import load_settings

    settings = load_settings(
        config,
        assignments or [],
        data=data,
        portfolio=portfolio,
        experience=experience,
        yield_curve=yield_curve,
        inflation_curve=inflation_curve,
        base_table=base_table,
        improvement=improvement,
        valuation_date=valuation_date,
        preset=preset,
    )
    name = datetime.now().strftime("%Y-%m-%d-%H%M%S") if release is None else release
    require_release_name(name)
    folder = Home.find(home)
    _progress(f"Running release {name}")

    from pipelines.launch import run_release

    with _working_in(folder):
        run_release(settings, name, folder, reuse, _progress)

    from pipelines.summary import summarise

    print(summarise(folder, name))


@app.command()
def backtest(
    release: ReleaseOption = None,
    dask: Annotated[str, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.")] = "",
    home: HomeOption = None,
    horizon: Annotated[str, typer.Option(metavar="YEARS", help="How far ahead to score.")] = str(
        HORIZON
    ),
    origins: Annotated[
        str | None,
        typer.Option(
            metavar="YEAR,...", help="The last year of each fit.", show_default="the latest 15"
        ),
    ] = None,
) -> None:
    """Refit every model to past years of a release's data, and score its forecasts."""
    from resources.published import published

    scope = read_scope(horizon, origins)
    folder = Home.find(home)
    with published(folder) as warehouse:
        name = warehouse.choose(release)
    _progress(f"Backtesting release {name}; this takes about a minute")
    with _working_in(folder):
        from pipelines import refresh
        from pipelines.scores import summarise_backtest

        refresh.backtest(name, folder, _progress, dask, scope)
    print(summarise_backtest(folder, name))


@app.command()
def fetch(
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to put them.", show_default="data, in the home"),
    ] = None,
    config: ConfigOption = None,
    assignments: SetOption = None,
    home: HomeOption = None,
) -> None:
    """Download the current GRIM CSV and ABS files."""
    from pipelines.settings import load_settings
    from resources import publishers

    settings = load_settings(config, assignments or [], must_exist=False, data=data)
    folder = settings.data or Home.find(home).data
    for name, outcome in publishers.fetch(settings, folder, _progress).items():
        print(f"{folder / name}: {outcome}")


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on 127.0.0.1.")] = 3000,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Settings of unattended runs.",
            show_default="outlive.toml, in the home",
        ),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Start the Dagster UI, with the yearly schedule and the sensor on the input files."""
    from pipelines.ui import serve

    serve(Home.find(home), port, config)


@app.command()
def diff(
    old: Annotated[str, typer.Argument(help="A published release.")],
    new: Annotated[str, typer.Argument(help="Another.")],
    home: HomeOption = None,
) -> None:
    """Show the revised inputs, the movement by kind of input, and the analysis of change."""
    from pipelines.diff import compare
    from resources.published import published

    folder = Home.find(home)
    with published(folder) as warehouse, _working_in(folder):
        print(compare(warehouse, folder, warehouse.choose(old), warehouse.choose(new), _progress))


@app.command()
def report(
    release: ReleaseOption = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page to write.", show_default="in the home"),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Write a release's report again, with its workbook beside it."""
    from resources.published import published
    from resources.reports import write_report

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--output: {output} is not a page. Name a file that ends in .html.")
    folder = Home.find(home)
    with published(folder) as warehouse:
        name = warehouse.choose(release)
        print(*write_report(warehouse, name, output or folder.report(name)), sep="\n")


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")],
    views: Annotated[list[str] | None, typer.Argument(help="Which.", show_default="all")] = None,
    form: Annotated[FileFormat, typer.Option("--format")] = FileFormat.parquet,
    release: ReleaseOption = None,
    home: HomeOption = None,
) -> None:
    """Write a release's views as Parquet or CSV files."""
    from pipelines.export import export as write
    from resources.published import published

    with published(Home.find(home)) as warehouse:
        paths = write(warehouse, warehouse.choose(release), folder, form, views or [])
    print(*paths, sep="\n")
    if release is None:
        _warn_if_the_latest_displaces_real_data(Home.find(home))


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="Deaths, population, a portfolio or an experience.")],
    config: ConfigOption = None,
    assignments: SetOption = None,
) -> None:
    """Say what a file is taken for, what it covers, and what is skipped."""
    from outlive.sources.inspection import describe
    from pipelines.settings import load_settings
    from resources.files import read_file

    if not file.is_file():
        raise SettingsError(f"{file} is not a file. Name one file.")
    settings = load_settings(config, assignments or [])
    print(describe(read_file(file), settings.files, settings.own_basis))


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write a commented settings file and a portfolio template."""
    from pipelines.templates import write_templates

    settings, portfolio = write_templates(folder)
    print(f"Wrote {settings} and {portfolio}. Put your own policies in the second, then:")
    print(f"  {command_line('run', config=settings, data=DATA_FOLDER, home=None)}")


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help='Such as "select * from risk_measures".')],
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = Format.table,
    home: HomeOption = None,
) -> None:
    """Query the published warehouse, read-only."""
    from pipelines.query import query as answer
    from pipelines.query import write

    folder = Home.find(home)
    columns, rows = answer(folder, query)
    write(columns, rows, form, sys.stdout)
    _warn_if_the_latest_displaces_real_data(folder)


def _warn_if_the_latest_displaces_real_data(home: Home) -> None:
    from resources.displacement import displacement_warning
    from resources.published import published

    with published(home) as warehouse:
        warning = warehouse.names and displacement_warning(warehouse, warehouse.choose(None))
    if warning:
        _progress(warning)


@contextmanager
def _working_in(home: Home) -> Iterator[None]:
    """Name the home in the environment, where a read-only install looks for its compiled code."""
    before = os.environ.get(HOME_VARIABLE, "")
    os.environ[HOME_VARIABLE] = str(home.path)
    try:
        yield
    finally:
        os.environ[HOME_VARIABLE] = before


def _progress(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def main() -> None:
    """Run the command, and turn a user's mistake into a message and an exit code."""
    # Importing Dagster and GX makes millions of objects that last; rescanning them costs seconds.
    gc.set_threshold(200_000)
    # Our matrices are small, and idle BLAS threads spin on a core that other work could use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the dash in 65–69
            stream.reconfigure(errors="backslashreplace")
    try:
        with reporting_a_full_disk():
            app(prog_name="outlive")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    finally:
        gc.freeze()  # and so does collecting them on the way out
