"""The exact distribution by a recursion that is linear in its length, with positive terms only.

With d_k = 1 + σ_k² Σ_j λ_kj, a_kj = λ_kj/d_k and g_n = P(S = n):

    log g_0 = −Σ_k log(d_k)/σ_k²              h_k,0 = g_0
    g_n     = (1/n) Σ_k Σ_j j·a_kj·h_k,n−j
    h_k,n   = g_n + σ_k² Σ_j a_kj·h_k,n−j

It gives the same numbers as lemma 11.19 of Hirz (2015), whose cost is quadratic.
"""

import math

import numpy as np
from numba import njit, uint64

from outlive.arrays import Floats, Ints
from outlive.portfolio.lattice import Lattice

# g_0 underflows for any real book, so the series are kept as multiples of a power of two.
_RESCALE_BITS = 300
# Scaled terms below this are far smaller as probabilities. Left in, they become slow denormals.
_NEGLIGIBLE = 1e-250
# Sizes closer than this share a run, with zeros between: a vector step costs less than a new run.
_GAP = 16


def recursion_work(lattice: Lattice, last: int) -> float:
    """Roughly the number of multiplications."""
    runs = 1 + np.count_nonzero(np.diff(lattice.sizes) > _GAP)
    return float(last) * len(lattice.variances) * (len(lattice.sizes) + _GAP * runs)


def recurse(lattice: Lattice, last: int) -> Floats:
    """P(S = n) for n = 0 … last. Every size must be positive."""
    if not len(lattice.sizes):
        return np.ones(1)
    lattice = lattice.merged()
    totals = lattice.intensities.sum(axis=1)
    a = lattice.intensities / (1 + lattice.variances * totals)[:, None]
    exponent, remainder = divmod(float(lattice.log_generating(-totals)), math.log(2))

    # Sizes are laid out from the largest down, so that they and the series run the same way.
    sizes = lattice.sizes[::-1]
    steps = -np.diff(sizes)
    is_start = np.append(True, steps > _GAP)
    slots = np.append(0, np.cumsum(np.where(steps > _GAP, 1, steps)))
    packed, sized = np.zeros((2, len(a), slots[-1] + 1))
    packed[:, slots], sized[:, slots] = a[:, ::-1], a[:, ::-1] * sizes
    runs = np.append(slots[is_start], slots[-1] + 1)
    g_0 = math.exp(remainder)
    return _kernel(
        packed, sized, runs, sizes[is_start], lattice.variances, g_0, int(exponent), last
    )


@njit(cache=True, fastmath={"reassoc", "contract"}, nogil=True)
def _kernel(
    a: Floats,
    ja: Floats,
    runs: Ints,
    run_sizes: Ints,
    variances: Floats,
    g_0: float,
    exponent: int,
    last: int,
) -> Floats:
    factors, reach = len(variances), run_sizes[0]
    # Only the last `reach` terms of each h_k are needed: they slide along a short buffer.
    h = np.zeros((factors, reach + max(reach, 1024)))
    own = np.empty(factors)
    probabilities = np.empty(last + 1)
    h[:, reach] = g_0
    probabilities[0] = math.ldexp(g_0, max(exponent, -2000))
    at = reach
    for n in range(1, last + 1):
        at += 1
        if at == h.shape[1]:
            h[:, :reach] = h[:, at - reach :]
            at = reach
        g = 0.0
        for k in range(factors):
            plain = 0.0
            for r in range(len(run_sizes)):
                # Unsigned indices need no wrap-around test, which lets the loop vectorise.
                slot, back = uint64(runs[r]), uint64(at - run_sizes[r])
                for i in range(uint64(runs[r + 1] - runs[r])):
                    term = h[k, back + i]
                    plain += a[k, slot + i] * term
                    g += ja[k, slot + i] * term
            own[k] = variances[k] * plain
        g /= n
        for k in range(factors):
            h[k, at] = g + own[k] if g + own[k] > _NEGLIGIBLE else 0.0
        probabilities[n] = math.ldexp(g, exponent) if exponent > -2000 else 0.0
        if g > 2.0**_RESCALE_BITS:
            exponent += _RESCALE_BITS
            for k in range(factors):
                for i in range(at - reach, at + 1):
                    big_enough = h[k, i] > _NEGLIGIBLE * 2.0**_RESCALE_BITS
                    h[k, i] = h[k, i] * 2.0**-_RESCALE_BITS if big_enough else 0.0
    return probabilities
