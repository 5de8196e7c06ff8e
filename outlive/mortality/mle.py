"""Maximum likelihood for the cause model (Hirz 2015, section 12.3)."""

from dataclasses import dataclass, replace

import numpy as np

from outlive.arrays import Flags, Floats
from outlive.errors import InputError
from outlive.mortality.experience import Experience
from outlive.mortality.factors import approximate_factors, approximate_sigma
from outlive.mortality.likelihood import as_vector, derivatives, log_likelihood, pack, with_vector
from outlive.mortality.model import CauseModel
from outlive.mortality.moments import match_moments
from outlive.mortality.newton import NoMaximum, maximise
from outlive.mortality.trend import NO_DEATHS, has_trend


@dataclass(frozen=True)
class Fit:
    model: CauseModel
    sd: CauseModel  # standard errors; NaN for a parameter that is held or on its boundary
    log_likelihood: float
    parameters: int
    steps: int


def maximum_likelihood(experience: Experience, eta: float) -> Fit:
    """Maximise 12.54 by Newton steps from the moment estimates.

    Where the maximum lies at infinity, the parameter is held: a cause with no deaths in a cell
    gets no weight there, and a trend that `has_trend` rules out is zero.
    """
    start, free, reference = _start(experience, eta)
    vector = as_vector(start)

    def model_at(point: Floats) -> CauseModel:
        full = vector.copy()
        full[free] = point
        return with_vector(start, full)

    def free_derivatives(point: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = derivatives(experience, model_at(point))
        return gradient[free], hessian[np.ix_(free, free)]

    try:
        top = maximise(
            lambda point: log_likelihood(experience, model_at(point)),
            free_derivatives,
            vector[free],
        )
    except NoMaximum as error:
        raise InputError(
            f"The cause model's likelihood has no maximum that can be found: {error}. There may "
            "be too few deaths. Raise model.min_age, or fit more years."
        ) from None

    model = model_at(top.point)
    # A factor that adds a millionth to the Poisson variance has converged to zero.
    is_zero = model.sigma**2 * experience.deaths.sum(axis=1).mean(axis=0)[1:] < 1e-6
    model = replace(
        model,
        u=model.u - model.u[:, :1],
        v=model.v - model.v[:, :1],
        sigma=np.where(is_zero, 0, np.abs(model.sigma)),
    )
    sd = _standard_errors(model, top.covariance, free, reference)
    return Fit(model, sd, log_likelihood(experience, model), int(free.sum()), top.steps)


def _start(experience: Experience, eta: float) -> tuple[CauseModel, Flags, Flags]:
    """The starting model, which of its parameters are free, and each cell's reference cause.

    One cause a cell must be held for the weights to be identified. During the search it is the
    commonest, as cause 0 may have no deaths.
    """
    moments = match_moments(experience, eta)
    by_cause, by_cell = experience.deaths, experience.deaths.sum(axis=2)
    cell_seen, cause_seen = by_cell.any(axis=0), by_cause.any(axis=0)
    cell_trend, cause_trend = has_trend(by_cell), has_trend(by_cause)
    factor_seen = by_cause.sum(axis=(0, 1))[1:] > 0
    reference = np.eye(by_cause.shape[2], dtype=bool)[by_cause.sum(axis=0).argmax(axis=1)]
    u, v = (x - x[reference][:, None] for x in (moments.u, moments.v))
    # σ = 0 is a stationary point whatever the data, so the search must start away from it.
    sigma = np.clip(approximate_sigma(approximate_factors(experience, moments)), 0.01, 1)
    start = replace(
        moments,
        alpha=np.where(cell_seen, moments.alpha, NO_DEATHS),
        beta=moments.beta * cell_trend,
        u=np.where(cause_seen | reference, u, NO_DEATHS),
        v=v * cause_trend,
        sigma=sigma * factor_seen,
    )
    free = pack(
        cell_seen, cell_trend, cause_seen & ~reference, cause_trend & ~reference, factor_seen
    )
    return start, free, reference


def _standard_errors(
    model: CauseModel, free_covariance: Floats, free: Flags, reference: Flags
) -> CauseModel:
    """Standard errors, with u and v relative to cause 0 and not to the reference cause."""
    covariance = np.full((len(free), len(free)), np.nan)
    covariance[np.ix_(free, free)] = free_covariance
    at = with_vector(model, np.arange(len(free), dtype=float))
    sd = with_vector(model, np.sqrt(np.diag(covariance)))

    def against_cause_0(positions: Floats) -> Floats:
        k = positions.astype(int)
        zero = k[:, :1]
        covariance[k[reference], :] = covariance[:, k[reference]] = 0
        variance = covariance[k, k] + covariance[zero, zero] - 2 * covariance[k, zero]
        return np.sqrt(np.where(k == zero, np.nan, variance))

    return replace(
        sd,
        u=against_cause_0(at.u),
        v=against_cause_0(at.v),
        sigma=np.where(model.sigma > 0, sd.sigma, np.nan),
    )
