"""The format that the working file and the published warehouse share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from outlive.errors import InputError
from warehouse.registry import TABLES

FORMAT_VERSION = 1
# Holds every release of every table. Schema `main` has views of the latest.
HISTORY = "history"

Connection = duckdb.DuckDBPyConnection


def quoted(text: str) -> str:
    """Text as an SQL literal, for statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


@contextmanager
def connect(
    path: Path, *, read_only: bool = False, shown: Path | None = None
) -> Iterator[Connection]:
    """Open one of Outlive's files, creating it if need be. Messages call it `shown`."""
    name = shown or path
    try:
        # A new file takes the storage format that any SQL client since DuckDB 1.0 can open.
        storage: dict[str, Any] = (
            {} if path.exists() else {"storage_compatibility_version": "v1.0.0"}
        )
        connection = duckdb.connect(path, read_only=read_only, config=storage)
    except duckdb.Error as error:
        remedy = (
            "Close the program that has it open; `duckdb -readonly` lets others read it too."
            if "lock" in str(error).lower().split()
            else "Restore it from a backup, or move it away."
        )
        raise InputError(f"{name} cannot be opened: {error}\n{remedy}") from None
    with connection:
        connection.execute("SET enable_progress_bar = false")
        found = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
        if not found and not read_only:
            _create(connection)
        elif ("warehouse_format",) not in found:
            raise InputError(f"{name} was not written by Outlive. Move it, or use another --home.")
        [(version,)] = connection.execute("SELECT format_version FROM warehouse_format").fetchall()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{name} has format {version}, and this Outlive reads up to format "
                f"{FORMAT_VERSION}. Upgrade Outlive, or use another --home."
            )
        yield connection


def _create(connection: Connection) -> None:
    connection.execute(
        f"""
        BEGIN;
        CREATE SCHEMA {HISTORY};
        CREATE TABLE warehouse_format AS SELECT {FORMAT_VERSION} AS format_version;
        COMMENT ON TABLE warehouse_format IS 'The format of this file.';
        COMMENT ON COLUMN warehouse_format.format_version IS 'Rises when stored tables change.';
        """
    )
    for table in TABLES.values():
        # A guarded table takes nulls, so that its checks can say where they are.
        columns = ", ".join(
            f'"{column.name}" {column.type}'
            + ("" if column.nullable or table.guarded else " NOT NULL")
            for column in table.stored_columns
        )
        connection.execute(f"CREATE TABLE {HISTORY}.{table.name} ({columns})")
    connection.execute("COMMIT")
