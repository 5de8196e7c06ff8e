"""A few hundred model points that respond to a draw of mortality as the whole book does."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from outlive.arrays import Floats, Ints
from outlive.portfolio.terms import AGES_IN_SEX, NO_SPOUSE
from outlive.valuation.contracts import classify

# The terms that a contract's chances rest on, besides its ages.
_EXACT = ("multiplier", "loading", "lapse_rate", "duration", "lapses_to")
_LOG_STEP = 0.2
# Years of age, and of a spouse's age, within which contracts may be grouped, from the finest.
_AGE_STEPS = ((1, 2), (2, 4), (3, 8), (5, 15))


def model_points(classes: np.ndarray, most: int) -> tuple[Ints, np.ndarray]:
    """Return each class's group, and a record of TERMS with each group's chances and years.

    Classes are grouped exactly if that gives `most` groups or fewer. Otherwise those with nearly
    the same chances are, at their mean.
    """
    groupings = _groupings(classes)
    first, group_of = classify(next(groupings))
    is_exact = len(first) <= most
    for keys in () if is_exact else groupings:
        first, group_of = classify(keys)
        if len(first) <= most:
            break
    points = classes[first]
    for name in ("years", "guarantee_to"):
        np.maximum.at(points[name], group_of, classes[name])
    if not is_exact:
        _take_means(points, classes, group_of)
    return group_of, points


def _groupings(classes: np.ndarray) -> Iterator[pl.DataFrame]:
    """Yield the keys of the exact grouping, and then of ever coarser ones."""
    age = classes["cohort"] + classes["age_fraction"]
    spouse_age = classes["spouse_cohort"] + classes["spouse_fraction"]
    # The start of a guarantee decides which deaths it follows.
    vesting = np.where(classes["guarantee_to"] > 0, classes["deferment"], 0)
    kinds = {
        "sex": classes["cohort"] // AGES_IN_SEX,
        "spouse_sex": classes["spouse_cohort"] // AGES_IN_SEX,
        "lapse_row": classes["lapse_row"] * (classes["lapse_rate"] > 0),
    }
    exact = {name: classes[name] for name in (*_EXACT, "select_row")}
    yield pl.DataFrame(kinds | exact | {"age": age, "spouse": spouse_age, "vesting": vesting})
    for age_step, spouse_step in _AGE_STEPS:
        rounded = {
            "age": age // age_step,
            "spouse": (spouse_age - age) // spouse_step * (spouse_age > NO_SPOUSE),
            "vesting": np.ceil(vesting / spouse_step),
            "lapses_to": np.ceil(classes["lapses_to"] / spouse_step),
            "multiplier": np.round(np.log(classes["multiplier"] + 1e-9) / (_LOG_STEP * age_step)),
            "loading": np.round(classes["loading"] / (_LOG_STEP * age_step)),
            "is_select": classes["select_row"].clip(max=1),
            "lapse_rate": np.ceil(50 * classes["lapse_rate"] / age_step),
            "duration": np.round(np.log1p(classes["duration"]) / age_step),
            "product": classes["product"],
        }
        yield pl.DataFrame(kinds | rounded)


def _take_means(points: np.ndarray, classes: np.ndarray, group_of: Ints) -> None:
    """Give each point the mean of its group's terms, weighted by their amounts."""
    sizes = classes["amounts"].sum(axis=1) + 1e-100

    def mean(values: Floats, weights: Floats = sizes) -> Floats:
        totals = np.bincount(group_of, weights)
        return np.bincount(group_of, weights * values) / np.where(totals > 0, totals, 1)

    for name in _EXACT:
        points[name] = mean(classes[name])
    points["deferment"] = mean(classes["deferment"], sizes * (classes["guarantee_to"] > 0))
    for cohort, fraction in (("cohort", "age_fraction"), ("spouse_cohort", "spouse_fraction")):
        # Rounding keeps a whole age from falling just short of itself.
        ages = mean(classes[cohort] + classes[fraction]).round(9)
        points[cohort], points[fraction] = np.divmod(ages, 1)
