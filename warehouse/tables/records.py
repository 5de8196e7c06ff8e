"""What ran, on which files, and what each check found."""

from dataclasses import replace

from outlive.names import ROLES
from warehouse import columns as c
from warehouse.schema import Column, Table

TABLE_NAME = Column("table_name", "VARCHAR", "The table or its part, which is also the asset.")
DATA_VERSION = Column("data_version", "VARCHAR", "Hash of the table's content.")
CODE_VERSION = Column("code_version", "VARCHAR", "Outlive's version, and a hash of its source.")

SETTINGS = Table(
    "settings",
    "Every setting of the release, defaults included.",
    (Column("setting", "VARCHAR", "Its key, as given to --set."),),
    (Column("setting_value", "VARCHAR", "Its value, as JSON; null stands for automatic."),),
    parts=(
        *("example_book", "seed", "exposure", "files", "icd", "model", "mcmc", "life_table"),
        *("forecast", "own_basis", "valuation", "risk", "simulation", "dependence", "scenarios"),
        *("run_off", "products", "inflation", "investment", "ruin", "capital"),
    ),
)

_SHA256 = Column("sha256", "VARCHAR", "Hash of the file.")
_BYTES = Column("bytes", "BIGINT", "Size of the file.")
INPUT_FILES = Table(
    "input_files",
    "The files that the release was given. Each has a copy under files/, named by its hash.",
    (Column("role", "VARCHAR", f"The setting that named it: {', '.join(ROLES)}."), c.FILE),
    (_SHA256, _BYTES),
    parts=ROLES,
)

SOURCE_FILES = Table(
    "source_files",
    "Each file in the data folder, and the book's files: what it was taken for and covers.",
    (
        Column(
            "kind",
            "VARCHAR",
            "cause_deaths, population, single_age_deaths, packed or ignored; or the role of a "
            "file that is not in the data folder.",
        ),
        c.FILE,
    ),
    (
        _SHA256,
        _BYTES,
        Column("publisher", "VARCHAR", "Who issued it.").or_null("if that is not known"),
        Column("title", "VARCHAR", "Its own title.").or_null("if that is not known"),
        c.CAUSE.or_null("unless it is a GRIM book, and all for the book of all causes"),
        c.FIRST_YEAR.or_null("unless it holds deaths or population"),
        c.LAST_YEAR.or_null("unless it holds deaths or population"),
        Column("ages", "VARCHAR", "Ages covered.").or_null("unless it holds deaths or population"),
        c.SIMULATED,
        Column("note", "VARCHAR", "What was ignored, and why.").or_null("if nothing was"),
    ),
)
DATA_FILES = replace(
    SOURCE_FILES,
    name="data_files",
    meaning="Each file in the data folder: what it was taken for, and what it covers.",
)

SKIPPED = Table(
    "skipped",
    "What was left out of the portfolio and experience files: titles, totals, notes and columns.",
    (c.FILE,),
    (Column("note", "VARCHAR", "What was left out."),),
)

CHECKS = Table(
    "checks",
    "The result of each check.",
    (TABLE_NAME, Column("check_name", "VARCHAR", "What it asserts.")),
    (
        Column("passed", "BOOLEAN", "Whether it holds."),
        Column("blocking", "BOOLEAN", "Whether a failure stops the run; if not, it is a warning."),
        Column("failures", "BIGINT", "Number of offending rows."),
        Column(
            "message", "VARCHAR", "What was asserted; on failure, where it fails and the remedy."
        ),
        DATA_VERSION,
        Column("made_from", "VARCHAR", "Hash of the check's code, and of all that it read."),
    ),
)

LINEAGE = Table(
    "lineage",
    "The version of each table, and of the code and the tables that it was made from.",
    (TABLE_NAME,),
    (
        Column("row_count", "BIGINT", "Number of rows."),
        DATA_VERSION,
        CODE_VERSION,
        Column(
            "inputs", "VARCHAR", "The data version of each table that it was made from, as JSON."
        ),
    ),
)

RELEASES = Table(
    "releases",
    "Every published release, the latest first. The other views show only the latest.",
    (),
    (
        Column(
            "published_at", "TIMESTAMP", "When it was published, in UTC. A mere rerun keeps it."
        ),
        c.VALUATION_YEAR,
        c.SIMULATED,
        Column("data", "VARCHAR", "The data folder, or a note that the data are simulated."),
        Column(
            "portfolio", "VARCHAR", "The portfolio file, or a note that the book is an example."
        ),
        Column("preset", "VARCHAR", "The defaults that its settings started from."),
        Column("fingerprint", "VARCHAR", "Hash of its settings, and of the files that it used."),
        CODE_VERSION,
    ),
)

TABLES = (RELEASES, SETTINGS, INPUT_FILES, DATA_FILES, SOURCE_FILES, SKIPPED, CHECKS, LINEAGE)
