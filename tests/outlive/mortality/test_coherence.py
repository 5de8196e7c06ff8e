"""Projected tables keep the ages and the sexes in order, and give each cohort's survival."""

from copy import copy

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special

from outlive.arrays import axis, to_array
from outlive.mortality.life_tables.coherence import LEAST_RISE, coherent
from outlive.mortality.life_tables.life_table import central_tables, life_tables
from outlive.mortality.life_tables.surface import AGES, Surface, close, trend_probabilities
from outlive.names import SEXES
from outlive.settings.keys import resolve
from tests.basis import basis_of

EVERY_AGE = {"model.min_age": 0, "model.first_year": 2002, "model.causes": ["external"]}
YEARS = np.arange(2002, 2170)
LAST_FITTED = 2016
GOMPERTZ = np.array([[2e-5], [3e-5]]) * np.exp(0.1 * AGES[:95])


@pytest.fixture(scope="module")
def surface(sample):
    return basis_of(sample, EVERY_AGE).surface


def disturbed(surface, seed, values=None):
    """The surface with random trends added to its single ages and to its bands."""
    rng = np.random.default_rng(seed)
    parameters = surface._parameters
    noise = rng.normal(0, 0.004, len(parameters))
    parameters = parameters.with_columns(pl.col("beta") + noise)
    projection = copy(surface.projection)
    paces = rng.normal(0, 0.008, len(projection.cells))

    def rates(years):
        ahead = (years - LAST_FITTED).clip(0, 100)
        return surface.projection.rates(years) * np.exp(np.outer(ahead, paces))

    projection.rates = rates
    return Surface(parameters, projection, surface._population, resolve(values or {}))


def is_coherent(hazards):
    return (np.diff(hazards[..., 30:]) > 0).all() and (hazards[:, 1] >= hazards[:, 0]).all()


def test_the_guard_leaves_a_coherent_table_alone():
    found = coherent(GOMPERTZ[None], np.ones((2, 95)), range(30, 95), 50)
    np.testing.assert_allclose(found[0], GOMPERTZ, rtol=1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_the_guard_orders_any_table_and_is_continuous(seed):
    rng = np.random.default_rng(seed)
    hazards = GOMPERTZ * rng.lognormal(0, 0.5, (40, 2, 95))
    people = rng.uniform(1, 1000, (2, 95))

    def guard(hazards):
        return coherent(hazards, people, range(30, 95), 50)

    found = guard(hazards)
    assert is_coherent(found)
    np.testing.assert_allclose(guard(found), found, rtol=1e-12)
    nudged = hazards * (1 + rng.uniform(-1e-6, 1e-6, hazards.shape))
    np.testing.assert_allclose(guard(nudged), found, rtol=1.001e-6)
    heavy_youth = hazards * np.where(AGES[:95] < 50, 20, 1)
    assert is_coherent(guard(heavy_youth))
    np.testing.assert_array_equal(guard(heavy_youth)[..., 50:], found[..., 50:])


def test_the_guard_is_the_nearest_rising_table_and_keeps_its_deaths():
    rng = np.random.default_rng(0)
    hazards = GOMPERTZ[0] * rng.lognormal(0, 0.3, 95)
    people = rng.uniform(1, 1000, 95)
    found = coherent(hazards[None, None], people[None], range(30, 95), 30)[0, 0]
    assert found @ people == pytest.approx(hazards @ people, rel=1e-12)
    # A rising table is the least rise, times a sum of steps that are not negative.
    ramp = (1 + LEAST_RISE) ** AGES[30:95]
    design = ramp[:, None] * np.tri(65)
    root_weights = np.sqrt(people[30:] / ramp)
    steps, _ = optimize.nnls(root_weights[:, None] * design, root_weights * hazards[30:])
    np.testing.assert_allclose(found[30:], design @ steps, rtol=1e-7)


def test_the_closures_slopes_give_way_only_where_the_sexes_would_cross():
    lines = np.array([[[0.14], [0.11]], [[0.12], [0.115]]]) * (AGES - 94) + [[-1.4], [-1.1]]
    hazards = special.expit(lines)
    assert not is_coherent(close(hazards, 95)[:1])
    paired = close(hazards, 95, coherently=True)
    assert is_coherent(paired)
    np.testing.assert_allclose(special.logit(paired).mean(axis=1), lines.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(paired[1], hazards[1])


@pytest.mark.parametrize("seed", range(4))
def test_any_trends_give_coherent_tables_with_no_jump(surface, seed):
    wild = disturbed(surface, seed)
    hazards = wild.hazards(YEARS)
    assert not is_coherent(wild._matched(wild._shape(YEARS), YEARS)[..., :95])
    assert is_coherent(hazards[YEARS >= LAST_FITTED])
    assert np.abs(np.diff(np.log(hazards), axis=0)).max() < 0.12
    some = np.array([2100, 2010, 2017])
    np.testing.assert_allclose(wild.hazards(some), hazards[some - YEARS[0]], rtol=1e-10)


def test_a_flat_closure_stays_flat(surface):
    flat = disturbed(surface, 0, {"life_table.closure": "flat"})
    hazards = flat.hazards(YEARS[YEARS >= LAST_FITTED])
    open_age = flat._parameters["age"].max()
    assert is_coherent(hazards[..., : open_age + 1])
    np.testing.assert_allclose(hazards[..., open_age:] / hazards[..., [open_age]], 1)


def test_early_years_keep_a_crossing_that_their_deaths_show(surface):
    parameters = surface._parameters.with_columns(
        pl.col("alpha") + 3 * ((pl.col("sex") == "female") & (pl.col("age") == 22))
    )
    hazards = Surface(parameters, surface.projection, surface._population, resolve({})).hazards(
        np.arange(2002, 2020)
    )
    excess = hazards[:, 0, 22] / hazards[:, 1, 22]
    assert excess[:5].min() > 1.2
    assert (np.diff(excess[4:15]) < 0).all()
    assert (excess[14:] == 1).all()


def test_a_model_that_does_not_drift_is_not_guarded(surface):
    fixed = disturbed(surface, 0)
    fixed.projection.drifts = False
    trends = -np.log1p(-trend_probabilities(fixed._parameters, YEARS))
    np.testing.assert_array_equal(fixed.hazards(YEARS), close(trends, 95))


def test_australia_is_coherent_for_a_century_and_a_half(real):
    surface = basis_of(real, {"model.min_age": 0, "valuation.year": 2020}).surface
    assert is_coherent(surface.hazards(np.arange(2019, 2170)))


@pytest.mark.parametrize("milestone", [90, 100])
def test_survival_is_the_product_along_the_diagonal(milestone):
    q = np.random.default_rng(0).uniform(0, 0.05, (123, 2, 121))
    table = central_tables(q, np.arange(3), 0.03).select(
        "year", "sex", "age", f"survival_{milestone}"
    )
    for year, sex, age, survival in table.iter_rows():
        t = np.arange(milestone - age)
        product = np.prod(1 - q[year + t, SEXES.index(sex), age + t])
        assert survival == (pytest.approx(product) if age < milestone else None)


def test_survival_and_its_band_agree_with_simulated_lives(surface):
    table = life_tables(surface, resolve({"forecast.horizon": 1}))
    rng = np.random.default_rng(1)
    years = 2017 + np.arange(35)
    central = surface.hazards(years)[np.arange(35), :, 65 + np.arange(35)]
    drawn = surface.projection.draw_moves(years, 4000, rng)
    moves = drawn.parameters + drawn.trend
    cell = [axis("year", [2017]), surface.sexes, axis("age", [65])]
    lives = 10**7
    alive = np.full((2, 4001), lives)
    for t in range(35):
        # The first path is the central one.
        factors = np.insert(surface.by_age(moves[:, t], 65 + t)[:, 0], 0, 1, axis=1)
        alive = rng.binomial(alive, np.exp(-central[t, :, None] * factors))
        name = f"survival_{66 + t}"
        if name not in table.columns:
            continue
        shares = alive / lives
        assert to_array(table, name, cell).ravel() == pytest.approx(shares[:, 0], abs=6e-4)
        for suffix, level in (("q05", 0.05), ("q95", 0.95)):
            bound = to_array(table, f"{name}_{suffix}", cell).reshape(2, 1)
            # This is three standard errors of a rank among 1,000 draws and 4,000.
            assert (shares < bound).mean(axis=1) == pytest.approx(level, abs=0.023)


def test_before_the_models_first_year_each_age_follows_its_own_trend(surface):
    first = surface.projection.years_fitted[0]
    years = np.array([first - 6, first])
    earlier, at_first = surface.hazards(years)[..., :95]
    own_trend = -np.log1p(-trend_probabilities(surface._parameters, years))[..., :95]
    assert at_first == pytest.approx(surface.hazards(years[1:])[0, :, :95])
    assert earlier / at_first == pytest.approx(own_trend[0] / own_trend[1])
