"""The log-likelihood of the cause model (Hirz 2015, 12.54), with its exact derivatives.

The parameter vector holds α, β, u_0 … u_K, v_0 … v_K for each cell in turn, then σ_1 … σ_K.
The likelihood is smooth and even in σ, so σ = 0 is an ordinary point for Newton's method,
where in log σ² it would lie at infinity.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.special import gammaln, xlogy

from outlive.arrays import Floats
from outlive.mortality.experience import Experience
from outlive.mortality.mixing import mixing_term
from outlive.mortality.model import CauseModel


def pack(*parameters: NDArray[Any]) -> NDArray[Any]:
    """α, β, u, v and σ, or anything of their shapes, as one vector."""
    *by_cell, sigma = parameters
    return np.concatenate([np.column_stack(by_cell).ravel(), sigma])


def as_vector(model: CauseModel) -> Floats:
    return pack(model.alpha, model.beta, model.u, model.v, model.sigma)


def with_vector(model: CauseModel, vector: Floats) -> CauseModel:
    """The model with its parameters taken from the vector."""
    cells, causes = model.u.shape
    by_cell, sigma = np.split(vector, [cells * (2 + 2 * causes)])
    alpha, beta, u, v = np.split(by_cell.reshape(cells, -1), [1, 2, 2 + causes], axis=1)
    return replace(model, alpha=alpha[:, 0], beta=beta[:, 0], u=u, v=v, sigma=sigma)


def log_likelihood(experience: Experience, model: CauseModel) -> float:
    n = experience.deaths
    rho = model.expected_deaths(experience.years, experience.population)
    mixing = mixing_term(np.append(0, model.sigma**2), n.sum(axis=1), rho.sum(axis=1))[0]
    return float((xlogy(n, rho) - gammaln(n + 1)).sum() + mixing.sum())


def derivatives(experience: Experience, model: CauseModel) -> tuple[Floats, Floats]:
    """The gradient and the Hessian of `log_likelihood` in the parameter vector."""
    years, n = experience.years, experience.deaths
    q, w, time = model.rates(years), model.weights(years), model.time(years)
    rho = model.expected_deaths(years, experience.population)
    periods, cells, causes = n.shape
    sigma = np.append(0, model.sigma)
    s, n_k, rho_k = sigma**2, n.sum(axis=1), rho.sum(axis=1)
    factor = (1 + s * n_k) / (1 + s * rho_k)  # E[Λ | deaths], which is −∂f/∂ρ
    fitted = factor[:, None, :] * rho
    residual = n - fitted

    # Each cell's parameters act through K + 2 predictors: α + βτ, and u_k + v_k τ.
    # `design` (T, predictor, parameter) maps the one to the other.
    design = np.zeros((periods, 1 + causes, 2 + 2 * causes))
    design[:, 0, 0], design[:, 0, 1] = 1, time
    design[:, 1:, 2:] = np.concatenate(
        [np.eye(causes) * x[:, None, None] for x in (np.ones(periods), time)], axis=2
    )
    # First and second derivatives of log ρ_k in the predictors; the second is the same for all k.
    upper = np.maximum(q, 0.5)
    slope = np.empty((periods, cells, causes, 1 + causes))
    slope[..., 0] = ((1 - upper) / upper)[:, :, None]
    slope[..., 1:] = np.eye(causes) - w[:, :, None, :]
    curve = np.zeros((periods, cells, 1 + causes, 1 + causes))
    curve[..., 0, 0] = np.where(q > 0.5, -(1 - upper) / upper**2, 0)
    curve[..., 1:, 1:] = -w[..., None] * slope[..., 1:]

    design = design[:, None]
    inner = residual.sum(axis=2)[..., None, None] * curve - slope.mT @ (fitted[..., None] * slope)
    blocks = (design.mT @ inner @ design).sum(axis=0)
    jacobian = slope @ design  # ∂ log ρ, with shape (T, C, K + 1, parameter)
    gradient = np.einsum("tck,tckp->cp", residual, jacobian).ravel()

    # The factors tie the cells together, through each cause's total ρ_k(t).
    d_rho_k = (rho[..., None] * jacobian).transpose(0, 2, 1, 3).reshape(periods, causes, -1)
    tied = (np.sqrt(s * factor / (1 + s * rho_k))[..., None] * d_rho_k).reshape(-1, len(gradient))
    _, d_s, dd_s = mixing_term(s, n_k, rho_k).sum(axis=1)
    cross = np.einsum("tk,tkp->kp", 2 * sigma * (rho_k - n_k) / (1 + s * rho_k) ** 2, d_rho_k)[1:]
    hessian = np.block(
        [
            [block_diag(*blocks) + tied.T @ tied, cross.T],
            [cross, np.diag((4 * s * dd_s + 2 * d_s)[1:])],
        ]
    )
    return np.append(gradient, (2 * sigma * d_s)[1:]), hessian
