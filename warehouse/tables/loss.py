"""The book and its loss."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table

MONEY = "the book's currency"


def money(name: str, meaning: str) -> Column:
    """Return a column of amounts in the book's currency."""
    return Column(name, "DOUBLE", meaning, MONEY)


PRODUCT = Column("product", "VARCHAR", "annuity, life or endowment.")
POLICY_ID = Column("policy_id", "VARCHAR", "The policy, as named in the portfolio file.")
_DEFERMENT = Column("deferment", "INTEGER", "Years before they start.")
_COUNT = Column("count", "BIGINT", "Number of lives with these terms.")
TERMS = (
    PRODUCT,
    Column("term", "INTEGER", "Years of payments or cover, after any deferment.").or_null(
        "if it is for life"
    ),
    _DEFERMENT,
    Column("indexation", "DOUBLE", "Yearly rise in the benefits, after the first year."),
    _COUNT,
    money("annual_payment", "Annuity paid over the year while alive."),
    money("annual_premium", "Premium received over the year while alive."),
    Column("payments_per_year", "INTEGER", "Instalments of both."),
    Column("payment_cv", "DOUBLE", "Coefficient of variation of a random annuity."),
    money("reserve", "Held at the year's end if alive."),
    money("sum_insured", "Paid on death, or when an endowment matures."),
    money("cause_benefit", "Paid as well on death from benefit_cause."),
    Column("benefit_cause", "VARCHAR", "The cause that pays cause_benefit.").or_null(
        "if none does"
    ),
    Column("risk_group", "VARCHAR", "Shared by lives that can die together.").or_null("if alone"),
    Column("segment", "VARCHAR", "The user's grouping.").or_null("if none is given"),
)
_NOT_GIVEN = "if none is given"
_BY_PRODUCT = "if it is the product's"
# Releases of formats 1 and 2 have none of these terms.
FURTHER_TERMS = (
    Column("reversion", "DOUBLE", "Share of the annuity that is paid after a death.").or_null(
        _NOT_GIVEN
    ),
    Column(
        "joint_life",
        "VARCHAR",
        "first_death or last_survivor: the annuity falls to the reversion on either death.",
    ).or_null("if the spouse's death changes nothing while the first life lives"),
    Column("spouse_sex", "VARCHAR", "The second life's sex.").or_null("if there is no spouse"),
    Column("spouse_age", "INTEGER", "The second life's age.", "years").or_null(_NOT_GIVEN),
    Column(
        "guarantee", "DOUBLE", "Years, after any deferment, of payment whoever lives.", "years"
    ).or_null(_NOT_GIVEN),
    Column("payment_timing", "VARCHAR", "arrears or advance.").or_null("for arrears"),
    Column(
        "is_cpi_linked", "BOOLEAN", "Whether benefits follow the CPI, with indexation on top."
    ).or_null("if they do not"),
    money("annual_expense", "Yearly cost of keeping one policy.").or_null(_BY_PRODUCT),
    Column("lapse_rate", "DOUBLE", "Share that lapse in a year.").or_null(_BY_PRODUCT),
    money("surrender_value", "Paid on a lapse.").or_null(_BY_PRODUCT),
    Column("duration", "DOUBLE", "Time in force.", "years").or_null(_NOT_GIVEN),
    Column("premium_basis", "VARCHAR", "level, or stepped by age.").or_null("for level"),
)
SCENARIO = Column("scenario", "VARCHAR", "The scenario; base is unstressed.")
MEASURE = Column(
    "measure",
    "VARCHAR",
    "mean, sd, var (value at risk), es (expected shortfall), or another listed in docs/risk.md.",
)
LEVEL = Column("level", "DOUBLE", "Probability level.").or_null("for a measure that has none")
VALUE = money("value", "The measure's value.")
_MULTIPLIER = Column("mortality_multiplier", "DOUBLE", "Scales the probability of death.")
_LOSS = money("loss", "Payments due if nobody dies, less those released.")
_PROBABILITY = Column("probability", "DOUBLE", "Probability of exactly this loss.")

_DATE_OF_DEATH = Column("date_of_death", "DATE", "The life's death.").or_null("if none is given")
_END_DATE = Column("end_date", "DATE", "When payments or cover end.").or_null("if none is given")

PORTFOLIO = Table(
    "portfolio",
    "The book, as its file gives it.",
    (POLICY_ID,),
    (
        c.SEX.or_null("if the row has a fault"),
        c.AGE.or_null("if it follows from the date of birth"),
        Column("date_of_birth", "DATE", "Gives the exact age.").or_null("if none is given"),
        Column(
            "lacks_century", "BOOLEAN", "Whether its year had two digits, and was put in the 1900s."
        ),
        _MULTIPLIER,
        *(
            column.or_null("if it follows from start_date") if column is _DEFERMENT else column
            for column in TERMS
        ),
        c.FILE,
        c.PLACE,
        Column("age_basis", "VARCHAR", "last or next: the birthday that age is of.").or_null(
            "if it is the nearest"
        ),
        Column("status", "VARCHAR", "in_force, deferred, paid_up, or how it ended.").or_null(
            "if none is given"
        ),
        _DATE_OF_DEATH,
        Column("start_date", "DATE", "When payments or cover start.").or_null("if none is given"),
        _END_DATE,
        Column(
            "fault", "VARCHAR", "A value that cannot be used, which matters only if it is in force."
        ).or_null("if it has none"),
        *FURTHER_TERMS,
        Column("spouse_date_of_birth", "DATE", "Gives the exact age.").or_null(_NOT_GIVEN),
        Column("spouse_lacks_century", "BOOLEAN", "As lacks_century, for the spouse.").or_null(
            "if it does not"
        ),
        Column("guarantee_end_date", "DATE", "When the guarantee ends.").or_null(_NOT_GIVEN),
        Column("issue_date", "DATE", "When the policy was issued.").or_null(_NOT_GIVEN),
    ),
)

AMOUNT = money("amount", "The yearly annuity, or else the sum insured, of one life.").or_null(
    _NOT_GIVEN
)
STUDIED_PRODUCT = Column(
    "product", "VARCHAR", "annuity, life or endowment; or the experience file's own word."
).or_null(_NOT_GIVEN)
LAPSES = Column("lapses", "DOUBLE", "Lapses and surrenders.", "policies")
LAPSE_EXPOSURE = Column(
    "lapse_exposure",
    "DOUBLE",
    "Time in force, in which a lapse counts to the end of its policy year.",
    "policy-years",
)
BOOK_EXPERIENCE = Table(
    "book_experience",
    "The book's own deaths and exposure, from the experience file. Empty without one.",
    (c.YEAR, c.SEX, c.AGE),
    (
        Column("exposure", "DOUBLE", "Time at risk at that age last birthday.", "person-years"),
        c.DEATHS,
        _MULTIPLIER,
        c.FILE,
        c.PLACE,
        AMOUNT,
        STUDIED_PRODUCT,
        Column("segment", "VARCHAR", "The user's grouping.").or_null(_NOT_GIVEN),
        Column("duration", "INTEGER", "Whole policy years since issue.", "years").or_null(
            "if it is not known"
        ),
        LAPSES.or_null("if the file cannot tell"),
        LAPSE_EXPOSURE.or_null("if the file cannot tell"),
    ),
)

EXPERIENCE_LEVEL = Table(
    "experience_level",
    "The book's mortality as a multiple of the population's. That of the dimension all is used.",
    (
        Column("dimension", "VARCHAR", "all, sex, age or year."),
        Column("member", "VARCHAR", "all; or the sex, ages or year."),
    ),
    (
        c.DEATHS,
        Column("expected", "DOUBLE", "Deaths at the population's rates.", "persons"),
        Column("estimate", "DOUBLE", "Posterior mean of the level."),
        Column("sd", "DOUBLE", "Its posterior standard deviation."),
        c.Q05,
        c.Q95,
    ),
)

_OLDER = "in a release of format 3 or earlier"
PREMIUM_TIMING = Table(
    "premium_timing",
    "The one setting of the run-off that the one-year loss reads too.",
    (),
    (Column("in_advance", "BOOLEAN", "Whether run_off.premiums is in_advance."),),
)

VALUATION_BASIS = Table(
    "valuation_basis",
    "The probability of death at each age in the twelve months from the valuation date, with the "
    "book's fitted curve and the margins; and the band for its causes.",
    (c.SEX, c.AGE),
    (c.AGE_FROM, c.Q, c.VALUATION_YEAR, c.VALUATION_DATE.or_null(_OLDER)),
)

POLICIES = Table(
    "policies",
    "Each policy in force, with the mortality of its one-year loss.",
    (POLICY_ID,),
    (
        c.SEX,
        c.AGE,
        c.AGE_FROM,
        c.Q,
        _MULTIPLIER,
        *TERMS,
        *FURTHER_TERMS,
        Column(
            "loading", "DOUBLE", "What the policy adds to the fitted log hazard, before it fades."
        ).or_null("without a fitted basis"),
        Column("exact_age", "DOUBLE", "Age at the valuation date.", "years").or_null(_OLDER),
        Column("exact_deferment", "DOUBLE", "The deferment, unrounded.", "years").or_null(_OLDER),
        Column("exact_term", "DOUBLE", "The term, unrounded.", "years").or_null("for life"),
        *(
            column.or_null("if there is no spouse")
            for column in (
                Column("spouse_exact_age", "DOUBLE", "The spouse's exact age.", "years"),
                Column("spouse_age_from", "INTEGER", "First age of the spouse's band.", "years"),
                Column("spouse_q", "DOUBLE", "The spouse's q, with no mortality_multiplier."),
            )
        ),
    ),
)

NOT_IN_FORCE = Table(
    "not_in_force",
    "Each policy that is not in force at the valuation date, and so is not valued.",
    (POLICY_ID,),
    (
        Column("reason", "VARCHAR", "dead, expired, or the status that the file gives."),
        _COUNT,
        _DATE_OF_DEATH,
        _END_DATE,
        c.PLACE,
    ),
)

LOSS_DISTRIBUTION = Table(
    "loss_distribution",
    "The exact distribution of the one-year loss. Under any model but thesis it is "
    "mixed over that model's draws.",
    (SCENARIO, _LOSS),
    (_PROBABILITY, c.VALUATION_YEAR),
    guarded=True,
)

RISK_MEASURES = Table(
    "risk_measures",
    "Value at risk, expected shortfall and other measures of the one-year loss.",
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
        money("payments_due", "The expected loss if nobody dies."),
        Column("engine", "VARCHAR", "The algorithm."),
        money("loss_unit", "Step of the lattice."),
        Column("error", "DOUBLE", "Bound on the probability that the algorithm left out."),
        money("closed_form_mean", "Mean of the loss."),
        Column("closed_form_variance", "DOUBLE", "Its variance, with amounts unrounded.").or_null(
            "if random payments depend on the amount released"
        ),
        Column("rounding_variance", "DOUBLE", "Variance added by rounding to the loss unit."),
        c.VALUATION_YEAR,
    ),
)

CONTRIBUTIONS = Table(
    "contributions",
    "Each part's exact share of a measure of the loss. Within a dimension they sum to it.",
    (
        SCENARIO,
        MEASURE,
        LEVEL,
        Column("dimension", "VARCHAR", "cause, segment, sex or age."),
        Column("member", "VARCHAR", "The cause, segment, sex or age; or payments_due."),
    ),
    (VALUE, c.VALUATION_YEAR),
    guarded=True,
)

POLICY_CONTRIBUTIONS = Table(
    "policy_contributions",
    "Each policy's exact share of the mean, VaR, ES and weighted ES of the base loss.",
    (SCENARIO, MEASURE, LEVEL, POLICY_ID),
    (VALUE, c.VALUATION_YEAR),
)

SIMULATED_RISK_MEASURES = Table(
    "simulated_risk_measures",
    "Measures of the base loss from a simulation in which nobody dies twice. Their distance from "
    "risk_measures is what the Poisson approximation costs.",
    (SCENARIO, MEASURE, LEVEL),
    (
        VALUE,
        money("low", "Lower end of the 95% confidence interval."),
        money("high", "Upper end of the 95% confidence interval."),
        Column("paths", "INTEGER", "Number of simulated years."),
        c.VALUATION_YEAR,
    ),
)

_OF_LOSS = Column("measure", "VARCHAR", "mean, sd, var or es, of the base loss.")
CAPITAL_SOURCES = Table(
    "capital_sources",
    "The base loss's sd, and its VaR and ES above the mean, as each source of risk is added in "
    "turn. The thesis model has only the first two sources.",
    (
        SCENARIO,
        replace(_OF_LOSS, meaning="sd, var or es."),
        LEVEL,
        Column("step", "INTEGER", "The order in which the sources are added."),
    ),
    (
        Column("source", "VARCHAR", "chance, cause_factors, parameters, trend or pandemics."),
        replace(VALUE, meaning="What this source adds."),
        money("cumulative", "The figure with this source and those before it."),
        c.VALUATION_YEAR,
    ),
)

PARAMETER_RISK = Table(
    "parameter_risk",
    "The spread of each measure when the book is run over one draw of the model at a time. The "
    "thesis model's draws are its posterior; the other models' hold trend risk too.",
    (_OF_LOSS, LEVEL),
    (
        money("mean", "Mean of the measure over the draws."),
        money("sd", "Its standard deviation."),
        c.Q05,
        Column("q50", "DOUBLE", "Median."),
        c.Q95,
        money("predictive", "The measure of predictive_distribution."),
        Column("draws", "INTEGER", "Number of draws."),
        money("loss_unit", "Step of their lattice, which may be coarser."),
        c.VALUATION_YEAR,
    ),
)

PREDICTIVE_DISTRIBUTION = Table(
    "predictive_distribution",
    "The mixture of the exact base loss distributions behind parameter_risk.",
    (_LOSS,),
    (_PROBABILITY, c.VALUATION_YEAR),
)

TABLES = (
    PORTFOLIO,
    BOOK_EXPERIENCE,
    EXPERIENCE_LEVEL,
    PREMIUM_TIMING,
    VALUATION_BASIS,
    POLICIES,
    NOT_IN_FORCE,
    LOSS_DISTRIBUTION,
    RISK_MEASURES,
    AGGREGATION,
    CONTRIBUTIONS,
    POLICY_CONTRIBUTIONS,
    SIMULATED_RISK_MEASURES,
    CAPITAL_SOURCES,
    PARAMETER_RISK,
    PREDICTIVE_DISTRIBUTION,
)
