"""The Human Mortality Database's deaths by year and single age."""

import re

from outlive.errors import InputError
from outlive.sources.cells import Problems, figures, parse_ages
from outlive.sources.file import Ignored, Reading, SourceFile

KIND = "single_age_deaths"
PUBLISHER = "Human Mortality Database"
_COLUMNS = ["Year", "Age", "Female", "Male", "Total"]


def read_hmd_deaths(file: SourceFile) -> Reading | Ignored | None:
    """Male and female deaths from all causes; None if the file is not the HMD's."""
    # Dropping the zero bytes finds the heading in UTF-16 too, without decoding any unrelated file.
    if not re.search(
        rb"Year\s+Age\s+Female\s+Male\s+Total", file.content[:2000].replace(b"\0", b"")
    ):
        return None
    lines = file.text().split("\n")
    header = next((i for i, line in enumerate(lines) if line.split() == _COLUMNS), 0)
    title = " ".join(" ".join(lines[:header]).split())
    if "Deaths (period 1x1)" not in title:
        return Ignored("laid out as an HMD table, but its title is not Deaths (period 1x1)")
    if not re.search(r"\bAustralia, Deaths", title):
        raise InputError(
            f"{file.name} (line 1) holds deaths for {title.partition(',')[0]}, but the population "
            "is Australia's. Use the HMD's Deaths_1x1.txt for Australia."
        )

    problems = Problems(file.name)
    rows = []
    for number, line in enumerate(lines[header + 1 :], start=header + 2):
        cells, place = line.split(), f"line {number}"
        if not cells:
            continue
        if len(cells) != len(_COLUMNS):
            problems.add(place, f"{len(cells)} values, not 5; the file may be truncated")
        elif not re.fullmatch(r"\d{4}", cells[0]) or (ages := parse_ages(cells[1])) is None:
            problems.add(place, f"{cells[0]!r} and {cells[1]!r} are not a year and an age")
        else:
            for sex, text in (("female", cells[2]), ("male", cells[3])):
                rows.append((place, int(cells[0]), sex, *ages, problems.number(text, place)))
    if not rows:
        problems.add(f"line {header + 2}", "there are no deaths below the heading")
    problems.refuse_any()
    frame = figures(file.name, rows, "deaths")
    return Reading(KIND, PUBLISHER, title, frame)
