"""The last guard on a table: q rises with age from 30, and men's is never below women's."""

import numpy as np

from outlive.arrays import Floats

# Below this age, infancy and the accident hump make q fall with age.
RISES_FROM = 30
# A hundredth of the usual rise from one age to the next: just enough to make the rise strict.
LEAST_RISE = 1e-3
# The sexes' places along an axis that has both.
FEMALE = 0
MALE = 1


def coherent(hazards: Floats, people: Floats, rising: range, first_older_age: int) -> Floats:
    """Return the hazards (Y, sexes, ages), changed only where they break either rule.

    Over the ages `rising` they grow by at least LEAST_RISE a year, and after those they do not
    fall. Ages out of order are pooled by isotonic regression, which keeps their expected deaths
    among the `people` (sexes, ages). Sexes that cross meet halfway. The ages below
    `first_older_age` give way to the older ones, and have no say in them.
    """
    ages = np.arange(hazards.shape[-1])
    ramp = (1 + LEAST_RISE) ** ages.clip(max=rising[-1])
    levels = hazards / ramp
    weights = people * ramp
    first_older_age = max(first_older_age, rising.start)
    young = slice(rising.start, first_older_age)
    older = slice(first_older_age, None)
    for span in (young, older):
        levels[..., span] = _never_falling(levels[..., span], weights[:, span])
    levels = _uncrossed(levels)
    levels[..., young] = np.minimum(levels[..., young], levels[..., [first_older_age]])
    return levels * ramp


def _never_falling(levels: Floats, weights: Floats) -> Floats:
    """Return the weighted isotonic regression on age of each year's and sex's levels."""
    from scipy.optimize import isotonic_regression  # slow to import

    levels = levels.copy()
    falls = (np.diff(levels) < 0).any(axis=-1)
    for year, sex in np.argwhere(falls):
        levels[year, sex] = isotonic_regression(levels[year, sex], weights=weights[sex]).x
    return levels


def _uncrossed(levels: Floats) -> Floats:
    """Return the levels, with both sexes at their mean wherever the men's is the lower.

    The mean of two rising curves rises too, which one weighted by each age's people need not.
    """
    if levels.shape[1] == 1:
        return levels
    crosses = levels[:, [MALE]] < levels[:, [FEMALE]]
    return np.where(crosses, levels.mean(axis=1, keepdims=True), levels)
