"""Checks on the internal capital."""

import polars as pl

from data_checks.check import Offences, check
from data_checks.loss import BUG
from data_checks.suites import describe
from warehouse.tables.internal_capital import CLOSING_BALANCE, INTERNAL_CAPITAL


@check(CLOSING_BALANCE, BUG)
def mean_loss_is_nil(closing_balance: pl.DataFrame) -> Offences:
    """The year's expected outgo and closing reserves are worth the opening best estimate."""
    agrees = (pl.col("expected_cost") - pl.col("best_estimate")).abs() <= pl.col("tolerance")
    apart = closing_balance.filter(~agrees.fill_null(False))
    return describe(apart, "they are worth {expected_cost}, and not {best_estimate}")


@check(INTERNAL_CAPITAL, BUG)
def capital_shares_add_up(
    internal_capital: pl.DataFrame, capital_allocation: pl.DataFrame, policy_capital: pl.DataFrame
) -> Offences:
    """The shares by source, cause, segment, sex, age and policy each add up to the capital."""
    total = internal_capital.filter(risk="total")["value"][0]
    shares = {
        "source": internal_capital.filter(pl.col("risk") != "total")["value"],
        "policy": policy_capital["capital"],
    }
    for (dimension,), rows in capital_allocation.group_by("dimension", maintain_order=True):
        shares[str(dimension)] = rows["capital"]
    allowed = 1e-9 * shares["policy"].abs().to_numpy().sum()
    lines = [
        f"the shares by {name} add up to {values.sum():.12g}, not {total:.12g}"
        for name, values in shares.items()
        if not abs(values.sum() - total) <= allowed
    ]
    return Offences(lines, len(lines))


CHECKS = (mean_loss_is_nil, capital_shares_add_up)
