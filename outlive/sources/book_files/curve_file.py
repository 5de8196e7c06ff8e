"""The yield curve file, read as an annual effective spot rate for each term in years."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from outlive.errors import InputError
from outlive.settings.model import FileSettings
from outlive.sources.book_files.curves.convention import Convention, convention_of
from outlive.sources.book_files.curves.conversion import RATE, TERM, spot_curve
from outlive.sources.book_files.curves.headings import VOCABULARY, Layout, is_curve_name, locate
from outlive.sources.book_files.curves.inflation import (
    as_of_rates,
    refuse_interest,
    with_inflation_as_rate,
)
from outlive.sources.book_files.curves.publishers import is_wanted, publication_of
from outlive.sources.book_files.curves.quotes import NEAR, Quotes, choose_curve, read_quotes
from outlive.sources.book_files.curves.wording import has_word
from outlive.sources.book_files.form import BookRows, Form
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.dates import possible_dates
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import is_readable
from outlive.sources.cells.headings import Header
from outlive.sources.cells.mapping import mapped_grids
from outlive.sources.cells.packing import unpack
from outlive.sources.cells.workbook import ZIP_SIGNATURE

_DATE = re.compile(
    r"(?<![\d.])(?:\d{4}-\d\d-\d\d|\d\d?(?:st|nd|rd|th)?[-/. ]+\w{1,9}[-/., ]+\d{4}"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4})(?!\d)"
)
_PER_CENT_FORMAT = re.compile(rb'<xf [^>]*numFmtId="(?:9|10)"|formatCode="[^"]*0%')


@dataclass(frozen=True, kw_only=True)
class Curve(BookRows):
    """A curve's terms and spot rates, with what its user should be warned of."""

    doubts: list[str]


class _CurveForm(Form):
    """A form whose table may have any of a curve's layouts."""

    def headers(self, file: SourceFile, settings: FileSettings | None = None) -> list[Header]:
        grids = mapped_grids(file, self.vocabulary, settings or FileSettings())
        return [locate(grid)[0] for grid in grids]

    def fits(self, header: Header) -> bool:
        if not header.grid.head or has_word("ages?|sex|gender", " ".join(header.headings)):
            return False
        return locate(header.grid)[1] is not None


FORM = _CurveForm(
    VOCABULARY,
    numbers={"term": TERM, "rate": RATE},
    dates=(),
    required=[["term"], ["rate"]],
    hints={"yield": "rate"},
    prepare=lambda _: None,
)


def read_curve(
    file: SourceFile,
    settings: FileSettings | None = None,
    valuation_date: date | None = None,
    of_inflation: bool = False,
) -> Curve:
    """Return the curve's terms and spot rates. Raises one error that lists every bad row.

    Of a table with a row a date, it takes that at the valuation date, or else the last. A curve
    `of_inflation` is headed as such, and must not be one of interest.
    """
    settings = settings or FileSettings()
    members = [member for member in unpack(file) if not member.is_hidden] or [file]
    readable = members if len(members) == 1 else list(filter(is_readable, members))
    grids = [grid for member in readable for grid in mapped_grids(member, VOCABULARY, settings)]
    if of_inflation:
        refuse_interest(grids)
        grids = list(map(with_inflation_as_rate, grids))
    tables = [locate(grid) for grid in grids if not grid.is_blank]
    header, layout = _choose_table(file.name, tables, settings)
    others = [other for other, _ in tables if other is not header]

    quotes = read_quotes(header, layout, settings, valuation_date)
    publication = publication_of(header.grid)
    further_remarks = [publication.convention] if publication else _notes_in(others)
    remarks = [*quotes.remarks, *further_remarks]
    convention = convention_of(quotes, list(map(as_of_rates, remarks)) if of_inflation else remarks)
    rows = spot_curve(quotes.table, convention, settings.decimal_mark)

    notes = [f"it is read as {publication.name}"] if publication else []
    notes += quotes.table.skipped
    if others:
        notes.append(", ".join(map(_origin, others)))
    notes += [f"the file {member.name}" for member in members if member not in readable]
    source = next(member for member in readable if member.name == header.grid.file)
    doubts = [
        *_doubts_of_date(quotes, valuation_date),
        *_doubts_of_unit(source, rows, convention, quotes),
        *([] if publication else _doubts_of_words(convention, layout)),
    ]
    return Curve(rows, notes, doubts=doubts)


def _choose_table(
    file: str, tables: list[tuple[Header, Layout | None]], settings: FileSettings
) -> tuple[Header, Layout]:
    if not tables:
        raise InputError(f"{file} has no rows of data. Give it headings and a row or more.")
    curves = [(header, layout) for header, layout in tables if layout]
    if not curves:
        raise _no_curve(max((header for header, _ in tables), key=lambda header: header.known))
    wanted = [curve for curve in curves if is_wanted(curve[0].grid, settings)]
    if settings.volatility_adjustment and not wanted:
        raise InputError(
            f"files.volatility_adjustment is set, but {file} lacks EIOPA's sheet RFR_spot_with_VA. "
            "Use EIOPA's workbook, or take the setting out."
        )
    curves = wanted or curves
    if len(curves) == 1:
        return curves[0]
    sheets = [header.grid.sheet or "" for header, _ in curves]
    if all(map(is_curve_name, sheets)):
        return curves[sheets.index(choose_curve(sheets, settings, file))]
    origins = " and ".join(_origin(header) for header, _ in curves[:2])
    raise InputError(f"{file} has such a table in both {origins}. Keep only the one to use.")


def _no_curve(header: Header) -> InputError:
    headings = list(filter(None, header.headings))
    missing = [name for name in VOCABULARY.columns if name not in VOCABULARY.positions(headings)]
    unknown = [heading for heading in headings if not VOCABULARY.knows(heading)]
    return NeedsSettings(
        f"The headings of {header.grid.file} ({', '.join(headings)[:300]}) are wrong: "
        f"{' and '.join(f'{name} is missing' for name in missing)}. Give the file a row such as "
        "term,rate; or a column a country; or a row a date and a column a term.",
        {("columns", heading): name for heading, name in zip(unknown, missing, strict=False)},
    )


def _origin(header: Header) -> str:
    grid = header.grid
    return f"the sheet {grid.sheet}" if grid.sheet else f"the file {grid.file}"


def _notes_in(others: list[Header]) -> Iterator[str]:
    """Yield the lines of any sheet of notes."""
    for header in others:
        if has_word("notes?|read ?me|info|about|basis|metadata", header.grid.sheet or ""):
            yield from (" ".join(filter(None, row)) for row in header.grid.head)


def _doubts_of_words(convention: Convention, layout: Layout) -> Iterator[str]:
    for text in convention.unread:
        yield f"the words {text[:120]!r} are not all understood"
    if layout is Layout.ROW_A_DATE and convention.kind is None:
        yield "the figures are taken for spot rates, though such tables often have par yields"


def _doubts_of_date(quotes: Quotes, valuation_date: date | None) -> Iterator[str]:
    """Yield a warning if the file's words date the curve, and not near the valuation date."""
    if quotes.day:
        return
    dated = [text for text in quotes.remarks if not has_word(r"publi\w+|downloaded|printed", text)]
    labels = _DATE.findall("\n".join(dated).replace("_", " "))
    days = sorted({day for label in labels for day in possible_dates(label)})
    if valuation_date and days and all(abs(day - valuation_date) > NEAR for day in days):
        yield f"the curve is dated {days[-1]}, but the valuation date is {valuation_date}"


def _doubts_of_unit(
    file: SourceFile, rows: pl.DataFrame, convention: Convention, quotes: Quotes
) -> Iterator[str]:
    """Yield a warning if rates that are said to be per cent could all be decimals."""
    are_tiny = (rows["rate"].abs() < RATE.high / 100).all()
    if convention.divisor != 100 or not are_tiny or (quotes.table.cells["divisor"] == 1).all():
        return
    if _has_per_cent_format(file):
        raise InputError(
            f"{file.name} says per cent, and has cells that show 0.03 as 3%, so its rates may be "
            "either. If the rates are such cells, take the % out of their heading and title; if "
            "not, save the sheet as CSV."
        )
    yield "the rates are read as per cent, as the file says, and so are all under 0.25%"


def _has_per_cent_format(file: SourceFile) -> bool:
    if not file.content.startswith(ZIP_SIGNATURE):
        return file.name.lower().endswith(".xls")  # whose formats cannot be seen
    archive = zipfile.ZipFile(io.BytesIO(file.content))
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    in_use = re.sub(rb"(?s)<cellStyleXfs.*</cellStyleXfs>", b"", styles)
    return _PER_CENT_FORMAT.search(in_use) is not None
