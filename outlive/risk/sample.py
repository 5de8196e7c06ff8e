"""Risk measures of simulated outcomes, with confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, ndtri

from outlive.arrays import Floats
from outlive.risk.distribution import Distribution


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Sample:
    """Simulated outcomes, and risk measures with confidence intervals."""

    outcomes: Floats

    def distribution(self) -> Distribution:
        return Distribution.from_outcomes(self.outcomes)

    def mean(self, confidence: float = 0.95) -> Estimate:
        return _normal(self.outcomes, confidence)

    def sd(self, confidence: float = 0.95) -> Estimate:
        variance = _normal((self.outcomes - self.outcomes.mean()) ** 2, confidence)
        return Estimate(*np.sqrt([variance.value, max(variance.low, 0), variance.high]).tolist())

    def quantile(self, level: float, confidence: float = 0.95) -> Estimate:
        """The interval is between order statistics. It is infinite where the paths are too few."""
        paths = len(self.outcomes)
        below = bdtr(np.arange(paths + 1), paths, level)
        low, high = np.searchsorted(below, [(1 - confidence) / 2, (1 + confidence) / 2])
        ordered = np.concatenate([[-np.inf], np.sort(self.outcomes), [np.inf]])
        return Estimate(
            self.distribution().quantile(level), float(ordered[low]), float(ordered[high + 1])
        )

    def expected_shortfall(self, level: float, confidence: float = 0.95) -> Estimate:
        var = self.distribution().quantile(level)
        return _normal(var + np.maximum(self.outcomes - var, 0) / (1 - level), confidence)


def _normal(terms: Floats, confidence: float) -> Estimate:
    mean = float(terms.mean())
    margin = float(ndtri((1 + confidence) / 2) * terms.std(ddof=1) / np.sqrt(len(terms)))
    return Estimate(mean, mean - margin, mean + margin)
