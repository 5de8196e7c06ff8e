"""The book's best estimate under each forecasting model."""

from typing import Protocol

import polars as pl

from outlive.errors import InputError
from outlive.mortality.forecasting.gapc import SPECIFICATIONS
from outlive.mortality.forecasting.models import PROJECTIONS, Projections
from outlive.mortality.life_tables.surface import CLOSURE_RESTS_ON, Surface, SurfaceSettings
from outlive.parallel import in_parallel
from outlive.portfolio.assumptions import Assumptions, AssumptionSettings
from outlive.portfolio.curves import forces
from outlive.portfolio.terms import youngest_life
from outlive.valuation.basis import RunOffBasis, RunOffBasisSettings, run_off_basis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value


class ModelRiskSettings(SurfaceSettings, RunOffBasisSettings, AssumptionSettings, Protocol):
    """The settings that the best estimate under each model reads."""


def value_on_each_model(
    policies: pl.DataFrame,
    projections: Projections,
    life_table_parameters: pl.DataFrame,
    population_by_age: pl.DataFrame,
    own_level: tuple[float, float | None],
    curve: pl.DataFrame,
    year: int,
    settings: ModelRiskSettings,
    inflation_curve: pl.DataFrame | None = None,
    year_gone: float = 0.0,
) -> pl.DataFrame:
    """Return each model's best estimate at the date that is `year_gone` through the year.

    A note says why a model has none, or that it fits the book's ages badly.
    """
    youngest = youngest_life(policies)
    assumptions = Assumptions.of(settings, inflation_curve)
    in_use = projections.in_use.name

    def basis_under(name: str) -> RunOffBasis:
        projection = projections.named(name, min(youngest, CLOSURE_RESTS_ON))
        if youngest < projection.chapters.ages.min():
            raise InputError(
                f"The book has a life aged {youngest}, below the model's youngest band. Lower "
                "model.min_age."
            )
        surface = Surface(life_table_parameters, projection, population_by_age, settings)
        return run_off_basis(surface, year, policies, own_level, settings, year_gone)

    bases = {in_use: basis_under(in_use)}
    book = GroupedBook(policies, bases[in_use], assumptions.premiums_in_advance, assumptions)
    notes: dict[str, str | None] = {}
    for name in PROJECTIONS:
        try:
            bases[name] = bases.get(name) or basis_under(name)
        except InputError as error:
            notes[name] = str(error)
    for name in bases.keys() & SPECIFICATIONS:
        notes[name] = projections.challenger(name).misfit(youngest)

    market_forces = forces(curve["term"].to_numpy(), curve["rate"].to_numpy(), bases[in_use].years)

    def best_estimate(basis: RunOffBasis) -> float:
        return float(fair_value(book.on(basis), market_forces).best_estimate.sum())

    values = dict(zip(bases, in_parallel(best_estimate, bases.values()), strict=True))
    rows = [(name, values.get(name), notes.get(name)) for name in PROJECTIONS]
    schema = {"model": pl.String, "best_estimate": pl.Float64, "note": pl.String}
    return pl.DataFrame(rows, schema, orient="row").with_columns(
        difference=pl.col("best_estimate") - values[in_use], in_use=pl.col("model") == in_use
    )
