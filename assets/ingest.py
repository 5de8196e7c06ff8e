"""Stage 1: what each file is, and its figures as published."""

from typing import Protocol

import polars as pl

from assets.stage import stage
from outlive.names import DATA, EXPERIENCE, PORTFOLIO
from outlive.portfolio.lapse_experience import lapse_rates
from outlive.sample.examples import example_book
from outlive.settings.sections import ReadsExampleBook, ReadsFiles, ReadsOwnBasis, ReadsSeed
from outlive.sources.book_files.experience_file import read_experience
from outlive.sources.book_files.policy_records.reading import StudiedRecords
from outlive.sources.book_files.portfolio_file import read_policies
from outlive.sources.cells.file import CAUSE_DEATHS, POPULATION, SINGLE_AGE_DEATHS
from outlive.sources.guessing.trial import advising
from outlive.sources.published import catalogue
from resources.archive import Archive
from resources.frames import empty
from warehouse.tables import data, loss, policy_records, records


class _BookSettings(ReadsFiles, ReadsExampleBook, ReadsOwnBasis, ReadsSeed, Protocol):
    """The settings that say how to read the user's book, or which example to make."""


@stage(
    records.DATA_FILES,
    data.RAW_CAUSE_DEATHS,
    data.RAW_COMPARABILITY_FACTORS,
    data.RAW_POPULATION,
    data.RAW_SINGLE_AGE_DEATHS,
    group="ingest",
    # Their checks are of the years that are fitted.
    after=["settings.model", "settings.life_table"],
    input_files=[DATA],
)
def published_figures(
    settings: ReadsFiles, input_files: pl.DataFrame, archive: Archive
) -> list[pl.DataFrame]:
    """Recognise each file of the data folder, and read its figures as they were published."""
    files = archive.fetch(input_files, DATA)
    with advising(files, settings.files, DATA):
        contents = catalogue.catalogue(files, "The data folder", settings.files)
    by_cause = contents.of_kind(CAUSE_DEATHS)
    totals = contents.of_kind(SINGLE_AGE_DEATHS)
    return [
        pl.DataFrame(contents.records, infer_schema_length=None),
        catalogue.cause_deaths(by_cause, totals, settings.files),
        catalogue.published_factors(by_cause),
        catalogue.merged(contents.of_kind(POPULATION)),
        # With no deaths by cause, raw_cause_deaths has these.
        catalogue.merged(totals) if by_cause and totals else empty(data.RAW_SINGLE_AGE_DEATHS),
    ]


@stage(
    loss.PORTFOLIO,
    loss.BOOK_EXPERIENCE,
    records.SKIPPED,
    *policy_records.TABLES,
    group="ingest",
    input_files=[PORTFOLIO, EXPERIENCE],
)
def own_files(
    settings: _BookSettings, input_files: pl.DataFrame, archive: Archive
) -> tuple[pl.DataFrame, ...]:
    """Read the portfolio, or make the example book, and read the book's experience if any."""
    books = archive.fetch(input_files, PORTFOLIO)
    book = books[0] if books else example_book(settings.example_book, settings.seed)
    with advising([book], settings.files, PORTFOLIO):
        policies = read_policies(book, settings.files)
    notes = [(book.name, note) for note in policies.skipped]
    deaths = empty(loss.BOOK_EXPERIENCE)
    study = empty(policy_records.EXPERIENCE_STUDY)
    notifications = empty(policy_records.NOTIFICATIONS)
    for file in archive.fetch(input_files, EXPERIENCE):
        with advising([file], settings.files, EXPERIENCE):
            experience = read_experience(file, settings.files, settings.own_basis)
        deaths = experience.rows
        if isinstance(experience, StudiedRecords):
            study = experience.study
            if experience.notifications is not None:
                notifications = experience.notifications
        notes += [(file.name, note) for note in experience.skipped]
    skipped = pl.DataFrame(notes, empty(records.SKIPPED).schema, orient="row")
    return policies.rows, deaths, skipped, study, notifications, lapse_rates(deaths)
