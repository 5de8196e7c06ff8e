"""Which birthday a book's ages are of."""

import re
from collections.abc import Mapping

from outlive.errors import InputError
from outlive.sources.book_files.statuses import plain_words
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.headings import as_written
from outlive.sources.cells.table import TextTable

# In a heading of ages the bare word is enough. A title must join it to the age or the birthday.
_WORDS = {"last": "last|alb|completed", "next": "next", "nearest": "nearest|near"}
_PHRASES = {
    "last": r"last b(?:irth)?day|ages? (?:\w+ )?last\b(?! (?:updated|year))|alb|completed years"
    r"|revolus?|vollendete\w*|cumplidos|compiuti|dernier anniversaire|letzte[nmr] geburtstag"
    r"|ultimo (?:cumpleanos|compleanno|aniversario)|laatste verjaardag",
    "next": r"next b(?:irth)?day|ages? (?:\w+ )?next\b(?! year)|prochain anniversaire"
    r"|nachste[nmr] geburtstag|proximo (?:cumpleanos|aniversario)|volgende verjaardag",
    "nearest": r"nearest b(?:irth)?day|ages? (?:\w+ )?nearest",
}
_AT_ENTRY = re.compile(
    r"\bages? (?:are |is )?(?:as )?at (?:entry|issue|inception|commencement|purchase|retirement)"
    r"|\b(?:entry|issue) ages?\b|eintrittsalter|\bages? a (?:la souscription|l entree)"
)


def book_age_basis(table: TextTable, headings: Mapping[str, str], setting: str) -> str:
    """Return the birthday that a portfolio's ages are of, and note it unless it is the nearest."""
    of_ages = [headings[name] for name in ("age", "spouse_age") if name in headings]
    if not of_ages:
        return "nearest"
    for heading in of_ages:
        require_current_ages(table, heading)
    basis = age_basis(table, of_ages[0], setting)
    of_spouses = stated_bases(table, of_ages[-1])
    if of_spouses and basis not in of_spouses:
        raise InputError(
            f"{table.file} has {of_ages[-1]!r}, but {of_ages[0]!r} is at the {basis} birthday. "
            "Give both at one birthday, and head them alike; or give dates of birth."
        )
    if basis != "nearest":
        shift = "older" if basis == "last" else "younger"
        table.skipped.append(
            f"ages are at the {basis} birthday, so a life with no date of birth is taken as half "
            f"a year {shift}"
        )
    return basis


def require_current_ages(table: TextTable, heading: str) -> None:
    """Refuse ages at entry."""
    prose = f"{table.header.title}. {table.notes}"
    # A title may be speaking of another column, if there is one.
    others = [plain_words(text) for text in table.header.headings if as_written(text) != heading]
    has_other_ages = any("age" in words and "spouse" not in words for words in others)
    statement = heading if has_other_ages else f"{heading}. {prose}"
    if at_entry := _AT_ENTRY.search(" ".join(plain_words(statement))):
        raise InputError(
            f"{table.file} says {at_entry[0]!r}, but ages at the valuation date are needed. Give "
            "those, or date_of_birth. If the words are not about these ages, take them out."
        )


def stated_bases(table: TextTable, heading: str) -> set[str]:
    """Return the bases that the heading of the ages, the title and the notes state."""
    in_heading = " ".join(plain_words(heading))
    prose = " ".join(plain_words(f"{heading} {table.header.title} {table.notes}"))
    return {
        basis
        for basis in _WORDS
        if re.search(rf"\b(?:{_WORDS[basis]})\b", in_heading)
        or re.search(rf"\b(?:{_PHRASES[basis]})\b", prose)
    }


def age_basis(table: TextTable, heading: str, setting: str) -> str:
    """Return `nearest`, `last` or `next`: as the file or the setting says, or else the first."""
    stated = stated_bases(table, heading)
    if setting != "auto":
        if stated and setting not in stated:
            raise InputError(
                f"{table.file} says that its ages are at the {min(stated)} birthday, but "
                f"files.age_basis is {setting}. Correct one of them."
            )
        return setting
    if len(stated) > 1:
        raise NeedsSettings(
            f"{table.file} speaks of ages at both the {' and the '.join(sorted(stated))} birthday.",
            {("age_basis",): min(stated)},
        )
    if not stated and "anb" in plain_words(f"{heading} {table.header.title} {table.notes}"):
        raise NeedsSettings(
            f"{table.file} has ages ANB, which may be at the nearest birthday or at the next.",
            {("age_basis",): "next"},
        )
    return stated.pop() if stated else "nearest"
