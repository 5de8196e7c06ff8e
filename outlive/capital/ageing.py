"""What a book's policies become as time passes: as expected, and as a later book shows them."""

import numpy as np
import polars as pl

from outlive.arrays import Floats
from outlive.capital.position import Position
from outlive.compiled import njit
from outlive.names import PRODUCTS
from outlive.portfolio.assumptions import LINKED, OF_EXPENSES, Scales
from outlive.portfolio.payments import chances_in, first_state
from outlive.portfolio.states import (
    BOTH,
    FIRST,
    GUARANTEED,
    SPOUSE,
    SPOUSE_GUARANTEED,
    STATE_COUNT,
    add_states,
    after_deaths,
    after_lapses,
    times,
)
from outlive.portfolio.terms import AGES_IN_SEX, with_every_term
from outlive.valuation.contracts import GroupedBook

_INSTANT = 1e-9  # in years
_COUNT = pl.col("count")
_AGE = pl.coalesce("exact_age", "age")
_SPOUSE_AGE = pl.coalesce("spouse_exact_age", "spouse_age")
_GUARANTEE = pl.col("guarantee").fill_null(0)
_TERM = pl.coalesce("exact_term", "term")
_IS_CERTAIN = (_TERM - _GUARANTEE < _INSTANT).fill_null(False)
_NO_SPOUSE = {
    **dict.fromkeys(("spouse_sex", "joint_life"), pl.lit(None, pl.String)),
    **dict.fromkeys(("spouse_age", "spouse_exact_age", "reversion"), pl.lit(None, pl.Float64)),
}
_NO_COVER = dict.fromkeys(("sum_insured", "cause_benefit"), pl.lit(0.0))
_NO_PREMIUM = dict.fromkeys(("annual_premium", "surrender_value"), pl.lit(0.0))
_NO_LAPSE = {"lapse_rate": pl.lit(0.0)}


def aged(opening: Position, years: float) -> pl.DataFrame:
    """Return every policy with the terms that it is expected to have after these years."""
    policies = with_every_term(opening.policies)
    deferment = pl.coalesce("exact_deferment", "deferment")
    later_deferment = (deferment - years).clip(lower_bound=0)
    years_paid = (years - deferment).clip(lower_bound=0)
    cpi_rise = pl.when("is_cpi_linked").then(opening.price_rise(LINKED, years)).otherwise(1)
    benefit_rise = (1 + pl.col("indexation")) ** years * cpi_rise
    has_vested = (pl.col("product") == "annuity") & (deferment > 0) & (later_deferment == 0)
    premium = pl.col("annual_premium") * _premium_rise(opening, policies, years)
    return policies.with_columns(
        pl.col("annual_payment", "sum_insured", "cause_benefit") * benefit_rise,
        pl.col("annual_expense") * opening.price_rise(OF_EXPENSES, years),
        pl.col("duration") + years,
        pl.col("age", "spouse_age") + round(years),
        annual_premium=pl.when(has_vested).then(0).otherwise(premium),
        exact_age=_AGE + years,
        spouse_exact_age=_SPOUSE_AGE + years,
        exact_deferment=later_deferment,
        exact_term=_TERM - years_paid,
        guarantee=(pl.col("guarantee") - years_paid).clip(lower_bound=0),
    )


def expected_book(aged_policies: pl.DataFrame, book: GroupedBook, years: float) -> pl.DataFrame:
    """Return the policies with the lives expected to remain in each state, which are not whole."""
    probabilities = _state_probabilities(book.class_terms, book.q, book.scales, float(years))
    return _in_states(aged_policies, book.count[:, None] * probabilities[book.class_of])


def surviving_book(aged_policies: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    """Return those of the policies' lives that the later book still has, on their expected terms.

    A couple that is down to one life is taken to have kept the one that it is more like.
    """
    later = with_every_term(later).select(
        "policy_id",
        later_count=_COUNT,
        later_sex="sex",
        later_age=_AGE,
        is_still_couple=_SPOUSE_AGE.is_not_null(),
        is_now_certain=_IS_CERTAIN,
    )
    matched = aged_policies.join(later, on="policy_id", how="left", maintain_order="left")
    is_couple = _SPOUSE_AGE.is_not_null()
    later_age = pl.col("later_age")
    is_nearer_spouse = (later_age - _SPOUSE_AGE).abs() < (later_age - _AGE).abs()
    sex_differs = pl.col("later_sex") != pl.col("sex")
    is_spouse = (pl.col("later_sex") == pl.col("spouse_sex")) & (sex_differs | is_nearer_spouse)
    is_guaranteed = (_GUARANTEE > 0) & (pl.col("exact_deferment") == 0)
    state = (
        pl.when(is_couple & pl.col("is_still_couple"))
        .then(BOTH)
        .when(is_guaranteed & pl.col("is_now_certain") & ~_IS_CERTAIN)
        .then(GUARANTEED)
        .when(is_couple & is_spouse)
        .then(pl.when(is_guaranteed).then(SPOUSE_GUARANTEED).otherwise(SPOUSE))
        .otherwise(FIRST)
    )
    lives = pl.min_horizontal(_COUNT, pl.col("later_count").fill_null(0))
    survivors = matched.select(state=state, lives=lives)
    counts = np.zeros((len(matched), STATE_COUNT))
    counts[np.arange(len(matched)), survivors["state"].to_numpy()] = survivors["lives"].to_numpy()
    return _in_states(aged_policies, counts).cast({"count": pl.Int64})


def new_business(earlier: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    """Return the later book's new policies, and the lives that its other policies have gained."""
    earlier_counts = earlier.select("policy_id", earlier_count=_COUNT)
    matched = later.join(earlier_counts, on="policy_id", how="left", maintain_order="left")
    gained = matched.with_columns(_COUNT - pl.col("earlier_count").fill_null(0))
    return with_every_term(gained.filter(_COUNT > 0).drop("earlier_count"))


def _premium_rise(opening: Position, policies: pl.DataFrame, years: float) -> pl.Series:
    """Return the factor by which each policy's premium steps up."""
    rise = np.ones(len(policies))
    is_stepped = policies["premium_basis"].eq_missing("stepped").to_numpy()
    ages = policies.select(_AGE.floor()).to_series().to_numpy()
    for product, rates in zip(PRODUCTS, opening.assumptions.scales().premiums[1:], strict=True):
        rows = is_stepped & (policies["product"] == product).to_numpy()
        scale_ages = np.arange(len(rates))
        later_rates = np.interp(ages[rows] + years, scale_ages, rates)
        rise[rows] = later_rates / np.interp(ages[rows], scale_ages, rates)
    return pl.Series(rise)


def _in_states(policies: pl.DataFrame, counts: Floats) -> pl.DataFrame:
    """Return ordinary policies that pay what is owed to the counts (policies, states) of lives."""

    def lives_in(state: int) -> pl.DataFrame:
        is_running = (_TERM > _INSTANT).fill_null(True)
        return policies.with_columns(count=counts[:, state]).filter(_COUNT > 0, is_running)

    reversion = pl.col("reversion").fill_null(0)
    first_share = pl.when(pl.col("joint_life").is_not_null()).then(reversion).otherwise(1)
    spouse = {
        "sex": pl.col("spouse_sex"),
        "age": pl.col("spouse_age"),
        "exact_age": _SPOUSE_AGE,
        "mortality_multiplier": pl.lit(1.0),
        "duration": pl.lit(None, pl.Float64),  # a spouse is on ultimate rates
    }
    of_spouse = spouse | _NO_COVER | _NO_PREMIUM | _NO_LAPSE
    parts = [
        lives_in(BOTH),
        *_one_life(lives_in(FIRST), first_share, {}),
        *_one_life(lives_in(SPOUSE).with_columns(guarantee=0.0), reversion, of_spouse),
        *_one_life(lives_in(SPOUSE_GUARANTEED), reversion, of_spouse),
        *_one_life(lives_in(GUARANTEED), pl.lit(0.0), _NO_COVER | _NO_PREMIUM | _NO_LAPSE),
    ]
    book = pl.concat(parts, how="vertical_relaxed")
    # Nobody outlives the life table, but a guarantee may.
    return book.filter((_AGE < AGES_IN_SEX + 1) | (_GUARANTEE > 0))


def _one_life(
    policies: pl.DataFrame, share: pl.Expr, terms: dict[str, pl.Expr]
) -> list[pl.DataFrame]:
    """Return the annuity's `share` for one life on these terms, and the rest while guaranteed."""
    policies = policies.with_columns(share=share).with_columns(**terms).with_columns(**_NO_SPOUSE)
    share = pl.col("share")
    payment = pl.col("annual_payment")
    for_life = policies.filter(share > 0).with_columns(payment * share)
    rest = policies.filter(share < 1, _GUARANTEE > 0).with_columns(
        payment * (1 - share),
        # The policy's expenses are counted once.
        annual_expense=pl.when(share > 0).then(0).otherwise("annual_expense"),
        exact_term=_GUARANTEE,
        **_NO_COVER,
        **_NO_PREMIUM,
    )
    return [for_life.drop("share"), rest.drop("share")]


@njit(cache=True, nogil=True)
def _state_probabilities(classes: np.ndarray, q: Floats, scales: Scales, years: float) -> Floats:
    """Return each class's chance of each state after these years, linear within a year."""
    probabilities = np.zeros((len(classes), STATE_COUNT))
    for i in range(len(classes)):
        contract = classes[i]
        states = first_state(contract)
        for t in range(min(int(years) + 1, contract.years) + 1):
            weight = max(1 - abs(years - t), 0.0)
            add_states(probabilities[i], times(weight, states))
            if t < contract.years:
                chances = chances_in(contract, t, q, 1.0, scales)
                states = after_lapses(after_deaths(states, chances), chances.lapse)
    return probabilities
