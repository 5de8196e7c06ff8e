"""The usual models that ours are measured against, fitted to each sex's deaths from all causes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from outlive.arrays import Floats, Ints, band_middles, covariance_root, or_half
from outlive.errors import InputError
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.gapc import (
    NO_MEAN,
    NO_TREND,
    SPECIFICATIONS,
    GapcFit,
    Terms,
    fit_gapc,
)

# The central rate at which everyone dies within the year.
HIGHEST_RATE = 2.0
# A logit link only tends to that rate, so a forecast is refused a little short of it.
_ABSURD_RATE = 0.99 * HIGHEST_RATE
# This share of a cell's draws lies beyond the highest quantile that is published.
UNPUBLISHED_TAIL = 0.01
RANDOM_WALK = "random_walk"
CHALLENGERS = (*SPECIFICATIONS, RANDOM_WALK)


@dataclass(frozen=True)
class Simulated:
    """A forecast: its central rates (Y, C), and draws (N, Y, C) of the deaths to be observed."""

    rates: Floats
    deaths: Floats


def challenge(
    name: str, past: Experience, years: Ints, people: Floats, draws: int, rng: np.random.Generator
) -> Simulated:
    """Return a challenger's forecast for the years, with `people` (Y, C) or (C,) exposed.

    Raises `InputError` if the model cannot be fitted, or if its forecast is absurd.
    """
    if name == RANDOM_WALK:
        return _walk_observed_rates(past, years, people, draws, rng)
    fits = fit_each_sex(name, past)
    central = np.concatenate([project(fit, years, 0, rng) for fit in fits], axis=-1)
    drawn = np.concatenate([_projected(fit, years, draws, rng) for fit in fits], axis=-1)
    drawn = plausible_rates(drawn, years, UNPUBLISHED_TAIL)
    return Simulated(central, rng.poisson(drawn * people).astype(float))


def fit_each_sex(name: str, past: Experience) -> list[GapcFit]:
    """Fit the model of that name in `SPECIFICATIONS` to each sex, in the order of the cells."""
    spec = SPECIFICATIONS[name]
    if spec.cohort_constraints == NO_MEAN:
        # Over a few decades κ and γ can trade a trend almost freely, so γ is given none.
        spec = replace(spec, cohort_constraints=NO_TREND)
    sexes = past.cells["sex"].to_numpy()
    ages = past.cells["age_from"].to_numpy()
    fits = []
    for sex in np.unique(sexes):
        cells = sexes == sex
        deaths = past.totals[:, cells]
        exposure = past.population[:, cells]
        fits.append(fit_gapc(spec, deaths, exposure, band_middles(ages[cells]), past.years))
    return fits


def project(fit: GapcFit, years: Ints, draws: int, rng: np.random.Generator) -> Floats:
    """Return central death rates (draws, years, ages) in later years; or (years, ages) for 0 draws.

    The parameters are drawn from their normal approximation, except by least squares, which has
    drift risk alone as in Lee and Carter. The κ walk on together, with an uncertain drift. γ goes
    on as an AR(1), in its differences unless it was fitted with no trend.

    Raises `InputError` if any rate is so high that everyone would die within the year.
    """
    years = np.asarray(years)
    last_fitted = fit.layout.years[-1]
    if not len(years) or years.min() <= last_fitted:
        raise InputError(f"The model is fitted up to {last_fitted}. Project years after that.")
    return plausible_rates(_projected(fit, years, draws, rng), years)


def plausible_rates(rates: Floats, years: Ints, wild_share: float = 0.0) -> Floats:
    """Return projected rates (Y, C), or draws (N, Y, C) of them, unless they are absurd.

    Up to `wild_share` of a cell's draws may be absurd, and are held at HIGHEST_RATE. A caller
    allows that only if it reports no quantile so far out.
    """
    is_absurd = ~(rates < _ABSURD_RATE)
    shares = is_absurd.reshape(-1, *rates.shape[-2:]).mean(axis=0)
    absurd_years = years[(shares > wild_share).any(axis=1)]
    if len(absurd_years):
        raise InputError(
            f"By {absurd_years.min()} the model projects death rates near {HIGHEST_RATE:g} or "
            "above, at which everyone dies within the year, so its data cannot support a forecast "
            "that far. Forecast fewer years, fit more years or fewer old ages, or choose a simpler "
            "model."
        )
    return np.fmin(rates, HIGHEST_RATE)


def _walk_observed_rates(
    past: Experience, years: Ints, people: Floats, draws: int, rng: np.random.Generator
) -> Simulated:
    """Forecast by a random walk in each cell. Its steps already hold the process risk."""
    log_rates = np.log(or_half(past.totals) / past.population).T
    central = np.exp(_walk(log_rates, past.years, years, 0, rng, together=False))
    drawn = np.exp(_walk(log_rates, past.years, years, draws, rng, together=False))
    return Simulated(
        rates=plausible_rates(central.T, years),
        deaths=plausible_rates(drawn.mT, years, UNPUBLISHED_TAIL) * people,
    )


def _projected(fit: GapcFit, years: Ints, draws: int, rng: np.random.Generator) -> Floats:
    """Return the rates of `project`, however high they are."""
    layout = fit.layout
    terms = draw_terms(fit, draws, rng) if draws else fit.terms
    kappa = _walk(fit.terms.kappa, layout.years, years, draws, rng, drawn=terms.kappa)
    predictor = terms.alpha[..., None, :] + kappa.mT @ terms.beta
    if len(layout.knots):
        predictor = predictor + cohort_effects(fit, terms, years, draws, rng)
    return rates_from(predictor, layout.spec.family)


def draw_terms(fit: GapcFit, draws: int, rng: np.random.Generator) -> Terms:
    """Return draws of the parameters from their normal approximation. Least squares has none."""
    layout = fit.layout
    if layout.spec.family == "normal":
        return fit.terms
    errors = rng.standard_normal((draws, layout.size)) @ covariance_root(fit.top.covariance)
    return layout.terms(fit.top.point + errors)


def rates_from(predictor: Floats, family: str) -> Floats:
    """Return the central death rates that the predictor stands for, under the family's link."""
    if family == "binomial":
        q = expit(predictor)
        return q / (1 - q / 2)
    with np.errstate(over="ignore"):  # an infinite rate is absurd like any other above the highest
        return np.exp(predictor)


def central_walk(series: Floats, fitted: Ints, years: Ints) -> Floats:
    """Return the series (…, T) in `years`: joined by lines, and going on at their mean pace."""
    interpolation = np.array([np.interp(years, fitted, unit) for unit in np.eye(len(fitted))])
    return series @ interpolation + _drift(series, fitted) * (years - fitted[-1]).clip(min=0)


def step_covariance(series: Floats, fitted: Ints) -> Floats:
    """Return the covariance (I, I) of a year's steps of the series (I, T), about their drift."""
    gaps = np.diff(fitted)
    steps = (np.diff(series) - _drift(series, fitted) * gaps) / np.sqrt(gaps)
    return steps @ steps.T / (len(gaps) - 1)


def _drift(series: Floats, fitted: Ints) -> Floats:
    return (series[..., -1:] - series[..., :1]) / (fitted[-1] - fitted[0])


def _walk(
    series: Floats,
    fitted: Ints,
    years: Ints,
    draws: int,
    rng: np.random.Generator,
    *,
    drawn: Floats | None = None,
    together: bool = True,
) -> Floats:
    """Carry the series (I, T) on to `years` as random walks with drift, (draws, I, Y) or (I, Y).

    They start from `drawn`, if it holds draws of the series. Their steps are correlated if they
    walk `together`.
    """
    span = fitted[-1] - fitted[0]
    ahead = years - fitted[-1]
    path = central_walk(series if drawn is None else drawn, fitted, years)
    if not draws:
        return path
    covariance = step_covariance(series, fitted)
    root = covariance_root(covariance if together else np.diag(np.diag(covariance)))
    noise = (rng.standard_normal((draws, ahead.max() + 1, len(series))) @ root).mT
    drift_error = noise[..., :1] / np.sqrt(span)
    walked = noise[..., 1:].cumsum(axis=-1)
    return path + drift_error * ahead + walked[..., ahead - 1]


def cohort_effects(
    fit: GapcFit, terms: Terms, years: Ints, draws: int = 0, rng: np.random.Generator | None = None
) -> Floats:
    """Return γ (…, Y, X) for each year and age, with the cohorts not yet seen as an AR(1).

    With no `draws`, those cohorts have their expected effects.
    """
    is_trending = fit.layout.spec.cohort_constraints == NO_MEAN
    differences = int(is_trending)
    fitted = np.diff(fit.terms.gamma, differences)
    mean = fitted.mean()
    before = fitted[:-1] - mean
    after = fitted[1:] - mean
    persistence = np.clip(before @ after / (before @ before or 1), -0.98, 0.98)
    innovation_sd = np.sqrt(np.mean((after - persistence * before) ** 2))

    knots = fit.layout.knots
    position = (years[:, None] - fit.layout.ages - knots[0]) / (knots[1] - knots[0])
    below = np.floor(position).astype(int).clip(min=0)
    gamma = list(terms.gamma.T)
    latest = np.diff(terms.gamma, differences)[..., -1]
    while len(gamma) < below.max() + 2:
        innovation = rng.normal(0, innovation_sd, draws) if draws and rng else 0
        latest = mean + persistence * (latest - mean) + innovation
        gamma.append(gamma[-1] + latest if is_trending else latest)
    at_knots = np.stack(np.broadcast_arrays(*gamma), axis=-1)
    from_below = at_knots[..., below] * (1 + below - position)
    from_above = at_knots[..., below + 1] * (position - below)
    return from_below + from_above
