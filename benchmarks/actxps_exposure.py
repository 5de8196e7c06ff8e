"""Print what the Python actxps makes of census_dat.csv, which test_policy_records.py pins.

Run it in an environment of its own, after `pip install actxps`:

    python benchmarks/actxps_exposure.py census_dat.csv

actxps gives a policy that leaves for the studied reason its whole last period. With no such
reason its exposure is central, as ours is. It measures policy years by their own days, and we by
the calendar year's; and it counts a surrender on an anniversary in the new policy year.
"""

import sys

import polars as pl
from actxps import ExposedDF

END = "2019-12-31"


def main(path: str) -> None:
    """Print the central exposure by calendar year, and the surrenders by policy year."""
    census = pl.read_csv(path, try_parse_dates=True)
    by_year = ExposedDF.expose_cy(census, END, default_status="Active").data
    central = by_year.group_by(pl.col("cal_yr").dt.year()).agg(
        pl.sum("exposure"), deaths=pl.col("status").eq("Death").sum()
    )
    print(*central.sort("cal_yr").rows(), sep="\n")
    by_duration = ExposedDF.expose_py(
        census, END, target_status="Surrender", default_status="Active"
    ).data
    annual = by_duration.group_by("pol_yr").agg(
        pl.sum("exposure"), surrenders=pl.col("status").eq("Surrender").sum()
    )
    print(*annual.sort("pol_yr").rows(), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
