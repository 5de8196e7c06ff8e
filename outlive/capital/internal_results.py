"""The internal capital, as tables."""

import numpy as np
import polars as pl

from outlive.arrays import Floats, sum_by
from outlive.capital.capital_run_off import project_capital
from outlive.capital.internal import InternalSettings, OneYearLoss
from outlive.capital.shares import Shares, share_capital
from outlive.parallel import at_once, one_blas_thread
from outlive.portfolio.results import DUE, LOSS_LEVELS, NO_SEGMENT
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import FairValue

LEVELS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, *LOSS_LEVELS, 0.975)
_APRA_LEVEL = 0.995
_ROUNDING = 1e-9


@one_blas_thread()
def internal_tables(
    loss: OneYearLoss,
    book: GroupedBook,
    fair: FairValue,
    forces: Floats,
    settings: InternalSettings,
) -> dict[str, pl.DataFrame]:
    """Return each table of a book's internal capital, by name."""
    policies = loss.year.rated.policies
    shares, run_off = at_once(
        lambda: share_capital(loss, fair.best_estimate, forces),
        lambda: project_capital(loss, book, fair.best_estimate, forces, settings),
    )
    risks = shares.by_source | {"total": loss.capital}
    levels = sorted({*LEVELS, *settings.risk.extra_levels, settings.risk.capital_level})
    balance = {
        "best_estimate": fair.best_estimate.sum(),
        "expected_cost": loss.expected_cost,
        "tolerance": _ROUNDING * (np.abs(fair.flows).sum() + np.abs(fair.best_estimate).sum()),
    }
    quantiles = [loss.quantile(level) for level in levels]
    return {
        "internal_capital": pl.DataFrame({"risk": list(risks), "value": list(risks.values())}),
        "internal_quantiles": pl.DataFrame({"level": levels, "value": quantiles}),
        "capital_allocation": _allocation(policies, loss.national.causes, shares),
        "policy_capital": policies.select("policy_id", capital=shares.by_policy),
        "capital_run_off": pl.DataFrame({"year": np.arange(len(run_off)), "capital": run_off}),
        "mortality_margins": pl.DataFrame([loss.mortality_margins(_APRA_LEVEL)]),
        "closing_balance": pl.DataFrame([balance]),
    }


def _allocation(policies: pl.DataFrame, causes: tuple[str, ...], shares: Shares) -> pl.DataFrame:
    """Return the capital by cause, segment, sex and age."""
    has_random_payments = bool(shares.by_cause[-1])
    by_cause = shares.by_cause[: len(causes) + has_random_payments]
    dimensions = {
        "cause": (pl.Series([*causes, DUE][: len(by_cause)]), by_cause),
        "segment": (policies["segment"].fill_null(NO_SEGMENT), shares.by_policy),
        "sex": (policies["sex"], shares.by_policy),
        "age": (policies["age"], shares.by_policy),
    }
    parts = []
    for dimension, (labels, values) in dimensions.items():
        members = labels.unique().sort()
        totals = sum_by(members.search_sorted(labels).to_numpy().astype(np.intp), values)
        part = {"dimension": dimension, "member": members.cast(pl.String), "capital": totals}
        parts.append(pl.DataFrame(part))
    return pl.concat(parts)
