"""What one file is, going by its content."""

from dataclasses import replace

import polars as pl

from outlive.settings.model import FileSettings
from outlive.sources.cells.file import Ignored, Reading, SourceFile
from outlive.sources.cells.grid import Grid, grids, is_readable
from outlive.sources.cells.headings import Header, find_header
from outlive.sources.cells.labels import parse_sex
from outlive.sources.cells.mapping import mapped, with_mapped, without_ignored
from outlive.sources.cells.workbook import Workbook, is_workbook
from outlive.sources.published import (
    abs_api,
    abs_population,
    eurostat,
    grim,
    hmd,
    hmd_causes,
    plain,
    who,
    wonder,
)
from outlive.sources.published.official_tables import ONLY_COMPARED, life_table_sheets

_DEFAULTS = FileSettings()
_NO_TABLE = "no table of deaths or population by year, sex and age"


def read(file: SourceFile, settings: FileSettings = _DEFAULTS) -> list[Reading] | Ignored:
    """Return an unpacked file's figures, one reading for each kind, or why it is ignored."""
    if file.is_hidden:
        return Ignored("a lock file or hidden file")
    if not is_readable(file):
        return Ignored("not text, a workbook or Parquet")
    result = _read_whole_file(file)
    if isinstance(result, Reading):
        return [result]
    return result or _read_grids(file, settings)


def _read_whole_file(file: SourceFile) -> Reading | Ignored | None:
    """Try the formats that have a layout of their own. Return None if the file is in none."""
    if not is_workbook(file):
        return hmd.read_hmd(file)
    book = Workbook(file)
    if life_table_sheets(book):
        return Ignored(ONLY_COMPARED)
    return grim.read_grim_book(book) or abs_population.read_abs_population(book)


def _read_grids(file: SourceFile, settings: FileSettings) -> list[Reading] | Ignored:
    """Read each of the file's grids as a table with headings, and join the figures by kind."""
    readings: list[Reading] = []
    reasons: dict[str | None, str] = {}  # for each sheet passed over; blank if none is known
    for grid in grids(file, with_mapped(_shows_delimiter, file.name, settings)):
        result = _read_grid(grid, settings)
        if isinstance(result, Reading):
            readings.append(result)
        elif isinstance(result, list):
            readings += result
        elif isinstance(result, Ignored):
            reasons[grid.sheet] = result.reason
        elif not grid.is_blank:
            reasons[grid.sheet] = ""
    if not readings:
        return Ignored(next(filter(None, reasons.values()), _NO_TABLE))
    passed_over = [
        f"the sheet {sheet}, {reason}" if reason else f"the sheet {sheet}"
        for sheet, reason in reasons.items()
    ]
    by_kind: dict[str, list[Reading]] = {}
    for reading in readings:
        if _is_summary(reading, readings):
            place = reading.rows["place"][0]
            passed_over.append(f"the summary that starts at {place}, with years across its columns")
        else:
            by_kind.setdefault(reading.kind, []).append(reading)
    return [_joined(parts, passed_over) for parts in by_kind.values()]


def _is_summary(reading: Reading, readings: list[Reading]) -> bool:
    """Return whether a sheet with years across has no year, sex, age or cause of its own."""
    if not reading.has_years_across:
        return False
    lists = [
        other.rows
        for other in readings
        if other.kind == reading.kind and not other.has_years_across
    ]
    if not lists:
        return False
    listed = pl.concat(lists, how="diagonal")
    keys = [key for key in ("year", "sex", "age_from", "cause") if key in listed.columns]
    return reading.rows.join(listed, on=keys, how="anti", nulls_equal=True).is_empty()


def _read_grid(grid: Grid, settings: FileSettings) -> list[Reading] | Reading | Ignored | None:
    """Try the formats that are tables with headings. Return None if the grid is in none."""
    if grid.is_blank:
        return None
    header = find_header(grid, _is_heading)
    # A publisher's headings and codes are known, so the user's mappings are not meant for them.
    published = _read_published(header, settings)
    if published:
        return published
    grid = without_ignored(grid, plain.VOCABULARY, settings)
    header = find_header(mapped(grid, plain.VOCABULARY, settings), _is_heading)
    return plain.read_plain(header, settings)


def _read_published(
    header: Header, settings: FileSettings
) -> list[Reading] | Reading | Ignored | None:
    return (
        eurostat.read_eurostat(header, settings)
        or wonder.read_wonder(header, settings)
        or abs_api.read_abs_api(header, settings.decimal_mark)
        or grim.read_grim_csv(header, settings.decimal_mark)
        or hmd_causes.read_hmd_causes(header, settings)
        or who.read_who(header, settings)
    )


def _is_heading(text: str) -> bool:
    return plain.is_heading(text) or abs_api.is_heading(text) or grim.CSV.knows(text)


def _shows_delimiter(text: str) -> bool:
    # The sexes may be all the headings that a table has.
    return _is_heading(text) or bool(parse_sex(text))


def _joined(parts: list[Reading], passed_over: list[str]) -> Reading:
    """Return the readings of several sheets as one, with each note given once."""
    notes = [note for part in parts for note in part.skipped] + passed_over
    rows = pl.concat([part.rows for part in parts], how="diagonal")
    shortfall = next((part.shortfall for part in parts if part.shortfall), None)
    return replace(
        parts[0],
        rows=rows,
        skipped=list(dict.fromkeys(notes)),
        shortfall=shortfall,
        is_unlabelled=all(part.is_unlabelled for part in parts),
    )
