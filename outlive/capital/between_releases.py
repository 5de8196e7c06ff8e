"""The analysis of change between two releases, which is given whole if it cannot be split."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from outlive.capital.internal import InternalSettings, one_year_loss
from outlive.capital.movements import CapitalRule, Figures, not_split, roll_forward
from outlive.capital.position import Position
from outlive.errors import InputError
from outlive.portfolio.assumptions import LONGEST
from outlive.settings.sections import sections_of
from outlive.valuation.valued_book import ValuedBook

# Each step would cost as much as the release's own capital, which for more is many seconds.
MOST_POLICIES_FOR_CAPITAL = 200_000


@dataclass(frozen=True)
class Valuation:
    """One end of the analysis. Its book and settings are read only if needed, as that may fail."""

    day: date
    figures: Figures
    valued_book: Callable[[], ValuedBook]
    settings: Callable[[], InternalSettings]
    is_of_todays_code: bool = True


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
    # A release is sound without this analysis, so nothing that an older one has stored may stop it.
    try:
        return _split(old, new)
    except Exception as error:  # noqa: BLE001
        return not_split(published, _reason("A step between the two", error))


def _split(old: Valuation, new: Valuation) -> pl.DataFrame:
    old_book = old.valued_book()
    new_book = new.valued_book()
    steps = partial(
        roll_forward, _position(old_book), _position(new_book), (old.figures, new.figures)
    )
    if old.figures.required_capital is None or new.figures.required_capital is None:
        return steps("A release has no required capital.")
    if max(len(old_book.policies), len(new_book.policies)) > MOST_POLICIES_FOR_CAPITAL:
        return steps(f"Capital is split for up to {MOST_POLICIES_FOR_CAPITAL:,} policies.")
    try:
        old_settings = old.settings()
        new_settings = new.settings()
        ends = (_todays_capital(old, old_book), _todays_capital(new, new_book))
        has_changed = any(
            getattr(old_settings, section) != getattr(new_settings, section)
            for section in sections_of(InternalSettings)
        )
        return steps(CapitalRule(partial(_capital, old_settings), ends, has_changed))
    except Exception as error:  # noqa: BLE001
        return steps(_reason("The capital of a step", error))


def _reason(subject: str, error: Exception) -> str:
    if isinstance(error, InputError):
        return f"{subject} is refused. {error}"
    return f"{subject} met a fault in Outlive: {error!r}"


def _todays_capital(valuation: Valuation, valued: ValuedBook) -> float:
    published = valuation.figures.required_capital
    if valuation.is_of_todays_code and published is not None:
        return published
    return one_year_loss(valued, valuation.settings()).capital


def _capital(settings: InternalSettings, position: Position) -> float:
    source = position.mortality
    assert isinstance(source, ValuedBook)
    valued = source.restated(position.day, position.policies, position.forces, position.assumptions)
    return one_year_loss(valued, settings).capital


def _position(valued: ValuedBook) -> Position:
    forces = valued.forces_for(2 * LONGEST)
    return Position(valued.day, valued.policies, valued, forces, valued.assumptions)
