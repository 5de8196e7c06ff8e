"""Failures, reruns and releases, on the simulated sample."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from outlive import InputError
from outlive.settings.keys import resolve
from pipelines.definitions import JOB, build_definitions
from pipelines.refresh import refresh
from pipelines.summary import summarise
from resources.home import Home
from tests.support import QUICK, Warehouse, command, with_cell
from warehouse.registry import TABLES
from warehouse.tables.forecasts import BACKTEST

VALIDATED = ["checked_deaths", "population", "single_age_experience"]


@pytest.fixture
def published(sample, tmp_path):
    """A home of the test's own, in which the release `first` is published."""
    return Warehouse(shutil.copytree(sample.home, tmp_path / "home"))


def run(warehouse, release, **given):
    refresh(resolve(QUICK | given), release, Home(warehouse.home), lambda _: None)


def rerun(warehouse, release, selection, **options):
    """Materialise some assets as the UI would, and give the result and any failure's words."""
    definitions = build_definitions(Home(warehouse.home))
    part = dg.Definitions.merge(
        definitions, dg.Definitions(jobs=[dg.define_asset_job("part", selection)])
    )
    with dg.DagsterInstance.from_config(str(warehouse.home / "dagster")) as instance:
        result = part.resolve_job_def("part").execute_in_process(
            instance=instance, partition_key=release, raise_on_error=False, **options
        )
    return result, " ".join(
        str(e.step_failure_data.error) for e in result.get_step_failure_events()
    )


def remove_a_cause(folder):
    (folder / "grim-all-diseases-of-the-nervous-system-2017.xlsx").unlink()
    return ["every_cause_is_present", "nervous", "GRIM0600"]


def make_a_count_negative(folder):
    path = folder / "grim-all-neoplasms-2017.xlsx"
    path.write_bytes(with_cell(path.read_bytes(), 6, "P107", -5))
    return [f"{path.name}, Deaths!P107 (2000, male, age from 65, neoplasms)", "is -5", "negative"]


def truncate_a_workbook(folder):
    path = folder / "3101059.xlsx"
    path.write_bytes(path.read_bytes()[:90_000])
    return [path.name, "truncated"]


@pytest.mark.parametrize("damage", [remove_a_cause, make_a_count_negative, truncate_a_workbook])
def test_bad_real_files_stop_the_run_and_change_nothing(published, australia, tmp_path, damage):
    folder = tmp_path / "data"
    folder.mkdir()
    for path in australia.iterdir():
        shutil.copyfile(path, folder / path.name)
    words, before = damage(folder), published.path.read_bytes()
    result = command("run", "--data", folder, "--home", published.home)
    assert (result.returncode, result.stdout) == (1, "")
    assert [word for word in words if word not in result.stderr] == []
    assert "Traceback" not in result.stderr
    assert published.path.read_bytes() == before


def test_data_that_failed_a_check_is_never_used_later(published, sample_folder):
    path = sample_folder / "simulated-deaths-mental.xlsx"
    path.write_bytes(with_cell(path.read_bytes(), 1, "M30", -1))
    before = published.path.read_bytes()
    with pytest.raises(InputError, match="values_in_range"):
        run(published, "first", data=sample_folder)
    # The tables of the good run are still stored, behind the bad one.
    for selection in (VALIDATED, ["deaths"], ["releases"]):
        result, words = rerun(published, "first", selection)
        assert not result.success
        assert "failed the check values_in_range" in words or "has changed since" in words
    unchecked = dg.AssetSelection.assets("raw_cause_deaths", "raw_comparability_factors")
    assert rerun(published, "first", unchecked.without_checks())[0].success
    assert "raw_cause_deaths has not been checked" in rerun(published, "first", VALIDATED)[1]
    assert published.path.read_bytes() == before

    # Publishing another release leaves the failed one as it was published.
    query = "select sum(deaths) from history.raw_cause_deaths where release = 'first'"
    total = published.value(query)
    with duckdb.connect(published.path, read_only=True) as session:
        run(published, "second", **{"valuation.year": 2016})
        assert session.sql("select release from releases").fetchall() == [("first",)]
    assert published.value(query) == total
    assert published.column("select release from releases") == ["second", "first"]
    assert published.frame("select distinct release, valuation_year from risk_measures").rows() == [
        ("second", 2016)
    ]


def test_a_rerun_uses_the_releases_own_settings_and_gives_the_same_tables(published):
    run(published, "mine", **{"simulation.paths": 2000})
    query = "select table_name, data_version from lineage where table_name != 'releases' order by 1"
    before = published.frame(query)
    result, _ = rerun(published, "mine", dg.AssetSelection.assets("releases").upstream())
    assert result.success
    assert published.frame(query).equals(before)

    for event in result.get_asset_materialization_events():
        made, name = event.materialization, event.asset_key.to_user_string()
        stored = published.frame(f"from lineage where table_name = '{name}'").row(0, named=True)
        assert made.partition == "mine"
        assert made.tags["dagster/data_version"] == stored["data_version"]
        assert made.tags["dagster/code_version"] == stored["code_version"]
        rows = published.value(f"select count(*) from history.{name} where release = 'mine'")
        assert made.metadata["dagster/row_count"].value == stored["row_count"] == rows
    assert published.value("select count(*) from checks") == len(
        result.get_asset_check_evaluations()
    )


def test_new_settings_cannot_be_published_over_old_results(published):
    config = {"ops": {"settings": {"config": {"values": {"model": {"min_age": 60}}}}}}
    assert rerun(published, "first", ["settings"], run_config=config)[0].success
    assert "settings has changed since" in rerun(published, "first", ["releases"])[1]


def test_ctrl_c_stops_quietly(tmp_path):
    program = [Path(sys.executable).with_name("outlive"), "run", "--home", tmp_path]
    with subprocess.Popen(
        program,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("[1/7]"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not Warehouse(tmp_path).path.exists()


def test_two_runs_at_once_both_publish(tmp_path):
    program = [
        sys.executable,
        "-c",
        "from pipelines.cli import main; main()",
        "run",
        "--home",
        tmp_path,
    ]
    program += [f"--set={key}={json.dumps(value)}" for key, value in QUICK.items()]
    runs = [
        subprocess.Popen([*program, "--release", name], stdout=subprocess.DEVNULL) for name in "ab"
    ]
    assert [each.wait() for each in runs] == [0, 0]
    assert Warehouse(tmp_path).column("select release from releases order by 1") == ["a", "b"]


def test_the_asset_graph(tmp_path):
    graph = build_definitions(Home(tmp_path)).resolve_job_def(JOB).asset_layer.asset_graph
    nodes = {key.to_user_string(): graph.get(key) for key in graph.get_all_asset_keys()}
    assert set(TABLES) - set(nodes) == {
        "checks",
        "lineage",
        "provisions",
        *(t.name for t in BACKTEST),
    }
    for name, node in nodes.items():
        assert node.description and node.code_version and node.partitions_def.name == "release"
        assert (
            node.metadata["dagster/column_schema"].columns[0].name == TABLES[name].columns[0].name
        )
    behind = graph.get_ancestor_asset_keys(dg.AssetKey("releases"))
    assert {key.to_user_string() for key in behind} == set(nodes) - {"releases"}
    parents = {
        name: sorted(key.to_user_string() for key in node.parent_keys)
        for name, node in nodes.items()
    }
    assert parents["checked_deaths"] == [
        "raw_cause_deaths",
        "raw_population",
        "raw_single_age_deaths",
    ]
    assert parents["deaths"] == ["checked_deaths", "comparability_factors"]
    assert parents["parameters"] == ["deaths", "population", "settings"]
    assert parents["life_table_parameters"] == ["settings", "single_age_experience"]
    assert parents["policies"] == ["portfolio", "valuation_basis"]


def test_bands_alone_with_own_experience_and_no_factors(published, sample_folder, tmp_path):
    next(sample_folder.glob("*.txt")).unlink()
    (tmp_path / "own.csv").write_text("year,sex,age,exposure,deaths\n2014,male,80,2000,50\n")
    given = {"model.causes": [], "model.exclude_years": [2016], "experience": tmp_path / "own.csv"}
    run(published, "bands", data=sample_folder, **given)
    assert published.value("select bool_and(graduated) from single_age_experience")
    summary = summarise(Home(published.home), "bands")
    for words in ("graduated from the age bands", "without 2016", "50 deaths, at", "year 2017"):
        assert words in summary

    level = published.value("select estimate from experience_level where dimension = 'all'")
    ratios = published.column(
        "select b.q / t.q from valuation_basis b join life_table t using (sex, age) "
        "where year = 2017"
    )
    assert ratios == pytest.approx([level] * len(ratios))
    # The level rests on 50 deaths, so it is known to about 1/√50.
    sds = published.column(
        "select cumulative from capital_sources where measure = 'sd' order by step"
    )
    released = published.value(
        "select value from risk_measures where (variable, measure) = ('released', 'mean')"
    )
    assert sds[0] == pytest.approx(sds[1])
    assert (sds[2] ** 2 - sds[1] ** 2) ** 0.5 / released == pytest.approx(50.5**-0.5, rel=0.05)


def test_chains_that_have_not_converged_stop_the_run(published):
    with pytest.raises(InputError, match=r"(?s)chains_have_converged.*R-hat.*mcmc\.most_draws"):
        run(published, "short", **{"mcmc.most_draws": 12})
