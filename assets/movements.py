"""The analysis of change, from an earlier release to this one."""

import polars as pl

from assets.stage import stage
from outlive.capital.between_releases import Valuation, analyse_change
from outlive.capital.internal import InternalSettings
from outlive.capital.movements import Figures
from outlive.settings.sections import ReadsCapital
from outlive.valuation.valued_book import ValuedBook
from resources.archive import Archive
from resources.frames import empty
from resources.home import Home
from resources.published import published
from resources.valuations import (
    content_version,
    release_to_start_from,
    require_among,
    valuation_of,
)
from warehouse.tables.movements import MOVEMENTS, STARTING_POINT


# It reads the warehouse, which no version covers. Its hash then says when movements is stale.
@stage(STARTING_POINT, group="inputs", reusable=False)
def starting_point(settings: ReadsCapital, archive: Archive, release: str) -> pl.DataFrame:
    """Choose the release to roll forward from, and record a hash of its content."""
    home = Home.find(archive.home)
    named = settings.capital.from_release
    if not home.warehouse.exists():
        if named:
            require_among(named, [])
        return empty(STARTING_POINT)
    with published(home) as warehouse:
        start = release_to_start_from(warehouse, release, named)
        if not start:
            return empty(STARTING_POINT)
        version = content_version(warehouse, start)
    return pl.DataFrame({"from_release": [start], "from_version": [version]})


@stage(MOVEMENTS, group="valuation")
def movements(
    settings: InternalSettings,
    starting_point: pl.DataFrame,
    provisions: pl.DataFrame,
    internal_capital: pl.DataFrame,
    valued_book: ValuedBook,
    archive: Archive,
) -> pl.DataFrame:
    """Roll the best estimate and the required capital forward from the starting point."""
    if starting_point.is_empty():
        return empty(MOVEMENTS)
    start = starting_point["from_release"][0]
    best_estimate = provisions.filter(measure="best_estimate")["value"][0]
    figures = Figures(best_estimate, internal_capital.filter(risk="total")["value"][0])
    closing = Valuation(valued_book.day, figures, lambda: valued_book, lambda: settings)
    with published(Home.find(archive.home)) as warehouse:
        steps = analyse_change(valuation_of(warehouse, warehouse.choose(start)), closing)
    return steps.with_columns(from_release=pl.lit(start))
