"""The latest deaths, and the judgement of each year."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table

LATER_DEATHS = Table(
    "later_deaths",
    "Deaths from all causes after the deaths by cause end, and before the valuation year. With "
    "the earlier years, they set the level and trend of each model in model_values but thesis.",
    (c.YEAR, c.SEX, c.AGE_FROM),
    (
        c.DEATHS,
        replace(
            c.DEATHS,
            name="deaths_adjusted",
            meaning="On the scale of the deaths by cause, by the last five years that both cover.",
        ),
    ),
)

SHOCK_YEARS = Table(
    "shock_years",
    "The years that may have been a passing shock, or the start of a lasting change of level. "
    "Any other year is ordinary.",
    (c.YEAR,),
    (
        Column(
            "excess",
            "DOUBLE",
            "Its death rates over the underlying ones until then: 0.1 is 10% more. An "
            "average over the bands from age 50.",
        ),
        Column("probability", "DOUBLE", "That it was passing."),
        Column("left_out", "BOOLEAN", "Whether the fits leave it out: from a probability of 0.25."),
        Column(
            "change",
            "DOUBLE",
            "The lasting change of level that the fits allow from this year: its size, weighted "
            "by change_probability if that is 0.25 or more.",
        ),
        Column("change_probability", "DOUBLE", "That a lasting change began in this year."),
        Column("origin", "VARCHAR", "What marked it: the data, the calendar, or the settings."),
        Column(
            "lingering_causes",
            "VARCHAR",
            "The causes, joined by +, that an earlier shock still holds above their path. The fits "
            "by cause leave the year out, though that of all causes uses it.",
        ).or_null("if there are none"),
    ),
)

TABLES = (LATER_DEATHS, SHOCK_YEARS)
