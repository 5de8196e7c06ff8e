"""numba's `njit`, with somewhere to keep what it compiles even when the install is read-only."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import numba
from numba import njit
from numba.misc.appdirs import user_cache_dir

from outlive.names import HOME_VARIABLE

__all__ = ["njit"]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _fallback() -> str:
    if (home := os.environ.get(HOME_VARIABLE)) and _is_writable(Path(home, "work", "compiled")):
        return str(Path(home, "work", "compiled").resolve())
    # A folder of this process's own, as numba runs whatever it finds in its cache.
    folder = tempfile.mkdtemp(prefix="outlive-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


if not (
    os.environ.get("NUMBA_CACHE_DIR")
    or _is_writable(Path(__file__).with_name("__pycache__"))
    or _is_writable(Path(user_cache_dir("numba", appauthor=False)))
):
    os.environ["NUMBA_CACHE_DIR"] = _fallback()
    numba.config.reload_config()
