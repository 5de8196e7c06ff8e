"""The home folder's Dagster instance."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import dagster as dg
from filelock import FileLock

from resources.home import Home
from resources.liveness import bury_the_dead
from resources.releases import PARTITIONS


@contextmanager
def instance_for(home: Home, release: str, run_id: str) -> Iterator[dg.DagsterInstance]:
    """The instance, with the release among its partitions, ready for the run."""
    home.create()
    with FileLock(home.dagster / "lock"):  # two first runs would both create its tables
        instance = dg.DagsterInstance.from_config(str(home.dagster))
        instance.add_dynamic_partitions(str(PARTITIONS.name), [release])
        bury_the_dead(home, instance)
    with instance, ExitStack() as held:
        # Dagster reconnects for each event, and SQLite flushes its log whenever the last
        # connection closes. An idle one spares those hundreds of flushes.
        instance.all_logs(run_id)  # which creates the run's own file
        for name in ("index.db", f"{run_id}.db"):
            for path in home.dagster.glob(f"history/runs/{name}"):
                idle = held.enter_context(closing(sqlite3.connect(path)))
                idle.execute("SELECT count(*) FROM sqlite_master").fetchall()
        yield instance
