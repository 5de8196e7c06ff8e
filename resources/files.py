"""Reading the user's files."""

from collections.abc import Iterator
from pathlib import Path

from outlive.errors import InputError
from outlive.sources.file import SourceFile
from outlive.sources.limits import MOST_BYTES, require_within


def read_file(path: Path) -> SourceFile:
    try:
        require_within(str(path), path.stat().st_size, MOST_BYTES, "bytes")
        return SourceFile(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its name and its permissions."
        ) from None


def read_folder(folder: Path) -> Iterator[SourceFile]:
    """The files directly in the folder, by name."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be read: {error.strerror}. Check its name and its permissions."
        ) from None
    return map(read_file, paths)
