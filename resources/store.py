"""The working DuckDB file: where each stage's tables are kept until the release is published."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import dagster as dg
import polars as pl
from filelock import FileLock, Timeout

from outlive.errors import InputError
from resources.gate import require_sound
from resources.home import Home
from warehouse.database import Connection, connect, quoted
from warehouse.publishing import publish
from warehouse.registry import TABLES
from warehouse.schema import HISTORY, Table
from warehouse.tables.forecasts import BACKTEST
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


class Store:
    """Reads and writes the tables of releases. Each write is one transaction.

    From first use until `close` it holds a lock, so a second run waits its turn: DuckDB itself
    would fail at once.
    """

    def __init__(self, home: Home, on_wait: Callable[[str], None] = lambda _: None) -> None:
        self._home, self._on_wait = home, on_wait
        self._lock = FileLock(home.lock)
        self._opened = ExitStack()

    def close(self) -> None:
        self._disconnect()
        self._lock.release(force=True)

    def versions(
        self, release: str, names: Iterable[str], *, unchecked: bool = False
    ) -> dict[str, str]:
        """The tables' data versions, if they and all behind them are current and checked.

        A check sets `unchecked`, as it has yet to judge them.
        """
        lineage, checks = self.peek(release, LINEAGE), self.peek(release, CHECKS)
        return require_sound(release, list(names), lineage, checks, unchecked)

    def load(self, release: str, names: Sequence[str], *, unchecked: bool = False) -> Loaded:
        """The tables, on the same terms as `versions`."""
        versions = self.versions(release, names, unchecked=unchecked)
        return Loaded({name: self.peek(release, TABLES[name]) for name in names}, versions)

    def peek(self, release: str, table: Table) -> pl.DataFrame:
        """A table as it stands, sound or not; empty if it was never stored."""
        query = f"SELECT * EXCLUDE release FROM {HISTORY}.{table.name} WHERE release = ?"
        return _conform(self._connection.sql(query, params=[release]).pl(), table)

    def save(
        self,
        release: str,
        frames: Mapping[Table, pl.DataFrame],
        inputs: Mapping[str, str],
        code_version: str,
    ) -> dict[str, str]:
        """Replace the tables, forgetting their old checks. Returns their data versions."""
        versions, records = {}, []
        with self._transaction():
            for table, given in frames.items():
                frame = _conform(given, table)
                versions[table.name] = _hash(frame)
                self._replace(release, table, frame)
                records.append(
                    {
                        "table_name": table.name,
                        "row_count": len(frame),
                        "data_version": versions[table.name],
                        "code_version": code_version,
                        "inputs": json.dumps(dict(inputs), sort_keys=True),
                    }
                )
            self._replace(
                release, LINEAGE, _conform(pl.DataFrame(records), LINEAGE), list(versions)
            )
            self._replace(release, CHECKS, None, list(versions))
        return versions

    def record_checks(self, release: str, table: str, results: pl.DataFrame) -> None:
        with self._transaction():
            self._replace(release, CHECKS, _conform(results, CHECKS), [table])

    def publish(self, release: str) -> None:
        self.versions(release, [RELEASES.name])
        try:
            self.versions(release, [table.name for table in BACKTEST])
        except InputError:  # there is none, or it is of other data or settings
            with self._transaction():
                for table in BACKTEST:
                    self._replace(release, table, None)
                self._replace(release, LINEAGE, None, [table.name for table in BACKTEST])
        self._disconnect()
        publish(self._home.working, self._home.warehouse, release)

    @cached_property
    def _connection(self) -> Connection:
        self._home.create()
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            self._on_wait(f"Waiting for another run in {self._home.path} to finish")
            self._lock.acquire()
        return self._opened.enter_context(connect(self._home.working))

    def _disconnect(self) -> None:
        self._opened.close()
        vars(self).pop("_connection", None)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._connection.begin()
        try:
            yield
        except BaseException:
            self._connection.rollback()
            raise
        self._connection.commit()

    def _replace(
        self, release: str, table: Table, frame: pl.DataFrame | None, about: Sequence[str] = ()
    ) -> None:
        """Replace the release's rows; in a table of records, only those `about` these tables."""
        name = f"{HISTORY}.{table.name}"
        only = f"AND table_name IN ({', '.join(map(quoted, about))})" if about else ""
        self._connection.execute(f"DELETE FROM {name} WHERE release = ? {only}", [release])
        if frame is not None:
            self._connection.register(
                "incoming", frame.with_columns(release=pl.lit(release)).to_arrow()
            )
            self._connection.execute(f"INSERT INTO {name} BY NAME FROM incoming")
            self._connection.unregister("incoming")


@dg.resource(config_schema={"home": str}, description="The working DuckDB file.")
def store_resource(context: dg.InitResourceContext) -> Iterator[Store]:
    assert context.log is not None
    with closing(Store(Home.find(context.resource_config["home"]), context.log.warning)) as store:
        yield store


def empty(table: Table) -> pl.DataFrame:
    return pl.DataFrame(schema={column.name: _TYPES[column.type] for column in table.columns})


def _hash(frame: pl.DataFrame) -> str:
    digest = sha256()
    for part in frame.iter_slices(200_000):
        digest.update(part.write_csv().encode())
    return digest.hexdigest()[:16]


def _conform(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The declared columns and types, in key order. NaN and infinity become null, which a column
    refuses unless it is declared to take one."""
    frame = frame.select(pl.col(c.name).cast(_TYPES[c.type]) for c in table.columns)
    numbers = pl.col(pl.Float64)
    frame = frame.with_columns(pl.when(numbers.is_finite()).then(numbers))
    return frame.sort(table.key_names, nulls_last=True, maintain_order=True) if table.key else frame
