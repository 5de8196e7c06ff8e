"""Solvency II's life module and interest shocks (Delegated Regulation 2015/35, 136–143, 166–7)."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from outlive.arrays import Floats
from outlive.capital.stresses import Stresses, aggregate
from outlive.portfolio.curves import forces
from outlive.settings.capital import INTEREST_SHOCKS, CapitalSettings

# The first day of the rules as Regulation 2026/269 amends them.
REVIEW_APPLIES = date(2027, 1, 30)

LIFE_RISKS = ("mortality", "longevity", "expense", "lapse", "catastrophe")
LIFE_CORRELATION = np.array(
    [
        [1, -0.25, 0.25, 0, 0.25],
        [-0.25, 1, 0.25, 0.25, 0],
        [0.25, 0.25, 1, 0.5, 0.25],
        [0, 0.25, 0.5, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 1],
    ]
)
_LEAST_RISE = 0.01

# A risk, its value, and a note on it.
Row = tuple[str, float, str | None]


def solvency_rows(
    stresses: Stresses, longevity: float, day: date, settings: CapitalSettings
) -> list[Row]:
    """Return the life module's losses, their aggregate, and the interest shocks on the liability.

    `longevity` is the loss from 20% lighter mortality, which the run-off has found already.
    """
    lapses = {
        "More lapses": stresses.lapses(1.5),
        "Fewer lapses": stresses.lapses(0.5, most_fall=0.2),
        "Mass lapse": stresses.mass_lapse(0.4),
    }
    losses = {
        "mortality": stresses.mortality(1.15),
        "longevity": longevity,
        "expense": stresses.expenses(1.1, extra_inflation=0.01),
        "lapse": max(lapses.values()),
        "catastrophe": stresses.extra_deaths(0.0015),
    }
    losses["life"] = aggregate([losses[risk] for risk in LIFE_RISKS], LIFE_CORRELATION)
    notes = {}
    if losses["lapse"]:
        notes["lapse"] = " ".join(f"{name}: {loss:,.0f}." for name, loss in lapses.items())

    years = len(stresses.forces)
    terms = np.arange(1, years + 1)
    spot_rates = np.expm1(np.cumsum(stresses.forces) / terms)
    curves = shocked_rates(terms, spot_rates, settings.interest_shocks)
    for risk, rates in zip(("interest_up", "interest_down"), curves, strict=True):
        losses[risk] = stresses.curve(forces(terms, rates, years))
        notes[risk] = _interest_note(day, settings)
    return [(risk, loss, notes.get(risk)) for risk, loss in losses.items()]


def shocked_rates(
    terms: np.ndarray, rates: Floats, shocks: Sequence[tuple[float, float, float]]
) -> tuple[Floats, Floats]:
    """Return the annual spot rates at these terms, shocked up and shocked down.

    Each shock is a term, and the shares by which its rate rises and falls. A rate rises by at
    least one point, and a negative one does not fall.
    """
    shock_terms, rises, falls = np.transpose(shocks)
    rise = np.interp(terms, shock_terms, rises) * np.abs(rates)
    fall = np.interp(terms, shock_terms, falls) * rates.clip(min=0)
    return rates + rise.clip(min=_LEAST_RISE), rates - fall


def _interest_note(day: date, settings: CapitalSettings) -> str:
    note = "The change in the liability alone, with no assets."
    if day >= REVIEW_APPLIES and settings.interest_shocks == INTEREST_SHOCKS:
        note += " These shocks are replaced from 30 January 2027: see capital.interest_shocks."
    return note
