"""From a table in any layout to one curve's terms and figures as text, with the words on them."""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

from outlive.errors import InputError
from outlive.settings.model import FileSettings
from outlive.sources.book_files.curves.headings import (
    VOCABULARY,
    Layout,
    is_curve_name,
    is_term,
    rank,
    term_in,
)
from outlive.sources.book_files.curves.wording import has_word, understand, units_a_year
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.dates import parse_dates, possible_dates
from outlive.sources.cells.grid import ROW
from outlive.sources.cells.headings import Header
from outlive.sources.cells.places import choose_place, codes_of, same_place
from outlive.sources.cells.table import PLACE, TextTable, cell_fault, read_table

# Markets close for some days at the turn of the year.
NEAR = timedelta(days=10)
UNIT = "unit of the term"  # a column that some tables have
_MOST_REMARKS = 50
_ADDITIONS = (
    r"spreads?|margins?|premi(?:um|a)|adj(?:ustments?)?|loadings?|add[ -]?ons?|uplifts?|shifts?"
    r"|shocks?|haircuts?|deductions?|illiquidity|cra|va|ma|ilp|marges?|margen|margine|écart|prime"
    r"|diferencial|\w*(?:auf|zu|ab)schlag|opslag|påslag"
)
_KINDS = r"type?|kind|basis|convention|method|flag|art|tipo|soort"
# Headings of where a curve came from, which leave its figures as they are.
_PROVENANCE = (
    r"sources?|quelle|fuente|fonte|bron|provider|publisher|author|owner|by|name|id|ref|reference"
    r"|label|version|dated?|datum|as (?:at|of)|year|notes?|comments?|remarks?|description|company"
    r"|entity|scheme|fund|currency|ccy|country|status"
)


@dataclass
class Quotes:
    """One curve as its file gives it. The table has the columns `term` and `rate`."""

    table: TextTable
    term_heading: str = ""
    rate_heading: str = ""
    remarks: list[str] = field(default_factory=list)  # other words that may bear on it
    other_headings: list[str] = field(default_factory=list)  # of figures that are not used
    day: date | None = None  # if it was chosen by its date


def read_quotes(header: Header, layout: Layout, settings: FileSettings, day: date | None) -> Quotes:
    """Return the curve of `files.country` at the valuation date `day`, or else the latest."""
    if layout is Layout.ROW_A_DATE:
        quotes = _from_dated_row(header, settings, day)
    elif layout is Layout.COLUMN_A_PLACE:
        quotes = _from_column_of_place(header, settings)
    else:
        quotes = _from_two_columns(header, settings, day)
    title = [" ".join(filter(None, row)) for row in header.grid.head[: header.index]]
    quotes.remarks += [*title, *quotes.table.notes.split("\n"), header.grid.sheet or ""]
    return quotes


def choose_curve(names: list[str], settings: FileSettings, file: str) -> str:
    """Return the one of several countries or currencies that `files.country` names."""
    wanted = settings.country
    if len(names) == 1 and not wanted:
        return names[0]
    if not any(same_place(name, wanted) for name in names):
        currencies = _currencies_of(wanted)
        for name in names:
            if ("EUR" if name.lower().startswith("euro") else name) in currencies:
                return name
        asked = f", but none for {wanted!r}" if wanted else ""
        raise NeedsSettings(
            f"{file} has curves for {', '.join(names)}{asked}. Name one in files.country.",
            {("country",): names[0]},
        )
    return choose_place(names, wanted, file)


def _currencies_of(place: str) -> set[str]:
    from babel.numbers import get_territory_currencies  # only such files need it

    currencies = {place.upper(), place.upper().replace("EURO", "EUR")}
    for code in codes_of(place) if place else ():
        currencies.update(get_territory_currencies(code[:2])[:1])
    return currencies


def _from_two_columns(header: Header, settings: FileSettings, day: date | None) -> Quotes:
    headings = header.headings
    positions = {name: _best_position(header, name) for name in VOCABULARY.columns}
    others = {
        f"#{i}": heading
        for i, heading in enumerate(headings)
        if heading and i not in positions.values()
    }
    table = read_table(header, positions | {name: int(name[1:]) for name in others})
    quotes = Quotes(table, headings[positions["term"]], headings[positions["rate"]])
    ignored = [heading.casefold() for heading in settings.ignore_columns]
    read = {name: heading for name, heading in others.items() if heading.casefold() not in ignored}
    _account_for_columns(quotes, read, settings, day)
    if len(read) < len(others):
        table.skipped.append("the columns of files.ignore_columns")
    return quotes


def _best_position(header: Header, name: str) -> int:
    headings = header.headings
    places = [
        i for i, heading in enumerate(headings) if heading and VOCABULARY.name(heading) == name
    ]
    # `term_unit` is no rival to `term`.
    places = [i for i in places if not has_word("units?$", headings[i])] or places
    best, *rivals = sorted(places, key=lambda i: rank(headings[i]))
    if rivals and rank(headings[rivals[0]]) == rank(headings[best]):
        raise NeedsSettings(
            f"In {header.grid.file}, {name} is there twice, as {headings[best]!r} and "
            f"{headings[rivals[0]]!r}. Say which to use.",
            {("columns", headings[best]): name},
        )
    return best


def _account_for_columns(
    quotes: Quotes, headings: dict[str, str], settings: FileSettings, day: date | None
) -> None:
    """Use the further columns that choose a curve or give a unit, and keep the others' words."""
    table = quotes.table
    rest = dict(headings)
    for name, heading in headings.items():
        texts = table.distinct(name)
        is_choice = len(texts) > 1 and table.cells["term"].is_duplicated().any()
        is_of_place = len(texts) > 1 and has_word("country|currency|ccy", heading)
        if (is_choice or is_of_place) and all(map(is_curve_name, texts)):
            chosen = choose_curve(texts, settings, table.file)
            table.skip(pl.col(name).ne_missing(chosen), f"the curves other than {chosen}")
        elif is_choice and all(map(possible_dates, texts)):
            quotes.day = _keep_one_date(table, name, settings, day)
        elif texts and all(map(units_a_year, texts)):
            table.cells = table.cells.with_columns(pl.col(name).alias(UNIT))
            table.skipped.append(f"the unit of each term is taken from the column {heading}")
        else:
            continue
        del rest[name]
    for name, heading in rest.items():
        texts = table.distinct(name)
        is_figures = all(re.fullmatch(r"[-−\d.,/:%eE ]+", text) for text in texts)
        is_convention = has_word(r"compound\w*|units?|scale|einheit|unité|unidad", heading)
        if is_convention:
            _require_conventions(table.file, heading, texts)
        elif concern := _concern(heading, texts, is_figures):
            raise NeedsSettings(
                f"The column {heading} of {table.file} {concern}. To use the rates as they stand, "
                "name it in files.ignore_columns.",
                {("ignore_columns",): [*settings.ignore_columns, heading]},
            )
        if is_figures and not is_convention and (len(texts) != 1 or VOCABULARY.knows(heading)):
            quotes.other_headings.append(heading)
        else:
            label = "" if VOCABULARY.knows(heading) else f"{heading}: "
            quotes.remarks += [label + text for text in texts[:_MOST_REMARKS]]
    if rest:
        table.skipped.append(f"the columns {', '.join(rest.values())}")


def _concern(heading: str, texts: list[str], is_figures: bool) -> str | None:
    """Return why a further column could change what the rates mean, if it could."""
    telling = [text for text in texts if not re.fullmatch(r"(?i)[-0.,% ]+|no(?:ne)?|n/a", text)]
    if not telling:
        return None
    if has_word(_ADDITIONS, heading):
        return "may be meant to be added to the rates, or taken off them. If so, do that first"
    is_of_kind = has_word(_KINDS, heading)
    is_other_rate = is_figures and VOCABULARY.knows(heading)
    if not is_of_kind and (len(texts) > 1 or is_other_rate or has_word(_PROVENANCE, heading)):
        return None
    for text in telling[:_MOST_REMARKS]:
        if not _is_understood(heading, text):
            return (
                f"has {text[:40]!r}, which is not understood, and may say what the rates are. "
                "Write it out, as spot or forward, say"
            )
    return None


def _is_understood(heading: str, text: str) -> bool:
    """Return whether a cell is a date, a place or known words. A letter or a number is a code."""
    if is_curve_name(text) or (len(text) > 5 and possible_dates(text)):
        return True
    wording = understand(text)
    if wording.objection or understand(f"{heading}: {text}").objection:
        return True  # and it is refused later, for its own reason
    has_words = re.search(r"[^\W\d]{3}", text) is not None
    return not wording.unknown and (has_words or bool(wording.facts))


def _require_conventions(file: str, heading: str, texts: list[str]) -> None:
    """Refuse a column of units or compounding unless each of its texts states one."""
    for text in texts[:_MOST_REMARKS]:
        if not understand(f"{heading}: {text}").facts:
            raise NeedsSettings(
                f"The column {heading} of {file} has {text!r}, which is a convention that is not "
                "known. Write it as months, per cent or continuous, say; or ignore the column.",
                {("ignore_columns",): [heading]},
            )


def _from_column_of_place(header: Header, settings: FileSettings) -> Quotes:
    corner, *names = header.headings
    chosen = choose_curve(list(filter(None, names)), settings, header.grid.file)
    if names.count(chosen) > 1:
        raise InputError(f"{header.grid.file} has two columns for {chosen}. Keep one.")
    position = header.headings.index(chosen, 1)
    table = read_table(header, {"term": 0, "rate": position})
    table.skipped.append(f"the curves other than {chosen}")
    is_data = [is_term(text or "") for text in table.cells["term"]]
    parameters = table.cells.head(is_data.index(True))
    remarks = [f"{label or ''}: {text}" for _, label, text in parameters.rows() if text]
    table.skip(pl.col(ROW).is_in(parameters[ROW].implode()), "the curve's parameters")
    qualifiers = re.findall(r"\((.*?)\)", chosen)
    return Quotes(table, remarks=[corner, *qualifiers, *remarks])


def _from_dated_row(header: Header, settings: FileSettings, day: date | None) -> Quotes:
    headings = {f"#{i}": text for i, text in enumerate(header.headings) if i and text}
    terms = {name: term_in(text) for name, text in headings.items() if term_in(text)}
    table = read_table(header, {"date": 0} | {name: int(name[1:]) for name in headings})
    is_data = [bool(possible_dates(text or "")) for text in table.cells["date"].head(100)]
    described = table.cells.head(is_data.index(True))
    remarks = [
        f"{row['date'] or ''}: {row[name]}"
        for row in described.to_dicts()
        for name in terms
        if row[name]
    ]
    remarks += [header.headings[0], *(headings[name] for name in terms)]
    table.skip(pl.col(ROW).is_in(described[ROW].implode()), "the descriptions of the series")
    table.skip(pl.all_horizontal(pl.col(list(terms)).is_null()), "dates with no rates")
    others = {name: text for name, text in headings.items() if name not in terms}
    long = table.cells.unpivot(list(terms), index=[ROW, "date", *others], value_name="rate")
    long = long.with_columns(term=pl.col("variable").replace_strict(terms))
    table.cells = long.with_columns(pl.format("{}, {}", table.place, "term").alias(PLACE))
    quotes = Quotes(table, remarks=remarks)
    quotes.day = _keep_one_date(table, "date", settings, day)
    _account_for_columns(quotes, others, settings, day)
    table.skip(pl.col("rate").is_null(), "terms with no rate at that date")
    return quotes


def _keep_one_date(table: TextTable, name: str, settings: FileSettings, day: date | None) -> date:
    """Keep the rows of the last date on or before `day`, and return that date."""
    faults = parse_dates(table, name, settings.date_order)
    faults.append(cell_fault(name, pl.col(name).is_null(), "but must be a date"))
    table.refuse(faults, "Correct them, and run again.")
    # Curves are of this century, where the reader of dates puts a year of two digits in the last.
    as_read = pl.col(f"{name} as date")
    dated = pl.when(f"{name} lacks century").then(as_read.dt.offset_by("100y")).otherwise(as_read)
    days: list[date] = table.cells.select(dated).to_series().unique().sort().to_list()
    near = [dated for dated in days if day is None or day - NEAR <= dated <= day]
    if not near:
        span = f"for {days[0]} to {days[-1]}" if days else "for no date"
        raise InputError(
            f"{table.file} has curves {span}, and none in the {NEAR.days} days up to the valuation "
            f"date, {day}. Use a file that has that date, or set valuation.date."
        )
    table.cells = table.cells.filter(dated == near[-1])
    table.skipped.append(f"the dates other than {near[-1]}")
    return near[-1]
