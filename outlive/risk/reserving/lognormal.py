"""The lognormal model of a triangle."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import hyp0f1

from outlive.arrays import Flags, Floats
from outlive.errors import InputError
from outlive.risk.reserving.triangle import Predictor, Triangle, require_triangle

Estimator = Literal["unbiased", "doray", "maximum_likelihood", "verrall"]


@dataclass(frozen=True)
class LognormalFit:
    """A fit of log Y = X·β + ε, with independent normal errors. `fit_lognormal` makes it.

    Attributes:
        log_medians: The linear predictor of each future cell.
        leverage: Their covariance, at an error variance of 1.
        sum_of_squares: That of the residuals, which have `freedom` degrees of freedom.
    """

    triangle: Triangle
    log_medians: Floats
    leverage: Floats
    sum_of_squares: float
    freedom: int

    @property
    def is_future(self) -> Flags:
        """The cells of the triangle to which the arrays of future claims refer."""
        return ~self.triangle.is_known

    @property
    def error_variance(self) -> float:
        """The unbiased estimate of the variance of ε."""
        return self.sum_of_squares / self.freedom

    @property
    def expected(self) -> Floats:
        """The mean of each future cell, with estimation error, as Verrall has it."""
        return self.means("verrall")

    @property
    def covariance(self) -> Floats:
        """The covariance of the future cells, with estimation error and process variance."""
        of_logs = self.error_variance * (self.leverage + np.eye(len(self.leverage)))
        return np.outer(self.expected, self.expected) * np.expm1(of_logs)

    def means(self, estimator: Estimator = "unbiased") -> Floats:
        """Return an estimate of the mean of each future cell."""
        widening = 1 + self.leverage.diagonal()
        likeliest_variance = self.sum_of_squares / self.triangle.is_known.sum()
        factors = {
            "unbiased": hyp0f1(self.freedom / 2, self.sum_of_squares / 4),
            "doray": np.exp(self.error_variance / 2),
            "maximum_likelihood": np.exp(likeliest_variance * widening / 2),
            "verrall": np.exp(self.error_variance * widening / 2),
        }
        if estimator not in factors:
            raise InputError(
                f"estimator must be one of {', '.join(factors)}, and {estimator!r} is not."
            )
        return np.exp(self.log_medians) * factors[estimator]

    def reserve(self, estimator: Estimator = "unbiased") -> float:
        """Return the undiscounted reserve."""
        return float(self.means(estimator).sum())


def fit_lognormal(triangle: Triangle, predictor: Predictor = "chain_ladder") -> LognormalFit:
    """Fit the logs of a triangle's claims by least squares. The predictors are `fit_glm`'s.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 7.
    """
    require_triangle(triangle)
    triangle.refuse(triangle.claims <= 0, "is not above 0, so it has no log. Use fit_glm")
    design, future_design = triangle.design(predictor, np.ones_like(triangle.is_known))
    logs = np.log(triangle.claims[triangle.is_known])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ logs
    residuals = logs - design @ coefficients
    cells, parameters = design.shape
    return LognormalFit(
        triangle,
        log_medians=future_design @ coefficients,
        leverage=future_design @ inverse @ future_design.T,
        sum_of_squares=float(residuals @ residuals),
        freedom=cells - parameters,
    )
