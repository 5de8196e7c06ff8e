"""Every table, by name."""

from warehouse.tables import data, forecasts, loss, mortality, records

TABLES = {
    table.name: table
    for group in (records, data, mortality, forecasts, loss)
    for table in group.TABLES
}
