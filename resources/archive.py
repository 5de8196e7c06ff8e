"""Outlive's own copies of the input files, which are all that later stages read."""

from uuid import uuid4

import dagster as dg
import polars as pl

from outlive.errors import InputError
from outlive.sources.file import SourceFile
from resources.home import Home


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
