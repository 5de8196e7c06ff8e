"""The delay in notifying a book's deaths, as an over-dispersed Poisson triangle.

Periods are counted back from the extract date, so that the latest diagonal is whole. The model's
estimates are then the chain ladder's, which have a closed form however many cells are empty.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from outlive.arrays import Flags, Floats, Ints
from outlive.risk.reserving.triangle import Triangle, shares_by_delay

MONTHS = {"month": 1, "quarter": 3, "year": 12}
ENOUGH_DEATHS = 30
_YEAR = 365
_DAY = np.timedelta64(1, "D")
_MOST_USUAL_DELAY = 12  # periods
_LEAST_CELL_MEAN = 2  # deaths; Pearson's statistic is wild in emptier cells
_LEAST_FREEDOM = 10


@dataclass(frozen=True)
class StudyPeriods:
    """The periods from a study's extract date back to its start. Period 0 is the latest.

    Attributes:
        edges: The day after the extract date, and then each period's first day.
        studied: The same days, moved to within the study.
    """

    name: str
    edges: np.ndarray
    studied: np.ndarray

    @classmethod
    def suited_to(cls, notifications: pl.DataFrame, study: dict[str, Any]) -> "StudyPeriods":
        """Choose the shortest period of which a dozen cover 95% of the delays."""
        delays = (notifications["date_notified"] - notifications["date_of_death"]).dt.total_days()
        usual_months = np.quantile(delays.to_numpy(), 0.95) * 12 / _YEAR
        suitable = (name for name in MONTHS if usual_months <= _MOST_USUAL_DELAY * MONTHS[name])
        name = next(suitable, "year")
        start = np.datetime64(study["start_date"], "D")
        end = np.datetime64(study["end_date"], "D") + _DAY
        closing = np.datetime64(study["extract_date"], "D") + _DAY
        years = study["extract_date"].year - study["start_date"].year + 2
        steps = pl.Series([f"-{months}mo" for months in range(0, 12 * years + 1, MONTHS[name])])
        edges = pl.Series([closing.item()] * len(steps)).dt.offset_by(steps).to_numpy()
        edges = edges[: (edges > start).sum() + 1]
        return cls(name, edges, edges.clip(start, end))

    @property
    def days(self) -> Floats:
        """The number of each period's days that are in the study."""
        return -np.diff(self.studied) / _DAY

    @property
    def is_whole(self) -> Flags:
        """Whether all of each period is in the study."""
        return np.diff(self.studied) == np.diff(self.edges)

    @property
    def ages(self) -> Floats:
        """The periods from the middle of each one's studied days to the extract date."""
        days_ago = (self.edges[0] - self.studied) / _DAY
        middles = (days_ago[:-1] + days_ago[1:]) / 2
        return np.interp(middles, (self.edges[0] - self.edges) / _DAY, np.arange(len(self.edges)))

    def of(self, dates: pl.Series) -> Ints:
        """Return the period that each date is in."""
        return len(self.edges) - 1 - np.searchsorted(self.edges[::-1], dates.to_numpy(), "right")


@dataclass(frozen=True)
class DelayFit:
    """The model of some deaths, each of which counts for its amount.

    Attributes:
        died: The period of each death.
        delays: The periods from that to its notification.
    """

    periods: StudyPeriods
    died: Ints
    delays: Ints
    amounts: Floats

    @cached_property
    def triangle(self) -> Triangle:
        """The whole periods' amounts. Those of a part period have other delays."""
        origins = np.flatnonzero(self.periods.is_whole)[::-1]
        is_fitted = self.periods.is_whole[self.died]
        delays = self.delays[is_fitted]
        claims = np.zeros((len(origins), delays.max(initial=1) + 1))
        np.add.at(claims, (origins[0] - self.died[is_fitted], delays), self.amounts[is_fitted])
        claims[np.arange(claims.shape[1]) > origins[:, None]] = np.nan
        return Triangle(claims)

    @cached_property
    def shares(self) -> Floats:
        """The share that is notified by each delay of the triangle."""
        return _shares(*self.triangle.development())

    @property
    def reported(self) -> Floats:
        """The share of each period's deaths that is notified by the extract date."""
        return self._reported(self.shares)

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate, but no less than that of independent deaths of these amounts."""
        least = float(self.amounts @ self.amounts / self.amounts.sum())
        claims = self.triangle.claims
        increments = np.diff(self.shares, prepend=0) * self.triangle.is_known
        seen = increments.sum(axis=1)
        ultimates = np.nansum(claims, axis=1) / np.where(seen > 0, seen, np.inf)
        means = ultimates[:, None] * increments
        is_telling = means >= _LEAST_CELL_MEAN * least
        parameters = is_telling.any(axis=0).sum() + is_telling.any(axis=1).sum() - 1
        freedom = is_telling.sum() - parameters
        if freedom < _LEAST_FREEDOM:
            return least
        pearson = ((claims - means)[is_telling] ** 2 / means[is_telling]).sum()
        return max(float(pearson / freedom), least)

    @property
    def unreported(self) -> Floats:
        """The expected amount still to be notified, for each period of death."""
        days = self.periods.days
        daily = (self._notified @ self._pools) / ((days * self.reported) @ self._pools)
        return (self._pools @ daily) * days * (1 - self.reported)

    @property
    def emergence(self) -> Floats:
        """The expected amount to be notified in each period after the extract date."""
        outstanding = 1 - self.reported
        ultimates = self.unreported / np.where(outstanding > 0, outstanding, np.inf)
        steps = range(len(self.shares) + 1)
        notified_by = [ultimates @ self._reported(self.shares, step) for step in steps]
        return np.diff(notified_by)

    def simulate(self, trials: int, rng: np.random.Generator) -> Floats:
        """Return outcomes of the total still to be notified, with parameter and process risk.

        Each inverse development factor is beta, and each pool's level is gamma. The total is then
        compound Poisson, with gamma amounts that give it the model's dispersion.
        """
        earlier, later = (
            rng.gamma(amounts / self.dispersion, size=(trials, len(amounts)))
            for amounts in self.triangle.development()
        )
        reported = self._reported(_shares(earlier, later))
        days = self.periods.days
        shapes = self._notified @ self._pools / self.dispersion + 0.5  # under Jeffreys's prior
        totals = self.dispersion * rng.gamma(shapes, size=(trials, len(shapes)))
        odds = ((days * (1 - reported)) @ self._pools) / ((days * reported) @ self._pools)
        mean_amount = self.amounts.mean()
        deaths = rng.poisson((totals * odds).sum(axis=1).clip(min=0) / mean_amount)
        scale = self.dispersion - mean_amount
        if scale <= 1e-9 * mean_amount:
            return deaths * mean_amount
        return rng.gamma(deaths * mean_amount / scale, scale)

    @property
    def _notified(self) -> Floats:
        return np.bincount(self.died, self.amounts, len(self.periods.days)).astype(float)

    def _reported(self, shares: Floats, later: int = 0) -> Floats:
        """Return each period's share notified `later` periods after the extract date."""
        # The share by a delay is that of a whole period, whose mean death is half a period older.
        delays = np.arange(shares.shape[-1])
        ages = self.periods.ages + later
        weights = np.array([np.interp(ages, delays + 0.5, unit) for unit in np.eye(len(delays))])
        return shares @ weights

    @cached_property
    def _pools(self) -> Floats:
        """Return which periods share one level of deaths a day, (periods, pools).

        On its own, a thin recent period with no death notified would have none to come. So
        periods are pooled until they should have enough, or have a year's worth of notifications.
        """
        days_seen = self.periods.days * self.reported
        effective_deaths = self.amounts.sum() / self.dispersion
        enough_days = min(ENOUGH_DEATHS * days_seen.sum() / effective_deaths, _YEAR)
        members = []
        pool = 0
        gathered = 0.0
        for days in days_seen:
            if gathered >= enough_days:
                pool += 1
                gathered = 0.0
            members.append(pool)
            gathered += days
        return np.eye(pool + 1)[members]


def _shares(earlier: Floats, later: Floats) -> Floats:
    """Return the share by each delay. One that no death has reached adds nothing."""
    totals = earlier + later
    return shares_by_delay(np.divide(earlier, totals, out=np.ones_like(totals), where=totals > 0))
