"""A published release, as the report reads it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from outlive.report.figures import percent
from outlive.settings.model import InvestmentSettings


@dataclass(frozen=True)
class Release:
    name: str
    table: Callable[[str], pl.DataFrame]  # any of its views, by name

    @cached_property
    def about(self) -> dict[str, Any]:
        """Its rows of `releases` and `headlines`."""
        return {
            key: value
            for name in ("releases", "headlines")
            for key, value in self.table(name).row(0, named=True).items()
        }

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self.table("settings").iter_rows()}

    @property
    def level(self) -> float:
        return self.about["level"]

    @property
    def model(self) -> str:
        """Releases of format 1 had only the thesis's."""
        return self.settings.get("forecast.model", "thesis")

    @property
    def discounting(self) -> str:
        curve = self.table("yield_curve").row(0, named=True)
        return f"the spot rates in {curve['file']}" if curve["file"] else percent(curve["rate"])

    @property
    def provision_error(self) -> float | None:
        """Null if there were too few paths for the level."""
        row = self.table("provisions").filter(measure="quantile", level=self.level)
        return row["standard_error"][0]

    @property
    def margins(self) -> dict[str, float]:
        """Those on mortality that are not nil."""
        found = {name: self.settings.get(f"valuation.{name}_margin") for name in ("level", "trend")}
        return {name: margin for name, margin in found.items() if margin}

    @property
    def has_example_returns(self) -> bool:
        return all(
            self.settings[f"investment.{name}"] == getattr(InvestmentSettings(), name)
            for name in ("excess_returns", "volatilities")
        )

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before any figure."""
        found = []
        if self.about["simulated"]:
            found.append(
                "The deaths and population in this run are simulated. No figure here describes a "
                "real country."
            )
        if not self.settings["portfolio"]:
            found.append("The book is a simulated example, not a real portfolio.")
        return found
