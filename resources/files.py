"""Input files: read from the user's folder once, and from Outlive's own copies after that."""

from collections.abc import Iterator
from pathlib import Path
from uuid import uuid4

import dagster as dg
import polars as pl

from outlive.errors import InputError
from outlive.sources.file import SourceFile
from resources.home import Home


def read_file(path: Path) -> SourceFile:
    try:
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


class Archive(dg.ConfigurableResource):
    """Copies of the input files, named by hash, so that a stage reads just what was recorded."""

    home: str

    def keep(self, file: SourceFile) -> None:
        folder = Home.find(self.home).files
        partial = folder / f"{uuid4().hex}.partial"
        partial.write_bytes(file.content)
        partial.replace(folder / file.sha256)

    def fetch(self, source_files: pl.DataFrame, kind: str) -> list[SourceFile]:
        """The recorded files of one kind."""
        files = []
        for name, sha256 in source_files.filter(kind=kind).select("file", "sha256").iter_rows():
            path = Home.find(self.home).files / sha256
            file = SourceFile(name, path.read_bytes() if path.exists() else b"")
            if file.sha256 != sha256:
                raise InputError(
                    f"The copy of {name} at {path} is missing or altered. Rerun from source_files."
                )
            files.append(file)
        return files
