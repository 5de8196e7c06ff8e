"""The mortality that a book is measured and valued against: the user's tables, or else ours.

A base table replaces our level, and an improvement scale our trend. What they leave is the model's.
"""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from outlive.arrays import Floats, Ints, axis, to_frame
from outlive.errors import InputError
from outlive.mortality.life_tables.surface import AGES, Surface, close
from outlive.names import SEXES
from outlive.portfolio.ages import FIRST_LIFE, SPOUSE
from outlive.portfolio.in_force import refuse_policies

# A finite hazard whose q is 1 to the last digit.
_CERTAIN_DEATH = 40.0
# A calendar year's rates are those of its middle.
_MID_YEAR = 0.5


class OwnTables:
    """The user's base table, its select rates and their improvement scale. Any may be empty.

    Attributes:
        has_level: Whether there is a base table.
        has_trend: Whether there is an improvement scale.
        select_years: The length of the select period, which is 0 if there is none.
    """

    def __init__(
        self,
        base_table: pl.DataFrame | None = None,
        select_rates: pl.DataFrame | None = None,
        improvement_scale: pl.DataFrame | None = None,
    ) -> None:
        self._base = _by_sex(base_table)
        self._scale = _by_sex(improvement_scale)
        select = _by_sex(select_rates)
        self.has_level = bool(self._base)
        self.has_trend = bool(self._scale)
        self.select_years = max((max(rows["duration"]) + 1 for rows in select.values()), default=0)
        # The last duration stands for all that follow the select period.
        self._select = np.ones((len(SEXES), len(AGES), self.select_years + 1))
        for sex, rows in select.items():
            selected_at = rows["age_at_selection"].to_numpy()
            duration = rows["duration"].to_numpy()
            ultimate = _probability(_closed_hazards(self._base[sex]))[selected_at + duration]
            self._select[SEXES.index(sex), selected_at, duration] = rows["q"].to_numpy() / ultimate

    @property
    def are_given(self) -> bool:
        """Whether the user has given either table."""
        return self.has_level or self.has_trend

    def hazards(self, surface: Surface, years: Ints) -> Floats:
        """Return the ultimate hazards (Y, sexes, 121), for the surface's sexes.

        A sex or a young age that the tables lack keeps the surface's hazards. Nobody is valued on
        those: see `require_policies` and `require_experience`.
        """
        hazards = surface.hazards(years)
        if not self.are_given:
            return hazards
        for i, sex in enumerate(surface.sexes["sex"]):
            youngest = self._youngest(sex)
            if youngest is None:
                continue
            if self.has_trend:
                moved = self._on_their_trend(surface, i, sex, years)
            else:
                moved = self._on_our_trend(surface, i, sex, years)
            hazards[:, i, youngest:] = moved[:, youngest:]
        return hazards

    def select_factors(
        self, sex: ArrayLike, age_at_selection: ArrayLike, duration: ArrayLike
    ) -> Floats:
        """Return the select q over the ultimate q at the same attained age. Arguments broadcast.

        `sex` is a name, and `duration` is in whole years from 0. The factor is 1 wherever the table
        has no select rate.
        """
        sex_number = np.searchsorted(SEXES, np.asarray(sex, dtype=str))
        age = np.asarray(age_at_selection, dtype=int).clip(0, AGES[-1])
        years = np.asarray(duration, dtype=int).clip(0, self.select_years)
        return self._select[sex_number, age, years]

    def tabulated(self, surface: Surface, years: Ints) -> pl.DataFrame:
        """Return q by year, sex and age, wherever the tables give it."""
        axes = [axis("year", years), surface.sexes, axis("age", AGES)]
        rows = to_frame(axes, q=_probability(self.hazards(surface, years)))
        return rows.filter(~self._lacks(pl.col("sex"), pl.col("age")))

    def require_policies(self, policies: pl.DataFrame) -> None:
        """Refuse rated policies with a life whose sex or age the tables lack."""
        if not self.are_given:
            return
        for life, subject in ((FIRST_LIFE, "whose life"), (SPOUSE, "whose spouse")):
            sex = pl.col(f"{life}sex")
            age = pl.col(f"{life}exact_age").floor().cast(pl.Int64)
            refuse_policies(
                policies.filter(age.is_not_null(), self._lacks(sex, age)),
                f"{subject} is outside the tables given",
                self._remedy("value these policies in a run of their own"),
                detail=pl.format("{}, aged {}", sex, age),
            )

    def require_experience(self, book_experience: pl.DataFrame) -> None:
        """Refuse experience at a sex or age that the tables lack."""
        if not self.are_given:
            return
        outside = book_experience.filter(self._lacks(pl.col("sex"), pl.col("age")))
        if len(outside):
            file, place, sex, age = outside.select("file", "place", "sex", "age").row(0)
            raise InputError(
                f"{file} has experience outside the tables given, as at {place}: {sex}, aged "
                f"{age}. {self._remedy('take that experience out')}"
            )

    def _youngest(self, sex: str) -> int | None:
        """Return the first age that every table has for a sex, or None if one lacks the sex."""
        given = [table for table in (self._base, self._scale) if table]
        if any(sex not in table for table in given):
            return None
        return max((table[sex]["age"][0] for table in given), default=0)

    def _lacks(self, sex: pl.Expr, age: pl.Expr) -> pl.Expr:
        youngest = {name: self._youngest(name) for name in SEXES}
        return (age < sex.replace_strict(youngest, return_dtype=pl.Int64)).fill_null(True)

    def _remedy(self, otherwise: str) -> str:
        covered = [
            f"{rows['file'][0]} has {sex}s from age {rows['age'][0]}"
            for table in (self._base, self._scale)
            for sex, rows in table.items()
        ]
        return (
            f"{'; '.join(covered)}. Give tables with every sex and age (--base-table and "
            f"--improvement may each be repeated), or {otherwise}."
        )

    def _on_their_trend(self, surface: Surface, i: int, sex: str, years: Ints) -> Floats:
        """Return the hazards (Y, 121) of one sex, with q moved from its date by the scale."""
        if self.has_level:
            start = _closed_hazards(self._base[sex])
            base_time = self._base[sex]["base_time"][0]
        else:
            last_fitted = surface.projection.years_fitted[-1:]
            start = surface.hazards(last_fitted)[0, i]
            base_time = last_fitted[0] + _MID_YEAR
        q = _probability(start) * _reduction_factors(self._scale[sex], base_time, years)
        return np.where(start < _CERTAIN_DEATH, _hazard(q), _CERTAIN_DEATH)

    def _on_our_trend(self, surface: Surface, i: int, sex: str, years: Ints) -> Floats:
        """Return the hazards (Y, 121) of one sex, moved from the table's date by the model."""
        rows = self._base[sex]
        year, share = divmod(rows["base_time"][0] - _MID_YEAR, 1)
        first_fitted = surface.projection.years_fitted[0]
        if year < first_fitted:
            raise InputError(
                f"{rows['file'][0]} is a table for {int(rows['base_time'][0])}, and the model's "
                f"improvement starts in {first_fitted}. Give a scale with --improvement, or lower "
                "model.first_year."
            )
        wanted = np.append(years, int(year) + np.arange(2))
        # The table may hold a pandemic's excess already, so what is left of ours is taken out.
        with_excess = 1 + surface.projection.fading_excess(wanted)
        underlying = surface.hazards(wanted)[:, i] / with_excess[:, None]
        ours = underlying[:-2]
        before, after = underlying[-2:]
        at_base_date = before ** (1 - share) * after**share
        start = _closed_hazards(rows)
        return np.where(start < _CERTAIN_DEATH, start * ours / at_base_date, _CERTAIN_DEATH)


def reference_in_use(reference_table: pl.DataFrame, life_table: pl.DataFrame) -> pl.DataFrame:
    """Return the population's q by year, sex and age, with the user's wherever there is one."""
    key = ["year", "sex", "age"]
    return life_table.select(*key, "q").update(reference_table.select(*key, "q"), on=key)


def _by_sex(table: pl.DataFrame | None) -> dict[str, pl.DataFrame]:
    """Return each sex's rows, youngest first."""
    if table is None or table.is_empty():
        return {}
    ordered = table.sort(pl.col("^age.*$"))
    return {rows["sex"][0]: rows for rows in ordered.partition_by("sex")}


def _hazard(q: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-q.clip(max=1)), _CERTAIN_DEATH)


def _probability(hazards: Floats) -> Floats:
    return -np.expm1(-hazards)


def _closed_hazards(rows: pl.DataFrame) -> Floats:
    """Return a table's hazards (121,), closed above its last age as the life table is."""
    youngest = rows["age"][0]
    hazards = np.pad(_hazard(rows["q"].to_numpy()), (youngest, 0), mode="edge")
    if len(hazards) == len(AGES):
        return hazards
    return close(hazards[None], len(hazards), youngest)[0]


def _reduction_factors(scale: pl.DataFrame, base_time: float, years: Ints) -> Floats:
    """Return q in each year over q at `base_time`, (Y, 121).

    The rate of year y takes q from the middle of y − 1 to the middle of y. Ages and years beyond
    the scale's have the rates of its nearest.
    """
    scale = scale.with_columns(pl.col("year").fill_null(0)).sort("year", "age")
    rates = scale["improvement"].to_numpy().reshape(scale["year"].n_unique(), -1)
    by_age = rates[:, (AGES - scale["age"][0]).clip(0, rates.shape[1] - 1)]
    base_year, share = divmod(base_time - _MID_YEAR, 1)
    span = np.arange(min(years.min(), int(base_year)), max(years.max(), int(base_year) + 1) + 1)
    steps = np.log1p(-by_age[(span - scale["year"][0]).clip(0, len(rates) - 1)])
    logs = steps.cumsum(axis=0)
    before = int(base_year) - span[0]
    at_base_time = logs[before] + share * steps[before + 1]
    return np.exp(logs[years - span[0]] - at_base_time)
