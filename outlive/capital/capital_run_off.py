"""The internal capital in each later year, for the book that is expected then."""

import numpy as np

from outlive.arrays import Floats
from outlive.capital.internal import InternalSettings, OneYearLoss
from outlive.parallel import random_stream
from outlive.portfolio.curves import discount_factors
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.sensitivities import yearly_variances


def project_capital(
    loss: OneYearLoss,
    book: GroupedBook,
    best_estimates: Floats,
    forces: Floats,
    settings: InternalSettings,
) -> Floats:
    """Return the capital at the start of each year until the last contract ends.

    Each year meets the coming year's draws of deaths and of revision, through the slopes that then
    remain, and normal chance with its own variance. That shape is scaled to today's capital.
    """
    national = loss.national
    slopes = loss.revaluation.slopes
    years = len(slopes)
    excess = np.einsum("ncj,cj->nc", national.multipliers, national.weights[0]) - 1
    exposures = np.array(
        [np.tensordot(national.loadings[:, 1 : years - t], slopes[t + 1 :]) for t in range(years)]
    )
    exposures[1:] *= national.recurring_share
    normals = random_stream(settings.seed, "capital run-off").standard_normal(len(excess))
    chance = np.outer(np.sqrt(yearly_variances(book, best_estimates, forces)), normals)
    # What today's basis is expected to change by anyway does not come again each year.
    surprises = national.news - national.news.mean(axis=0)
    losses = chance + slopes @ excess.T + exposures @ surprises.T
    present_values = np.quantile(losses, settings.risk.capital_level, axis=1).clip(min=0)
    shape = (present_values / discount_factors(forces)[:-1])[: book.class_terms["years"].max()]
    if not shape[0]:
        return np.append(loss.capital, shape[1:])
    return loss.capital * (shape / shape[0])
