"""The user's improvement scale. Its sign and unit are established, and then checked."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from outlive.errors import InputError
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.sources.book_files.tables import government_actuary, plain, xtbml
from outlive.sources.book_files.tables.stated import (
    DIVISORS,
    StatedRates,
    agreed,
    require_no_gap,
    require_once,
)
from outlive.sources.cells.file import SourceFile

# Bounds on the yearly improvement: at any one age, and on average over the ages that matter.
_LARGEST_RATE = 0.2
_LARGEST_MEAN = 0.06
_SMALLEST_MEAN = 0.0005
_OLDEST_JUDGED = 90
_SETTINGS_LINES = {
    "sign": [
        "--set own_basis.improvement_sign=positive   if a fall in mortality is above 0",
        "--set own_basis.improvement_sign=negative   if it is below 0",
    ],
    "unit": [
        "--set own_basis.improvement_unit=decimal    if 1.5% is written 0.015",
        "--set own_basis.improvement_unit=percent    if it is written 1.5",
    ],
}


class ImprovementScale(NamedTuple):
    """The rows of `improvement_scale`, and each file's notes."""

    rows: pl.DataFrame
    notes: list[tuple[str, str]]


def read_scale(
    files: Sequence[SourceFile], basis: OwnBasisSettings, settings: FileSettings
) -> ImprovementScale:
    """Return the scale that the unpacked files make between them, as yearly falls in q."""
    parts = []
    notes = []
    for file in files:
        for scale in stated_scales(file, basis.improvement_factors, settings):
            sign, unit = _convention(scale, basis)
            divisor = DIVISORS[unit] if sign == "positive" else -DIVISORS[unit]
            rows = scale.labelled().with_columns(pl.col("value") / divisor)
            for of_sex in rows.partition_by("sex"):
                _require_improvement(of_sex, sign, unit)
            parts.append(rows)
            notes += [(file.name, note) for note in scale.notes]
            notes.append((file.name, f"a fall in mortality is {sign}, {_source(scale.sign)}"))
            notes.append((file.name, f"the unit is {unit}, {_source(scale.unit)}"))
    rows = pl.concat(parts)
    require_once(rows)
    for of_sex in rows.partition_by("sex"):
        _require_complete(of_sex)
    rows = rows.rename({"step": "year", "value": "improvement"}).sort("sex", "age", "year")
    return ImprovementScale(rows, list(dict.fromkeys(notes)))


def stated_scales(
    file: SourceFile, choice: str | None, settings: FileSettings
) -> list[StatedRates]:
    """Return the scales of a file in any of the formats. `choice` is among official factors."""
    if xtbml.is_xtbml(file):
        return [xtbml.read_xtbml(file, as_scale=True)]
    if government_actuary.is_official(file):
        return [government_actuary.read_factors(file, choice)]
    return plain.read_plain(file, settings, as_scale=True)


def require_years_from(base_table: pl.DataFrame, scale: pl.DataFrame) -> None:
    """Refuse a scale by year that starts too late to move the base table from its date."""
    starts = scale.group_by("sex", "file").agg(pl.min("year")).join(base_table, on="sex")
    late = starts.filter(pl.col("year") > pl.col("base_time").floor() + 1).sort("sex")
    if len(late):
        file, year, base_time = late.select("file", "year", "base_time").row(0)
        raise InputError(
            f"{file} starts in {year}, and the base table is for {int(base_time)}. Give the "
            f"scale's rates from {int(base_time) + 1}, or correct own_basis.base_date."
        )


def _source(stated: str | None) -> str:
    return "by the file or its publisher's layout" if stated else "by the settings"


def _convention(scale: StatedRates, basis: OwnBasisSettings) -> tuple[str, str]:
    """Return the sign and the unit, which the values have no say in."""
    sign = agreed(scale.file, "improvement_sign", scale.sign, basis.improvement_sign)
    unit = agreed(scale.file, "improvement_unit", scale.unit, basis.improvement_unit)
    if sign and unit:
        return sign, unit
    unknown = [name for name, known in (("sign", sign), ("unit", unit)) if not known]
    lines = [f"  {line}" for name in unknown for line in _SETTINGS_LINES[name]]
    value, place = scale.rows.select("value", "place").row(len(scale.rows) // 2)
    raise InputError(
        f"{scale.file} does not state the {' or the '.join(unknown)} of its rates, and publishers "
        f"differ. It has {value:g} at {place}. Say which it is:\n" + "\n".join(lines)
    )


def _require_improvement(rows: pl.DataFrame, sign: str, unit: str) -> None:
    """Refuse one sex's rates if they belie the sign or the unit that they were read with."""
    file, sex = rows.select("file", "sex").row(0)
    remedy = "Give yearly rates of improvement, or correct own_basis.improvement_"
    too_large = rows.filter(pl.col("value").abs() > _LARGEST_RATE)
    if len(too_large):
        value, place = too_large.select("value", "place").row(0)
        raise InputError(
            f"{file}, {place}: read as {unit}, mortality moves {abs(value):.0%} in a year. "
            f"{remedy}unit."
        )
    judged = rows.filter(pl.col("age") <= _OLDEST_JUDGED)
    rates = (judged if len(judged) else rows)["value"].to_numpy()
    size = abs(rates).mean()
    if size and not _SMALLEST_MEAN <= size <= _LARGEST_MEAN:
        raise InputError(
            f"Read as {unit}, {file} moves {sex} mortality by {size:.3%} a year on average, which "
            f"no scale does. {remedy}unit."
        )
    if rates.mean() < 0:
        raise InputError(
            f"If a fall in mortality is {sign}, {file} has {sex} mortality rising by "
            f"{-rates.mean():.2%} a year on average. {remedy}sign."
        )


def _require_complete(rows: pl.DataFrame) -> None:
    """Refuse one sex's scale unless it has every age, in every year if it is by year."""
    require_no_gap(rows, "age", "ages")
    if not rows["step"].count():
        return
    file, sex = rows.select("file", "sex").row(0)
    if rows["step"].null_count():
        place = rows.filter(pl.col("step").is_null())["place"][0]
        raise InputError(f"{file}, {place}, has no year, as other rates have. Give it its year.")
    require_no_gap(rows, "step", "years")
    cells = rows.select("age").unique().join(rows.select("step").unique(), how="cross")
    missing = cells.join(rows, on=["age", "step"], how="anti").sort("age", "step")
    if len(missing):
        age, year = missing.row(0)
        raise InputError(f"{file} has no rate for {sex}s aged {age} in {year}. Fill it in.")
