"""The mortality of each cohort to the end of its life, centrally and in the model's draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.dates import main_year
from outlive.mortality.forecasting.models import draw_rates
from outlive.mortality.life_tables.surface import AGES, Surface
from outlive.names import SEXES
from outlive.parallel import random_stream
from outlive.portfolio.fit_risk import FitRisk, error_factors
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_tables import OwnTables
from outlive.portfolio.ratings import curve_for, select_table
from outlive.portfolio.terms import years_to_run
from outlive.settings.sections import ReadsRunOff, ReadsSeed, ReadsValuation


class RunOffBasisSettings(ReadsSeed, ReadsValuation, ReadsRunOff, Protocol):
    """The settings that the run-off's mortality reads."""


@dataclass(frozen=True)
class MortalityDraws:
    """N draws of future mortality, relative to the central forecast."""

    moves: Floats  # (N, T, C) log deviations of the bands' rates
    level: Floats  # (N,) on every q
    by_age: Callable[[Floats, int], Floats]  # as `Surface.by_age`
    misfit: Floats | None = None  # (N, sexes, 121) the book's true hazards over its fitted ones


@dataclass(frozen=True)
class RunOffBasis:
    """The mortality of a run-off, in years from the valuation date, t = 0.

    A cohort is numbered 121·sex + its age at that date.
    """

    hazards: (
        Floats  # (T, sexes, 121) of the population or the user's tables, times any fitted curve
    )
    scale: Floats  # (T,) on q, for the margins, or a book's one level
    draws: Callable[[], MortalityDraws] | None = None  # made on first use, as that takes a second
    sexes: tuple[str, ...] = SEXES
    # (T, sexes, 121) the share of deaths of each cause that a policy pays on
    shares: Mapping[str, Floats] = field(default_factory=dict)
    fade: Floats | None = None  # (121,) the share of a policy's loading that acts at each age
    select: Floats | None = None  # (sexes, 121 ages at selection, policy years) on a first life's q

    @property
    def years(self) -> int:
        """The number of years T until the youngest life has died."""
        return len(self.hazards)

    def q(self) -> Floats:
        """Return the central probabilities of death, (cohorts, T). At age 121 they are 1."""
        by_age = -np.expm1(-self.hazards) * self.scale[:, None, None]
        return self.by_cohort(by_age.clip(max=1), beyond=1)

    def by_cohort(self, by_age: Floats, beyond: float) -> Floats:
        """Turn an array (T, sexes, 121) into one (cohorts, T), with `beyond` after the last age."""
        padded = np.pad(by_age, [(0, 0), (0, 0), (0, self.years)], constant_values=beyond)
        t = np.arange(self.years)
        diagonals = padded[t, :, AGES[:, None] + t]  # (ages, T, sexes)
        return np.ascontiguousarray(diagonals.transpose(2, 0, 1).reshape(-1, self.years))

    def drawn_q(self, cohorts: Ints, which: Ints) -> Floats:
        """Return the probabilities of death (cohorts, T, draws) in the draws numbered `which`."""
        if not self.draws:
            return np.repeat(self.q()[cohorts, :, None], len(which), axis=2)
        draws = self.draws()
        sex, age = np.divmod(cohorts, len(AGES))
        youngest = age.min()
        drawn = np.ones((len(cohorts), self.years, len(which)))
        misfit = None if draws.misfit is None else draws.misfit[which].transpose(1, 2, 0).copy()
        for t in range(min(self.years, len(AGES) - youngest)):
            in_table = np.flatnonzero(age + t < len(AGES))
            hazards = self.hazards[t, sex[in_table], age[in_table] + t, None]
            if misfit is not None:
                hazards = hazards * misfit[sex[in_table], age[in_table] + t]
            factors = draws.by_age(draws.moves[which, t], youngest + t)
            q = -np.expm1(-hazards * factors[sex[in_table], age[in_table] - youngest])
            drawn[in_table, t] = np.minimum(q * self.scale[t] * draws.level[which], 1)
        return drawn


def run_off_basis(
    surface: Surface,
    first_year: int,
    policies: pl.DataFrame,
    own_level: tuple[float, float | None],
    settings: RunOffBasisSettings,
    year_gone: float = 0.0,
    own_tables: OwnTables | None = None,
    fitted: FittedBasis | None = None,
) -> RunOffBasis:
    """Return the mortality of the policies, from the valuation date until all have died.

    That date is `year_gone` of the way through `first_year`. Each year from it has the hazards of
    two calendar years by their shares, and the draws and causes of the one that holds more of it.
    A book with no `fitted` basis may have one level, which `own_level` gives with the shape of its
    gamma posterior.
    """
    projection = surface.projection
    level, level_shape = own_level
    own_tables = own_tables or OwnTables()
    sexes = tuple(surface.sexes["sex"])
    years = first_year + np.arange(years_to_run(policies))
    main_years = main_year(first_year, year_gone) + np.arange(len(years))
    count = settings.run_off.draws

    @cache
    def draws() -> MortalityDraws:
        rng = random_stream(settings.seed, "run-off")
        _, rates_with_factors = draw_rates(projection, main_years, count, rng)
        moves = np.log(rates_with_factors / projection.rates(main_years))
        misfit = None
        if fit_risk := FitRisk.of(fitted, level_shape):
            effects = fit_risk.by_age(policies, sexes, from_date[0])
            misfit = error_factors(rng.standard_normal((count, effects.shape[-1])), effects)
        return MortalityDraws(moves, np.ones(count), surface.by_age, misfit)

    years_ahead = (years + year_gone - projection.last_year).clip(min=0)
    scale = level * settings.valuation.scale(years_ahead)
    causes = policies["benefit_cause"].drop_nulls().unique().sort().to_list()
    shares = _cause_shares(surface, main_years, causes)
    hazards = own_tables.hazards(surface, np.append(years, years[-1] + 1))
    from_date = (1 - year_gone) * hazards[:-1] + year_gone * hazards[1:]
    fade = None
    if fitted:
        from_date *= curve_for(fitted, sexes)
        fade = fitted.fade
    select = select_table(own_tables, sexes)
    return RunOffBasis(from_date, scale, draws, sexes, shares, fade, select)


def _cause_shares(surface: Surface, years: Ints, causes: list[str]) -> dict[str, Floats]:
    """Return each cause's share of the deaths, (T, sexes, 121). An age has its band's share."""
    if not causes:
        return {}
    projection = surface.projection
    weights = projection.by_chapter(projection.weights(years))
    band = (np.searchsorted(surface.starts, AGES, side="right") - 1).clip(min=0)
    shares = {}
    for cause in causes:
        by_cell = weights[..., projection.chapters.causes.index(cause)]
        shares[cause] = by_cell.reshape(len(years), len(surface.sexes), -1)[..., band]
    return shares
