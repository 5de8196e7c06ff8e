"""Central exposure by calendar year, age last birthday and policy year.

An instant is a whole number of ticks, so that no rounding can move a death across a birthday.
Every calendar year has the same number of ticks, shared equally among its 365 or 366 days.
"""

from calendar import isleap
from datetime import date, timedelta

import polars as pl

YEAR = 365 * 366 * 10_000
_LEAP_DAY = 59  # days after 1 January


def start_of(day: pl.Expr) -> pl.Expr:
    """Return the instant at which each day begins."""
    days_before = day.dt.ordinal_day().cast(pl.Int64) - 1
    return day.dt.year().cast(pl.Int64) * YEAR + days_before * _length(day)


def end_of(day: pl.Expr) -> pl.Expr:
    """Return the instant at which each day ends."""
    return start_of(day) + _length(day)


def ticks(years: pl.Expr) -> pl.Expr:
    """Return lengths of time in ticks."""
    return (years * YEAR).round().cast(pl.Int64)


def day_of(instant: int) -> date:
    """Return the day that holds an instant."""
    year, within = divmod(instant, YEAR)
    return date(year, 1, 1) + timedelta(within * (365 + isleap(year)) // YEAR)


def anniversaries_of_day(day: pl.Expr) -> pl.Expr:
    """Return a day's year, and where it recurs in common and in leap years.

    In a common year 29 February recurs on 1 March.
    """
    lacks_leap_day = (day.dt.month() > 2) & ~day.dt.is_leap_year()
    days_before = day.dt.ordinal_day().cast(pl.Int64) - 1 + lacks_leap_day.cast(pl.Int64)
    return pl.struct(
        year=day.dt.year().cast(pl.Int64),
        common=(days_before - (days_before > _LEAP_DAY).cast(pl.Int64)) * (YEAR // 365),
        leap=days_before * (YEAR // 366),
    )


def anniversaries_of_instant(instant: pl.Expr) -> pl.Expr:
    """Do as `anniversaries_of_day` for an instant, which recurs at the same share of each year."""
    return pl.struct(year=instant // YEAR, common=instant % YEAR, leap=instant % YEAR)


def anniversary_in(year: pl.Expr, origin: str) -> pl.Expr:
    """Return the instant at which a column of anniversaries falls in these years."""
    is_leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    field = pl.col(origin).struct.field
    return year * YEAR + pl.when(is_leap).then(field("leap")).otherwise(field("common"))


def years_since(origin: str, instant: pl.Expr) -> pl.Expr:
    """Return the whole years from the origin of a column of anniversaries to each instant."""
    year = instant // YEAR
    is_early = instant < anniversary_in(year, origin)
    return year - pl.col(origin).struct.field("year") - is_early.cast(pl.Int64)


def split_exposure(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the exposure, deaths and lapses of each class by year, age and duration.

    A life is at risk from the instant `entry` up to `exit`, which is later. `birth` and `issue`
    are anniversaries; `died` and `lapsed` say how it left; and lives of one `class` are summed.
    """
    years = range(lives["entry"].to_numpy().min() // YEAR, _last_year(lives) + 1)
    keys = ["class", "year", "age", "duration"]
    spans = pl.concat(_spans_in(year, lives) for year in years)
    return (
        pl.concat([spans, _exits(lives)], how="diagonal")
        .group_by(keys)
        .agg(pl.col("ticks", "unexpired", "deaths", "lapses").sum())
        .select(
            *keys,
            "deaths",
            "lapses",
            exposure=pl.col("ticks") / YEAR,
            lapse_exposure=(pl.col("ticks") + pl.col("unexpired")) / YEAR,
        )
        .sort(keys)
    )


def _length(day: pl.Expr) -> pl.Expr:
    return pl.when(day.dt.is_leap_year()).then(YEAR // 366).otherwise(YEAR // 365).cast(pl.Int64)


def _last_year(lives: pl.DataFrame) -> int:
    return int(lives["exit"].to_numpy().max() - 1) // YEAR


def _spans_in(year: int, lives: pl.DataFrame) -> pl.DataFrame:
    """Sum a calendar year's time at risk, which a birthday and an anniversary cut in three."""
    within = "leap" if isleap(year) else "common"
    birth = pl.col("birth").struct.field
    issue = pl.col("issue").struct.field
    at_risk = (
        lives.lazy()
        .select(
            "class",
            first=(pl.col("entry") - year * YEAR).clip(lower_bound=0),
            last=(pl.col("exit") - year * YEAR).clip(upper_bound=YEAR),
            birthday=birth(within),
            anniversary=issue(within).fill_null(0),
            age=(year - birth("year")).cast(pl.Int16),
            duration=(year - issue("year")).cast(pl.Int16),
        )
        .filter(pl.col("last") > pl.col("first"))
        .collect()
    )
    birthday = pl.col("birthday").clip("first", "last")
    anniversary = pl.col("anniversary").clip("first", "last")
    # The time in each of the four states: before or after the birthday, and the anniversary.
    sums = at_risk.group_by("class", "age", "duration").agg(
        before_both=(pl.min_horizontal(birthday, anniversary) - pl.col("first")).sum(),
        before_birthday=(birthday - anniversary).clip(lower_bound=0).sum(),
        before_anniversary=(anniversary - birthday).clip(lower_bound=0).sum(),
        after_both=(pl.col("last") - pl.max_horizontal(birthday, anniversary)).sum(),
    )
    shortfalls = {
        "before_both": (1, 1),
        "before_birthday": (1, 0),
        "before_anniversary": (0, 1),
        "after_both": (0, 0),
    }
    return pl.concat(
        sums.filter(pl.col(state) > 0).select(
            "class",
            year=pl.lit(year, pl.Int64),
            age=pl.col("age").cast(pl.Int64) - of_age,
            duration=pl.col("duration").cast(pl.Int64) - of_duration,
            ticks=state,
        )
        for state, (of_age, of_duration) in shortfalls.items()
    )


def _exits(lives: pl.DataFrame) -> pl.DataFrame:
    """Place each death and lapse at its last instant at risk, with the policy year's remainder."""
    last = pl.col("exit") - 1
    duration = years_since("issue", last)
    renewal = anniversary_in(pl.col("issue").struct.field("year") + duration + 1, "issue")
    return lives.filter(pl.col("died") | pl.col("lapsed")).select(
        "class",
        year=last // YEAR,
        age=years_since("birth", last),
        duration=duration,
        deaths=pl.col("died").cast(pl.Int64),
        lapses=pl.col("lapsed").cast(pl.Int64),
        unexpired=pl.when("lapsed").then(renewal - pl.col("exit")),
    )
