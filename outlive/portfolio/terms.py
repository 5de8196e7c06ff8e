"""Each policy's terms as one record, with the product's defaults filled in."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from outlive.names import OLDEST_AGE, PRODUCTS
from outlive.parallel import in_parallel
from outlive.portfolio.assumptions import LEVEL, LINKED, LONGEST, UNLINKED, Assumptions
from outlive.portfolio.in_force import refuse_policies
from outlive.portfolio.timing import IN_ADVANCE, OF_ANNUITY

# The amounts of a contract. A rider is the extra benefit on death from one cause.
AMOUNTS = ["annual_payment", "sum_insured", "cause_benefit", "annual_premium"]
EVERY_AMOUNT = [*AMOUNTS, "annual_expense", "surrender_value"]
ANNUITY, SUM_INSURED, RIDER, PREMIUM, EXPENSE, SURRENDER = range(len(EVERY_AMOUNT))
AGES_IN_SEX = OLDEST_AGE + 1
NO_SPOUSE = -1
_RECORDS_IN_BLOCK = 16_384

# Times are in years from the valuation date. A cohort is numbered 121·sex + its whole age then.
TERMS = np.dtype(
    [
        ("amounts", float, len(EVERY_AMOUNT)),
        ("age_fraction", float),  # of the way to the next cohort
        ("spouse_fraction", float),
        ("multiplier", float),  # on the first life's mortality
        ("loading", float),  # on both lives' log hazards, before it fades with age
        ("deferment", float),
        ("cover_from", float),
        ("premiums_to", float),
        ("guarantee_to", float),
        ("lapses_to", float),
        ("end", float),
        ("indexation", float),
        ("first_share", float),  # of the annuity, once the spouse has died
        ("reversion", float),
        ("lapse_rate", float),  # times the scale in `lapse_row`
        ("duration", float),  # years already in force
        ("cohort", np.int16),
        ("spouse_cohort", np.int16),
        ("years", np.int16),  # in which anything may be paid
        ("product", np.int16),
        ("frequency", np.int16),  # row of the timing table
        ("annuity_timing", np.int16),  # its second axis
        ("cause", np.int16),  # row of the table of shares, whose first is nil
        ("price_row", np.int16),  # this and the rest are rows of `Scales`
        ("lapse_row", np.int16),
        ("surrender_row", np.int16),
        ("premium_row", np.int16),
        ("select_row", np.int16),
    ],
    align=True,
)

# A table that lacks one of these columns has it blank.
_OPTIONAL_NUMBERS = (
    *("exact_age", "exact_deferment", "exact_term", "spouse_age", "spouse_exact_age", "reversion"),
    *("guarantee", "annual_expense", "lapse_rate", "surrender_value", "duration", "loading"),
)
_OPTIONAL = dict.fromkeys(_OPTIONAL_NUMBERS, pl.Float64) | {
    **dict.fromkeys(("spouse_sex", "joint_life", "payment_timing", "premium_basis"), pl.String),
    "is_cpi_linked": pl.Boolean,
}
_AGE = pl.coalesce("exact_age", "age").clip(upper_bound=OLDEST_AGE)
_SPOUSE_AGE = pl.coalesce("spouse_exact_age", "spouse_age").clip(upper_bound=OLDEST_AGE)
_DEFERMENT = pl.coalesce("exact_deferment", "deferment")
_TERM = pl.coalesce("exact_term", "term")
_GUARANTEE = pl.col("guarantee").fill_null(0)
_IS_STEPPED = pl.col("premium_basis").eq_missing("stepped")


def with_every_term(policies: pl.DataFrame) -> pl.DataFrame:
    """Return the policies with a blank column for each term that they lack."""
    lacking = {name: kind for name, kind in _OPTIONAL.items() if name not in policies.columns}
    return policies.with_columns(pl.lit(None, kind).alias(name) for name, kind in lacking.items())


def youngest_life(policies: pl.DataFrame) -> int:
    """Return the least age, at the last birthday, of any first life or spouse."""
    return int(with_every_term(policies).select(pl.min_horizontal(_AGE, _SPOUSE_AGE).min()).item())


def years_to_run(policies: pl.DataFrame) -> int:
    """Return the years until every life has died and every guarantee has ended."""
    return int(with_every_term(policies).select(_horizon().max()).item())


def tabulate_terms(
    policies: pl.DataFrame,
    assumptions: Assumptions,
    sexes: Sequence[str],
    frequencies: Sequence[int],
    causes: Sequence[str],
    select_years: int = 0,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a column for each field of TERMS but the amounts, and one for each of EVERY_AMOUNT.

    Sexes, frequencies and riders' causes are numbered by their places in these lists.
    """
    policies = with_every_term(policies)
    _require_scales(policies, assumptions)
    terms = (
        _lives(sexes)
        | _periods(assumptions)
        | _benefits(frequencies, causes)
        | _scale_rows(assumptions, select_row(sexes, select_years))
    )
    amounts = {name: pl.col(name) for name in AMOUNTS} | _defaulted_amounts(assumptions)
    # Run lazily, an expression that several terms share is worked out once.
    return policies.lazy().select(**terms).collect(), policies.select(**amounts).cast(pl.Float64)


def select_row(sexes: Sequence[str], select_years: int) -> pl.Expr:
    """Return each first life's row of `Scales.select`, by its sex and nearest age at selection."""
    if not select_years:
        return pl.repeat(LEVEL, pl.len(), dtype=pl.Int16)
    duration = pl.col("duration")
    # Rounding keeps a half from changing sides as the policy ages.
    age_at_selection = ((_AGE - duration).round(6) - 0.5).ceil().clip(0, OLDEST_AGE)
    row = 1 + _position("sex", sexes) * AGES_IN_SEX + age_at_selection
    return pl.when(duration < select_years).then(row).otherwise(LEVEL).cast(pl.Int16)


def as_records(terms: pl.DataFrame, amounts: np.ndarray) -> np.ndarray:
    """Return the terms, with their amounts (n, 6), as an array of TERMS."""
    records = np.zeros(len(terms), TERMS)
    # Most books leave most terms at nil.
    fields = {column.name: column.to_numpy() for column in terms if column.ne(0).any()}
    fields["amounts"] = amounts

    # Each field takes a pass over the records, so they are filled in blocks that stay in the cache.
    def fill_block(first: int) -> None:
        block = slice(first, first + _RECORDS_IN_BLOCK)
        for name, values in fields.items():
            records[name][block] = values[block]

    in_parallel(fill_block, range(0, len(records), _RECORDS_IN_BLOCK))
    return records


def _position(name: str, among: Sequence[str] | Sequence[int]) -> pl.Expr:
    """Return each value's place in a short list, or 0 if it is not there."""
    position = pl.lit(0, pl.Int16)
    for place, value in enumerate(among[1:], start=1):
        position += pl.col(name).eq_missing(value).cast(pl.Int16) * place
    return position


def _of_product(values: Sequence[float]) -> pl.Expr:
    """Return each policy's own among the values for PRODUCTS."""
    if len(set(values)) == 1:
        return pl.lit(float(values[0]))
    return pl.col("product").replace_strict(PRODUCTS, pl.Series(values, dtype=pl.Float64))


def _horizon() -> pl.Expr:
    until_all_die = AGES_IN_SEX + 1 - pl.min_horizontal(_AGE, _SPOUSE_AGE).floor()
    guarantee_ends = pl.when(_GUARANTEE > 0).then(_DEFERMENT + _GUARANTEE).ceil()
    return pl.max_horizontal(until_all_die, guarantee_ends).clip(upper_bound=LONGEST)


def _lives(sexes: Sequence[str]) -> dict[str, pl.Expr]:
    spouse_cohort = _position("spouse_sex", sexes) * AGES_IN_SEX + _SPOUSE_AGE.floor()
    return {
        "cohort": (_position("sex", sexes) * AGES_IN_SEX + _AGE.floor()).cast(pl.Int16),
        "age_fraction": _AGE % 1,
        "multiplier": pl.col("mortality_multiplier"),
        "loading": pl.col("loading").fill_null(0),
        "spouse_cohort": spouse_cohort.fill_null(NO_SPOUSE).cast(pl.Int16),
        "spouse_fraction": (_SPOUSE_AGE % 1).fill_null(0),
    }


def _periods(assumptions: Assumptions) -> dict[str, pl.Expr]:
    is_annuity = pl.col("product") == "annuity"
    end = pl.min_horizontal(_DEFERMENT + _TERM, _horizon())
    # An annuity in payment has premiums only if the file says that it has.
    pays_to_end = ~is_annuity | ((_DEFERMENT == 0) & (pl.col("annual_premium") > 0))
    is_locked_in = is_annuity & pl.col("lapse_rate").is_null()
    is_locked_in &= not assumptions.products.annuity.lapses_in_payment
    return {
        "deferment": _DEFERMENT,
        "cover_from": pl.when(is_annuity).then(0).otherwise(_DEFERMENT),
        "premiums_to": pl.when(pays_to_end).then(end).otherwise(pl.min_horizontal(_DEFERMENT, end)),
        "guarantee_to": pl.when(_GUARANTEE > 0)
        .then(pl.min_horizontal(_DEFERMENT + _GUARANTEE, end))
        .otherwise(0),
        "lapses_to": pl.when(is_locked_in).then(_DEFERMENT).otherwise(LONGEST),
        "end": end,
        "years": end.ceil().cast(pl.Int16),
    }


def _benefits(frequencies: Sequence[int], causes: Sequence[str]) -> dict[str, pl.Expr]:
    reversion = pl.col("reversion").fill_null(0)
    # Under a joint life of either kind, the spouse's death changes the annuity as the first's does.
    is_joint = pl.col("joint_life").is_not_null()
    is_in_advance = pl.col("payment_timing") == "advance"
    return {
        "product": _position("product", PRODUCTS),
        "frequency": _position("payments_per_year", frequencies),
        "annuity_timing": pl.when(is_in_advance).then(IN_ADVANCE).otherwise(OF_ANNUITY),
        "cause": _position("benefit_cause", ["", *causes]),
        "indexation": pl.col("indexation"),
        "price_row": pl.when("is_cpi_linked").then(LINKED).otherwise(UNLINKED),
        "reversion": reversion,
        "first_share": pl.when(is_joint).then(reversion).otherwise(1),
    }


def _scale_rows(assumptions: Assumptions, of_selection: pl.Expr) -> dict[str, pl.Expr]:
    products = assumptions.by_product()
    of_product = _position("product", PRODUCTS) + 1

    def row(follows_product: pl.Expr) -> pl.Expr:
        return pl.when(follows_product).then(of_product).otherwise(LEVEL)

    product_lapses = _of_product([float(any(product.lapse_rate)) for product in products])
    return {
        "lapse_rate": pl.col("lapse_rate").fill_null(product_lapses),
        "lapse_row": row(pl.col("lapse_rate").is_null()),
        "surrender_row": row(pl.col("surrender_value").is_null()),
        "premium_row": row(_IS_STEPPED),
        "select_row": of_selection,
        "duration": pl.when(_needs_duration(assumptions) | (of_selection != LEVEL))
        .then("duration")
        .otherwise(0)
        .clip(0, LONGEST),
    }


def _defaulted_amounts(assumptions: Assumptions) -> dict[str, pl.Expr]:
    products = assumptions.by_product()
    expense = _of_product([product.annual_expense for product in products])
    has_scale = _of_product([float(any(product.surrender_value)) for product in products])
    benefit = pl.when(product="annuity").then("annual_payment").otherwise("sum_insured")
    return {
        "annual_expense": pl.col("annual_expense").fill_null(expense),
        "surrender_value": pl.col("surrender_value").fill_null(has_scale * benefit),
    }


def _needs_duration(assumptions: Assumptions) -> pl.Expr:
    """Return where a policy follows a scale of its product's that varies by duration."""
    products = assumptions.by_product()
    lapses_vary = _of_product([len(set(product.lapse_rate)) for product in products]) > 1
    surrenders_vary = _of_product([len(set(product.surrender_value)) for product in products]) > 1
    follows_lapses = pl.col("lapse_rate").is_null()
    follows_surrenders = pl.col("surrender_value").is_null()
    return (lapses_vary & follows_lapses) | (surrenders_vary & follows_surrenders)


def _require_scales(policies: pl.DataFrame, assumptions: Assumptions) -> None:
    """Refuse policies that cannot be placed on their product's scales."""
    refuse_policies(
        policies.filter(_needs_duration(assumptions), pl.col("duration").is_null()),
        "whose product has lapse rates or surrender values by duration, but that have no duration",
        "Give each a duration, a past issue_date, or its own lapse_rate and surrender_value.",
        detail=pl.col("product"),
    )
    first_ages = [min(one.premium_steps, default=LONGEST) for one in assumptions.by_product()]
    refuse_policies(
        policies.filter(_IS_STEPPED, _of_product(first_ages) > _AGE),
        "whose premiums are stepped, but whose product has no premium rate at their age",
        "Set the rates by age, as in products.life.premium_steps = { 30 = 1, 50 = 3, 70 = 25 }.",
    )
