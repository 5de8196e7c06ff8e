"""Reading the user's files."""

from collections.abc import Collection, Iterator
from pathlib import Path

from outlive.errors import InputError
from outlive.names import DATA, POPULATIONS, ROLES, TABLE_ROLES
from outlive.settings.model import Settings
from outlive.sources.cells.file import SourceFile
from outlive.sources.cells.limits import MOST_BYTES, require_within


def read_file(path: Path) -> SourceFile:
    """Read a file whole, unless it is too large."""
    try:
        require_within(str(path), path.stat().st_size, MOST_BYTES, "bytes")
        return SourceFile(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its name and its permissions."
        ) from None


def read_folder(folder: Path) -> Iterator[SourceFile]:
    """Read each file that lies directly in the folder."""
    return map(read_file, paths_in(folder))


def paths_in(folder: Path) -> list[Path]:
    """Return the files directly in the folder, in order of name."""
    try:
        return sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be read: {error.strerror}. Check its name and its permissions."
        ) from None


def input_paths(settings: Settings) -> list[tuple[str, Path]]:
    """Return each file that the settings name, with its role.

    The book's files may lie in the data folder, and are then not counted as data.
    """
    of_book = [role for role in ROLES if role not in (DATA, POPULATIONS)]
    book_files = [(role, path) for role in of_book for path in _files_named(settings, role)]
    taken = {path.resolve() for _, path in book_files}
    data = paths_in(settings.data) if settings.data else []
    data_files = [(DATA, path) for path in data if path.resolve() not in taken]
    others = _paths_of_populations(settings.populations) if settings.populations else []
    return book_files + data_files + [(POPULATIONS, path) for path in others]


def paths_named(settings: Settings, role: str) -> tuple[Path, ...]:
    """Return the paths that a role's setting holds: none, one or several."""
    named = getattr(settings, role) or ()
    return (named,) if isinstance(named, Path) else named


def _files_named(settings: Settings, role: str) -> Iterator[Path]:
    for path in paths_named(settings, role):
        if role not in TABLE_ROLES or not path.is_dir():
            yield path
        elif paths := paths_in(path):
            yield from paths
        else:
            raise InputError(f"{role} is {path}, which has no files. Put the tables there.")


def read_inputs(
    settings: Settings, roles: Collection[str] = ROLES
) -> Iterator[tuple[str, SourceFile]]:
    """Read the files of these roles, and give each with its role."""
    wanted = settings if DATA in roles else settings.model_copy(update={DATA: None})
    if POPULATIONS in roles and settings.populations:
        require_populations(settings.populations)
    paths = [(role, path) for role, path in input_paths(wanted) if role in roles]
    for role in TABLE_ROLES:
        names = [path.name for its_role, path in paths if its_role == role]
        if len(set(names)) < len(names):
            twice = max(names, key=names.count)
            raise InputError(f"{role} has two files called {twice}. Rename one, or leave it out.")
    return ((role, _read_as(role, path)) for role, path in paths)


def require_populations(folder: Path) -> None:
    """Refuse a folder of populations that has no sub-folder, or has an empty one."""
    sub_folders = _sub_folders(folder)
    if not sub_folders:
        raise InputError(
            f"populations is {folder}, which is not a folder with sub-folders. Give each "
            "population a sub-folder of its own, with its deaths and population."
        )
    for sub_folder in sub_folders:
        if not paths_in(sub_folder):
            raise InputError(
                f"{sub_folder} has no files. Put a population's deaths and population there, or "
                "take it out."
            )


def _sub_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.is_dir())


def _paths_of_populations(folder: Path) -> list[Path]:
    return [path for sub_folder in _sub_folders(folder) for path in paths_in(sub_folder)]


def _read_as(role: str, path: Path) -> SourceFile:
    """Read a file. That of another population is named with its sub-folder."""
    file = read_file(path)
    if role == POPULATIONS:
        return SourceFile(f"{path.parent.name}/{file.name}", file.content)
    return file
