"""Writing a file all at once, and knowing a full disk however a library reports it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from outlive.errors import InputError

_FULL = re.compile("No space left|File too large|quota exceeded|disk is full|disk I/O error")


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A hidden draft beside the path, which takes its place only if the block succeeds."""
    draft = path.with_name(f".{uuid4().hex}{path.suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def full_disk(words: str) -> InputError | None:
    if found := _FULL.search(words):
        return InputError(
            f"A file could not be written ({found[0]}), so the disk is probably full. Free some "
            "space, and run again."
        )
    return None


@contextmanager
def reporting_a_full_disk() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause:
            if refusal := full_disk(str(cause)):
                raise refusal from None
            cause = cause.__cause__ or cause.__context__
        raise
