"""The internal capital, shared among its sources, the causes of death and the policies.

Each share is a mean over the worst outcomes, taken so far down that their mean loss is the capital.
"""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Floats
from outlive.capital.internal import OneYearLoss
from outlive.capital.joint_loss import Tail
from outlive.valuation.fair_value import fair_value


@dataclass(frozen=True)
class Shares:
    """Three ways to share out the capital, each of which adds up to it."""

    by_source: dict[str, float]
    by_cause: Floats  # (causes + 1,) and last, the share of random payments
    by_policy: Floats


def share_capital(loss: OneYearLoss, best_estimates: Floats, forces: Floats) -> Shares:
    """Share out the capital, given each policy's best estimate at these forces of interest."""
    national = loss.national
    year = loss.year
    if not loss.capital:
        by_source = dict.fromkeys(["chance", *loss.by_source], 0.0)
        return Shares(by_source, np.zeros(len(national.causes) + 1), np.zeros(len(best_estimates)))

    tail = loss.joint.tail(loss.capital)
    by_cause, by_policy = _shares_of_chance(loss, tail)
    by_source = {"chance": float(by_policy.sum())}
    by_source |= {name: float(tail.by_draw @ values) for name, values in loss.by_source.items()}

    refit = tail.by_draw @ loss.refit.changes
    if loss.revisions.any() and loss.variances.any():
        # The engine's share includes the revision for deaths by chance. Those deaths are found by
        # regression on its loss, and the revision goes to the policies that it revalues.
        slope = by_source["chance"] / loss.chances[len(loss.chances) // 2].loss.variance()
        extra_deaths = slope * (loss.costs_with_revision.T * year.is_first_life).T
        revisions = (extra_deaths.T * loss.revisions).T
        revisions_by_cause = year.by_cell(revisions).sum(axis=0)
        central = np.ones_like(loss.death_costs)
        by_cause[:-1] -= revisions_by_cause
        by_policy -= year.by_policy(revisions, central)
        by_source["chance"] -= revisions_by_cause.sum()
        by_source["experience"] += revisions_by_cause.sum()
        refit += loss.refit.change_after(year.by_policy(extra_deaths, central))

    weights = tail.by_draw[:, None] * loss.refit.factors
    excess = np.einsum("nc,ncj->cj", weights, national.multipliers)
    excess -= tail.by_draw.sum()
    by_cause[:-1] += (loss.death_costs * excess).sum(axis=0)
    by_policy += year.by_policy(year.costs, excess)

    revaluation = loss.revaluation
    revalued = by_source["basis"] + float(revaluation.fit_slopes @ refit)
    news = tail.by_draw @ national.news
    changes = revaluation.changes(news, refit)[1:]
    by_cause[:-1] += _adding_to(revalued, np.tensordot(changes, national.weights[1:]))
    revised = fair_value(revaluation.revised(news, refit), forces)
    by_policy += _adding_to(revalued, revised.best_estimate - best_estimates)

    # The grid leaves the tail's mean a little off the capital.
    sources = _adding_to(loss.capital, np.array(list(by_source.values())))
    return Shares(
        dict(zip(by_source, sources.tolist(), strict=True)),
        _adding_to(loss.capital, by_cause),
        _adding_to(loss.capital, by_policy),
    )


def _shares_of_chance(loss: OneYearLoss, tail: Tail) -> tuple[Floats, Floats]:
    """Return the engine's exact shares of its loss about its mean, by cause and by policy."""
    by_cause = np.zeros(len(loss.national.causes) + 1)
    by_row = np.zeros(len(loss.year.book))
    for chance, rule in zip(loss.chances, tail.rules, strict=True):
        shares = chance.contributions(rule - rule @ chance.loss.probabilities)
        by_cause += np.append(shares.by_cause, shares.due)
        by_row += shares.by_policy
    if not loss.year.book.scale_laws:
        by_cause[-1] = 0
    return by_cause, loss.year.rated.by_policy(by_row)


def _adding_to(total: float, parts: Floats) -> Floats:
    """Return the parts, each moved in proportion to its size so that they add up to the total."""
    sizes = np.abs(parts) if parts.any() else np.ones(len(parts))
    return parts + (total - parts.sum()) * sizes / sizes.sum()
