"""Deaths and population: as published, as checked, and as adjusted."""

from dataclasses import replace

from outlive.names import ALL_CAUSES, CHAPTERS
from warehouse import columns as c
from warehouse.schema import Column, Table

_BOOK = replace(
    c.CAUSE, meaning="ICD chapter of the book, or all.", choices=(ALL_CAUSES, *CHAPTERS)
)
_BAND_OR_UNKNOWN = c.AGE_FROM.or_null("for deaths of unknown age")
_FACTOR = Column(
    "comparability_factor", "DOUBLE", "Deaths under ICD-10 for each under ICD-9.", low=0.1, high=10
)

RAW_CAUSE_DEATHS = Table(
    "raw_cause_deaths",
    "Deaths by year of registration, sex, age band and cause, as the GRIM books publish them.",
    (_BOOK, c.YEAR, c.SEX, _BAND_OR_UNKNOWN),
    (
        c.AGE_TO,
        c.DEATHS,
        Column("published_total", "DOUBLE", "The book's total over ages.", "persons").or_null(
            "if it gives none"
        ),
        c.FILE,
        c.PLACE,
    ),
    guarded=True,
)

RAW_COMPARABILITY_FACTORS = Table(
    "raw_comparability_factors",
    "The comparability factor that each GRIM book publishes.",
    (_BOOK,),
    (_FACTOR.or_null("if the book gives none"), c.FILE),
    guarded=True,
)

RAW_POPULATION = Table(
    "raw_population",
    "Estimated resident population by year, sex and single age, as the ABS publishes it.",
    (c.YEAR, c.SEX, c.AGE_FROM),
    (c.AGE_TO, c.POPULATION, c.FILE, c.PLACE),
    guarded=True,
)

RAW_SINGLE_AGE_DEATHS = Table(
    "raw_single_age_deaths",
    "Deaths from all causes by year, sex and single age, as the HMD publishes them. Empty "
    "without its file.",
    (c.YEAR, c.SEX, c.AGE_FROM),
    (c.AGE_TO, c.DEATHS, c.FILE, c.PLACE),
    guarded=True,
)

CHECKED_DEATHS = Table(
    "checked_deaths",
    "Deaths from the ten chapters and from other causes, from the first year that every book "
    "and the population cover.",
    (c.YEAR, c.SEX, _BAND_OR_UNKNOWN, c.CAUSE),
    (c.AGE_TO, c.DEATHS),
    guarded=True,
)

POPULATION = Table(
    "population",
    "Population in the age bands of the deaths.",
    (c.YEAR, c.SEX, c.AGE_FROM),
    (c.AGE_TO, c.POPULATION),
)

SINGLE_AGE_EXPERIENCE = Table(
    "single_age_experience",
    "Deaths from all causes and population by single age. The last age is open.",
    (c.YEAR, c.SEX, c.AGE),
    (
        c.DEATHS,
        c.POPULATION,
        Column("graduated", "BOOLEAN", "Whether the deaths are estimated from those by age band."),
    ),
    guarded=True,
)

COMPARABILITY_FACTORS = Table(
    "comparability_factors",
    "The factors applied to the deaths of 1979–1996.",
    (c.CAUSE,),
    (_FACTOR, Column("origin", "VARCHAR", "The settings, a workbook, or the thesis's table 15.1.")),
)

DEATHS = Table(
    "deaths",
    "Deaths by cause, before and after adjustment for the change from ICD-9 to ICD-10.",
    CHECKED_DEATHS.key,
    (
        *CHECKED_DEATHS.values,
        Column(
            "deaths_adjusted",
            "DOUBLE",
            "In 1979–1996, deaths times the comparability factor, rounded half up; otherwise "
            "deaths. Years before 1979 are not comparable with later ones.",
            "persons",
        ),
        Column("icd_revision", "INTEGER", "The revision of the ICD that the year was coded in."),
    ),
)

TABLES = (
    RAW_CAUSE_DEATHS,
    RAW_COMPARABILITY_FACTORS,
    RAW_POPULATION,
    RAW_SINGLE_AGE_DEATHS,
    CHECKED_DEATHS,
    POPULATION,
    SINGLE_AGE_EXPERIENCE,
    COMPARABILITY_FACTORS,
    DEATHS,
)
