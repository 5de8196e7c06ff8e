"""The over-dispersed Poisson and gamma models of a triangle, with a log link."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import xlogy

from outlive.arrays import Flags, Floats
from outlive.errors import InputError
from outlive.risk.reserving.triangle import Predictor, Triangle, require_triangle

Family = Literal["poisson", "gamma"]
_POWERS = {"poisson": 1, "gamma": 2}
_MOST_STEPS = 200
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class GlmFit:
    """A fit of log E[Y] = X·β with Var Y = dispersion·E[Y]^power. `fit_glm` makes it.

    Attributes:
        is_future: The cells of the triangle to which the arrays of future claims refer.
        claims: The known cells that were fitted, whose design is `design`.
    """

    triangle: Triangle
    power: int
    is_future: Flags
    claims: Floats
    design: Floats
    future_design: Floats
    coefficients: Floats

    @cached_property
    def fitted(self) -> Floats:
        """The means of the known cells."""
        return np.exp(self.design @ self.coefficients)

    @cached_property
    def means(self) -> Floats:
        """The estimated means of the future cells."""
        return np.exp(self.future_design @ self.coefficients)

    @property
    def reserve(self) -> float:
        """The undiscounted reserve."""
        return float(self.means.sum())

    @property
    def residuals(self) -> Floats:
        """Pearson's residuals, scaled up for the parameters fitted."""
        cells, parameters = self.design.shape
        unscaled = (self.claims - self.fitted) / self.fitted ** (self.power / 2)
        return unscaled * np.sqrt(cells / (cells - parameters))

    @cached_property
    def dispersion(self) -> float:
        """The deviance per degree of freedom. A negative cell has none, so Pearson's is used."""
        if self.claims.min() < 0:
            return float(np.mean(self.residuals**2))
        ratio = self.claims / self.fitted
        if self.power == 1:
            halves = xlogy(self.claims, ratio) - self.claims + self.fitted
        else:
            halves = ratio - 1 - np.log(ratio)
        cells, parameters = self.design.shape
        return max(float(2 * halves.sum() / (cells - parameters)), 0.0)

    @cached_property
    def expected(self) -> Floats:
        """The expectation of the estimated means: they and their first-order bias."""
        leverages = self._weights * ((self.design @ self._inverse) * self.design).sum(axis=1)
        spread = self.future_design @ self._inverse
        variances = (spread * self.future_design).sum(axis=1)
        bias = self.dispersion * (variances - spread @ self.design.T @ leverages) / 2
        return self.means * (1 + bias)

    @property
    def covariance(self) -> Floats:
        """The covariance of the estimated means. It has no process variance."""
        gradient = self.means[:, None] * self.future_design
        return self.dispersion * gradient @ self._inverse @ gradient.T

    def resampled(self, trials: int, rng: np.random.Generator) -> Iterator["GlmFit"]:
        """Yield fits to triangles that are rebuilt from resampled residuals.

        One that has no fit is drawn again, unless more than a tenth as many fail as are wanted.
        """
        residuals = self.residuals
        scale = self.fitted ** (self.power / 2)
        fits = failures = 0
        while fits < trials:
            claims = self.fitted + scale * rng.choice(residuals, len(residuals))
            coefficients = _solve(claims, self.design, self.power, self.coefficients)
            if coefficients is not None:
                fits += 1
                yield replace(self, claims=claims, coefficients=coefficients)
                continue
            failures += 1
            if failures > trials / 10:
                raise InputError(
                    "The triangle is too noisy to bootstrap: many resampled ones have no fit. "
                    "Use longer periods, or a predictor with fewer parameters."
                )

    @property
    def _weights(self) -> Floats:
        return self.fitted ** (2 - self.power)

    @cached_property
    def _inverse(self) -> Floats:
        """The covariance of the coefficients, at a dispersion of 1."""
        information = self.design.T @ (self._weights[:, None] * self.design)
        return np.linalg.inv(information).astype(float)


def fit_glm(
    triangle: Triangle, family: Family = "poisson", predictor: Predictor = "chain_ladder"
) -> GlmFit:
    """Fit a generalised linear model to a triangle, by quasi-likelihood.

    Args:
        triangle: The incremental claims. The gamma needs them all above 0.
        family: "poisson", which is over-dispersed, or "gamma".
        predictor: "chain_ladder" has a level for each origin and each delay. "hoerl" has one for
            each origin, and one curve β·log j + γ·j in the delay. "trend" has one for each delay,
            and a calendar trend that goes on. A level whose claims are all 0 is itself 0.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 7.
    """
    require_triangle(triangle)
    if family not in _POWERS:
        raise InputError(f"family must be poisson or gamma, and {family!r} is not.")
    if family == "gamma":
        triangle.refuse(triangle.claims <= 0, "is not above 0. Use the family poisson")
    is_used = _has_level(triangle, predictor)
    design, future_design = triangle.design(predictor, is_used)
    claims = triangle.claims[is_used & triangle.is_known]
    start = np.linalg.lstsq(design, np.log(claims.clip(min=np.abs(claims).mean() / 10)))[0]
    coefficients = _solve(claims, design, _POWERS[family], start)
    if coefficients is None:
        raise InputError(
            "The triangle has no fit with positive, finite means. Look for a row or a column "
            "whose sum is not above 0, or use longer periods."
        )
    is_future = is_used & ~triangle.is_known
    return GlmFit(triangle, _POWERS[family], is_future, claims, design, future_design, coefficients)


def _has_level(triangle: Triangle, predictor: Predictor) -> Flags:
    """Return the cells left when the origins and delays whose own level is 0 are taken out."""
    has_claims = np.nan_to_num(triangle.claims) != 0
    if not has_claims.any():
        raise InputError("The triangle has no claims, so there is nothing to fit.")
    is_used = np.ones_like(has_claims)
    if predictor != "hoerl":
        is_used &= has_claims.any(axis=0)
    if predictor != "trend":
        # An origin that has reached no delay with claims stays in, to be refused as unidentified.
        is_untold = ~(is_used & triangle.is_known).any(axis=1)
        is_used &= (has_claims.any(axis=1) | is_untold)[:, None]
    return is_used


def _solve(claims: Floats, design: Floats, power: int, start: Floats) -> Floats | None:
    """Return the coefficients by iteratively reweighted least squares, or None if none exist."""
    if power == 2 and claims.min() <= 0:
        return None
    coefficients = start
    for _ in range(_MOST_STEPS):
        means = np.exp(design @ coefficients)
        weighted = design.T * means ** (2 - power)
        try:
            step = np.linalg.solve(weighted @ design, weighted @ (claims / means - 1))
        except np.linalg.LinAlgError:
            return None
        largest_move = np.abs(design @ step).max()
        coefficients = coefficients + step / max(largest_move, 1)
        if largest_move < _TOLERANCE:
            # A mean that is lost in the others' rounding was on its way to 0.
            return coefficients if means.min() > 1e-13 * means.max() else None
    return None
