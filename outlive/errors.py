"""Errors that a user can put right. Any other exception is a bug."""

from collections.abc import Sequence

MOST_LISTED = 20


class InputError(ValueError):
    """Data that Outlive refuses. The message names the place and the remedy."""


class SettingsError(InputError):
    """A setting or an argument that is wrong whatever the data."""


def listing(lines: Sequence[str], total: int | None = None) -> str:
    """The first of `total` findings, one a line, and a count of the rest."""
    shown = [f"  {line}" for line in lines[:MOST_LISTED]]
    rest = (len(lines) if total is None else total) - len(shown)
    return "\n".join(shown + ([f"  … and {rest:,} more"] if rest else []))
