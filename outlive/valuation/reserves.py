"""A triangle's future claims, discounted at random returns, by comonotonic bounds.

A period of the triangle is one of the returns, and claims are paid at its end.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from outlive.arrays import Flags, Floats, Ints
from outlive.errors import InputError
from outlive.risk.arguments import require_probability, require_type, whole_number
from outlive.risk.distribution import Distribution
from outlive.risk.reserving.glm import GlmFit
from outlive.risk.reserving.lognormal import LognormalFit
from outlive.valuation.bounds import POINTS, Bounds, conditional_loadings, lower_bound
from outlive.valuation.interest import Returns

ReserveFit = GlmFit | LognormalFit
_MOST_POINTS = 2**24
_REACH = 7.5  # standard deviations
_NODES = 2048  # of the integral over the returns' factor
_KNOTS = 225  # at which the upper bound's distribution function is computed


def discounted_reserve(
    fit: ReserveFit, returns: Returns, origin: int | None = None, points: int = POINTS
) -> Bounds:
    """Bound the present value of a triangle's future claims.

    It has estimation and investment risk. The lognormal model adds process risk, and the GLM does
    not. The lower bound has investment risk alone, so it is close only where that dominates.

    Args:
        fit: The result of `fit_glm` or `fit_lognormal`.
        returns: Normal returns. For E[V_k] = exp(−μk), give `Returns(μ + δ²/2, δ)`.
        origin: The one row of the triangle to value, from 0. By default, all are.
        points: About how many values each bound's distribution has.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 7.
    """
    _require_arguments(fit, returns)
    points = whole_number("points", points, least=2, most=_MOST_POINTS)
    is_valued = _of_origin(fit, origin)
    paid_at = _paid_at(fit)[is_valued]
    expected = fit.expected[is_valued]
    flows = np.bincount(paid_at, expected, minlength=1).astype(float)
    lower = lower_bound(flows[None], returns, np.ones(1), points=points)
    if not is_valued.any():
        return Bounds(lower, lower, 0.0)

    mean_factors, factor_covariance = returns.discount_moments(len(flows) - 1)
    discount = mean_factors[paid_at]
    of_factors = factor_covariance[np.ix_(paid_at, paid_at)]
    of_claims = fit.covariance[np.ix_(is_valued, is_valued)]
    estimation = (of_claims * (of_factors + np.outer(discount, discount))).sum()
    variance = float(estimation + expected @ of_factors @ expected)

    log_variances = returns.volatility**2 * returns.unit_covariance(paid_at).diagonal()
    if isinstance(fit, GlmFit):
        factors = discount * _unit_lognormals(log_variances)
        errors = np.sqrt(of_claims.diagonal())
        upper, masses = _normal_mixture(factors @ expected, factors @ errors, points)
    else:
        log_variances = log_variances + fit.error_variance * fit.leverage.diagonal()[is_valued]
        means = _unit_lognormals(log_variances) @ (expected * discount)
        spread = np.full(_NODES, np.sqrt(fit.error_variance))
        logs, masses = _normal_mixture(np.log(means) - spread**2 / 2, spread, points)
        upper = np.exp(logs)
    return Bounds(lower, Distribution.from_outcomes(upper, masses), variance)


def bootstrap_quantile(
    fit: GlmFit, returns: Returns, level: float, rng: np.random.Generator, trials: int = 5000
) -> Distribution:
    """Return the bootstrap distribution of the lower bound's quantile at `level`.

    Each trial resamples the scaled Pearson residuals, rebuilds the triangle and fits it again.
    """
    if not isinstance(fit, GlmFit):
        raise InputError("fit must be the result of fit_glm.")
    _require_arguments(fit, returns)
    require_probability("level", level)
    trials = whole_number("trials", trials, least=1)
    paid_at = _paid_at(fit)
    discount = returns.discount_moments(paid_at.max(initial=0))[0][paid_at]
    covariance = returns.volatility**2 * returns.unit_covariance(paid_at)
    values = discount * np.array([refit.expected for refit in fit.resampled(trials, rng)])
    loadings = conditional_loadings(values, covariance)
    # Every term rises with the one normal variable, so the quantile is the value at its quantile.
    terms = values * np.exp(loadings * ndtri(level) - loadings**2 / 2)
    return Distribution.from_outcomes(terms.sum(axis=1))


def _require_arguments(fit: ReserveFit, returns: Returns) -> None:
    if not isinstance(fit, ReserveFit):
        raise InputError("fit must be the result of fit_glm or fit_lognormal.")
    require_type("returns", returns, Returns)
    if returns.is_mixture:
        raise InputError("The bounds on a reserve need normal returns, and these are Laplace.")


def _paid_at(fit: ReserveFit) -> Ints:
    return fit.triangle.periods_ahead[fit.is_future]


def _of_origin(fit: ReserveFit, origin: int | None) -> Flags:
    origins, _ = np.nonzero(fit.is_future)
    if origin is None:
        return np.ones(len(origins), dtype=bool)
    return origins == whole_number("origin", origin, least=0, most=len(fit.is_future) - 1)


def _normal_grid(size: int) -> tuple[Floats, Floats]:
    """Return evenly spaced values of a standard normal variable, and their masses."""
    z = _REACH * (2 * (np.arange(size) + 0.5) / size - 1)
    density = np.exp(-(z**2) / 2)
    return z, density / density.sum()


def _unit_lognormals(log_variances: Floats) -> Floats:
    """Return comonotonic lognormal factors of mean 1, (nodes, cells)."""
    z, _ = _normal_grid(_NODES)
    return np.exp(np.outer(z, np.sqrt(log_variances)) - log_variances / 2)


def _normal_mixture(centres: Floats, spreads: Floats, points: int) -> tuple[Floats, Floats]:
    """Return outcomes and masses of a variable that is normal at each node of the returns."""
    _, node_masses = _normal_grid(_NODES)
    if not spreads.all():
        return centres, node_masses
    # A rough law places the knots. The exact one there is then interpolated, against its normal
    # score, in which it is nearly straight.
    rough_z, rough_masses = _normal_grid(64)
    rough = Distribution.from_outcomes(
        centres[:, None] + np.outer(spreads, rough_z), np.outer(node_masses, rough_masses)
    )
    levels = ndtr(np.linspace(-7, 7, _KNOTS))
    knots = np.unique(np.interp(levels, rough.probabilities.cumsum(), rough.values))
    below = ndtr((knots[:, None] - centres) / spreads) @ node_masses
    scores, first = np.unique(ndtri(below.clip(1e-15, 1 - 1e-15)), return_index=True)
    if len(scores) < 2:
        return rough.values, rough.probabilities
    z, masses = _normal_grid(points)
    return PchipInterpolator(scores, knots[first])(z.clip(scores[0], scores[-1])), masses
