"""Slow, obvious versions of the algorithms, which share no code with the product."""

import itertools
import math

import numpy as np
from scipy import stats


def intensities_by_size(intensity, weights, amounts):
    """λ_kj for whole amounts, with size 0 emptied."""
    table = np.array([np.bincount(amounts, intensity * column) for column in weights.T])
    table[:, 0] = 0
    return table


def lemma_11_19(table, variances, last):
    """P(S = n) up to `last` by iterated Panjer recursions (Hirz 2015), with the terms of 11.21
    added. The series is rescaled as it grows. Written so that numba can compile it."""
    largest = table.shape[1] - 1
    c = np.zeros(last + 1)  # λ·c_ν
    c[: min(largest, last) + 1] = table[0, : last + 1]
    total = table[0].sum()
    for k in range(1, len(table)):
        mean = table[k].sum()
        if mean == 0:
            continue
        q = table[k] / mean
        p = mean * variances[k - 1] / (1 + mean * variances[k - 1])
        c_p = -math.log1p(-p) / p if p > 0 else 1.0
        b = np.zeros(last + 1)
        for nu in range(1, last + 1):
            inner = 0.0
            for n in range(1, min(largest, nu) + 1):
                inner += (nu - n) * q[n] * b[nu - n]
            b[nu] = (q[nu] / c_p if nu <= largest else 0.0) + p / nu * inner
            if b[nu] < 1e-200:
                b[nu] = 0.0
        weight = mean / (1 + mean * variances[k - 1]) * c_p
        c += weight * b
        total += weight
    # g is kept reversed, so that the sum of 11.20 is one dot product.
    sized, g, log_scale = np.arange(last + 1) * c, np.zeros(last + 1), -total
    g[last] = 1.0
    for nu in range(1, last + 1):
        g[last - nu] = np.dot(sized[1 : nu + 1], g[last - nu + 1 :]) / nu
        if g[last - nu] > 1e50:
            g = np.where(g > 1e-50, g * 1e-50, 0.0)
            log_scale += math.log(1e50)
    return g[::-1] * math.exp(log_scale)


def enumerate_deaths(means, variance, most):
    """Every vector of up to `most` deaths in all, from streams that share one gamma factor, with
    its probability: a negative binomial total, split multinomially."""
    means = np.asarray(means, float)
    counts = np.array(
        [n for n in itertools.product(range(most + 1), repeat=len(means)) if sum(n) <= most]
    )
    totals = counts.sum(axis=1)
    if variance:
        of_total = stats.nbinom.pmf(totals, 1 / variance, 1 / (1 + variance * means.sum()))
    else:
        of_total = stats.poisson.pmf(totals, means.sum())
    return counts, of_total * stats.multinomial.pmf(counts, totals, means / means.sum())


def independent(*laws):
    """The joint law of independent (outcomes, probabilities), with their columns side by side."""
    outcomes, probabilities = np.zeros((1, 0)), np.ones(1)
    for more, p in laws:
        more = np.reshape(more, (len(p), -1))
        outcomes = np.hstack(
            [np.repeat(outcomes, len(p), axis=0), np.tile(more, (len(outcomes), 1))]
        )
        probabilities = np.outer(probabilities, p).ravel()
        keep = probabilities > 1e-18
        outcomes, probabilities = outcomes[keep], probabilities[keep]
    return outcomes, probabilities


def tail_shares(parts, probabilities, level):
    """Each column's contribution to the VaR and the ES of the row sums, from the definitions."""
    total = parts.sum(axis=1).round(9)
    var = min(x for x in np.unique(total) if probabilities[total <= x].sum() >= level)
    at, above = probabilities * (total == var), probabilities * (total > var)
    part_of_atom = (probabilities[total <= var].sum() - level) / at.sum()
    return at @ parts / at.sum(), (above + part_of_atom * at) @ parts / (1 - level)
