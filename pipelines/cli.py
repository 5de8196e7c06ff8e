"""The `outlive` command. Each subcommand imports what it needs, so that the others start fast."""

import gc
import io
import os
import re
import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from data_checks import gx_process
from outlive.errors import InputError, SettingsError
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


class Format(StrEnum):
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
    home: HomeOption = None,
) -> None:
    """Run every stage, from the files to value at risk, and publish the results."""
    from pipelines.settings import load_settings

    settings = load_settings(
        config,
        assignments or [],
        data=data,
        portfolio=portfolio,
        experience=experience,
        preset=preset,
    )
    name = datetime.now().strftime("%Y-%m-%d-%H%M%S") if release is None else release
    if not re.fullmatch(r"\w[\w .-]{0,79}", name) or "..." in name:
        raise SettingsError(
            f"--release {name!r}: use up to 80 letters, digits, spaces, points and hyphens, "
            "such as 2026-annual."
        )
    folder = Home.find(home)
    _progress(f"Running release {name}")

    gx_process.start()
    from pipelines.refresh import refresh
    from pipelines.summary import summarise

    try:
        refresh(settings, name, folder, _progress)
    except SettingsError:
        raise
    except InputError as error:
        kept = " The last published warehouse is unchanged." if folder.warehouse.exists() else ""
        raise InputError(f"{error}\n\nNothing was published.{kept}") from None
    print(summarise(folder, name))


@app.command()
def backtest(
    release: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A published release.", show_default="the latest"),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Refit every model to past years of a release's data, and score its forecasts."""
    from pipelines.query import query

    folder = Home.find(home)
    names = [name for (name,) in query(folder, "SELECT release FROM releases")[1]]
    if release is not None and release not in names:
        raise SettingsError(
            f"--release: there is no release {release}. There are {', '.join(names)}."
        )
    name = release or names[0]
    _progress(f"Backtesting release {name}; this takes about a minute")

    from pipelines import refresh
    from pipelines.scores import summarise_backtest

    refresh.backtest(name, folder, _progress)
    print(summarise_backtest(folder, name))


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
    print(describe(read_file(file), load_settings(config, assignments or []).files))


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write a commented settings file and a portfolio template."""
    from pipelines.templates import write_templates

    settings, portfolio = write_templates(folder)
    print(f"Wrote {settings} and {portfolio}. Put your own policies in the second, then:")
    print(f"  outlive run --config {settings} --data DATA_FOLDER")


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help='Such as "select * from risk_measures".')],
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = Format.table,
    home: HomeOption = None,
) -> None:
    """Query the published warehouse, read-only."""
    from pipelines.query import query as answer
    from pipelines.query import write

    write(*answer(Home.find(home), query), form, sys.stdout)


def _progress(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def main() -> None:
    # Importing Dagster and GX makes millions of objects that last; rescanning them costs seconds.
    gc.set_threshold(200_000)
    # Our matrices are small, and idle BLAS threads spin on a core that other work could use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the dash in 65–69
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="outlive")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    finally:
        gc.freeze()  # and so does collecting them on the way out
