"""From the table of policies to a `Book`.

The engine has a row for the death of each first life. A couple has two more, for the spouse's
death and for both, so that its three rows are events that exclude one another.
"""

from typing import Any

import numpy as np
import polars as pl

from outlive.arrays import Floats, axis, to_array
from outlive.engine.book import NONE, Book
from outlive.engine.draws import Draws
from outlive.errors import InputError
from outlive.mortality.data.experience import Experience
from outlive.portfolio.assumptions import Assumptions
from outlive.portfolio.first_year import (
    APART,
    FIRST_ALONE,
    NOBODY,
    SPOUSE_ALONE,
    TOGETHER,
    Closing,
    first_year,
)
from outlive.portfolio.scenarios import Mortality
from outlive.portfolio.states import both_deaths
from outlive.risk.distribution import Distribution

_CLASS = ["sex", "age", "age_from", "q"]


class RatedBook:
    """Policies grouped into rating classes, so that a scenario need change only a small table."""

    def __init__(
        self,
        policies: pl.DataFrame,
        chapters: Experience,
        joint_share: float | None,
        assumptions: Assumptions | None = None,
        closing: Closing | None = None,
    ) -> None:
        """Group the rated policies. `chapters` has the model's sexes, age bands and causes.

        `joint_share` is that of the risk groups, and `closing` is as in `first_year`.
        """
        assumptions = assumptions or Assumptions()
        self.policies = policies
        self._couple_share = assumptions.joint_share
        self._causes = chapters.causes
        self._year = first_year(policies, assumptions, closing)

        spouses = _spouses(policies)
        self._couples = spouses["index"].to_numpy().astype(np.intp)
        lives = pl.concat([policies.select(_CLASS), spouses.select(_CLASS)], how="vertical_relaxed")
        self.classes = lives.unique().sort(_CLASS)
        class_of_life = _row_numbers(lives, self.classes)
        # The deaths of both follow the causes of the first life.
        self._class_of_row = np.append(class_of_life, class_of_life[self._couples])
        self._policy_of_row = np.concatenate([np.arange(len(policies)), *[self._couples] * 2])
        # A cell is a sex and an age band of the model. Draws keep only those that the book has.
        model_cells = _row_numbers(self.classes, chapters.cells)
        self._cells, self._cell_of_class = np.unique(model_cells, return_inverse=True)
        self._terms = self._fixed_terms(joint_share)

    def deaths(self, cause_weights: pl.DataFrame) -> Floats:
        """Return each class's probability of death, split (P, C + 1) by its band's weights."""
        bands = self.classes.select("sex", "age_from")
        weights = to_array(cause_weights, "weight", [bands, axis("cause", self._causes)])
        return self.classes["q"].to_numpy()[:, None] * weights

    def draws(self, mortality: Mortality, multipliers: Floats | None) -> Draws:
        """Return the book's part of the multipliers (N, the model's cells, chapters).

        Without multipliers, there is one draw, which changes nothing.
        """
        columns = [self._causes.index(cause) for cause in mortality.causes]
        if multipliers is None:
            return Draws(np.ones((1, len(self._cells), len(columns))), self._cell_of_class)
        flattened = multipliers.reshape(len(multipliers), -1)
        places = (self._cells[:, None] * len(self._causes) + columns).astype(np.intp)
        return Draws(flattened.take(places, axis=1), self._cell_of_class)

    def book(self, mortality: Mortality, intensity: str, multipliers: Floats | None) -> Book:
        """Return the engine's book for one year of this mortality.

        A row's expected number of deaths is its probability q if `intensity` is "probability", and
        otherwise −log(1 − q). `multipliers` are as in `draws`.
        """
        of_class = mortality.deaths.sum(axis=1)
        weights = np.where(of_class[:, None] > 0, mortality.deaths, 1)
        weights /= weights.sum(axis=1, keepdims=True)
        q, apart_share = self._probabilities(of_class)
        return Book(
            q if intensity == "probability" else -np.log1p(-q),
            weights,
            mortality.factors,
            profile=self._class_of_row,
            on_death=self._death_costs(apart_share, mortality.causes),
            draws=self.draws(mortality, multipliers),
            **self._terms,
        )

    def by_policy(self, by_row: Floats) -> Floats:
        """Add up values of the engine's rows, along the last axis, into their policies."""
        count = len(self.policies)
        totals, of_spouses, of_both = np.split(by_row, [count, count + len(self._couples)], axis=-1)
        if len(self._couples):
            totals = totals.copy()
            totals[..., self._couples] += of_spouses + of_both
        return totals

    def by_row(self, by_policy: Floats) -> Floats:
        """Give each of the engine's rows its policy's value."""
        return by_policy[self._policy_of_row]

    @property
    def riders(self) -> Floats:
        """What each policy's rider pays on a death from its cause, for one life."""
        return self._year.rider

    def worst_case(self) -> tuple[float, bool]:
        """Return the most that the book can cost, and whether it would then have any lives left.

        Random payments have no limit.
        """
        policies = self.policies
        if (policies["payment_cv"] > 0).any():
            return np.inf, True
        # A cost is a mean over the times of death, and is this far from that at the worst time.
        frequency = policies["payments_per_year"].to_numpy()
        timing = np.abs(self._year.net_lost) * ((frequency - 1) / (2 * frequency))[:, None]
        costs = self._year.cost + timing
        costs[:, [FIRST_ALONE, TOGETHER, APART]] += self._year.rider[:, None]
        dearest = costs.max(axis=1)
        if_all_die = np.maximum(costs[:, TOGETHER], costs[:, APART])
        return float(dearest @ policies["count"].to_numpy()), bool((dearest > if_all_die).any())

    def _probabilities(self, of_class: Floats) -> tuple[Floats, Floats]:
        """Return each row's probability, and the share of a couple's two deaths that are apart."""
        q = of_class[self._class_of_row]
        of_first, of_spouses, of_both = np.split(
            q, np.cumsum([len(self.policies), len(self._couples)])
        )
        together, apart = both_deaths(of_both, of_spouses, self._couple_share)
        of_both[:] = together + apart
        of_first[self._couples] -= of_both
        of_spouses -= of_both
        return q.clip(min=0), apart / np.maximum(of_both, 1e-300)

    def _of_events(self, by_outcome: Floats) -> Floats:
        """Return, from values (policies, outcomes), those of the event that each row stands for."""
        of_couples = by_outcome[self._couples]
        return np.concatenate(
            [by_outcome[:, FIRST_ALONE], of_couples[:, SPOUSE_ALONE], of_couples[:, TOGETHER]]
        )

    def _death_costs(self, apart_share: Floats, causes: tuple[str, ...]) -> Floats:
        """Return each row's `on_death`, with a column for each cause if they differ."""
        cost = self._year.cost
        count = len(self.policies)
        first_of_both = count + len(self._couples)
        on_death = self._of_events(cost)
        of_couples = cost[self._couples]
        on_death[first_of_both:] += apart_share * (of_couples[:, APART] - of_couples[:, TOGETHER])
        on_death[count:] -= np.tile(of_couples[:, NOBODY], 2)
        if "stream" in self._terms:
            # The engine pays the stream's instalments up to the death, so those are taken out.
            frequency = self._terms["frequency"]
            on_death -= self._terms["stream"] * (frequency - 1) / (2 * frequency)
        if not self._year.rider.any():
            return on_death
        rider_cause = self.policies["benefit_cause"]
        is_covered = np.column_stack([rider_cause.eq_missing(cause).to_numpy() for cause in causes])
        riders = (is_covered * self._year.rider[:, None])[self._policy_of_row]
        riders[count:first_of_both] = 0
        return on_death[:, None] + riders

    def _fixed_terms(self, joint_share: float | None) -> dict[str, Any]:
        """Return the arguments of `Book` that no scenario changes."""
        policies = self.policies
        further_rows = (0, 2 * len(self._couples))

        def of_rows(name: str) -> np.ndarray:
            return policies[name].to_numpy()[self._policy_of_row]

        # A couple's further rows have nothing due of their own.
        due = np.pad(self._year.cost[:, NOBODY], further_rows)
        terms: dict[str, Any] = {"on_survival": due, "count": of_rows("count")}
        frequency = of_rows("payments_per_year")
        cv = of_rows("payment_cv")
        # One certain payment in the year is plainer, and keeps the lattice exact.
        is_stream = (frequency != 1) | (cv > 0)
        if is_stream.any():
            annuity_lost = self._of_events(self._year.annuity_lost)
            stream = is_stream * np.where(
                cv > 0, annuity_lost, self._of_events(self._year.net_lost)
            )
            distinct_cvs = np.unique(cv[cv > 0])
            terms |= {
                "on_survival": due - stream,
                "stream": stream,
                "frequency": frequency,
                "scale_laws": [lognormal_scale(value) for value in distinct_cvs],
                "scale_law": np.where(cv > 0, np.searchsorted(distinct_cvs, cv), NONE),
            }
        if policies["risk_group"].count():
            if joint_share is None:
                raise InputError(
                    "The portfolio file has risk groups, but nothing says how often their lives "
                    "die together. Set dependence.joint_share, or set it to 0 if they are "
                    "independent."
                )
            groups = policies["risk_group"].rank("dense").cast(pl.Int64).fill_null(NONE).to_numpy()
            risk_group = np.pad(groups, further_rows, constant_values=NONE)
            terms |= {"risk_group": risk_group, "joint_share": joint_share}
        return terms


def lognormal_scale(cv: float) -> Distribution:
    """Return a lognormal law with mean 1, on 64 points evenly spaced in its logarithm."""
    z = np.linspace(-6, 7, 64)
    density = np.exp(-(z**2) / 2)
    probabilities = density / density.sum()
    values = np.exp(np.sqrt(np.log1p(cv**2)) * z)
    return Distribution(values / (values @ probabilities), probabilities)


def _spouses(policies: pl.DataFrame) -> pl.DataFrame:
    """Return the rating class of each spouse, with the `index` of the policy."""
    if "spouse_q" not in policies.columns:
        return policies.clear().select(_CLASS).with_row_index()
    couples = policies.with_row_index().drop_nulls("spouse_q")
    return couples.select("index", *(pl.col(f"spouse_{name}").alias(name) for name in _CLASS))


def _row_numbers(rows: pl.DataFrame, table: pl.DataFrame) -> np.ndarray:
    """Return the number of the table's row that each of the rows matches."""
    matched = rows.join(table.with_row_index(), on=table.columns, maintain_order="left")
    return matched["index"].to_numpy()
