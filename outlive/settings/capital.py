"""The settings for required capital and risk margins."""

from outlive.settings.base import Section


class CapitalSettings(Section):
    """How the one-year capital, the standard formulas and the risk margins are found."""
