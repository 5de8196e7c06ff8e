"""XTbML, in which the Society of Actuaries publishes tables and scales, one sex to a file."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring

import polars as pl

from outlive.errors import InputError
from outlive.names import OLDEST_AGE, SEXES
from outlive.sources.book_files.tables.stated import SCHEMA, StatedRates, sex_named, time_stated
from outlive.sources.cells.file import SourceFile

_HEAD_BYTES = 2000
_SCALE = "projection scale"
_OF_MORTALITY = r"mortality|life table|cso|cet"
# Publishers whose scales are all applied as q × (1 − rate).
_POSITIVE_PUBLISHERS = ("soa.org",)
_SAYS_NEGATIVE = r"(?i)values are negative,? reflecting (?:the )?rate of decrease"
_LAST_BIRTHDAY = r"\bALB\b|(?i:age last birthday)"
_AS_PLAIN = "Download it again, or give its rates as a plain table."


def is_xtbml(file: SourceFile) -> bool:
    """Return whether the file begins as XTbML does."""
    head = file.content[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t")
    return head.startswith(b"<") and b"XTbML" in head


def holds_scale(file: SourceFile) -> bool:
    """Return whether an XTbML file says that it is a projection scale."""
    return _about(_root(file), "ContentType").lower() == _SCALE


def read_xtbml(file: SourceFile, as_scale: bool) -> StatedRates:
    """Return the file's table or scale, and refuse the one in place of the other."""
    root = _root(file)
    _require_kind(file.name, _about(root, "ContentType"), as_scale)
    title = _about(root, "TableName") or file.name
    heading = f"{title}. {_about(root, 'TableDescription')}"
    comments = _about(root, "Comments")
    sexes = _sexes(file.name, title, heading)
    second_axis = "year" if as_scale else "duration"
    cells = [cell for table in root.iter("Table") for cell in _cells(file.name, table, second_axis)]
    if not cells:
        raise InputError(f"{file.name} has no rates. {_AS_PLAIN}")
    rows = pl.DataFrame([(sex, *cell) for sex in sexes for cell in cells], SCHEMA, orient="row")
    if as_scale:
        sign = "positive" if _about(root, "ProviderDomain") in _POSITIVE_PUBLISHERS else None
        sign = "negative" if re.search(_SAYS_NEGATIVE, comments) else sign
        return StatedRates(file.name, title, rows, "decimal", sign=sign)

    rows = rows.with_columns(pl.col("step") - pl.col("step").min().clip(0, 1))
    notes = []
    is_of_population = "population" in _about(root, "ContentType").lower()
    if re.search(_LAST_BIRTHDAY, heading) and not is_of_population:
        rows = _at_exact_ages(rows)
        notes.append("its ages are last birthday, so each rate is averaged with the one before")
    base_time = time_stated(heading, comments)
    return StatedRates(file.name, title, rows, "decimal", base_time, notes=notes)


def _root(file: SourceFile) -> Element:
    text = file.text()
    # Without a DTD there are no entities to expand, and nothing outside the file to read.
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{file.name} has a DTD, which XTbML does not need. Take its DOCTYPE out.")
    try:
        return fromstring(text)
    except ParseError as error:
        raise InputError(f"{file.name} is not whole XML ({error}). {_AS_PLAIN}") from None


def _about(root: Element, tag: str) -> str:
    return " ".join(root.findtext(f"ContentClassification/{tag}", "").split())


def _require_kind(file: str, kind: str, as_scale: bool) -> None:
    if kind.lower() == _SCALE:
        if not as_scale:
            raise InputError(f"{file} is an improvement scale. Give it with --improvement.")
    elif not re.search(_OF_MORTALITY, kind.lower()):
        raise InputError(
            f"{file} says that it holds {kind!r}. Give a table of mortality, or a projection scale."
        )
    elif as_scale:
        raise InputError(f"{file} is a table of mortality. Give it with --base-table.")


def _sexes(file: str, title: str, heading: str) -> tuple[str, ...]:
    if re.search(r"(?i)unisex|blend", heading):
        return SEXES
    if sex := sex_named(title) or sex_named(heading):
        return (sex,)
    raise InputError(f"{file} does not say its sex. Put Male, Female or Unisex in its TableName.")


def _cells(
    file: str, table: Element, second_axis: str
) -> Iterator[tuple[int, int | None, float, str]]:
    """Yield the age, any year or duration, the value and the place of each filled cell."""
    axes = [axis.findtext("AxisName", "").strip().lower() for axis in table.iter("AxisDef")]
    if axes not in (["age"], ["age", second_axis]):
        raise InputError(
            f"{file} has a table by {' and '.join(axes) or 'nothing'}. Give one by age, or by age "
            f"and {second_axis}."
        )
    if table.findtext("MetaData/ScalingFactor", "0").strip() not in ("0", ""):
        raise InputError(f"{file} has a ScalingFactor. Give its rates as a plain table.")
    for axis in table.iterfind("Values/Axis"):
        for cell in axis.iter("Y"):
            text = (cell.text or "").strip()
            if not text:
                continue
            age = axis.get("t", "") if axes[1:] else cell.get("t", "")
            step = cell.get("t", "") if axes[1:] else None
            place = f"age {age}" if step is None else f"age {age}, {second_axis} {step}"
            try:
                parsed = int(age), None if step is None else int(step), float(text), place
            except ValueError:
                parsed = None
            if not (parsed and math.isfinite(parsed[2]) and parsed[0] >= 0):
                raise InputError(f"{file}, {place}: {text[:40]!r} cannot be read. {_AS_PLAIN}")
            if parsed[0] <= OLDEST_AGE:
                yield parsed


def _at_exact_ages(rows: pl.DataFrame) -> pl.DataFrame:
    """Move rates half a year younger, as those aged x last birthday are x + ½ on average."""
    value = pl.col("value")
    before = value.shift().over("sex", "step").fill_null(value)
    averaged = pl.when(value < 1).then((before + value) / 2).otherwise(value)
    return rows.sort("age").with_columns(value=averaged)
