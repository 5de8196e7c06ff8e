"""The book's mortality relative to its reference, by sex, age and policy.

log(book / reference) = curve[sex, age] + loading(policy) · fade[age]. It is linear in coefficients
whose posterior is normal. A term is a function of sex and age, times a function of the policy.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from scipy.special import ndtri

from outlive.arrays import Floats, axis, to_array, to_frame
from outlive.mortality.life_tables.surface import AGES, sexes_in
from outlive.names import OLDEST_AGE

SIZE = "size"
SIZE_SHAPE = "size_shape"
PRODUCT = "product"
SEGMENT = "segment"
# The error in how fast loadings fade. Its mean is nil, so it adds only to the uncertainty.
FADING = "fading"
# The width of each step of the shape by size, in standard deviations of log amount.
SIZE_STEP = 0.5
_POLICY_EFFECTS = (SIZE, SIZE_SHAPE, PRODUCT, SEGMENT)
TERM_SCHEMA = {
    "effect": pl.String,
    "member": pl.String,
    "centre": pl.Float64,
    "knot": pl.Float64,
    "typical_amount": pl.Float64,
    "log_amount_sd": pl.Float64,
    "least_amount": pl.Float64,
    "greatest_amount": pl.Float64,
}


@dataclass(frozen=True, eq=False)
class FittedBasis:
    """The posterior of the book's log mortality relative to the reference.

    Attributes:
        terms: A row for each of the P coefficients, with the columns of `TERM_SCHEMA`.
        age_design: (sexes, 121, P). A term of the policy has the fade.
        coefficients: (P,), their posterior mean.
        covariance: (P, P).
    """

    sexes: list[str]
    terms: pl.DataFrame
    age_design: Floats
    coefficients: Floats
    covariance: Floats

    @classmethod
    def from_tables(
        cls,
        fitted_terms: pl.DataFrame,
        fitted_design: pl.DataFrame,
        fitted_covariance: pl.DataFrame,
    ) -> Self | None:
        """Rebuild the basis, or return None if there is no experience or it has one level.

        `level_in_use` then gives all that there is.
        """
        if fitted_terms.is_empty():
            return None
        terms = fitted_terms.sort("position")
        positions = terms.select("position")
        others = terms.select(other_position="position")
        sexes = sexes_in(fitted_design)
        return cls(
            sexes["sex"].to_list(),
            terms.select(*TERM_SCHEMA),
            to_array(fitted_design, "value", [sexes, axis("age", AGES), positions]),
            terms["estimate"].to_numpy(),
            to_array(fitted_covariance, "covariance", [positions, others]),
        )

    def tables(self) -> dict[str, pl.DataFrame]:
        """Return the tables that store it, and that of its curve, by name."""
        numbers = np.arange(len(self.terms))
        positions = axis("position", numbers)
        cells = [axis("sex", self.sexes), axis("age", AGES)]
        of_age = self.age_design * ~(self.is_of_policy | self._is_fading)
        margin = ndtri(0.95) * np.sqrt(np.sum(of_age @ self.covariance * of_age, axis=-1))
        return {
            "fitted_terms": self.terms.with_columns(
                position=numbers, estimate=self.coefficients, sd=np.sqrt(np.diag(self.covariance))
            ),
            "fitted_design": to_frame([*cells, positions], value=self.age_design),
            "fitted_covariance": to_frame(
                [positions, axis("other_position", numbers)], covariance=self.covariance
            ),
            "fitted_curve": to_frame(
                cells,
                ratio=np.exp(self.curve),
                q05=np.exp(self.curve - margin),
                q95=np.exp(self.curve + margin),
                fade=np.broadcast_to(self.fade, self.curve.shape),
            ),
        }

    @cached_property
    def is_of_policy(self) -> np.ndarray:
        """Whether each term (P,) is part of the loading, and not of the curve."""
        return self.terms["effect"].is_in(_POLICY_EFFECTS).to_numpy()

    @cached_property
    def _is_fading(self) -> np.ndarray:
        return (self.terms["effect"] == FADING).to_numpy()

    @cached_property
    def curve(self) -> Floats:
        """The log ratio (sexes, 121) of a policy with no loading."""
        return self.age_design @ (self.coefficients * ~self.is_of_policy)

    @cached_property
    def fade(self) -> Floats:
        """The share (121,) of a loading that acts at each age; nil if no policy has one."""
        return self.age_design[0][:, self.is_of_policy].max(axis=1, initial=0)

    def loadings(self, policies: pl.DataFrame) -> Floats:
        """Return each policy's loading (n,), for its size, product and segment."""
        of_policy = self.terms.filter(self.is_of_policy)
        return policy_design(of_policy, policies) @ self.coefficients[self.is_of_policy]

    def design(self, lives: pl.DataFrame) -> Floats:
        """Return the matrix (n, P) that gives the lives' log ratios from the coefficients."""
        sex = lives["sex"].replace_strict(self.sexes, range(len(self.sexes)), return_dtype=pl.Int64)
        age = lives["age"].cast(pl.Int64).clip(0, OLDEST_AGE)
        by_policy = policy_design(self.terms, lives)
        by_policy[:, self._is_fading] = by_policy @ (self.coefficients * self.is_of_policy)[:, None]
        return self.age_design[sex.to_numpy(), age.to_numpy()] * by_policy


def described(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the amount, product and segment of policies or of experience, null where unknown.

    A policy's amount is one life's yearly annuity, or else its sum insured.
    """
    names = [name for name in ("amount", "annual_payment", "sum_insured") if name in lives]
    amounts = [pl.when(pl.col(name) > 0).then(name) for name in names]
    labels = {name: pl.col(name) if name in lives else pl.lit(None) for name in (PRODUCT, SEGMENT)}
    return lives.with_columns(
        amount=pl.coalesce(*amounts, pl.lit(None)).cast(pl.Float64),
        product=labels[PRODUCT].cast(pl.String),
        segment=labels[SEGMENT].cast(pl.String),
    ).select("amount", PRODUCT, SEGMENT)


def policy_design(terms: pl.DataFrame, lives: pl.DataFrame) -> Floats:
    """Return each term's function of the policy (n, P), which is 1 for a term of the curve.

    Each is nil on average over the experience, and nil for a policy that it says nothing about.
    """
    policies = described(lives)
    design = np.ones((len(lives), len(terms)))
    for position, term in enumerate(terms.iter_rows(named=True)):
        effect = term["effect"]
        if effect in (SIZE, SIZE_SHAPE):
            amount = pl.col("amount").clip(term["least_amount"], term["greatest_amount"])
            score = (amount / term["typical_amount"]).log() / term["log_amount_sd"]
            value = score if effect == SIZE else ((score - term["knot"]) / SIZE_STEP).clip(0, 1)
            applies = pl.col(PRODUCT) == term["member"]
        elif effect in (PRODUCT, SEGMENT):
            value = (pl.col(effect) == term["member"]).cast(pl.Float64)
            applies = pl.col(effect).is_in(terms.filter(effect=effect)["member"].implode())
        else:
            continue
        centred = pl.when(applies).then(value - term["centre"]).fill_null(0)
        design[:, position] = policies.select(centred).to_series().to_numpy()
    return design
