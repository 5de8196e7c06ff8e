"""Payments that follow a random price index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.risk.arguments import finite_array, require_between


@dataclass(frozen=True)
class Linked:
    """The part of some payments that follows a random price index, at the index's expectation.

    The index is 1 at time 0, and its mean stays 1. Its log takes an independent normal step each
    year. A year's payments follow the index at its start, and its closing reserves that at its end.

    Args:
        volatility: The standard deviation of each step, from 0 to 0.1.
        correlation: That of a year's step with the shock to the year's return.
        opening: The linked payments at the start of each of T years, of a shape that broadcasts
            with the N outcomes (N, T).
        closing: Those at each year's end, likewise.
        reserves: The linked part of what the assets must then cover, which only ruin needs.

    Source: Dhaene, Valdez and Hoedemakers, Risk Measures and Optimal Portfolio Selection, on
    reserves with random inflation.
    """

    volatility: float
    correlation: float = 0.0
    opening: ArrayLike = 0.0
    closing: ArrayLike = 0.0
    reserves: ArrayLike = 0.0

    def __post_init__(self) -> None:
        require_between("volatility", self.volatility, least=0, most=0.1)
        require_between("correlation", self.correlation, least=-1, most=1)

    def flows(self, outcomes: int, years: int) -> Floats:
        """Return `opening`, `closing` and `reserves` as one array (3, outcomes, years)."""
        parts = []
        for name in ("opening", "closing", "reserves"):
            part = finite_array(name, getattr(self, name))
            try:
                parts.append(np.broadcast_to(part, (outcomes, years)))
            except ValueError:
                raise InputError(
                    f"The linked {name} must broadcast to the payments' outcomes and years, "
                    f"{(outcomes, years)}, and has shape {part.shape}."
                ) from None
        return np.array(parts)

    def draw_index(self, return_shocks: Floats, rng: np.random.Generator) -> Floats:
        """Draw the index (paths, T + 1), given the returns' standard normal shocks (paths, T)."""
        shocks = np.sqrt(1 - self.correlation**2) * rng.standard_normal(return_shocks.shape)
        shocks += self.correlation * return_shocks
        steps = self.volatility * shocks - self.volatility**2 / 2
        return np.exp(np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)]))
