"""The basis that is fitted to the book's own experience."""

from warehouse import columns as c
from warehouse.schema import Column, Table
from warehouse.tables.loss import money

_POSITION = Column("position", "INTEGER", "The term's number in fitted_terms.")
_WHEN_EMPTY = "Empty with no experience, or if own_basis.fit is level."
_NOT_OF_SIZE = "unless the term is of size"

FITTED_CURVE = Table(
    "fitted_curve",
    f"The book's mortality over the reference's, for a policy with no loading. {_WHEN_EMPTY}",
    (c.SEX, c.AGE),
    (
        Column("ratio", "DOUBLE", "The book's death rate over the reference's."),
        c.Q05,
        c.Q95,
        Column("fade", "DOUBLE", "Share of a policy's loading that acts at this age."),
    ),
)

FITTED_TERMS = Table(
    "fitted_terms",
    f"The coefficients of the log of the book's mortality over the reference's. {_WHEN_EMPTY}",
    (_POSITION,),
    (
        Column(
            "effect",
            "VARCHAR",
            "Of the curve: level, age_slope, age_shape, sex_level, sex_slope or sex_shape. Of a "
            "policy's loading: size, size_shape, product or segment. And fading, the error in how "
            "fast loadings fade.",
        ),
        Column("member", "VARCHAR", "The sex, product or segment.").or_null("if it is for all"),
        Column("estimate", "DOUBLE", "Posterior mean."),
        Column("sd", "DOUBLE", "Posterior standard deviation."),
        Column(
            "centre",
            "DOUBLE",
            "Taken off a policy's value: its mean in the experience.",
        ).or_null("for a term of the curve"),
        Column("knot", "DOUBLE", "The standardised log amount at which a step begins.").or_null(
            "unless the term is size_shape"
        ),
        money("typical_amount", "The experience's geometric mean amount.").or_null(_NOT_OF_SIZE),
        Column("log_amount_sd", "DOUBLE", "Standard deviation of its log amounts.").or_null(
            _NOT_OF_SIZE
        ),
        money("least_amount", "A smaller policy is rated as this.").or_null(_NOT_OF_SIZE),
        money("greatest_amount", "A larger policy is rated as this.").or_null(_NOT_OF_SIZE),
    ),
)

FITTED_DESIGN = Table(
    "fitted_design",
    f"Each term of the fitted basis as a function of sex and age. {_WHEN_EMPTY}",
    (c.SEX, c.AGE, _POSITION),
    (Column("value", "DOUBLE", "What the coefficient is multiplied by."),),
)

FITTED_COVARIANCE = Table(
    "fitted_covariance",
    f"The posterior covariance of the fitted basis's coefficients. {_WHEN_EMPTY}",
    (_POSITION, Column("other_position", "INTEGER", "The other term's number.")),
    (Column("covariance", "DOUBLE", "Covariance of the two coefficients."),),
)

ACTUAL_TO_EXPECTED = Table(
    "actual_to_expected",
    "The book's deaths against those expected, with 90% intervals. Empty with no experience.",
    (
        Column("weighting", "VARCHAR", "lives or amounts."),
        Column("basis", "VARCHAR", "What gives the expected deaths: reference or fitted."),
        Column("dimension", "VARCHAR", "all, sex, age, year, size, product or segment."),
        Column("member", "VARCHAR", "all; or the group. A size is a fifth of a product's deaths."),
    ),
    (
        c.DEATHS,
        Column("actual", "DOUBLE", "The deaths, or their amounts."),
        Column("expected", "DOUBLE", "Those that the basis expects."),
        Column("ratio", "DOUBLE", "Actual over expected."),
        c.Q05,
        c.Q95,
        Column(
            "projected_share",
            "DOUBLE",
            "Share of the expected that is in years with no national deaths, and so is measured "
            "against a projection.",
        ),
    ),
)

TABLES = (FITTED_CURVE, FITTED_TERMS, FITTED_DESIGN, FITTED_COVARIANCE, ACTUAL_TO_EXPECTED)
