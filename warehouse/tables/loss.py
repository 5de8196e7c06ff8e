"""The book and its loss."""

from warehouse import columns as c
from warehouse.schema import Column, Table

MONEY = "the book's currency"
POLICY_ID = Column("policy_id", "VARCHAR", "The policy, as named in the portfolio file.")
SEGMENT = Column("segment", "VARCHAR", "The user's grouping.").or_null("if none is given")
COUNT = Column("count", "BIGINT", "Number of lives with these terms.")
ANNUAL_PAYMENT = Column("annual_payment", "DOUBLE", "Paid at the year's end, if alive.", MONEY)
SCENARIO = Column("scenario", "VARCHAR", "The scenario; base is unstressed.")
MEASURE = Column("measure", "VARCHAR", "mean, sd, var (value at risk) or es (expected shortfall).")
LEVEL = Column("level", "DOUBLE", "Probability level.").or_null("for a measure that has none")
VALUE = Column("value", "DOUBLE", "The measure's value.", MONEY)

PORTFOLIO = Table(
    "portfolio",
    "The book, as its file gives it.",
    (POLICY_ID,),
    (
        c.SEX,
        c.AGE.or_null("if it follows from the date of birth"),
        Column("date_of_birth", "DATE", "Used if there is no age.").or_null("if none is given"),
        COUNT,
        ANNUAL_PAYMENT,
        Column("mortality_multiplier", "DOUBLE", "Scales the probability of death."),
        SEGMENT,
        c.FILE,
        c.PLACE,
    ),
)

VALUATION_BASIS = Table(
    "valuation_basis",
    "The probability of death at each age in the valuation year, and the band for its causes.",
    (c.SEX, c.AGE),
    (c.AGE_FROM, c.Q, c.VALUATION_YEAR),
)

POLICIES = Table(
    "policies",
    "Each policy with the mortality that it is valued on.",
    (POLICY_ID,),
    (
        c.SEX,
        c.AGE,
        c.AGE_FROM,
        SEGMENT,
        COUNT,
        ANNUAL_PAYMENT,
        c.Q,
        Column("intensity", "DOUBLE", "Expected deaths of all its lives in the Poisson model."),
    ),
)

LOSS_DISTRIBUTION = Table(
    "loss_distribution",
    "The exact distribution of the loss in the valuation year.",
    (
        SCENARIO,
        Column("loss", "DOUBLE", "Payments due if nobody dies, less those released.", MONEY),
    ),
    (Column("probability", "DOUBLE", "Probability of exactly this loss."), c.VALUATION_YEAR),
    guarded=True,
)

RISK_MEASURES = Table(
    "risk_measures",
    "Mean, standard deviation, value at risk and expected shortfall in the valuation year.",
    (
        SCENARIO,
        Column("variable", "VARCHAR", "released: what deaths save (S). loss: what is paid (L)."),
        MEASURE,
        LEVEL,
    ),
    (VALUE, c.VALUATION_YEAR),
)

AGGREGATION = Table(
    "aggregation",
    "How the loss distribution was computed, and the closed forms that it is checked against.",
    (SCENARIO,),
    (
        Column("lives", "BIGINT", "Number of lives in the book."),
        Column("payments_due", "DOUBLE", "The loss if nobody dies.", MONEY),
        Column("engine", "VARCHAR", "The algorithm."),
        Column("loss_unit", "DOUBLE", "Step of the lattice.", MONEY),
        Column("error", "DOUBLE", "Bound on the probability that the algorithm left out."),
        Column("closed_form_mean", "DOUBLE", "Mean of the amount released.", MONEY),
        Column("closed_form_variance", "DOUBLE", "Its variance, with amounts unrounded."),
        Column("rounding_variance", "DOUBLE", "Variance added by rounding to the loss unit."),
        c.VALUATION_YEAR,
    ),
)

CONTRIBUTIONS = Table(
    "contributions",
    "Reserved for each part's share of a risk measure. No stage fills it, so it is empty.",
    (
        SCENARIO,
        MEASURE,
        LEVEL,
        Column("dimension", "VARCHAR", "cause, segment, sex or age."),
        Column("member", "VARCHAR", "The cause, segment, sex or age."),
    ),
    (VALUE,),
)

PROVISIONS = Table(
    "provisions",
    "Reserved for the value of all future payments. No stage fills it, so it is empty.",
    (MEASURE, LEVEL),
    (VALUE,),
)

TABLES = (
    PORTFOLIO,
    VALUATION_BASIS,
    POLICIES,
    LOSS_DISTRIBUTION,
    RISK_MEASURES,
    AGGREGATION,
    CONTRIBUTIONS,
    PROVISIONS,
)
