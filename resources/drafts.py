"""How the working file's copy of each release stands to the published one."""

import json
from dataclasses import asdict, dataclass

from resources.disk import writing
from resources.home import Home


@dataclass(frozen=True)
class Draft:
    based_on: str | None = None  # a hash of the published release that it started from
    run: str | None = None  # the run that gave it new inputs, and has yet to publish them


def draft_of(home: Home, release: str) -> Draft:
    return Draft(**_read(home).get(release, {}))


def record_draft(home: Home, release: str, draft: Draft) -> None:
    """The caller holds the lock on the working file."""
    drafts = _read(home) | {release: asdict(draft)}
    with writing(home.drafts) as path:
        path.write_text(json.dumps(drafts), encoding="utf-8")


def _read(home: Home) -> dict[str, dict[str, str | None]]:
    return json.loads(home.drafts.read_text(encoding="utf-8")) if home.drafts.exists() else {}
