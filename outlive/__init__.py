"""Mortality models, life tables and exact loss distributions, as plain functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from outlive.errors import InputError

if TYPE_CHECKING:
    from outlive.portfolio.aggregation import aggregate
    from outlive.portfolio.book import Book
    from outlive.portfolio.draws import Draws
    from outlive.portfolio.factors import Factors
    from outlive.portfolio.joint import aggregate_joint
    from outlive.portfolio.loss import BookLoss
    from outlive.portfolio.simulation import simulate
    from outlive.risk.distribution import Distribution

__all__ = [
    "Book",
    "BookLoss",
    "Distribution",
    "Draws",
    "Factors",
    "InputError",
    "aggregate",
    "aggregate_joint",
    "simulate",
]

# Imported on first use, so that the command line starts without numpy and numba.
_MODULES = {
    "Book": "outlive.portfolio.book",
    "BookLoss": "outlive.portfolio.loss",
    "Distribution": "outlive.risk.distribution",
    "Draws": "outlive.portfolio.draws",
    "Factors": "outlive.portfolio.factors",
    "aggregate": "outlive.portfolio.aggregation",
    "aggregate_joint": "outlive.portfolio.joint",
    "simulate": "outlive.portfolio.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'outlive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
