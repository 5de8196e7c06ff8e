"""`outlive ui`, with the real daemon, web server and a browser. Each test starts its own."""

import json
import signal
import socket
import subprocess
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import dagster as dg
import httpx
import pytest
from filelock import FileLock

from tests.faults import run_apart
from tests.publishers import serving
from tests.support import (
    PROGRAM,
    QUICK,
    QUICK_BOOK,
    command,
    copy_data,
    quick_arguments,
    rerun,
    wait_for,
)
from warehouse.tables.valuation import RESULTS

REPOSITORY = {"repositoryLocationName": "outlive", "repositoryName": "__repository__"}


@contextmanager
def started(warehouse):
    """The UI on that home, once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    process = subprocess.Popen([PROGRAM, "ui", "--home", warehouse.home, "--port", str(port)])
    try:
        with dg.DagsterInstance.from_config(str(warehouse.home / "dagster")) as instance:
            url = f"http://127.0.0.1:{port}"
            ui = SimpleNamespace(warehouse=warehouse, instance=instance, port=port, url=url)
            wait_for(lambda: is_up(ui))
            yield ui
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait(60)


@pytest.fixture
def ui(published):
    """The UI on a home with one release and no standing settings, so that nothing runs unasked."""
    with started(published) as ui:
        yield ui


@pytest.fixture
def server(sample_files):
    with serving(sample_files) as server:
        yield server


def write_standing_settings(home, server, more):
    """Set up unattended runs of the small model, which fetch from the server and notify it."""
    operations = {"operations.quiet_seconds": 2, "operations.webhook": f"{server.url}/hook"}
    values = QUICK | server.settings | operations | {"portfolio": "book.csv"} | more
    lines = [f"{key} = {json.dumps(value)}" for key, value in values.items()]
    (home / "outlive.toml").write_text("\n".join(lines))
    (home / "book.csv").write_text(QUICK_BOOK)


@pytest.fixture
def scheduled(published, server):
    """The UI on a home with no data yet, whose schedule is due every minute."""
    hour = datetime.now(ZoneInfo("Australia/Sydney")).hour
    schedule = f"* {hour},{(hour + 1) % 24} * * *"
    more = {"operations.schedule": schedule, "fetch.population": "api"}
    write_standing_settings(published.home, server, more)
    with started(published) as ui:
        yield ui


@pytest.fixture
def watched(published, server):
    """The UI on a home whose latest release has the standing inputs, as the sensor has seen."""
    home = published.home
    write_standing_settings(home, server, {})
    inputs = ["--config", home / "outlive.toml", "--data", copy_data(published, home / "data")]
    code, errors = run_apart([*inputs, "--release", "standing", "--home", home])
    assert code == 0, errors
    with started(published) as ui:
        wait_for(lambda: "The release standing has these inputs" in sensor_says(ui))
        yield ui


@pytest.fixture
def with_two_releases(quick, published):
    code, errors = run_apart(quick_arguments(quick, published))
    assert code == 0, errors
    with started(published) as ui:
        yield ui


def is_up(ui):
    try:
        return ask(ui, "{ assetNodes { id } }")["assetNodes"]
    except httpx.TransportError:
        return False


def ask(ui, query, **variables):
    reply = httpx.post(
        f"{ui.url}/graphql", json={"query": query, "variables": variables}, timeout=120
    )
    assert "errors" not in reply.json(), reply.text
    return reply.json()["data"]


def runs(ui, job=None, **tags):
    return ui.instance.get_runs(
        dg.RunsFilter(job_name=job, tags={f"dagster/{k}": v for k, v in tags.items()})
    )


def finished(ui, count=1, job=None, **tags):
    """The statuses of those runs, the latest first, once there are so many and all have ended."""
    wait_for(
        lambda: len(found := runs(ui, job, **tags)) >= count and all(r.is_finished for r in found)
    )
    return [run.status.name for run in runs(ui, job, **tags)]


def instigator(ui, name):
    """The schedule's or sensor's state, once the daemon has stored it."""
    [state] = wait_for(
        lambda: [s for s in ui.instance.all_instigator_state() if s.instigator_name == name]
    )
    return state


def sensor_says(ui):
    state = instigator(ui, "new_inputs")
    ticks = ui.instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=2)
    return " ".join(str(tick.skip_reason) for tick in ticks)


def stale(ui, release):
    nodes = ask(
        ui,
        "query($p: String) { assetNodes { assetKey { path } staleStatus(partition: $p) } }",
        p=release,
    )
    return {n["assetKey"]["path"][0] for n in nodes["assetNodes"] if n["staleStatus"] == "STALE"}


@pytest.mark.slow
def test_a_browser_sees_the_graph_and_launches_a_rerun(ui, browser):
    page = browser.new_page(viewport={"width": 1600, "height": 1000})
    page.set_default_timeout(120_000)
    page.goto(f"{ui.url}/locations/outlive/asset-groups/icd/lineage/comparability_factors")
    for name in ("comparability_factors", "raw_comparability_factors"):
        page.get_by_text(name, exact=True).first.wait_for()
    page.goto(f"{ui.url}/assets/comparability_factors?view=partitions&partition=first")
    page.get_by_role("button", name="Materialize").first.click()
    page.get_by_role("button", name="Launch").click()
    assert finished(ui, job="__ASSET_JOB") == ["SUCCESS"]
    page.goto(f"{ui.url}/runs/{runs(ui, '__ASSET_JOB')[0].run_id}")
    page.get_by_text("Success", exact=True).first.wait_for()
    page.close()


@pytest.mark.slow
def test_it_shows_runs_from_the_command_line_and_keeps_to_itself(ui):
    listed = ask(ui, "{ runsOrError { ... on Runs { results { runId } } } }")["runsOrError"][
        "results"
    ]
    assert {"runId": runs(ui)[-1].run_id} in listed
    assert not ui.instance.telemetry_enabled
    assert (
        "Choose another with --port"
        in command("ui", "--home", ui.warehouse.home, "--port", ui.port).stderr
    )


@pytest.mark.slow
def test_the_schedule_fetches_and_runs_once(scheduled):
    ui = scheduled
    wait_for(lambda: runs(ui, "annual_refresh"))
    state = instigator(ui, "yearly")
    ui.instance.stop_schedule(state.instigator_origin_id, state.selector_id, None)
    assert set(finished(ui, job="annual_refresh")) == {"SUCCESS"}
    latest, _ = ui.warehouse.column("select release from releases")
    assert ui.warehouse.column("select file from data_files order by 1") == [
        "abs-deaths.csv",
        "abs-population.csv",
        "grim.csv",
    ]
    wait_for(lambda: f"The release {latest} has these inputs" in sensor_says(ui))
    assert len(runs(ui, "refresh")) == 2


@pytest.mark.slow
def test_the_sensor_runs_a_new_book_and_tells_of_a_bad_one(watched, server):
    ui = watched
    book = ui.warehouse.home / "book.csv"
    book.write_text(QUICK_BOOK.replace("1200", "1300"))
    assert finished(ui, sensor_name="new_inputs") == ["SUCCESS"]
    assert ui.warehouse.value("select annual_payment from portfolio where age = 65") == 1300
    reused = ui.instance.get_latest_materialization_event(dg.AssetKey("parameters"))
    assert "reused from" in reused.asset_materialization.metadata

    # The edit is undone. No release is opened, and re-executing the last does not read the file.
    book.write_text(QUICK_BOOK)
    wait_for(lambda: server.notices)
    assert "The main views show" in server.notices.pop()["text"]
    again = """mutation($id: String!) { launchRunReexecution(
        reexecutionParams: {parentRunId: $id, strategy: ALL_STEPS}) { __typename } }"""
    ask(ui, again, id=(first := runs(ui, sensor_name="new_inputs")[0].run_id))
    assert finished(ui, parent_run_id=first) == ["SUCCESS"]
    assert ui.warehouse.value("select annual_payment from portfolio where age = 65") == 1300

    before = ui.warehouse.path.read_bytes()
    book.write_text(QUICK_BOOK.replace("1200", "lots"))
    [notice] = wait_for(lambda: server.notices)
    assert "row 2: annual_payment is 'lots'" in notice["text"]
    assert ui.warehouse.path.read_bytes() == before


@pytest.mark.slow
def test_a_backfill_goes_on_after_a_run_is_cancelled(with_two_releases):
    ui = with_two_releases
    releases = ui.warehouse.frame("from releases")
    launch = """mutation($p: LaunchBackfillParams!) {
        launchPartitionBackfill(backfillParams: $p) { __typename } }"""
    assets = [{"path": [name]} for name in ("source_files", "releases")]
    with FileLock(ui.warehouse.home / "work" / "lock"):  # so that every run has to wait its turn
        ask(
            ui,
            launch,
            p={"partitionNames": releases["release"][:2].to_list(), "assetSelection": assets},
        )
        [victim, *_] = wait_for(
            lambda: [
                run
                for run in runs(ui, "__ASSET_JOB")
                if not run.is_finished
                and any("Waiting for" in e.user_message for e in ui.instance.all_logs(run.run_id))
            ]
        )
        ask(
            ui,
            "mutation($id: String!) { terminateRun(runId: $id) { __typename } }",
            id=victim.run_id,
        )
        wait_for(lambda: ui.instance.get_run_by_id(victim.run_id).is_finished)
    statuses = finished(ui, 2, backfill=victim.tags["dagster/backfill"])
    assert sorted(statuses) == ["CANCELED", "SUCCESS"]
    assert ui.warehouse.frame("from releases").equals(releases)


@pytest.mark.slow
def test_a_changed_setting_or_file_marks_just_the_assets_that_read_it(ui, tmp_path):
    def given(**values):
        config = {"ops": {"inputs": {"config": {"values": values}}}}
        assert rerun(ui.warehouse, release, dg.AssetSelection.groups("inputs"), run_config=config)[
            0
        ].success
        return stale(ui, release) - untouched

    release = "first"
    book = tmp_path / "book.csv"
    book.write_text(QUICK_BOOK.replace("1200", "1300"))
    untouched = stale(ui, release)
    assert untouched <= {"report"}
    published = {"releases", "source_files"}
    assert given(ruin={"horizon": 5}) == published | {table.name for table in RESULTS}
    assert given(ruin={"horizon": 10}, portfolio=str(book)) == published | {
        "portfolio",
        "book_experience",
        "experience_study",
        "notifications",
        "lapse_experience",
        "skipped",
    }
