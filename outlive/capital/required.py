"""The capital that each method requires, in one table."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from outlive.capital.apra import apra_rows
from outlive.capital.solvency import solvency_rows
from outlive.capital.stresses import Stresses
from outlive.settings.capital import CapitalSettings

_SCHEMA = {"method": pl.String, "risk": pl.String, "value": pl.Float64, "note": pl.String}


def required_capital_table(
    stresses: Stresses,
    run_off_capital: pl.DataFrame,
    internal_capital: pl.DataFrame,
    mortality_margins: pl.DataFrame,
    day: date,
    settings: CapitalSettings,
) -> pl.DataFrame:
    """Return the table `required_capital`, from the tables of these names and the stresses."""
    longevity = run_off_capital.filter(measure="solvency_longevity")["capital"].item()
    random_mortality = mortality_margins["random_mortality"].item()
    future_mortality = mortality_margins["future_mortality"].item()
    internal = internal_capital.select("risk", "value").rows()
    by_method: dict[str, Sequence[tuple[object, ...]]] = {
        "internal": [(risk, value, None) for risk, value in internal],
        "solvency_ii": solvency_rows(stresses, longevity, day, settings),
        "apra": apra_rows(stresses, longevity, random_mortality, future_mortality, settings),
    }
    rows = [(method, *row) for method, of_method in by_method.items() for row in of_method]
    return pl.DataFrame(rows, _SCHEMA, orient="row")
