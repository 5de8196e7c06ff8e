"""The book at the valuation date: what is in force, and for how long."""

from datetime import date

import polars as pl

from outlive.errors import MOST_LISTED, InputError, listing
from outlive.sources.book_files.statuses import CURRENT, DEAD, ENDED, EXPIRED, MATURED

_DAYS_IN_YEAR = 365.25


def valuation_date(year: int) -> date:
    """Return the date at which the book is valued."""
    return date(year, 1, 1)


def not_in_force(portfolio: pl.DataFrame, day: date) -> pl.DataFrame:
    """Return the policies that are not in force on the day, each with the reason."""
    with_reasons = portfolio.with_columns(reason=_reason(day))
    return with_reasons.drop_nulls("reason")


def in_force(portfolio: pl.DataFrame, day: date) -> pl.DataFrame:
    """Return the policies that are in force on the day, with their dates as deferment and term."""
    refuse_policies(
        portfolio.filter(pl.col("status").is_in(CURRENT), pl.col("date_of_death") <= day),
        f"whose status is in force, but whose date_of_death is not after {day}",
        "Correct one of the two. A spouse's annuity needs a row with the spouse's sex and age.",
        detail=pl.format("died {}", "date_of_death"),
    )
    _refuse_benefits_after_death(portfolio, day)
    policies = portfolio.filter(_reason(day).is_null())
    if policies.is_empty():
        reasons = not_in_force(portfolio, day)["reason"].value_counts().sort("reason")
        counts = ", ".join(f"{count:,} {reason}" for reason, count in reasons.iter_rows())
        raise InputError(
            f"{portfolio['file'][0]} has no policy in force on {day} ({counts}), so there is "
            "nothing to value. Check its statuses and dates, and valuation.year."
        )
    refuse_policies(
        policies.drop_nulls("fault"),
        f"that are in force on {day}, with values that cannot be used",
        "Correct them, or set valuation.year.",
        detail=pl.col("fault"),
    )
    return _with_terms(policies, day)


def refuse_policies(
    policies: pl.DataFrame, fault: str, remedy: str, detail: pl.Expr | None = None
) -> None:
    """Raise an error that lists these policies, if there are any, with a detail or their age."""
    if len(policies):
        if detail is None:
            detail = pl.format("aged {}", pl.col("age").cast(pl.String).fill_null("?"))
        first = policies.head(MOST_LISTED).select("place", "policy_id", detail=detail)
        lines = [f"{place}: policy {name}, {words}" for place, name, words in first.iter_rows()]
        listed = listing(lines, len(policies))
        raise InputError(f"{policies['file'][0]} has policies {fault}:\n{listed}\n{remedy}")


def _refuse_benefits_after_death(portfolio: pl.DataFrame, day: date) -> None:
    """Refuse a policy whose first life has died, if it may still owe money."""
    is_guaranteed = (pl.col("guarantee_end_date") > day).fill_null(pl.col("guarantee") > 0)
    has_expired = (pl.col("end_date") <= day).fill_null(False)
    owes = ((pl.col("reversion") > 0) | is_guaranteed) & ~has_expired
    refuse_policies(
        portfolio.filter(_reason(day) == DEAD, owes),
        "whose first life has died, but that have a reversion or a guarantee",
        "Take those terms off each, and give what is still owed as a row for the spouse, with the "
        "spouse's sex, age and annuity. The rest of a guarantee is a row whose term and guarantee "
        "are equal.",
        detail=pl.format("died {}", pl.col("date_of_death").cast(pl.String).fill_null("earlier")),
    )


def _reason(day: date) -> pl.Expr:
    """Return why a policy is not in force on the day, or null if it is."""
    status = pl.col("status")
    died = pl.col("date_of_death")
    ends = pl.col("end_date")
    # A status is as at the file's date, which may be after the valuation's.
    dies_later = (status == DEAD) & (died > day)
    ends_later = status.is_in([EXPIRED, MATURED]) & (ends > day)
    has_ended = status.is_in(ENDED) & ~(dies_later | ends_later).fill_null(False)
    return pl.coalesce(
        pl.when(died <= day).then(pl.lit(DEAD)),
        pl.when(has_ended).then(status),
        pl.when(ends <= day).then(pl.lit(EXPIRED)),
    )


def _with_terms(policies: pl.DataFrame, day: date) -> pl.DataFrame:
    """Fill in the deferment and term from the dates, each taken to the nearest anniversary."""

    def years_until(name: str) -> pl.Expr:
        return (pl.col(name) - day).dt.total_days() / _DAYS_IN_YEAR

    def whole(years: pl.Expr) -> pl.Expr:
        return (years + 0.5).floor().cast(pl.Int64)

    deferment = pl.col("deferment")
    to_start = years_until("start_date").clip(lower_bound=0)
    _refuse_conflicts(policies, "deferment", "start_date", to_start, day)
    policies = policies.with_columns(deferment.fill_null(whole(to_start)).fill_null(0))

    to_run = years_until("end_date") - deferment
    _refuse_conflicts(policies, "term", "end_date", to_run, day)
    refuse_policies(
        policies.filter(pl.col("start_date").is_null(), to_run <= 0),
        "whose end_date falls within their deferment",
        "Correct them, or set valuation.year.",
        detail=pl.format("ending {}", "end_date"),
    )
    return policies.with_columns(pl.col("term").fill_null(whole(to_run).clip(lower_bound=1)))


def _refuse_conflicts(
    policies: pl.DataFrame, name: str, date_name: str, years: pl.Expr, day: date
) -> None:
    """Refuse whole years that no rounding of those that the date gives would explain."""
    # Leap days keep a whole year from being exactly 1.
    refuse_policies(
        policies.filter((pl.col(name) - years).abs() > 0.995),
        f"whose {name} is not what {date_name} gives on {day}",
        f"The {name} is the years still to run. Correct them, name one of the two columns in "
        "files.ignore_columns, or set valuation.year.",
        detail=pl.format("{} years, but {} by {}", name, years.round(1), date_name),
    )
