"""Tells the passing shocks and lasting steps in a yearly series from its ordinary movement.

The series is a level that walks and drifts, at a pace that strays and returns, seen with noise.
In any year it may also meet one event: a shock, which touches that year alone, or a step, which
stays. Given the events and the sizes of the ordinary movements, the model is linear and normal.
So a Kalman filter is run for each history of events, the likeliest histories are kept from year
to year, and the results are averaged with the histories' posterior probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from outlive.arrays import Flags, Floats, Ints

# The share of a change in pace that is left a year later.
PERSISTENCE = 0.9
_LEVEL, _SLOPE, _PACE = range(3)
_TRANSITION = np.array([[1, 1, PERSISTENCE], [0, 1, 0], [0, 0, PERSISTENCE]])
# A change of pace moves the level in the same year.
_PACE_LOADING = np.array([1.0, 0.0, 1.0])
# Where each standard deviation is tried, in logarithms from its prior median.
_NOISE_GRID = (-1.2, -0.6, 0.0, 0.6, 1.2)
_MOTION_GRID = (-1.0, 0.0, 1.0)
_HISTORIES_KEPT = 1000


@dataclass(frozen=True)
class Event:
    """Something that can happen in a year, with the normal prior of its size in logarithms."""

    mean: float = 0.0
    sd: float = 0.0
    is_step: bool = False


ORDINARY = Event()


@dataclass(frozen=True)
class Movement:
    """The prior medians of the ordinary standard deviations, and the prior sd of the slope."""

    noise: float
    level: float
    pace: float
    slope: float


@dataclass(frozen=True)
class Breaks:
    """For each year, the probability of each kind of event, and its size if it happened."""

    shock_probability: Floats
    shock: Floats
    step_probability: Floats
    step: Floats


def find_breaks(
    years: Ints,
    values: Floats,
    variances: Floats,
    movement: Movement,
    events: Sequence[Event],
    priors: Floats,
) -> Breaks:
    """Return the posterior of the events in a series of logarithms, whose years may have gaps.

    `variances` is the known noise of each value. `priors[t, i, j]` is the probability of event j
    in the year numbered t, after event i in the one before. The series starts after event 0.
    """
    histories = _filtered(years, values, variances, movement, events, priors)
    weights = softmax(histories.log_weights)
    is_step = np.array([event.is_step for event in events])
    is_shock = np.array([event != ORDINARY for event in events]) & ~is_step

    def probability_and_size(is_kind: Flags) -> tuple[Floats, Floats]:
        happened = is_kind[histories.events]
        probability = weights @ happened
        expected = weights @ (happened * histories.sizes)
        return probability.clip(max=1), expected / np.maximum(probability, 1e-300)

    return Breaks(*probability_and_size(is_shock), *probability_and_size(is_step))


def next_breaks(
    years: Ints,
    values: Floats,
    variances: Floats,
    movement: Movement,
    events: Sequence[Event],
    priors: Floats,
    candidates: Floats,
) -> Breaks:
    """Return what `find_breaks` would say of the last year, for each candidate for its value.

    `values` lacks that year. The years before it are filtered once, for all the candidates.
    """
    histories = _filtered(years[:-1], values, variances, movement, events, priors)
    for _ in range(years[-1] - years[-2]):
        histories.advance()
    prior = priors[-1][histories.events[:, -1]]
    history, event = np.nonzero(prior)
    means = np.array([event.mean for event in events])[event]
    event_variances = np.array([event.sd**2 for event in events])[event]
    is_step = np.array([event.is_step for event in events])[event]
    is_shock = np.array([event != ORDINARY for event in events])[event] & ~is_step

    ordinary = histories.covariance[:, _LEVEL, _LEVEL] + histories.noise + variances[-1]
    spreads = ordinary[history] + event_variances
    errors = candidates[:, None] - histories.state[history, _LEVEL] - means
    log_prior = histories.log_weights[history] + np.log(prior[history, event])
    weights = softmax(log_prior - (np.log(spreads) + errors**2 / spreads) / 2, axis=1)
    weighted_sizes = weights * (means + event_variances / spreads * errors)

    def probability_and_size(is_kind: Flags) -> tuple[Floats, Floats]:
        probability = weights @ is_kind
        return probability.clip(max=1), weighted_sizes @ is_kind / np.maximum(probability, 1e-300)

    return Breaks(*probability_and_size(is_shock), *probability_and_size(is_step))


def _filtered(
    years: Ints,
    values: Floats,
    variances: Floats,
    movement: Movement,
    events: Sequence[Event],
    priors: Floats,
) -> "_Histories":
    histories = _Histories(values[0], movement, len(years))
    gaps = np.diff(years, prepend=years[0])
    for t, gap in enumerate(gaps):
        for _ in range(gap):
            histories.advance()
        histories.observe(t, values[t], variances[t], events, priors[t])
    return histories


class _Histories:
    """H Kalman filters, each with its own past events and sizes of ordinary movement.

    Each also smooths the size of every past event, through its covariance with the state.
    """

    def __init__(self, start: float, movement: Movement, periods: int) -> None:
        grid = np.array(list(product(_NOISE_GRID, _MOTION_GRID, _MOTION_GRID)))
        count = len(grid)
        sds = np.exp(grid) * [movement.noise, movement.level, movement.pace]
        self.log_weights = -(grid**2).sum(axis=1) / 2
        self.noise, self.walk, self.pace = sds.T**2
        self.state = np.tile([start, 0.0, 0.0], (count, 1))
        self.covariance = np.tile(np.diag([1.0, movement.slope**2, 0.0]), (count, 1, 1))
        self.covariance[:, _PACE, _PACE] = self.pace
        self.events = np.zeros((count, periods), np.int8)
        self.sizes = np.zeros((count, periods))
        self.size_covariance = np.zeros((count, periods, 3))

    def advance(self) -> None:
        """Move every filter on by a year."""
        self.state = self.state @ _TRANSITION.T
        self.size_covariance = self.size_covariance @ _TRANSITION.T
        self.covariance = _TRANSITION @ self.covariance @ _TRANSITION.T
        self.covariance[:, _LEVEL, _LEVEL] += self.walk
        innovation = self.pace * (1 - PERSISTENCE**2)
        self.covariance += innovation[:, None, None] * np.outer(_PACE_LOADING, _PACE_LOADING)

    def observe(
        self, t: int, value: float, variance: float, events: Sequence[Event], prior: Floats
    ) -> None:
        """Branch on each event, keep the likeliest branches, and condition them on the value."""
        means = np.array([event.mean for event in events])
        event_variances = np.array([event.sd**2 for event in events])
        is_step = np.array([event.is_step for event in events])

        errors = value - self.state[:, _LEVEL, None] - means
        ordinary = self.covariance[:, _LEVEL, _LEVEL] + self.noise + variance
        spreads = ordinary[:, None] + event_variances
        with np.errstate(divide="ignore"):
            log_prior = np.log(prior)[self.events[:, t - 1]]
        log_likelihood = -(np.log(spreads) + errors**2 / spreads) / 2
        log_weights = self.log_weights[:, None] + log_prior + log_likelihood

        kept = np.argsort(-log_weights, axis=None, kind="stable")[:_HISTORIES_KEPT]
        kept = kept[np.isfinite(log_weights.flat[kept])]
        parent, event = np.unravel_index(kept, log_weights.shape)
        for name, values in vars(self).items():
            setattr(self, name, values[parent])
        self.log_weights = log_weights[parent, event]
        self.events[:, t] = event

        step_variance = (event_variances * is_step)[event]
        self.state[:, _LEVEL] += (means * is_step)[event]
        self.covariance[:, _LEVEL, _LEVEL] += step_variance
        self.sizes[:, t] = means[event]
        self.size_covariance[:, t, _LEVEL] = step_variance

        # The covariances of the state, and of the events' sizes, with the value.
        of_state = self.covariance[:, :, _LEVEL].copy()
        of_sizes = self.size_covariance[:, :, _LEVEL].copy()
        of_sizes[:, t] = event_variances[event]
        spread = spreads[parent, event, None]
        surprise = errors[parent, event, None] / spread
        gain = (of_state / spread)[:, None, :]
        self.state += of_state * surprise
        self.sizes += of_sizes * surprise
        self.covariance -= of_state[:, :, None] * gain
        self.size_covariance -= of_sizes[:, :, None] * gain
