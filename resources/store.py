"""The working DuckDB file: where each stage's tables are kept until the release is published."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256

import dagster as dg
import polars as pl
from filelock import FileLock

from resources.gate import require_sound
from resources.home import Home
from warehouse.database import HISTORY, Connection, connect
from warehouse.publishing import publish
from warehouse.registry import TABLES
from warehouse.schema import Table
from warehouse.tables.records import CHECKS, LINEAGE, RELEASES

_TYPES = {
    "VARCHAR": pl.String,
    "INTEGER": pl.Int32,
    "BIGINT": pl.Int64,
    "DOUBLE": pl.Float64,
    "BOOLEAN": pl.Boolean,
    "DATE": pl.Date,
    "TIMESTAMP": pl.Datetime,
}


@dataclass(frozen=True)
class Loaded:
    """Tables read together, with the data version of each."""

    frames: dict[str, pl.DataFrame]
    versions: dict[str, str]


class Store(dg.ConfigurableResource):
    """Reads and writes one release's tables. Each call is one transaction."""

    home: str

    def load(self, release: str, names: Iterable[str], *, unchecked: bool = False) -> Loaded:
        """The tables, provided that they and all behind them are current and passed their checks.

        A check sets `unchecked`, as it has yet to judge them.
        """
        names = list(names)
        with self._connect() as connection:
            versions = _require_sound(connection, release, names, unchecked)
            return Loaded(
                {name: _read(connection, TABLES[name], release) for name in names}, versions
            )

    def peek(self, release: str, table: Table) -> pl.DataFrame:
        """A table as it stands, sound or not; empty if it was never stored."""
        with self._connect() as connection:
            return _read(connection, table, release)

    def save(
        self,
        release: str,
        frames: Mapping[Table, pl.DataFrame],
        inputs: Mapping[str, str],
        code_version: str,
    ) -> dict[str, str]:
        """Replace the tables, forgetting their old checks. Returns their data versions."""
        with self._connect() as connection:
            return _save(connection, release, frames, inputs, code_version)

    def record_checks(self, release: str, results: pl.DataFrame) -> None:
        with self._connect() as connection:
            connection.begin()
            for table_name, check_name in results.select(CHECKS.key_names).iter_rows():
                _delete(connection, CHECKS, release, table_name=table_name, check_name=check_name)
            _insert(connection, CHECKS, release, _conform(results, CHECKS))
            connection.commit()

    def publish(
        self, release: str, row: pl.DataFrame, inputs: Mapping[str, str], code_version: str
    ) -> dict[str, str]:
        """Store the row of `releases`, and publish, while no other run can change a table."""
        home = Home.find(self.home)
        with self._lock():
            with connect(home.working) as connection:
                _require_sound(connection, release, list(inputs), unchecked=False)
                versions = _save(connection, release, {RELEASES: row}, inputs, code_version)
                _require_sound(connection, release, [RELEASES.name], unchecked=False)
            publish(home.working, home.warehouse, release)
        return versions

    def versions(self, release: str, names: Iterable[str]) -> dict[str, str]:
        """What `load` would give as versions, without reading the tables."""
        with self._connect() as connection:
            return _require_sound(connection, release, list(names), unchecked=False)

    def _lock(self) -> FileLock:
        # DuckDB fails at once if another process has the file; this makes that process wait.
        home = Home.find(self.home)
        home.create()
        return FileLock(home.lock)

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with self._lock(), connect(Home.find(self.home).working) as connection:
            yield connection


def _require_sound(
    connection: Connection, release: str, names: list[str], unchecked: bool
) -> dict[str, str]:
    lineage, checks = (_read(connection, table, release) for table in (LINEAGE, CHECKS))
    return require_sound(release, names, lineage, checks, unchecked)


def _save(
    connection: Connection,
    release: str,
    frames: Mapping[Table, pl.DataFrame],
    inputs: Mapping[str, str],
    code_version: str,
) -> dict[str, str]:
    versions = {}
    connection.begin()
    for table, given in frames.items():
        frame = _conform(given, table)
        versions[table.name] = sha256(frame.write_csv().encode()).hexdigest()[:16]
        record = {
            "table_name": table.name,
            "row_count": len(frame),
            "data_version": versions[table.name],
            "code_version": code_version,
            "inputs": json.dumps(dict(inputs), sort_keys=True),
        }
        _delete(connection, table, release)
        _delete(connection, LINEAGE, release, table_name=table.name)
        _delete(connection, CHECKS, release, table_name=table.name)
        _insert(connection, table, release, frame)
        _insert(connection, LINEAGE, release, _conform(pl.DataFrame([record]), LINEAGE))
    connection.commit()
    return versions


def _conform(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The declared columns and types, in key order. NaN and infinity become null, which a column
    refuses unless it is declared to take one."""
    frame = frame.select(pl.col(c.name).cast(_TYPES[c.type]) for c in table.columns)
    numbers = pl.col(pl.Float64)
    frame = frame.with_columns(pl.when(numbers.is_finite()).then(numbers))
    return frame.sort(table.key_names, nulls_last=True, maintain_order=True) if table.key else frame


def _read(connection: Connection, table: Table, release: str) -> pl.DataFrame:
    query = f"SELECT * EXCLUDE release FROM {HISTORY}.{table.name} WHERE release = ?"
    return _conform(connection.sql(query, params=[release]).pl(), table)


def _delete(connection: Connection, table: Table, release: str, **equal: str) -> None:
    conditions = " AND ".join(f"{name} = ?" for name in ("release", *equal))
    connection.execute(
        f"DELETE FROM {HISTORY}.{table.name} WHERE {conditions}", [release, *equal.values()]
    )


def _insert(connection: Connection, table: Table, release: str, frame: pl.DataFrame) -> None:
    connection.register("incoming", frame.with_columns(release=pl.lit(release)).to_arrow())
    connection.execute(f"INSERT INTO {HISTORY}.{table.name} BY NAME FROM incoming")
    connection.unregister("incoming")
