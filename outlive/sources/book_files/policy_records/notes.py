"""Notes on policy records that a reader must see before any figure."""

from collections.abc import Iterator

import polars as pl

_MARK = "CHECK: "


def warning(words: str) -> str:
    """Return a note that the summary and the report put first."""
    return _MARK + words


def is_warning(note: str) -> bool:
    """Return whether a note is one that `warning` made."""
    return note.startswith(_MARK)


def record_warnings(skipped: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence for each warning in the table `skipped`."""
    for file, note in skipped.select("file", "note").iter_rows():
        if is_warning(note):
            yield f"In {file}, {note.removeprefix(_MARK)}."
