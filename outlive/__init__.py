"""Exact loss distributions, provisions and capital for life books. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from outlive.errors import InputError
from outlive.moved import keep_old_names

if TYPE_CHECKING:
    from outlive.engine.aggregation import aggregate
    from outlive.engine.book import Book
    from outlive.engine.draws import Draws
    from outlive.engine.factors import Factors
    from outlive.engine.joint import aggregate_joint
    from outlive.engine.loss import BookLoss
    from outlive.engine.simulation import simulate
    from outlive.risk.distribution import Distribution
    from outlive.valuation.annuities import life_annuity
    from outlive.valuation.bounds import Bounds, present_value
    from outlive.valuation.inflation import Linked
    from outlive.valuation.interest import Returns
    from outlive.valuation.mix import Market, greatest_chance, greatest_target, least_provision
    from outlive.valuation.ruin import Surplus

__all__ = [
    "Book",
    "BookLoss",
    "Bounds",
    "Distribution",
    "Draws",
    "Factors",
    "InputError",
    "Linked",
    "Market",
    "Returns",
    "Surplus",
    "aggregate",
    "aggregate_joint",
    "greatest_chance",
    "greatest_target",
    "least_provision",
    "life_annuity",
    "present_value",
    "simulate",
]

# Imported on first use, so that the command line starts without numpy and numba.
_MODULES = {
    "Book": "outlive.engine.book",
    "BookLoss": "outlive.engine.loss",
    "Distribution": "outlive.risk.distribution",
    "Draws": "outlive.engine.draws",
    "Factors": "outlive.engine.factors",
    "aggregate": "outlive.engine.aggregation",
    "aggregate_joint": "outlive.engine.joint",
    "simulate": "outlive.engine.simulation",
    "life_annuity": "outlive.valuation.annuities",
    "Bounds": "outlive.valuation.bounds",
    "present_value": "outlive.valuation.bounds",
    "Linked": "outlive.valuation.inflation",
    "Returns": "outlive.valuation.interest",
    "Market": "outlive.valuation.mix",
    "greatest_chance": "outlive.valuation.mix",
    "greatest_target": "outlive.valuation.mix",
    "least_provision": "outlive.valuation.mix",
    "Surplus": "outlive.valuation.ruin",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'outlive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


keep_old_names()
