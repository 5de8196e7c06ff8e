"""Published releases as the ends of an analysis of change."""

from functools import partial
from hashlib import sha256

import polars as pl

from outlive.capital.between_releases import Valuation
from outlive.capital.internal import one_year_loss
from outlive.capital.movements import Figures
from outlive.errors import SettingsError
from outlive.settings.keys import from_text
from outlive.valuation.valued_book import ValuedBook
from resources.frames import read_table
from resources.inputs import inputs_of, model
from resources.published import Published
from resources.store import Loaded
from resources.versions import code_version
from warehouse.registry import table_of

_FROM_RELEASE = "capital.from_release"
# The tables that a release's end of the analysis is made from.
_READ = [*inputs_of(ValuedBook), *inputs_of(one_year_loss), "provisions", "internal_capital"]


def release_to_start_from(warehouse: Published, release: str, named: str | None) -> str | None:
    """Return the release that this one rolls forward from, if there is one.

    Unless one is `named`, a new release takes the latest, and one that is run again keeps its own.
    """
    others = [name for name in warehouse.names if name != release]
    if named:
        require_among(named, others)
        return named
    if release not in warehouse.names:
        return others[0] if others else None
    settings = dict(warehouse.table(release, "settings").iter_rows())
    was_chosen_by_default = settings.get(_FROM_RELEASE) == "null"
    kept = warehouse.table(release, "starting_point")["from_release"].first()
    if was_chosen_by_default and (kept is None or kept in others):
        return None if kept is None else str(kept)
    return warehouse.before(release)


def require_among(named: str, others: list[str]) -> None:
    """Refuse a starting point that is not another published release."""
    if named not in others:
        choices = f"Name one of {', '.join(others)}, or set" if others else "There is none, so set"
        raise SettingsError(
            f"{_FROM_RELEASE} is {named}, which is not another published release. {choices} it "
            "to auto."
        )


def content_version(warehouse: Published, release: str) -> str:
    """Return a hash of all that `valuation_of` reads from the release."""
    versions = _data_versions(warehouse, release)
    return sha256(repr([versions.get(name) for name in _READ]).encode()).hexdigest()[:16]


def valuation_of(warehouse: Published, release: str) -> Valuation:
    """Return the release's figures, and its book for as long as the warehouse is open."""
    headlines = warehouse.table(release, "headlines").row(0, named=True)
    totals = warehouse.table(release, "internal_capital").filter(risk="total")["value"]
    figures = Figures(headlines["best_estimate"], totals[0] if len(totals) else None)
    return Valuation(
        headlines["valuation_date"],
        figures,
        valued_book=partial(_valued_book, warehouse, release),
        settings=lambda: from_text(dict(warehouse.table(release, "settings").iter_rows())),
        is_of_todays_code=warehouse.table(release, "releases")["code_version"][0] == code_version(),
    )


def _valued_book(warehouse: Published, release: str) -> ValuedBook:
    inputs = inputs_of(ValuedBook)
    tables = dict.fromkeys(map(table_of, inputs))
    frames = {table.name: read_table(warehouse.connection, release, table) for table in tables}
    stored = _data_versions(warehouse, release)
    # A table that an older format lacks must match no other release's.
    versions = {name: stored.get(name, f"none in {release}") for name in inputs}
    return model("valued_book", Loaded(frames, versions), keep=False)


def _data_versions(warehouse: Published, release: str) -> dict[str, str]:
    lineage: pl.DataFrame = warehouse.table(release, "lineage")
    return dict(lineage.select("table_name", "data_version").iter_rows())
