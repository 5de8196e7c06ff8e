"""The working DuckDB file: where each stage's tables are kept until the release is published."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dagster as dg
import polars as pl
from filelock import FileLock, Timeout

from outlive.errors import InputError
from resources.disk import writing
from resources.drafts import Draft, draft_of, record_draft
from resources.frames import conform, content_hash, empty, read_table, rows_of_parts
from resources.gate import require_sound
from resources.home import Home
from resources.liveness import alive
from resources.published import published
from warehouse.database import Connection, connect, quoted
from warehouse.publishing import publish
from warehouse.registry import TABLES, table_of
from warehouse.schema import HISTORY, Table
from warehouse.tables.forecasts import BACKTEST
from warehouse.tables.records import CHECKS, LINEAGE, RELEASES
from warehouse.views import HEADLINES


@dataclass(frozen=True)
class Loaded:
    """Tables read together, with the data version of each."""

    frames: dict[str, pl.DataFrame]
    versions: dict[str, str]


class Store:
    """Reads and writes the tables of releases. Each write is one transaction.

    From first use until `close` it holds a lock, so a second run waits its turn: DuckDB itself
    would fail at once. A run and its re-executions give the same `run`.
    """

    def __init__(
        self, home: Home, warn: Callable[[str], None] = lambda _: None, run: str = "none"
    ) -> None:
        self._home, self._warn, self._run = home, warn, run
        self._resumed: set[str] = set()
        self._lock = FileLock(home.lock)
        self._opened = ExitStack()

    def close(self) -> None:
        self._disconnect()
        self._lock.release(force=True)

    def resume(self, release: str) -> None:
        """Go back to the release as it is published, if another run gave it inputs and then failed,
        or the warehouse has been restored from a backup. Neither may reach the user as a rerun."""
        if release in self._resumed:
            return
        self._resumed.add(release)
        ours = _identity(partial(self.peek, release))  # first, as it takes the lock for the rest
        draft = draft_of(self._home, release)
        if draft.run == self._run or not self._home.warehouse.exists():
            return
        with published(self._home) as warehouse:
            if release not in warehouse.names:
                return
            read = partial(read_table, warehouse.connection, release)
            if draft == (current := Draft(based_on=_identity(read))):
                return
            if ours != current.based_on:
                self._warn(f"Taking {release} as it is published, and not as it was last worked on")
                with self._transaction():
                    for table in TABLES.values():
                        self._replace(release, table, read(table))
        record_draft(self._home, release, current)

    def begin(self, release: str) -> None:
        """What this run now stores for the release stands only if it is published."""
        assert self._lock.is_locked
        self._resumed.add(release)
        record_draft(self._home, release, Draft(run=self._run))

    def versions(
        self, release: str, names: Iterable[str], *, unchecked: bool = False
    ) -> dict[str, str]:
        """The tables' data versions, if they and all behind them are current and checked.

        A check sets `unchecked`, as it has yet to judge them.
        """
        self.resume(release)
        lineage, checks = self.peek(release, LINEAGE), self.peek(release, CHECKS)
        return require_sound(release, list(names), lineage, checks, unchecked)

    def load(self, release: str, names: Sequence[str], *, unchecked: bool = False) -> Loaded:
        """The tables, on the same terms as `versions`."""
        versions = self.versions(release, names, unchecked=unchecked)
        tables = dict.fromkeys(map(table_of, names))
        return Loaded({table.name: self.peek(release, table) for table in tables}, versions)

    def select(
        self, release: str, table: Table, expressions: Sequence[str], limit: int
    ) -> list[tuple[Any, ...]]:
        query = f"SELECT {', '.join(expressions)} FROM {HISTORY}.{table.name} WHERE release = ?"
        return self._connection.execute(f"{query} LIMIT {limit}", [release]).fetchall()

    def peek(self, release: str, table: Table) -> pl.DataFrame:
        """A table as it stands, sound or not; empty if it was never stored."""
        return read_table(self._connection, release, table)

    def save(
        self,
        release: str,
        frames: Mapping[Table, pl.DataFrame],
        inputs: Mapping[str, str],
        code_version: str,
        forget: Sequence[Table] = (),
    ) -> dict[str, str]:
        """Replace the tables, forgetting their old checks. Returns their data versions."""
        records = []
        with self._transaction():
            for table, given in frames.items():
                frame = conform(given, table)
                self._replace(release, table, frame)
                # When a release was published is no part of its content.
                frame = frame.drop("published_at", strict=False)
                pieces = [frame, *(rows_of_parts(frame, [part]) for part in table.parts)]
                records += [
                    (name, len(piece), content_hash(piece), code_version, _as_json(inputs))
                    for name, piece in zip(table.versioned_names, pieces, strict=True)
                ]
            lineage = pl.DataFrame(records, empty(LINEAGE).schema, orient="row")
            self._replace(release, LINEAGE, lineage, lineage["table_name"].to_list())
            self._replace(release, CHECKS, None, lineage["table_name"].to_list())
            self._forget(release, forget)
        return dict(lineage.select("table_name", "data_version").iter_rows())

    def reuse(
        self, release: str, tables: Sequence[Table], inputs: Mapping[str, str], code_version: str
    ) -> str | None:
        """Copy the tables from a release that made them from the same inputs and code, if any did,
        and name that release. It may be this one."""
        names = [table.name for table in tables]
        found = self._connection.execute(
            f"""SELECT release FROM {HISTORY}.lineage
                WHERE table_name IN ({_listed(names)}) AND inputs = ? AND code_version = ?
                GROUP BY release HAVING count(*) = {len(names)}
                ORDER BY release != ?, release LIMIT 1""",
            [_as_json(inputs), code_version, release],
        ).fetchall()
        source = found[0][0] if found else None
        if source and source != release:
            with self._transaction():
                for table in tables:
                    self._copy(source, release, table)
                self._copy(source, release, LINEAGE, names)
                self._replace(release, CHECKS, None, names)
        return source

    def earlier_checks(self, made_from: str) -> pl.DataFrame:
        """The results of a table's checks, if any release has them for this code and input."""
        query = f"SELECT DISTINCT * EXCLUDE release FROM {HISTORY}.checks WHERE made_from = ?"
        return conform(self._connection.sql(query, params=[made_from]).pl(), CHECKS)

    def headlines(self, release: str) -> dict[str, Any]:
        query = f"FROM ({HEADLINES.query}) WHERE release = ?"
        return self._connection.sql(query, params=[release]).pl().row(0, named=True)

    def discard(self, release: str) -> None:
        with self._transaction():
            for table in TABLES.values():
                self._replace(release, table, None)

    def record_checks(self, release: str, table: str, results: pl.DataFrame) -> None:
        with self._transaction():
            self._replace(release, CHECKS, conform(results, CHECKS), [table])

    def publish(self, release: str) -> None:
        self.versions(release, [RELEASES.name])
        try:
            self.versions(release, [table.name for table in BACKTEST])
        except InputError:  # there is none, or it is of other data or settings
            if len(self.peek(release, BACKTEST[-1])):
                self._warn("The release has changed, so its backtest is dropped")
            with self._transaction():
                self._forget(release, BACKTEST)
        identity = _identity(partial(self.peek, release))
        self._disconnect()
        publish(self._home.working, self._home.warehouse, release)
        record_draft(self._home, release, Draft(based_on=identity))

    @cached_property
    def _connection(self) -> Connection:
        self._home.create()
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            self._warn(f"Waiting for another run in {self._home.path} to finish")
            self._lock.acquire()
        if not self._home.working.exists():
            # It is made apart, so that a crash cannot leave half of one. A lost one starts from
            # what was published, so that those releases can still be rerun.
            with writing(self._home.working) as draft:
                if self._home.warehouse.exists():
                    shutil.copy(self._home.warehouse, draft)
                with connect(draft, shown=self._home.warehouse):
                    pass
            self._home.working.with_suffix(".duckdb.wal").unlink(missing_ok=True)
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

    def _forget(self, release: str, tables: Sequence[Table]) -> None:
        for table in tables:
            self._replace(release, table, None)
            self._replace(release, LINEAGE, None, [table.name])

    def _copy(self, source: str, release: str, table: Table, about: Sequence[str] = ()) -> None:
        self._replace(release, table, None, about)
        name = f"{HISTORY}.{table.name}"
        self._connection.execute(
            f"INSERT INTO {name} SELECT * REPLACE (? AS release) FROM {name} WHERE {_rows(about)}",
            [release, source],
        )

    def _replace(
        self, release: str, table: Table, frame: pl.DataFrame | None, about: Sequence[str] = ()
    ) -> None:
        """Replace the release's rows; in a table of records, only those `about` these tables."""
        name = f"{HISTORY}.{table.name}"
        self._connection.execute(f"DELETE FROM {name} WHERE {_rows(about)}", [release])
        if frame is not None:
            self._connection.register(
                "incoming", frame.with_columns(release=pl.lit(release)).to_arrow()
            )
            self._connection.execute(f"INSERT INTO {name} BY NAME FROM incoming")
            self._connection.unregister("incoming")


@dg.resource(config_schema={"home": str}, description="The working DuckDB file.")
def store_resource(context: dg.InitResourceContext) -> Iterator[Store]:
    assert context.log is not None and context.run
    home = Home.find(context.resource_config["home"])
    store = Store(home, context.log.warning, context.run.root_run_id or context.run.run_id)
    with alive(home, context.run.run_id), closing(store):
        yield store


def _identity(read: Callable[[Table], pl.DataFrame]) -> str:
    """Of a whole release."""
    return content_hash(read(LINEAGE)) + content_hash(read(RELEASES))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names))


def _rows(about: Sequence[str]) -> str:
    return "release = ?" + (f" AND table_name IN ({_listed(about)})" if about else "")


def _as_json(inputs: Mapping[str, str]) -> str:
    return json.dumps(dict(inputs), sort_keys=True)
