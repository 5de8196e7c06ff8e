"""An input file, and what a reader says about one."""

import codecs
import re
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import polars as pl

from outlive.errors import InputError

# A title with this word marks a file of the sample, wherever the file has since been moved.
SIMULATED = "Simulated"


@dataclass(frozen=True)
class SourceFile:
    name: str
    content: bytes

    @cached_property
    def sha256(self) -> str:
        return sha256(self.content).hexdigest()

    def text(self) -> str:
        """The content as text with plain line ends, in UTF-16, UTF-8 or Windows-1252."""
        marked = self.content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
            try:
                text = self.content.decode(encoding)
            except UnicodeDecodeError:
                continue
            if "\0" not in text:
                return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
        raise InputError(f"{self.name} is not readable as text. Save it as CSV in UTF-8.")


@dataclass(frozen=True)
class Reading:
    """The figures of a published file, with `file` and `place` on each row."""

    kind: str
    publisher: str
    title: str
    rows: pl.DataFrame
    cause: str | None = None
    comparability_factor: float | None = None

    @property
    def simulated(self) -> bool:
        return SIMULATED in self.title


@dataclass(frozen=True)
class Ignored:
    """A file that Outlive has no use for, and why."""

    reason: str
