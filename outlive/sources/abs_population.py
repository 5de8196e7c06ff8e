"""The ABS time-series workbook of estimated resident population by single year of age."""

import re

from outlive.errors import InputError
from outlive.sources.cells import Problems, figures, parse_ages
from outlive.sources.file import Reading
from outlive.sources.workbook import Sheet, Workbook

KIND = "population"
PUBLISHER = "Australian Bureau of Statistics"
_TITLE = r"(?:.*\s)?TABLE \d+\. Estimated Resident Population By Single Year Of Age, (.+)"
_SERIES = r"Estimated Resident Population\s*;\s*(Male|Female)\s*;\s*(.+?)\s*;"


def read_abs_population(book: Workbook) -> Reading | None:
    """Male and female population at 30 June; None if the workbook is some other table."""
    title = book.sheet("Index").first(_TITLE) if "Index" in book.sheet_names else None
    if title is None:
        return None
    # A state's table differs from the nation's in this title alone.
    region = re.sub(_TITLE, r"\1", title, flags=re.IGNORECASE)
    if region != "Australia":
        raise InputError(
            f"{book.name} (sheet Index) holds the population of {region}, but the deaths are "
            "Australia's. Use table 59, 3101059.xlsx."
        )
    problems = Problems(book.name)
    sheets = [book.sheet(name) for name in book.sheet_names if re.fullmatch(r"Data\d+", name)]
    rows = [row for sheet in sheets for row in _series(sheet, problems)]
    if not rows:
        problems.add("Data1", "there is no male or female series")
    problems.refuse_any()
    frame = figures(book.name, rows, "population")
    return Reading(KIND, PUBLISHER, title, frame)


def _series(sheet: Sheet, problems: Problems) -> list[tuple[object, ...]]:
    last_heading = next(sheet.find("Series ID"), None)
    if last_heading is None:
        problems.add(sheet.name, "there is no row headed Series ID")
        return []
    top, left = last_heading
    years = {}
    for r, cells in enumerate(sheet.rows[top + 1 :], start=top + 1):
        # The dates say 1 June and mean 30 June.
        if date := re.match(r"(\d{4})-06-", cells[left]):
            years[r] = int(date[1])
        elif any(cells):
            problems.add(sheet.place(r, left), f"{cells[left]!r} is not a date in June")

    rows: list[tuple[object, ...]] = []
    for heading, c in sheet.find(_SERIES):
        sex, label = re.findall(_SERIES, sheet.rows[heading][c], flags=re.IGNORECASE)[0]
        ages = parse_ages(label)
        if ages is None:
            problems.add(sheet.place(heading, c), f"{label!r} is not an age")
            continue
        for r, year in years.items():
            place = sheet.place(r, c)
            rows.append((place, year, sex.lower(), *ages, problems.number(sheet.rows[r][c], place)))
    return rows
