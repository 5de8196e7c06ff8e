"""The basis that a refresh would adopt after one more year of national deaths, with no refit.

The year is judged as a refresh would judge it. If it is fitted, the calibrated model's central log
rates are linear in its surprises, as long as the variances are held. So each draw's revision is a
few numbers, its news, times loadings that all the draws share.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.mortality.forecasting.calibrated import Calibrated
from outlive.mortality.forecasting.layer import Conditioned
from outlive.mortality.forecasting.long_run import LongRun
from outlive.mortality.forecasting.models import Projections
from outlive.mortality.forecasting.projection import Projection, in_turn
from outlive.mortality.forecasting.shock_years import Verdicts, judge_next_year
from outlive.mortality.forecasting.young_bands import WithYoungBands
from outlive.parallel import one_blas_thread, random_stream

# Revisions are compared by their effect this many years on, in so many draws.
_COMPARED_AHEAD = 10
_COMPARED_DRAWS = 4000


@dataclass(frozen=True)
class NextYear:
    """N draws of a year's mortality in C cells, each with the revision that would follow it."""

    multipliers: Floats  # (N, C, chapters) on the central deaths of the book's year, with mean 1
    without_pandemics: Floats  # the same draws
    news: Floats  # (N, R)
    # For some years, the change (R, Y, C) in their central log rates for a unit of each news.
    loadings: Callable[[Ints], Floats]
    # The size of a later year's revision against this one, which may hold the news of several.
    recurring_share: float = 1.0


def draw_next_year(
    projections: Projections, youngest_age: int, year: int, count: int, seed: int
) -> NextYear:
    """Draw the mortality of `year`, and the next refresh, from the calibrated model."""
    return Refresh(projections.named(Calibrated.name, youngest_age)).draw(year, count, seed)[0]


class Refresh:
    """The next refresh of a calibrated projection, which sees the nation's deaths in `year_seen`.

    Young bands are fitted together, so with any of them the deaths of all are seen. Those cells
    are `seen.cells`.
    """

    @one_blas_thread()
    def __init__(self, projection: Projection) -> None:
        self._young = projection.young if isinstance(projection, WithYoungBands) else None
        older = self._young.older if self._young else projection
        if not isinstance(older, Calibrated):
            raise TypeError(f"The {projection.name} model has no shortcut to its next refresh.")
        self.seen = self._young.projection() if self._young else older
        self._calibrated = older
        self._history = older.history
        self._is_older = self.seen.chapters.ages >= older.first_older_age
        self._is_wanted = self.seen.chapters.ages >= projection.chapters.ages.min()

        years = self._history.next_years_fitted()
        self.year_seen = int(years[-1])
        ages = older.experience.ages
        self._older = _Update(
            older.all_causes, older.long_run, lambda long_run: long_run.paces(ages), years
        )
        if self._young:
            # The gap is measured from the older bands' central rates, whose past is revised too.
            in_level = self._older.loadings(years).mean(axis=2)
            self._gap = _Update(
                self._young.gap, older.long_run, self._young.gap_paces, years, -in_level
            )

    @one_blas_thread()
    def draw(self, year: int, count: int, seed: int) -> tuple[NextYear, Floats]:
        """Return the draws, and the log rates (N, cells seen) that the nation shows in each."""
        rng = random_stream(seed, "next year")
        years = np.unique([year, self.year_seen])
        of_book, of_nation = np.searchsorted(years, [year, self.year_seen])
        moves = self.seen.draw_moves(years, count, rng)
        ordinary = moves.parameters + moves.trend + moves.shock
        factors = self.seen.draw_factors(count, len(years), rng)

        by_factors = factors[:, of_nation] @ self.seen.weights(years)[of_nation].T
        central = self.seen.rates(years)[of_nation]
        observed = np.log(central * by_factors) + (ordinary + moves.pandemics)[:, of_nation]
        observed += self._poisson_noise(central, count, rng)

        shares = next(self.seen.draw_weights(np.array([year]), rng))[:, self._is_wanted]
        # Pairs of draws have the same shares, as they have the same variances.
        by_cause = in_turn((shares / shares.mean(axis=0)).repeat(2, axis=0), count)
        by_cause *= factors[:, of_book, None]
        by_cause *= np.exp(ordinary[:, of_book, self._is_wanted, None])
        by_cause /= by_cause.mean(axis=0)
        with_pandemics = by_cause * np.exp(moves.pandemics[:, of_book, None])
        with_pandemics /= with_pandemics.mean(axis=0)
        news = self.news(observed)
        next_year = NextYear(
            multipliers=with_pandemics[..., self.seen.into],
            without_pandemics=by_cause[..., self.seen.into],
            news=news,
            loadings=self.loadings,
            recurring_share=self._recurring_share(news, rng),
        )
        return next_year, observed

    def judge(self, observed: Floats) -> Verdicts:
        """Return the verdicts on draws (N, cells seen) of the log rates of the year seen."""
        judged = self._history.all_judged or self._history.all_causes
        # Only the older bands have a say.
        judged = judged.in_cells(judged.ages >= self.seen.first_older_age)
        older = observed[:, self._is_older]
        return judge_next_year(judged, self._history.settings, self.year_seen, older)

    def news(self, observed: Floats) -> Floats:
        """Return the news (N, R) in draws (N, cells seen) of the log rates of the year seen."""
        verdicts = self.judge(observed)
        year = np.array([self.year_seen])
        underlying = self.seen.rates(year) / (1 + self._history.fading_excess(year))
        surprises = observed - np.log(underlying) - verdicts.change[:, None]
        is_fitted = ~verdicts.is_left_out[:, None]
        carried_on = np.log1p(verdicts.excess.clip(min=0) * self._history.settings.fade)
        return np.column_stack(
            [
                is_fitted,
                is_fitted * surprises[:, self._is_older],
                is_fitted * surprises[:, ~self._is_older],
                verdicts.change,
                carried_on,
                np.ones(len(observed)),
            ]
        )

    @one_blas_thread()
    def loadings(self, years: Ints) -> Floats:
        """Return the change (R, Y, C) in the central log rates for a unit of each of the news."""
        of_fit = self._older.loadings(years)
        if self._young:
            of_fit = self._with_young(of_fit, self._gap.loadings(years))
        ahead = years - self.year_seen
        lasting = ahead >= 0
        fading = (ahead > 0) * self._history.settings.fade ** (ahead - 1).clip(min=0)
        # Only a shock in the data's last year is carried on, so any of today's is dropped.
        dropped = -np.log1p(self._history.fading_excess(years))
        of_verdict = np.array([lasting, fading, dropped])[..., None].repeat(of_fit.shape[2], axis=2)
        return np.concatenate([of_fit, of_verdict])[..., self._is_wanted]

    def _recurring_share(self, news: Floats, rng: np.random.Generator) -> float:
        """Return the spread of the revision from a year that follows the fit, over this one's."""
        older = self._calibrated
        following = older.years_fitted[-1:] + 1
        if self.year_seen == following[0]:
            return 1.0
        layer = older.all_causes
        ages = older.experience.ages
        years = np.append(older.years_fitted[1:], following)
        update = _Update(layer, older.long_run, lambda long_run: long_run.paces(ages), years)
        moves = layer.draw(following, _COMPARED_DRAWS, rng)
        noise = rng.multivariate_normal(0.0 * ages, layer.layer.noise[-1], _COMPARED_DRAWS)
        surprises = (moves.parameters + moves.trend + moves.shock)[:, 0] + noise
        usual = surprises @ update.loadings(following + _COMPARED_AHEAD)[1:, 0].mean(axis=1)
        loadings = self.loadings(np.array([self.year_seen + _COMPARED_AHEAD]))
        coming = news @ loadings[:, 0, self._is_older[self._is_wanted]].mean(axis=1)
        return float(usual.std() / coming.std())

    def _with_young(self, of_older: Floats, of_gap: Floats) -> Floats:
        """Return the loadings of every cell seen, from those of the older bands and of the gap."""
        loadings = np.zeros((*of_gap.shape[:2], len(self._is_older)))
        loadings[..., ~self._is_older] = of_gap
        shared = loadings[: len(of_older)]
        shared[..., ~self._is_older] += of_older.mean(axis=2, keepdims=True)
        shared[..., self._is_older] = of_older
        return loadings

    def _poisson_noise(self, rates: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Return antithetic normal errors (N, C) in the log rates of the latest population."""
        everyone = self._young.history.all_causes if self._young else self._history.all_causes
        is_seen = everyone.ages >= self.seen.chapters.ages.min()
        deaths = rates * everyone.population[-1, is_seen]
        half = rng.standard_normal((ceil(count / 2), len(deaths))) / np.sqrt(deaths)
        return np.stack([half, -half], axis=1).reshape(-1, len(deaths))[:count]


class _Update:
    """How a layer's central path changes when it is fitted to `years`, of which the last is new.

    The first loading is the change if that year is just as expected: the window moves on, and the
    long run starts a year later. The last C are for a surprise in each series. `revisions` (P, T)
    are what the first P news do to every series' values.
    """

    def __init__(
        self,
        layer: Conditioned,
        long_run: LongRun,
        paces: Callable[[LongRun], Floats],
        years: Ints,
        revisions: Floats | None = None,
    ) -> None:
        self._layer = layer
        self._long_run = long_run
        self._paces = paces
        expected = long_run.mean(layer, years[-1:], paces(long_run))[0]
        self._next_layer = layer.extended(years, expected)
        self._next_long_run = long_run.refitted(years)

        series = len(expected)
        revisions = np.zeros((1, len(years))) if revisions is None else revisions
        surprises = np.zeros((series, len(years), series))
        surprises[:, -1] = np.eye(series)
        changes = np.concatenate([revisions[..., None].repeat(series, axis=2), surprises])
        self._response = self._next_layer.response(changes)

    def loadings(self, years: Ints) -> Floats:
        """Return the changes (P + C, Y, C) in the central path."""
        convergence = self._next_long_run.convergence(years)
        loadings = convergence.kept(self._response(convergence.years_needed(years)), years)
        before = self._long_run.mean(self._layer, years, self._paces(self._long_run))
        after = self._next_long_run.mean(self._next_layer, years, self._paces(self._next_long_run))
        loadings[0] += after - before
        return loadings
