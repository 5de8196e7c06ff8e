"""Exact loss distributions, provisions and capital for life books. See docs/python.md."""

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
    from outlive.valuation.annuities import life_annuity
    from outlive.valuation.bounds import Bounds, present_value
    from outlive.valuation.interest import Returns
    from outlive.valuation.mix import Market, greatest_target, least_provision
    from outlive.valuation.ruin import Surplus

__all__ = [
    "Book",
    "BookLoss",
    "Bounds",
    "Distribution",
    "Draws",
    "Factors",
    "InputError",
    "Market",
    "Returns",
    "Surplus",
    "aggregate",
    "aggregate_joint",
    "greatest_target",
    "least_provision",
    "life_annuity",
    "present_value",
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
    "life_annuity": "outlive.valuation.annuities",
    "Bounds": "outlive.valuation.bounds",
    "present_value": "outlive.valuation.bounds",
    "Returns": "outlive.valuation.interest",
    "Market": "outlive.valuation.mix",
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
