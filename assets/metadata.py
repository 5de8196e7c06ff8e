"""What the Dagster UI shows of each table: its description, columns, first rows and key figures."""

from collections.abc import Iterable, Sequence
from typing import Any

import dagster as dg

from resources.inputs import asset_key
from resources.releases import PARTITIONS
from resources.store import Store
from warehouse.schema import HISTORY, Table
from warehouse.tables.records import LINEAGE

REUSED = "reused from"
_YEARS = {"first year": "min(year)", "last year": "max(year)"}
_BASE_LOSS = "scenario = 'base' AND variable = 'loss' AND measure ="
# Aggregates over the table's rows of one release.
_KEY_FIGURES = {
    "raw_cause_deaths": _YEARS,
    "raw_population": _YEARS,
    "deaths": _YEARS | {"deaths": "sum(deaths)", "deaths adjusted": "sum(deaths_adjusted)"},
    "parameters": {"least effective sample size": "min(ess)", "greatest R-hat": "max(r_hat)"},
    "validation": {"least share accepted": "min(accepted)"},
    "life_table": _YEARS,
    "portfolio": {"lives": "sum(count)", "annual payments": "sum(count * annual_payment)"},
    "risk_measures": {
        "mean loss": f"max(value) FILTER ({_BASE_LOSS} 'mean')",
        "value at risk, 99.5%": f"max(value) FILTER ({_BASE_LOSS} 'var' AND level = 0.995)",
    },
    "provisions": {"best estimate": "max(value) FILTER (measure = 'best_estimate')"},
    "backtest_scores": {
        "calibrated coverage": "max(coverage_90) FILTER (model = 'calibrated' AND horizon IS NULL)"
    },
}


def specs(
    tables: Sequence[Table], group: str, inputs: Iterable[str], version: str
) -> list[dg.AssetSpec]:
    """An asset for each table and each of its parts, described from the registry."""
    deps = [asset_key(name) for name in inputs]
    return [
        dg.AssetSpec(
            asset_key(name),
            deps=deps,
            description=table.meaning
            if name == table.name
            else f"The part of {table.name} that is about {name.partition('.')[2]}.",
            group_name=group,
            partitions_def=PARTITIONS,
            code_version=version,
            kinds={"duckdb"},
            metadata={
                "dagster/table_name": f"{HISTORY}.{table.name}",
                "dagster/column_schema": _schema(table),
            },
        )
        for table in tables
        for name in table.versioned_names
    ]


def materialised(
    store: Store, release: str, tables: Sequence[Table], source: str | None = None
) -> list[dg.MaterializeResult]:
    """`source` is the release that the tables were copied from, if they were."""
    lineage = store.peek(release, LINEAGE).rows_by_key("table_name", named=True, unique=True)
    return [
        dg.MaterializeResult(
            asset_key=asset_key(name),
            data_version=dg.DataVersion(lineage[name]["data_version"]),
            metadata={"dagster/row_count": lineage[name]["row_count"]}
            | (_glance(store, release, table) if name == table.name else {})
            | ({REUSED: source} if source else {}),
        )
        for table in tables
        for name in table.versioned_names
    ]


def _schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(c.name, c.type, c.comment, dg.TableColumnConstraints(c.nullable))
            for c in table.stored_columns
        ]
    )


def _glance(store: Store, release: str, table: Table) -> dict[str, Any]:
    names = [column.name for column in table.columns]
    rows = store.select(release, table, [f'"{name}"::VARCHAR' for name in names], limit=5)
    records = [dg.TableRecord(dict(zip(names, row, strict=True))) for row in rows]
    schema = dg.TableSchema([dg.TableColumn(name) for name in names])
    found: dict[str, Any] = {"preview": dg.MetadataValue.table(records, schema)}
    if figures := _KEY_FIGURES.get(table.name):
        [values] = store.select(release, table, list(figures.values()), limit=1)
        found |= {name: x for name, x in zip(figures, values, strict=True) if x is not None}
    return found
