"""The classical surplus with exponential claims, seen at each claim, has closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from outlive import InputError, Returns, Surplus

MEAN_CLAIM, LOADING = 2.0, 1.0


def classical(paths, seed):
    # After 80 claims the surplus is 8 standard deviations above where it began.
    claims, waits = np.random.default_rng(seed).exponential(1, (2, paths, 80))
    return Surplus(MEAN_CLAIM * (claims - (1 + LOADING) * waits))


def exact_capital(probability):
    return -MEAN_CLAIM * (1 + LOADING) / LOADING * np.log((1 + LOADING) * probability)


def test_ruin_and_its_deficit_in_the_classical_model():
    surplus = classical(60_000, 0)
    for probability in (0.1, 0.005):
        # The deficit at ruin is exponential too, whatever the capital.
        for found in (
            surplus.least_capital(probability),
            surplus.least_capital_for_deficit(probability * MEAN_CLAIM),
        ):
            assert found.standard_error < 0.03 * found.value
            assert abs(found.value - exact_capital(probability)) < 3 * found.standard_error


def test_the_standard_error_is_the_spread_between_seeds():
    found = [classical(1500, seed).least_capital(0.1) for seed in range(60)]
    spread = np.std([each.value for each in found], ddof=1)
    assert np.mean([each.standard_error for each in found]) == pytest.approx(spread, rel=0.25)


def test_returns_reserves_and_the_horizon():
    surplus = Surplus(
        [[10.0, 500.0]], Returns(0.03, 0.1), opening=5.0, reserves=[[90.0, 0.0]], repeats=100_000
    )
    found = surplus.least_capital(0.01, horizon=1)
    exact = 5 + 100 * np.exp(-0.03 + 0.1 * norm.ppf(0.99))
    assert abs(found.value - exact) < 3 * found.standard_error < 1
    assert surplus.least_capital(0.01) == surplus.least_provision(0.01)


def test_too_few_paths_are_refused():
    with pytest.raises(InputError, match="at least 2,000"):
        classical(100, 0).least_capital(0.005)
