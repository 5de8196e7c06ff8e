"""AIHW's GRIM books: deaths from one cause by year of registration, sex and age band."""

import re

import polars as pl

from outlive.errors import InputError
from outlive.names import ALL_CAUSES
from outlive.sources.cells import Problems, figures, parse_ages
from outlive.sources.file import Ignored, Reading
from outlive.sources.workbook import Sheet, Workbook

KIND = "cause_deaths"
PUBLISHER = "Australian Institute of Health and Welfare"
CAUSE_BY_CODE = {
    "GRIM0000": ALL_CAUSES,
    "GRIM0100": "infectious",
    "GRIM0200": "neoplasms",
    "GRIM0400": "endocrine",
    "GRIM0500": "mental",
    "GRIM0600": "nervous",
    "GRIM0900": "circulatory",
    "GRIM1000": "respiratory",
    "GRIM1100": "digestive",
    "GRIM1400": "genitourinary",
    "GRIM2000": "external",
}


def read_grim(book: Workbook) -> Reading | Ignored | None:
    """The book's male and female deaths and its comparability factor; None if it is no GRIM book.

    Deaths of unknown age have a null age. `Persons` is a sum of the others, and is not read.
    """
    if "Admin" not in book.sheet_names:
        return None
    admin = book.sheet("Admin")
    code = admin.first(r"GRIM\d{4}")
    if code is None:
        return None
    if code not in CAUSE_BY_CODE:
        return Ignored(f"{code} is not one of the ten chapters; its deaths are counted elsewhere")
    if "Deaths" not in book.sheet_names:
        raise InputError(f"{book.name} is {code}, but has no sheet Deaths. Download it again.")

    sheet = book.sheet("Deaths")
    problems = Problems(book.name)
    rows = _block(sheet, "male", problems) + _block(sheet, "female", problems)
    factor = _comparability_factor(book, problems)
    problems.refuse_any()
    cause = CAUSE_BY_CODE[code]
    frame = figures(book.name, rows, "deaths", "published_total")
    frame = frame.with_columns(cause=pl.lit(cause))
    return Reading(KIND, PUBLISHER, sheet.first(r".*ICD-10.*") or code, frame, cause, factor)


def _block(sheet: Sheet, sex: str, problems: Problems) -> list[tuple[object, ...]]:
    """The rows under the heading `Males` or `Females`."""
    top, left = next(sheet.find(f"{sex}s"), (len(sheet.rows), 0))
    header = next((r for r, c in sheet.find("Year") if r > top and c == left), None)
    if header is None:
        problems.add(sheet.name, f"there is no block headed {sex.title()}s with a Year column")
        return []

    ages: dict[int, tuple[int | None, int | None]] = {}
    total = None
    for c, label in enumerate(sheet.rows[header][left + 1 :], start=left + 1):
        if label == "Total":
            total = c
            break
        if label == "Missing":
            ages[c] = (None, None)
        elif (labelled := parse_ages(label)) is not None:
            ages[c] = labelled
        else:
            problems.add(sheet.place(header, c), f"{label!r} is not an age band")
            return []

    rows: list[tuple[object, ...]] = []
    for r, cells in enumerate(sheet.rows[header + 1 :], start=header + 1):
        if not any(cells[c] for c in ages):
            continue  # the books keep blank rows for years that they do not cover
        if not re.fullmatch(r"\d{4}", cells[left]):
            problems.add(sheet.place(r, left), f"{cells[left]!r} is not a year")
            continue
        published = None if total is None else problems.number(cells[total], sheet.place(r, total))
        for c, band in ages.items():
            place = sheet.place(r, c)
            deaths = problems.number(cells[c], place)
            rows.append((place, int(cells[left]), sex, *band, deaths, published))
    if not rows:
        problems.add(sheet.place(header, left), f"there are no {sex} deaths below this cell")
    return rows


def _comparability_factor(book: Workbook, problems: Problems) -> float | None:
    """The number under its label in the notes, or else in `Admin`, which the notes copy."""
    for name in ("Explanatory notes", "Admin"):
        if name not in book.sheet_names:
            continue
        sheet = book.sheet(name)
        for r, c in sheet.find("Comparability factor:?"):
            text = sheet.rows[r + 1][c] if r + 1 < len(sheet.rows) else ""
            if text.lower().strip(". ") not in ("", "none", "n.a", "n/a", "na", "—", "–", "-"):
                return problems.number(text, sheet.place(r + 1, c))
    return None
