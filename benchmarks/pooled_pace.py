"""Write the pooled pace that ships: python -m benchmarks.pooled_pace COUNTRIES_FOLDER

The folder has one for each country, with the Human Mortality Database's Deaths_1x1.txt.gz and
Exposures_1x1.txt.gz.
"""

import sys
from pathlib import Path

import polars as pl

from benchmarks.pandemics import experience_of
from outlive.mortality.forecasting import pooled_pace

# Few of the countries have enough years before this one.
FIRST_LAST_YEAR = 1950
CREDIT = """\
# Fitted by benchmarks/pooled_pace.py to the Human Mortality Database (www.mortality.org) of the
# Max Planck Institute for Demographic Research, the University of California, Berkeley, and INED.
"""


def main(folder: Path) -> None:
    countries = sorted(folder.iterdir())
    table = pooled_pace.pool_paces(map(experience_of, countries))
    rows = table.filter(pl.col("last_year") >= FIRST_LAST_YEAR)
    names = f"# Countries: {', '.join(country.name for country in countries)}.\n"
    target = Path(pooled_pace.__file__).with_name(pooled_pace.SHIPPED_FILE)
    target.write_text(CREDIT + names + rows.write_csv(float_precision=5))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
