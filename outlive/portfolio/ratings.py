"""How one life's mortality departs from the book's: by its policy's loading, and by selection."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.portfolio.assumptions import LONGEST
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_experience import level_in_use
from outlive.portfolio.own_tables import OwnTables
from outlive.portfolio.terms import AGES_IN_SEX, select_row, with_every_term

# Policies whose loadings round to the same step can share a class.
_LOADING_STEP = 0.005


def lone_level(
    experience_level: pl.DataFrame, fitted: FittedBasis | None
) -> tuple[float, float | None]:
    """Return the book's one level and its gamma shape, which a fitted basis takes the place of."""
    return (1.0, None) if fitted else level_in_use(experience_level)


def with_loadings(policies: pl.DataFrame, fitted: FittedBasis | None) -> pl.DataFrame:
    """Give each policy its `loading`, which is blank if nothing was fitted."""
    if fitted is None:
        return policies.with_columns(loading=pl.lit(None, pl.Float64))
    steps = np.round(fitted.loadings(policies) / _LOADING_STEP)
    # Adding nil turns −0 into 0, which must be one class.
    return policies.with_columns(loading=steps * _LOADING_STEP + 0.0)


def curve_for(fitted: FittedBasis, sexes: Sequence[str]) -> Floats:
    """Return the factors (sexes, 121) on the reference hazards of a policy with no loading."""
    return np.exp(fitted.curve[[list(fitted.sexes).index(sex) for sex in sexes]])


def select_table(own_tables: OwnTables, sexes: Sequence[str]) -> Floats | None:
    """Return the select factors (sexes, 121 ages at selection, policy years), if there are any."""
    if not own_tables.select_years:
        return None
    axes = np.ix_(np.array(sexes), np.arange(AGES_IN_SEX), np.arange(own_tables.select_years))
    return own_tables.select_factors(*axes)


def fade_in_q(fade: Floats, q: Floats) -> Floats:
    """Return what a unit of loading adds to log q, given what it adds to the log hazard."""
    inside = q.clip(1e-12, 1 - 1e-12)
    return fade * (inside - 1) * np.log1p(-inside) / inside


def select_years(select: Floats | None) -> int:
    """Return the select period of factors (sexes, ages at selection, policy years)."""
    if select is None:
        return 0
    return int(np.flatnonzero((select != 1).any(axis=(0, 1))).max(initial=-1)) + 1


def select_scale(select: Floats | None) -> Floats:
    """Return those factors as `Scales.select`, whose first row is for lives on ultimate rates."""
    years = select_years(select)
    rows = 0 if select is None else len(select) * AGES_IN_SEX
    scale = np.ones((1 + rows, 2 * LONGEST + 1))
    if select is not None:
        scale[1:, :years] = select[..., :years].reshape(rows, years)
    return scale


def first_select_factors(policies: pl.DataFrame, sexes: Sequence[str], select: Floats) -> Floats:
    """Return each first life's select factor in the twelve months from the valuation date."""
    lives = with_every_term(policies).select(
        row=select_row(sexes, select_years(select)),
        duration=pl.col("duration").fill_null(0).clip(0, LONGEST),
    )
    row = lives["row"].to_numpy()
    duration = lives["duration"].to_numpy()
    whole = duration.astype(int)
    scale = select_scale(select)
    return scale[row, whole] + (duration - whole) * (scale[row, whole + 1] - scale[row, whole])
