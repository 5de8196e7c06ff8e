"""What the headings of a plain base table or scale stand for."""

import re
from typing import NamedTuple

from outlive.sources.book_files.tables.stated import UNIT_WORDS, unit_named
from outlive.sources.cells.headings import Vocabulary
from outlive.sources.cells.labels import parse_sex

UNISEX = "unisex"
ULTIMATE = r"(?i)ult(?:imate)?\.?|\d+ ?\+"
LABELS = Vocabulary(
    {
        "age": "x ages age_x exact_age age_exact",
        "attained_age": "age_attained",
        "issue_age": "age_at_selection select_age entry_age age_at_entry age_at_issue",
        "sex": "gender",
        "year": "calendar_year",
        "duration": "dur policy_year",
    }
)
AGE_LABELS = ("age", "attained_age", "issue_age")
_EITHER_WORDS = {"rate", "rates", "value", "mortality", "of", "in", "x", "annual", "year"}
_TABLE_WORDS = {"q", "qx", "probability", "death", "select", "duration", "dur", "ult", "ultimate"}
_SCALE_WORDS = {"improvement", "improvements", "mi", "scale", "factor", "factors", "reduction"}


class RateColumn(NamedTuple):
    """What a heading says about the rates under it."""

    sex: str | None
    step: int | None  # the year or duration, as written
    unit: str | None
    is_named: bool  # whether a word says that they are q, or improvement


def rate_column(heading: str, as_scale: bool) -> RateColumn | None:
    """Return what the heading says, or None if it has a word that is not one for such rates."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    for unit_words in UNIT_WORDS.values():
        text = re.sub(unit_words, " ", text)
    # In the international notation, q[x]+1 is select and q(x+2) is ultimate.
    text = re.sub(r"\[x(?:-\d+)?\](?! ?\+)", " 0", text)
    text = re.sub(r"\[x(?:-\d+)?\] ?\+", " ", text)
    text = re.sub(r"(?:x ?\+ ?\d+|\d+ ?\+)" if not as_scale else r"\+", " ", text)
    words = re.findall(r"[^\W\d_]+", text)
    numbers = re.findall(r"\d+", text)
    sexes = {UNISEX if word == UNISEX else parse_sex(word) for word in words} - {None}
    own_words = _SCALE_WORDS if as_scale else _TABLE_WORDS
    others = {word for word in words if word != UNISEX and not parse_sex(word)}
    if not heading or others - own_words - _EITHER_WORDS or len(sexes) > 1 or len(numbers) > 1:
        return None
    if numbers and not re.fullmatch(r"(?:19|2[01])\d\d" if as_scale else r"\d\d?", numbers[0]):
        return None
    step = int(numbers[0]) if numbers else None
    return RateColumn(next(iter(sexes), None), step, unit_named(heading), bool(others & own_words))
