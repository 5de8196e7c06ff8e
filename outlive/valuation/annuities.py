"""Life annuities on a known life table, under random returns (Dhaene et al., lecture 7)."""

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.valuation.bounds import (
    POINTS,
    Bounds,
    Conditioning,
    lower_bound,
    present_value,
    upper_bound,
)
from outlive.valuation.interest import Returns


def life_annuity(
    survival: ArrayLike,
    returns: Returns,
    payments: ArrayLike = 1.0,
    conditioning: Conditioning = "own",
    points: int = POINTS,
) -> Bounds:
    """Of payments at times 1 … T, each made if the life is alive, as it is with `survival` (T,)."""
    outcomes, p = _by_lifetime(survival, payments)
    return present_value(outcomes, returns, p, conditioning, points)


def annuity_portfolio(
    lives: int, survival: ArrayLike, returns: Returns, payments: ArrayLike = 1.0
) -> Bounds:
    """The same for many independent lives, by the normal power approximation of the survivors.

    The upper bound makes the years' survivors comonotonic. The lower conditions on the first's.
    """
    outcomes, p = _by_lifetime(survival, payments)
    alive, amounts = np.asarray(survival, dtype=float), outcomes[-1, 1:]
    if lives * alive[0] * (1 - alive[0]) < 5:
        raise InputError("The approximation needs about five deaths in the first year, or more.")
    z = np.linspace(-6, 6, 129)[:, None]
    weights = np.exp(-(z[:, 0] ** 2) / 2) / np.exp(-(z**2) / 2).sum()
    sd = np.sqrt(lives * alive * (1 - alive))
    survivors = lives * alive + sd * z + (1 - 2 * alive) * (z**2 - 1) / 6 * (sd > 0)

    def paid(counts: Floats) -> Floats:
        return np.pad(counts * amounts, [(0, 0), (1, 0)])

    mean, covariance = returns.discount_moments(len(alive))
    expected = p @ outcomes
    chance = (outcomes - expected).T @ (p[:, None] * (outcomes - expected))
    variance = lives**2 * expected @ covariance @ expected
    variance += lives * (chance * (covariance + np.outer(mean, mean))).sum()
    return Bounds(
        lower_bound(paid(survivors[:, :1] * alive / alive[0]), returns, weights),
        upper_bound(paid(survivors), returns, weights),
        float(variance),
    )


def _by_lifetime(survival: ArrayLike, payments: ArrayLike) -> tuple[Floats, Floats]:
    """The payments for each whole number of years lived, and its probability."""
    alive = np.asarray(survival, dtype=float)
    if alive.ndim != 1 or not alive.size or not (p := -np.diff([1, *alive, 0])).min() >= 0:
        raise InputError("survival must be a vector of probabilities that never rises.")
    amounts = np.append(0, np.broadcast_to(np.asarray(payments, dtype=float), alive.shape))
    return np.tril(np.ones((len(p), len(p)))) * amounts, p
