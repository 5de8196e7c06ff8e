"""Settings from the command line: a preset, under a TOML file, under --set, under the flags."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from outlive.errors import InputError, SettingsError
from outlive.settings.keys import flatten, resolve
from outlive.settings.model import Settings
from outlive.sources.file import SourceFile

_PATHS = ("data", "portfolio", "experience")


def load_settings(config: Path | None, assignments: Sequence[str], **flags: object) -> Settings:
    """The settings, with paths made absolute. Those in a file are relative to that file."""
    layers = [(str(config), config.parent, _read_toml(config))] if config else []
    layers += [("--set", Path.cwd(), dict(flatten(_assignment(text)))) for text in assignments]
    layers += [(f"--{key}", Path.cwd(), {key: value}) for key, value in flags.items() if value]
    given, origins = {}, {}
    for origin, folder, values in layers:
        for key, value in values.items():
            is_path = key in _PATHS and isinstance(value, str | Path)
            given[key] = (folder / Path(value).expanduser()).resolve() if is_path else value
            origins[key] = origin
    settings = resolve(given, origins)
    if settings.data and not settings.data.is_dir():
        raise SettingsError(
            f"{origins['data']}: {settings.data} is not a folder. Name the folder that holds the "
            "published files."
        )
    for key in ("portfolio", "experience"):
        if (path := getattr(settings, key)) and not path.is_file():
            raise SettingsError(
                f"{origins[key]}: {path} is not a file. Name the book's {key} file."
            )
    return settings


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return dict(flatten(tomllib.loads(SourceFile(str(path), path.read_bytes()).text())))
    except OSError as error:
        raise SettingsError(f"--config: {path} cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise SettingsError(
            f"{path} is not TOML: {error}. Write each setting as key = value, with text and "
            "paths in single quotes."
        ) from None


def _assignment(text: str) -> dict[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not value:
        raise SettingsError(f"--set {text}: write it as KEY=VALUE, such as model.min_age=60.")
    if key in _PATHS:
        return {key: value}
    try:
        return {key: tomllib.loads(f"value = {value}")["value"]}
    except tomllib.TOMLDecodeError:
        return {key: value}  # a bare word
