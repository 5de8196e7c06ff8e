"""Stage 1: the input files, and their figures as published."""

import polars as pl

from assets.stage import stage
from outlive.portfolio.examples import example_book
from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from outlive.settings.model import Settings
from outlive.sources import abs_population, catalogue, experience_file, grim, hmd, portfolio_file
from resources.files import Archive, read_file, read_folder
from resources.store import empty
from warehouse.tables import data, loss, records


@stage(records.SOURCE_FILES, group="ingest")
def source_files(settings: Settings, archive: Archive) -> pl.DataFrame:
    found = (
        list(read_folder(settings.data)) if settings.data else write_files(simulate(settings.seed))
    )
    rows = []
    for path, kind, form in (
        (settings.portfolio, catalogue.PORTFOLIO, portfolio_file.FORM),
        (settings.experience, catalogue.EXPERIENCE, experience_file.FORM),
    ):
        if path:
            own = read_file(path)
            rows.append(catalogue.record(own, kind, note=form.note(own)))
            archive.keep(own)
            found = [file for file in found if file != own]
    for file, row in zip(found, catalogue.catalogue(found, str(settings.data)), strict=True):
        rows.append(row)
        if row["kind"] != catalogue.IGNORED:
            archive.keep(file)
    return pl.DataFrame(rows, infer_schema_length=None)


@stage(data.RAW_CAUSE_DEATHS, data.RAW_COMPARABILITY_FACTORS, group="ingest")
def grim_books(source_files: pl.DataFrame, archive: Archive) -> tuple[pl.DataFrame, pl.DataFrame]:
    books = catalogue.readings(archive.fetch(source_files, grim.KIND))
    return catalogue.published_rows(books), catalogue.published_factors(books)


@stage(data.RAW_POPULATION, group="ingest")
def raw_population(source_files: pl.DataFrame, archive: Archive) -> pl.DataFrame:
    files = archive.fetch(source_files, abs_population.KIND)
    return catalogue.published_rows(catalogue.readings(files))


@stage(data.RAW_SINGLE_AGE_DEATHS, group="ingest")
def raw_single_age_deaths(source_files: pl.DataFrame, archive: Archive) -> pl.DataFrame:
    found = catalogue.readings(archive.fetch(source_files, hmd.KIND))
    return catalogue.published_rows(found) if found else empty(data.RAW_SINGLE_AGE_DEATHS)


@stage(loss.PORTFOLIO, group="ingest")
def portfolio(settings: Settings, source_files: pl.DataFrame, archive: Archive) -> pl.DataFrame:
    given = archive.fetch(source_files, catalogue.PORTFOLIO)
    return portfolio_file.read_portfolio(
        given[0] if given else example_book(settings.example_book, settings.seed)
    )


@stage(loss.BOOK_EXPERIENCE, group="ingest")
def book_experience(source_files: pl.DataFrame, archive: Archive) -> pl.DataFrame:
    given = archive.fetch(source_files, catalogue.EXPERIENCE)
    return experience_file.read_experience(given[0]) if given else empty(loss.BOOK_EXPERIENCE)
