"""Terms that a title or a note gives every policy, where only a column can."""

import re
from collections.abc import Container

from outlive.errors import InputError
from outlive.sources.cells.table import TextTable

_PER_CENT = r"\d ?(?:%|per ?cent)"
_NOT_VALUED = "Outlive does not value that"
# Each has the patterns that one clause must match, and the columns that would say the same.
_TERMS = (
    ((r"\b(?:reversion|spouse|widow|survivor)", _PER_CENT), ("reversion",)),
    ((r"\b(?:joint[ -]li[fv]e|last[ -]survivor)", r"\b(?:all|are)\b"), ("joint_life", "reversion")),
    (
        (r"\bguaranteed? (?:\w+ ){0,2}\w+ years|years?'? guarantee",),
        ("guarantee", "guarantee_end_date"),
    ),
    (
        (r"guarantee", r"\b(?:from|since) (?:the )?(?:start|commencement|outset|issue|retirement)"),
        ("guarantee_end_date",),
    ),
    ((r"\b(?:pension|annuit|payment)", r"\bin advance\b", r"^(?!.*premium)"), ("payment_timing",)),
    ((r"\bcpi\b", r"\b(?:increas|escalat|index|ris|link)", r"^(?!.*\bnot?\b)"), ("indexation",)),
    ((r"\b(?:cpi|rpi|inflation)\b", r"\b(?:cap|capped|floor|max|maximum|limited)\b"), ()),
    ((r"\bwith overlap",), ()),
    (
        (r"\b(?:increases?|escalat\w+|index(?:ed|ation)|rises?) (?:at|by|of|with)\b", _PER_CENT),
        ("indexation",),
    ),
    (
        (r"\b(?:each|every) (?:row|record|line) (?:\w+ ){1,2}\d[\d,]* (?:policies|lives)",),
        ("count",),
    ),
)


def refuse_stated_terms(table: TextTable, columns: Container[str]) -> None:
    """Refuse words such as "pensions increase at 3%", unless one of the columns says the same."""
    for clause in re.split(r"[.;] |\n", f"{table.header.title}. {table.notes}"):
        for patterns, names in _TERMS:
            is_stated = all(re.search(pattern, clause.lower()) for pattern in patterns)
            if is_stated and not any(name in columns for name in names):
                remedy = f"Give that in a column {names[0]}" if names else _NOT_VALUED
                raise InputError(
                    f"{table.file} says {clause.strip()[:120]!r}. {remedy}. To go on without it, "
                    "take those words out."
                )
