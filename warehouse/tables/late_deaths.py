"""Deaths that are reported late: how long they take, and those still to come."""

from warehouse.schema import Column, Table

_OUTSIDE = "if the study has no such days"
_TOO_FEW = "if there is too little to estimate it from"
_PERIOD = Column("period", "VARCHAR", "The triangle's step: month, quarter or year.")

REPORTING_PATTERN = Table(
    "reporting_pattern",
    "How soon the book's deaths are notified, in periods that end at the extract date. "
    "Empty without enough dates of notification.",
    (Column("delay", "INTEGER", "Periods from that of death to that of notification."),),
    (
        _PERIOD,
        Column("share_by_delay", "DOUBLE", "Share of deaths notified with at most this delay."),
        Column(
            "first_day", "DATE", "First day studied that is this many periods before the extract."
        ).or_null(_OUTSIDE),
        Column("last_day", "DATE", "The last such day.").or_null(_OUTSIDE),
        Column(
            "reported", "DOUBLE", "Share of those days' deaths notified by the extract date."
        ).or_null(_OUTSIDE),
    ),
)

UNREPORTED_CLAIMS = Table(
    "unreported_claims",
    "Deaths in the experience study that were not notified by its extract date, and their "
    "amounts. They are not in the best estimate. Empty without dates of notification.",
    (
        Column(
            "measure",
            "VARCHAR",
            "deaths; sums_insured, which are to be paid; or annuities, the yearly amounts that "
            "will cease, which are no claim.",
        ),
    ),
    (
        Column("extract_date", "DATE", "The last day on which a death could be notified."),
        Column("notified", "DOUBLE", "The total notified by then."),
        Column("unreported", "DOUBLE", "The expected total still to be notified.").or_null(
            _TOO_FEW
        ),
        Column(
            "reserve", "DOUBLE", "Its value at the extract date, on the release's yield curve."
        ).or_null("but for sums insured"),
        *(
            Column(
                name,
                "DOUBLE",
                f"The {level} quantile of the reserve, or else of the unreported total, with "
                "process and parameter risk.",
            ).or_null(_TOO_FEW)
            for name, level in {"q05": "5%", "q75": "75%", "q95": "95%", "q995": "99.5%"}.items()
        ),
        Column("dispersion", "DOUBLE", "Variance over mean, in a cell of the triangle.").or_null(
            _TOO_FEW
        ),
        Column("note", "VARCHAR", "Why there is no estimate, or what it lacks.").or_null(
            "if there is nothing to say"
        ),
    ),
)

TABLES = (REPORTING_PATTERN, UNREPORTED_CLAIMS)
