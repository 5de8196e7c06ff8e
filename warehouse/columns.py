"""Columns that more than one group of tables uses."""

from outlive.names import OLDEST_AGE, SEXES
from warehouse.schema import Column

YEAR = Column("year", "INTEGER", "Calendar year.", low=1700, high=2400)
FIRST_YEAR = Column("first_year", "INTEGER", "First year covered; in a fit, the year with t = 1.")
LAST_YEAR = Column("last_year", "INTEGER", "Last year covered.")
VALUATION_YEAR = Column("valuation_year", "INTEGER", "The year of the valuation date.")
VALUATION_DATE = Column("valuation_date", "DATE", "The day at which the book is valued.")

SEX = Column("sex", "VARCHAR", "male or female.", choices=SEXES)
AGE = Column("age", "INTEGER", "Age.", "years", 0, OLDEST_AGE)
AGE_FROM = Column("age_from", "INTEGER", "First age of the band.", "years", 0, OLDEST_AGE)
AGE_TO = Column("age_to", "INTEGER", "Last age of the band.", "years", 0, OLDEST_AGE).or_null(
    "if the band is open"
)
CAUSE = Column(
    "cause", "VARCHAR", "Underlying cause: an ICD chapter, one of a plain table's, or other."
)

DEATHS = Column("deaths", "DOUBLE", "Deaths, with no adjustment.", "persons", 0, 1e8)
POPULATION = Column("population", "DOUBLE", "Population at 30 June.", "persons", 0, 1e10)
Q = Column("q", "DOUBLE", "Probability of death within the year.", low=0, high=1)
Q05 = Column("q05", "DOUBLE", "5% quantile.")
Q95 = Column("q95", "DOUBLE", "95% quantile.")
DRAW = Column("draw", "INTEGER", "Number of the draw, from 1.")

FILE = Column("file", "VARCHAR", "Name of the input file.")
PLACE = Column("place", "VARCHAR", "The cell, line or row of that file.")
SIMULATED = Column("simulated", "BOOLEAN", "Whether the deaths and population are simulated.")
