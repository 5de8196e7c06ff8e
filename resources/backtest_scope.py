"""The horizon and origins of the backtest, which a launch of its job may set."""

import dagster as dg
from pydantic import Field

from outlive.mortality.forecasting.backtesting.scope import HORIZON, Scope


class BacktestScope(dg.ConfigurableResource):
    """They are no settings of the release, so a backtest with others leaves it as it is."""

    horizon: int = Field(HORIZON, description="The years ahead that are scored.")
    origins: list[int] = Field([], description="The last year of each fit. None: the latest 15.")

    def checked(self) -> Scope:
        """Return the scope, unless its horizon is impossible."""
        return Scope(self.horizon, tuple(self.origins))
