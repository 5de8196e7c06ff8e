"""The settings for the insurer's own experience and tables."""

from outlive.settings.base import Section


class OwnBasisSettings(Section):
    """How the book's own experience and tables make its basis."""
