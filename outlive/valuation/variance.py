"""Where the variance of a book's present value comes from (Fischer 2004, chapter 3).

The financial part is that of the value's expectation given the returns, which is its orthogonal
projection on them. The rest is biometric. Of that, the part from independent deaths grows with the
number of lives, so pooling removes it; the part from shared mortality grows with its square.
"""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.compiled import njit
from outlive.valuation.contracts import Contracts, GroupedBook, net_outgo, rated
from outlive.valuation.interest import Returns


@dataclass(frozen=True)
class Variance:
    financial: float
    systematic: float
    poolable: float

    def at_size(self, times: float) -> "Variance":
        """Of a like book with so many times the lives."""
        return Variance(
            times**2 * self.financial, times**2 * self.systematic, times * self.poolable
        )


def split_variance(expected: Floats, poolable: float, returns: Returns) -> Variance:
    """`expected` (N, T + 1) has the expected cash flows in each draw of mortality."""
    mean, covariance = returns.discount_moments(expected.shape[1] - 1)
    centre = expected.mean(axis=0)
    spread = (expected - centre).T @ (expected - centre) / len(expected)
    systematic = (spread * (covariance + np.outer(mean, mean))).sum()
    return Variance(float(centre @ covariance @ centre), float(systematic), poolable)


def poolable_variances(book: GroupedBook, forces: Floats, returns: Returns) -> Floats:
    """For one life of each policy, on central mortality: Hattendorff's sum, with random returns."""
    first, second = (returns.yearly_discount(len(forces), power) for power in (1, 2))
    return _hattendorff(book.policies, book.q, book.shares, book.timing(forces), first, second)


@njit(cache=True, nogil=True)
def _hattendorff(
    c: Contracts, table: Floats, shares: Floats, timing: Floats, w1: Floats, w2: Floats
) -> Floats:
    found = np.empty(len(c.cohort))
    for i in range(len(c.cohort)):
        # A survivor's reserve is random through later returns: r1 and r2 are its moments.
        r1 = r2 = variance = 0.0
        index, back = (1 + c.indexation[i]) ** float(c.end[i]), 1 / (1 + c.indexation[i])
        for t in range(c.end[i] - 1, -1, -1):
            index *= back
            q, share = (
                rated(table[c.cohort[i], t], c.multiplier[i]),
                shares[c.cause[i], c.cohort[i], t],
            )
            s0, s1, d0, d1, rider = net_outgo(c, i, t, index, timing, share)
            p, now, later = 1 - q, d0 - s0, d1 - s1
            at_risk = now**2 + 2 * now * w1[t] * (later - r1)
            at_risk += w2[t] * (later**2 - 2 * later * r1 + r2)
            variance = p * q * at_risk + w2[t] * (q * share * (1 - share) * rider**2 + p * variance)
            e0, e1 = p * s0 + q * d0, p * s1 + q * d1
            y1, y2 = e1 + p * r1, e1**2 + 2 * e1 * p * r1 + p**2 * r2
            r1, r2 = e0 + w1[t] * y1, e0**2 + 2 * e0 * w1[t] * y1 + w2[t] * y2
        found[i] = max(variance, 0.0)
    return found
