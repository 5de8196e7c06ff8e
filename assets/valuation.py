"""Stage 7: the value of all the book's future cash flows, and the capital that they need."""

from collections.abc import Callable

import polars as pl

from assets.stage import stage
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.surface import Surface
from outlive.names import YIELD_CURVE
from outlive.portfolio.own_experience import level_in_use
from outlive.settings.model import Settings
from outlive.sources.curve_file import read_curve
from outlive.valuation.basis import run_off_basis
from outlive.valuation.results import value_run_off
from resources.archive import Archive
from warehouse.tables import valuation


@stage(
    valuation.YIELD_CURVE,
    group="valuation",
    settings=["files", "run_off"],
    input_files=[YIELD_CURVE],
)
def spot_rates(
    settings: Settings, input_files: pl.DataFrame, archive: Archive, progress: Callable[[str], None]
) -> pl.DataFrame:
    for file in archive.fetch(input_files, YIELD_CURVE):
        found = read_curve(file, settings.files)
        for note in found.skipped:
            progress(f"Skipped in {file.name}: {note}")
        return found.rows
    flat = {"term": 1, "rate": settings.run_off.interest, "file": None, "place": None}
    return pl.DataFrame([flat])


@stage(
    *valuation.RESULTS,
    group="valuation",
    settings=[
        *("run_off", "investment", "ruin", "risk", "seed"),
        *("valuation", "exposure", "life_table"),
    ],
)
def run_off(
    settings: Settings,
    policies: pl.DataFrame,
    yield_curve: pl.DataFrame,
    valuation_basis: pl.DataFrame,
    experience_level: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
    projections: Projections,
) -> list[pl.DataFrame]:
    year, level = valuation_basis["valuation_year"][0], level_in_use(experience_level)
    surface = Surface(life_table_parameters, projections.in_use, population_by_age, settings)
    basis = run_off_basis(surface, year, policies, level, settings)
    tables = value_run_off(policies, basis, yield_curve, year, settings)
    return [tables[table.name].with_columns(valuation_year=year) for table in valuation.RESULTS]
