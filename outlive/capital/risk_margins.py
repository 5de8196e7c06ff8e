"""Margins over the best estimate: by the cost of capital, and by a level of confidence."""

from datetime import date
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.capital.solvency import REVIEW_APPLIES
from outlive.portfolio.curves import discount_factors, forces
from outlive.settings.model import RiskSettings
from outlive.settings.sections import ReadsCapital, ReadsRisk

_LEVELS = (0.7, 0.75, 0.9, 0.95, 0.995)
_SCHEMA = {
    "method": pl.String,
    "regime": pl.String,
    "horizon": pl.String,
    "level": pl.Float64,
    "value": pl.Float64,
    "is_headline": pl.Boolean,
}


class MarginSettings(ReadsCapital, ReadsRisk, Protocol):
    """The settings that the risk margins read."""


class Regime(NamedTuple):
    """A regulator's cost of capital, and the weight max(taperᵗ, floor) on year t's capital."""

    rate: float
    taper: float
    floor: float


REGIMES = {
    "eu_2016": Regime(rate=0.06, taper=1.0, floor=1.0),
    "eu_2027": Regime(rate=0.0475, taper=0.96, floor=0.5),
    "uk": Regime(rate=0.04, taper=0.9, floor=0.25),
}


def cost_of_capital(capital: Floats, yearly_forces: Floats, regime: Regime) -> float:
    """Return rate · Σ max(taperᵗ, floor) · capital(t) · v(t + 1), over the years t from 0."""
    weights = np.maximum(regime.taper ** np.arange(len(capital)), regime.floor)
    discount = discount_factors(yearly_forces)[1 : len(capital) + 1]
    return regime.rate * float((weights * capital) @ discount)


def confidence_levels(risk: RiskSettings) -> list[float]:
    """Return the levels at which the risk adjustment is given."""
    return sorted({*_LEVELS, risk.capital_level, *risk.extra_levels})


def risk_margin_table(
    capital_run_off: pl.DataFrame,
    yield_curve: pl.DataFrame,
    insurance_provisions: pl.DataFrame,
    internal_quantiles: pl.DataFrame,
    day: date,
    settings: MarginSettings,
) -> pl.DataFrame:
    """Return the table `risk_margins`, from the tables of these names, for a valuation that day."""
    capital = capital_run_off.sort("year")["capital"].to_numpy()
    terms = yield_curve["term"].to_numpy()
    yearly_forces = forces(terms, yield_curve["rate"].to_numpy(), len(capital))
    in_force = "eu_2027" if day >= REVIEW_APPLIES else "eu_2016"
    headline = settings.capital.risk_margin_regime or in_force
    rows: list[tuple[object, ...]] = []
    for name, regime in REGIMES.items():
        margin = cost_of_capital(capital, yearly_forces, regime)
        rows.append(("cost_of_capital", name, "run_off", regime.rate, margin, name == headline))

    mean = insurance_provisions.filter(measure="mean")["value"].item()
    quantiles = insurance_provisions.filter(measure="quantile")
    adjustments = {
        "run_off": dict(quantiles.select("level", pl.col("value") - mean).rows()),
        "one_year": dict(internal_quantiles.select("level", "value").rows()),
    }
    for horizon, by_level in adjustments.items():
        for level in confidence_levels(settings.risk):
            rows.append(("confidence_level", None, horizon, level, by_level[level], False))
    return pl.DataFrame(rows, _SCHEMA, orient="row")
