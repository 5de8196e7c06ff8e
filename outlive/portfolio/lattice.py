"""A book reduced to what its distribution depends on: intensities by factor and size of loss."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from outlive.arrays import Flags, Floats, Ints

# An amount this close to a whole number of units, relatively, is one: 0.3/0.1 is not quite 3.
_WHOLE = 1e-12


@dataclass(frozen=True)
class Lattice:
    unit: float
    sizes: Ints  # (J,) the losses that can occur, in units, ascending and without 0
    intensities: Floats  # (K + 1, J) λ_kj of definition 11.18
    variances: Floats  # (K + 1,) σ_k², which is 0 for k = 0

    def log_generating(self, sums: Floats) -> Floats:
        """log E[z^S], from Σ_j λ_kj (z^j − 1) for each factor k along the last axis."""
        random = self.variances > 0
        s = self.variances[random]
        return sums[..., ~random].sum(-1) - (np.log1p(-s * sums[..., random]) / s).sum(-1)

    def upper_limit(self, tail: float) -> int:
        """An n with P(S > n) ≤ tail, by Chernoff's bound P(S ≥ n) ≤ E[exp(θS)] / exp(θn)."""
        if not len(self.sizes):
            return 0

        def limit(theta: float) -> float:
            sums = (self.intensities * np.expm1(theta * self.sizes)).sum(axis=1)
            if (self.variances * sums >= 1).any():
                return np.inf
            return (float(self.log_generating(sums)) - np.log(tail)) / theta

        # Every θ gives a true bound. The bounds fall and then rise, so stop at the turn.
        theta, best = 200 / self.sizes[-1], np.inf
        while (bound := limit(theta)) <= best:
            theta, best = theta / 1.2, bound
        return int(np.ceil(best))


def round_to_lattice(
    intensity: Floats, weights: Floats, amounts: Floats, variances: Floats, unit: float
) -> Lattice:
    """Stochastic rounding: an amount goes to the two nearest units, in shares that keep its mean."""
    table, seen = _bin(intensity, weights, amounts, unit, int(amounts.max(initial=0) / unit) + 3)
    sizes = np.flatnonzero(seen[1:]) + 1
    return Lattice(unit, sizes, np.ascontiguousarray(table[sizes].T), np.append(0, variances))


@njit(cache=True)
def _bin(
    intensity: Floats, weights: Floats, amounts: Floats, unit: float, length: int
) -> tuple[Floats, Flags]:
    table = np.zeros((length, weights.shape[1]))
    seen = np.zeros(length, np.bool_)
    for i in range(len(amounts)):
        units = amounts[i] / unit
        if abs(units - np.rint(units)) <= _WHOLE * units:
            units = np.rint(units)
        below = int(units)
        for size, share in ((below, 1 - (units - below)), (below + 1, units - below)):
            if share * intensity[i] > 0:
                seen[size] = True
                for k in range(weights.shape[1]):
                    table[size, k] += share * intensity[i] * weights[i, k]
    return table, seen
