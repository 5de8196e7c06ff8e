"""Required capital by each method, and the margins for risk."""

from warehouse import columns as c
from warehouse.schema import Column, Table
from warehouse.tables.loss import money

REQUIRED_CAPITAL = Table(
    "required_capital",
    "Capital for the book's liability, by each method. No assets are modelled, so none is a whole "
    "company's requirement.",
    (
        Column("method", "VARCHAR", "internal, solvency_ii or apra."),
        Column(
            "risk",
            "VARCHAR",
            "For internal: each source, and total. For solvency_ii: mortality, longevity, expense, "
            "lapse, catastrophe, their aggregate life, interest_up and interest_down. For apra: "
            "random_mortality, future_mortality, event, longevity, expense, and with "
            "capital.apra_correlation their aggregate.",
        ),
    ),
    (
        money("value", "The loss. For an interest shock, the rise in the liability, or its fall."),
        Column("note", "VARCHAR", "What to know before using it.").or_null("if there is nothing"),
        c.VALUATION_YEAR,
    ),
)

RISK_MARGINS = Table(
    "risk_margins",
    "Margins over the best estimate for the risk in mortality, with no investment risk.",
    (
        Column(
            "method",
            "VARCHAR",
            "cost_of_capital: of holding capital_run_off. confidence_level: IFRS 17's risk "
            "adjustment.",
        ),
        Column("regime", "VARCHAR", "eu_2016, eu_2027 or uk.").or_null("for confidence_level"),
        Column("horizon", "VARCHAR", "run_off or one_year."),
        Column("level", "DOUBLE", "The yearly cost of capital, or the level of confidence."),
    ),
    (
        money("value", "The margin."),
        Column("is_headline", "BOOLEAN", "Whether this is of capital.risk_margin_regime."),
        c.VALUATION_YEAR,
    ),
)

TABLES = (REQUIRED_CAPITAL, RISK_MARGINS)
