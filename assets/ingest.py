"""Stage 1: the input files, and their figures as published."""

import polars as pl

from assets.stage import stage
from outlive.portfolio.examples import example_book
from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from outlive.settings.model import Settings
from outlive.sources import catalogue
from outlive.sources.experience_file import read_experience
from outlive.sources.file import CAUSE_DEATHS, POPULATION, SINGLE_AGE_DEATHS, Reading
from outlive.sources.packing import unpack
from outlive.sources.portfolio_file import read_policies
from resources.archive import Archive
from resources.files import read_file, read_folder
from resources.store import empty
from warehouse.tables import data, loss, records


@stage(records.SOURCE_FILES, group="ingest")
def source_files(settings: Settings, archive: Archive) -> pl.DataFrame:
    own = {catalogue.PORTFOLIO: settings.portfolio, catalogue.EXPERIENCE: settings.experience}
    rows, found = [], []
    for kind, path in own.items():
        if path:
            archive.keep(file := read_file(path))
            rows.append(catalogue.record(file, kind))
    taken = {row["sha256"] for row in rows}
    for file in (
        read_folder(settings.data) if settings.data else write_files(simulate(settings.seed))
    ):
        inside = unpack(file) if file.sha256 not in taken else []
        if inside and inside[0] is not file:
            rows.append(catalogue.record(file, catalogue.PACKED))
        found += inside
    rows += catalogue.catalogue(found, str(settings.data), settings.files)
    used = {row["sha256"] for row in rows if row["kind"] != catalogue.IGNORED}
    for file in found:
        if file.sha256 in used:
            archive.keep(file)
    return pl.DataFrame(rows, infer_schema_length=None)


@stage(data.RAW_CAUSE_DEATHS, data.RAW_COMPARABILITY_FACTORS, group="ingest")
def cause_deaths(
    settings: Settings, source_files: pl.DataFrame, archive: Archive
) -> tuple[pl.DataFrame, pl.DataFrame]:
    by_cause, totals = (
        _readings(kind, settings, source_files, archive)
        for kind in (CAUSE_DEATHS, SINGLE_AGE_DEATHS)
    )
    return catalogue.cause_deaths(by_cause, totals, settings.files), catalogue.published_factors(
        by_cause
    )


@stage(data.RAW_POPULATION, group="ingest")
def raw_population(
    settings: Settings, source_files: pl.DataFrame, archive: Archive
) -> pl.DataFrame:
    return catalogue.merged(_readings(POPULATION, settings, source_files, archive))


@stage(data.RAW_SINGLE_AGE_DEATHS, group="ingest")
def raw_single_age_deaths(
    settings: Settings, source_files: pl.DataFrame, archive: Archive
) -> pl.DataFrame:
    # With no deaths by cause, raw_cause_deaths has these.
    has_causes = CAUSE_DEATHS in source_files["kind"]
    found = _readings(SINGLE_AGE_DEATHS, settings, source_files, archive) if has_causes else []
    return catalogue.merged(found) if found else empty(data.RAW_SINGLE_AGE_DEATHS)


@stage(loss.PORTFOLIO, loss.BOOK_EXPERIENCE, records.SKIPPED, group="ingest")
def own_files(
    settings: Settings, source_files: pl.DataFrame, archive: Archive
) -> tuple[pl.DataFrame, ...]:
    [book] = archive.fetch(source_files, catalogue.PORTFOLIO) or [
        example_book(settings.example_book, settings.seed)
    ]
    policies = read_policies(book, settings.files)
    deaths, notes = empty(loss.BOOK_EXPERIENCE), [(book.name, note) for note in policies.skipped]
    for file in archive.fetch(source_files, catalogue.EXPERIENCE):
        found = read_experience(file, settings.files)
        deaths, notes = found.rows, notes + [(file.name, note) for note in found.skipped]
    return policies.rows, deaths, pl.DataFrame(notes, empty(records.SKIPPED).schema, orient="row")


def _readings(
    kind: str, settings: Settings, source_files: pl.DataFrame, archive: Archive
) -> list[Reading]:
    return catalogue.readings(archive.fetch(source_files, kind), kind, settings.files)
