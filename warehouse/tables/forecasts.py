"""Forecasts, life tables and the backtest."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table

MODEL = Column("model", "VARCHAR", "The forecasting model.")
_PER_YEAR = "deaths per person-year"
RATE = Column("rate", "DOUBLE", "Central projection of the death rate.", _PER_YEAR)
_WEIGHT = Column("weight", "DOUBLE", "The cause's share of expected deaths.")
_CELL = (c.YEAR, c.SEX, c.AGE_FROM)

CALIBRATION = Table(
    "calibration",
    "Posterior draws of how much each part of the calibrated model moves.",
    (
        Column("cause", "VARCHAR", "The cause whose rate moves, or all."),
        Column("component", "VARCHAR", "The kind of movement; see docs/forecasts.md."),
        c.DRAW,
    ),
    (Column("sd", "DOUBLE", "Its standard deviation, in the logarithm of the rate."),),
)

CAUSE_WEIGHTS = Table(
    "cause_weights",
    "Each cause's share of deaths and its death rate under the model in use, in the years fitted "
    "and those projected.",
    (*_CELL, c.CAUSE),
    (_WEIGHT, RATE),
)

FORECAST = Table(
    "forecast",
    "Each model's projected death rates from all causes, with quantiles of the rate that will be "
    "observed. The thesis model takes its trend as known, so its bands are too narrow.",
    (MODEL, *_CELL),
    (RATE, c.Q05, c.Q95),
)

RATE_DISTRIBUTION = Table(
    "rate_distribution",
    "Quantiles of the death rate that will be observed, under the model in use with its parameter "
    "risk; and quantiles of those quantiles.",
    (*_CELL, Column("level", "DOUBLE", "Probability level.")),
    (
        Column("rate", "DOUBLE", "The quantile, with every risk mixed in.", _PER_YEAR),
        replace(
            c.Q05, meaning="5% quantile, over the model's draws, of the quantile given a draw."
        ),
        replace(
            c.Q95, meaning="95% quantile, over the model's draws, of the quantile given a draw."
        ),
    ),
)

CAUSE_SHARES = Table(
    "cause_shares",
    "The share of deaths that each of the model's causes will be seen to have, and which "
    "will lead.",
    (*_CELL, c.CAUSE),
    (
        _WEIGHT,
        Column("rank", "INTEGER", "1 for the cause of most expected deaths."),
        Column("leading", "DOUBLE", "Probability that it will have the most deaths."),
        *(
            Column(f"q{p:02}", "DOUBLE", f"{p}% quantile of its share.")
            for p in (5, 25, 50, 75, 95)
        ),
    ),
)

POPULATION_FORECAST = Table(
    "population_forecast",
    "The population of each band at 30 June. It has no migration unless forecast.migration is set.",
    _CELL,
    (replace(c.POPULATION, meaning="Expected population."), c.Q05, c.Q95),
)

LIFE_TABLE_PARAMETERS = Table(
    "life_table_parameters",
    "The trend in the probability of death at each single age (16.13). The last age is open. Every "
    "model but thesis takes only the shape across ages from it.",
    (c.SEX, c.AGE),
    (
        Column("alpha", "DOUBLE", "Level."),
        Column("beta", "DOUBLE", "Trend."),
        Column("eta", "DOUBLE", "Trend reduction.", "per year"),
        c.FIRST_YEAR,
        c.LAST_YEAR,
    ),
)


def _survival_to(age: int) -> list[Column]:
    """Return the columns of a cohort's chance of living to this age, and of its interval."""
    name = f"survival_{age}"
    meanings = {name: f"Probability of living to exact age {age}, on the cohort's mortality."}
    for p in (5, 95):
        meanings[f"{name}_q{p:02}"] = f"{p}% quantile of {name} over the model's draws."
    return [
        Column(column, "DOUBLE", meaning, low=0, high=1).or_null(f"from age {age}")
        for column, meaning in meanings.items()
    ]


_CURTATE = "Expected whole years still to live (add 0.5 for the complete expectation)"
LIFE_TABLE = Table(
    "life_table",
    "The population's life table at exact ages 0 to 120, for each year fitted or projected. "
    "Whoever reaches 121 dies within that year.",
    (c.YEAR, c.SEX, c.AGE),
    (
        c.Q,
        Column("e_period", "DOUBLE", f"{_CURTATE}, if mortality stays as in this year.", "years"),
        Column("sd_period", "DOUBLE", "Standard deviation of that lifetime.", "years"),
        Column("e_cohort", "DOUBLE", f"{_CURTATE}, if mortality follows its trend.", "years"),
        Column("sd_cohort", "DOUBLE", "Standard deviation of that lifetime.", "years"),
        Column(
            "annuity",
            "DOUBLE",
            "Value of 1 at the end of each year lived, on the cohort's mortality, at "
            "life_table.interest. Add 1 for payment in advance.",
        ),
        Column(
            "insurance", "DOUBLE", "Value of 1 at the end of the year of death, on the same basis."
        ),
        *(
            Column(f"{name}_q{p:02}", "DOUBLE", f"{p}% quantile of {name} over the model's draws.")
            for name in ("q", "e_period", "e_cohort", "annuity")
            for p in (5, 95)
        ),
        *_survival_to(90),
        *_survival_to(100),
    ),
)

_TOTAL = "for all the cells together"
_ORIGIN = Column("origin", "INTEGER", "The last year that the model saw.")
_Q005 = Column("q005", "DOUBLE", "0.5% quantile.")
_Q995 = Column("q995", "DOUBLE", "99.5% quantile.")
_OLDER = "in a backtest of format 2"
_COVERAGE = Column("coverage_90", "DOUBLE", "Share of outcomes within the 90% band.")
_SCORE = Column("interval_score", "DOUBLE", "Width of the band plus 20 times any miss, in logs.")
BACKTEST_FORECASTS = Table(
    "backtest_forecasts",
    "Each model's forecasts from past years, beside what came. Empty until `outlive backtest`.",
    (
        MODEL,
        _ORIGIN,
        c.YEAR,
        c.SEX.or_null(_TOTAL),
        c.AGE_FROM.or_null(_TOTAL),
    ),
    (
        RATE,
        c.Q05,
        c.Q95,
        Column("observed", "DOUBLE", "The death rate that came.", _PER_YEAR),
        _Q005.or_null(_OLDER),
        _Q995.or_null(_OLDER),
        Column("is_shock", "BOOLEAN", "Whether model.shocks names the year as passing.").or_null(
            _OLDER
        ),
    ),
)

BACKTEST_SCORES = Table(
    "backtest_scores",
    "How each model's past forecasts did. Empty until `outlive backtest`.",
    (MODEL, Column("horizon", "INTEGER", "Years ahead.").or_null("for all horizons together")),
    (
        Column("cells", "INTEGER", "Number of forecasts scored."),
        _COVERAGE,
        _SCORE,
        Column("mean_abs_error", "DOUBLE", "Mean absolute error of the log rate."),
        Column("total_coverage_90", "DOUBLE", "Coverage of the deaths of all the cells together."),
    ),
)

BACKTEST_COHORTS = Table(
    "backtest_cohorts",
    "Each model's temporary annuity factors and cohort life expectancies from past years, beside "
    "those realised. Both take each band's rate for all its ages. Empty until `outlive backtest`.",
    (
        MODEL,
        _ORIGIN,
        c.SEX,
        replace(c.AGE, meaning="Exact age at the end of the origin."),
        Column("term", "INTEGER", "The years that the cohort is followed for.", "years"),
        Column(
            "quantity",
            "VARCHAR",
            "annuity: of 1 a year in arrears, at life_table.interest. expectancy: the years lived "
            "within the term.",
        ),
    ),
    (
        Column("forecast", "DOUBLE", "Its value at the central projection."),
        _Q005,
        c.Q05,
        c.Q95,
        _Q995,
        Column("observed", "DOUBLE", "Its value at the death rates that came."),
    ),
)

BACKTEST_COVERAGE = Table(
    "backtest_coverage",
    "How each model's bands held, on each side, in each span of horizons. Lives were longer than "
    "forecast where a rate is below its band, or an annuity or expectancy above. Empty until "
    "`outlive backtest`.",
    (
        MODEL,
        Column("quantity", "VARCHAR", "rate, annuity or expectancy."),
        Column("horizon_from", "INTEGER", "Where the span of horizons or terms starts.", "years"),
    ),
    (
        Column("horizon_to", "INTEGER", "The longest horizon or term in it.", "years"),
        Column("forecasts", "INTEGER", "Number of forecasts scored."),
        Column("missing", "INTEGER", "Number of outcomes that the model could not forecast."),
        _COVERAGE,
        Column("below_q005", "DOUBLE", "Share of outcomes below the 0.5% quantile."),
        Column("below_q05", "DOUBLE", "Share of outcomes below the 5% quantile."),
        Column("above_q95", "DOUBLE", "Share of outcomes above the 95% quantile."),
        Column("above_q995", "DOUBLE", "Share of outcomes above the 99.5% quantile."),
        _SCORE,
        Column("calibrated_score", "DOUBLE", "The calibrated model's, on just the same outcomes."),
        Column("mean_error", "DOUBLE", "Mean logarithm of the outcome over the forecast."),
    ),
)
# A release is whole without these.
BACKTEST = (BACKTEST_FORECASTS, BACKTEST_SCORES, BACKTEST_COHORTS, BACKTEST_COVERAGE)

TABLES = (
    CALIBRATION,
    CAUSE_WEIGHTS,
    FORECAST,
    RATE_DISTRIBUTION,
    CAUSE_SHARES,
    POPULATION_FORECAST,
    LIFE_TABLE_PARAMETERS,
    LIFE_TABLE,
    *BACKTEST,
)
