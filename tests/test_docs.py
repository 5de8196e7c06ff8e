"""The manual's examples run, and its lists are whole."""

import re

import pytest

from data_checks.registry import CHECKS
from outlive.settings.keys import fields
from outlive.sources.file import SourceFile
from outlive.sources.portfolio_file import FORM, read_portfolio
from pipelines.settings import load_settings
from tests.support import ROOT
from warehouse.registry import TABLES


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


@pytest.mark.parametrize("query", blocks("docs/warehouse.md", "sql"))
def test_queries(sample, query):
    rows = sample.frame(query)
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
        ("docs/warehouse.md", TABLES),
        (
            "docs/inputs.md",
            [*FORM.columns, *(each.name for checks in CHECKS.values() for each in checks)],
        ),
    ],
)
def test_nothing_is_left_out(name, words):
    assert [word for word in words if f"`{word}`" not in page(name)] == []
