"""The manual's examples run, and its lists are whole."""

import re
import shlex

import dagster as dg
import pytest
import typer
import yaml

import outlive
from data_checks.registry import CHECKS
from outlive.settings.keys import fields
from outlive.sources.book_files.portfolio_file import FORM, read_portfolio
from outlive.sources.cells.file import SourceFile
from pipelines.cli import app
from pipelines.definitions import JOB, build_definitions
from pipelines.settings import load_settings
from resources.home import Home
from tests.faults import run_apart
from tests.support import QUICK, ROOT, command, flags
from warehouse.dictionary import dictionary


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
    assert found
    return found


def test_python_examples():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert names["result"].loss.sd() > 0


@pytest.mark.parametrize("query", blocks("docs/walkthrough.md", "sql"))
def test_queries(quick, query):
    rows = quick.frame(query)
    assert len(rows) and not any(rows.null_count().row(0))


@pytest.mark.parametrize("text", blocks("docs/settings.md", "toml"))
def test_settings_files(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    assert load_settings(tmp_path / "s.toml", []) != load_settings(None, [])


def test_the_readmes_book():
    [text] = blocks("README.md", "csv")
    assert read_portfolio(SourceFile("b", text.encode()))["product"].to_list() == [
        "annuity",
        "annuity",
        "life",
    ]


def test_every_setting_is_described_as_in_the_code():
    text = page("docs/settings.md")
    for key, field in fields():
        assert re.search(
            rf"^\| `{re.escape(key)}` .* \| {re.escape(field.description)} \|$", text, re.M
        ), key


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("docs/python.md", [name for name in outlive.__all__ if name != "InputError"]),
        (
            "docs/inputs.md",
            [*FORM.columns, *(each.name for checks in CHECKS.values() for each in checks)],
        ),
    ],
)
def test_nothing_is_left_out(name, words):
    assert [word for word in words if f"`{word}`" not in page(name)] == []


def test_the_dictionary_is_the_registrys():
    assert page("docs/dictionary.md") == dictionary()


def commands(name):
    lines = "".join(re.findall(r"```sh\n(.*?)```", page(name), re.DOTALL)).replace("\\\n", "")
    found = re.findall(r'(?m)^outlive ((?:[^"\n>]|"[^"]*")*)', lines)
    return [shlex.split(line, comments=True) for line in found]


@pytest.mark.slow
def test_the_walk_through(published, tmp_path):
    """With the small model, and a home that has its fit already."""
    home = published.home.rename(tmp_path / "outlive-home")
    within_horizon = QUICK | {"valuation.year": 2017}
    for name, *arguments in commands("docs/walkthrough.md"):
        if name == "inspect":  # the small model starts at 60
            book = tmp_path / "portfolio.csv"
            book.write_text(book.read_text().replace(",55,", ",60,"))
        if name == "run":
            given = [str(tmp_path / each) if each.endswith(".toml") else each for each in arguments]
            code, errors = run_apart([*given, *flags(within_horizon), "--home", home])
        else:
            result = command(name, *arguments, cwd=tmp_path)
            code, errors = result.returncode, result.stderr
        assert code == 0, errors
    assert {path.name for path in (tmp_path / "results").iterdir()} == {
        *("cash_flows.csv", "provisions.csv", "first.html", "first.xlsx")
    }


PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]


@pytest.mark.parametrize("name", PAGES)
def test_the_other_commands_parse_and_every_link_leads_somewhere(name):
    for subcommand, *arguments in commands(name):
        found = typer.main.get_command(app).commands[subcommand].make_context("", arguments).params
        assert load_settings(None, found.get("assignments") or [])
    for target, _, anchor in (
        x.partition("#") for x in re.findall(r"\]\((?!http)(.*?)\)", page(name))
    ):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_launchpads_example(tmp_path):
    [text] = blocks("docs/operations.md", "yaml")
    job = build_definitions(Home(tmp_path)).resolve_job_def(JOB)
    assert dg.validate_run_config(job, yaml.safe_load(text))["ops"]["inputs"]
