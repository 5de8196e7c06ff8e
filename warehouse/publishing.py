"""Adding a release to the published warehouse, all at once or not at all."""

import os
import shutil
from pathlib import Path

from warehouse.database import Connection, connect, quoted
from warehouse.registry import TABLES
from warehouse.schema import HISTORY, Table
from warehouse.tables.records import RELEASES
from warehouse.views import VIEWS


def publish(working: Path, published: Path, release: str) -> None:
    """Build the next warehouse beside the last, and rename it into place.

    The published file is never opened as a database, so a user's session neither blocks this nor
    sees half of it. Only the named release comes from the working file: a failed rerun of another
    cannot leak out. The caller holds the lock on the working file.
    """
    draft = working.with_name("next_warehouse.duckdb")
    try:
        for source, copy in ((published, draft), (_log(published), _log(draft))):
            copy.unlink(missing_ok=True)
            if published.exists() and source.exists():
                shutil.copy(source, copy)
        with connect(draft, shown=published) as connection:
            connection.execute(f"ATTACH {quoted(str(working))} AS source (READ_ONLY); BEGIN")
            for name in TABLES:
                table, rows = f"{HISTORY}.{name}", f"WHERE release = {quoted(release)}"
                connection.execute(f"DELETE FROM {table} {rows}")
                connection.execute(f"INSERT INTO {table} BY NAME FROM source.{table} {rows}")
            create_views(connection)
            connection.execute("COMMIT; DETACH source; CHECKPOINT")
        _flush(draft)
        # A log left by a user's own writes is in the draft now, and must not be replayed on it.
        _log(published).unlink(missing_ok=True)
        draft.replace(published)
        if os.name == "posix":
            _flush(published.parent)
    finally:
        draft.unlink(missing_ok=True)


def create_views(connection: Connection) -> None:
    query = f"SELECT arg_max(release, published_at) FROM {HISTORY}.releases"
    [(latest,)] = connection.execute(query).fetchall()
    for name, table in TABLES.items():
        rows = (
            "ORDER BY published_at DESC"
            if table is RELEASES
            else f"WHERE release = {quoted(latest)}"
        )
        connection.execute(f"CREATE OR REPLACE VIEW main.{name} AS FROM {HISTORY}.{name} {rows}")
        _comment(connection, "VIEW", f"main.{name}", table)
        _comment(connection, "TABLE", f"{HISTORY}.{name}", table)
    for view in VIEWS:
        name = view.table.name
        connection.execute(f"CREATE OR REPLACE VIEW {HISTORY}.{name} AS {view.query}")
        rows = "" if view.is_of_every_release else f"WHERE release = {quoted(latest)}"
        connection.execute(f"CREATE OR REPLACE VIEW main.{name} AS FROM {HISTORY}.{name} {rows}")
        for schema in ("main", HISTORY):
            _comment(connection, "VIEW", f"{schema}.{name}", view.table)


def _comment(connection: Connection, kind: str, name: str, table: Table) -> None:
    """Put the registry's descriptions on a table or a view."""
    statements = [f"COMMENT ON {kind} {name} IS {quoted(table.meaning)}"] + [
        f'COMMENT ON COLUMN {name}."{column.name}" IS {quoted(column.comment)}'
        for column in table.stored_columns
    ]
    connection.execute(";".join(statements))


def _log(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
