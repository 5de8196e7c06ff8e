"""The numbers and age labels in a published file's cells."""

import re
from collections.abc import Sequence

import polars as pl

from outlive.errors import InputError, listing

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_AGES = re.compile(r"(\d{1,3})\s*(?:[-–]\s*(\d{1,3})|(\+|and over))?")


def parse_ages(label: str) -> tuple[int, int | None] | None:
    """First and last age of `67`, `65–69` or `85+`; None if the label is not an age."""
    match = _AGES.fullmatch(label)
    if match is None:
        return None
    first, last, is_open = match.groups()
    return int(first), None if is_open else int(last or first)


def figures(file: str, rows: Sequence[Sequence[object]], *names: str) -> pl.DataFrame:
    """A table from rows of place, year, sex, first and last age, and then the figures named."""
    cell = {"place": pl.String, "year": pl.Int64, "sex": pl.String}
    schema = (
        cell | dict.fromkeys(("age_from", "age_to"), pl.Int64) | dict.fromkeys(names, pl.Float64)
    )
    return pl.DataFrame(rows, schema=schema, orient="row").with_columns(file=pl.lit(file))


class Problems:
    """The faults of one file, gathered so that they are reported together."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.found: list[str] = []

    def add(self, place: str, text: str) -> None:
        self.found.append(f"{place}: {text}")

    def number(self, text: str, place: str) -> float | None:
        """The cell's number. A blank is None, and is left for the checks to report."""
        if _NUMBER.fullmatch(text):
            return float(text)
        if text:
            self.add(place, f"{text!r} is not a number")
        return None

    def refuse_any(self) -> None:
        if self.found:
            raise InputError(
                f"{self.file} cannot be read:\n{listing(self.found)}\n"
                "Download the file again from its publisher."
            )
