"""Settings by dotted key: as users give them, and as a release stores them."""

import json
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from outlive.errors import SettingsError, listing
from outlive.settings.model import Section, Settings
from outlive.settings.presets import PRESETS


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings as pairs of dotted key and value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_text(settings: Settings) -> dict[str, str]:
    """Each setting as JSON, by its dotted key."""
    return {key: json.dumps(value) for key, value in flatten(settings.model_dump(mode="json"))}


def from_text(values: Mapping[str, str]) -> Settings:
    return resolve({key: json.loads(value) for key, value in values.items()})


def fields(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key, with NAME standing for a cause, a factor or a scenario."""
    for name, field in section.model_fields.items():
        key, kind = prefix + name, field.annotation
        while get_origin(kind) is dict:
            key, kind = f"{key}.NAME", get_args(kind)[1]
        if isinstance(kind, type) and issubclass(kind, Section):
            yield from fields(kind, f"{key}.")
        else:
            yield key, field


def resolve(given: Mapping[str, Any], origins: Mapping[str, str] | None = None) -> Settings:
    """Settings from values by dotted key, laid over their preset.

    `origins` says where each key was given, for the error message.
    """

    def refuse(problems: Mapping[str, str]) -> SettingsError:
        where = origins or {}
        lines = [
            f"{where[key]}: {text}" if key in where else text for key, text in problems.items()
        ]
        return SettingsError(f"The settings are wrong:\n{listing(lines)}")

    if unknown := {key: _suggest(key) for key in given if not _KNOWN.fullmatch(key)}:
        raise refuse(unknown)
    values = PRESETS.get(str(given.get("preset", "default")), {}) | dict(given)
    nested: dict[str, Any] = {}
    for key, value in sorted(values.items()):
        *sections, name = key.split(".")
        section = nested
        for part in sections:
            section = section.setdefault(part, {})
        section[name] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        reasons: dict[str, list[str]] = {}
        for found in error.errors():
            place = ".".join(map(str, found["loc"]))
            key = next((key for key in values if f"{place}.".startswith(f"{key}.")), place)
            reasons.setdefault(key, []).append(found["msg"].removeprefix("Value error, "))
        problems = {}
        for key, texts in reasons.items():
            subject = f"{key} is {values[key]!r}. " if key in values else key and f"{key}: "
            problems[key] = f"{subject}{', or: '.join(dict.fromkeys(texts))}."
        raise refuse(problems) from None


def _suggest(key: str) -> str:
    parts = key.split(".")
    known = []
    for template, _ in fields():
        named = ".".join(
            parts[i] if part == "NAME" and i < len(parts) else part
            for i, part in enumerate(template.split("."))
        )
        known.append(named)
    known = [each for each in dict.fromkeys(known) if each != key]
    # A right name in the wrong section is a likelier slip than a bad misspelling.
    nearest = (
        get_close_matches(key, known, n=1, cutoff=0.85)
        or [each for each in known if each.endswith(f".{parts[-1]}") and "NAME" not in each][:2]
        or get_close_matches(key, known, n=1, cutoff=0)
    )
    return f"there is no setting {key}. Did you mean {' or '.join(nearest)}?"


_KNOWN = re.compile("|".join(re.escape(key) for key, _ in fields()).replace("NAME", r"[^.]+"))
