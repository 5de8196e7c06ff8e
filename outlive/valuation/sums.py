"""Present values and accumulations, as sums of amounts times lognormal factors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.risk.arguments import require_type, whole_number
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import MOST_YEARS, Returns, factor_moments, require_no_overflow
from outlive.valuation.mixing import variance_grid


@dataclass(frozen=True)
class LognormalSum:
    """Σ amount_k·exp(G_k), where the G_k are jointly normal given the returns' volatility s.

    Their covariance is then s²·of_returns + s·cross + of_prices.

    Attributes:
        amounts: (N, K), in N outcomes that are independent of the factors.
        location: The means of the G_k.
    """

    amounts: Floats
    location: Floats
    returns: Returns
    of_returns: Floats
    cross: Floats | float = 0.0
    of_prices: Floats | float = 0.0

    @property
    def most_volatility(self) -> float:
        """The greatest volatility of the returns at which the sum's variance can be computed."""
        return self.returns.most_volatility(2, self.of_returns.diagonal().max())

    def factor_moments(self) -> tuple[Floats, Floats]:
        """Return the exact means and covariance matrix of the factors exp(G_k)."""
        self.returns.require_volatility(self.most_volatility, 2)
        volatility = self.returns.volatility
        return factor_moments(
            self.location,
            volatility**2 * self.of_returns,
            volatility * self.cross,
            self.of_prices,
            is_mixture=self.returns.is_mixture,
        )

    def variance(self, p: Floats) -> float:
        """Return the exact variance, when the outcomes have probabilities `p`."""
        mean_factors, covariance = self.factor_moments()
        means = self.amounts @ mean_factors
        within_outcomes = p @ ((self.amounts @ covariance) * self.amounts).sum(axis=1)
        between_outcomes = p @ (means - p @ means) ** 2
        return max(float(within_outcomes + between_outcomes), 0.0)

    def given_volatility(self) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield each volatility's probability, the terms' means (N, K) and the logs' covariance."""
        self.factor_moments()  # refuses returns that are too extreme
        grid = zip(*variance_grid(), strict=True) if self.returns.is_mixture else [(1.0, 1.0)]
        for multiple, probability in grid:
            volatility = self.returns.volatility * multiple**0.5
            covariance = volatility**2 * self.of_returns + volatility * self.cross + self.of_prices
            values = self.amounts * np.exp(self.location + covariance.diagonal() / 2)
            require_no_overflow(values)
            yield probability, values, covariance


def discounted(flows: Floats, returns: Returns, linked: Linked | None = None) -> LognormalSum:
    """Return the present value of flows (N, T + 1), of which a part may be linked to prices."""
    require_type("returns", returns, Returns)
    years = whole_number("years", flows.shape[1] - 1, least=0, most=MOST_YEARS)
    amounts = flows
    paid_at = np.arange(years + 1)
    priced_at = np.zeros_like(paid_at)
    if linked is not None:
        require_type("linked", linked, Linked)
        opening, closing, _ = linked.flows(len(flows), years)
        fixed = flows - np.pad(opening, [(0, 0), (0, 1)]) - np.pad(closing, [(0, 0), (1, 0)])
        starts = np.arange(years)
        amounts = np.hstack([fixed, opening, closing])
        paid_at = np.concatenate([paid_at, starts, starts + 1])
        priced_at = np.concatenate([priced_at, starts, starts])
    if returns.distribution != "normal":
        # A factor's moments may be infinite after the last payment, where they do not matter.
        is_kept = paid_at <= paid_at[amounts.any(axis=0)].max(initial=0)
        amounts = amounts[:, is_kept]
        paid_at = paid_at[is_kept]
        priced_at = priced_at[is_kept]

    location = -np.append(0, returns.means(years).cumsum())[paid_at]
    of_returns = returns.unit_covariance(paid_at)
    if linked is None:
        return LognormalSum(amounts, location, returns, of_returns)
    of_prices = linked.volatility**2 * np.minimum.outer(priced_at, priced_at)
    location -= of_prices.diagonal() / 2
    together = linked.correlation * linked.volatility * _with_shocks(returns, paid_at, priced_at)
    return LognormalSum(amounts, location, returns, of_returns, -together - together.T, of_prices)


def accumulated(savings: Floats, returns: Returns) -> LognormalSum:
    """Return what savings (T + 1,) at times 0 … T have grown to at T."""
    require_type("returns", returns, Returns)
    years = whole_number("years", len(savings) - 1, least=0, most=MOST_YEARS)
    cumulative = np.append(0, returns.means(years).cumsum())
    covariance = returns.unit_covariance(np.arange(years + 1))
    with_last = covariance[-1]
    of_growth = (with_last[-1] - with_last[:, None]) - (with_last - covariance)
    return LognormalSum(savings[None], cumulative[-1] - cumulative, returns, of_growth)


def _with_shocks(returns: Returns, paid_at: Ints, priced_at: Ints) -> Floats:
    """Return Cov(cumulative return to paid_at[k], sum of the shocks up to priced_at[l])."""
    responses = returns.unit_deviations(np.eye(paid_at.max()))  # of each year, to each shock
    by_priced_and_paid = np.pad(responses.cumsum(axis=1).cumsum(axis=0), (1, 0))
    return by_priced_and_paid[np.ix_(priced_at, paid_at)].T
