"""The tables that come from a book's simulated run-offs: provisions, mixes and capital."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from math import ceil
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.names import RISK_FREE
from outlive.parallel import at_once, random_stream
from outlive.portfolio.curves import discount_factors
from outlive.portfolio.timing import END, START
from outlive.risk import distortions
from outlive.risk.distribution import Distribution
from outlive.settings.model import RiskSettings
from outlive.settings.sections import ReadsInvestment, ReadsRisk, ReadsRuin, ReadsSeed
from outlive.valuation.bounds import Bounds, present_value
from outlive.valuation.fair_value import at_times
from outlive.valuation.inflation import Linked
from outlive.valuation.interest import Returns
from outlive.valuation.mix import Market, Mix, chance_of_sufficing, greatest_chance, least_provision
from outlive.valuation.outcomes import PAYMENTS
from outlive.valuation.paths import RESERVE
from outlive.valuation.ruin import FEWEST_RUINS, Surplus

LEVELS = (0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
_LOWEST_INSURANCE_LEVEL = 0.7
_POINTS = 2**18
_CAPITAL_SCHEMA = {
    "measure": pl.String,
    "horizon": pl.Int64,
    "tolerance": pl.Float64,
    "capital": pl.Float64,
    "standard_error": pl.Float64,
}


class ProvisionSettings(ReadsRisk, ReadsInvestment, Protocol):
    """The settings that provisions and investment mixes read."""


class RuinCapitalSettings(ProvisionSettings, ReadsRuin, ReadsSeed, Protocol):
    """The settings that the capital against ruin reads."""


def capital_tables(
    outcomes: Floats,
    market: Market,
    values: dict[str, float],
    settings: RuinCapitalSettings,
    linked: Linked | None = None,
) -> dict[str, pl.DataFrame]:
    """Return the tables `provisions`, `investment_mix` and `run_off_capital`, by name.

    `outcomes` (N, T, 3) are simulated run-offs, as in `Outcomes`. `values` has the whole book's
    best_estimate, benefits and longevity_shock. `linked` is the part of the outcomes that follows
    random prices.
    """
    payments = at_times(outcomes[..., PAYMENTS])
    level = settings.risk.capital_level
    levels = _levels(settings.risk)
    held_shares = np.array(settings.investment.mix)

    def value_with(shares: Floats) -> Bounds:
        return present_value(payments, market.returns(shares), points=_POINTS, linked=linked)

    def search_mixes() -> Mix:
        shares = least_provision(payments, market, level, linked=linked).shares
        return Mix(shares, value_with(shares).blend.quantile(level))

    def by_bounds() -> pl.DataFrame:
        bounds = value_with(held_shares)
        laws = {"value": bounds.blend, "lower": bounds.lower, "upper": bounds.upper}
        return _provisions(laws, values["best_estimate"], levels, settings.risk)

    def by_simulation() -> tuple[pl.DataFrame, pl.DataFrame]:
        surplus = _simulate_surplus(outcomes, market, settings, linked)
        ruin = _ruin_capital(surplus, np.asarray(market.risk_free), values, settings)
        shock = {"measure": "solvency_longevity", "capital": values["longevity_shock"]}
        capital = pl.concat([ruin, pl.DataFrame(shock)], how="diagonal")
        return capital, _simulated_provisions(surplus, levels)

    searched, provisions, (capital, simulated) = at_once(search_mixes, by_bounds, by_simulation)
    held = Mix(held_shares, provisions.filter(measure="quantile", level=level)["value"][0])
    # The search is by the lower bound, on fewer points, so it may miss by a little.
    best = min(held, searched, key=lambda mix: mix.value)
    mixes = [_mix_table("given", held, level, settings), _mix_table("best", best, level, settings)]
    assets = settings.investment.assets_held
    if assets is not None:
        searched_shares = greatest_chance(payments, market, assets, linked=linked).shares
        candidates = [
            Mix(shares, chance_of_sufficing(value_with(shares).blend, assets))
            for shares in (searched_shares, best.shares, held_shares)
        ]
        likeliest = max(candidates, key=lambda mix: mix.value)
        provided = Mix(likeliest.shares, assets)
        mixes.append(_mix_table("likeliest", provided, likeliest.value, settings))
    return {
        "provisions": provisions.join(simulated, on=["measure", "level"], how="left"),
        "investment_mix": pl.concat(mixes),
        "run_off_capital": capital,
    }


def insurance_tables(
    outcomes: Floats, forces: Floats, values: dict[str, float], settings: RuinCapitalSettings
) -> dict[str, pl.DataFrame]:
    """Return the tables `insurance_provisions` and `insurance_ruin_capital`, by name.

    They have no investment risk: the assets earn the curve's forward `forces` (T,), and prices
    follow their central path. The other arguments are those of `capital_tables`.
    """
    levels = sorted({_LOWEST_INSURANCE_LEVEL, *_levels(settings.risk)})
    present_values = at_times(outcomes[..., PAYMENTS]) @ discount_factors(forces)
    law = Distribution.from_outcomes(present_values)
    provisions = _provisions({"value": law}, values["best_estimate"], levels, settings.risk)
    sample = Surplus(present_values[:, None])
    errors = _simulated_provisions(sample, levels).drop("simulated")

    # Repeating the run-offs adds nothing to them. It lets too few give a figure, with no error.
    repeats = ceil(FEWEST_RUINS / settings.ruin.probability / len(outcomes))
    surplus = Surplus(
        outcomes[..., END],
        Returns(forces, 0.0),
        opening=outcomes[..., START],
        reserves=outcomes[..., RESERVE],
        repeats=repeats,
    )
    capital = _ruin_capital(surplus, forces, values, settings)
    if repeats > 1:
        capital = capital.with_columns(standard_error=pl.lit(None, pl.Float64))
    return {
        "insurance_provisions": provisions.join(errors, on=["measure", "level"], how="left"),
        "insurance_ruin_capital": capital,
    }


def _simulate_surplus(
    outcomes: Floats, market: Market, settings: RuinCapitalSettings, linked: Linked | None
) -> Surplus:
    return Surplus(
        outcomes[..., END],
        market.returns(settings.investment.mix),
        opening=outcomes[..., START],
        reserves=outcomes[..., RESERVE],
        repeats=ceil(settings.ruin.paths / len(outcomes)),
        seed=random_stream(settings.seed, "returns"),
        linked=linked,
    )


def _ruin_capital(
    surplus: Surplus, forces: Floats, values: dict[str, float], settings: ReadsRuin
) -> pl.DataFrame:
    """Return the assets needed beyond the best estimate, by each measure and horizon."""
    ruin = settings.ruin
    discount = discount_factors(forces)[1:]
    deficit_limit = ruin.deficit * values["benefits"]
    rows: list[tuple[object, ...]] = []
    for horizon in dict.fromkeys((1, ruin.horizon, None)):
        # The run-off of an old book may end before the horizon that is set.
        steps = horizon and min(horizon, len(discount))
        assets = surplus.least_capital(ruin.probability, steps)
        rows.append(("ruin", horizon, ruin.probability, *astuple(assets)))
        if deficit_limit:
            assets = surplus.least_capital_for_deficit(deficit_limit, steps, discount)
            rows.append(("deficit", horizon, deficit_limit, *astuple(assets)))
    table = pl.DataFrame(rows, _CAPITAL_SCHEMA, orient="row")
    return table.with_columns(pl.col("capital") - values["best_estimate"])


def _simulated_provisions(surplus: Surplus, levels: Sequence[float]) -> pl.DataFrame:
    """Return the present value's simulated quantile at each level that has enough paths."""
    rows = [
        ("quantile", level, *astuple(surplus.least_provision(1 - level)))
        for level in levels
        if surplus.has_paths_for(1 - level)
    ]
    return pl.DataFrame(rows, ["measure", "level", "simulated", "standard_error"], orient="row")


def _levels(risk: RiskSettings) -> list[float]:
    return sorted({*LEVELS, risk.capital_level, *risk.extra_levels})


def _provisions(
    laws: dict[str, Distribution], best_estimate: float, levels: Sequence[float], risk: RiskSettings
) -> pl.DataFrame:
    """Return each measure of the present value, with a column for each law. One is `value`."""
    retentions = {level: laws["value"].quantile(level) for level in levels}

    def measures(law: Distribution) -> Iterator[tuple[str, float | None, float]]:
        yield "mean", None, law.mean()
        yield "sd", None, law.sd()
        yield "best_estimate", None, best_estimate
        yield "stop_loss", None, law.stop_loss(best_estimate)
        for level in levels:
            yield "quantile", level, law.quantile(level)
            yield "tvar", level, law.expected_shortfall(level)
            yield "stop_loss", level, law.stop_loss(retentions[level])
        yield "wang", risk.capital_level, law.distorted(distortions.wang(risk.capital_level))
        hazard = distortions.proportional_hazard(risk.proportional_hazard)
        yield "proportional_hazard", None, law.distorted(hazard)

    def table(law: Distribution) -> pl.DataFrame:
        schema = {"measure": pl.String, "level": pl.Float64, "value": pl.Float64}
        return pl.DataFrame(list(measures(law)), schema, orient="row")

    tables = {name: table(law) for name, law in laws.items()}
    return tables["value"].with_columns(**{name: tables[name]["value"] for name in tables})


def _mix_table(name: str, mix: Mix, level: float, settings: ReadsInvestment) -> pl.DataFrame:
    """Return the share of each asset in a mix, the risk-free one included, and its provision."""
    assets = [*settings.investment.assets, RISK_FREE]
    shares = np.append(mix.shares, 1 - mix.shares.sum())
    return pl.DataFrame({"asset": assets, "share": shares.round(4).clip(min=0)}).with_columns(
        mix=pl.lit(name), level=level, provision=mix.value
    )
