"""The user's base table and improvement scale, and the mortality that they give."""

import polars as pl

from assets.stage import stage
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.life_tables.surface import Surface, SurfaceSettings
from outlive.portfolio.own_tables import OwnTables
from resources.frames import empty
from warehouse.tables import own_tables as tables


@stage(*tables.AS_READ, group="ingest")
def given_tables(input_files: pl.DataFrame) -> list[pl.DataFrame]:
    """Read the user's base table and improvement scale."""
    return [empty(table) for table in tables.AS_READ]


@stage(tables.REFERENCE_TABLE, group="life_tables")
def reference_table(
    settings: SurfaceSettings,
    own_tables: OwnTables,
    projections: Projections,
    life_table: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
) -> pl.DataFrame:
    """Tabulate mortality on the user's tables, for the years of the life table."""
    if not own_tables.are_given:
        return empty(tables.REFERENCE_TABLE)
    surface = Surface(life_table_parameters, projections.every_age, population_by_age, settings)
    return own_tables.tabulated(surface, life_table["year"].unique().sort().to_numpy())
