"""How each record ended: by death, by lapse, in some other way, or not yet."""

from collections.abc import Callable, Iterator, Mapping

import polars as pl

from outlive.sources.book_files.form import Rule, is_filled
from outlive.sources.book_files.statuses import (
    CURRENT,
    DEAD,
    ENDED,
    IN_FORCE,
    guess_status,
    parse_status,
    plain_words,
)
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.table import TextTable

STATUS = pl.col("status as read")
FLAG = pl.col("died as read")
IS_DEAD = (STATUS.eq(DEAD) | FLAG.eq(DEAD)).fill_null(False)
HAS_LAPSED = STATUS.is_in(["lapsed", "surrendered"]).fill_null(False)
HAS_ENDED = (STATUS.is_in(ENDED) | IS_DEAD).fill_null(False)
_MOST_CODES = 30
# A portfolio need only know that these have ended. A claim may or may not be a death.
_FURTHER_STATUSES = {
    **dict.fromkeys(("withdrawn", "withdrawal"), "lapsed"),
    **dict.fromkeys(("censored", "survived"), IN_FORCE),
    **dict.fromkeys(("transfer", "other"), "terminated"),
    **dict.fromkeys(("claimed", "claimpaid"), None),
}
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y"), DEAD),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n"), IN_FORCE),
}


def parse_exits(table: TextTable, headings: Mapping[str, str]) -> None:
    """Add STATUS and FLAG. Codes that are not understood are refused with settings to map them."""
    _parse_codes(table, "status", headings, _status, ", ".join((*CURRENT, *ENDED)))
    _parse_codes(table, "died", headings, _flag, f"{DEAD} and {IN_FORCE}")
    unclear = table.cells.filter(STATUS.is_in(["terminated", "cancelled"]))["status"]
    if len(unclear):
        table.skipped.append(
            f"{len(unclear):,} exits ({', '.join(unclear.unique().sort())}) are taken for neither "
            "deaths nor lapses; files.values.status can say otherwise"
        )


def exit_rules(died: pl.Expr) -> Iterator[Rule]:
    """Yield the rules that a record's codes agree with each other, and with whether it died."""
    denies_death = FLAG.eq(IN_FORCE).fill_null(False)
    yield "died", denies_death & died, "yes, as the rest of the row tells of a death"
    is_in_force = STATUS.is_in(CURRENT).fill_null(False)
    yield "status", is_in_force & FLAG.eq(DEAD), "dead, as the row is marked as a death"
    # Where only exits are marked, a blank is plainly a survivor.
    yield "died", FLAG.is_null() & denies_death.any() & ~died, "filled in"
    yield "status", ~is_filled("status") & is_in_force.any() & ~died, "filled in"


def _parse_codes(
    table: TextTable,
    name: str,
    headings: Mapping[str, str],
    meaning_of: Callable[[str], str | None],
    choices: str,
) -> None:
    meanings = {}
    unknown = []
    for label in table.distinct(name):
        meanings[label] = meaning_of(label)
        if not meanings[label]:
            unknown.append(label)
        if len(unknown) == _MOST_CODES:
            break
    if unknown:
        raise NeedsSettings(
            f"{table.file} has codes under {headings[name]!r} that are not understood: "
            f"{', '.join(unknown)}. Say which of {choices} each is.",
            {("values", name, label): _guess(label) for label in unknown},
        )
    meaning = pl.col(name).replace_strict(meanings, default=None, return_dtype=pl.String)
    table.cells = table.cells.with_columns(meaning.alias(f"{name} as read"))


def _status(label: str) -> str | None:
    return _FURTHER_STATUSES.get("".join(plain_words(label)), parse_status(label))


def _flag(label: str) -> str | None:
    status = _FLAGS.get(label.lower()) or _status(label)
    return status if status in (DEAD, IN_FORCE) else None


def _guess(label: str) -> str:
    if "claim" in label.lower():
        return DEAD
    return _FLAGS.get(label.lower()) or guess_status(label)
