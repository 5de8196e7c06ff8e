"""Amounts that a heading, title or note says are for less than a year."""

import re

from outlive.errors import InputError
from outlive.sources.book_files.statuses import plain_words
from outlive.sources.cells.table import TextTable

PER_YEAR = {"month": 12, "week": 52, "fortnight": 26, "quarter": 4}
_ABBREVIATED = {"pm": "month", "pcm": "month", "pw": "week"}
_ELSEWHERE = {
    **dict.fromkeys(("mensu", "mensil", "monat", "maand", "par mois", "por mes"), "month"),
    **dict.fromkeys(("trimestr", "quartal", "vierteljahr", "kwartaal"), "quarter"),
    **dict.fromkeys(("hebdo", "wochen", "semanal"), "week"),
}
_AMOUNTS_ELSEWHERE = "montants?|betrage?|importes?|importi|bedragen"
_NOUNS_ELSEWHERE = {
    "annual_payment": "rente[ns]?|pensiones",
    "annual_premium": "primes?|primas?|beitrage?|pramien?",
    "annual_expense": "frais|kosten|gastos",
}
_OTHER_PERIOD = re.compile(
    r"\b(?<!paid )(?<!payable )(?:half ?year(?:ly)?|semi ?annual|daily|per day|semestr|halbjahr)"
)
_PERIOD = f"({'|'.join(PER_YEAR)})"
_YEARLY = re.compile(r"\b(?:annual\w*|yearly|pa|annum)\b")
_NOUNS = {
    "annual_payment": "pension|annuit|payment|benefit",
    "annual_premium": "premium",
    "annual_expense": "expense",
}


def periodic_names(nouns: str) -> str:
    """Return the synonyms, such as `monthly_pension`, of these amounts for part of a year."""
    forms = [form for period in PER_YEAR for form in (f"{period}ly_{{}}", f"{{}}_per_{period}")]
    forms += [f"{{}}_{suffix}" for suffix in ("monthly", "weekly", *_ABBREVIATED)]
    return " ".join(form.format(noun) for noun in nouns.split() for form in forms)


def period_of(table: TextTable, name: str, heading: str) -> str | None:
    """Return the part of a year that a column's amounts are for, or None if they are yearly."""
    in_heading = " ".join(plain_words(heading))
    if _OTHER_PERIOD.search(in_heading):
        raise InputError(
            f"{table.file} has {heading!r}, which is not for a year. Give yearly amounts as {name}."
        )
    is_yearly = bool(_YEARLY.search(in_heading))
    periods = _periods_of_heading(in_heading) or _periods_of_prose(table, name, is_yearly)
    if periods and (is_yearly or len(periods) > 1):
        raise InputError(
            f"{table.file} says that {heading!r} is per {' and per '.join(sorted(periods))}"
            f"{', and yearly too' if is_yearly else ''}. Head it as it is, such as "
            f"{name.replace('annual', f'{min(periods)}ly')}, or take the other words out."
        )
    return min(periods, default=None)


def _periods_of_heading(words: str) -> set[str]:
    periods = set(re.findall(rf"\b(?<!paid )(?<!payable ){_PERIOD}(?:ly)?\b", words))
    periods |= {period for word, period in _ABBREVIATED.items() if word in words.split()}
    return periods | {period for stem, period in _ELSEWHERE.items() if stem in words}


def _periods_of_prose(table: TextTable, name: str, is_yearly: bool) -> set[str]:
    """Return the periods that the title and notes give this column. "Paid monthly" gives none."""
    noun = rf"(?:amount|figure|value|{_NOUNS[name]})\w*"
    # Above yearly amounts, "monthly pensions" are only paid monthly.
    qualified = r"(?:amount|figure)s?" if is_yearly else noun
    patterns = (
        rf"(?:\bper |/ ?)(?:calendar )?{_PERIOD}\b",
        rf"\b{noun} (?:are|is|shown|stated)(?: shown| stated)? {_PERIOD}ly\b",
        rf"\b{_PERIOD}ly (?:\w+ )?{qualified}",
    )
    others = "|".join(words for other, words in _NOUNS.items() if other != name)
    periods: set[str] = set()
    for clause in re.split(r"[.;,] ", f"{table.header.title}. {table.notes}".lower()):
        if re.search(others, clause) and not re.search(_NOUNS[name], clause):
            continue
        periods.update(period for pattern in patterns for period in re.findall(pattern, clause))
        periods.update(_periods_elsewhere(clause, name, is_yearly))
    return periods


def _periods_elsewhere(clause: str, name: str, is_yearly: bool) -> set[str]:
    """Return the periods in words such as `montants mensuels` or `Monatsrenten`."""
    words = " ".join(plain_words(clause))
    nouns = _AMOUNTS_ELSEWHERE if is_yearly else f"{_AMOUNTS_ELSEWHERE}|{_NOUNS_ELSEWHERE[name]}"
    return {
        period
        for stem, period in _ELSEWHERE.items()
        if re.search(rf"\b(?:{nouns}) (?:pro |je |per )?{stem}", words)
        or re.search(rf"\b{stem}(?:s?|liche )(?:{nouns})\b", words)
    }
