"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal
import threading

import dagster as dg
import pytest
from distributed import LocalCluster

from outlive import InputError
from outlive.mortality.forecasting import backtest
from outlive.mortality.forecasting.backtesting.record import comparable_history
from resources.pool import WorkerPool
from tests.support import rerun, wait_for


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
    with LocalCluster(n_workers=2, host="127.0.0.1", silence_logs=50, **options) as started:
        yield started


def test_the_loss_is_the_same_though_a_worker_is_killed(cluster, published):
    before, killed = published.versions("first"), []

    def kill_a_busy_worker():
        busy = wait_for(
            lambda: [
                w
                for w in cluster.scheduler.workers.values()
                # The task that shares the function depends on none; those that call it do.
                if any(task.dependencies for task in list(w.processing))
            ],
            pause=0.02,
        )
        os.kill(busy[0].pid, signal.SIGKILL)
        killed.append(busy[0].pid)

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    selection = dg.AssetSelection.assets("risk_measures").required_multi_asset_neighbors()
    result, words = rerun(published, "first", selection, cluster.scheduler_address)
    assert result.success, words
    assert killed
    for event in result.get_asset_materialization_events():
        assert event.materialization.tags["dagster/data_version"] == before[event.asset_key.path[0]]


def test_a_backtest_is_the_same(cluster, quick, monkeypatch):
    monkeypatch.setattr(backtest, "ORIGINS", 1)
    settings = quick.settings()
    history = comparable_history(
        quick.frame("from deaths"), quick.frame("from population"), settings
    )
    pool = WorkerPool(address=cluster.scheduler_address)
    assert backtest.backtest(history, settings, pool=pool).equals(
        backtest.backtest(history, settings)
    )


def test_tasks_run_elsewhere_and_only_on_the_same_code(cluster, monkeypatch):
    pool = WorkerPool(address=cluster.scheduler_address)
    assert os.getpid() not in pool(lambda _: os.getpid(), range(4))
    monkeypatch.setattr("resources.pool.code_version", lambda: "0.0.1")
    with pytest.raises(InputError, match="Install the same Outlive"):
        list(pool(abs, [1]))
