"""Every table, by name."""

from warehouse.tables import data, loss, mortality, records

TABLES = {table.name: table for group in (records, data, mortality, loss) for table in group.TABLES}
