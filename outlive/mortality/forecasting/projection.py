"""What the life table and the loss need of a forecasting model, and the thesis's own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.mortality.cause_model.bayes.posterior import centred_on
from outlive.mortality.cause_model.model import CauseModel
from outlive.mortality.cause_model.trend import reduced_time
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.layer import Moves

_RECENT_YEARS = 5


class Projection(ABC):
    """Central rates and cause weights by age band, and draws round them.

    Draws of the same number go together; where there are fewer of one kind, they are taken in turn.
    """

    name: str
    # Whether the base loss mixes over the draws, and the life table follows the central rates.
    drifts: bool

    def __init__(self, chapters: Experience, causes: list[str] | None, last_year: int) -> None:
        """`chapters` has no causes merged. `last_year` ends the window, even if it is excluded."""
        self.chapters = chapters
        self.experience = chapters.merged(causes)
        self.cells = chapters.cells
        self.last_year = last_year
        # The years that set the level and trend of deaths from all causes.
        self.years_fitted = chapters.years
        # Any bands below this age follow the others, and have no say in them.
        self.first_older_age = int(chapters.ages.min())
        # This is the model's cause for each chapter.
        self.into = chapters.positions_in(self.experience.causes[1:])

    @abstractmethod
    def rates(self, years: Ints) -> Floats:
        """Return the central death rates (Y, C)."""

    @abstractmethod
    def weights(self, years: Ints) -> Floats:
        """Return the shares (Y, C, K + 1) of the model's causes."""

    @abstractmethod
    def sigma(self) -> Floats:
        """Return the standard deviations (K,) of the factors."""

    @abstractmethod
    def draw_sigma(self, count: int) -> Floats:
        """Return draws (count, K) of the factors' standard deviations."""

    @abstractmethod
    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        """Return draws of the logarithms of the rates, less those of `rates`."""

    @abstractmethod
    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        """Yield, for each year, the causes' shares (posterior draws, C, K + 1).

        Without `trend`, they hold parameter risk alone.
        """

    def fading_excess(self, years: Ints) -> Floats:
        """Return the excess (Y,) that `rates` carry on from a shock, as a share of the rest."""
        return np.zeros(len(years))

    def carried_drift(self, yearly_drift: Floats, years: Ints, eta: float) -> Floats:
        """Return how far (Y, sexes, bands) the log rates carry on a drift of the years fitted."""
        fitted = self.years_fitted
        time = reduced_time(np.append(years, fitted[-1]) - fitted[0] + 1, eta)
        return np.multiply.outer((time[:-1] - time[-1]).clip(min=0), yearly_drift)

    def every_year(self, horizon: int) -> Ints:
        """Return the years from the first fitted to the last projected."""
        return np.arange(self.experience.years[0], self.last_year + horizon + 1)

    def years_ahead(self, horizon: int) -> Ints:
        """Return the `horizon` years that follow the window."""
        return self.every_year(horizon)[-horizon:]

    def draw_factors(
        self, count: int, years: int, rng: np.random.Generator, draw_sigma: bool = True
    ) -> Floats:
        """Return gamma factors (count, years, K + 1). That of cause 0 is always 1."""
        sigma = self.draw_sigma(count) if draw_sigma else self.sigma()[None]
        variances = np.maximum(sigma**2, 1e-18)[:, None]
        drawn = rng.gamma(1 / variances, variances, (count, years, variances.shape[2]))
        return np.pad(drawn, [(0, 0), (0, 0), (1, 0)], constant_values=1)

    def by_chapter(self, weights: Floats) -> Floats:
        """Turn weights of the model's causes into weights of all the chapters and `other`."""
        return weights[..., self.into] * self._shares

    @cached_property
    def _shares(self) -> Floats:
        """Each chapter's recent part in its merged cause, by cell; equal parts if none has died."""
        recent = self.chapters.deaths[-_RECENT_YEARS:].sum(axis=0) + 1e-9
        return recent / (recent @ np.equal.outer(self.into, self.into))


class Thesis(Projection):
    """The cause model's trends, taken as they are. Its draws hold parameter risk alone."""

    name = "thesis"
    drifts = False

    def __init__(
        self,
        chapters: Experience,
        causes: list[str] | None,
        last_year: int,
        model: CauseModel,
        draws: CauseModel,
    ) -> None:
        super().__init__(chapters, causes, last_year)
        self.model = model
        self.draws = centred_on(draws, model)

    def rates(self, years: Ints) -> Floats:
        return self.model.rates(years)

    def weights(self, years: Ints) -> Floats:
        return self.model.weights(years)

    def sigma(self) -> Floats:
        return self.model.sigma

    def draw_sigma(self, count: int) -> Floats:
        return in_turn(self.draws.sigma, count)

    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        moves = in_turn(np.log(self.draws.rates(years) / self.rates(years)), count)
        none = np.broadcast_to(0.0, moves.shape)
        return Moves(moves, none, none)

    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        return (self.draws.weights(year[None])[:, 0] for year in years)


def in_turn(draws: Floats, count: int) -> Floats:
    """Return `count` of the draws, starting again from the first when they run out."""
    return draws[np.arange(count) % len(draws)]
