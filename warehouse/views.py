"""Views that answer the common questions from the stored tables."""

from dataclasses import dataclass, replace

from warehouse import columns as c
from warehouse.registry import TABLES
from warehouse.schema import Column, Table
from warehouse.tables import records
from warehouse.tables.loss import money


@dataclass(frozen=True)
class View:
    """A view's declaration, and a query that gives its columns and `release` for every release."""

    table: Table
    query: str
    is_of_every_release: bool = False  # in schema main too


_CHOSEN = """
    chosen AS (
        SELECT release, valuation_year, setting_value::DOUBLE AS level
        FROM (FROM history.settings WHERE setting = 'risk.capital_level')
             JOIN history.aggregation USING (release)
        WHERE scenario = 'base')"""
_CAPITAL_LEVEL = Column("level", "DOUBLE", "The release's risk.capital_level.")
_BEFORE_CAPITAL = "in a release of format 3 or earlier"

HEADLINES = View(
    Table(
        "headlines",
        "The main figures of every release, the latest first.",
        (),
        (
            c.VALUATION_YEAR,
            _CAPITAL_LEVEL,
            money("expected_payments", "Mean of the loss in the next twelve months."),
            money("value_at_risk", "Its quantile at the level."),
            money("capital", "Value at risk less the mean."),
            money("best_estimate", "Expected value of all future cash flows."),
            money("provision", "What meets them, invested, with probability level."),
            *(
                Column(
                    f"e65_{sex}",
                    "DOUBLE",
                    f"Complete cohort expectation of life of a {sex} of 65 in the valuation year.",
                    "years",
                )
                for sex in ("female", "male")
            ),
            Column(
                "last_data_year",
                "INTEGER",
                "The last year of the deaths behind the basis, by cause or from all causes, even "
                "if it is left out as a shock.",
            ),
            c.VALUATION_DATE,
            money(
                "required_capital",
                "The one-year loss at the level, in payments and in the value of what remains.",
            ).or_null(_BEFORE_CAPITAL),
            money("risk_margin", "The cost of holding that over the run-off.").or_null(
                _BEFORE_CAPITAL
            ),
            money("insurance_provision", "The provision with no investment risk.").or_null(
                "in a release of format 3 or earlier"
            ),
        ),
    ),
    f"""
    WITH {_CHOSEN},
    loss AS (
        SELECT release, max(value) FILTER (measure = 'mean') AS mean,
               max(value) FILTER (measure = 'var' AND r.level = chosen.level) AS var
        FROM history.risk_measures r JOIN chosen USING (release)
        WHERE scenario = 'base' AND variable = 'loss' GROUP BY release),
    run_off AS (
        SELECT release, max(value) FILTER (measure = 'best_estimate') AS best_estimate,
               max(value) FILTER (measure = 'quantile' AND p.level = chosen.level) AS provision
        FROM history.provisions p JOIN chosen USING (release) GROUP BY release),
    uninvested AS (
        SELECT release, value AS insurance_provision
        FROM history.insurance_provisions JOIN chosen USING (release, level)
        WHERE measure = 'quantile'),
    lives AS (
        SELECT release, max(e_cohort + 0.5) FILTER (sex = 'female') AS e65_female,
               max(e_cohort + 0.5) FILTER (sex = 'male') AS e65_male
        FROM history.life_table JOIN chosen USING (release)
        WHERE age = 65 AND year = valuation_year GROUP BY release),
    data_end AS (
        SELECT release, max(year) AS last_data_year
        FROM (SELECT release, last_year AS year FROM history.model_fit
              UNION ALL SELECT release, year FROM history.later_deaths)
        GROUP BY release),
    dates AS (
        SELECT release, max(valuation_date) AS day FROM history.valuation_basis GROUP BY release),
    required AS (
        SELECT release, value AS required_capital FROM history.required_capital
        WHERE method = 'internal' AND risk = 'total'),
    margins AS (SELECT release, value AS risk_margin FROM history.risk_margins WHERE is_headline)
    SELECT valuation_year, level, mean AS expected_payments, var AS value_at_risk,
           var - mean AS capital, best_estimate, provision, e65_female, e65_male,
           last_data_year, coalesce(day, make_date(valuation_year, 1, 1)) AS valuation_date,
           required_capital, risk_margin, insurance_provision, release
    FROM chosen JOIN loss USING (release) LEFT JOIN run_off USING (release)
         LEFT JOIN lives USING (release) LEFT JOIN data_end USING (release)
         LEFT JOIN dates USING (release) LEFT JOIN uninvested USING (release)
         LEFT JOIN required USING (release) LEFT JOIN margins USING (release)
         LEFT JOIN (SELECT release, published_at FROM history.releases) USING (release)
    ORDER BY published_at DESC""",
    is_of_every_release=True,
)

CAPITAL_SHARES = View(
    Table(
        "capital_shares",
        "Each cause's, segment's, sex's, age's and policy's share of the base loss's expected "
        "shortfall above the mean. Within a dimension they sum to it.",
        (
            Column("dimension", "VARCHAR", "cause, segment, sex, age or policy."),
            Column("member", "VARCHAR", "The cause, segment, sex, age or policy."),
        ),
        (_CAPITAL_LEVEL, money("capital", "Its contribution to that, less its mean.")),
    ),
    f"""
    WITH {_CHOSEN},
    parts AS (
        SELECT release, dimension, member, measure, level, value
        FROM history.contributions WHERE scenario = 'base'
        UNION ALL
        SELECT release, 'policy', policy_id, measure, level, value
        FROM history.policy_contributions)
    SELECT dimension, member, chosen.level,
           sum(CASE WHEN measure = 'es' THEN value ELSE -value END) AS capital, release
    FROM parts JOIN chosen USING (release)
    WHERE measure = 'mean' OR (measure = 'es' AND parts.level = chosen.level)
    GROUP BY ALL""",
)

LIFE_EXPECTANCY = View(
    Table(
        "life_expectancy",
        "Complete expectations of life, as official tables give them: life_table's, plus a half.",
        (c.YEAR, c.SEX, c.AGE),
        (
            Column("period", "DOUBLE", "If mortality stays as in this year.", "years"),
            Column("cohort", "DOUBLE", "If mortality follows its trend.", "years"),
            replace(c.Q05, meaning="5% quantile of cohort."),
            replace(c.Q95, meaning="95% quantile of cohort."),
        ),
    ),
    """
    SELECT year, sex, age, e_period + 0.5 AS period, e_cohort + 0.5 AS cohort,
           e_cohort_q05 + 0.5 AS q05, e_cohort_q95 + 0.5 AS q95, release
    FROM history.life_table""",
)

OBSERVED_RATES = View(
    Table(
        "observed_rates",
        "Death rates from all causes, as published, per mid-year population: those by cause, "
        "and then later_deaths.",
        (c.YEAR, c.SEX, c.AGE_FROM),
        (c.DEATHS, c.POPULATION, Column("rate", "DOUBLE", "Deaths over population.")),
    ),
    """
    SELECT year, sex, age_from, sum(deaths) AS deaths, population,
           sum(deaths) / nullif(population, 0) AS rate, release
    FROM (SELECT release, year, sex, age_from, deaths FROM history.deaths
          UNION ALL SELECT release, year, sex, age_from, deaths FROM history.later_deaths)
         JOIN history.population USING (release, year, sex, age_from)
    GROUP BY release, year, sex, age_from, population""",
)

PROVENANCE = View(
    Table(
        "provenance",
        "Every file, setting and version of the code that each table rests on.",
        (
            records.TABLE_NAME,
            Column("kind", "VARCHAR", "file, setting or code."),
            Column("name", "VARCHAR", "The file, the setting, or the table that the code made."),
        ),
        (Column("value", "VARCHAR", "The file's hash, the setting's value, or the version."),),
    ),
    """
    WITH RECURSIVE edges AS (
        SELECT release, table_name, unnest(regexp_extract_all(inputs, '"([^"]+)":', 1)) AS source
        FROM history.lineage),
    behind AS (
        SELECT release, table_name, table_name AS source FROM history.lineage
        UNION
        SELECT behind.release, behind.table_name, edges.source
        FROM behind JOIN edges
             ON edges.release = behind.release AND edges.table_name = behind.source),
    facts AS (
        SELECT release, unnest(['input_files', 'input_files.' || role]) AS source,
               'file' AS kind, file AS name, sha256 AS value
        FROM history.input_files
        UNION ALL
        SELECT release, unnest(['settings', 'settings.' || split_part(setting, '.', 1)]),
               'setting', setting, setting_value
        FROM history.settings
        UNION ALL
        SELECT release, table_name, 'code', table_name, code_version
        FROM history.lineage WHERE inputs != '{}')
    SELECT DISTINCT table_name, kind, name, value, release
    FROM behind JOIN facts USING (release, source)""",
)

VIEWS = (HEADLINES, CAPITAL_SHARES, LIFE_EXPECTANCY, OBSERVED_RATES, PROVENANCE)
EVERY_VIEW = {view.table.name: view.table for view in VIEWS} | TABLES
