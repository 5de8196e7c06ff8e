"""Settings by dotted key: as users give them, and as a release stores them."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from outlive.errors import SettingsError, listing
from outlive.settings.model import Section, Settings
from outlive.settings.presets import PRESETS

# One part of a dotted key. As in TOML, quotes let it hold a point.
_PART = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^."][^.]*)"""
# The tables whose keys are the user's own words: headings, codes and the names of files.
_OWN_WORDS = re.compile(
    rf"files\.(?:only\.|(?:only\.{_PART}\.)?(?:columns\.|values\.(?:{_PART}\.)?))"
)
_OF_THE_DATE = {"valuation.date", "valuation.year"}


def key_part(text: str) -> str:
    """Return a part of a key as TOML writes it: in quotes, unless it is a plain word."""
    is_bare = re.fullmatch(r"[A-Za-z0-9_-]+", text)
    return text if is_bare else json.dumps(text, ensure_ascii=False)


def key_parts(key: str) -> list[str]:
    """Return the parts of a dotted key, without their quotes."""
    if not key.startswith("files."):
        return key.split(".")
    return [_unquoted(part) for part in re.findall(rf"({_PART})(?:\.|$)", key)]


def normal_key(key: str) -> str:
    """Return the one spelling of a key whose parts may or may not be in quotes."""
    return ".".join(map(key_part, key_parts(key))) if key.startswith("files.") else key


def _unquoted(part: str) -> str:
    if re.fullmatch(r"'.*'", part):
        return part[1:-1]
    if not re.fullmatch(r'".*"', part):
        return part
    try:
        return json.loads(part)
    except ValueError:
        return part[1:-1]


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested settings as pairs of dotted key and value."""
    for name, value in values.items():
        key = key_part(str(name)) if _OWN_WORDS.fullmatch(prefix) else name
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def giving_way(earlier: Mapping[str, Any], later_keys: Collection[str]) -> dict[str, Any]:
    """Return the earlier values, less any valuation date or year if the later keys have either."""
    displaced = _OF_THE_DATE if _OF_THE_DATE & set(later_keys) else set()
    return {key: value for key, value in earlier.items() if key not in displaced}


def as_text(settings: Settings) -> dict[str, str]:
    """Return each setting as JSON, by its dotted key."""
    return {key: json.dumps(value) for key, value in flatten(settings.model_dump(mode="json"))}


def from_text(values: Mapping[str, str]) -> Settings:
    """Return the settings that `as_text` wrote."""
    return resolve({key: json.loads(value) for key, value in values.items()})


def fields(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield every key and its field, with NAME standing for a cause, a factor or a scenario."""
    for name, field in section.model_fields.items():
        key = prefix + name
        kind = field.annotation
        while get_origin(kind) is dict:
            key += ".NAME"
            _, kind = get_args(kind)
        if isinstance(kind, type) and issubclass(kind, Section):
            yield from fields(kind, f"{key}.")
        else:
            yield key, field


def resolve(given: Mapping[str, Any], origins: Mapping[str, str] | None = None) -> Settings:
    """Return the settings from values by dotted key, laid over their preset.

    `origins` says where each key was given, for the error message.
    """
    given = {normal_key(key): value for key, value in given.items()}
    unknown = {key: _suggest(key) for key in given if not _KNOWN.fullmatch(key)}
    if unknown:
        raise _refusal(unknown, origins or {})
    preset = PRESETS.get(str(given.get("preset", "default")), {})
    values = preset | dict(given)
    try:
        return Settings.model_validate(_nest(values))
    except ValidationError as error:
        raise _refusal(_explain(error, values), origins or {}) from None


def _nest(values: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `flatten`."""
    nested: dict[str, Any] = {}
    for key, value in sorted(values.items()):
        *sections, name = key_parts(key)
        section = nested
        for part in sections:
            section = section.setdefault(part, {})
        section[name] = value
    return nested


def _explain(error: ValidationError, values: Mapping[str, Any]) -> dict[str, str]:
    """Return what is wrong with each key, or with each section whose keys disagree."""
    reasons: dict[str, list[str]] = {}
    for detail in error.errors():
        # The place may lie within a key's value, as an item of a list does.
        parts = [str(part) for part in detail["loc"]]
        place = ".".join(map(key_part, parts) if parts[:1] == ["files"] else parts)
        enclosing_keys = (key for key in values if f"{place}.".startswith(f"{key}."))
        reason = detail["msg"].removeprefix("Value error, ")
        reasons.setdefault(next(enclosing_keys, place), []).append(reason)

    problems = {}
    for key, texts in reasons.items():
        alternatives = ", or: ".join(dict.fromkeys(texts))
        if key in values:
            problems[key] = f"{key} is {values[key]!r}. {alternatives}."
        elif key:
            problems[key] = f"{key}: {alternatives}."
        else:
            problems[key] = f"{alternatives}."
    return problems


def _refusal(problems: Mapping[str, str], origins: Mapping[str, str]) -> SettingsError:
    lines = [
        f"{origins[key]}: {text}" if key in origins else text for key, text in problems.items()
    ]
    return SettingsError(f"The settings are wrong:\n{listing(lines)}")


def _suggest(key: str) -> str:
    """Say that there is no such key, and name the nearest that there is."""
    parts = re.findall(_PART, key) or [key]
    filled = dict.fromkeys(_fill_names(template, parts) for template, _ in fields())
    known = [option for option in filled if option != key]
    # A right name in the wrong section is a likelier slip than a bad misspelling.
    in_other_sections = [
        option for option in known if option.endswith(f".{parts[-1]}") and "NAME" not in option
    ]
    nearest = (
        get_close_matches(key, known, n=1, cutoff=0.85)
        or in_other_sections[:2]
        or get_close_matches(key, known, n=1, cutoff=0)
    )
    question = f"there is no setting {key}. Did you mean {' or '.join(nearest)}?"
    if key.startswith(("files.columns.", "files.values.", "files.only.")):
        return f"{question} Put quotes round a heading, code or name that holds a point."
    return question


def _fill_names(template: str, parts: list[str]) -> str:
    """Replace each NAME in a key with the part of the user's key that is in its place."""
    return ".".join(
        parts[i] if part == "NAME" and i < len(parts) else part
        for i, part in enumerate(template.split("."))
    )


def _pattern(template: str) -> str:
    name = _PART if template.startswith("files.") else r"[^.]+"
    return re.escape(template).replace("NAME", name)


_KNOWN = re.compile("|".join(_pattern(template) for template, _ in fields()))
