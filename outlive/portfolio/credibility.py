"""Poisson regression with normal priors, whose scales are integrated out.

The log likelihood is taken as quadratic about the posterior mean (Laplace's approximation). Each
choice of scales then has a normal posterior and a marginal likelihood, and their mixture gives a
new mean to expand about. Where the deaths show no effect, the small scales take the weight.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from outlive.arrays import Floats
from outlive.errors import InputError

# Jeffreys's prior on a Poisson mean acts as half a death.
PRIOR_DEATHS = 0.5
_MOST_STEPS = 200
# In the log of any cell's mean. The error after so short a step is smaller still.
_TOLERANCE = 1e-4
# In the log of any cell's mean. Newton's method overshoots from far below a Poisson mode.
_LONGEST_STEP = 1.0


@dataclass(frozen=True)
class NormalPosterior:
    """The coefficients' mean (P,) and covariance (P, P)."""

    mean: Floats
    covariance: Floats


def fit_poisson(
    design: Floats, deaths: Floats, expected: Floats, prior_sds: Floats
) -> NormalPosterior:
    """Fit deaths ~ Poisson(expected · exp(design @ coefficients)).

    The first coefficient is the level, with Jeffreys's prior. Each row of `prior_sds` (G, P − 1) is
    an equally likely choice of the others' prior standard deviations, which may be nil.
    """
    mean = np.zeros(design.shape[1])
    mean[0] = np.log((deaths.sum() + PRIOR_DEATHS) / expected.sum())
    for step_number in range(_MOST_STEPS):
        posterior = _expanded_about(mean, design, deaths, expected, prior_sds)
        step = posterior.mean - mean
        longest = np.abs(design @ step).max()
        if longest < _TOLERANCE:
            return posterior
        # The weights can swing between two choices of scales, which shorter steps settle.
        damping = 1 if step_number < 10 else 0.5
        mean = mean + step * min(damping, _LONGEST_STEP / longest)
    raise InputError(
        "No smooth basis could be fitted to the experience. Check its deaths and exposure, or set "
        "own_basis.fit to level."
    )


def _expanded_about(
    point: Floats, design: Floats, deaths: Floats, expected: Floats, prior_sds: Floats
) -> NormalPosterior:
    """Return the mixture's moments, with the log likelihood taken as quadratic about `point`."""
    means = expected * np.exp(design @ point)
    information = design.T @ (design * means[:, None])
    score = design.T @ (deaths - means)
    score[0] += PRIOR_DEATHS
    linear = score + information @ point

    # In units of its prior's standard deviation, a coefficient whose prior is nil needs no care.
    scales = np.pad(prior_sds, [(0, 0), (1, 0)], constant_values=1)
    outer_scales = scales[:, :, None] * scales[:, None, :]
    prior_precision = np.diag(np.arange(len(point)) > 0)
    precisions = information * outer_scales + prior_precision
    covariances = np.linalg.inv(precisions) * outer_scales
    centres = covariances @ linear
    log_evidences = (centres @ linear - np.linalg.slogdet(precisions).logabsdet) / 2

    weights = softmax(log_evidences)
    mean = weights @ centres
    gaps = centres - mean
    covariance = np.tensordot(weights, covariances, 1) + gaps.T @ (gaps * weights[:, None])
    symmetric = (covariance + covariance.T) / 2
    return NormalPosterior(mean, symmetric)
