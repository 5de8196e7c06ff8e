"""What policy records give beside the deaths and exposure."""

from dataclasses import replace

from warehouse import columns as c
from warehouse.schema import Column, Table
from warehouse.tables.loss import AMOUNT, LAPSE_EXPOSURE, LAPSES, STUDIED_PRODUCT

EXPERIENCE_STUDY = Table(
    "experience_study",
    "The period that the policy records cover. Empty without such records.",
    (),
    (
        Column("start_date", "DATE", "The first day that counts."),
        Column("end_date", "DATE", "The last day that counts."),
        Column("extract_date", "DATE", "The day up to which deaths were notified."),
        Column("records", "BIGINT", "Lives with some exposure in the period."),
    ),
)

NOTIFICATIONS = Table(
    "notifications",
    "Each death in the study, if the policy records have dates of notification.",
    (
        Column("date_of_death", "DATE", "The day of the death."),
        Column("date_notified", "DATE", "The day on which the insurer learnt of it."),
    ),
    (c.SEX, replace(c.AGE, meaning="Age last birthday at death."), AMOUNT, STUDIED_PRODUCT),
)

LAPSE_EXPERIENCE = Table(
    "lapse_experience",
    "The lapse rates of the policy records. No result uses them unless the settings adopt them.",
    (STUDIED_PRODUCT, Column("policy_year", "INTEGER", "Year since issue, from 1.")),
    (
        LAPSES,
        replace(LAPSE_EXPOSURE, name="exposure"),
        Column("rate", "DOUBLE", "The share that lapse in the policy year.", low=0, high=1),
        c.Q05,
        c.Q95,
    ),
)

TABLES = (EXPERIENCE_STUDY, NOTIFICATIONS, LAPSE_EXPERIENCE)
