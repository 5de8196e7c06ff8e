"""Tables as the arguments of a stage or a check.

An input is a table, or a part of one such as `settings.model`. A function is shown only the parts
that it declares, so it cannot come to depend on another unnoticed.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import dagster as dg
import polars as pl

from outlive.mortality.forecasting.history import fitted_history
from outlive.mortality.forecasting.models import Projections
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_tables import OwnTables
from outlive.settings.keys import from_text
from outlive.settings.sections import only, sections_of
from outlive.valuation.valued_book import ValuedBook
from resources.frames import rows_of_parts
from resources.store import Loaded
from warehouse.registry import TABLES, table_of

# Arguments that are built from several tables.
MODELS: dict[str, Callable[..., Any]] = {
    "fitted_basis": FittedBasis.from_tables,
    "history": fitted_history,
    "own_tables": OwnTables,
    "projections": Projections,
    "valued_book": ValuedBook,
}


class _Built(NamedTuple):
    made_from: list[str]  # the data versions of its tables
    model: Any


_built: dict[str, _Built] = {}


def inputs_of(function: Callable[..., Any], **parts: Sequence[str]) -> list[str]:
    """Return the tables that its parameters name, or their `parts`, and those behind its models.

    The parts of `settings` are the sections that its type reads.
    """
    inputs = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name in MODELS:
            inputs += inputs_of(MODELS[name])
        elif name in TABLES:
            typed = sections_of(parameter.annotation) if name == "settings" else []
            inputs += [f"{name}.{part}" for part in parts.get(name, typed)] or [name]
    return list(dict.fromkeys(inputs))


def models_of(function: Callable[..., Any]) -> list[str]:
    """Return those of MODELS that its parameters name."""
    return sorted(set(inspect.signature(function).parameters) & set(MODELS))


def asset_key(name: str) -> dg.AssetKey:
    """Return the asset of a table, or of a part such as `settings.model`."""
    return dg.AssetKey(name.split("."))


def arguments(
    function: Callable[..., Any], frames: Mapping[str, pl.DataFrame], inputs: Sequence[str]
) -> dict[str, Any]:
    """Return the tables that the function's parameters name, with `settings` as the typed model."""
    tables: dict[str, Any] = {}
    for name in set(inspect.signature(function).parameters) & set(TABLES):
        parts = [part.partition(".")[2] for part in inputs if table_of(part).name == name]
        is_whole = name in inputs
        if name == "settings":
            settings = from_text(dict(frames[name].iter_rows()))
            tables[name] = settings if is_whole else only(settings, parts)
        else:
            tables[name] = frames[name] if is_whole else rows_of_parts(frames[name], parts)
    return tables


def model(name: str, loaded: Loaded, keep: bool = True) -> Any:
    """Build one of MODELS. The last is kept, as stage after stage asks for the same one.

    Without `keep`, as for another release's, it does not displace the one that is kept.
    """
    inputs = inputs_of(MODELS[name])
    made_from = [loaded.versions[table] for table in inputs]
    if name in _built and _built[name].made_from == made_from:
        return _built[name].model
    tables = arguments(MODELS[name], loaded.frames, inputs)
    models = {inner: model(inner, loaded, keep) for inner in models_of(MODELS[name])}
    built = MODELS[name](**tables, **models)
    if keep:
        _built[name] = _Built(made_from, built)
    return built
