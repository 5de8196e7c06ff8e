"""What assets and checks share: releases as partitions, and tables as function arguments."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from outlive.errors import InputError
from outlive.mortality.forecasting.models import Projections
from outlive.settings.keys import from_text
from warehouse.registry import TABLES

PARTITIONS = dg.DynamicPartitionsDefinition(name="release")
# Marks a failed step as the user's to put right, so that no traceback is shown for it.
REFUSED = "refused"
# Arguments that are built from several tables.
MODELS = {"projections": Projections}
_built: dict[str, tuple[list[str], Any]] = {}


@cache
def code_version() -> str:
    """The package's version, and a hash of all the code that a result can depend on."""
    digest = sha256()
    for package in ("outlive", "assets", "data_checks", "resources", "warehouse"):
        for path in sorted(Path(str(files(package))).rglob("*")):
            if path.suffix in (".py", ".csv"):
                digest.update(path.read_bytes())
    return f"{version('outlive')}+{digest.hexdigest()[:12]}"


def tables_read_by(function: Callable[..., Any]) -> list[str]:
    """The function's parameters that are named after a table, and the tables behind its models."""
    names = inspect.signature(function).parameters
    behind = [table for name in names if name in MODELS for table in tables_read_by(MODELS[name])]
    return list(dict.fromkeys([name for name in names if name in TABLES] + behind))


def arguments(function: Callable[..., Any], frames: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The tables that are the function's own parameters, with `settings` as the typed model."""
    names = inspect.signature(function).parameters
    found: dict[str, Any] = {name: frames[name] for name in names if name in TABLES}
    if "settings" in found:
        found["settings"] = from_text(dict(found["settings"].iter_rows()))
    return found


def model(name: str, frames: Mapping[str, pl.DataFrame], versions: Mapping[str, str]) -> Any:
    """One of MODELS. The last is kept, as stage after stage builds it from the same tables."""
    made_from = [versions[table] for table in tables_read_by(MODELS[name])]
    if name not in _built or _built[name][0] != made_from:
        _built[name] = made_from, MODELS[name](**arguments(MODELS[name], frames))
    return _built[name][1]


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Report a user's mistake as a failure that no retry would mend."""
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), {REFUSED: True}, allow_retries=False) from None
