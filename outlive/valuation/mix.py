"""The best constant mix for a provision, a target or given assets (Dhaene et al., lecture 2)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from outlive.arrays import Floats, correlation_matrix
from outlive.errors import InputError
from outlive.risk.arguments import (
    finite_array,
    require_between,
    require_probability,
    require_type,
)
from outlive.risk.distribution import Distribution
from outlive.valuation.bounds import as_outcomes, as_savings, lower_bound_of
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import ReturnLaw, Returns, require_yearly_rates
from outlive.valuation.sums import LognormalSum, accumulated, discounted

# A risk measure of a distribution at a level, such as `Distribution.quantile`.
Measure = Callable[[Distribution, float], float]
_SCANNED_VOLATILITIES = 9
_MOST_BORROWED_VOLATILITY = 0.6


@dataclass(frozen=True)
class Market:
    """A risk-free asset, and risky ones whose prices are geometric Brownian motions.

    Args:
        risk_free: The risk-free force of interest: one number, or one for each year.
        excess_returns: Each risky asset's drift, less the risk-free force.
        volatilities: The standard deviation of each one's yearly log-return, above 0 and at most 1.
        correlation: The correlation of their log-returns: a positive definite matrix, or one
            number for every pair.
        mean_reversion: That of any mix's cumulative log-return, as in `Returns`.
        distribution: That of any mix's log-returns, as in `Returns`.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 2 (the Black–Scholes setting).
    """

    risk_free: float | Floats
    excess_returns: ArrayLike
    volatilities: ArrayLike
    correlation: ArrayLike = 0.0
    mean_reversion: float = 0.0
    distribution: ReturnLaw = "normal"

    def __post_init__(self) -> None:
        require_yearly_rates("risk_free", self.risk_free)
        excess = finite_array("excess_returns", self.excess_returns)
        sd = finite_array("volatilities", self.volatilities)
        if sd.ndim != 1 or not sd.size or sd.shape != excess.shape:
            raise InputError(
                "excess_returns and volatilities must each list one number for every asset, and "
                f"have shapes {excess.shape} and {sd.shape}."
            )
        if sd.min() <= 0 or sd.max() > 1:
            raise InputError(f"volatilities must be above 0 and at most 1, and are {sd.tolist()}.")
        self._correlation_matrix()
        self.returns(np.zeros_like(sd))  # checks the law of the returns

    @property
    def covariance(self) -> Floats:
        """The covariance matrix Σ of the risky assets' yearly log-returns."""
        sd = np.asarray(self.volatilities, dtype=float)
        return self._correlation_matrix() * np.outer(sd, sd)

    def returns(self, shares: ArrayLike) -> Returns:
        """Return the yearly log-returns of a mix that is continuously rebalanced.

        Args:
            shares: The share π of each risky asset. The rest is risk-free. A share below 0 is a
                short sale, and a sum above 1 is borrowing.

        Returns:
            Returns with variance π'Σπ, and mean risk_free + π'·excess_returns − π'Σπ/2.
        """
        mix = finite_array("shares", shares)
        excess = np.asarray(self.excess_returns)
        if mix.shape != excess.shape:
            raise InputError(
                f"shares must have one number for each risky asset ({len(excess)}), and has shape "
                f"{mix.shape}."
            )
        variance = float(mix @ self.covariance @ mix)
        if variance > 1 + 1e-6:  # the margin is for the rounding of an efficient mix
            raise InputError(
                f"shares must give a volatility of at most 1, and give {variance**0.5:.3g}. Write "
                "them as fractions, as 0.4 for 40%."
            )
        drift = np.add(self.risk_free, float(mix @ excess))
        volatility = min(variance**0.5, 1.0)
        return Returns(drift - variance / 2, volatility, self.mean_reversion, self.distribution)

    def efficient(self, volatility: float, borrowing: bool = False) -> Floats:
        """Find the mix with the greatest drift at no more than a given volatility (Markowitz).

        Args:
            volatility: The most that the standard deviation of the yearly log-return may be.
            borrowing: Whether to allow borrowing and short sales. Without them, no share is
                negative and they sum to at most 1.

        Returns:
            The share of each risky asset. With borrowing, it is a multiple of the tangency
            portfolio, Σ⁻¹·excess_returns.
        """
        require_between("volatility", volatility, least=0)
        excess = np.asarray(self.excess_returns, dtype=float)
        if not volatility or not excess.any():
            return np.zeros_like(excess)
        if borrowing:
            tangency = np.linalg.solve(self.covariance, excess)
            return tangency * volatility / np.sqrt(tangency @ excess)
        return _long_only_mix(excess, self.covariance / volatility**2)

    def _correlation_matrix(self) -> Floats:
        correlation = finite_array("correlation", self.correlation)
        matrix = correlation_matrix(correlation, np.size(self.volatilities))
        if matrix is None:
            raise InputError(
                "correlation must make a symmetric, positive definite matrix, with a row for each "
                "asset and ones on its diagonal."
            )
        return matrix


def _long_only_mix(excess: Floats, scaled_covariance: Floats) -> Floats:
    """Maximise the excess return of shares that are at least 0 and sum to at most 1.

    The covariance is scaled so that the variance of the mix may be at most 1.
    """
    gradient = -excess / np.abs(excess).max()
    within_variance = {
        "type": "ineq",
        "fun": lambda mix: 1 - mix @ scaled_covariance @ mix,
        "jac": lambda mix: -2 * scaled_covariance @ mix,
    }
    within_budget = {
        "type": "ineq",
        "fun": lambda mix: 1 - mix.sum(),
        "jac": lambda mix: -np.ones_like(mix),
    }
    solution = optimize.minimize(
        lambda mix: gradient @ mix,
        np.zeros_like(excess),
        jac=lambda _: gradient,
        method="SLSQP",
        bounds=[(0, 1)] * len(excess),
        constraints=[within_variance, within_budget],
        tol=1e-9,
    )
    return solution.x.clip(min=0) / max(solution.x.sum(), 1)


@dataclass(frozen=True)
class Mix:
    """A constant mix of assets, and the provision, target capital or probability that it gives."""

    shares: Floats  # in the risky assets
    value: float


def least_provision(
    payments: ArrayLike,
    market: Market,
    level: float,
    measure: Measure = Distribution.quantile,
    borrowing: bool = False,
    linked: Linked | None = None,
) -> Mix:
    """Find the efficient constant mix of assets that minimises the provision for some payments.

    The provision is a risk measure of their present value, taken by its lower bound.

    Args:
        payments: The payments (T + 1,) at times 0 … T, or N equally likely outcomes (N, T + 1).
        market: The assets to choose from.
        level: The measure's level, between 0 and 1. For a quantile, it is the probability that the
            provision is enough.
        measure: A function of a distribution and a level, such as
            `Distribution.expected_shortfall`.
        borrowing: Whether to allow borrowing and short sales, up to a volatility of 0.6.
        linked: The part of the payments that follows a random price index, if any does.

    Returns:
        The `shares` of the risky assets, and the provision as `value`.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 2 (provisions for future liabilities).
    """
    _require_measure(measure, level)
    return _best_for_payments(payments, linked, lambda law: measure(law, level), market, borrowing)


def greatest_chance(
    payments: ArrayLike,
    market: Market,
    assets: float,
    borrowing: bool = False,
    linked: Linked | None = None,
) -> Mix:
    """Find the efficient constant mix with which given assets are likeliest to meet some payments.

    They do so if they are at least the present value, which is taken by its lower bound.

    Args:
        payments: The payments (T + 1,) at times 0 … T, or N equally likely outcomes (N, T + 1).
        market: The assets to choose from.
        assets: The money that is held at time 0, at least 0.
        borrowing: Whether to allow borrowing and short sales, up to a volatility of 0.6.
        linked: The part of the payments that follows a random price index, if any does.

    Returns:
        The `shares` of the risky assets, and the probability as `value`.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 2 (provisions for future liabilities).
    """
    require_between("assets", assets, least=0)

    def minus_chance(law: Distribution) -> float:
        return -chance_of_sufficing(law, assets)

    best = _best_for_payments(payments, linked, minus_chance, market, borrowing)
    return Mix(best.shares, -best.value)


def chance_of_sufficing(present_value: Distribution, assets: float) -> float:
    """Return the probability that the assets are enough, rounded so that certainties are equal."""
    return round(float(present_value.cdf(assets)), 10)


def greatest_target(
    savings: ArrayLike,
    market: Market,
    level: float,
    measure: Measure = Distribution.quantile,
    borrowing: bool = False,
) -> Mix:
    """Find the efficient constant mix of assets that maximises the target capital of some savings.

    The target capital is the wealth that they reach by time T with probability `level`, taken by
    its lower bound.

    Args:
        savings: The amounts (T + 1,) that are invested at times 0 … T.
        market: The assets to choose from.
        level: The probability of reaching the target, between 0 and 1.
        measure: A function of a distribution and a level, which is applied to minus the wealth.
            With `Distribution.expected_shortfall`, the target is the mean of the worst outcomes.
        borrowing: Whether to allow borrowing and short sales, up to a volatility of 0.6.

    Returns:
        The `shares` of the risky assets, and the target capital as `value`.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection,
    lecture 2 (the target capital).
    """
    _require_measure(measure, level)
    amounts = as_savings(savings)

    def risk_of(wealth: LognormalSum) -> float:
        return measure(0 - lower_bound_of(wealth, np.ones(1), points=2**16), level)

    best = _least_risky_mix(partial(accumulated, amounts), risk_of, market, borrowing)
    return Mix(best.shares, -best.value)


def _require_measure(measure: Measure, level: float) -> None:
    require_probability("level", level)
    if not callable(measure):
        raise InputError(
            f"measure must be a function such as Distribution.quantile, and {measure!r} is not."
        )


def _best_for_payments(
    payments: ArrayLike,
    linked: Linked | None,
    risk: Callable[[Distribution], float],
    market: Market,
    borrowing: bool,
) -> Mix:
    """Return the efficient mix with the least risk in the lower bound of the present value."""
    flows, p = as_outcomes(payments)

    def risk_of(present_value: LognormalSum) -> float:
        return risk(lower_bound_of(present_value, p, points=2**17))

    return _least_risky_mix(partial(discounted, flows, linked=linked), risk_of, market, borrowing)


def _least_risky_mix(
    sum_under: Callable[[Returns], LognormalSum],
    risk_of: Callable[[LognormalSum], float],
    market: Market,
    borrowing: bool,
) -> Mix:
    """Return the efficient mix whose sum has the least risk, among those with a finite variance."""
    require_type("market", market, Market)
    tried = []

    def risk_at(volatility: float) -> float:
        shares = market.efficient(volatility, borrowing)
        risk = risk_of(sum_under(market.returns(shares)))
        tried.append(Mix(shares, risk))
        return risk

    riskiest_asset = np.sqrt(market.covariance.diagonal().max())
    risk_free_sum = sum_under(market.returns(market.efficient(0)))
    allowed = 0.999 * risk_free_sum.most_volatility  # an efficient mix's volatility is rounded
    highest = min(_MOST_BORROWED_VOLATILITY if borrowing else riskiest_asset, allowed)
    # A scan along the frontier comes first, as the risk may have more than one dip.
    scan = highest * np.linspace(0, 1, _SCANNED_VOLATILITIES) ** 2
    best = int(np.argmin([risk_at(volatility) for volatility in scan]))
    below = scan[max(best - 1, 0)]
    above = scan[min(best + 1, len(scan) - 1)]
    optimize.minimize_scalar(risk_at, bounds=(below, above), options={"xatol": highest / 1000})
    return min(tried, key=lambda mix: mix.value)
