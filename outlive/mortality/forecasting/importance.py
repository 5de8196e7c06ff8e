"""Draws from a posterior of few dimensions, by importance resampling round its mode."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, softmax

from outlive.arrays import Floats
from outlive.parallel import random_stream

_PROPOSALS = 256
# The posterior of a log standard deviation leans left. That of this power of it is nearer normal.
_POWER = 0.3


def resample(
    cost: Callable[[Floats], float],
    cost_and_slopes: Callable[[Floats], tuple[float, Floats]],
    prior: Floats,
    count: int,
) -> Floats:
    """`count` equally weighted draws. `cost` is minus the log-posterior, whose prior is normal
    with this mean and unit variances. The design is quasi-random and fixed, so it takes no seed."""
    from scipy.optimize import minimize  # slow to import
    from scipy.stats import qmc

    bounds = np.column_stack([prior - 6, prior + 6])
    found = minimize(cost_and_slopes, prior, jac=True, bounds=bounds, options={"ftol": 1e-7})
    moved = [cost_and_slopes(x)[1] for x in found.x + 1e-4 * np.eye(len(prior))]
    hessian = (np.array(moved) - found.jac) / 1e-4
    curvatures, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    axes = vectors / np.sqrt(curvatures.clip(min=1)) @ vectors.T
    half = ndtri(qmc.Sobol(len(prior), rng=0).random(_PROPOSALS // 2))
    z = np.vstack([half, -half])
    # Wider than the mode suggests, by as much as the dimension allows.
    powers = (1 + _POWER * (1 + 1 / len(prior)) * z @ axes).clip(min=1e-2)
    proposals = found.x + np.log(powers) / _POWER
    weights = softmax((z**2 / 2 - np.log(powers)).sum(axis=1) - [cost(x) for x in proposals])
    # In order of size, so that the few kept span the posterior evenly.
    order = np.argsort(np.exp(2 * (proposals - prior)).sum(axis=1))
    kept = order[np.searchsorted(weights[order].cumsum(), (np.arange(count) + 0.5) / count)]
    # Then shuffled, each posterior in its own way, lest several be large together.
    return proposals[random_stream(int(kept.sum())).permutation(kept)]
