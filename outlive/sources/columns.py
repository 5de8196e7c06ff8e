"""The columns of a file that a user made: finding them by name, and checking their values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import polars as pl

from outlive.errors import MOST_LISTED, InputError, listing
from outlive.sources.file import SourceFile
from outlive.sources.table import ROW, TextTable, plain_name, read_table

_SEXES = {"m": "male", "male": "male", "males": "male"}
_SEXES |= {"f": "female", "female": "female", "females": "female"}

Rule = tuple[str, pl.Expr, str]  # column, where it is wrong, what it must be


class Number(NamedTuple):
    default: float | None
    low: float
    high: float
    whole: bool = False
    need: str | None = None  # what it must be, if its range does not say that best


@dataclass(frozen=True)
class Form:
    """A kind of file. Each entry of `required` lists columns of which one must be there."""

    text: Sequence[str]
    numbers: Mapping[str, Number]
    required: Sequence[Sequence[str]]
    hints: Mapping[str, str]  # words in a heading which suggest that it is meant as a column

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.text, *self.numbers)

    def note(self, file: SourceFile) -> str | None:
        """A note of the columns that are not used."""
        unused = self._unused(read_table(file, most_rows=1))
        return f"the columns {', '.join(unused)}" if unused else None

    def read(self, file: SourceFile, rules: Iterable[Rule]) -> pl.DataFrame:
        """The cells, as text and as numbers. Raises one error that lists every bad row."""
        table = read_table(file)
        # Each number is parsed once, as many rules look at it.
        cells = self._named(table, file.name).with_columns(
            pl.col(name).cast(pl.Float64, strict=False).alias(f"{name} as number")
            for name in self.numbers
        )
        faults = pl.concat(
            cells.filter(wrong).select(
                ROW,
                fault=pl.format(
                    "{} is '{}', but must be {}", pl.lit(name), _shown(name), pl.lit(need)
                ),
            )
            for name, wrong, need in (*self._number_rules(table.delimiter), *rules)
        ).sort(ROW, maintain_order=True)
        if len(faults):
            lines = [f"row {row}: {fault}" for row, fault in faults.head(MOST_LISTED).iter_rows()]
            raise InputError(
                f"{file.name} has values that cannot be used:\n{listing(lines, len(faults))}\n"
                "Correct them, and run again."
            )
        return cells.with_columns(file=pl.lit(file.name), place=pl.format("row {}", ROW))

    def value(self, name: str) -> pl.Expr:
        """A number, or its default where it is blank."""
        default = self.numbers[name].default
        return _number(name) if default is None else _number(name).fill_null(default)

    def values(self) -> list[pl.Expr]:
        return [
            self.value(name).cast(pl.Int64 if number.whole else pl.Float64).alias(name)
            for name, number in self.numbers.items()
        ]

    def _number_rules(self, delimiter: str) -> Iterator[Rule]:
        for name, (_, low, high, whole, need) in self.numbers.items():
            fits = _number(name).is_between(low, high) & (_number(name) % 1 == 0 if whole else True)
            in_range = f"a {'whole ' * whole}number from {low:,.0f} to {high:,.0f}"
            yield name, given(name) & ~fits.fill_null(False), need or in_range
            if high >= 1e6 and not whole and delimiter != ",":
                # Where commas do not part the columns, the point may well part the thousands.
                thousands = pl.col(name).str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$")
                yield name, thousands, "written so that the point cannot mean thousands"

    def _unused(self, table: TextTable) -> list[str]:
        return [each for each in table.headings if each and plain_name(each) not in self.columns]

    def _named(self, table: TextTable, file: str) -> pl.DataFrame:
        names = [plain_name(heading) for heading in table.headings]
        absent = [name for name in self.columns if name not in names]
        faults = [f"{name} is there twice" for name in self.columns if names.count(name) > 1]
        # To ignore a misspelt optional column would be to value the book without it.
        for heading in self._unused(table):
            if meant := self._meant(plain_name(heading), absent):
                faults.append(
                    f"{heading!r} is not a column; did you mean {meant}? Rename or remove it"
                )
        for usual, *instead in self.required:
            if {usual, *instead} <= set(absent):
                faults.append(f"{usual}{''.join(f' (or {each})' for each in instead)} is missing")
        if faults:
            raise InputError(
                f"The headings of {file} ({', '.join(table.headings)}) are wrong:\n"
                f"{listing(faults)}\n"
                f"Start the file with a row such as {','.join(each[0] for each in self.required)}."
            )
        return table.cells.select(
            table.rows,
            *(pl.nth(names.index(name)).alias(name) for name in self.columns if name in names),
            *(pl.lit(None, pl.String).alias(name) for name in absent),
        )

    def _meant(self, name: str, absent: list[str]) -> str | None:
        hinted = [self.hints[word] for word in name.split("_") if self.hints.get(word) in absent]
        # A short name has too many innocent neighbours: county, for one.
        near = get_close_matches(name, [column for column in absent if len(column) > 6], 1, 0.85)
        return next(iter(near or hinted), None)


def given(name: str) -> pl.Expr:
    return pl.col(name).is_not_null()


def sex() -> pl.Expr:
    return pl.col("sex").str.to_lowercase().replace_strict(_SEXES, default=None)


def _shown(name: str) -> pl.Expr:
    return pl.col(name).fill_null("").str.head(40)


def _number(name: str) -> pl.Expr:
    return pl.col(f"{name} as number")
