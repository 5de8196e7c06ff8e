"""A distribution on finitely many points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlive.arrays import Floats
from outlive.errors import InputError

# A level this close to a step of the distribution function, relatively, counts as on it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Distribution:
    """Probabilities on ascending values.

    One that `aggregate` computed also carries its `method`, its loss `unit`, and in `error` a
    bound on the probability that the method left out.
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
        if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
            raise InputError("values must be finite and strictly ascending.")
        if not ((probabilities >= 0).all() and abs(probabilities.sum() - 1) <= 1e-6):
            raise InputError("probabilities must be at least 0, and sum to 1.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", probabilities)

    def __rsub__(self, total: float) -> "Distribution":
        """The distribution of `total` − X."""
        return replace(
            self, values=total - self.values[::-1], probabilities=self.probabilities[::-1]
        )

    def mean(self) -> float:
        return float((self.values * self.probabilities).sum())

    def variance(self) -> float:
        return float(((self.values - self.mean()) ** 2 * self.probabilities).sum())

    def sd(self) -> float:
        return float(np.sqrt(self.variance()))

    def quantile(self, level: float) -> float:
        """The lower quantile, or value at risk: the least x with P(X ≤ x) ≥ level."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, as in 0.995, and {level} does not.")
        # Each tail is summed from its own end, where the terms are small.
        if level <= 0.5:
            index = np.searchsorted(self._at_most, level * (1 - _ROUNDING))
        else:
            index = np.count_nonzero(self._above > (1 - level) * (1 + _ROUNDING))
        return float(self.values[index])

    def expected_shortfall(self, level: float) -> float:
        """The mean of the quantiles above `level`: VaR + E[(X − VaR)⁺]/(1 − level).

        This form is right when the level falls inside an atom (Hirz 2015, chapter 5).
        """
        var = self.quantile(level)
        excess = (np.maximum(self.values - var, 0) * self.probabilities).sum()
        return float(var + excess / (1 - level))

    @cached_property
    def _at_most(self) -> Floats:
        return np.cumsum(self.probabilities)

    @cached_property
    def _above(self) -> Floats:
        return np.append(np.cumsum(self.probabilities[:0:-1])[::-1], 0)
