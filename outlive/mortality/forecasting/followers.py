"""The calibrated model's young bands, following another model of the older ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.mortality.forecasting.layer import Moves
from outlive.mortality.forecasting.projection import Projection


class WithFollowers(Projection):
    """The model `older`, with the young bands of `calibrated`.

    Each keeps the gap that it has there from the older bands' mean log rate, and that gap's risk.
    """

    drifts = True

    def __init__(self, older: Projection, calibrated: Projection) -> None:
        causes = list(calibrated.experience.causes[1:])
        super().__init__(calibrated.chapters, causes, calibrated.last_year)
        self.name = older.name
        self.years_fitted = older.years_fitted
        self.first_older_age = older.first_older_age
        self._older = older
        self._calibrated = calibrated
        self._is_older = self.chapters.ages >= older.first_older_age

    def rates(self, years: Ints) -> Floats:
        calibrated = np.log(self._calibrated.rates(years))
        return np.exp(self._lasting(calibrated, np.log(self._older.rates(years))))

    def fading_excess(self, years: Ints) -> Floats:
        return self._older.fading_excess(years)

    def carried_drift(self, yearly_drift: Floats, years: Ints, eta: float) -> Floats:
        older_drift = yearly_drift.ravel()[self._is_older].reshape(len(yearly_drift), -1)
        older = self._older.carried_drift(older_drift, years, eta)
        calibrated = self._calibrated.carried_drift(yearly_drift, years, eta)
        carried = self._lasting(calibrated.reshape(len(years), -1), older.reshape(len(years), -1))
        return carried.reshape(calibrated.shape)

    def weights(self, years: Ints) -> Floats:
        return self._calibrated.weights(years)

    def sigma(self) -> Floats:
        return self._calibrated.sigma()

    def draw_sigma(self, count: int) -> Floats:
        return self._calibrated.draw_sigma(count)

    def draw_weights(
        self, years: Ints, rng: np.random.Generator, trend: bool = True
    ) -> Iterator[Floats]:
        return self._calibrated.draw_weights(years, rng, trend)

    def draw_moves(self, years: Ints, count: int, rng: np.random.Generator) -> Moves:
        older = self._older.draw_moves(years, count, rng)
        calibrated = self._calibrated.draw_moves(years, count, rng.spawn(1)[0])
        return replace(
            older,
            parameters=self._lasting(calibrated.parameters, older.parameters),
            trend=self._lasting(calibrated.trend, older.trend),
            shock=self._passing(calibrated.shock, older.shock),
        )

    def _lasting(self, calibrated: Floats, older: Floats) -> Floats:
        """Return every cell's values, with the young moved as the older bands' mean is."""
        change = older - calibrated[..., self._is_older]
        return self._with_older(calibrated + change.mean(axis=-1, keepdims=True), older)

    def _passing(self, calibrated: Floats, older: Floats) -> Floats:
        """Return every cell's values, with the young moved as the nearest older band is."""
        older_sexes = self._older.cells["sex"].to_list()
        nearest = [older_sexes.index(sex) for sex in self.cells["sex"]]
        change = older - calibrated[..., self._is_older]
        return self._with_older(calibrated + change[..., nearest], older)

    def _with_older(self, values: Floats, older: Floats) -> Floats:
        values[..., self._is_older] = older
        return values
