"""What each file of a data folder is, going by its content."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import polars as pl

from outlive.errors import InputError
from outlive.sources import abs_population, grim, hmd
from outlive.sources.file import Ignored, Reading, SourceFile
from outlive.sources.workbook import Workbook, is_workbook

IGNORED = "ignored"
PORTFOLIO, EXPERIENCE = "portfolio", "experience"
NEEDED = {
    grim.KIND: "AIHW GRIM workbooks (all causes and the ten chapters)",
    abs_population.KIND: "ABS population workbook (table 59, 3101059.xlsx)",
}


# A run reads each file twice: to catalogue it, and for its figures.
@lru_cache(maxsize=32)
def read(file: SourceFile) -> Reading | Ignored:
    """The file's figures, by whichever reader knows its layout."""
    if file.name.rpartition("/")[2].startswith(("~$", ".")):
        return Ignored("a lock file or hidden file")
    if is_workbook(file):
        book = Workbook(file)
        found = grim.read_grim(book) or abs_population.read_abs_population(book)
    else:
        found = hmd.read_hmd_deaths(file)
    return found or Ignored("not a GRIM book, an ABS population workbook or HMD deaths")


def catalogue(files: Iterable[SourceFile], folder: str) -> list[dict[str, Any]]:
    """A record of each file. Refuses a folder that lacks a kind of file, or has one twice."""
    records: list[dict[str, Any]] = []
    used: dict[tuple[str, str | None], dict[str, Any]] = {}
    for file in files:
        found = read(file)
        if isinstance(found, Reading) and (twin := used.get((found.kind, found.cause))):
            if twin["sha256"] != file.sha256:
                raise InputError(
                    f"{twin['file']} ({twin['title']}) and {file.name} ({found.title}) are two "
                    f"sources for the same figures, and they differ. Keep one of them in {folder}."
                )
            found = Ignored(f"a copy of {twin['file']}")
        if isinstance(found, Ignored):
            records.append(record(file, IGNORED, note=found.reason))
        else:
            used[found.kind, found.cause] = _describe(file, found)
            records.append(used[found.kind, found.cause])

    if missing := [text for kind, text in NEEDED.items() if all(kind != k for k, _ in used)]:
        raise InputError(
            f"{folder} has no {', and no '.join(missing)}. Put the publishers' files directly in "
            "that folder; docs/inputs.md lists them."
        )
    simulated = [entry["file"] for entry in used.values() if entry["simulated"]]
    if 0 < len(simulated) < len(used):
        raise InputError(
            f"{folder} mixes real files with simulated ones. Take out {', '.join(simulated)}."
        )
    return records


def record(file: SourceFile, kind: str, **more: Any) -> dict[str, Any]:
    """A row of `source_files`."""
    blank = dict.fromkeys(
        ("publisher", "title", "cause", "first_year", "last_year", "ages", "note")
    )
    known = {"file": file.name, "sha256": file.sha256, "bytes": len(file.content), "kind": kind}
    return known | blank | {"simulated": False} | more


def _describe(file: SourceFile, reading: Reading) -> dict[str, Any]:
    rows = reading.rows
    return record(
        file,
        reading.kind,
        publisher="Outlive (simulated)" if reading.simulated else reading.publisher,
        title=reading.title,
        cause=reading.cause,
        first_year=rows["year"].min(),
        last_year=rows["year"].max(),
        ages=f"{rows['age_from'].min()!s} to {rows['age_from'].max()!s}+",
        simulated=reading.simulated,
    )


def readings(files: Iterable[SourceFile]) -> list[Reading]:
    """The readings of files that the catalogue has accepted."""
    return [found for found in map(read, files) if isinstance(found, Reading)]


def published_rows(found: Iterable[Reading]) -> pl.DataFrame:
    """The figures of several files of one kind, as one table."""
    return pl.concat(reading.rows for reading in found)


def published_factors(found: Iterable[Reading]) -> pl.DataFrame:
    """The comparability factor of each GRIM book; null where it gives none."""
    return pl.DataFrame(
        [(r.rows["file"][0], r.cause, r.comparability_factor) for r in found],
        schema={"file": pl.String, "cause": pl.String, "comparability_factor": pl.Float64},
        orient="row",
    )
