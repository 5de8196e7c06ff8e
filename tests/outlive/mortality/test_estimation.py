from dataclasses import replace

import mpmath
import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from outlive.mortality.estimates import estimate, stored_model
from outlive.mortality.experience import Experience, select_experience
from outlive.mortality.factors import approximate_factors, most_likely_factors
from outlive.mortality.likelihood import as_vector, derivatives, log_likelihood, pack, with_vector
from outlive.mortality.mixing import mixing_term
from outlive.mortality.mle import maximum_likelihood
from outlive.mortality.model import CauseModel
from outlive.mortality.trend import has_trend
from outlive.settings.keys import resolve

ETA = 1 / 150


def simulated(seed, sigma=(0.1, 0.2), people=200_000, alpha=(-3.0, -2.0), years=25):
    """A small simulated experience, and the model that it was drawn from."""
    rng = np.random.default_rng(seed)
    u, v = np.array([[0, 0.5, -1], [0, 1, 0.2]]), np.array([[0, 0.01, -0.02], [0, -0.01, 0]])
    model = CauseModel(2000, ETA, np.array(alpha), np.array([-0.02, -0.01]), u, v, np.array(sigma))
    calendar, population = 2000 + np.arange(years), np.full((years, 2), float(people))
    factors = np.ones((years, 3))
    for k in np.flatnonzero(sigma):
        factors[:, k + 1] = rng.gamma(sigma[k] ** -2, sigma[k] ** 2, years)
    deaths = rng.poisson(model.expected_deaths(calendar, population) * factors[:, None])
    cells = pl.DataFrame({"sex": ["female", "male"], "age_from": 60})
    return Experience(calendar, cells, ("other", "a", "b"), deaths * 1.0, population), model


@pytest.mark.parametrize("s", [1e-14, 1e-8, 1e-4, 0.049, 0.051, 4])
@pytest.mark.parametrize(("n", "rho"), [(0, 0.5), (2.5, 4), (50_000, 49_000)])
def test_mixing_term_keeps_its_digits(s, n, rho):
    def f(x):
        gammas = mpmath.loggamma(1 / x + n) - mpmath.loggamma(1 / x)
        return gammas + n * mpmath.log(x) - (1 / x + n) * mpmath.log(1 + x * rho)

    with mpmath.workdps(80):
        expected = [float(mpmath.diff(f, mpmath.mpf(s), order)) for order in range(3)]
    np.testing.assert_allclose(mixing_term(*np.array([s, n, rho], float)), expected, rtol=1e-7)


def test_likelihood_is_a_negative_binomial_split_multinomially():
    experience, model = simulated(0, sigma=(0, 0.3), people=3000)
    n, rho = experience.deaths, model.expected_deaths(experience.years, experience.population)
    totals, means = n[:, :, 2].sum(axis=1), rho[:, :, 2].sum(axis=1)
    expected = (
        stats.poisson.logpmf(n[:, :, :2], rho[:, :, :2]).sum()
        + stats.nbinom.logpmf(totals, 1 / 0.09, 1 / (1 + 0.09 * means)).sum()
        + stats.binom.logpmf(n[:, 0, 2], totals, rho[:, 0, 2] / means).sum()
    )
    assert log_likelihood(experience, model) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("alpha", [(-3, -2), (-2, 0.8)])
def test_derivatives_equal_finite_differences(alpha):
    experience, model = simulated(1, people=2000, alpha=alpha, sigma=(0.05, 0.4))
    point, h = as_vector(model), 1e-6
    gradient, hessian = derivatives(experience, model)
    for i, step in enumerate(np.eye(len(point)) * h):
        up, down = with_vector(model, point + step), with_vector(model, point - step)
        slope = (log_likelihood(experience, up) - log_likelihood(experience, down)) / (2 * h)
        curve = (derivatives(experience, up)[0] - derivatives(experience, down)[0]) / (2 * h)
        assert gradient[i] == pytest.approx(slope, rel=1e-5, abs=1e-4)
        np.testing.assert_allclose(hessian[i], curve, rtol=1e-5, atol=1e-3)


def test_standard_errors_match_the_spread_of_estimates():
    scores = []
    for seed in range(80):
        experience, truth = simulated(seed, years=40)
        fit = maximum_likelihood(experience, ETA)
        scores.append((as_vector(fit.model) - as_vector(truth)) / as_vector(fit.sd))
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert np.isnan(spread).sum() == 4  # u and v of cause 0
    assert np.nanmin(spread) > 0.75
    assert np.nanmax(spread) < 1.35


def test_sigma_reaches_zero():
    experience, model = simulated(0)
    exact = model.expected_deaths(experience.years, experience.population).round()
    experience = replace(experience, deaths=exact)
    fit = maximum_likelihood(experience, ETA)
    assert fit.model.sigma.tolist() == [0, 0]
    assert np.isnan(fit.sd.sigma).all()
    assert (most_likely_factors(experience, fit.model) == 1).all()
    np.testing.assert_allclose(fit.model.alpha, model.alpha, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_sparse_counts_reach_a_maximum_that_no_search_improves(seed):
    experience, _ = simulated(seed, sigma=(0, 0.3), people=60)
    assert (experience.deaths == 0).mean() > 0.2
    fit = maximum_likelihood(experience, ETA)
    point = as_vector(fit.model)
    # A slope with no finite maximum is held, so the search may not move it either.
    slopes = np.repeat(has_trend(experience.deaths).all(axis=1, keepdims=True), 3, axis=1)
    moves = pack(np.ones((2, 5)), slopes, np.ones(2))
    search = optimize.minimize(
        lambda x: -log_likelihood(experience, with_vector(fit.model, point + x * moves)),
        np.full(len(point), 1e-3),
        method="L-BFGS-B",
        options={"maxiter": 15},
    )
    assert -search.fun <= fit.log_likelihood + 1e-6


@pytest.mark.parametrize(
    "empty",
    [np.s_[:, 0, 2], np.s_[:, 0, 0], np.s_[:, :, 1], np.s_[:, 0], np.s_[:-1, 0, 2], np.s_[3]],
)
def test_no_deaths_at_all(empty):
    experience, _ = simulated(0, people=2000)
    experience.deaths[empty] = 0
    parameters, factors, _ = estimate(experience, ETA, "mle")
    assert parameters["estimate"].is_finite().all()
    assert factors["factor"].is_finite().all()
    assert factors["factor"].min() >= 0
    fit = maximum_likelihood(experience, ETA)
    fitted = fit.model.expected_deaths(experience.years, experience.population).sum(axis=0)
    assert (fitted[experience.deaths.sum(axis=0) == 0] < 1e-6).all()
    assert np.abs(fit.model.v).max() < 0.2


def test_approximation_12_48():
    experience, model = simulated(0)
    expected = model.expected_deaths(experience.years, experience.population)[4, :, 2].sum()
    found = approximate_factors(experience, model)[4, 1]
    assert found == pytest.approx((experience.deaths[4, :, 2].sum() - 1) / expected)


@pytest.mark.parametrize("given", [{"model.min_age": 0}, {"model.first_year": 2012}])
def test_real_data_with_many_zeros_or_few_years(real, given):
    experience = select_experience(real.deaths, real.population, resolve(given).model)
    fit = maximum_likelihood(experience, ETA)
    gradient, _ = derivatives(experience, fit.model)
    assert np.nanmax(np.abs(gradient * as_vector(fit.sd))) < 1e-4


@pytest.mark.parametrize(("chosen", "used"), [("auto", "map"), ("mle", "mle")])
def test_a_maximum_whose_factor_has_drifted_is_not_projected(real, chosen, used):
    experience = select_experience(real.deaths, real.population, resolve({}).model)
    parameters, _, fits = estimate(experience, ETA, chosen)
    assert fits.filter("in_use")["method"].to_list() == [used]
    fitted = stored_model(parameters, fits).expected_deaths(experience.years, experience.population)
    mental = experience.causes.index("mental")
    ratio = fitted[-1, :, mental].sum() / experience.deaths[-1, :, mental].sum()
    assert ratio < 1.2 if used == "map" else ratio > 2
