"""Mortality models, life tables and exact loss distributions, as plain functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from outlive.errors import InputError

if TYPE_CHECKING:
    from outlive.portfolio.aggregation import aggregate
    from outlive.risk.distribution import Distribution

__all__ = ["Distribution", "InputError", "aggregate"]

# Imported on first use, so that the command line starts without numpy and numba.
_MODULES = {
    "Distribution": "outlive.risk.distribution",
    "aggregate": "outlive.portfolio.aggregation",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'outlive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
