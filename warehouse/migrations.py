"""Bringing a file of an older format up to this one."""

import duckdb

from warehouse.registry import TABLES
from warehouse.schema import HISTORY

# For each format, what must be said of older rows beyond giving them the new tables and columns.
_STATEMENTS = {
    2: [
        *(
            f"UPDATE {HISTORY}.{table} SET method = 'approximate' WHERE method = 'map'"
            for table in ("parameters", "factor_realisations", "model_fit")
        ),
        f"UPDATE {HISTORY}.single_age_experience SET graduated = false",
        f"UPDATE {HISTORY}.portfolio SET lacks_century = false, deferment = 0, indexation = 0",
        f"UPDATE {HISTORY}.comparability_factors SET first_year = 1979, last_year = 1996",
        f"""INSERT INTO {HISTORY}.input_files BY NAME
            SELECT DISTINCT if(kind = 'portfolio', kind, 'data') AS role, file, sha256, bytes,
                   release
            FROM {HISTORY}.source_files WHERE kind != 'ignored'""",
    ],
}
FORMAT_VERSION = max(_STATEMENTS)


def create(connection: duckdb.DuckDBPyConnection) -> None:
    """Make a new file's tables."""
    connection.execute(
        f"""
        BEGIN;
        CREATE SCHEMA {HISTORY};
        CREATE TABLE warehouse_format AS SELECT {FORMAT_VERSION} AS format_version;
        COMMENT ON TABLE warehouse_format IS 'The format of this file.';
        COMMENT ON COLUMN warehouse_format.format_version IS 'Rises when stored tables change.';
        """
    )
    _match_registry(connection)
    connection.execute("COMMIT")


def migrate(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """In one transaction. Rows that were stored before a column existed have nulls in it."""
    connection.execute("BEGIN")
    _match_registry(connection)
    for later in range(version + 1, FORMAT_VERSION + 1):
        for statement in _STATEMENTS[later]:
            connection.execute(statement)
    connection.execute(f"UPDATE warehouse_format SET format_version = {FORMAT_VERSION}; COMMIT")


def _match_registry(connection: duckdb.DuckDBPyConnection) -> None:
    """Add the tables and columns that are missing, and allow the nulls that are now declared."""
    query = (
        "SELECT table_name, column_name, is_nullable FROM duckdb_columns() "
        f"WHERE schema_name = '{HISTORY}'"
    )
    found = {
        (table, column): nullable
        for table, column, nullable in connection.execute(query).fetchall()
    }
    for table in TABLES.values():
        name = f"{HISTORY}.{table.name}"
        # A guarded table takes nulls, so that its checks can say where they are.
        nullable = {each: each.nullable or table.guarded for each in table.stored_columns}
        if (table.name, "release") not in found:
            columns = (
                f'"{c.name}" {c.type}{"" if null else " NOT NULL"}' for c, null in nullable.items()
            )
            connection.execute(f"CREATE TABLE {name} ({', '.join(columns)})")
            continue
        for column, null in nullable.items():
            if (table.name, column.name) not in found:
                connection.execute(f'ALTER TABLE {name} ADD COLUMN "{column.name}" {column.type}')
            elif null and not found[table.name, column.name]:
                connection.execute(f'ALTER TABLE {name} ALTER "{column.name}" DROP NOT NULL')
