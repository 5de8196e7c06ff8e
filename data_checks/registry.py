"""Every check, by table."""

from data_checks import coverage, loss, model, plausibility, valuation
from data_checks.check import Check
from data_checks.declared import declared_checks
from warehouse.tables import data

_RAW = (
    data.RAW_CAUSE_DEATHS,
    data.RAW_COMPARABILITY_FACTORS,
    data.RAW_POPULATION,
    data.RAW_SINGLE_AGE_DEATHS,
)
_ALL = [
    *(each for table in _RAW for each in declared_checks(table)),
    *coverage.CHECKS,
    *plausibility.CHECKS,
    *model.CHECKS,
    *loss.CHECKS,
    *valuation.CHECKS,
]
CHECKS: dict[str, list[Check]] = {
    name: [each for each in _ALL if each.table.name == name]
    for name in dict.fromkeys(each.table.name for each in _ALL)
}
