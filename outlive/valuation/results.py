"""A book's run-off, as tables."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import polars as pl

from outlive.arrays import Floats, axis, sum_by, to_frame
from outlive.names import PRODUCTS, RISK_FREE
from outlive.parallel import in_parallel, one_blas_thread, random_stream
from outlive.risk import distortions
from outlive.risk.distribution import Distribution
from outlive.settings.model import RiskSettings, Settings
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.bounds import present_value
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import KINDS, FairValue, at_times, fair_value
from outlive.valuation.interest import discount_factors, forces
from outlive.valuation.mix import Market, least_provision
from outlive.valuation.outcomes import simulate_run_off
from outlive.valuation.ruin import Surplus
from outlive.valuation.variance import Variance, poolable_variances, split_variance

LEVELS = (0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
SIZES = (0.001, 0.01, 0.1, 1, 10, 100)
_LONGEVITY_SHOCK = 0.8
_POINTS = 2**18


@one_blas_thread()
def value_run_off(
    policies: pl.DataFrame, basis: RunOffBasis, curve: pl.DataFrame, year: int, settings: Settings
) -> dict[str, pl.DataFrame]:
    """Each result table, by name, at 1 January of the year."""
    own, investment, years = settings.run_off, settings.investment, basis.years
    book = GroupedBook(policies, basis, own.premiums == "in_advance")
    fair_rates = forces(curve["term"].to_numpy(), curve["rate"].to_numpy(), years)
    market = Market(
        fair_rates, investment.excess_returns, investment.volatilities, investment.correlation
    )
    returns, discount = market.returns(investment.mix), discount_factors(fair_rates)
    _, variances, fair, technical, shocked = in_parallel(
        lambda task: task(),
        [
            lambda: basis.draws and basis.draws(),
            lambda: poolable_variances(book, fair_rates, returns),
            lambda: fair_value(book, fair_rates),
            lambda: fair_value(book, forces([1], [own.technical_interest], years)),
            lambda: fair_value(book, fair_rates, _LONGEVITY_SHOCK),
        ],
    )
    outcomes = simulate_run_off(
        book, fair_rates, fair.net_flows, variances, own.draws, settings.seed
    )
    flows, best_estimate = at_times(outcomes.actual[..., :2]), float(fair.best_estimate.sum())
    # The standard formula shocks only the policies that it makes dearer.
    shock = (shocked.best_estimate - fair.best_estimate).clip(min=0)

    def by_bounds() -> dict[str, pl.DataFrame]:
        bounds = present_value(flows, returns, points=_POINTS)
        laws = {"value": bounds.blend, "lower": bounds.lower, "upper": bounds.upper}
        return {"provisions": _provisions(laws, best_estimate, settings.risk)}

    def by_simulation() -> dict[str, pl.DataFrame]:
        opening, closing, reserves = np.moveaxis(outcomes.actual, -1, 0)
        surplus = Surplus(
            closing,
            returns,
            opening=opening,
            reserves=reserves,
            repeats=-(-settings.ruin.paths // own.draws),
            seed=random_stream(settings.seed, "returns"),
        )
        benefits = float(fair.benefits @ book.count)
        rows = [
            *_ruin(surplus, best_estimate, benefits, discount, settings),
            ("solvency_longevity", None, None, shock.sum(), None),
        ]
        names = ["measure", "horizon", "tolerance", "capital", "standard_error"]
        simulated = [
            ("quantile", level, *asdict(surplus.least_provision(1 - level)).values())
            for level in LEVELS
        ]
        return {
            "run_off_capital": pl.DataFrame(rows, names, orient="row"),
            "simulated": pl.DataFrame(
                simulated, ["measure", "level", "simulated", "standard_error"], orient="row"
            ),
        }

    def mixes() -> dict[str, pl.DataFrame]:
        best = least_provision(flows, market, settings.risk.capital_level).shares
        value = present_value(flows, market.returns(best), points=_POINTS).blend
        return {"best": _mix("best", best, value.quantile(settings.risk.capital_level), settings)}

    found: dict[str, pl.DataFrame] = {}
    for tables in in_parallel(lambda task: task(), [mixes, by_bounds, by_simulation]):
        found |= tables
    provisions = found.pop("provisions")
    at_level = provisions.filter(measure="quantile", level=settings.risk.capital_level)["value"][0]
    given, best = _mix("given", np.array(investment.mix), at_level, settings), found.pop("best")
    if best["provision"][0] > at_level:  # the search is by the lower bound, on fewer points
        best = given.with_columns(mix=pl.lit("best"))
    split = split_variance(
        at_times(outcomes.expected[..., :2]), float(variances @ book.count), returns
    )
    return {
        "cash_flows": _cash_flows(fair, discount, year),
        "fair_values": _fair_values(book, fair, technical, discount),
        "policy_values": policies.select(
            "policy_id",
            best_estimate=fair.best_estimate,
            fair_premium=fair.premium * book.count,
            technical_premium=technical.premium * book.count,
            longevity_shock=shock,
        ),
        "provisions": provisions.join(found.pop("simulated"), on=["measure", "level"], how="left"),
        "investment_mix": pl.concat([given, best]),
        "variance_sources": _variance_sources(split, book.count.sum()),
    } | found


def _cash_flows(fair: FairValue, discount: Floats, year: int) -> pl.DataFrame:
    ends = np.column_stack([discount[:-1], discount[1:]])
    signed = fair.flows * np.array([1, 1, 1, -1])[:, None, None]
    table = to_frame(
        [axis("product", PRODUCTS), axis("year", year + np.arange(len(ends)))],
        **{kind: fair.flows[:, k].sum(axis=-1) for k, kind in enumerate(KINDS)},
        net_outgo=signed.sum(axis=(1, 3)),
        present_value=(signed * ends).sum(axis=(1, 3)),
    )
    return table.filter(pl.any_horizontal(pl.col(KINDS) != 0))


def _fair_values(
    book: GroupedBook, fair: FairValue, technical: FairValue, discount: Floats
) -> pl.DataFrame:
    def totals(by_policy: Floats) -> Floats:
        sums = sum_by(book.policies.product, book.count * np.nan_to_num(by_policy), len(PRODUCTS))
        return np.append(sums, sums.sum())

    values = at_times(np.append(fair.flows, fair.flows.sum(axis=0)[None], axis=0)) * discount
    benefits, premiums = values[:, :3].sum(axis=1), values[:, 3].sum(axis=1)
    worth = benefits.sum(axis=1)
    table = to_frame(
        [axis("product", [*PRODUCTS, "all"])],
        lives=totals(np.ones_like(book.count)),
        benefits=worth,
        premiums=premiums,
        best_estimate=worth - premiums,
        duration=benefits @ np.arange(len(discount)) / np.where(worth > 0, worth, np.nan),
        fair_premium=totals(fair.premium),
        technical_premium=totals(technical.premium),
        technical_profit=totals((technical.premium - fair.premium) * fair.premium_annuity),
    )
    return table.filter((pl.col("lives") > 0) | (pl.col("product") == "all"))


def _provisions(
    laws: dict[str, Distribution], best_estimate: float, risk: RiskSettings
) -> pl.DataFrame:
    levels = sorted({*LEVELS, risk.capital_level, *risk.extra_levels})
    retentions = {level: laws["value"].quantile(level) for level in levels}

    def measures(law: Distribution) -> Iterator[tuple[str, float | None, float]]:
        yield from (("mean", None, law.mean()), ("sd", None, law.sd()))
        yield "best_estimate", None, best_estimate
        yield "stop_loss", None, law.stop_loss(best_estimate)
        for level in levels:
            yield "quantile", level, law.quantile(level)
            yield "tvar", level, law.expected_shortfall(level)
            yield "stop_loss", level, law.stop_loss(retentions[level])
        yield "wang", risk.capital_level, law.distorted(distortions.wang(risk.capital_level))
        hazard = distortions.proportional_hazard(risk.proportional_hazard)
        yield "proportional_hazard", None, law.distorted(hazard)

    rows = [
        (*same[0][:2], *(each[2] for each in same))
        for same in zip(*map(measures, laws.values()), strict=True)
    ]
    schema = {"measure": pl.String} | dict.fromkeys(("level", *laws), pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")


def _ruin(
    surplus: Surplus, best_estimate: float, benefits: float, discount: Floats, settings: Settings
) -> Iterator[tuple[str, int | None, float, float, float]]:
    ruin = settings.ruin
    for horizon in dict.fromkeys((1, ruin.horizon, None)):
        found = surplus.least_capital(ruin.probability, horizon)
        yield "ruin", horizon, ruin.probability, found.value - best_estimate, found.standard_error
        if limit := ruin.deficit * benefits:
            found = surplus.least_capital_for_deficit(limit, horizon, discount[1:])
            yield "deficit", horizon, limit, found.value - best_estimate, found.standard_error


def _mix(name: str, shares: Floats, provision: float, settings: Settings) -> pl.DataFrame:
    assets, shares = [*settings.investment.assets, RISK_FREE], np.append(shares, 1 - shares.sum())
    return pl.DataFrame({"asset": assets, "share": shares.round(4).clip(min=0)}).with_columns(
        mix=pl.lit(name), level=settings.risk.capital_level, provision=provision
    )


def _variance_sources(split: Variance, lives: float) -> pl.DataFrame:
    rows = [
        (float(size), size * lives, source, variance)
        for size in SIZES
        if size == 1 or size * lives >= 1
        for source, variance in asdict(split.at_size(size)).items()
    ]
    table = pl.DataFrame(rows, ["size", "lives", "source", "variance"], orient="row")
    return table.with_columns(share=pl.col("variance") / pl.col("variance").sum().over("size"))
