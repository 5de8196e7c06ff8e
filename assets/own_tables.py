"""The user's base table and improvement scale, and the mortality that they give."""

from typing import Protocol

import polars as pl

from assets.stage import stage
from outlive.errors import InputError
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.life_tables.official import beside_official
from outlive.mortality.life_tables.surface import Surface, SurfaceSettings
from outlive.names import BASE_TABLE, DATA, IMPROVEMENT, TABLE_ROLES
from outlive.portfolio.own_tables import OwnTables
from outlive.settings.sections import ReadsFiles, ReadsOwnBasis
from outlive.sources.book_files.tables import government_actuary
from outlive.sources.book_files.tables.base_table import read_base_table
from outlive.sources.book_files.tables.scale import read_scale, require_years_from
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.packing import unpack
from outlive.sources.published.official_tables import ONLY_COMPARED
from resources.archive import Archive
from resources.frames import empty
from warehouse.tables import own_tables as tables


class _TableSettings(ReadsFiles, ReadsOwnBasis, Protocol):
    """The settings that say how to read the user's tables."""


@stage(*tables.AS_READ, group="ingest", input_files=[BASE_TABLE, IMPROVEMENT])
def given_tables(
    settings: _TableSettings, input_files: pl.DataFrame, archive: Archive
) -> list[pl.DataFrame]:
    """Read the user's base table and improvement scale."""
    ultimate = empty(tables.BASE_TABLE)
    select = empty(tables.SELECT_RATES)
    scale = empty(tables.IMPROVEMENT_SCALE)
    notes: list[tuple[str, str]] = []
    if files := _unpacked(input_files, BASE_TABLE, archive):
        ultimate, select, notes = read_base_table(files, settings.own_basis, settings.files)
    if files := _unpacked(input_files, IMPROVEMENT, archive):
        scale, scale_notes = read_scale(files, settings.own_basis, settings.files)
        require_years_from(ultimate, scale)
        notes += scale_notes
    table_notes = pl.DataFrame(notes, empty(tables.TABLE_NOTES).schema, orient="row")
    return [ultimate, select, scale, table_notes]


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


@stage(tables.OFFICIAL_COMPARISON, group="life_tables", input_files=[DATA, *TABLE_ROLES])
def official_comparison(
    input_files: pl.DataFrame, data_files: pl.DataFrame, life_table: pl.DataFrame, archive: Archive
) -> pl.DataFrame:
    """Set the Australian Life Tables beside ours, if they are among the tables or the data."""
    is_official = pl.col("note").str.contains(ONLY_COMPARED, literal=True)
    names = data_files.filter(is_official)["file"].str.split("/").list.first()
    in_data = archive.fetch(input_files.filter(pl.col("file").is_in(names.implode())), DATA)
    given = [file for role in TABLE_ROLES for file in archive.fetch(input_files, role)]
    for packed in [*given, *in_data]:
        for file in filter(government_actuary.is_official, unpack(packed)):
            return beside_official(government_actuary.read_for_comparison(file), life_table)
    return empty(tables.OFFICIAL_COMPARISON)


def _unpacked(input_files: pl.DataFrame, role: str, archive: Archive) -> list[SourceFile]:
    packed = archive.fetch(input_files, role)
    files = [file for outer in packed for file in unpack(outer) if not file.is_hidden]
    if packed and not files:
        raise InputError(f"{packed[0].name} holds no table. Give {role} a file that does.")
    return files
