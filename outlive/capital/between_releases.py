"""The analysis of change between two releases, which is given whole if it cannot be split."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from outlive.capital.movements import Figures, not_split, roll_forward
from outlive.capital.position import Position
from outlive.errors import InputError
from outlive.portfolio.assumptions import LONGEST
from outlive.valuation.valued_book import ValuedBook

# Each step would cost as much as the release's own capital, which for more is many seconds.
MOST_POLICIES_FOR_CAPITAL = 200_000


@dataclass(frozen=True)
class Valuation:
    """One end of the analysis. `valued_book` builds its book, which may be slow or fail."""

    day: date
    figures: Figures
    valued_book: Callable[[], ValuedBook]


def analyse_change(old: Valuation, new: Valuation) -> pl.DataFrame:
    """Return the steps from one release's figures to the other's."""
    published = (old.figures, new.figures)
    if old.figures.best_estimate is None or new.figures.best_estimate is None:
        return not_split(published, "One of the releases has no best estimate.")
    if new.day < old.day:
        return not_split(
            published,
            f"The valuation date goes back, from {old.day} to {new.day}. `outlive diff` splits "
            "the change if it is given the earlier valuation first.",
        )
    try:
        opening = _position(old.valued_book())
        closing = _position(new.valued_book())
        return roll_forward(opening, closing, published, "The capital is not split.")
    except InputError as error:
        return not_split(published, f"A step between the two is refused. {error}")
    # The release is sound without this analysis, whatever an older one has stored.
    except Exception as error:  # noqa: BLE001
        return not_split(published, f"Outlive failed to value a step between the two: {error!r}")


def _position(valued: ValuedBook) -> Position:
    forces = valued.forces_for(2 * LONGEST)
    return Position(valued.day, valued.policies, valued, forces, valued.assumptions)
