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
from outlive.settings.keys import from_text
from warehouse.registry import TABLES

PARTITIONS = dg.DynamicPartitionsDefinition(name="release")
# Marks a failed step as the user's to put right, so that no traceback is shown for it.
REFUSED = "refused"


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
    """The function's parameters that are named after a table."""
    return [name for name in inspect.signature(function).parameters if name in TABLES]


def arguments(function: Callable[..., Any], frames: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """The tables that the function reads, with `settings` as the typed model."""
    found: dict[str, Any] = {name: frames[name] for name in tables_read_by(function)}
    if "settings" in found:
        found["settings"] = from_text(dict(found["settings"].iter_rows()))
    return found


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Report a user's mistake as a failure that no retry would mend."""
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), {REFUSED: True}, allow_retries=False) from None
