"""A distribution on finitely many points, and its risk measures. Losses count as positive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Flags, Floats, sum_by
from outlive.errors import InputError
from outlive.risk import distortions
from outlive.risk.distortions import Distortion, require_level

# A level this close to a step of the distribution function counts as on it: 0.7 + 0.2 < 0.9.
_ROUNDING = 1e-12
# The most of a measure's weight that may rest on the tail that was left out.
_UNSEEN_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Distribution:
    """Probabilities on ascending values.

    One that Outlive computed also carries its `method`, its loss `unit`, and in `error` a bound
    on the probability that the method left out or misplaced.
    """

    values: Floats
    probabilities: Floats
    method: str | None = None
    unit: float | None = None
    error: float = 0.0

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=float)
        probabilities = np.asarray(self.probabilities, dtype=float)
        if values.ndim != 1 or values.shape != probabilities.shape or not len(values):
            raise InputError("values and probabilities must be vectors of the same length.")
        if not (np.isfinite(values[[0, -1]]).all() and (values[1:] > values[:-1]).all()):
            raise InputError("values must be finite and strictly ascending; or use from_outcomes.")
        if not (probabilities.min() >= 0 and abs(probabilities.sum() - 1) <= 1e-6):
            raise InputError("probabilities must be at least 0, and sum to 1.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", probabilities)

    @classmethod
    def from_outcomes(
        cls, outcomes: ArrayLike, probabilities: ArrayLike | None = None
    ) -> "Distribution":
        """From outcomes in any order, with repeats. They are equally likely by default."""
        values, index = np.unique(np.ravel(outcomes), return_inverse=True)
        if probabilities is None:
            return cls(values, np.bincount(index) / len(index))
        return cls(values, sum_by(index, probabilities))

    def __rsub__(self, total: float) -> "Distribution":
        """The distribution of `total` − X."""
        return replace(
            self, values=total - self.values[::-1], probabilities=self.probabilities[::-1]
        )

    def mean(self) -> float:
        return self._expect(self.values)

    def variance(self) -> float:
        return self._expect((self.values - self.mean()) ** 2)

    def sd(self) -> float:
        return float(np.sqrt(self.variance()))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X ≤ x)."""
        return np.append(0, self._at_most)[
            np.searchsorted(self.values, np.asarray(x), side="right")
        ]

    def quantile(self, level: float) -> float:
        """The lower quantile, or value at risk: the least x with P(X ≤ x) ≥ level."""
        require_level(level)
        if min(level, 1 - level) < 100 * self.error:
            raise InputError(
                f"A level of {level} is beyond this distribution's error of {self.error:.1g}."
            )
        # Each tail is summed from its own end, where the terms are small.
        if level <= 0.5:
            index = int(np.searchsorted(self._at_most, level * (1 - _ROUNDING)))
        else:
            index = int(np.count_nonzero(self._at_least[1:] > (1 - level) * (1 + _ROUNDING)))
        return float(self.values[index])

    def stop_loss(self, retention: float) -> float:
        """E[(X − retention)⁺]."""
        above = slice(np.searchsorted(self.values, retention), None)
        return float((self.probabilities[above] * (self.values[above] - retention)).sum())

    def expected_shortfall(self, level: float) -> float:
        """The mean of the quantiles above `level`: VaR + E[(X − VaR)⁺]/(1 − level).

        This form is right when the level falls inside an atom (Hirz 2015, chapter 5).
        """
        var = self.quantile(level)
        return var + self.stop_loss(var) / (1 - level)

    def tail_expectation(self, level: float) -> float:
        """The CTE, E[X | X > VaR]; VaR itself if nothing exceeds it. At an atom it exceeds ES."""
        var = self.quantile(level)
        beyond = self._expect(self.values > var)
        return var + self.stop_loss(var) / beyond if beyond else var

    def distorted(self, distortion: Distortion) -> float:
        """The mean once each P(X > x) is replaced by g(P(X > x)) (Hirz 2015, definition 4.5).

        `outlive.risk.distortions` has the usual ones. The user's own g takes and returns an
        array, and rises from g(0) = 0 to g(1) = 1.
        """
        return float((self.values * self.distorted_probabilities(distortion)).sum())

    def distorted_probabilities(self, distortion: Distortion) -> Floats:
        g = np.asarray(distortion(self._at_least), dtype=float)
        steps = g[:-1] - g[1:] if g.shape == self._at_least.shape else np.array([np.nan])
        if not (steps.min() >= -1e-9 and abs(g[0] - 1) <= 1e-9 and abs(g[-1]) <= 1e-9):
            raise InputError(
                "A distortion must map an array to one that rises from 0 at 0 to 1 at 1."
            )
        self._require_seen(float(distortion(np.array([self.error]))[0]))
        return steps

    def weighted_shortfall(self, levels: Sequence[float], weights: Sequence[float]) -> float:
        """Σ weight · ES(level), with weights that sum to 1 (Hirz 2015, definition 6.2)."""
        return self.distorted(distortions.weighted_shortfall(levels, weights))

    def beta_weighted_shortfall(self, alpha: float, beta: float) -> float:
        """For whole numbers, the mean of the β largest of α independent draws (lemma 6.21)."""
        return self.distorted(distortions.beta_weighted_shortfall(alpha, beta))

    def one_sided_moment(self, power: float, share: float = 1) -> float:
        """E[X] + share · ‖(X − E[X])⁺‖_power, which is coherent (Fischer 2004, lemma 4.8)."""
        if not (power >= 1 and 0 <= share <= 1):
            raise InputError("power must be at least 1, and share from 0 to 1.")
        mean = self.mean()
        above = (self.values > mean) & (self.probabilities > 0)
        if not above.any():
            return mean
        excess = self.values[above] - mean
        # Relative to the largest, so that a high power cannot overflow.
        top = float(excess[-1])
        moment = float((self.probabilities[above] * (excess / top) ** power).sum())
        self._require_seen(self.error / moment / power)
        return mean + share * top * moment ** (1 / power)

    def _require_seen(self, weight: float) -> None:
        if weight > _UNSEEN_WEIGHT:
            raise InputError(
                f"This measure rests on probabilities below the distribution's error of "
                f"{self.error:.1g}. Choose one that leans less on the far tail."
            )

    def _expect(self, of: Floats | Flags) -> float:
        return float((self.probabilities * of).sum())

    @cached_property
    def _at_most(self) -> Floats:
        return np.cumsum(self.probabilities)

    @cached_property
    def _at_least(self) -> Floats:
        """P(X ≥ each value), from exactly 1, and then 0."""
        sums = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0)
        return sums / sums[0]
