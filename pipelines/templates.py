"""The files that `outlive init` writes."""

import json
from datetime import date
from pathlib import Path
from textwrap import wrap
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from outlive.errors import SettingsError
from outlive.settings.keys import fields

SETTINGS_FILE = "outlive.toml"
PORTFOLIO_FILE = "portfolio.csv"
_PORTFOLIO = """\
policy_id,sex,age,annual_payment,sum_insured,annual_premium,count,segment,\
reversion,spouse_sex,spouse_age,guarantee,payment_timing,indexation,annual_expense,lapse_rate
EXAMPLE-1,female,67,24000,,,1,retail,60%,male,69,5,advance,CPI,80,
EXAMPLE-2,male,81,9500,,,40,group,,,,,,,,
EXAMPLE-3,male,55,,250000,1400,1,retail,,,,,,,60,5%
"""
_OPENING = f"""\
# Outlive's settings. From this folder: outlive run --config {SETTINGS_FILE} --data DATA_FOLDER
# A line that starts with # is not in force, and shows the default. Paths are relative to this file.
"""
_PATHS = {
    "data": '"data"',
    "experience": '"experience.csv"',
    "yield_curve": '"curve.csv"',
    "inflation_curve": '"inflation.csv"',
    "base_table": '"table.csv"',
    "improvement": '"scale.csv"',
    "populations": '"populations"',
}
_EXAMPLES = """
# A comparability factor of your own.
# [icd.factors]
# mental = 0.8

# A scenario of your own. docs/settings.md has the rest, and dependent causes.
# [scenarios.heatwave]
# causes = ["circulatory", "respiratory"]
# min_age = 80
# change = 0.1
"""


def write_templates(folder: Path) -> list[Path]:
    """Write the settings and the portfolio, or neither if either is there already."""
    texts = {folder / SETTINGS_FILE: settings_template(), folder / PORTFOLIO_FILE: _PORTFOLIO}
    existing = [str(path) for path in texts if path.exists()]
    if existing:
        raise SettingsError(
            f"Nothing was written, as {' and '.join(existing)} would be lost. Name another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise SettingsError(
            f"{folder} cannot be written to: {error.strerror}. Name another folder."
        ) from None
    return list(texts)


def settings_template() -> str:
    """Return a TOML file that describes every setting, with its default in a comment."""
    in_force = {"portfolio": f'"{PORTFOLIO_FILE}"', "valuation.date": str(_latest_30_june())}
    sections: dict[str, list[str]] = {}
    for key, field in fields():
        section, _, name = key.rpartition(".")
        if "NAME" not in key and key != "dependence.joint_share":
            sections.setdefault(section, []).append(_entry(name, field, in_force.get(key)))
    parts = []
    for section, entries in sections.items():
        heading = f"[{section}]\n" if section else ""
        parts.append(heading + "\n".join(entries))
    return "\n".join([_OPENING, *parts]) + _EXAMPLES


def _latest_30_june() -> date:
    today = date.today()
    this_years = date(today.year, 6, 30)
    return this_years if this_years <= today else date(today.year - 1, 6, 30)


def _entry(name: str, field: FieldInfo, chosen: str | None) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    words = f"{field.description} " + (f"One of: {', '.join(choices)}." if choices else "")
    value = _PATHS.get(name) or json.dumps("auto" if field.default is None else field.default)
    line = f"{name} = {chosen}" if chosen else f"# {name} = {value}"
    return "\n".join([*wrap(words, 100, initial_indent="# ", subsequent_indent="# "), line, ""])
