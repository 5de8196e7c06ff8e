"""The exact distribution of the amounts that a book's deaths release."""

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.portfolio.lattice import round_to_lattice
from outlive.portfolio.recursion import recurse
from outlive.portfolio.units import choose_unit
from outlive.risk.distribution import Distribution

TAIL = 1e-16
METHODS = ("auto", "recursion")


def aggregate(
    intensity: ArrayLike,
    weights: ArrayLike,
    amounts: ArrayLike,
    variances: ArrayLike,
    unit: float | None = None,
    method: str = "auto",
) -> Distribution:
    """The distribution of S = Σ_i amounts_i · N_i in extended CreditRisk+ (Hirz 2015, 11.11).

    Given the factors, N_i is Poisson with mean intensity_i · Σ_k weights_ik · Λ_k. Λ_0 is 1, and
    the other Λ_k are independent gamma variables with mean 1.

    Args:
        intensity: (m,) expected deaths of each policy.
        weights: (m, K + 1) shares by factor, column 0 idiosyncratic. Each row sums to 1.
        amounts: (m,) what a death releases, at least 0.
        variances: (K,) of the factors; 0 is allowed.
        unit: the lattice step, chosen automatically if None. Amounts that are not multiples of
            it are rounded stochastically, which keeps the mean and adds a little variance.
        method: "auto" or "recursion".
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, and {method!r} is not.")
    if unit is not None and not 0 < unit < np.inf:
        raise InputError(f"unit must be a positive number or None, and {unit} is not.")
    intensity = _checked("intensity", intensity, 1)
    amounts = _checked("amounts", amounts, 1)
    variances = _checked("variances", variances, 1)
    weights = _checked("weights", weights, 2)
    if weights.shape != (len(intensity), len(variances) + 1) or amounts.shape != intensity.shape:
        raise InputError(
            "For m policies and K factors, intensity, weights, amounts and variances have shapes "
            f"(m,), (m, K + 1), (m,) and (K,). These have {intensity.shape}, {weights.shape}, "
            f"{amounts.shape} and {variances.shape}."
        )
    if len(wrong := np.flatnonzero(np.abs(weights.sum(axis=1) - 1) > 1e-6)):
        raise InputError(
            f"Each row of weights must sum to 1, and row {wrong[0]} sums to "
            f"{weights[wrong[0]].sum():g}. To scale a policy's deaths, scale its intensity."
        )
    amounts = np.where(intensity > 0, amounts, 0)
    unit = float(choose_unit(intensity, weights, amounts, variances, unit, TAIL))
    lattice = round_to_lattice(intensity, weights, amounts, variances, unit)
    probabilities = recurse(lattice, lattice.upper_limit(TAIL))
    first = int(np.argmax(probabilities > 0))
    values = np.arange(first, len(probabilities)) * unit
    return Distribution(values, probabilities[first:], "recursion", unit, TAIL)


def closed_form_moments(
    intensity: Floats, weights: Floats, amounts: Floats, variances: Floats, unit: float
) -> tuple[float, float, float]:
    """The mean and variance of S (11.15–11.17), and the variance that rounding to `unit` adds."""
    by_factor = np.einsum("i,ik->k", intensity * amounts, weights)
    variance = (intensity * amounts**2).sum() + (variances * by_factor[1:] ** 2).sum()
    fraction = (amounts / unit) % 1
    rounding = unit**2 * (intensity * fraction * (1 - fraction)).sum()
    return float(by_factor.sum()), float(variance), float(rounding)


def _checked(name: str, given: ArrayLike, dimensions: int) -> Floats:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if array.ndim != dimensions:
        raise InputError(
            f"{name} must have {dimensions} dimension(s), and has shape {array.shape}."
        )
    if not (array.min(initial=0) >= 0 and array.max(initial=0) < np.inf):
        place = tuple(np.argwhere(~((array >= 0) & (array < np.inf)))[0].tolist())
        raise InputError(
            f"{name} must be finite and at least 0, and {name}{list(place)} is {array[place]}."
        )
    return np.ascontiguousarray(array)
