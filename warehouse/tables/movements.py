"""The analysis of change from an earlier release."""

from warehouse.schema import Column, Table
from warehouse.tables.loss import money

_FROM_RELEASE = Column("from_release", "VARCHAR", "The release that is rolled forward.")

STARTING_POINT = Table(
    "starting_point",
    "The release that movements starts from. Empty for the first.",
    (),
    (
        _FROM_RELEASE,
        Column("from_version", "VARCHAR", "A hash of the tables that are read from it."),
    ),
)

MOVEMENTS = Table(
    "movements",
    "The change since an earlier release, step by step. Each column of money sums to the change.",
    (Column("step_order", "INTEGER", "The place of the step, from 1."),),
    (
        _FROM_RELEASE,
        Column(
            "step",
            "VARCHAR",
            "interest, expected_payments, deaths_and_exits, new_business, changed_terms, "
            "mortality_basis, curve or other_assumptions; and for anything left, "
            "opening_restated, approximation, closing_restated or not_split.",
        ),
        money("best_estimate", "Change in the best estimate.").or_null(
            "if the earlier release has none"
        ),
        money("required_capital", "Change in the internal required capital.").or_null(
            "if a release has none, or if it is counted in a later step"
        ),
        Column("note", "VARCHAR", "What to know of the step.").or_null("if there is nothing"),
    ),
)

TABLES = (STARTING_POINT, MOVEMENTS)
