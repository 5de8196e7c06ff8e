"""Mappings in the settings that name no column of ours, or nothing in any file."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches

from outlive.errors import InputError, SettingsError, listing
from outlive.settings.keys import key_part
from outlive.settings.model import FileSettings, TableMapping, is_called
from outlive.sources.book_files.policy_records.forms import COUPLES, ONE_LIFE
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.grid import grids, is_readable
from outlive.sources.cells.mapping import folded, is_label, with_mapped
from outlive.sources.cells.packing import unpack
from outlive.sources.guessing.tables import KINDS

_VOCABULARIES = [kind.vocabulary for kind in KINDS.values()] + [
    ONE_LIFE.vocabulary,
    COUPLES.vocabulary,
]


def require_known_columns(settings: FileSettings) -> None:
    """Refuse a mapping of a heading to a column that no kind of file has."""
    ours = sorted({name for vocabulary in _VOCABULARIES for name in vocabulary.columns})
    faults = []
    for prefix, _, mapping in _mappings(settings):
        for heading, column in mapping.columns.items():
            if heading in ours or _names(column) or is_label(column):
                continue
            [nearest] = get_close_matches(column.lower(), ours, n=1, cutoff=0)
            faults.append(
                f"{prefix}.columns.{key_part(heading)} is {column!r}, which is no column of "
                f"Outlive's. Did you mean {nearest}?"
            )
    if faults:
        raise SettingsError(
            f"The settings are wrong:\n{listing(faults)}\nThe columns are {', '.join(ours)}."
        )


def unmatched(files: Iterable[SourceFile], settings: FileSettings) -> list[str]:
    """Return the keys of the mappings that find no heading in any of the files."""
    if not (settings.columns or settings.values or settings.only or settings.ignore_columns):
        return []
    texts_by_file = dict(_top_texts(files, settings))
    keys = []
    for prefix, name, mapping in _mappings(settings):
        texts = {
            text
            for file, top_texts in texts_by_file.items()
            if name is None or is_called(file, name)
            for text in top_texts
        }
        keys += [f"{prefix}.{key}" for key in _unmatched_keys(mapping, texts, settings)]
    everywhere = set().union(*texts_by_file.values())
    absent = [heading for heading in settings.ignore_columns if folded(heading) not in everywhere]
    return keys + [f"{heading!r} in files.ignore_columns" for heading in absent]


def _mappings(settings: FileSettings) -> Iterator[tuple[str, str | None, TableMapping]]:
    """Yield each mapping, after the start of its keys and the file that it is limited to."""
    yield "files", None, TableMapping(columns=settings.columns, values=settings.values)
    for name, mapping in settings.only.items():
        yield f"files.only.{key_part(name)}", name, mapping


def _names(text: str) -> set[str]:
    """Return the columns that the text stands for, in any kind of file."""
    return {name for vocabulary in _VOCABULARIES if (name := vocabulary.name(text))}


def _top_texts(
    files: Iterable[SourceFile], settings: FileSettings
) -> Iterator[tuple[str, set[str]]]:
    """Yield each file's name, and the folded texts of its first rows and its sheets' names."""
    for packed in files:
        with suppress(InputError):  # its reader will say what is wrong with it
            for file in filter(is_readable, unpack(packed)):
                is_heading = with_mapped(lambda text: bool(_names(text)), file.name, settings)
                texts = set()
                for grid in grids(file, is_heading):
                    texts |= {grid.sheet or "", *(text for row in grid.head for text in row)}
                yield file.name, set(map(folded, texts))


def _unmatched_keys(mapping: TableMapping, texts: set[str], settings: FileSettings) -> list[str]:
    keys = [
        f"columns.{key_part(pair[0])}"
        for pair in mapping.columns.items()
        if not _finds(pair, texts)
    ]
    if not mapping.values:
        return keys
    pairs = [pair for *_, other in _mappings(settings) for pair in other.columns.items()]
    mapped_texts = {text for pair in pairs if _finds(pair, texts) for text in pair}
    columns = {name for text in texts | mapped_texts for name in _names(text)}
    for column, codes in mapping.values.items():
        are_headings = any(folded(code) in texts and not code.isdecimal() for code in codes)
        if not (folded(column) in texts or _names(column) & columns or are_headings):
            keys.append(f"values.{key_part(column)}")
    return keys


def _finds(pair: tuple[str, str], texts: set[str]) -> bool:
    """Return whether a mapping's heading is there, whichever way round it is written."""
    heading, column = pair
    is_reversed = heading in _names(heading) and column not in _names(column) - {"value"}
    return folded(column if is_reversed and not is_label(column) else heading) in texts
