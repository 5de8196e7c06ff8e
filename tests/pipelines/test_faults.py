"""Whatever befalls a run, what was published stays whole, and the next run needs no help."""

import os
import shutil
import signal
import subprocess
import sys

import dagster as dg
import duckdb
import pytest

from pipelines.refresh import opening
from tests.faults import killed_at, run_apart
from tests.support import ROOT, quick_arguments

# Each run is killed in the last of its stages. The next must then finish that stage.
KILLS = {
    "input_files": ["inputs"],
    "raw_population": ["inputs", "ingest"],
    "population": ["ingest", "validate"],
    "deaths": ["validate", "icd"],
    "parameters": ["icd", "estimate"],
    "life_table": ["estimate", "life_tables"],
    "risk_measures": ["life_tables", "aggregate"],
    "provisions": ["aggregate", "valuation"],
    "warehouse.duckdb": ["valuation", "publish"],
    "second.html": ["publish", "report"],
}


@pytest.mark.slow
def test_kill_9_in_every_stage_and_while_publishing(quick, published):
    before = published.path.read_bytes()
    for point, groups in KILLS.items():
        config = opening(quick.settings()) if "inputs" in groups else {}
        assert killed_at(point, published.home, "second", groups, config) == -signal.SIGKILL, point
        assert (published.path.read_bytes() == before) is (point != "second.html")

    # A user has the warehouse open for writing throughout the run that recovers.
    with duckdb.connect(published.path) as session:
        session.execute("create table mine as select 1 as x")
        code, errors = run_apart(quick_arguments(quick, published, "third"))
        assert code == 0, errors
        assert session.sql("select release from releases").fetchall() == [("second",), ("first",)]
    assert published.column("select release from releases") == ["third", "second", "first"]
    assert published.value("from mine") == 1
    assert (
        published.versions("third") == published.versions("second") == published.versions("first")
    )
    counts = "select count(distinct n) from (select count(*) n from history.{} group by release)"
    assert {published.value(counts.format(table)) for table in list(KILLS)[:-2]} == {1}
    # The valuation stage is reused too, but for its roll-forward from the release before.
    assert errors.count("reused") == 6
    with dg.DagsterInstance.from_config(str(published.home / "dagster")) as instance:
        statuses = [run.status.name for run in instance.get_runs()]
    assert statuses == ["SUCCESS", *["FAILURE"] * len(KILLS), "SUCCESS"]
    assert not list((published.home / "work").rglob("*next*"))


@pytest.mark.slow
def test_a_full_disk(quick, published):
    """No file may grow beyond a limit: first Dagster's own, and then DuckDB's."""
    before, arguments = published.path.read_bytes(), quick_arguments(quick, published)
    for limit in (20_000, len(before)):
        code, errors = run_apart(arguments, limit)
        assert code == 1
        assert "the disk is probably full" in errors
        assert "Traceback" not in errors
        assert published.path.read_bytes() == before
    assert run_apart(arguments)[0] == 0
    assert published.versions("second") == published.versions("first")


def test_a_newer_format_is_refused_and_left_alone(quick, published):
    shutil.rmtree(published.home / "work")
    with duckdb.connect(published.path) as connection:
        connection.execute("update warehouse_format set format_version = 99")
    before = published.path.read_bytes()
    code, errors = run_apart(quick_arguments(quick, published))
    assert (code, "has format 99" in errors) == (1, True)
    assert published.path.read_bytes() == before


def test_a_read_only_install_with_no_home_directory(tmp_path):
    """Root can write anywhere, so a file stands where each cache folder would go."""
    install = shutil.copytree(
        ROOT / "outlive",
        tmp_path / "site" / "outlive",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    code = (
        "import outlive; print(outlive.__file__, "
        "outlive.Surplus([[1.0]], repeats=100).least_capital(0.5).value)"
    )
    bare = {"HOME": os.devnull, "PYTHONPATH": str(install.parent)}
    for more in ({}, {"OUTLIVE_HOME": str(tmp_path / "home")}):
        result = subprocess.run(
            [sys.executable, "-P", "-c", code], env=bare | more, capture_output=True, text=True
        )
        assert result.stdout.split() == [str(install / "__init__.py"), "1.0"], result.stderr
    assert list((tmp_path / "home" / "work" / "compiled").rglob("*.nbi"))
