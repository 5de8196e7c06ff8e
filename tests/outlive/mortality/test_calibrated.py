import numpy as np
import polars as pl
import pytest

from outlive import InputError
from outlive.arrays import axis, to_array
from outlive.engine.lattice import Lattice
from outlive.engine.transform import quantiles
from outlive.mortality.cause_model.bayes.posterior import quick_draws
from outlive.mortality.cause_model.mle import plan_search
from outlive.mortality.data.experience import by_chapter, select_experience
from outlive.mortality.forecasting.calibrated import Calibrated, calibrate, log_rates
from outlive.mortality.forecasting.layer import (
    COHORT_SPAN,
    PERSISTENCE,
    Component,
    Conditioned,
    Layer,
)
from outlive.mortality.forecasting.tables import LEVELS, given_draws, project_shares
from outlive.mortality.life_tables.life_table import central_tables, life_tables
from outlive.mortality.life_tables.population import project_population
from outlive.mortality.life_tables.single_ages import fit_single_ages
from outlive.mortality.life_tables.surface import Surface
from outlive.settings.keys import resolve

ONE = np.ones((1, 1))


def test_draws_have_the_mean_and_covariance_of_a_textbook_conditioning():
    """The joint covariance is written out here, from the model's recursions."""
    rng, years, ages = (
        np.random.default_rng(0),
        np.array([2000, 2001, 2002, 2004, 2005]),
        np.array([60, 65]),
    )
    shared = np.array([[1, 0.5], [0.5, 1]])
    kinds = ("slope", "level", "pace", "shock")
    components = [*(Component(k, k, shared, 1) for k in kinds), Component("c", "cohort", ONE, 1)]
    sds = np.array([0.01, 0.02, 0.015, 0.01, 0.03])
    values, noise = rng.normal(-4, 0.05, (5, 2)), np.tile(np.eye(2) * 1e-4, (5, 1, 1))
    layer = Layer(years, values, noise, components, 1e-9, ages, np.zeros(2, int))

    t = np.arange(1.0, 10)
    seen, line = np.isin(t + 1999, years).repeat(2), t - (years - 1999).mean()
    pace = (
        np.tril(np.ones((9, 9))) @ PERSISTENCE ** np.abs(t[:, None] - t) @ np.triu(np.ones((9, 9)))
    )
    born = (t[:, None] - ages).ravel()
    apart = np.abs(born[:, None] - born) * 3**0.5 / COHORT_SPAN
    in_time = (
        sds[0] ** 2 * np.outer(line, line)
        + sds[1] ** 2 * np.minimum.outer(t, t)
        + sds[2] ** 2 * pace
    )
    signal = np.kron(in_time, shared) + np.kron(np.ones((9, 9)), np.eye(2))
    signal += np.kron(np.outer(line, line), np.full((2, 2), 0.03**2))
    signal += sds[4] ** 2 * (1 + apart) * np.exp(-apart)
    observed = signal[np.ix_(seen, seen)] + np.kron(np.eye(5), sds[3] ** 2 * shared + noise[0])
    gain = signal[:, seen] @ np.linalg.inv(observed)
    mean = (gain @ (values - values.mean(axis=0)).ravel()).reshape(9, 2) + values.mean(axis=0)
    covariance = signal - gain @ signal[seen]

    found, every = Conditioned(layer, sds[None]), np.arange(2000, 2009)
    np.testing.assert_allclose(found.mean(every), mean, atol=1e-9)
    moves = found.draw(every, 200_000, rng)
    drawn = np.cov((moves.parameters + moves.trend).reshape(-1, 18).T)
    assert np.abs((drawn - covariance) / np.sqrt(np.outer(*[np.diag(covariance)] * 2))).max() < 0.02
    assert not moves.trend[:, :6].any()
    assert moves.trend[:, 6, 0].var() == pytest.approx(
        sds[1] ** 2 + sds[2] ** 2 * (1 - PERSISTENCE**2), rel=0.02
    )
    np.testing.assert_allclose(np.cov(moves.shock[:, 8].T), sds[3] ** 2 * shared, rtol=0.03)


def test_the_variances_posterior_equals_quadrature():
    rng, years = np.random.default_rng(1), np.arange(25)
    values = (rng.normal(0, 0.04, 25).cumsum() + rng.normal(0, 0.02, 25))[:, None]
    components = [Component(kind, kind, ONE, 0.02) for kind in ("level", "shock")]
    layer = Layer(years, values, np.full((25, 1, 1), 1e-5), components, 1e-9)
    logs = np.log(0.02) + np.linspace(-4, 3, 40)
    grid = np.stack(np.meshgrid(logs, logs), axis=-1).reshape(-1, 2)
    fixed = 1 + 0.03**2 * np.outer(years - 12, years - 12) + 1e-5 * np.eye(25)
    level, shock = np.exp(2 * grid.T)[..., None, None]
    matrices = fixed + level * np.minimum.outer(years + 1, years + 1) + shock * np.eye(25)
    centred = values - values.mean()
    costs = (
        np.linalg.slogdet(matrices)[1] + (centred.T @ np.linalg.solve(matrices, centred)).ravel()
    )
    costs += ((grid - np.log(0.02)) ** 2).sum(axis=1)
    weights = np.exp((costs.min() - costs) / 2)
    np.testing.assert_allclose(
        layer.calibrate().mean(axis=0), weights @ np.exp(grid) / weights.sum(), rtol=0.08
    )


def test_quantiles_given_a_draw_are_within_a_death_of_the_exact_ones():
    weights, sigma = np.array([0.2, 0.5, 0.3]), np.array([0.03, 0.15])
    for expected in (8.0, 300.0, 20_000.0):
        found = given_draws(np.full((1, 1, 1), expected), weights[None, None], sigma[None])
        lattice = Lattice(np.ones(1, int), expected * weights[:, None], np.append(0, sigma**2))
        np.testing.assert_allclose(np.ravel(found), quantiles(lattice, LEVELS), atol=1, rtol=0.001)


def surface_to(tables, last_year, **given):
    """The default model and single ages, with three causes to be quick, on data to that year."""
    windows = {"model.last_year": last_year, "life_table.last_year": last_year}
    settings = resolve(windows | {"model.causes": ["circulatory", "respiratory"]} | given)
    chapters, causes = (
        by_chapter(tables.deaths, tables.population, settings.model),
        settings.model.causes,
    )
    experience = chapters.merged(causes)
    draws = quick_draws(experience, plan_search(experience, 1 / 150), 300, np.random.default_rng(0))
    model = Calibrated(chapters, causes, last_year, 1 / 150, calibrate(experience, 1 / 150), draws)
    trends = fit_single_ages(tables.single_ages, settings.life_table, True)
    return Surface(trends, model, tables.population_by_age, settings), settings


def test_the_default_table_is_near_the_official_one(real):
    """ABS life tables for 2011–13, complete expectations at birth and at 65."""
    surface, settings = surface_to(real, 2013, **{"life_table.year": 1985})
    q = -np.expm1(-surface.hazards(np.arange(2012, 2133)))
    found = central_tables(q, np.array([2012]), 0).filter(pl.col("age").is_in([0, 65]))
    np.testing.assert_allclose(found["e_period"] + 0.5, [84.3, 22.1, 80.1, 19.2], atol=0.4)
    # Earlier hazards serve to measure experience, but no life table is given for them.
    with pytest.raises(InputError, match="starts in 1989"):
        life_tables(surface, settings)


def test_a_population_forecast_from_2006_comes_near_2016(real):
    surface, settings = surface_to(real, 2006, **{"forecast.horizon": 10, "forecast.migration": 1})
    closed = settings.model_copy(
        update={"forecast": settings.forecast.model_copy(update={"migration": 0})}
    )
    cells = [axis("year", [2016]), surface.projection.cells]
    actual = to_array(real.population, "population", cells)
    without, with_migration = (project_population(surface, each) for each in (closed, settings))
    errors = [
        np.abs(to_array(each, "population", cells) / actual - 1)
        for each in (without, with_migration)
    ]
    assert errors[1].max() < 0.04
    assert errors[1].mean() < errors[0].mean()

    # With no migration, a cohort's expected size is the product of its chances of survival.
    hazards, k = surface.hazards(np.arange(2006, 2017))[:, 1], np.arange(10)
    alive = [
        np.exp(-(hazards[k, age + k] + hazards[k + 1, age + k + 1]).sum() / 2)
        for age in range(50, 55)
    ]
    expected = surface.people(np.array([2006]))[0, 1, 50:55] @ alive
    mean, low, high = (
        without.filter(year=2016, sex="male", age_from=60).select("population", "q05", "q95").row(0)
    )
    assert low < mean < high
    assert mean == pytest.approx(expected, rel=3e-4)


def test_cause_shares_from_2006_hold_most_of_what_came(real):
    surface, settings = surface_to(real, 2006, **{"forecast.horizon": 10})
    shares = project_shares(surface.projection, settings)
    later = settings.model.model_copy(update={"first_year": 2007, "last_year": 2016})
    came = select_experience(real.deaths, real.population, later)
    seen = (came.deaths / came.totals[..., None]).ravel()
    assert 0.8 < ((shares["q05"] <= seen) & (shares["q95"] >= seen)).mean() < 0.98


def test_a_handful_of_deaths_gives_an_unbiased_level():
    years, rng = np.arange(25), np.random.default_rng(0)
    values, variances = log_rates(years, rng.poisson(0.4, (25, 2000)) * 1.0, np.ones((25, 2000)))
    assert np.exp(np.average(values, 0, 1 / variances)).mean() == pytest.approx(0.4, rel=0.03)
