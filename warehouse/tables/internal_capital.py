"""Outlive's own one-year capital: its sources, its allocation and its run-off."""

from warehouse import columns as c
from warehouse.schema import Column, Table
from warehouse.tables.loss import POLICY_ID, money

_AT = c.VALUATION_YEAR
_SHARE = money("capital", "Its share of the internal capital. Negative if it offsets the rest.")

INTERNAL_CAPITAL = Table(
    "internal_capital",
    "The capital against a year's loss in payments and in the value of what remains, at "
    "risk.capital_level. The sources' shares add up to the total.",
    (
        Column(
            "risk",
            "VARCHAR",
            "chance (who dies), national_deaths, pandemics, basis (next year's revision of it), "
            "experience (the book's own level), or total.",
        ),
    ),
    (money("value", "The source's share, or the total, which is never below nil."), _AT),
    guarded=True,
)

INTERNAL_QUANTILES = Table(
    "internal_quantiles",
    "Quantiles of that loss, as a present value at the valuation date.",
    (Column("level", "DOUBLE", "Probability that the loss is no greater.", low=0, high=1),),
    (money("value", "The loss. A gain is negative."), _AT),
)

CAPITAL_ALLOCATION = Table(
    "capital_allocation",
    "The internal capital, shared out in four ways that each add up to it.",
    (
        Column("dimension", "VARCHAR", "cause, segment, sex or age."),
        Column("member", "VARCHAR", "Which one. Random payments are the cause payments_due."),
    ),
    (_SHARE, _AT),
)

POLICY_CAPITAL = Table(
    "policy_capital",
    "The internal capital, shared among the policies. policy_values has it beside their values.",
    (POLICY_ID,),
    (_SHARE, _AT),
)

CAPITAL_RUN_OFF = Table(
    "capital_run_off",
    "The internal capital at each anniversary of the valuation date, for the book expected then.",
    (Column("year", "INTEGER", "Time from the valuation date, from 0.", "years", low=0),),
    (money("capital", "The capital at that time, not discounted."), _AT),
)

MORTALITY_MARGINS = Table(
    "mortality_margins",
    "The 99.5% quantiles of two parts of that loss, each by itself, for APRA's stresses.",
    (),
    (
        money("random_mortality", "From the sources chance and national_deaths."),
        money("future_mortality", "From the sources basis and experience."),
        _AT,
    ),
)

CLOSING_BALANCE = Table(
    "closing_balance",
    "The best estimate beside the year's outgo and closing reserves, which are computed apart.",
    (),
    (
        money("best_estimate", "At the valuation date."),
        money("expected_cost", "Value of the year's expected net outgo and closing reserves."),
        money("tolerance", "How far apart rounding may put them."),
    ),
    guarded=True,
)

TABLES = (
    INTERNAL_CAPITAL,
    INTERNAL_QUANTILES,
    CAPITAL_ALLOCATION,
    POLICY_CAPITAL,
    CAPITAL_RUN_OFF,
    MORTALITY_MARGINS,
    CLOSING_BALANCE,
)
