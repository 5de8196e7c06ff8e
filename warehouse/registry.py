"""Every table, by name."""

from warehouse.schema import Table
from warehouse.tables import (
    data,
    fitted_basis,
    forecasts,
    internal_capital,
    late_deaths,
    long_run,
    loss,
    mortality,
    movements,
    own_tables,
    policy_records,
    records,
    requirements,
    shocks,
    valuation,
)

TABLES = {
    table.name: table
    for group in (
        records,
        data,
        shocks,
        long_run,
        mortality,
        forecasts,
        own_tables,
        loss,
        policy_records,
        fitted_basis,
        valuation,
        late_deaths,
        internal_capital,
        requirements,
        movements,
    )
    for table in group.TABLES
}


def table_of(name: str) -> Table:
    """Return the table of that name, or of which it names a part."""
    return TABLES[name.partition(".")[0]]
