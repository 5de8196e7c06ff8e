"""Every check, by table."""

from data_checks import (
    coverage,
    experience,
    internal_capital,
    loss,
    model,
    plausibility,
    rates,
    valuation,
)
from data_checks.check import Check
from data_checks.declared import declared_checks
from warehouse.tables import data

_ALL = [
    *(check for table in data.RAW for check in declared_checks(table)),
    *coverage.CHECKS,
    *plausibility.CHECKS,
    *rates.CHECKS,
    *model.CHECKS,
    *experience.CHECKS,
    *loss.CHECKS,
    *valuation.CHECKS,
    *internal_capital.CHECKS,
]
CHECKS: dict[str, list[Check]] = {
    name: [check for check in _ALL if check.table.name == name]
    for name in dict.fromkeys(check.table.name for check in _ALL)
}
