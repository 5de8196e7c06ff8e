"""The working DuckDB file: where each stage's tables are kept until the release is published."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dagster as dg
import polars as pl
from filelock import FileLock, Timeout

from outlive.errors import InputError
from resources.drafts import Draft, create_working_file, prepare_drafts, read_draft, write_draft
from resources.frames import conform, content_hash, empty, read_table, rows_of_parts
from resources.gate import require_sound
from resources.home import Home
from resources.liveness import alive
from resources.published import published
from warehouse.database import Connection, connect, quoted
from warehouse.publishing import publish
from warehouse.registry import TABLES, table_of
from warehouse.schema import HISTORY, Table
from warehouse.tables.forecasts import BACKTEST, BACKTEST_SCORES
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
        self._home = home
        self._warn = warn
        self._run = run
        self._resumed: set[str] = set()
        self._lock = FileLock(home.lock)
        self._opened = ExitStack()

    def close(self) -> None:
        """Close the working file, and let the next run have its turn."""
        self._disconnect()
        self._lock.release(force=True)

    def resume(self, release: str) -> None:
        """Go back to the release as it is published, unless the working copy may stand.

        It may not if another run gave it inputs and then failed, or if the warehouse has been
        restored from a backup. Neither may reach the user as a rerun.
        """
        if release in self._resumed:
            return
        self._resumed.add(release)
        draft = read_draft(self._connection, release)  # first, as it takes the lock for the rest
        if draft.run == self._run or not self._home.warehouse.exists():
            return
        with published(self._home) as warehouse:
            if release not in warehouse.names:
                return
            read_published = partial(read_table, warehouse.connection, release)
            as_published = Draft(based_on=_identity(read_published))
            if draft == as_published:
                return
            with self._transaction():
                if _identity(partial(self.peek, release)) != as_published.based_on:
                    self._warn(f"Taking {release} as it is published, not as it was last worked on")
                    for table in TABLES.values():
                        self._replace(release, table, read_published(table))
                write_draft(self._connection, release, as_published)

    def begin(self, release: str) -> None:
        """Mark what this run now stores for the release as standing only if it is published."""
        assert self._lock.is_locked
        self._resumed.add(release)
        write_draft(self._connection, release, Draft(run=self._run))

    def versions(
        self, release: str, names: Iterable[str], *, unchecked: bool = False
    ) -> dict[str, str]:
        """Return the tables' data versions, if they and all behind them are current and checked.

        A check sets `unchecked`, as it has yet to judge them.
        """
        self.resume(release)
        lineage = self.peek(release, LINEAGE)
        checks = self.peek(release, CHECKS)
        return require_sound(release, list(names), lineage, checks, unchecked, self._home)

    def load(self, release: str, names: Sequence[str], *, unchecked: bool = False) -> Loaded:
        """Return the tables, on the same terms as `versions`."""
        versions = self.versions(release, names, unchecked=unchecked)
        tables = dict.fromkeys(map(table_of, names))
        return Loaded({table.name: self.peek(release, table) for table in tables}, versions)

    def select(
        self, release: str, table: Table, expressions: Sequence[str], limit: int
    ) -> list[tuple[Any, ...]]:
        """Return up to `limit` rows of SQL expressions over the release's rows of a table."""
        query = f"SELECT {', '.join(expressions)} FROM {HISTORY}.{table.name} WHERE release = ?"
        return self._connection.execute(f"{query} LIMIT {limit}", [release]).fetchall()

    def peek(self, release: str, table: Table) -> pl.DataFrame:
        """Return a table as it stands, sound or not. It is empty if it was never stored."""
        return read_table(self._connection, release, table)

    def save(
        self,
        release: str,
        frames: Mapping[Table, pl.DataFrame],
        inputs: Mapping[str, str],
        code_version: str,
        forget: Sequence[Table] = (),
    ) -> dict[str, str]:
        """Replace the tables, drop their old checks, and return their data versions.

        `inputs` has the data versions that they were made from. The tables in `forget` are deleted
        in the same transaction.
        """
        records = []
        with self._transaction():
            for table, frame in frames.items():
                conformed = conform(frame, table)
                self._replace(release, table, conformed)
                records += [
                    (name, len(rows), content_hash(rows), code_version, _as_json(inputs))
                    for name, rows in _versioned_rows(table, conformed).items()
                ]
            lineage = pl.DataFrame(records, empty(LINEAGE).schema, orient="row")
            saved_names = lineage["table_name"].to_list()
            self._replace(release, LINEAGE, lineage, saved_names)
            self._replace(release, CHECKS, None, saved_names)
            self._forget(release, forget)
        return dict(lineage.select("table_name", "data_version").iter_rows())

    def reuse(
        self, release: str, tables: Sequence[Table], inputs: Mapping[str, str], code_version: str
    ) -> str | None:
        """Copy the tables from a release that made them from the same inputs and code.

        Return the name of that release, which may be this one, or None if there is none.
        """
        names = [table.name for table in tables]
        matches = self._connection.execute(
            f"""SELECT release FROM {HISTORY}.lineage
                WHERE table_name IN ({_listed(names)}) AND inputs = ? AND code_version = ?
                GROUP BY release HAVING count(*) = {len(names)}
                ORDER BY release != ?, release LIMIT 1""",
            [_as_json(inputs), code_version, release],
        ).fetchall()
        source = matches[0][0] if matches else None
        if source and source != release:
            with self._transaction():
                for table in tables:
                    self._copy(source, release, table)
                self._copy(source, release, LINEAGE, names)
                self._replace(release, CHECKS, None, names)
        return source

    def earlier_checks(self, made_from: str) -> pl.DataFrame:
        """Return the results of a table's checks, if any release has them for this input."""
        query = f"SELECT DISTINCT * EXCLUDE release FROM {HISTORY}.checks WHERE made_from = ?"
        return conform(self._connection.sql(query, params=[made_from]).pl(), CHECKS)

    def headlines(self, release: str) -> dict[str, Any]:
        """Return the release's headline figures, whether or not it is published."""
        query = f"FROM ({HEADLINES.query}) WHERE release = ?"
        return self._connection.sql(query, params=[release]).pl().row(0, named=True)

    def discard(self, release: str) -> None:
        """Delete the release from the working file."""
        with self._transaction():
            for table in TABLES.values():
                self._replace(release, table, None)

    def record_checks(self, release: str, table: str, results: pl.DataFrame) -> None:
        """Replace the results of a table's checks."""
        with self._transaction():
            self._replace(release, CHECKS, conform(results, CHECKS), [table])

    def publish(self, release: str) -> None:
        """Add the release to the warehouse if it is sound, with its backtest if that is current."""
        self.versions(release, [RELEASES.name])
        try:
            # Its tables are stored together, and every format has this one.
            self.versions(release, [BACKTEST_SCORES.name])
        except InputError:  # there is none, or it is of other data or settings
            if len(self.peek(release, BACKTEST_SCORES)):
                self._warn("The release has changed, so its backtest is dropped")
            with self._transaction():
                self._forget(release, BACKTEST)
        identity = _identity(partial(self.peek, release))
        self._disconnect()
        publish(self._home.working, self._home.warehouse, release)
        write_draft(self._connection, release, Draft(based_on=identity))

    @cached_property
    def _connection(self) -> Connection:
        self._home.create()
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            self._warn(f"Waiting for another run in {self._home.path} to finish")
            self._lock.acquire()
        create_working_file(self._home)
        connection = self._opened.enter_context(connect(self._home.working))
        prepare_drafts(connection, self._home)
        return connection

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
        rows = f"SELECT * REPLACE (? AS release) FROM {name} WHERE {_condition(about)}"
        self._connection.execute(f"INSERT INTO {name} {rows}", [release, source])

    def _replace(
        self, release: str, table: Table, frame: pl.DataFrame | None, about: Sequence[str] = ()
    ) -> None:
        """Replace the release's rows; in a table of records, only those `about` these tables."""
        name = f"{HISTORY}.{table.name}"
        self._connection.execute(f"DELETE FROM {name} WHERE {_condition(about)}", [release])
        if frame is not None:
            incoming = frame.with_columns(release=pl.lit(release))
            self._connection.register("incoming", incoming.to_arrow())
            self._connection.execute(f"INSERT INTO {name} BY NAME FROM incoming")
            self._connection.unregister("incoming")


@dg.resource(config_schema={"home": str}, description="The working DuckDB file.")
def store_resource(context: dg.InitResourceContext) -> Iterator[Store]:
    """Give a run its store, and show that the run is alive for as long as it has it."""
    assert context.log is not None and context.run
    home = Home.find(context.resource_config["home"])
    first_run = context.run.root_run_id or context.run.run_id
    store = Store(home, context.log.warning, first_run)
    with alive(home, context.run.run_id), closing(store):
        yield store


def _identity(read: Callable[[Table], pl.DataFrame]) -> str:
    """Return a hash of a whole release, whose tables `read` gives."""
    return content_hash(read(LINEAGE)) + content_hash(read(RELEASES))


def _versioned_rows(table: Table, frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Return the content of the table and of each of its parts, by their names in the lineage."""
    # When a release was published is no part of its content.
    content = frame.drop("published_at", strict=False)
    parts = [rows_of_parts(content, [part]) for part in table.parts]
    return dict(zip(table.versioned_names, [content, *parts], strict=True))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names))


def _condition(about: Sequence[str]) -> str:
    """Return SQL that picks a release's rows, or just its records `about` some tables."""
    return "release = ?" + (f" AND table_name IN ({_listed(about)})" if about else "")


def _as_json(inputs: Mapping[str, str]) -> str:
    return json.dumps(dict(inputs), sort_keys=True)
