"""The pace of other populations."""

from warehouse.schema import Column, Table

POOLED_PACE = Table(
    "pooled_pace",
    "The pace towards which the calibrated model is drawn: that of the folder of populations, or "
    "else of ten countries in the Human Mortality Database. A fit takes the latest rows that are "
    "not after its last year.",
    (
        Column("last_year", "INTEGER", "Last of the 25 years that the row rests on."),
        Column("age", "DOUBLE", "Middle of an age band.", "years"),
    ),
    (
        Column(
            "improvement",
            "DOUBLE",
            "The populations' median yearly fall in the death rate, with the sexes averaged: "
            "0.015 is 1.5%.",
        ),
        Column("populations", "INTEGER", "How many have enough of those years to count."),
    ),
)

TABLES = (POOLED_PACE,)
