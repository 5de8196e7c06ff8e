"""The book's run-off: its value, its provision and its capital."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table
from warehouse.tables.forecasts import MODEL
from warehouse.tables.loss import LEVEL, POLICY_ID, PRODUCT, money

_AT = c.VALUATION_YEAR
_FLAT = "for the flat rate run_off.interest"
_BEST_ESTIMATE = money(
    "best_estimate", "Value of the expected benefits and expenses, less premiums."
)
_FAIR = money("fair_premium", "The yearly premium that is worth the benefits and expenses to come.")
_TECHNICAL = money("technical_premium", "The same at run_off.technical_interest.")
_ERROR = money("standard_error", "Standard error of the simulation.")

YIELD_CURVE = Table(
    "yield_curve",
    "The spot rates that the run-off is discounted at.",
    (Column("term", "DOUBLE", "Time to payment.", "years"),),
    (
        Column("rate", "DOUBLE", "Annual effective spot rate."),
        c.FILE.or_null(_FLAT),
        c.PLACE.or_null(_FLAT),
    ),
)

INFLATION_CURVE = Table(
    "inflation_curve",
    "The spot rates of CPI inflation. Empty without a file, when inflation.cpi is used.",
    YIELD_CURVE.key,
    (Column("rate", "DOUBLE", "Average yearly rise in the CPI over the term."), c.FILE, c.PLACE),
)

CURVE_NOTES = Table(
    "curve_notes",
    "How each curve's file was read: what was chosen, converted and left out.",
    (c.FILE,),
    (
        Column("note", "VARCHAR", "What was done, or what is in doubt."),
        Column("is_doubt", "BOOLEAN", "Whether the user should look into it."),
    ),
)

CASH_FLOWS = Table(
    "cash_flows",
    "Expected cash flows in each twelve months from the valuation date.",
    (PRODUCT, replace(c.YEAR, meaning="The calendar year of the day after the period starts.")),
    (
        money("annuities", "Annuities paid."),
        money("death_benefits", "Sums paid on death."),
        money("maturities", "Endowments that mature."),
        money("premiums", "Premiums received."),
        money("net_outgo", "Benefits and expenses, less premiums."),
        money("present_value", "Its value on the yield curve."),
        _AT,
        money("surrenders", "Surrender values paid on lapses."),
        money("expenses", "Expenses of keeping the policies."),
        Column("year_ending", "DATE", "The valuation date's anniversary that ends it.").or_null(
            "in a release of format 2"
        ),
    ),
)

FAIR_VALUES = Table(
    "fair_values",
    "The value of the expected cash flows on the yield curve, with no margin for risk. "
    "Yearly premiums are summed over the policies that can pay one.",
    (replace(PRODUCT, meaning="annuity, life or endowment; or all."),),
    (
        Column("lives", "BIGINT", "Number of lives."),
        money("benefits", "Value of the benefits."),
        money("premiums", "Value of the premiums in the portfolio file."),
        _BEST_ESTIMATE,
        Column("duration", "DOUBLE", "Macaulay duration of the benefits.", "years").or_null(
            "if there are none"
        ),
        _FAIR,
        _TECHNICAL,
        money("technical_profit", "Value of charging that in place of the fair one (2.53)."),
        _AT,
        money("expenses", "Value of the expenses."),
    ),
    guarded=True,
)

_SINGLE = "if it pays none, as an annuity in payment does"
POLICY_VALUES = Table(
    "policy_values",
    "The same for each policy, with all its lives.",
    (POLICY_ID,),
    (
        _BEST_ESTIMATE,
        _FAIR.or_null(_SINGLE),
        _TECHNICAL.or_null(_SINGLE),
        money("longevity_shock", "What 20% lower mortality adds to its best estimate, if it does."),
        money("capital", "Its share of the internal capital.").or_null("in older releases"),
        _AT,
    ),
)

_SIMULATED = "except for quantiles with ten paths beyond them"
PROVISIONS = Table(
    "provisions",
    "Measures of the present value of all future net outgo, with random mortality, and discounted "
    "at the random returns of investment.mix. best_estimate alone is on the yield curve.",
    (
        Column(
            "measure",
            "VARCHAR",
            "best_estimate, mean, sd, quantile, tvar, wang or proportional_hazard; or stop_loss, "
            "above the quantile at the level, or with no level above the best estimate.",
        ),
        LEVEL,
    ),
    (
        money("value", "By the blend of the two bounds that has the exact variance."),
        money("lower", "By the lower bound in convex order."),
        money("upper", "By the comonotonic upper bound."),
        money("simulated", "By simulating the returns too.").or_null(_SIMULATED),
        _ERROR.or_null(_SIMULATED),
        _AT,
    ),
    guarded=True,
)

INSURANCE_PROVISIONS = Table(
    "insurance_provisions",
    "The measures of provisions with no investment risk: the same simulated run-offs, discounted "
    "on the yield curve, with prices on their central path.",
    PROVISIONS.key,
    (money("value", "Over the simulated run-offs."), _ERROR.or_null(_SIMULATED), _AT),
)

INVESTMENT_MIX = Table(
    "investment_mix",
    "The constant mix of the settings, and the efficient one with the least provision.",
    (
        Column(
            "mix",
            "VARCHAR",
            "given; best; or likeliest, with which investment.assets_held is likeliest to suffice.",
        ),
        Column("asset", "VARCHAR", "One of investment.assets, or risk_free."),
    ),
    (
        Column("share", "DOUBLE", "Its share of the assets."),
        Column("level", "DOUBLE", "Probability that the provision is enough."),
        money("provision", "The provision with this mix."),
        _AT,
    ),
)

VARIANCE_SOURCES = Table(
    "variance_sources",
    "The variance of the present value by its source, for this book and like ones of other sizes.",
    (
        Column("size", "DOUBLE", "Multiple of this book's lives."),
        Column(
            "source",
            "VARCHAR",
            "financial, from returns and any random inflation; or the two biometric parts: "
            "systematic, which all lives share, and poolable.",
        ),
    ),
    (
        Column("lives", "DOUBLE", "Number of lives."),
        Column("variance", "DOUBLE", "The variance from this source."),
        Column("share", "DOUBLE", "Its share of the whole.").or_null("if nothing varies"),
        _AT,
    ),
)

_SHOCK = "for solvency_longevity"
RUN_OFF_CAPITAL = Table(
    "run_off_capital",
    "Capital above the best estimate, at the random returns of investment.mix. Ruin is a year's "
    "end at which the assets are less than the survivors' best estimate on today's basis.",
    (
        Column(
            "measure",
            "VARCHAR",
            "ruin: keeps its probability within the tolerance. deficit: keeps the expected "
            "discounted "
            "shortfall at ruin within it. solvency_longevity: a permanent 20% fall in mortality.",
        ),
        Column("horizon", "INTEGER", "Years looked ahead.").or_null("for the whole run-off"),
    ),
    (
        Column("tolerance", "DOUBLE", "A probability for ruin, and money for deficit.").or_null(
            _SHOCK
        ),
        money("capital", "The least that is enough."),
        _ERROR.or_null(_SHOCK),
        _AT,
    ),
)

INSURANCE_RUIN_CAPITAL = Table(
    "insurance_ruin_capital",
    "The capital of run_off_capital with no investment risk: the assets earn the yield curve's "
    "forward rates, and prices follow their central path.",
    (
        Column("measure", "VARCHAR", "ruin or deficit, as in run_off_capital."),
        Column("horizon", "INTEGER", "Years looked ahead.").or_null("for the whole run-off"),
    ),
    (
        Column("tolerance", "DOUBLE", "A probability for ruin, and money for deficit."),
        money("capital", "The least that is enough."),
        _ERROR.or_null("if fewer than ten of run_off.draws are ruined"),
        _AT,
    ),
)

_NO_VALUE = "if the model gives no value"
MODEL_VALUES = Table(
    "model_values",
    "The book's best estimate under each model that forecast.model can name. The yield curve, the "
    "book's own level of mortality and any margins are the same for all.",
    (MODEL,),
    (
        _BEST_ESTIMATE.or_null(_NO_VALUE),
        money("difference", "That, less the best estimate in use.").or_null(_NO_VALUE),
        Column("in_use", "BOOLEAN", "Whether this is forecast.model."),
        Column(
            "note", "VARCHAR", "Why it gives no value, or where it fits the book's ages badly."
        ).or_null("if there is nothing to say"),
        _AT,
    ),
)

FIRST_YEAR = Table(
    "first_year",
    "The base one-year loss beside the first year of cash_flows, which are computed apart.",
    (),
    (
        money("mean_loss", "Mean of the loss."),
        money("net_outgo", "Expected net outgo in the run-off's first year."),
        money("tolerance", "How far apart they may be."),
        Column("note", "VARCHAR", "Why they need not agree.").or_null("if they must"),
    ),
    guarded=True,
)

RESULTS = (
    CASH_FLOWS,
    FAIR_VALUES,
    POLICY_VALUES,
    PROVISIONS,
    INVESTMENT_MIX,
    VARIANCE_SOURCES,
    RUN_OFF_CAPITAL,
    INSURANCE_PROVISIONS,
    INSURANCE_RUIN_CAPITAL,
)
TABLES = (YIELD_CURVE, INFLATION_CURVE, CURVE_NOTES, *RESULTS, MODEL_VALUES, FIRST_YEAR)
