"""The fitted models, their forecasts and the life table."""

from warehouse import columns as c
from warehouse.schema import Column, Table

METHOD = Column(
    "method",
    "VARCHAR",
    "moments; map, which is the moments' trends with approximations 12.48 and 12.49; or mle.",
)
MODEL = Column("model", "VARCHAR", "The forecasting model.")
RATE = Column("rate", "DOUBLE", "Expected central death rate.", "deaths per person-year")
_Q05 = Column("q05", "DOUBLE", "5% quantile.")
_Q95 = Column("q95", "DOUBLE", "95% quantile.")
_SAMPLED = "unless the method samples a posterior"

PARAMETERS = Table(
    "parameters",
    "The cause model's parameters, by each method.",
    (
        METHOD,
        Column(
            "name",
            "VARCHAR",
            "alpha and beta: level and trend of the rate. u and v: those of a cause's weight, "
            "relative to other. sigma: standard deviation of a cause's factor.",
        ),
        c.SEX.or_null("for sigma"),
        c.AGE_FROM.or_null("for sigma"),
        c.CAUSE.or_null("for alpha and beta"),
    ),
    (
        Column("estimate", "DOUBLE", "The estimate."),
        Column("sd", "DOUBLE", "Its standard error.").or_null(
            "if the method gives none, or the parameter is held or at its bound"
        ),
        _Q05.or_null(_SAMPLED),
        _Q95.or_null(_SAMPLED),
        Column("ess", "DOUBLE", "Effective sample size.").or_null(_SAMPLED),
        Column("r_hat", "DOUBLE", "Convergence across chains.").or_null(_SAMPLED),
    ),
)

FACTOR_REALISATIONS = Table(
    "factor_realisations",
    "The value that each cause's risk factor took in each year fitted (12.42; for map, 12.48).",
    (METHOD, c.YEAR, c.CAUSE),
    (Column("factor", "DOUBLE", "Multiple of the deaths that the trend expects."),),
)

MODEL_FIT = Table(
    "model_fit",
    "The years that the cause model was fitted to, and how well each method fits them.",
    (METHOD,),
    (
        Column("in_use", "BOOLEAN", "Whether the projections and the loss rest on this method."),
        c.FIRST_YEAR,
        c.LAST_YEAR,
        Column("trend_reduction", "DOUBLE", "η and ψ of the trends.", "per year"),
        Column("log_likelihood", "DOUBLE", "The log-likelihood 12.54 at the estimate.").or_null(
            "if the estimate makes the deaths impossible"
        ),
        Column("free_parameters", "INTEGER", "Parameters optimised.").or_null("except for mle"),
        Column("newton_steps", "INTEGER", "Steps to the maximum.").or_null("except for mle"),
    ),
)

CAUSE_WEIGHTS = Table(
    "cause_weights",
    "Each cause's share of deaths and its death rate, in the years fitted and those projected.",
    (c.YEAR, c.SEX, c.AGE_FROM, c.CAUSE),
    (Column("weight", "DOUBLE", "The cause's share of expected deaths."), RATE),
)

FORECAST = Table(
    "forecast",
    "Projected death rates from all causes, with quantiles of the rate that will be observed. "
    "The thesis model takes its trend as known, so its bands are too narrow.",
    (MODEL, c.YEAR, c.SEX, c.AGE_FROM),
    (RATE, _Q05, _Q95),
)

LIFE_TABLE_PARAMETERS = Table(
    "life_table_parameters",
    "The trend in the probability of death at each single age (16.13). The last age is open.",
    (c.SEX, c.AGE),
    (
        Column("alpha", "DOUBLE", "Level."),
        Column("beta", "DOUBLE", "Trend."),
        Column("eta", "DOUBLE", "Trend reduction.", "per year"),
        c.FIRST_YEAR,
        c.LAST_YEAR,
    ),
)

_CURTATE = "Expected whole years still to live (add 0.5 for the complete expectation)"
LIFE_TABLE = Table(
    "life_table",
    "The life table at exact ages 0 to 120. Whoever reaches 121 dies within that year.",
    (c.YEAR, c.SEX, c.AGE),
    (
        c.Q,
        Column("e_period", "DOUBLE", f"{_CURTATE}, if mortality stays as in this year.", "years"),
        Column("sd_period", "DOUBLE", "Standard deviation of that lifetime.", "years"),
        Column("e_cohort", "DOUBLE", f"{_CURTATE}, if mortality follows its trend.", "years"),
        Column("sd_cohort", "DOUBLE", "Standard deviation of that lifetime.", "years"),
    ),
)

BACKTEST_SCORES = Table(
    "backtest_scores",
    "Reserved for the scores of past forecasts. No stage fills it, so it is empty.",
    (MODEL, Column("horizon", "INTEGER", "Years ahead.").or_null("for all horizons together")),
    (
        Column("cells", "INTEGER", "Number of forecasts scored."),
        Column("coverage_90", "DOUBLE", "Share of outcomes within the 90% band."),
        Column("interval_score", "DOUBLE", "Width of the band plus 20 times any miss, in logs."),
        Column("mean_abs_error", "DOUBLE", "Mean absolute error of the log rate."),
    ),
)

TABLES = (
    PARAMETERS,
    FACTOR_REALISATIONS,
    MODEL_FIT,
    CAUSE_WEIGHTS,
    FORECAST,
    LIFE_TABLE_PARAMETERS,
    LIFE_TABLE,
    BACKTEST_SCORES,
)
