"""A book's run-off, as tables."""

from dataclasses import asdict
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, axis, sum_by, to_frame
from outlive.errors import InputError
from outlive.names import PRODUCTS
from outlive.parallel import at_once, one_blas_thread
from outlive.portfolio.assumptions import LINKED, Assumptions, AssumptionSettings
from outlive.portfolio.curves import discount_factors, forces
from outlive.portfolio.timing import END, START
from outlive.settings.model import RiskSettings
from outlive.settings.products import InflationSettings
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.capital import RuinCapitalSettings, capital_tables, insurance_tables
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import (
    BENEFIT_KINDS,
    EXPENSES,
    KINDS,
    OUTGO_SIGNS,
    PREMIUMS,
    FairValue,
    at_times,
    fair_value,
)
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import Returns
from outlive.valuation.mix import Market
from outlive.valuation.outcomes import PAYMENTS, Outcomes, simulate_run_off
from outlive.valuation.paths import RESERVE
from outlive.valuation.sums import discounted
from outlive.valuation.variance import Variance, poolable_variances, split_variance

# The multiples of the book's lives for which the variance is split.
SIZES = (0.001, 0.01, 0.1, 1, 10, 100)
# Solvency II's standard formula multiplies every probability of death by this.
_LONGEVITY_SHOCK = 0.8


class RunOffValueSettings(RuinCapitalSettings, AssumptionSettings, Protocol):
    """The settings that a book's run-off reads."""


def value_run_off(
    policies: pl.DataFrame,
    basis: RunOffBasis,
    curve: pl.DataFrame,
    year: int,
    settings: RunOffValueSettings,
    inflation_curve: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Value the rated policies at the basis's date, and return each result table by name.

    `year` names the first twelve months of cash flows.
    Each curve has an annual effective spot `rate` for each `term`.
    """
    assumptions = Assumptions.of(settings, inflation_curve)
    book = GroupedBook(policies, basis, assumptions.premiums_in_advance, assumptions)
    market_forces = forces(curve["term"].to_numpy(), curve["rate"].to_numpy(), basis.years)
    fair = fair_value(book, market_forces)
    return run_off_tables(policies, book, fair, market_forces, year, settings)


@one_blas_thread()
def run_off_tables(
    policies: pl.DataFrame,
    book: GroupedBook,
    fair: FairValue,
    market_forces: Floats,
    year: int,
    settings: RunOffValueSettings,
) -> dict[str, pl.DataFrame]:
    """Return the tables of `value_run_off`, for policies that are grouped and valued already."""
    run_off = settings.run_off
    investment = settings.investment
    basis = book.basis
    technical_forces = forces([1], [run_off.technical_interest], basis.years)
    market = Market(
        market_forces,
        investment.excess_returns,
        investment.volatilities,
        investment.correlation,
        investment.mean_reversion,
        investment.distribution,
    )
    returns = market.returns(investment.mix)
    _require_moments(returns, book, settings.risk)

    _, life_variances, technical, shocked = at_once(
        lambda: basis.draws and basis.draws(),  # made meanwhile, and kept for the simulation
        lambda: poolable_variances(book, market_forces, returns),
        lambda: fair_value(book, technical_forces),
        lambda: fair_value(book, market_forces, _LONGEVITY_SHOCK),
    )
    # The standard formula shocks only the policies that it makes dearer.
    longevity_shock = (shocked.best_estimate - fair.best_estimate).clip(min=0)
    totals = {
        "best_estimate": float(fair.best_estimate.sum()),
        "benefits": float(fair.benefits @ book.count),
        "longevity_shock": float(longevity_shock.sum()),
    }

    def simulate(contracts: GroupedBook, central: FairValue) -> Outcomes:
        # With the same variances and seed, any part of the book follows the same lives and paths.
        return simulate_run_off(
            contracts,
            market_forces,
            central.net_flows,
            life_variances,
            run_off.draws,
            settings.seed,
        )

    outcomes = simulate(book, fair)
    poolable_variance = float(life_variances @ book.count)
    inflation = settings.inflation
    if inflation.volatility and (book.class_terms["price_row"] == LINKED).any():
        linked_book = book.linked_to_cpi()
        of_linked = simulate(linked_book, fair_value(linked_book, market_forces))
        linked = _as_linked(of_linked.actual, inflation)
        variance = _split_with_inflation(outcomes, of_linked, poolable_variance, returns, inflation)
    else:
        linked = None
        expected_payments = at_times(outcomes.expected[..., PAYMENTS])
        variance = split_variance(expected_payments, poolable_variance, returns)

    discount = discount_factors(market_forces)
    return {
        **capital_tables(outcomes.actual, market, totals, settings, linked),
        **insurance_tables(outcomes.actual, market_forces, totals, settings),
        "cash_flows": _cash_flows(fair, discount, year),
        "fair_values": _fair_values(book, fair, technical, discount),
        "policy_values": policies.select(
            "policy_id",
            best_estimate=fair.best_estimate,
            fair_premium=fair.premium * book.count,
            technical_premium=technical.premium * book.count,
            longevity_shock=longevity_shock,
        ),
        "variance_sources": _variance_sources(variance, book.count.sum()),
    }


def _require_moments(returns: Returns, book: GroupedBook, risk: RiskSettings) -> None:
    """Refuse returns under which the variance or the proportional hazard measure is infinite."""
    try:
        returns.require_moment(max(2, risk.proportional_hazard), book.class_terms["years"].max())
    except InputError as error:
        raise InputError(
            f"{error} Lower the shares in investment.mix, or set investment.distribution to normal."
        ) from None


def _as_linked(outcomes: Floats, inflation: InflationSettings) -> Linked:
    return Linked(
        inflation.volatility,
        inflation.correlation,
        opening=outcomes[..., START],
        closing=outcomes[..., END],
        reserves=outcomes[..., RESERVE],
    )


def _split_with_inflation(
    whole: Outcomes,
    linked: Outcomes,
    poolable: float,
    returns: Returns,
    inflation: InflationSettings,
) -> Variance:
    """Split the variance of a book with a linked part, given the poolable part at central prices.

    Inflation scales the poolable part as it does the variance of the simulated process risk.
    """
    chance = at_times((whole.actual - whole.expected)[..., PAYMENTS])
    linked_chance = _as_linked(linked.actual - linked.expected, inflation)
    p = np.full(len(chance), 1 / len(chance))
    at_central_prices = discounted(chance, returns).variance(p)
    if at_central_prices:
        poolable *= discounted(chance, returns, linked_chance).variance(p) / at_central_prices
    expected = at_times(whole.expected[..., PAYMENTS])
    return split_variance(expected, poolable, returns, _as_linked(linked.expected, inflation))


def _cash_flows(fair: FairValue, discount: Floats, first_year: int) -> pl.DataFrame:
    """Return the expected cash flows of each product and year that has any."""
    start_and_end_discount = np.column_stack([discount[:-1], discount[1:]])
    years = first_year + np.arange(len(start_and_end_discount))
    outgo = fair.flows * np.array(OUTGO_SIGNS)[:, None, None]
    kinds_and_times = (1, 3)
    table = to_frame(
        [axis("product", PRODUCTS), axis("year", years)],
        **{kind: fair.flows[:, k].sum(axis=-1) for k, kind in enumerate(KINDS)},
        net_outgo=outgo.sum(axis=kinds_and_times),
        present_value=(outgo * start_and_end_discount).sum(axis=kinds_and_times),
    )
    return table.filter(pl.any_horizontal(pl.col(KINDS) != 0))


def _fair_values(
    book: GroupedBook, fair: FairValue, technical: FairValue, discount: Floats
) -> pl.DataFrame:
    """Return the present values and premiums of each product in the book, and of them all."""

    def totals(per_life: Floats) -> Floats:
        per_policy = book.count * np.nan_to_num(per_life)
        per_product = sum_by(book.class_terms["product"][book.class_of], per_policy, len(PRODUCTS))
        return np.append(per_product, per_product.sum())

    whole_book = fair.flows.sum(axis=0, keepdims=True)
    values = at_times(np.concatenate([fair.flows, whole_book])) * discount
    benefits_by_time = values[:, BENEFIT_KINDS].sum(axis=1)
    benefits = benefits_by_time.sum(axis=1)
    premiums = values[:, PREMIUMS].sum(axis=1)
    expenses = values[:, EXPENSES].sum(axis=1)
    times = np.arange(len(discount))
    table = to_frame(
        [axis("product", [*PRODUCTS, "all"])],
        lives=totals(np.ones_like(book.count)),
        benefits=benefits,
        premiums=premiums,
        expenses=expenses,
        best_estimate=benefits + expenses - premiums,
        duration=benefits_by_time @ times / np.where(benefits > 0, benefits, np.nan),
        fair_premium=totals(fair.premium),
        technical_premium=totals(technical.premium),
        technical_profit=totals((technical.premium - fair.premium) * fair.premium_annuity),
    )
    return table.filter((pl.col("lives") > 0) | (pl.col("product") == "all"))


def _variance_sources(variance: Variance, lives: float) -> pl.DataFrame:
    """Return each source's variance, for the book and for like books of one life or more."""
    sizes = [size for size in SIZES if size == 1 or size * lives >= 1]
    rows = [
        (float(size), size * lives, source, part)
        for size in sizes
        for source, part in asdict(variance.at_size(size)).items()
    ]
    table = pl.DataFrame(rows, ["size", "lives", "source", "variance"], orient="row")
    return table.with_columns(share=pl.col("variance") / pl.col("variance").sum().over("size"))
