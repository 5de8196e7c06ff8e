"""The tables that a book's own experience gives."""

import polars as pl

from outlive.portfolio.actual_to_expected import actual_to_expected
from outlive.portfolio.basis_fit import fit_basis
from outlive.portfolio.own_experience import level_in_use, levels_of
from outlive.settings.own_basis import OwnBasisSettings


def experience_tables(
    measured: pl.DataFrame, sexes: list[str], settings: OwnBasisSettings
) -> dict[str, pl.DataFrame]:
    """Return the tables by name, from the rows of `measure`. One level has no fitted basis."""
    levels = levels_of(measured)
    level, _ = level_in_use(levels)
    fitted = fit_basis(measured, sexes) if settings.fit == "smooth" else None
    comparison = actual_to_expected(measured, fitted, level)
    tables = {"experience_level": levels, "actual_to_expected": comparison}
    return tables | (fitted.tables() if fitted else {})
