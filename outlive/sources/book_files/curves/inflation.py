"""What sets a curve of inflation apart. With its own words put aside, it reads as any other."""

import re
from dataclasses import replace

from outlive.errors import InputError
from outlive.sources.book_files.curves.headings import VOCABULARY
from outlive.sources.book_files.curves.publishers import publication_of
from outlive.sources.book_files.curves.wording import has_word, spaced
from outlive.sources.cells.grid import Grid

_WORD = r"(?:inflation|cpi|rpi|hicp|break[ -]?evens?|bei)"
_NAME = re.compile(rf"\b(?:(?:expected|implied|price) )?{_WORD}(?:[ -]{_WORD})*(?: rates?)?\b")
_OF_INTEREST = r"interest|yields?|discount\w*|risk[ -]free|rfr|bonds?|swaps?|nominal"


def as_of_rates(text: str) -> str:
    """Return the text with `rate` for any name of inflation."""
    return _NAME.sub("rate", spaced(text)) if _names_inflation(text) else text


def with_inflation_as_rate(grid: Grid) -> Grid:
    """Return the grid with its column of inflation headed as the one column of rates."""

    def heading(text: str) -> str:
        if _names_inflation(text):
            return as_of_rates(text)
        return "" if VOCABULARY.name(text) == "rate" else text

    def has_headings(row: list[str]) -> bool:
        return any(map(_names_inflation, row)) and "term" in map(VOCABULARY.name, filter(None, row))

    head = [list(map(heading, row)) if has_headings(row) else row for row in grid.head]
    return replace(grid, head=head)


def refuse_interest(grids: list[Grid]) -> None:
    """Refuse a file that is a known table of interest, or speaks of that and not of inflation."""
    texts = [text for grid in grids for row in [[grid.sheet or ""], *grid.head] for text in row]
    words = " ; ".join(filter(None, texts))
    is_of_interest = has_word(_OF_INTEREST, words) and not _names_inflation(words)
    if is_of_interest or any(map(publication_of, grids)):
        raise InputError(
            f"{grids[0].file} has rates of interest, but it is given as inflation_curve. Give it "
            "as yield_curve; an inflation curve has the headings term and inflation."
        )


def _names_inflation(text: str) -> bool:
    return _NAME.search(spaced(text)) is not None
