"""The mortality basis that a run would reach, and a book's value on it, with the library alone."""

from copy import copy
from types import SimpleNamespace

import numpy as np
import polars as pl

from outlive.mortality.cause_model.likelihood import as_vector, with_vector
from outlive.mortality.cause_model.moments import match_moments
from outlive.mortality.data.comparability import restate
from outlive.mortality.data.later_deaths import select_later_deaths
from outlive.mortality.forecasting.coding_changes import select_coding_changes
from outlive.mortality.forecasting.history import select_history
from outlive.mortality.forecasting.shock_years import passing_years
from outlive.mortality.forecasting.young_bands import YoungBands, calibrate_older, project_older
from outlive.mortality.life_tables.single_ages import fit_single_ages
from outlive.mortality.life_tables.surface import AGES, Surface
from outlive.sample.examples import example_book
from outlive.settings.keys import resolve


def up_to(tables, last_year):
    """The tables of `tables_of`, as they stood when the deaths ended in this year."""
    earlier = copy(tables)
    earlier.deaths = tables.deaths.filter(pl.col("year") <= last_year)
    earlier.single_ages = tables.single_ages.filter(pl.col("year") <= last_year)
    return earlier


def scaled(tables, factors):
    """The tables with the deaths of each year in `factors` multiplied by its factor."""
    factor = pl.col("year").replace_strict(factors, default=1.0, return_dtype=pl.Float64)
    changed = copy(tables)
    changed.deaths = tables.deaths.with_columns(pl.col("deaths", "deaths_adjusted") * factor)
    changed.single_ages = tables.single_ages.with_columns(pl.col("deaths") * factor)
    return changed


def recoded(tables, values=None):
    """The tables with `shock_years` and `coding_changes`, and the deaths restated as in a run."""
    settings = resolve(values or {})
    changed = copy(tables)
    history = select_history(tables.deaths, tables.population, settings.model)
    changed.shock_years = history.shock_years
    changed.coding_changes = select_coding_changes(
        tables.deaths, tables.population, history.shock_years, settings
    )
    changed.deaths = restate(tables.deaths, changed.coding_changes)
    return changed


def basis_of(tables, values=None, pooled_pace=None):
    """The central basis under these settings. The moments' estimate stands in for the posterior."""
    settings = resolve(values or {})
    model = settings.model
    later = select_later_deaths(tables.deaths, tables.single_ages, settings)
    judged = getattr(tables, "shock_years", None)
    history = select_history(tables.deaths, tables.population, model, later, judged)
    experience = history.chapters.merged(model.causes)
    eta = model.fixed_trend_reduction
    estimate = match_moments(experience, eta)
    draws = with_vector(estimate, as_vector(estimate)[None].repeat(2, axis=0))
    older = project_older(history, model, calibrate_older(history, model), draws, pooled_pace)
    projection = YoungBands(older, history, eta).projection()
    shocks = passing_years(history.shock_years, model.shocks)
    parameters = fit_single_ages(
        tables.single_ages, settings.life_table, True, model.exclude_years, shocks
    )
    surface = Surface(parameters, projection, tables.population_by_age, settings)
    return SimpleNamespace(history=history, projection=projection, surface=surface)


def liability(tables, year, values=None):
    """The example book's annuities in arrears at 3%, on 1 January of the year."""
    surface = basis_of(tables, {"valuation.year": year} | (values or {})).surface
    book = pl.read_csv(example_book("annuitants", 4).content)
    hazards = surface.hazards(year + np.arange(62))
    sexes = surface.sexes["sex"].to_list()
    total = 0.0
    for sex, age, amount in book.group_by("sex", "age").agg(pl.sum("annual_payment")).rows():
        t = np.arange(len(AGES) - age)
        alive = np.exp(-np.cumsum(hazards[t, sexes.index(sex), age + t]))
        total += amount * alive @ 1.03 ** -(t + 1.0)
    return total
