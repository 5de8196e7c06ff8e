"""The book at the valuation date: what is in force, and for how long."""

from datetime import date

import polars as pl

from outlive.dates import years_between
from outlive.errors import MOST_LISTED, InputError, listing
from outlive.sources.book_files.statuses import CURRENT, DEAD, ENDED, EXPIRED, MATURED

# A deferment on this grid gives the end back exactly when the term is added to it.
_TICKS_IN_YEAR = 2**40


def not_in_force(portfolio: pl.DataFrame, day: date) -> pl.DataFrame:
    """Return the policies that are not in force on the day, each with the reason."""
    with_reasons = portfolio.with_columns(reason=_reason(day))
    return with_reasons.drop_nulls("reason")


def in_force(portfolio: pl.DataFrame, day: date) -> pl.DataFrame:
    """Return the policies that are in force on the day, with their dates as years from it."""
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
            "nothing to value. Check its statuses and dates, and valuation.date."
        )
    refuse_policies(
        policies.drop_nulls("fault"),
        f"that are in force on {day}, with values that cannot be used",
        "Correct them, or set valuation.date.",
        detail=pl.col("fault"),
    )
    policies = _with_terms(policies, day)
    policies = _with_guarantees(policies, day)
    return _with_durations(policies, day)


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
    """Fill in the deferment and term from the dates: exactly, and to the nearest anniversary."""

    def whole(years: pl.Expr) -> pl.Expr:
        return (years + 0.5).floor().cast(pl.Int64)

    policies = policies.with_columns(
        to_start=_years_until("start_date", day).clip(lower_bound=0),
        to_end=_years_until("end_date", day),
    )
    deferment = pl.col("deferment")
    to_start = pl.col("to_start")
    _refuse_conflicts(policies, "deferment", "start_date", to_start, day)
    on_grid = (to_start * _TICKS_IN_YEAR).round() / _TICKS_IN_YEAR
    policies = policies.with_columns(
        deferment.fill_null(whole(to_start)).fill_null(0),
        exact_deferment=pl.coalesce(on_grid, deferment, 0.0),
    )

    to_run = pl.col("to_end") - deferment
    exact_term = pl.col("to_end") - pl.col("exact_deferment")
    term = pl.col("term")
    # The years to run may have been counted from the whole deferment, or from the exact one.
    is_nearer = (term - exact_term).abs() < (term - to_run).abs()
    nearer = pl.when(is_nearer).then(exact_term).otherwise(to_run)
    _refuse_conflicts(policies, "term", "end_date", nearer, day)
    refuse_policies(
        policies.filter(exact_term <= 0),
        "whose end_date falls within their deferment",
        "Correct them, or set valuation.date.",
        detail=pl.format("ending {}", "end_date"),
    )
    return policies.with_columns(
        term.fill_null(whole(to_run).clip(lower_bound=1)), exact_term=exact_term.fill_null(term)
    ).drop("to_start", "to_end")


def _with_guarantees(policies: pl.DataFrame, day: date) -> pl.DataFrame:
    """Fill in the years of guarantee still to run, after any deferment, from the day it ends."""
    after_deferment = _years_until("guarantee_end_date", day) - pl.col("exact_deferment")
    policies = policies.with_columns(guaranteed=after_deferment.clip(lower_bound=0))
    guaranteed = pl.col("guaranteed")
    _refuse_conflicts(policies, "guarantee", "guarantee_end_date", guaranteed, day)
    policies = policies.with_columns(guarantee=pl.coalesce(guaranteed, "guarantee"))
    # One of the two may have been rounded to whole years.
    refuse_policies(
        policies.filter(pl.col("guarantee") - pl.col("exact_term") > 0.995),
        f"whose guarantee outlasts their term on {day}",
        "Correct them. Both are the years still to run.",
        detail=pl.format("guaranteed for {} years", pl.col("guarantee").round(1)),
    )
    return policies.drop("guaranteed")


def _with_durations(policies: pl.DataFrame, day: date) -> pl.DataFrame:
    """Fill in the years in force from the date of issue, or failing both from a past start."""
    issued = pl.col("issue_date")
    # A policy issued later has no duration, and is refused only if it needs one.
    since_issue = pl.when(issued <= day).then(years_between(issued, pl.lit(day)))
    policies = policies.with_columns(since_issue=since_issue)
    _refuse_conflicts(policies, "duration", "issue_date", pl.col("since_issue"), day)
    start = pl.col("start_date")
    since_start = pl.when(start <= day).then(years_between(start, pl.lit(day)))
    duration = pl.coalesce("since_issue", "duration", since_start)
    return policies.with_columns(duration=duration).drop("since_issue")


def _years_until(name: str, day: date) -> pl.Expr:
    return years_between(pl.lit(day), pl.col(name))


def _refuse_conflicts(
    policies: pl.DataFrame, name: str, date_name: str, years: pl.Expr, day: date
) -> None:
    """Refuse years that no rounding of those that the date gives would explain."""
    meaning = "already in force" if name == "duration" else "still to run"
    refuse_policies(
        policies.filter((pl.col(name) - years).abs() > 1 - 1e-9),
        f"whose {name} is not what {date_name} gives on {day}",
        f"The {name} is the years {meaning}. Correct them, name one of the two columns in "
        "files.ignore_columns, or set valuation.date.",
        detail=pl.format("{} years, but {} by {}", name, years.round(1), date_name),
    )
