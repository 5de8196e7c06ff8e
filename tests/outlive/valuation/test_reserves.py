"""The example of Dhaene, Valdez and Hoedemakers, lecture 7, and simulations of its models."""

import numpy as np
import pytest

from outlive import InputError, Returns
from outlive.risk.reserving.glm import fit_glm
from outlive.risk.reserving.lognormal import fit_lognormal
from outlive.risk.reserving.triangle import Triangle, shares_by_delay
from outlive.valuation.reserves import bootstrap_quantile, discounted_reserve

PRINTED = """292686 683476 701376 747034 504265 312468 284954 170814 249348 69752
423113 991584 1032142 945156 500205 413863 434622 206319 342383
344386 936335 971651 1104206 575666 416179 359195 246463
308603 830615 864751 981609 504837 372329 353145
338073 884174 895252 927435 647289 391208
322270 927791 980275 952298 577483
387598 1084439 1126376 1035701
385603 1143038 1209301
388795 951100
308586"""
TRIANGLE = Triangle.from_rows([line.split() for line in PRINTED.splitlines()])
RETURNS = Returns(0.08 + 0.11**2 / 2, 0.11)
GAMMA = fit_glm(TRIANGLE, "gamma")


def test_the_printed_quantiles_of_both_bounds():
    bounds = discounted_reserve(GAMMA, RETURNS, points=2**22)
    levels = [0.95, 0.975, 0.99, 0.995, 0.999]
    lower = [17888702, 18749885, 19809569, 20569107, 22239104]
    upper = [18926155, 20077389, 21511663, 22551353, 24870374]
    assert [bounds.lower.quantile(p) for p in levels] == pytest.approx(lower, rel=1e-6)
    assert [bounds.upper.quantile(p) for p in levels] == pytest.approx(upper, rel=1e-6)
    assert bounds.lower.mean() == pytest.approx(14217631, abs=5)
    assert bounds.lower.sd() == pytest.approx(2076583, abs=1)
    assert bounds.variance**0.5 == pytest.approx(2122498, abs=1)  # not printed; computed apart


@pytest.mark.parametrize(
    ("year", "quantile", "mean", "sd"),
    [
        (1, 0, 0, 0),
        (2, 102356, 85934, 9481),
        (3, 462847, 387229, 43602),  # the mean is printed as 387251, which the total contradicts
        (4, 619090, 503187, 66173),
        (5, 1042181, 842092, 113871),
        (6, 1432744, 1142369, 164543),
        (7, 2286615, 1815836, 266221),
        (8, 3590200, 2864235, 410836),
        (9, 4197088, 3312169, 499465),
        (10, 4197710, 3264577, 524580),
    ],
)
def test_the_printed_origin_years(year, quantile, mean, sd):
    lower = discounted_reserve(GAMMA, RETURNS, origin=year - 1, points=2**21).lower
    assert lower.quantile(0.95) == pytest.approx(quantile, abs=6)
    assert lower.mean() == pytest.approx(mean, abs=5)
    assert lower.sd() == pytest.approx(sd, abs=1)


def test_the_printed_bootstrap():
    law = bootstrap_quantile(GAMMA, RETURNS, 0.95, np.random.default_rng(1))
    printed = {
        1: 16661827,
        2.5: 16861353,
        5: 17048933,
        10: 17233865,
        25: 17551891,
        50: 17913169,
        75: 18284619,
        90: 18641949,
        95: 18850593,
        97.5: 18999178,
        99: 19187288,
    }
    assert {p: law.quantile(p / 100) for p in printed} == pytest.approx(printed, rel=0.005)


def test_the_lognormal_estimators():
    fit = fit_lognormal(TRIANGLE)
    computed_apart = {
        "unbiased": 17830164,
        "doray": 17830167,
        "maximum_likelihood": 17840549,
        "verrall": 17872148,
    }
    assert {name: fit.reserve(name) for name in computed_apart} == pytest.approx(
        computed_apart, abs=1
    )


def test_the_lognormal_bounds_hold_a_simulation():
    fit = fit_lognormal(TRIANGLE)
    rng = np.random.default_rng(2)
    paths = 100_000
    of_logs = fit.error_variance * (fit.leverage + np.eye(45))
    logs = rng.multivariate_normal(fit.log_medians, of_logs, paths)
    growth = rng.normal(RETURNS.mean, 0.11, (paths, 9)).cumsum(axis=1)
    values = np.exp(logs - growth[:, TRIANGLE.periods_ahead[fit.is_future] - 1]).sum(axis=1)
    bounds = discounted_reserve(fit, RETURNS, points=2**14)
    assert bounds.upper.mean() == pytest.approx(bounds.lower.mean(), rel=1e-6)
    assert bounds.lower.mean() == pytest.approx(values.mean(), rel=0.002)
    assert bounds.variance**0.5 == pytest.approx(values.std(), rel=0.01)
    tail = np.sort(values)[-paths // 20 :].mean()
    assert bounds.lower.expected_shortfall(0.95) < tail < bounds.upper.expected_shortfall(0.95)


def test_with_certain_returns_only_estimation_error_is_left():
    bounds = discounted_reserve(GAMMA, Returns(0, 0), points=2**14)
    assert bounds.lower.mean() == pytest.approx(17795907, abs=1)
    assert bounds.upper.sd() == pytest.approx(np.sqrt(GAMMA.covariance.diagonal()).sum(), rel=1e-4)


def test_the_poisson_model_is_the_chain_ladder():
    assert fit_glm(TRIANGLE).reserve == pytest.approx(17870575, abs=1)
    rows = [[5, 3, 0, 1], [0, 0, 0, 0], [7, -1, 0], [4, 2], [6]]
    sparse = Triangle.from_rows(rows)
    earlier, later = sparse.development()
    shares = shares_by_delay(earlier / (earlier + later))
    chain_ladder = sum(sum(row) * (1 / shares[len(row) - 1] - 1) for row in rows)
    assert fit_glm(sparse).reserve == pytest.approx(chain_ladder)


@pytest.mark.parametrize("predictor", ["hoerl", "trend"])
def test_a_predictor_recovers_a_triangle_of_its_own_form(predictor):
    origin, delay = np.indices((6, 6))
    logs = {
        "hoerl": np.sin(origin) + 1.5 * np.log(delay + 1) - 0.8 * delay,
        "trend": np.sin(delay) + 0.05 * (origin + delay),
    }
    square = np.exp(logs[predictor])
    is_future = origin + delay > 5
    triangle = Triangle(np.where(is_future, np.nan, square))
    assert fit_lognormal(triangle, predictor).means() == pytest.approx(square[is_future])
    for family in ("poisson", "gamma"):
        fit = fit_glm(triangle, family, predictor)
        assert fit.means == pytest.approx(square[is_future])
        bounds = discounted_reserve(fit, RETURNS, points=2**12)
        assert bounds.upper.mean() == pytest.approx(bounds.lower.mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "family", "message"),
    [
        (3, "poisson", "a row of incremental claims"),
        ([[1, 2, 3]], "poisson", "two origins"),
        ([[1, "x"], [1]], "poisson", "array of numbers"),
        ([[1, 2, 3], [1], [1]], "poisson", "Row 2, column 2 .* missing"),
        ([[1, 2, np.inf], [1, 2], [1]], "poisson", "Row 1, column 3 .* infinite"),
        ([[1, 2], [1]], "poisson", "too few"),
        ([[0, 0, 0], [0, 0], [0]], "poisson", "no claims"),
        ([[0, 2, 1], [0, 3, 1], [0, 3], [0]], "poisson", "too few"),
        ([[5, 2, -1], [4, 2], [3]], "poisson", "no fit"),
        ([[0, 2, 1], [0, 2], [3]], "poisson", "no fit"),
        ([[5, 0, 1], [4, 2], [3]], "gamma", "Row 1, column 2 .* not above 0"),
        ([[5, 2, 1], [4, 2], [3]], "normal", "poisson or gamma"),
    ],
)
def test_bad_triangles_are_refused(rows, family, message):
    with pytest.raises(InputError, match=message):
        fit_glm(Triangle.from_rows(rows), family)
