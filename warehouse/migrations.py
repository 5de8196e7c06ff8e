"""Bringing a file of an older format up to this one."""

import duckdb

from warehouse.registry import TABLES
from warehouse.schema import HISTORY, Column, Table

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
    3: [],
    4: [],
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
    """Bring a file of format `version` up to date, in one transaction.

    Rows that were stored before a column existed have nulls in it.
    """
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
    stored: dict[str, dict[str, bool]] = {}
    for table_name, column_name, is_nullable in connection.execute(query).fetchall():
        stored.setdefault(table_name, {})[column_name] = is_nullable
    for table in TABLES.values():
        if table.name in stored:
            _extend_table(connection, table, stored[table.name])
        else:
            _create_table(connection, table)


def _create_table(connection: duckdb.DuckDBPyConnection, table: Table) -> None:
    definitions = []
    for column in table.stored_columns:
        constraint = "" if _takes_nulls(table, column) else " NOT NULL"
        definitions.append(f'"{column.name}" {column.type}{constraint}')
    connection.execute(f"CREATE TABLE {HISTORY}.{table.name} ({', '.join(definitions)})")


def _extend_table(
    connection: duckdb.DuckDBPyConnection, table: Table, is_nullable: dict[str, bool]
) -> None:
    """Bring a stored table up to its declaration. `is_nullable` has each column that it has."""
    alter = f"ALTER TABLE {HISTORY}.{table.name}"
    for column in table.stored_columns:
        if column.name not in is_nullable:
            connection.execute(f'{alter} ADD COLUMN "{column.name}" {column.type}')
        elif _takes_nulls(table, column) and not is_nullable[column.name]:
            connection.execute(f'{alter} ALTER "{column.name}" DROP NOT NULL')


def _takes_nulls(table: Table, column: Column) -> bool:
    # A guarded table takes nulls, so that its checks can say where they are.
    return column.nullable or table.guarded
