"""The book's deaths that are notified late."""

import polars as pl

from assets.stage import stage
from outlive.portfolio.late_deaths import estimate_unreported, fit_pattern
from outlive.settings.sections import ReadsSeed
from resources.frames import empty
from warehouse.tables.late_deaths import REPORTING_PATTERN, UNREPORTED_CLAIMS


@stage(REPORTING_PATTERN, group="aggregate")
def reporting_pattern(notifications: pl.DataFrame, experience_study: pl.DataFrame) -> pl.DataFrame:
    """Estimate how soon the book's deaths are notified."""
    pattern = fit_pattern(notifications, experience_study)
    return empty(REPORTING_PATTERN) if pattern is None else pattern


@stage(UNREPORTED_CLAIMS, group="valuation")
def unreported_claims(
    settings: ReadsSeed,
    notifications: pl.DataFrame,
    experience_study: pl.DataFrame,
    yield_curve: pl.DataFrame,
) -> pl.DataFrame:
    """Estimate the deaths that have yet to be notified, and the reserve for them."""
    claims = estimate_unreported(notifications, experience_study, yield_curve, settings.seed)
    return empty(UNREPORTED_CLAIMS) if claims is None else claims
