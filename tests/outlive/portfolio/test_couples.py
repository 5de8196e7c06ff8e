"""The one-year loss of couples, against an enumeration of the months in which they may die."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.stats import wasserstein_distance

from outlive import BookLoss, Factors
from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.scenarios import Mortality
from tests.monthly import as_policies, joint_months_of_death

FIRST_Q = 0.08
SPOUSE_Q = 0.05
COUPLES = 5
POINTS = 2**14
PENSION = {"annual_payment": 120.0, "spouse_sex": "female", "spouse_exact_age": 76.0}
CONTRACTS = [
    PENSION | {"reversion": 0.6},
    PENSION | {"reversion": 0.0, "joint_life": "first_death"},
    PENSION | {"reversion": 0.5, "joint_life": "last_survivor"},
    PENSION | {"reversion": 1.0, "joint_life": "last_survivor"},
]


def computed(row, share):
    policies = as_policies(row | {"count": COUPLES}).with_columns(
        age_from=50, q=FIRST_Q, spouse_age=76.0, spouse_age_from=50, spouse_q=SPOUSE_Q
    )
    cells = pl.DataFrame({"sex": ["female", "male"], "age_from": 50})
    chapters = SimpleNamespace(causes=("other",), cells=cells)
    rated = RatedBook(policies, chapters, None, Assumptions(joint_share=share))
    mortality = Mortality(rated.classes["q"].to_numpy()[:, None], ("other",), Factors([]))
    return BookLoss(rated.book(mortality, "probability", None)).loss


def savings(row, share):
    """Return the probability of each whole amount that deaths take off one couple's payments."""
    joint = joint_months_of_death(np.array([FIRST_Q, 1]), np.array([SPOUSE_Q, 1]), share)
    step = 12 // row["payments_per_year"]
    dates = np.arange(step, 13, step)
    alone = row["reversion"] if "joint_life" in row else 1
    shares = np.array([[0, row["reversion"]], [alone, 1]])
    probabilities = np.zeros(POINTS)
    for first, spouse in product(range(24), repeat=2):
        paid = 120 * shares[1 * (dates <= first), 1 * (dates <= spouse)].mean()
        probabilities[round(120 - paid)] += joint[first, spouse]
    return probabilities


def as_poisson(probabilities):
    """Return the losses, and their probabilities if each saving comes a Poisson number of times."""
    of_book = np.fft.irfft(np.exp(COUPLES * (np.fft.rfft(probabilities) - 1)))
    return COUPLES * 120 - np.arange(POINTS), of_book.clip(min=0)


@pytest.mark.parametrize("row", CONTRACTS)
@pytest.mark.parametrize("share", [0, 0.4])
@pytest.mark.parametrize(("frequency", "within"), [(1, 1e-6), (12, 1)])
def test_the_loss_has_the_distribution_of_the_couples_months_of_death(
    row, share, frequency, within
):
    # Monthly, two deaths apart are taken as one event with their mean cost. That moves some 0.4% of
    # each couple's probability, by under a third of the year's payments.
    row = row | {"payments_per_year": frequency}
    loss = computed(row, share)
    values, probabilities = as_poisson(savings(row, share))
    assert loss.mean() == pytest.approx(values @ probabilities)
    assert wasserstein_distance(loss.values, values, loss.probabilities, probabilities) < within


@pytest.mark.parametrize("row", CONTRACTS)
def test_poisson_deaths_add_the_square_of_each_couples_mean_saving_to_the_variance(row):
    row = row | {"payments_per_year": 1}
    probabilities = savings(row, 0.4)
    mean = np.arange(POINTS) @ probabilities
    exact = (np.arange(POINTS) - mean) ** 2 @ probabilities
    loss = computed(row, 0.4)
    variance = (loss.values - loss.mean()) ** 2 @ loss.probabilities
    assert variance == pytest.approx(COUPLES * (exact + mean**2))
