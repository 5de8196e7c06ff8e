"""The insurance stresses of APRA's LPS 115, each by itself."""

import numpy as np

from outlive.capital.solvency import Row
from outlive.capital.stresses import Stresses, aggregate
from outlive.settings.capital import APRA_RISKS, CapitalSettings

_OWN_MARGIN = "The insurer sets this margin. This is Outlive's own, at 99.5% over one year."


def apra_rows(
    stresses: Stresses,
    longevity: float,
    random_mortality: float,
    future_mortality: float,
    settings: CapitalSettings,
) -> list[Row]:
    """Return the loss under each of APRA_RISKS, and their aggregate if there is a matrix for it.

    `longevity` is the loss from 20% lighter mortality. The two margins are the internal model's.
    """
    event = stresses.extra_deaths(*settings.apra_event)
    expense = stresses.expenses(1 + settings.apra_expense)
    rows: list[Row] = [
        ("random_mortality", random_mortality, _OWN_MARGIN),
        ("future_mortality", future_mortality, _OWN_MARGIN),
        ("event", event, "The size of this stress, capital.apra_event, is unconfirmed."),
        ("longevity", longevity, None),
        ("expense", expense, "The size of this stress, capital.apra_expense, is unconfirmed."),
    ]
    if settings.apra_correlation is not None:
        losses = {risk: loss for risk, loss, _ in rows}
        correlation = np.array(settings.apra_correlation)
        total = aggregate([losses[risk] for risk in APRA_RISKS], correlation)
        rows.append(("aggregate", total, "These five alone, by capital.apra_correlation."))
    return rows
