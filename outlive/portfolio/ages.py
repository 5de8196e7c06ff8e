"""The exact ages of first lives and spouses at the valuation date."""

from datetime import date

import polars as pl

from outlive.dates import in_words, years_between
from outlive.names import OLDEST_AGE
from outlive.portfolio.in_force import refuse_policies

# What the names of each life's columns start with.
FIRST_LIFE = ""
SPOUSE = "spouse_"
# Past this age, a child is the likelier reading.
_RARE_AGE = 105
_HALF_YEARS = {"last": 0.5, "next": -0.5}


def with_ages(policies: pl.DataFrame, life: str, day: date, youngest: int) -> pl.DataFrame:
    """Give a life its `exact_age`, and as `age` the nearest whole one, or at a half the lower.

    A date of birth wins over an age that agrees with it. A life whose nearest age is the `youngest`
    that is modelled, or the oldest, is valued at no age beyond it.
    """
    age = pl.col(f"{life}age")
    from_birth = pl.col("age_from_birth")
    policies = _with_age_from_birth(policies, life, day, youngest)
    refuse_policies(
        policies.filter((age - _nearest(from_birth)).abs() > 1),
        f"whose {life}age is not what {life}date_of_birth gives on {in_words(day)}",
        "Correct them, leave out one of the two columns, or set valuation.date.",
        detail=pl.format("aged {}", age),
    )
    half_year = pl.col("age_basis").replace_strict(_HALF_YEARS, default=0, return_dtype=pl.Float64)
    exact_age = from_birth.fill_null(age + half_year.fill_null(0))
    return policies.with_columns(
        exact_age.clip(youngest, OLDEST_AGE).alias(f"{life}exact_age"),
        _nearest(exact_age).alias(f"{life}age"),
    ).drop("age_from_birth")


def _nearest(exact_age: pl.Expr) -> pl.Expr:
    return (exact_age - 0.5).ceil().cast(pl.Int64)


def _with_age_from_birth(
    policies: pl.DataFrame, life: str, day: date, youngest: int
) -> pl.DataFrame:
    """Add the column `age_from_birth`, and refuse years of birth that could be in two centuries."""
    born = pl.col(f"{life}date_of_birth")
    policies = policies.with_columns(age_from_birth=years_between(born, pl.lit(day)))

    # A year of two digits was put in the 1900s, but the life may be a century younger.
    age = pl.col(f"{life}age")
    lacks_century = pl.col(f"{life}lacks_century").fill_null(False)
    older_age = _nearest(pl.col("age_from_birth"))
    younger_age = older_age - 100
    both_possible = lacks_century & age.is_null() & (younger_age >= 0) & (older_age <= OLDEST_AGE)
    could_be_child = (younger_age >= youngest) & (pl.col("product") != "annuity")
    whose = "spouse's " if life == SPOUSE else ""
    refuse_policies(
        policies.filter(both_possible & (could_be_child | (older_age > _RARE_AGE))),
        f"whose {whose}year of birth has two digits, and could be in either century",
        "Write the years in full.",
        detail=pl.format("aged {} or {}", younger_age, older_age),
    )
    is_younger = lacks_century & (age < older_age - 50).fill_null(older_age > OLDEST_AGE)
    centuries = is_younger.fill_null(False).cast(pl.Int64)
    return policies.with_columns(pl.col("age_from_birth") - 100 * centuries)
