"""The pace of other populations, towards which the calibrated model's own is drawn."""

import polars as pl

from assets.stage import stage
from outlive.mortality.data.populations import read_populations
from outlive.mortality.forecasting.pooled_pace import checked_pool, shipped_pace
from outlive.names import POPULATIONS
from outlive.settings.sections import ReadsFiles
from resources.archive import Archive
from warehouse.tables.long_run import POOLED_PACE


@stage(POOLED_PACE, group="ingest", input_files=[POPULATIONS])
def pooled_pace(settings: ReadsFiles, input_files: pl.DataFrame, archive: Archive) -> pl.DataFrame:
    """Pool the pace of the user's other populations, or else take the pace that ships."""
    files = archive.fetch(input_files, POPULATIONS)
    return checked_pool(read_populations(files, settings.files)) if files else shipped_pace()
