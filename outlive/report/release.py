"""A published release, as the report reads it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from outlive.dates import in_words, year_gone
from outlive.report.book import distant_dates, left_out, stale_valuation
from outlive.report.figures import HEADLINES, percent
from outlive.settings.investment import InvestmentSettings
from outlive.sources.book_files.policy_records.notes import record_warnings


@dataclass(frozen=True)
class Release:
    """A release's name and views, with the facts that several parts of the report need."""

    name: str
    table: Callable[[str], pl.DataFrame]  # any of its views, by name

    @cached_property
    def about(self) -> dict[str, Any]:
        """Return its rows of `releases` and `headlines`, as one mapping."""
        return {
            key: value
            for name in ("releases", "headlines")
            for key, value in self.table(name).row(0, named=True).items()
        }

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Return its settings, by dotted key."""
        return {key: json.loads(value) for key, value in self.table("settings").iter_rows()}

    @property
    def level(self) -> float:
        """Return the level of its capital and provision."""
        return self.about["level"]

    @property
    def valued_at(self) -> str:
        """Return its valuation date, in words."""
        return in_words(self.about["valuation_date"])

    @property
    def period(self) -> str:
        """Return the twelve months of its one-year loss, in words."""
        day = self.about["valuation_date"]
        return f"the twelve months from {self.valued_at}" if year_gone(day) else str(day.year)

    @property
    def model(self) -> str:
        """Return the forecasting model in use. Releases of format 1 had only the thesis's."""
        return self.settings.get("forecast.model", "thesis")

    @property
    def last_data_year(self) -> int:
        """Return the last year of the deaths behind its basis, even if that is left out."""
        return self.about["last_data_year"]

    @property
    def has_judged_its_years(self) -> bool:
        """Return whether it has the table `shock_years`, which formats 1 and 2 did not."""
        return "shock_years" in self.table("lineage")["table_name"]

    @cached_property
    def shock_years(self) -> pl.DataFrame:
        """Return its rows of `shock_years`, but for those before any fit begins."""
        fits = ("model_fit", "life_table_parameters")
        first_year = min(self.table(name)["first_year"][0] for name in fits)
        # A fit records the first year that it kept, which is later if a shock opens its window.
        first_year = min(first_year, self.settings["model.first_year"] or first_year)
        return self.table("shock_years").filter(pl.col("year") >= first_year)

    @property
    def passing_shocks(self) -> pl.DataFrame:
        """Return the shock years that its fits leave out."""
        return self.shock_years.filter("left_out")

    @property
    def lasting_changes(self) -> pl.DataFrame:
        """Return the shock years from which its model moves the level. The thesis's never does."""
        changes = self.shock_years.filter(pl.col("change") != 0)
        return changes.clear() if self.model == "thesis" else changes

    @property
    def has_fading_excess(self) -> bool:
        """Return whether its forecast carries on a part of an excess in the data's last year."""
        latest = self.passing_shocks.filter(pl.col("excess") > 0, year=self.last_data_year)
        fades = self.model != "thesis" and self.settings.get("model.shocks.fade", 0) > 0
        return fades and not latest.is_empty()

    @cached_property
    def years_fitted(self) -> list[int]:
        """Return the years that set its model's level and trend."""
        window = range(self.table("model_fit")["first_year"][0], self.last_data_year + 1)
        left_out = {*self.passing_shocks["year"], *self.settings.get("model.exclude_years", [])}
        return [year for year in window if year not in left_out]

    @property
    def last_year_fitted(self) -> int:
        """Return the last year that sets its model's level and trend."""
        return self.years_fitted[-1]

    @property
    def discounting(self) -> str:
        """Return the rates at which its run-off is discounted, in words."""
        curve = self.table("yield_curve").row(0, named=True)
        return f"the spot rates in {curve['file']}" if curve["file"] else percent(curve["rate"])

    @property
    def provision_error(self) -> float | None:
        """Return the provision's standard error, or None if there were too few paths."""
        row = self.table("provisions").filter(measure="quantile", level=self.level)
        return row["standard_error"][0]

    @property
    def insurance_provision_error(self) -> float | None:
        """Return the same for the provision with no investment risk."""
        row = self.table("insurance_provisions").filter(measure="quantile", level=self.level)
        return row["standard_error"][0]

    @property
    def margins(self) -> dict[str, float]:
        """Return the margins on the level and trend of mortality that are not nil."""
        margins = {
            name: self.settings.get(f"valuation.{name}_margin") for name in ("level", "trend")
        }
        return {name: margin for name, margin in margins.items() if margin}

    @property
    def has_example_returns(self) -> bool:
        """Return whether the investment returns are Outlive's illustration."""
        return all(
            self.settings[f"investment.{name}"] == getattr(InvestmentSettings(), name)
            for name in ("excess_returns", "volatilities")
        )

    @property
    def has_own_assets(self) -> bool:
        """Return whether the user has chosen the assets' returns, or the mix of them."""
        if "investment.mix" not in self.settings:  # format 1 had no run-off
            return False
        is_example_mix = self.settings["investment.mix"] == InvestmentSettings().mix
        return not (self.has_example_returns and is_example_mix)

    @property
    def headlines(self) -> list[str]:
        """Return the figures of `HEADLINES` that it shows: none on the illustrative assets."""
        return [name for name in HEADLINES if name != "provision" or self.has_own_assets]

    @property
    def assets(self) -> str:
        """Return what its provision is invested in, in words."""
        is_illustrative = self.has_example_returns and any(self.settings["investment.mix"])
        return "illustrative assets" if is_illustrative else "your assets"

    @property
    def cautions(self) -> list[str]:
        """Return what a reader must know before any figure."""
        cautions = []
        if warning := stale_valuation(self.about, self.settings):
            cautions.append(warning)
        if self.about["simulated"]:
            cautions.append(
                "The deaths and population in this run are simulated. No figure here describes a "
                "real country."
            )
        cautions += distant_dates(self.about, self.table("skipped"))
        cautions += record_warnings(self.table("skipped"))
        if not self.settings["portfolio"]:
            cautions.append("The book is a simulated example, not a real portfolio.")
        return [*cautions, *left_out(self.table("not_in_force"), self.table("skipped"))]
