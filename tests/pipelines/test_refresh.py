"""Failures, reruns and releases, on the simulated sample."""

import shutil
import signal
import subprocess

import dagster as dg
import pytest

from data_checks.registry import CHECKS
from outlive import InputError
from outlive.settings.keys import resolve
from pipelines.definitions import JOB, build_definitions
from pipelines.refresh import refresh
from resources.home import Home
from tests.support import PROGRAM, QUICK, Warehouse, command, rerun, with_cell
from warehouse.registry import TABLES, table_of
from warehouse.tables.forecasts import BACKTEST

VALIDATED = ["checked_deaths", "population", "population_by_age", "single_age_experience"]
PUBLISH = ["source_files", "releases"]


def run(warehouse, release, **given):
    refresh(resolve(QUICK | given), release, Home(warehouse.home), lambda _: None)


def with_values(**values):
    return {"ops": {"inputs": {"config": {"values": values}}}}


def assert_refused(published, folder, place):
    before = published.path.read_bytes()
    result = command("run", "--data", folder, "--home", published.home)
    assert (result.returncode, result.stdout) == (1, "")
    assert [word for word in (place, "is -5", "negative") if word not in result.stderr] == []
    assert "Traceback" not in result.stderr
    assert published.path.read_bytes() == before


def test_bad_files_stop_the_run_and_change_nothing(published, sample_folder):
    path = sample_folder / "simulated-deaths-neoplasms.xlsx"
    path.write_bytes(with_cell(path.read_bytes(), 1, "O33", -5))
    place = f"{path.name}, Deaths!O33 (2000, female, age from 65, neoplasms)"
    assert_refused(published, sample_folder, place)


@pytest.mark.slow
def test_a_bad_cell_of_a_real_workbook_is_placed(australia, published, tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    for path in australia.iterdir():
        shutil.copyfile(path, folder / path.name)
    path = folder / "grim-all-neoplasms-2017.xlsx"
    path.write_bytes(with_cell(path.read_bytes(), 6, "P107", -5))
    place = f"{path.name}, Deaths!P107 (2000, male, age from 65, neoplasms)"
    assert_refused(published, folder, place)


@pytest.mark.slow
def test_data_that_failed_a_check_is_never_used_later(published, sample_folder):
    path = sample_folder / "simulated-deaths-mental.xlsx"
    path.write_bytes(with_cell(path.read_bytes(), 1, "M45", -1))
    before = published.path.read_bytes()
    reading = dg.AssetSelection.groups("inputs", "ingest")
    config = with_values(data=str(sample_folder))
    assert "values_in_range" in rerun(published, "first", reading, run_config=config)[1]
    # The tables of the good run are still stored, behind the bad one.
    for selection in (VALIDATED, ["deaths"], PUBLISH):
        result, words = rerun(published, "first", selection)
        assert not result.success
        assert "failed the check values_in_range" in words or "has changed since" in words
    unchecked = dg.AssetSelection.assets("raw_cause_deaths")
    assert rerun(published, "first", unchecked.without_checks())[0].success
    assert "raw_cause_deaths has not been checked" in rerun(published, "first", VALIDATED)[1]
    assert published.path.read_bytes() == before

    # Publishing another release leaves the failed one as it was published.
    query = "select sum(deaths) from history.raw_cause_deaths where release = 'first'"
    total = published.value(query)
    run(published, "second", **{"valuation.year": 2016})
    assert published.value(query) == total
    assert published.column("select release from releases") == ["second", "first"]
    assert published.frame("select distinct release, valuation_year from risk_measures").rows() == [
        ("second", 2016)
    ]


def test_new_settings_cannot_be_published_over_old_results(published):
    inputs, config = dg.AssetSelection.groups("inputs"), with_values(model={"min_age": 65})
    assert rerun(published, "first", inputs, run_config=config)[0].success
    assert "settings.model has changed since" in rerun(published, "first", PUBLISH)[1]


def test_a_failed_run_leaves_nothing_for_a_rerun_to_publish(published, tmp_path):
    (book := tmp_path / "bad.csv").write_text("policy_id,sex,age,annual_payment\n1,male,70,lots\n")
    before = published.frame("from lineage order by all"), published.frame("from releases")
    with pytest.raises(InputError, match="lots"):
        run(published, "first", portfolio=book, **{"valuation.level_margin": -0.2})
    assert rerun(published, "first", PUBLISH)[0].success
    assert published.frame("from lineage order by all").equals(before[0])
    assert published.frame("from releases").equals(before[1])


def test_a_rerun_does_not_undo_the_restoring_of_a_backup(published):
    backup, before = published.path.read_bytes(), published.versions("first")
    last = dg.AssetSelection.groups("inputs", "valuation", "publish")
    # The preset that it already has resets nothing.
    config = with_values(run_off={"interest": 0.05}, preset="default", ruin={"horizon": 5})
    assert rerun(published, "first", last, run_config=config)[0].success
    assert published.versions("first") != before
    assert published.settings().model.min_age == QUICK["model.min_age"]
    published.path.write_bytes(backup)
    assert rerun(published, "first", PUBLISH)[0].success
    assert published.versions("first") == before


@pytest.mark.slow
def test_ctrl_c_stops_quietly(tmp_path):
    program = [PROGRAM, "run", "--home", tmp_path]
    with subprocess.Popen(
        program,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("[1/10]"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not Warehouse(tmp_path).path.exists()


def test_the_asset_graph(tmp_path):
    graph = build_definitions(Home(tmp_path)).resolve_job_def(JOB).asset_layer.asset_graph
    nodes = {".".join(key.path): graph.get(key) for key in graph.materializable_asset_keys}
    assert set(TABLES) - set(nodes) == {"checks", "lineage", *(t.name for t in BACKTEST)}
    for name, node in nodes.items():
        assert node.description and node.code_version and node.partitions_def.name == "release"
        if name != "report":
            first = node.metadata["dagster/column_schema"].columns[0]
            assert first.name == table_of(name).columns[0].name
    behind = graph.get_ancestor_asset_keys(dg.AssetKey("releases"))
    assert set(nodes) - {".".join(key.path) for key in behind} == {*PUBLISH, "report"}
    parents = {name: sorted(".".join(k.path) for k in n.parent_keys) for name, n in nodes.items()}
    assert parents["raw_population"] == [
        *("input_files.data", "settings.files", "settings.life_table", "settings.model")
    ]
    assert parents["deaths"] == [
        *("checked_deaths", "coding_changes", "comparability_factors", "population"),
        "settings.model",
    ]
    assert parents["parameters"] == [
        *("deaths", "later_deaths", "population"),
        *("settings.mcmc", "settings.model", "settings.seed", "shock_years"),
    ]
    # Every fit rests on the one judgement of each year.
    for fit in ("calibration", "life_table_parameters", "cause_shares", "model_selection"):
        assert "shock_years" in parents[fit]
    assert parents["policies"] == [
        *("base_table", "causes", "fitted_covariance", "fitted_design", "fitted_terms"),
        *("improvement_scale", "portfolio", "select_rates", "settings.own_basis"),
        "valuation_basis",
    ]
    assert "settings.run_off" not in parents["risk_measures"]
    # Whatever can change a check's verdict must make its table stale.
    for name, checks in CHECKS.items():
        ancestors = graph.get_ancestor_asset_keys(dg.AssetKey(name), include_self=True)
        reach = {
            ".".join(key.path) for key in ancestors | graph.get(dg.AssetKey(name)).assets_def.keys
        }
        assert {read for each in checks for read in each.reads} <= reach
