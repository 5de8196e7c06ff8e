"""The user's base table and improvement scale, and the official table beside ours."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table

_TITLE = Column("title", "VARCHAR", "What the table is called.")

BASE_TABLE = Table(
    "base_table",
    "The ultimate rates of the user's base table. Empty without one.",
    (c.SEX, c.AGE),
    (
        c.Q,
        Column("base_time", "DOUBLE", "The table's central date: 2021.5 is mid-2021.", "years"),
        _TITLE,
        c.FILE,
        c.PLACE,
    ),
)

SELECT_RATES = Table(
    "select_rates",
    "The select rates of the user's base table. Empty if it has none.",
    (
        c.SEX,
        replace(c.AGE, name="age_at_selection", meaning="Age when the policy was issued."),
        Column("duration", "INTEGER", "Whole years since then, from 0.", "years"),
    ),
    (c.Q, c.FILE, c.PLACE),
)

IMPROVEMENT_SCALE = Table(
    "improvement_scale",
    "The user's improvement scale, whatever its file's sign and unit. Empty without one.",
    (c.SEX, c.AGE),
    (
        c.YEAR.or_null("in a scale by age alone"),
        Column("improvement", "DOUBLE", "The fall in q from the year before: 0.01 is 1%."),
        _TITLE,
        c.FILE,
        c.PLACE,
    ),
)

TABLE_NOTES = Table(
    "table_notes",
    "How the base table and the scale were read: what was established, converted and left out.",
    (c.FILE,),
    (Column("note", "VARCHAR", "What was done."),),
)

REFERENCE_TABLE = Table(
    "reference_table",
    "Ultimate mortality on the user's tables, before experience and margins. Empty without them.",
    (c.YEAR, c.SEX, c.AGE),
    (c.Q,),
)

OFFICIAL_COMPARISON = Table(
    "official_comparison",
    "The Australian Life Tables beside ours for the same years. Empty without their workbook.",
    (c.SEX, c.AGE),
    (
        replace(c.Q, name="official_q", meaning="The official probability of death."),
        replace(c.Q, meaning="Our underlying probability of death, averaged over those years."),
        Column("official_e", "DOUBLE", "The official complete expectation of life.", "years"),
        Column("e_complete", "DOUBLE", "Ours: the curtate expectation plus a half.", "years"),
        c.FIRST_YEAR,
        c.LAST_YEAR,
        _TITLE,
        c.FILE,
    ),
)

AS_READ = (BASE_TABLE, SELECT_RATES, IMPROVEMENT_SCALE, TABLE_NOTES)
TABLES = (*AS_READ, REFERENCE_TABLE, OFFICIAL_COMPARISON)
