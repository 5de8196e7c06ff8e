"""Stage 3: deaths made comparable across the change from ICD-9 to ICD-10."""

import polars as pl

from assets.stage import stage
from outlive.mortality.comparability import adjust, choose_factors
from outlive.names import in_order
from outlive.settings.causes import require_known
from outlive.settings.model import Settings
from warehouse.tables import data


@stage(data.COMPARABILITY_FACTORS, group="icd")
def comparability_factors(
    settings: Settings, raw_comparability_factors: pl.DataFrame, checked_deaths: pl.DataFrame
) -> pl.DataFrame:
    # The first stage to know both the settings and the causes, and long before any fit.
    causes = in_order(checked_deaths["cause"].unique())
    require_known(settings, causes)
    return choose_factors(raw_comparability_factors, settings.icd, causes)


@stage(data.DEATHS, group="icd")
def deaths(checked_deaths: pl.DataFrame, comparability_factors: pl.DataFrame) -> pl.DataFrame:
    return adjust(checked_deaths, comparability_factors)
