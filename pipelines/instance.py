"""The home folder's Dagster instance, for a run in this process."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import dagster as dg
import sqlalchemy
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage
from filelock import FileLock

from resources.home import Home
from resources.liveness import bury_the_dead
from resources.releases import PARTITIONS


class ConnectedEventLog(SqliteEventLogStorage):
    """Dagster's own files, kept open. It would build a new engine for each of a run's thousands of
    queries, which takes ten seconds in all."""

    @cached_property
    def _engines(self) -> dict[str, sqlalchemy.Engine]:
        return {}

    @cached_property
    def _partitions(self) -> set[tuple[str, str]]:
        return set()

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            with super()._connect(shard):  # which creates the file
                self._engines[shard] = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": 60}
                )
                sqlalchemy.event.listen(self._engines[shard], "connect", _flush_at_checkpoints)
        with self._db_lock, self._engines[shard].begin() as connection:
            yield connection

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        key = partitions_def_name, partition_key
        if key not in self._partitions and super().has_dynamic_partition(*key):
            self._partitions.add(key)
        return key in self._partitions

    def dispose(self) -> None:
        super().dispose()
        for engine in self._engines.values():
            engine.dispose()

    @classmethod
    def from_config_value(cls, inst_data, config_value) -> "ConnectedEventLog":  # type: ignore[no-untyped-def]
        return cls(inst_data=inst_data, **config_value)


def _flush_at_checkpoints(connection: sqlite3.Connection, _: object) -> None:
    """Flushing each event takes seconds a run. The files have write-ahead logs, so a power cut
    can lose their last events but not corrupt them; results are not kept here."""
    connection.execute("PRAGMA synchronous = NORMAL")


@contextmanager
def instance_for(home: Home, *releases: str) -> Iterator[dg.DagsterInstance]:
    """The instance, with the releases among its partitions."""
    home.create()
    events = {
        "module": __name__,
        "class": ConnectedEventLog.__name__,
        "config": {"base_dir": str(home.dagster / "history" / "runs")},
    }
    with FileLock(home.dagster / "lock"):  # two first runs would both create its tables
        reference = InstanceRef.from_dir(str(home.dagster), overrides={"event_log_storage": events})
        instance = dg.DagsterInstance.from_ref(reference)
        instance.add_dynamic_partitions(str(PARTITIONS.name), list(releases))
        bury_the_dead(home, instance)
    with instance:
        yield instance
