"""The mortality that each policy is valued on."""

from collections.abc import Sequence
from datetime import date
from typing import Protocol

import polars as pl

from outlive.dates import year_gone
from outlive.errors import InputError
from outlive.names import OLDEST_AGE, SEXES
from outlive.portfolio.ages import FIRST_LIFE, SPOUSE, with_ages
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.in_force import in_force, refuse_policies
from outlive.portfolio.own_tables import OwnTables
from outlive.portfolio.ratings import (
    curve_for,
    fade_in_q,
    first_select_factors,
    select_table,
    with_loadings,
)
from outlive.settings.sections import ReadsExposure, ReadsForecast, ReadsValuation


class YearSettings(ReadsValuation, ReadsForecast, Protocol):
    """The settings that decide the valuation date, and whether the forecasts reach it."""


class BasisSettings(YearSettings, ReadsExposure, Protocol):
    """The settings that the valuation basis reads."""


def valuation_date(model_fit: pl.DataFrame, settings: YearSettings) -> date:
    """Return the valuation date that is set, or else the day after the cause model's years."""
    first_year, last_year = model_fit.select("first_year", "last_year").row(0)
    last_forecast = last_year + settings.forecast.horizon
    valuation = settings.valuation
    day = valuation.chosen_date or date(last_year + 1, 1, 1)
    if not date(first_year, 1, 1) <= day <= date(last_forecast, 1, 1):
        setting = f"valuation.date is {day}" if valuation.date else f"valuation.year is {day.year}"
        raise InputError(
            f"{setting}, but the cause model covers {first_year}–{last_forecast}. The twelve "
            "months from the valuation date must lie in those years. Choose another, or change "
            "model.first_year or forecast.horizon."
        )
    return day


def valuation_year(model_fit: pl.DataFrame, settings: YearSettings) -> int:
    """Return the year of the valuation date."""
    return valuation_date(model_fit, settings).year


def date_of(basis: pl.DataFrame) -> date:
    """Return the valuation date of a basis. One that has only a year is at its 1 January."""
    row = basis.row(0, named=True)
    return row.get("valuation_date") or date(row["valuation_year"], 1, 1)


def probabilities_by_age(
    life_table: pl.DataFrame,
    cause_weights: pl.DataFrame,
    model_fit: pl.DataFrame,
    level: float,
    settings: BasisSettings,
    fitted: FittedBasis | None = None,
) -> pl.DataFrame:
    """Return the age band and q of each sex and age that has cause weights.

    q is for the twelve months from the valuation date, in which each calendar year's hazard acts
    for its share. The `fitted` curve multiplies the hazard, and `level` and the margins q.
    """
    day = valuation_date(model_fit, settings)
    gone = year_gone(day)
    basis = _in_calendar_year(life_table, cause_weights, day.year, settings)
    if gone:
        next_year = _in_calendar_year(life_table, cause_weights, day.year + 1, settings)
        survival = (1 - pl.col("q")) ** (1 - gone) * (1 - next_year["q"]) ** gone
        basis = basis.with_columns(q=1 - survival)
    if fitted:
        sexes = basis["sex"].unique().sort()
        sex = sexes.search_sorted(basis["sex"]).to_numpy()
        factors = curve_for(fitted, sexes.to_list())[sex, basis["age"].to_numpy()]
        basis = basis.with_columns(
            q=1 - (1 - pl.col("q").clip(upper_bound=1)) ** pl.Series(factors)
        )
    years_ahead = max(day.year + gone - model_fit["last_year"][0], 0)
    scale = level * settings.valuation.scale(years_ahead)
    return basis.with_columns(
        q=(pl.col("q") * scale).clip(upper_bound=1), valuation_year=day.year, valuation_date=day
    )


def _in_calendar_year(
    life_table: pl.DataFrame, cause_weights: pl.DataFrame, year: int, settings: BasisSettings
) -> pl.DataFrame:
    """Return the population's q in one year, and the age band, by age and sex."""
    bands = (
        cause_weights.filter(year=year)
        .group_by("sex", "age_from")
        .agg(pl.col("rate").sort().sum())
        .sort("age_from")
    )
    basis = (
        life_table.filter(year=year)
        .select("sex", "age", "q")
        .sort("age", "sex")
        .join_asof(bands, left_on="age", right_on="age_from", by="sex", check_sortedness=False)
        .drop_nulls("age_from")
    )
    if settings.valuation.rates == "band":
        rate = pl.col("rate")
        basis = basis.with_columns(
            q=rate / (1 + rate / 2) if settings.exposure == "initial" else rate
        )
    return basis.drop("rate")


def rate_policies(
    portfolio: pl.DataFrame,
    basis: pl.DataFrame,
    causes: Sequence[str],
    fitted: FittedBasis | None = None,
    own_tables: OwnTables | None = None,
) -> pl.DataFrame:
    """Return each policy in force, with its lives' ages, age bands and probabilities of death.

    `basis` is from `probabilities_by_age`, and `causes` are those that the deaths have.
    """
    policies = _without_idle_spouses(in_force(portfolio, date_of(basis)))
    for life in (FIRST_LIFE, SPOUSE):
        policies = _with_mortality(policies, life, basis)
    policies = with_loadings(policies, fitted)
    if fitted:
        policies = _loaded(policies, basis, fitted)
    select = select_table(own_tables or OwnTables(), SEXES)
    if select is not None:
        factors = pl.Series(first_select_factors(policies, SEXES, select))
        policies = policies.with_columns(pl.col("q") * factors)
    spelling = {cause.lower(): cause for cause in causes}
    benefit_cause = (
        pl.col("benefit_cause").str.to_lowercase().replace_strict(spelling, default=None)
    )
    refuse_policies(
        policies.filter(pl.col("benefit_cause").is_not_null() & benefit_cause.is_null()),
        "whose benefit_cause is not a cause of the deaths",
        f"Use one of {', '.join(causes)}.",
    )
    policies = policies.with_columns(
        q=pl.col("q") * pl.col("mortality_multiplier"),
        benefit_cause=benefit_cause,
        valuation_year=date_of(basis).year,
    )
    refuse_policies(
        policies.filter(pl.max_horizontal("q", "spouse_q") >= 1),
        "whose probability of death reaches 1",
        "Lower their mortality_multiplier, or valuation.level_margin.",
    )
    return policies


def _without_idle_spouses(policies: pl.DataFrame) -> pl.DataFrame:
    """Blank each spouse on whose life no payment depends."""
    has_spouse = (pl.col("reversion") > 0) | pl.col("joint_life").is_not_null()
    of_spouse = pl.col("spouse_sex", "spouse_age", "spouse_date_of_birth")
    return policies.with_columns(pl.when(has_spouse).then(of_spouse).name.keep())


def _with_mortality(policies: pl.DataFrame, life: str, basis: pl.DataFrame) -> pl.DataFrame:
    """Give a life its ages, its band, and a q that is linear between the whole ages either side."""
    day = date_of(basis)
    youngest = basis["age"].to_numpy().min()
    policies = with_ages(policies, life, day, youngest)
    sex = pl.col(f"{life}sex")
    age = pl.col(f"{life}age")
    subject = "whose spouses are" if life == SPOUSE else "that are"
    refuse_policies(
        policies.filter(age.is_not_null(), ~sex.is_in(basis["sex"].implode())),
        f"{subject} not {basis['sex'][0]}, as all the deaths are",
        "Take them out, or use deaths and population of both sexes.",
    )
    refuse_policies(
        policies.filter(~age.is_between(youngest, OLDEST_AGE)),
        f"{subject} outside the model's ages in {day.year}, {youngest} to {OLDEST_AGE}",
        "Correct the ages. Younger lives need deaths and population at their ages, and under "
        "forecast.model = thesis, a lower model.min_age too.",
        detail=pl.format("aged {}", age),
    )
    return policies.with_columns(
        _at_exact_age(policies, life, basis, "q").alias(f"{life}q"),
        _at_age(policies, life, basis, "age_from", age).alias(f"{life}age_from"),
    )


def _loaded(policies: pl.DataFrame, basis: pl.DataFrame, fitted: FittedBasis) -> pl.DataFrame:
    """Apply each policy's loading to the q of both its lives."""
    fade = fade_in_q(fitted.fade[basis["age"].to_numpy()], basis["q"].to_numpy())
    basis = basis.with_columns(fade=fade)
    return policies.with_columns(
        pl.col(f"{life}q")
        * (pl.col("loading") * _at_exact_age(policies, life, basis, "fade")).exp()
        for life in (FIRST_LIFE, SPOUSE)
    )


def _at_exact_age(policies: pl.DataFrame, life: str, basis: pl.DataFrame, name: str) -> pl.Expr:
    """Return a column of the basis for a life, linear between the whole ages either side."""
    exact_age = pl.col(f"{life}exact_age")
    younger = _at_age(policies, life, basis, name, exact_age.floor())
    older = _at_age(policies, life, basis, name, exact_age.ceil())
    return exact_age % 1 * (older - younger) + younger


def _at_age(
    policies: pl.DataFrame, life: str, basis: pl.DataFrame, name: str, whole_age: pl.Expr
) -> pl.Series:
    lives = policies.select(sex=f"{life}sex", age=whole_age.cast(basis["age"].dtype))
    return lives.join(basis, on=["sex", "age"], how="left", maintain_order="left")[name]
