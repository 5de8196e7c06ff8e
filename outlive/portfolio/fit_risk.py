"""The error in a book's fitted mortality, as R independent standard normal errors.

An array of effects has, on its last axis, what a unit of each error adds to a log hazard.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.terms import AGES_IN_SEX, with_every_term

# The lives of each sex that stand for the book at the ages still to come.
_SAMPLED_LIVES = 300


@dataclass(frozen=True)
class FitRisk:
    """The posterior of a fit, whose log ratio for some lives is `design(lives)` @ coefficients."""

    design: Callable[[pl.DataFrame], Floats]
    covariance: Floats

    @classmethod
    def of(cls, fitted: FittedBasis | None, level_shape: float | None = None) -> Self | None:
        """Return that of a fitted basis, or else of one level with this gamma shape, or None."""
        if fitted:
            return cls(fitted.design, fitted.covariance)
        if not level_shape:
            return None
        variance = np.log1p(1 / level_shape)
        return cls(lambda lives: np.ones((len(lives), 1)), np.array([[variance]]))

    def effects(self, lives: pl.DataFrame) -> Floats:
        """Return the effects (lives, R) on these lives, each at its `age`."""
        variances, directions = np.linalg.eigh(self.covariance)
        return self.design(lives) @ (directions * np.sqrt(variances.clip(min=0)))

    def by_cell(self, policies: pl.DataFrame, cells: pl.DataFrame) -> Floats:
        """Return the mean effects (C, R) on the year's deaths in each cell, weighted by amount.

        The policies are rated, and a cell is a `sex` and an `age_from`.
        """
        lives = _every_life(policies)
        numbered = cells.select("sex", "age_from").with_row_index("cell")
        places = lives.select("sex", "age_from").join(
            numbered, on=["sex", "age_from"], how="left", maintain_order="left"
        )
        weights = (lives["weight"] * lives["q"]).to_numpy()
        return mean_effects(self.effects(lives), weights, places["cell"].to_numpy(), len(cells))

    def by_age(self, policies: pl.DataFrame, sexes: Sequence[str], hazards: Floats) -> Floats:
        """Return the mean effects (sexes, 121, R) on the amounts that will reach each age.

        `hazards` (sexes, 121) say how much of each amount does.
        """
        lives = _every_life(policies)
        ages = np.arange(AGES_IN_SEX)
        by_age = np.zeros((len(sexes), len(ages), len(self.covariance)))
        for place, sex in enumerate(sexes):
            of_sex = lives.filter(sex=sex)
            if of_sex.is_empty():
                continue
            sample, amounts = _sample(of_sex)
            today = sample["age"].to_numpy().clip(max=ages[-1])
            survival = np.exp(hazards[place] - hazards[place].cumsum())
            # An age that nobody is yet to reach has the mean of them all.
            reach = np.where(ages >= today[:, None], 1 / survival[today, None].clip(min=1e-9), 1e-9)
            weights = amounts[:, None] * reach
            every_age = np.tile(ages, len(sample))
            at_every_age = sample[np.arange(len(sample)).repeat(len(ages))].with_columns(
                age=every_age
            )
            effects = self.effects(at_every_age)
            by_age[place] = mean_effects(effects, weights.ravel(), every_age, len(ages))
        return by_age


def mean_effects(effects: Floats, weights: Floats, group: Ints, groups: int) -> Floats:
    """Return the weighted mean (groups, R) of effects (n, R). An empty group has none."""
    sums = np.column_stack([np.bincount(group, weights * one, groups) for one in effects.T])
    totals = np.bincount(group, weights, groups)
    return sums / np.where(totals > 0, totals, 1)[:, None]


def error_factors(errors: Floats, effects: Floats) -> Floats:
    """Return the factors (N, …) on mortality, of mean 1, for errors (N, R) and effects (…, R)."""
    return np.exp(np.inner(errors, effects) - (effects**2).sum(axis=-1) / 2)


def _every_life(policies: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each first life and spouse, with its policy's columns and a `weight`."""
    benefit = pl.col("annual_payment") + pl.col("sum_insured") + pl.col("cause_benefit")
    # A policy with no benefit counts only where there is no other.
    first_lives = with_every_term(policies).with_columns(weight=pl.col("count") * benefit + 1e-9)
    of_spouse = {
        name: pl.col(f"spouse_{name}")
        for name in ("sex", "age", "age_from", "q")
        if f"spouse_{name}" in first_lives.columns
    }
    spouses = first_lives.drop_nulls("spouse_age").with_columns(
        weight=pl.col("weight") * pl.col("reversion").fill_null(0) + 1e-9, **of_spouse
    )
    lives = pl.concat([first_lives, spouses], how="diagonal_relaxed")
    return lives.with_columns(pl.col("age").cast(pl.Int64).clip(upper_bound=AGES_IN_SEX - 1))


def _sample(lives: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
    """Return lives at even steps through the weights, and the weight that each stands for."""
    weights = lives["weight"].to_numpy()
    if len(lives) <= _SAMPLED_LIVES:
        return lives, weights
    order = np.lexsort((weights, lives["age"].to_numpy()))
    running_total = np.cumsum(weights[order])
    steps = (np.arange(_SAMPLED_LIVES) + 0.5) / _SAMPLED_LIVES * running_total[-1]
    return lives[order[np.searchsorted(running_total, steps)]], np.ones(_SAMPLED_LIVES)
