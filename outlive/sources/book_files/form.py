"""A file of the book's own: finding its columns by name, and checking their values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import polars as pl

from outlive.errors import InputError, listing
from outlive.settings.model import FileSettings
from outlive.sources.book_files.captions import quote_captions
from outlive.sources.book_files.currencies import currencies_of_column, currencies_of_headings
from outlive.sources.book_files.unknown_columns import Bearing, UnknownColumn, refuse_concerns
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.dates import parse_dates, shared_order
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import ROW, is_readable
from outlive.sources.cells.headings import Header, Vocabulary, as_written, find_header, plain_name
from outlive.sources.cells.labels import MOST_SEX_LABELS, parse_sex
from outlive.sources.cells.mapping import folded, mapped_grids
from outlive.sources.cells.numbers import Number, number, parse_numbers
from outlive.sources.cells.packing import unpack
from outlive.sources.cells.table import Fault, TextTable, cell_fault, read_table

Rule = tuple[str, pl.Expr, str]  # a column, the rows where it is wrong, and what it must be
SEX = pl.col("sex as read")
# A column that the form does not use is named by this word and its position.
UNUSED = "unused"
REMEDY = "Correct them, and run again."
_LEAST_LIKENESS = 0.85  # of a heading to the column that it may be a misspelling of


@dataclass(frozen=True)
class BookRows:
    """The rows that were read from a file of the book's own, and notes of what was left out."""

    rows: pl.DataFrame
    skipped: list[str]


@dataclass(frozen=True)
class Form:
    """A kind of file: its columns, and what each may hold."""

    vocabulary: Vocabulary
    numbers: Mapping[str, Number]
    dates: Sequence[str]
    required: Sequence[Sequence[str]]  # each entry lists columns of which one must be there
    hints: Mapping[str, str]  # words in a heading which suggest that it is meant as a column
    prepare: Callable[[TextTable], None]  # mends the form's own ways of writing, before parsing
    bearing: Bearing | None = None  # what its unknown columns could change
    # Of several headings for one column, it returns those to keep.
    prefer: Callable[[str, list[str]], list[str]] = lambda _, headings: headings
    event_dates: Sequence[str] = ()  # which the reader parses, in the same order as `dates`
    # If a file has none of these columns, its table has none either, and they cost no work.
    rare: Sequence[str] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all the form's columns, required or not."""
        return self.vocabulary.columns

    def headers(self, file: SourceFile, settings: FileSettings | None = None) -> list[Header]:
        """Return the header of each of the file's grids."""
        grids = mapped_grids(file, self.vocabulary, settings or FileSettings())
        return [find_header(grid, self.vocabulary.knows) for grid in grids]

    def fits(self, header: Header) -> bool:
        """Return whether the header has every required column."""
        return not self._lacking(header)

    def resembles(self, header: Header) -> bool:
        """Return whether the table was probably meant as one of these, even if it does not fit."""
        return len(self._lacking(header)) <= 2 and header.known >= 2

    def read(self, file: SourceFile, settings: FileSettings, rules: Iterable[Rule]) -> TextTable:
        """Return the file's cells, as text and as parsed, with `file` and `place` on each row.

        A column that the file lacks is blank. Raises one error that lists every bad row.
        """
        table, faults = self.parse(file, settings)
        table.refuse([*faults, *faults_of(rules)], REMEDY)
        table.cells = table.cells.with_columns(place=table.place)
        return table

    def parse(self, file: SourceFile, settings: FileSettings) -> tuple[TextTable, list[Fault]]:
        """Do as `read`, but return the faults of the cells for the caller to judge."""
        table, present = self._read_text(file, settings)
        numbers = {name: kind for name, kind in self.numbers.items() if name in table.cells}
        faults = parse_numbers(table, numbers, settings.decimal_mark)
        for name in self.dates:
            faults += parse_dates(table, name, self.date_order(table, settings))
        if "sex" in present:  # a row of a curve has no label, and is no total for that
            _parse_sexes(table)
            faults += faults_of([("sex", SEX.is_null(), "male or female")])
            self._skip_bare_total(table, present & self.numbers.keys())
        table.cells = table.cells.with_columns(file=pl.lit(table.file))
        return table, faults

    def date_order(self, table: TextTable, settings: FileSettings) -> str:
        """Return the order of day and month: as it is set, or as the table's dates prove."""
        names = [name for name in (*self.dates, *self.event_dates) if name in table.cells]
        return shared_order(table, names, settings.date_order)

    def headings(self, header: Header, settings: FileSettings) -> dict[str, str]:
        """Return the file's own heading for each column that it has."""
        positions, _ = self._locate_columns(header, settings)
        return {name: as_written(header.headings[i]) for name, i in positions.items()}

    def value(self, name: str) -> pl.Expr:
        """Return a column's numbers, with its default where it is blank."""
        default = self.numbers[name].default
        return number(name) if default is None else number(name).fill_null(default)

    def values(self) -> list[pl.Expr]:
        """Return the `value` of each column of numbers that is not rare, with its name and type."""
        return [
            self.value(name).cast(pl.Int64 if kind.whole else pl.Float64).alias(name)
            for name, kind in self.numbers.items()
            if name not in self.rare
        ]

    def _read_text(self, file: SourceFile, settings: FileSettings) -> tuple[TextTable, set[str]]:
        """Return the text of all the form's columns, and the names of those that the file has."""
        header, passed_over = self._choose_header(file, settings)
        positions, unused = self._locate_columns(header, settings)
        table = read_table(header, positions | {f"{UNUSED} {i}": i for i in unused})
        quote_captions(table)
        unused = _without_scale_column(table, unused, settings)
        self._judge_unused(table, positions, unused, settings)
        if unused:
            table.skipped.append(f"the columns {', '.join(unused.values())}")
        table.skipped += passed_over
        self.prepare(table)
        if table.cells.is_empty():
            raise InputError(f"{table.file} has nothing but sums. Give it the rows that they sum.")
        left_out = self.rare if positions.keys().isdisjoint(self.rare) else ()
        blank = [name for name in self.columns if name not in positions and name not in left_out]
        table.cells = table.cells.with_columns(
            pl.lit(None, pl.String).alias(name) for name in blank
        )
        return table, set(positions)

    def _judge_unused(
        self,
        table: TextTable,
        positions: Mapping[str, int],
        unused: Mapping[int, str],
        settings: FileSettings,
    ) -> None:
        """Refuse several currencies, and any unknown column that could change the figures."""
        columns = [
            UnknownColumn(as_written(heading), table.cells[f"{UNUSED} {position}"])
            for position, heading in unused.items()
            if not _is_ignored(heading, settings)
        ]
        headings = [table.header.headings[position] for position in positions.values()]
        _require_one_currency(table.file, headings, columns, settings)
        if not self.bearing:
            return
        absent = [name for name in self.columns if name not in positions]
        concerns = {}
        for column in columns:
            meant = self._column_meant(plain_name(column.heading), absent)
            if concern := self.bearing.concern(column, table.cells, meant):
                is_absent = concern.column in absent
                concerns[column.heading] = concern if is_absent else concern._replace(column=None)
        refuse_concerns(table.file, concerns, settings.ignore_columns)

    def _choose_header(self, file: SourceFile, settings: FileSettings) -> tuple[Header, list[str]]:
        """Return the best header among the file's sheets and packed files, and the rest's names."""
        members = [member for member in unpack(file) if not member.is_hidden] or [file]
        readable = members if len(members) == 1 else list(filter(is_readable, members))
        headers = [header for member in readable for header in self.headers(member, settings)]
        headers = [header for header in headers if not header.grid.is_blank]
        if not headers:
            raise InputError(
                f"{file.name} has no rows of data. Give it headings and a row or more."
            )
        headers.sort(key=lambda header: (len(self._lacking(header)), -header.known))
        best, *others = headers
        if others and self.fits(others[0]):
            raise InputError(
                f"{file.name} has such a table in both {_origin(best)} and {_origin(others[0])}. "
                "Put all the rows in one, and take the other out."
            )
        unreadable = [f"the file {member.name}" for member in members if member not in readable]
        return best, [*map(_origin, others), *unreadable]

    def _lacking(self, header: Header) -> list[Sequence[str]]:
        """Return the entries of `required` that the header does not meet."""
        positions = self.vocabulary.positions(header.headings) if header.grid.head else {}
        return [choices for choices in self.required if positions.keys().isdisjoint(choices)]

    def _locate_columns(
        self, header: Header, settings: FileSettings
    ) -> tuple[dict[str, int], dict[int, str]]:
        """Return the position of each column that is there, and the unused headings by position."""
        headings = header.headings
        heeded = ["" if _is_ignored(heading, settings) else heading for heading in headings]
        positions = self.vocabulary.positions(heeded)
        for name, places in positions.items():
            preferred = self.prefer(name, [headings[i] for i in places])
            positions[name] = [i for i in places if headings[i] in preferred]
        used = {i for places in positions.values() for i in places}
        unused = {i: heading for i, heading in enumerate(headings) if heading and i not in used}
        if faults := self._heading_faults(header, positions, [heeded[i] for i in unused]):
            example = ",".join(choices[0] for choices in self.required)
            raise InputError(
                f"The headings of {header.grid.file} ({', '.join(headings)[:300]}) are wrong:\n"
                f"{listing(faults)}\nGive the file a row such as {example}."
            )
        return {name: places[0] for name, places in positions.items()}, unused

    def _heading_faults(
        self, header: Header, positions: Mapping[str, list[int]], unused: Iterable[str]
    ) -> list[str]:
        """Return a line for each column that is there twice, seems misspelt, or is missing."""
        faults = []
        for name, places in positions.items():
            if len(places) > 1:
                spellings = " and ".join(repr(header.headings[i]) for i in places)
                faults.append(f"{name} is there twice, as {spellings}")
        lacking = [choices for choices in self.required if positions.keys().isdisjoint(choices)]
        # To ignore a misspelt optional column would be to value the book without it.
        absent = [name for name in self.columns if name not in positions]
        # Where the table can be read, its values help `bearing` to judge them.
        for heading in unused if lacking or not self.bearing else ():
            if meant := self._column_meant(plain_name(heading), absent):
                faults.append(
                    f"{heading!r} is not a column; did you mean {meant}? Rename or remove it"
                )
        for usual, *alternatives in lacking:
            instead = "".join(f" (or {name})" for name in alternatives)
            faults.append(f"{usual}{instead} is missing")
        return faults

    def _column_meant(self, name: str, absent: list[str]) -> str | None:
        """Return the absent column that an unknown heading was probably meant as, if any."""
        words = name.split("_")
        # `pension_start_date` is no pension, so in such a heading a hint counts for nothing.
        if {"name", "date", "start", "end"}.intersection(words):
            return _closest(name, absent)
        # A short name has too many innocent neighbours: county, for one.
        long_names = [column for column in absent if len(column) > 6]
        hinted = (self.hints[word] for word in words if self.hints.get(word) in absent)
        return _closest(name, long_names) or next(hinted, None)

    def _skip_bare_total(self, table: TextTable, number_columns: set[str]) -> None:
        """Skip a last row that has no label, if it has nothing but the sums of its columns."""
        last = table.cells.row(-1, named=True)
        above = table.cells.head(-1)
        filled = [name for name in self.columns if last.get(name) is not None]
        if not filled or not number_columns.issuperset(filled) or above.is_empty():
            return

        def is_sum(name: str) -> bool:
            total = above.select(number(name).sum()).item()
            stated = last[f"{name} as number"] or 0
            return abs(stated - total) <= 1 + 1e-9 * abs(total)

        if all(map(is_sum, filled)):
            table.skip(pl.col(ROW) == last[ROW], "totals")


def faults_of(rules: Iterable[Rule]) -> list[Fault]:
    """Return the fault of each rule."""
    return [cell_fault(name, is_wrong, f"but must be {need}") for name, is_wrong, need in rules]


def is_filled(name: str) -> pl.Expr:
    """Return where a column's cells are not blank."""
    return pl.col(name).is_not_null()


def _origin(header: Header) -> str:
    grid = header.grid
    return f"the sheet {grid.sheet}" if grid.sheet else f"the file {grid.file}"


def _closest(name: str, columns: list[str]) -> str | None:
    matches = get_close_matches(name, columns, n=1, cutoff=_LEAST_LIKENESS)
    return matches[0] if matches else None


def _parse_sexes(table: TextTable) -> None:
    """Add the column SEX, which is null where the text is no sex."""
    labels = table.cells["sex"].drop_nulls().unique()[:MOST_SEX_LABELS]
    sexes = {label: parse_sex(label) for label in labels}
    sex = pl.col("sex").replace_strict(sexes, default=None, return_dtype=pl.String)
    table.cells = table.cells.with_columns(sex.alias(SEX.meta.output_name()))


def _without_scale_column(
    table: TextTable, unused: dict[int, str], settings: FileSettings
) -> dict[int, str]:
    """Return the unused headings less that of a column of scales, unless that is to be ignored."""
    scale_heading = table.scales.row_heading
    if _is_ignored(scale_heading, settings):
        table.scales = replace(table.scales, by_row=None)
        return unused
    if plain_name(scale_heading) == "units":  # which may as well be a number of policies
        return unused
    return {position: heading for position, heading in unused.items() if heading != scale_heading}


def _is_ignored(heading: str, settings: FileSettings) -> bool:
    return folded(as_written(heading)) in map(folded, settings.ignore_columns)


def _require_one_currency(
    file: str, headings: list[str], unused: list[UnknownColumn], settings: FileSettings
) -> None:
    """Refuse a file whose headings, or any column of currencies, name more than one."""

    def reason(currencies: set[str]) -> str:
        return (
            f"{file} has amounts in {' and '.join(sorted(currencies)[:5])}, which cannot be "
            "added up. Convert them to one currency."
        )

    stated = currencies_of_headings(headings)
    if len(stated) > 1:
        raise InputError(reason(stated))
    for column in unused:
        currencies = currencies_of_column(column.heading, column.labels)
        if len(currencies) > 1:
            raise NeedsSettings(
                f"{reason(currencies)} Only if that is done may {column.heading!r} be ignored.",
                {("ignore_columns",): [*settings.ignore_columns, column.heading]},
            )
        codes = {name for name in stated | currencies if len(name) == 3 and name.isalpha()}
        if len(codes) > 1:
            raise InputError(reason(codes))
        stated |= currencies
