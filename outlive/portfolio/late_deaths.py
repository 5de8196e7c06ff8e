"""The pattern in which a book's deaths are notified, and the reserve for those to come."""

from typing import Any

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.names import PRODUCTS
from outlive.portfolio.curves import discount_factors, forces
from outlive.portfolio.reporting_delays import ENOUGH_DEATHS, MONTHS, DelayFit, StudyPeriods

QUANTILES = {"q05": 0.05, "q75": 0.75, "q95": 0.95, "q995": 0.995}
_TRIALS = 20_000
_FEWEST_PERIODS = 3
_SLIGHT_TAIL = 0.02
_ESTIMATES = ("unreported", "reserve", *QUANTILES, "dispersion")


def fit_pattern(notifications: pl.DataFrame, experience_study: pl.DataFrame) -> pl.DataFrame | None:
    """Return the share of deaths notified by each delay, or None if the records cannot tell."""
    if notifications.is_empty():
        return None
    periods = StudyPeriods.suited_to(notifications, experience_study.row(0, named=True))
    fit = _fit(notifications.with_columns(amount=1.0), periods)
    if _obstacle(fit):
        return None
    delays = np.arange(len(periods.days))
    pattern = pl.DataFrame(
        {
            "delay": delays,
            "period": periods.name,
            "share_by_delay": fit.shares.take(delays, mode="clip"),
            "first_day": periods.studied[1:],
            "last_day": periods.studied[:-1] - np.timedelta64(1, "D"),
            "reported": fit.reported,
        }
    )
    is_studied = pl.col("first_day") <= pl.col("last_day")
    return pattern.with_columns(
        pl.when(is_studied).then(pl.col("first_day", "last_day", "reported"))
    )


def estimate_unreported(
    notifications: pl.DataFrame,
    experience_study: pl.DataFrame,
    yield_curve: pl.DataFrame,
    seed: int,
) -> pl.DataFrame | None:
    """Return the deaths, sums insured and annuities not yet notified, or None with no dates."""
    if notifications.is_empty():
        return None
    study = experience_study.row(0, named=True)
    periods = StudyPeriods.suited_to(notifications, study)
    with_amounts = notifications.filter(pl.col("amount") > 0)
    measures = {
        "deaths": notifications.with_columns(amount=1.0),
        "sums_insured": with_amounts.filter(pl.col("product").is_in(["life", "endowment"])),
        "annuities": with_amounts.filter(product="annuity"),
    }
    rng = np.random.default_rng(seed)
    rows = []
    for measure, deaths in measures.items():
        if deaths.is_empty():
            continue
        fit = _fit(deaths, periods)
        obstacle = _obstacle(fit)
        notes = [obstacle] if obstacle else _limits(fit, study)
        if measure == "deaths":
            notes += _without_amounts(notifications)
        row = {
            "measure": measure,
            "extract_date": study["extract_date"],
            "notified": fit.amounts.sum(),
            "note": " ".join(notes) or None,
        }
        row |= dict.fromkeys(_ESTIMATES)
        if not obstacle:
            row |= _estimates(fit, measure, yield_curve, rng)
        rows.append(row)
    return pl.DataFrame(rows)


def _fit(deaths: pl.DataFrame, periods: StudyPeriods) -> DelayFit:
    # Sorting makes the last digits independent of the order of the rows.
    deaths = deaths.sort("date_of_death", "date_notified", "amount")
    died = periods.of(deaths["date_of_death"])
    delays = died - periods.of(deaths["date_notified"])
    return DelayFit(periods, died, delays, deaths["amount"].cast(pl.Float64).to_numpy())


def _obstacle(fit: DelayFit) -> str | None:
    """Say why the delays cannot be estimated, if they cannot."""
    is_whole = fit.periods.is_whole
    periods = f"whole {fit.periods.name}s"
    if is_whole.sum() < _FEWEST_PERIODS:
        return (
            f"No estimate: it needs {_FEWEST_PERIODS} {periods} of deaths, and the study has "
            f"{is_whole.sum()}."
        )
    deaths = is_whole[fit.died].sum()
    if deaths < ENOUGH_DEATHS:
        return f"No estimate: it needs {ENOUGH_DEATHS} deaths in {periods}, and has {deaths}."
    if (fit.reported[fit.died] == 0).any():
        return "No estimate: recent deaths were notified sooner than any earlier one."
    return None


def _limits(fit: DelayFit, study: dict[str, Any]) -> list[str]:
    """Say what the estimate leaves out."""
    notes = []
    halfway = np.flatnonzero(fit.periods.is_whole)[-1] // 2
    if fit.shares.take(halfway, mode="clip") < 1 - _SLIGHT_TAIL:
        notes.append("Delays are long for this study. Any longer than it are missed.")
    if study["end_date"] < study["extract_date"]:
        notes.append(f"Deaths after the study's end, {study['end_date']}, are not counted.")
    return notes


def _without_amounts(notifications: pl.DataFrame) -> list[str]:
    """Say how many deaths are in the count alone."""
    is_priced = pl.col("amount").is_not_null() & pl.col("product").is_in(PRODUCTS)
    unpriced = len(notifications) - len(notifications.filter(is_priced))
    if not unpriced:
        return []
    return [
        f"The amounts leave out {unpriced:,} of the deaths, which have none, or whose product is "
        "not annuity, life or endowment. files.values.product can say which it is."
    ]


def _estimates(
    fit: DelayFit, measure: str, yield_curve: pl.DataFrame, rng: np.random.Generator
) -> dict[str, float]:
    """Return the mean and quantiles of what is to be notified. Only sums insured are discounted."""
    unreported = float(fit.unreported.sum())
    estimates = {"unreported": unreported, "dispersion": fit.dispersion}
    outcomes = fit.simulate(_TRIALS, rng)
    if measure == "deaths":
        outcomes = outcomes.round()
    if measure == "sums_insured":
        emergence = fit.emergence
        paid_at = (np.arange(len(emergence)) + 0.5) * MONTHS[fit.periods.name] / 12
        estimates["reserve"] = float(emergence @ _discount(yield_curve, paid_at))
        if unreported:
            outcomes = outcomes * estimates["reserve"] / unreported
    quantiles = np.quantile(outcomes, list(QUANTILES.values()), method="inverted_cdf")
    return estimates | dict(zip(QUANTILES, quantiles.tolist(), strict=True))


def _discount(yield_curve: pl.DataFrame, times: Floats) -> Floats:
    """Return the discount factors at these times, at a constant force within each year."""
    years = int(times.max()) + 1
    factors = discount_factors(forces(yield_curve["term"], yield_curve["rate"], years))
    return np.exp(np.interp(times, np.arange(years + 1), np.log(factors)))
