"""The best constant mix of assets for a provision or a target (Dhaene et al., lecture 2)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from outlive.arrays import Floats, correlation_matrix
from outlive.errors import InputError
from outlive.risk.distribution import Distribution
from outlive.valuation.bounds import lower_bound, terminal_wealth
from outlive.valuation.interest import Returns

# Of a distribution at a level, such as `Distribution.quantile`.
Measure = Callable[[Distribution, float], float]
_SCANNED = 9
_MOST_BORROWED_VOLATILITY = 0.6


@dataclass(frozen=True)
class Market:
    """A risk-free asset, and risky ones whose prices are geometric Brownian motions."""

    risk_free: float | Floats  # the force of interest, or one for each year
    excess_returns: ArrayLike  # each drift less that
    volatilities: ArrayLike
    correlation: ArrayLike = 0.0  # a matrix, or one number for every pair

    @property
    def covariance(self) -> Floats:
        sd = np.asarray(self.volatilities, dtype=float)
        matrix = correlation_matrix(self.correlation, len(sd))
        if matrix is None or sd.shape != np.shape(self.excess_returns) or not sd.min() > 0:
            raise InputError(
                "Each asset needs an excess return and a volatility above 0, and the correlations "
                "must make a symmetric, positive definite matrix with ones on its diagonal."
            )
        return matrix * np.outer(sd, sd)

    def returns(self, shares: ArrayLike) -> Returns:
        """Of these shares in the risky assets and the rest risk-free, continuously rebalanced."""
        mix = np.asarray(shares, dtype=float)
        variance = float(mix @ self.covariance @ mix)
        excess = float(mix @ np.asarray(self.excess_returns))
        return Returns(self.risk_free + excess - variance / 2, variance**0.5)

    def efficient(self, volatility: float, borrowing: bool = False) -> Floats:
        """The shares with the greatest drift at no more than this volatility.

        Without `borrowing`, none is negative and they sum to at most 1.
        """
        excess, covariance = np.asarray(self.excess_returns, dtype=float), self.covariance
        if not volatility or not excess.any():
            return 0 * excess
        if borrowing:
            tangency = np.linalg.solve(covariance, excess)
            return tangency * volatility / np.sqrt(tangency @ excess)
        slope, scaled = -excess / np.abs(excess).max(), covariance / volatility**2
        found = optimize.minimize(
            lambda mix: slope @ mix,
            0 * excess,
            jac=lambda _: slope,
            method="SLSQP",
            bounds=[(0, 1)] * len(excess),
            constraints=[
                {
                    "type": "ineq",
                    "fun": lambda x: 1 - x @ scaled @ x,
                    "jac": lambda x: -2 * scaled @ x,
                },
                {"type": "ineq", "fun": lambda x: 1 - x.sum(), "jac": lambda x: -np.ones_like(x)},
            ],
            tol=1e-9,
        )
        return found.x.clip(min=0) / max(found.x.sum(), 1)


@dataclass(frozen=True)
class Mix:
    shares: Floats  # in the risky assets
    value: float  # the provision or the target capital, by the lower bound


def least_provision(
    payments: ArrayLike,
    market: Market,
    level: float,
    measure: Measure = Distribution.quantile,
    borrowing: bool = False,
) -> Mix:
    """The efficient mix that minimises the provision for payments as `present_value` takes them."""
    flows = np.atleast_2d(np.asarray(payments, dtype=float))
    p = np.full(len(flows), 1 / len(flows))
    return _best(
        lambda returns: measure(lower_bound(flows, returns, p, points=2**17), level),
        market,
        borrowing,
    )


def greatest_target(
    savings: ArrayLike,
    market: Market,
    level: float,
    measure: Measure = Distribution.quantile,
    borrowing: bool = False,
) -> Mix:
    """The efficient mix that maximises the wealth which the savings reach with this probability."""
    found = _best(
        lambda returns: measure(0 - terminal_wealth(savings, returns, 2**16).lower, level),
        market,
        borrowing,
    )
    return Mix(found.shares, -found.value)


def _best(cost: Callable[[Returns], float], market: Market, borrowing: bool) -> Mix:
    """A scan along the frontier comes first, as the cost may have more than one dip."""
    tried = []

    def cost_at(volatility: float) -> float:
        shares = market.efficient(volatility, borrowing)
        tried.append(Mix(shares, cost(market.returns(shares))))
        return tried[-1].value

    most = _MOST_BORROWED_VOLATILITY if borrowing else np.sqrt(market.covariance.diagonal().max())
    scan = most * np.linspace(0, 1, _SCANNED) ** 2
    i = int(np.argmin([cost_at(each) for each in scan]))
    near = scan[max(i - 1, 0)], scan[min(i + 1, _SCANNED - 1)]
    optimize.minimize_scalar(cost_at, bounds=near, options={"xatol": most / 1000})
    return min(tried, key=lambda each: each.value)
