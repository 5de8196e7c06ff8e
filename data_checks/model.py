"""Checks on the fitted models."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import polars as pl

from data_checks.check import Check, Offences, check
from data_checks.suites import describe
from outlive.arrays import axis, to_array
from outlive.mortality.cause_model.bayes.posterior import MOST_R_HAT
from outlive.mortality.cause_model.factors import has_drifted, recent_mean
from outlive.mortality.cause_model.validation.residuals import MEANINGS
from outlive.mortality.forecasting.models import MODELS
from outlive.mortality.life_tables.coherence import RISES_FROM
from outlive.settings.sections import ReadsForecast, ReadsLifeTable, ReadsMcmc, ReadsValuation
from resources.inputs import arguments, inputs_of
from warehouse.tables import forecasts, loss, mortality

_MORE_DRAWS = (
    "Raise mcmc.most_draws. Or fit more years, raise model.min_age, or merge rare causes with "
    "model.causes."
)
# Three times the share that a right model fails, as neighbouring tests share their data.
_MOST_REJECTED = 0.15
# Publication alone puts a valuation up to so many years after its data.
_USUAL_LAG = 3


def _unconverged(parameters: pl.DataFrame, ess: float, r_hat: float) -> Offences:
    sampled = parameters.filter(method="mcmc")
    if not sampled["ess"].count():
        return Offences(["the chains did not move"], 1)
    poor = sampled.filter((pl.col("ess") < ess) | (pl.col("r_hat") > r_hat)).sort("ess")
    where = pl.concat_str("name", "sex", "age_from", "cause", separator=", ", ignore_nulls=True)
    fault = "{where}: effective sample size {ess:.0f}, R-hat {r_hat:.3f}"
    return describe(poor.select("ess", "r_hat", where=where), fault)


def _thesis_is_in_use(settings: ReadsForecast) -> bool:
    return settings.forecast.model == "thesis"


def _of_the_thesis_model(declared: Check) -> Check:
    """Return a check that passes, with a note of what it saw, unless the thesis model is in use."""
    inputs = inputs_of(_thesis_is_in_use)

    def find(frames: dict[str, pl.DataFrame]) -> Offences:
        offences = declared.find(frames)
        if _thesis_is_in_use(**arguments(_thesis_is_in_use, frames, inputs)):
            return offences
        return offences.excused("This bears only on the thesis model, which is not in use")

    return replace(declared, reads=[*declared.reads, *inputs], find=find)


class _TableYearSettings(ReadsLifeTable, ReadsValuation, ReadsForecast, Protocol):
    """The settings that say which years are fitted and which is valued."""


@check(mortality.PARAMETERS, _MORE_DRAWS)
def chains_have_converged(parameters: pl.DataFrame) -> Offences:
    """Every parameter has an effective sample size of 100, and an R-hat of at most 1.05."""
    return _unconverged(parameters, ess=100, r_hat=1.05)


@check(
    mortality.PARAMETERS,
    f"The posterior's tails are rough. {_MORE_DRAWS}",
    blocking=False,
)
def chains_meet_their_targets(settings: ReadsMcmc, parameters: pl.DataFrame) -> Offences:
    """Every parameter has mcmc.effective_draws, and an R-hat of at most 1.01."""
    return _unconverged(parameters, settings.mcmc.effective_draws, MOST_R_HAT)


@check(
    mortality.PARAMETERS,
    "Such a cause gets no weight, or no trend, there. Raise model.min_age, or fit more years.",
    blocking=False,
)
def trends_are_estimable(parameters: pl.DataFrame) -> Offences:
    """Each band has enough deaths, from each cause, to estimate a trend."""
    slopes = (pl.col("name") == "beta") | (pl.col("name") == "v") & (pl.col("cause") != "other")
    mle = parameters.filter(slopes, method="mle")
    has_no_error = pl.col("sd").is_null()
    # Weights are relative to other, so where that has no deaths none of them has an error.
    is_relative = (pl.col("name") == "v") & has_no_error.all().over("name", "sex", "age_from")
    held = mle.filter(has_no_error, ~is_relative)
    return describe(held.with_columns(pl.col("cause").fill_null("all")), "too few deaths")


@_of_the_thesis_model
@check(
    mortality.FACTOR_REALISATIONS,
    "Such a factor carries part of its cause's trend, so do not project those parameters. The "
    "calibrated model is not affected. model.trend_reduction=estimate may cure it.",
    blocking=False,
)
def factors_stay_near_one(factor_realisations: pl.DataFrame, model_fit: pl.DataFrame) -> Offences:
    """Over the last five years fitted, each cause's factor averages between 0.83 and 1.2."""
    if factor_realisations.is_empty():
        return Offences()
    in_use = model_fit.filter("in_use")["method"].item()
    years, causes = (factor_realisations[name].unique().sort() for name in ("year", "cause"))
    lines = []
    for method in dict.fromkeys(["mcmc", in_use]):
        rows = factor_realisations.filter(method=method)
        factors = to_array(rows, "factor", [axis("year", years), axis("cause", causes)])
        status = (
            "which the thesis model uses"
            if method == in_use
            else f"so the thesis model uses {in_use}"
        )
        lines += [
            f"{causes[int(k)]}: it averages {recent_mean(factors)[k]:.2f} by {method}, {status}"
            for k in np.flatnonzero(has_drifted(factors))
        ]
    return Offences(lines, len(lines))


def _validation_check(name: str, test: str, assertion: str, most: float = _MOST_REJECTED) -> Check:
    def find(frames: dict[str, pl.DataFrame]) -> Offences:
        poor = frames["validation"].filter(1 - pl.col("accepted") > most + 1e-9, test=test)
        return describe(poor, "{accepted:.1%} of {tests:,} tests accept it; see validation_tests")

    return Check(
        mortality.VALIDATION,
        name,
        assertion,
        MEANINGS[test],
        blocking=False,
        reads=["validation"],
        find=find,
    )


_MOSTLY = "by at least 85% of the tests at the 5% level."
_VALIDATION = (
    _validation_check(
        "covariances_fit",
        "cross_covariance",
        f"Age bands covary as their cause's factor implies, {_MOSTLY}",
    ),
    _validation_check(
        "causes_are_independent", "independence", f"Different causes are uncorrelated, {_MOSTLY}"
    ),
    _validation_check(
        "years_are_independent",
        "serial_correlation",
        f"Residuals have no serial correlation (Breusch–Godfrey), {_MOSTLY}",
    ),
    _validation_check(
        "factors_look_gamma",
        "gamma_fit",
        "Each factor passes the Kolmogorov–Smirnov test of its gamma law.",
        most=0,
    ),
)


@check(
    forecasts.FORECAST,
    "It needs more age bands, years or deaths. Fit more, or choose another forecast.model.",
    blocking=False,
)
def every_model_is_forecast(settings: ReadsForecast, forecast: pl.DataFrame) -> Offences:
    """The model in use is forecast, as is each model for comparison that can be fitted."""
    lines = [f"{name} cannot be fitted" for name in MODELS if name not in forecast["model"]]
    offences = Offences(lines, len(lines))
    if settings.forecast.model in forecast["model"]:
        return offences.excused("No result rests on those that are left out")
    return offences


@check(
    loss.VALUATION_BASIS,
    "The years between are forecast, not observed, and a trend is a poor guide so far from its "
    "data. Add later deaths: a file of deaths from all causes is enough, except under thesis.",
    blocking=False,
)
def life_table_is_near_its_data(
    settings: _TableYearSettings,
    valuation_basis: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    model_fit: pl.DataFrame,
    later_deaths: pl.DataFrame,
) -> Offences:
    """The valuation is at most three years after the deaths end, and the life table is used no
    further from its years than a third of their number."""
    first, last = life_table_parameters.select("first_year", "last_year").row(0)
    valued = valuation_basis["valuation_year"][0]
    is_by_single_age = settings.valuation.rates == "life_table"
    used = {settings.life_table.year or valued}
    if is_by_single_age:
        used.add(valued)
    data_end = max([model_fit["last_year"][0], *later_deaths["year"]])
    if _thesis_is_in_use(settings) and is_by_single_age:
        data_end = last

    lines = []
    if valued - data_end > _USUAL_LAG:
        used.discard(valued)
        lines.append(
            f"the deaths that are fitted end in {data_end}, and the valuation is of {valued}, "
            f"{valued - data_end} years later"
        )
    reach = (last - first + 1) / 3
    far = [year for year in sorted(used) if max(first - year, year - last) > reach]
    lines += [f"the life table is fitted to {first}–{last}, and used for {year}" for year in far]
    return Offences(lines, len(lines))


class _CoherenceSettings(ReadsLifeTable, ReadsForecast, Protocol):
    """The settings that say which model makes the life table, and how it is closed."""


@check(
    forecasts.LIFE_TABLE,
    "Do not rely on the table at those ages. Check their deaths and population.",
    blocking=False,
)
def life_table_is_coherent(
    settings: _CoherenceSettings,
    life_table: pl.DataFrame,
    life_table_parameters: pl.DataFrame,
    model_fit: pl.DataFrame,
    later_deaths: pl.DataFrame,
) -> Offences:
    """In each year projected, q rises with age from 30, and men's is never below women's."""
    data_end = max([model_fit["last_year"][0], *later_deaths["year"]])
    q = pl.col("q")
    rows = life_table.filter(pl.col("year") > data_end).sort("year", "sex", "age")
    rows = rows.select(
        *("year", "sex", "age", "q"),
        younger=q.shift().over("year", "sex"),
        female=q.filter(pl.col("sex") == "female").first().over("year", "age"),
    )
    falling = rows.filter(pl.col("age") > RISES_FROM, q <= pl.col("younger"))
    if settings.life_table.closure == "flat":
        falling = falling.filter(pl.col("age") <= life_table_parameters["age"].max())
    crossed = rows.filter(q < pl.col("female"))
    offences = describe(falling, "q is {q:.4g}, and {younger:.4g} a year younger")
    offences += describe(crossed, "q is {q:.4g}, and {female:.4g} for women")
    if _thesis_is_in_use(settings):
        return offences.excused("The thesis model keeps each age's own trend")
    return offences


CHECKS = (
    chains_have_converged,
    chains_meet_their_targets,
    trends_are_estimable,
    factors_stay_near_one,
    *map(_of_the_thesis_model, _VALIDATION),
    every_model_is_forecast,
    life_table_is_near_its_data,
    life_table_is_coherent,
)
