"""Settings from the command line: a preset, under a TOML file, under --set, under the flags."""

import os
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from outlive.errors import SettingsError
from outlive.names import DATA, POPULATIONS, ROLES, TABLE_ROLES
from outlive.settings.keys import flatten, giving_way, normal_key, resolve
from outlive.settings.model import FileSettings, Settings
from outlive.sources.cells.file import SourceFile
from resources.commands import command_line
from resources.files import paths_named, require_populations
from resources.home import Home

CONFIG_VARIABLE = "OUTLIVE_CONFIG"
_KEYS_OF_FLAGS = {"valuation_date": "valuation.date"}
_PASTED = re.compile(rf"\s*files\.(?:{'|'.join(FileSettings.model_fields)})\b")
# A part of the key that is in quotes may hold an equals sign, as the age ">=85" does.
_ASSIGNMENT = re.compile(r"""(?P<key>(?:\."[^"]*"|\.'[^']*'|[^=])*+)=(?P<value>.+)""", re.DOTALL)


class _Layer(NamedTuple):
    """The settings from one place."""

    origin: str  # the place, as an error names it
    folder: Path  # what its paths are relative to
    values: dict[str, Any]


def load_settings(
    config: Path | None, assignments: Sequence[str], *, must_exist: bool = True, **flags: object
) -> Settings:
    """Return the settings, with paths made absolute. Those in a file are relative to that file."""
    layers = [_Layer("--set", Path.cwd(), dict(flatten(_assignment(text)))) for text in assignments]
    for name, flag in flags.items():
        if flag:
            origin = f"--{name.replace('_', '-')}"
            layers.append(_Layer(origin, Path.cwd(), {_KEYS_OF_FLAGS.get(name, name): flag}))
    if config:
        typed_keys = [key for layer in layers for key in layer.values]
        in_file = giving_way(_read_toml(config), typed_keys)
        layers.insert(0, _Layer(str(config), config.parent, in_file))
    values: dict[str, Any] = {}
    origins = {}
    for layer in layers:
        for key, value in layer.values.items():
            if key in TABLE_ROLES and isinstance(value, list):
                values[key] = [_absolute(layer, key, path) for path in value]
            else:
                values[key] = _absolute(layer, key, value) if key in ROLES else value
            origins[key] = layer.origin
    settings = resolve(values, origins)
    if must_exist:
        _require_inputs(settings, origins)
    return settings


def standing_file(home: Home) -> Path | None:
    """Return the settings file of unattended runs: the one given to the UI, or the home's."""
    named = os.environ.get(CONFIG_VARIABLE)
    if named:
        return Path(named)
    return home.settings if home.settings.exists() else None


def standing_settings(home: Home) -> Settings | None:
    """Return the settings of unattended runs, if there are any. Their data are never the sample.

    Any mistake in the file raises SettingsError.
    """
    path = standing_file(home)
    if not path:
        return None
    settings = load_settings(path, [], must_exist=False)
    schedule = settings.operations.schedule
    if not is_cron_line(schedule):
        restart = command_line("ui", config=path, home=home)
        raise SettingsError(
            f"{path}: operations.schedule is {schedule!r}, which is not a cron line. Give the "
            "minute, hour, day, month and weekday, such as '0 6 1 11 *'. Then stop the UI, and "
            f"start it again with `{restart}`."
        )
    return settings.model_copy(update={DATA: settings.data or home.data})


def is_cron_line(text: str) -> bool:
    """Say whether Dagster takes the text as a schedule, and its day ever comes."""
    import dagster as dg

    try:
        dg.ScheduleDefinition(name="trial", job_name="trial", cron_schedule=text)
    except (dg.DagsterInvalidDefinitionError, ValueError):
        return False
    # Dagster takes the 31st of April, and then never runs.
    return not re.fullmatch(r"\s*\S+\s+\S+\s+31\s+0?(4|6|9|11)\s+\*\s*", text)


def _absolute(layer: _Layer, key: str, written: object) -> object:
    """Return a path in full. Anything else is left for the settings to refuse."""
    if not isinstance(written, str | Path):
        return written
    try:
        return (layer.folder / Path(written).expanduser()).resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise SettingsError(
            f"{layer.origin}: {key} is {str(written)!r}, which is not a path ({error}). Write the "
            "path in full."
        ) from None


def _require_inputs(settings: Settings, origins: dict[str, str]) -> None:
    """Refuse a data folder or a file that is named and is not there."""
    named = [(role, path) for role in ROLES for path in paths_named(settings, role)]
    for role, path in named:
        if role in TABLE_ROLES and path.is_dir():
            continue
        if role == DATA and not path.is_dir():
            raise SettingsError(
                f"{origins[role]}: {path} is not a folder. Name the folder of published files."
            )
        if role == POPULATIONS:
            require_populations(path)
        elif role != DATA and not path.is_file():
            raise SettingsError(f"{origins[role]}: {path} is not a file. Name the {role} file.")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text, pasted = _take_pasted_lines(SourceFile(str(path), path.read_bytes()).text())
        return _with_pasted(dict(flatten(tomllib.loads(text))), pasted, path)
    except SettingsError:
        raise
    except OSError as error:
        raise SettingsError(f"--config: {path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(
            f"{path} is not TOML: {error}. Write each setting as key = value, with text and "
            "paths in single quotes."
        ) from None


def _take_pasted_lines(text: str) -> tuple[str, list[tuple[str, Any]]]:
    """Return the text with its lines such as `files.columns.YR = "year"` blank, and their settings.

    Outlive prints such lines to be pasted. TOML would refuse them above a section `[files]`, or
    when repeated, and below any section would take them for its own.
    """
    lines = text.split("\n")
    pasted: list[tuple[str, Any]] = []
    for number, line in enumerate(lines):
        if _PASTED.match(line):
            with suppress(tomllib.TOMLDecodeError):  # it is then judged with the rest
                pasted += flatten(tomllib.loads(line))
                lines[number] = ""
    return "\n".join(lines), pasted


def _with_pasted(
    values: dict[str, Any], pasted: list[tuple[str, Any]], path: Path
) -> dict[str, Any]:
    for key, value in pasted:
        earlier = values.setdefault(key, value)
        if isinstance(earlier, list) and isinstance(value, list):
            values[key] = earlier + [item for item in value if item not in earlier]
        elif earlier != value:
            raise SettingsError(
                f"{path}: {key} is both {values[key]!r} and {value!r}. Keep one; or, if they are "
                'for different files, start each with files.only."NAME OF FILE".'
            )
    return values


def _assignment(text: str) -> dict[str, Any]:
    """Read the KEY=VALUE of one --set."""
    match = _ASSIGNMENT.fullmatch(text.strip())
    if not match:
        raise SettingsError(f"--set {text}: write it as KEY=VALUE, such as model.min_age=60.")
    key = normal_key(match["key"].strip())
    value = match["value"].strip()
    if key in ROLES:
        return {key: value}
    try:
        return {key: tomllib.loads(f"value = {value}")["value"]}
    except tomllib.TOMLDecodeError:
        return {key: value}  # a bare word
