"""Stage 7: the value of all the book's future cash flows, and the capital that they need."""

from datetime import date
from typing import Protocol

import polars as pl

from assets.stage import stage
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.life_tables.surface import CLOSURE_RESTS_ON, Surface, SurfaceSettings
from outlive.names import YIELD_CURVE
from outlive.portfolio.own_experience import level_in_use
from outlive.portfolio.terms import youngest_life
from outlive.settings.sections import ReadsFiles, ReadsRunOff
from outlive.sources.book_files.curve_file import read_curve
from outlive.sources.guessing.trial import advising
from outlive.valuation.basis import RunOffBasisSettings, run_off_basis
from outlive.valuation.results import RunOffValueSettings, value_run_off
from resources.archive import Archive
from resources.frames import empty
from warehouse.tables import valuation


class _CurveSettings(ReadsFiles, ReadsRunOff, Protocol):
    """The settings that say how to read the curve, or what rate to take without one."""


class _RunOffSettings(SurfaceSettings, RunOffBasisSettings, RunOffValueSettings, Protocol):
    """The settings that the run-off and its basis read."""


@stage(
    valuation.YIELD_CURVE,
    valuation.CURVE_NOTES,
    group="valuation",
    input_files=[YIELD_CURVE],
)
def spot_rates(
    settings: _CurveSettings,
    input_files: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    archive: Archive,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Read the yield curve at the valuation date, or make a flat one at the settings' rate."""
    no_notes = empty(valuation.CURVE_NOTES)
    for file in archive.fetch(input_files, YIELD_CURVE):
        valuation_date = date(valuation_basis["valuation_year"][0], 1, 1)
        with advising([file], settings.files, YIELD_CURVE):
            curve = read_curve(file, settings.files, valuation_date)
        notes = [(file.name, note, False) for note in curve.skipped]
        notes += [(file.name, doubt, True) for doubt in curve.doubts]
        return curve.rows, pl.DataFrame(notes, no_notes.schema, orient="row")
    flat = {"term": 1, "rate": settings.run_off.interest, "file": None, "place": None}
    return pl.DataFrame([flat]), no_notes


@stage(
    *valuation.RESULTS,
    group="valuation",
)
def run_off(
    settings: _RunOffSettings,
    policies: pl.DataFrame,
    yield_curve: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    experience_level: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
    projections: Projections,
) -> list[pl.DataFrame]:
    """Value the book's future cash flows, with their provisions and capital."""
    year = valuation_basis["valuation_year"][0]
    level = level_in_use(experience_level)
    projection = projections.covering(min(youngest_life(policies), CLOSURE_RESTS_ON))
    surface = Surface(life_table_parameters, projection, population_by_age, settings)
    basis = run_off_basis(surface, year, policies, level, settings)
    tables = value_run_off(policies, basis, yield_curve, year, settings)
    return [tables[table.name].with_columns(valuation_year=year) for table in valuation.RESULTS]
