"""The files that `outlive init` writes."""

import json
from pathlib import Path
from textwrap import wrap
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from outlive.errors import SettingsError
from outlive.settings.keys import fields

SETTINGS_FILE, PORTFOLIO_FILE = "outlive.toml", "portfolio.csv"
_PORTFOLIO = """\
policy_id,sex,age,annual_payment,sum_insured,annual_premium,count,segment
EXAMPLE-1,female,67,24000,,,1,retail
EXAMPLE-2,male,81,9500,,,40,group
EXAMPLE-3,male,55,,250000,1400,1,retail
"""
_OPENING = f"""\
# Outlive's settings. Use them with: outlive run --config {SETTINGS_FILE}
# A line that starts with # is not in force, and shows the default. Paths are relative to this file.
"""
_PATHS = {"data": '"data"', "experience": '"experience.csv"', "yield_curve": '"curve.csv"'}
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
    """Write both, or neither if either is there already."""
    texts = {folder / SETTINGS_FILE: settings_template(), folder / PORTFOLIO_FILE: _PORTFOLIO}
    if there := [str(path) for path in texts if path.exists()]:
        raise SettingsError(
            f"Nothing was written, as {' and '.join(there)} would be lost. Name another folder."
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
    sections: dict[str, list[str]] = {}
    for key, field in fields():
        section, _, name = key.rpartition(".")
        if "NAME" not in key and key != "dependence.joint_share":
            sections.setdefault(section, []).append(_entry(name, field))
    parts = [
        (f"[{section}]\n" if section else "") + "\n".join(entries)
        for section, entries in sections.items()
    ]
    return "\n".join([_OPENING, *parts]) + _EXAMPLES


def _entry(name: str, field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    words = f"{field.description} " + (f"One of: {', '.join(choices)}." if choices else "")
    value = _PATHS.get(name) or json.dumps("auto" if field.default is None else field.default)
    line = f'{name} = "{PORTFOLIO_FILE}"' if name == "portfolio" else f"# {name} = {value}"
    return "\n".join([*wrap(words, 100, initial_indent="# ", subsequent_indent="# "), line, ""])
