"""The terms of the fitted basis, their priors, and its fit to the book's experience."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.errors import InputError
from outlive.mortality.life_tables.surface import AGES
from outlive.portfolio.credibility import fit_poisson
from outlive.portfolio.fitted_basis import (
    FADING,
    PRODUCT,
    SEGMENT,
    SIZE,
    SIZE_SHAPE,
    SIZE_STEP,
    TERM_SCHEMA,
    FittedBasis,
    described,
)

# The book's mortality leaves its curve where the data end, within these ages,
_CONVERGES_FROM = (90, 100)
# and is the reference's from this one.
CONVERGED_AT = 110
# The share of the expected deaths at each end of the ages, or of the amounts, that is too thin to
# carry a trend. The effect is held level there and beyond.
_THIN_END = 0.001
# Each group of terms has one of these prior standard deviations, in log mortality.
_PRIOR_SDS = {
    "slope": (0, 0.04, 0.12),  # for ten years of age
    "shape": (0, 0.03, 0.08, 0.2),
    "sex": (0, 0.04, 0.15),
    "size": (0, 0.05, 0.15),  # for a standard deviation of log amount
    "size_shape": (0, 0.07),  # for each step
    "group": (0, 0.08, 0.25),
}
_WAVES = 8
_WAVES_BY_SEX = 2
# Years of age over which the shape's prior correlation falls to about a half.
_SHAPE_LENGTH = 12
# Where each step of the shape by size begins, in standard deviations of log amount.
_SIZE_KNOTS = np.arange(-1.5, 2.5, SIZE_STEP)
# A loading acts in full up to this age, and then falls each year by a share that is fitted too.
_FADES_FROM = 60
_PRIOR_YEARLY_FADE = 0.02
_PRIOR_YEARLY_FADE_SD = 0.01
_FADE_STEPS = 2
# The fit's time grows with the cube of their number.
MOST_SEGMENTS = 60


@dataclass(frozen=True)
class _Term:
    """A row of `fitted_terms`, whose prior is `share` of the standard deviation of its `group`."""

    effect: str
    member: str | None = None
    group: str = ""
    share: float = 1
    by_age: Floats | None = None  # (sexes, 121) or (121,); a term of the policy has the fade
    facts: dict[str, Any] = field(default_factory=dict)


def fit_basis(measured: pl.DataFrame, sexes: list[str]) -> FittedBasis | None:
    """Fit the basis to rows of experience with `expected` deaths, or return None with no rows."""
    if measured.is_empty():
        return None
    keys = ["sex", "age", "amount", PRODUCT, SEGMENT]
    cells = (
        measured.with_columns(described(measured))
        .group_by(keys)
        .agg(pl.col("deaths", "expected").sort().sum())
        .sort(keys)
    )
    ages = _observed_range(cells["age"], cells["expected"])
    if ages[0] > _CONVERGES_FROM[1]:
        raise InputError(
            f"The experience is all of lives over {_CONVERGES_FROM[1]}, where the fitted basis "
            "tends to the reference. Add younger lives, or set own_basis.fit to level."
        )
    convergence = _convergence(ages[1])
    of_policy = [*_size_terms(cells), *_group_terms(cells, PRODUCT), *_group_terms(cells, SEGMENT)]
    terms = [*_age_terms(cells, sexes, ages), *of_policy]
    rows = [{"effect": term.effect, "member": term.member} | term.facts for term in terms]
    table = pl.DataFrame(rows, schema=TERM_SCHEMA)
    deaths = cells["deaths"].cast(pl.Float64).to_numpy()
    expected = cells["expected"].to_numpy()
    prior_sds = _prior_sds(terms[1:])

    def fitted_at(yearly_fade: float) -> FittedBasis:
        fade = _fade(yearly_fade)
        age_design = np.empty((len(sexes), len(AGES), len(terms)))
        for position, term in enumerate(terms):
            age_design[..., position] = convergence * (fade if term.by_age is None else term.by_age)
        size = len(terms)
        unfitted = FittedBasis(sexes, table, age_design, np.zeros(size), np.zeros((size, size)))
        posterior = fit_poisson(unfitted.design(cells), deaths, expected, prior_sds)
        return replace(unfitted, coefficients=posterior.mean, covariance=posterior.covariance)

    yearly_fade = _PRIOR_YEARLY_FADE
    basis = fitted_at(yearly_fade)
    if not of_policy:
        return basis

    # The fade multiplies the loadings, so it is found by steps of Gauss and Newton's method.
    prior_sds_with_fade = np.pad(prior_sds, [(0, 0), (0, 1)], constant_values=_PRIOR_YEARLY_FADE_SD)
    for _ in range(_FADE_STEPS):
        design = _with_fading(basis, yearly_fade, convergence).design(cells)
        at_prior_fade = expected * np.exp(design[:, -1] * (_PRIOR_YEARLY_FADE - yearly_fade))
        joint = fit_poisson(design, deaths, at_prior_fade, prior_sds_with_fade)
        yearly_fade = max(_PRIOR_YEARLY_FADE + joint.mean[-1], 0)
        basis = fitted_at(yearly_fade)
    return replace(_with_fading(basis, yearly_fade, convergence), covariance=joint.covariance)


def _fade(yearly_fade: float) -> Floats:
    """Return the share (121,) of a loading that is left at each age."""
    return (1 - yearly_fade * (AGES - _FADES_FROM)).clip(0, 1)


def _with_fading(basis: FittedBasis, yearly_fade: float, convergence: Floats) -> FittedBasis:
    """Add a term for the derivative of the log ratio in the yearly fade, with nil coefficient."""
    derivative = -(AGES - _FADES_FROM).clip(min=0) * (_fade(yearly_fade) > 0) * convergence
    column = np.broadcast_to(derivative[:, None], (*basis.curve.shape, 1))
    return FittedBasis(
        basis.sexes,
        basis.terms.vstack(pl.DataFrame([{"effect": FADING}], schema=TERM_SCHEMA)),
        np.concatenate([basis.age_design, column], axis=-1),
        np.append(basis.coefficients, 0),
        np.pad(basis.covariance, (0, 1)),
    )


def _observed_range(values: pl.Series, weights: pl.Series) -> tuple[float, float]:
    """Return the least and greatest of the values, but for the thin ends."""
    shares = [_THIN_END, 1 - _THIN_END]
    ends = np.quantile(values.to_numpy(), shares, weights=weights.to_numpy(), method="inverted_cdf")
    return float(ends[0]), float(ends[1])


def _convergence(oldest: float) -> Floats:
    """Return the share (121,) of its difference from the reference that the book keeps."""
    start = np.clip(oldest, *_CONVERGES_FROM)
    progress = ((AGES - start) / (CONVERGED_AT - start)).clip(0, 1)
    return (1 + np.cos(np.pi * progress)) / 2


def _age_terms(cells: pl.DataFrame, sexes: list[str], ages: tuple[float, float]) -> Iterator[_Term]:
    """Yield the level, and the slope and shape by age: for all, and then for each sex.

    The shape is a series of cosines whose variances fall as in a Matérn process of order 3/2.
    """
    youngest, oldest = ages
    weights = np.bincount(cells["age"], cells["expected"], len(AGES))
    held = AGES.clip(youngest, oldest)
    # The cosines are flat at their ends, which are therefore set away from the data.
    span = oldest - youngest + _SHAPE_LENGTH
    frequencies = np.pi * np.arange(1, _WAVES + 1) / span
    waves = np.cos(np.outer(frequencies, held - youngest + _SHAPE_LENGTH / 2))
    waves -= np.average(waves, axis=1, weights=weights)[:, None]
    decay = np.sqrt(3) / _SHAPE_LENGTH
    shares = np.sqrt(8 * decay**3 / span) / (decay**2 + frequencies**2)
    decades = (held - np.average(held, weights=weights)) / 10

    yield _Term("level", by_age=np.ones(len(AGES)))
    yield _Term("age_slope", group="slope", by_age=decades)
    for wave, share in zip(waves, shares, strict=True):
        yield _Term("age_shape", None, "shape", share, wave)
    for sex in sexes if len(sexes) > 1 else ():
        is_sex = (np.array(sexes) == sex)[:, None]
        yield _Term("sex_level", sex, "sex", 1, is_sex * np.ones(len(AGES)))
        yield _Term("sex_slope", sex, "sex", 0.3, is_sex * decades)
        for wave, share in zip(waves[:_WAVES_BY_SEX], shares, strict=False):
            yield _Term("sex_shape", sex, "sex", 0.3 * share, is_sex * wave)


def _size_terms(cells: pl.DataFrame) -> Iterator[_Term]:
    """Yield a line and a random walk in standardised log amount, for each product with amounts."""
    sized = cells.drop_nulls(["amount", PRODUCT]).sort(PRODUCT, maintain_order=True)
    for (name,), rows in sized.group_by(PRODUCT, maintain_order=True):
        least, greatest = _observed_range(rows["amount"], rows["expected"])
        if np.isclose(least, greatest):
            continue
        weights = rows["expected"].to_numpy()
        logs = np.log(rows["amount"].to_numpy().clip(least, greatest))
        mean = np.average(logs, weights=weights)
        facts = {
            "typical_amount": np.exp(mean),
            "log_amount_sd": np.sqrt(np.average((logs - mean) ** 2, weights=weights)),
            "least_amount": least,
            "greatest_amount": greatest,
        }
        yield _Term(SIZE, name, "size", facts=facts | {"centre": 0.0})
        scores = (logs - mean) / facts["log_amount_sd"]
        for knot in _SIZE_KNOTS:
            step = ((scores - knot) / SIZE_STEP).clip(0, 1)
            if np.ptp(step):
                place = {"knot": knot, "centre": np.average(step, weights=weights)}
                yield _Term(SIZE_SHAPE, name, "size_shape", facts=facts | place)


def _group_terms(cells: pl.DataFrame, effect: str) -> Iterator[_Term]:
    """Yield a term for each of the largest products or segments, if there are several."""
    groups = (
        cells.drop_nulls(effect)
        .group_by(effect)
        .agg(pl.col("expected").sort().sum())
        .sort("expected", effect, descending=True)
        .head(MOST_SEGMENTS)
        .with_columns(pl.col("expected") / pl.sum("expected"))
    )
    if len(groups) > 1:
        for name, share in groups.sort(effect).iter_rows():
            yield _Term(effect, name, "group", facts={"centre": share})


def _prior_sds(terms: list[_Term]) -> Floats:
    """Return the terms' prior standard deviations (G, terms), for each choice of the groups'."""
    groups = sorted({term.group for term in terms})
    choices = np.array(list(product(*(_PRIOR_SDS[group] for group in groups))))
    columns = [groups.index(term.group) for term in terms]
    return choices[:, columns] * [term.share for term in terms]
