"""Which years of deaths a release rests on, in words that the summary and the report share."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from outlive.dates import opening_year
from outlive.names import OTHER
from outlive.report.figures import listed, percent, signed_percent, spans
from outlive.report.release import Release

_STALENESS_CHECK = "life_table_is_near_its_data"
_MOST_YEARS_BEHIND = 3


def about_the_years(release: Release) -> list[str]:
    """Return paragraphs on where the deaths end, and on the years that were not ordinary."""
    ends = [_ends(release), _last_year_that_counts(release), *_unused(release)]
    judged = [*_passing_shocks(release), *_lasting_changes(release)]
    paragraphs = [" ".join(ends), " ".join(judged), _staleness(release)]
    return list(filter(None, paragraphs))


def changes_of_years(old: Release, new: Release) -> Iterator[str]:
    """Yield what differs between the years that two releases rest on."""
    if old.last_year_fitted != new.last_year_fitted:
        yield f"last year of level and trend: {old.last_year_fitted} to {new.last_year_fitted}"
    elif old.last_data_year != new.last_data_year:
        yield f"last year of level and trend: still {new.last_year_fitted}"
    newly_left_out = new.passing_shocks.join(old.passing_shocks, on="year", how="anti")
    if len(newly_left_out):
        yield f"newly left out, as passing shocks: {_with_excess(newly_left_out)}"
    restored = [year for year in old.passing_shocks["year"] if year in new.years_fitted]
    if restored:
        yield f"fitted, and left out before: {spans(restored)}"
    was = _sizes_of_changes(old)
    now = _sizes_of_changes(new)
    for year in sorted(was | now):
        if was.get(year) != now.get(year):
            yield f"lasting change from {year}: {was.get(year, 'none')} to {now.get(year, 'none')}"


def _sizes_of_changes(release: Release) -> dict[int, str]:
    changes = release.lasting_changes.select("year", "change")
    return {year: signed_percent(change) for year, change in changes.iter_rows()}


def _last_years(release: Release) -> tuple[int, int]:
    """Return the last year of deaths by cause, and the last of any deaths."""
    by_cause = max(release.table("deaths")["year"].unique())
    return by_cause, max(by_cause, *release.table("single_age_experience")["year"].unique())


def _ends(release: Release) -> str:
    by_cause, from_all_causes = _last_years(release)
    if (release.table("deaths")["cause"] == OTHER).all():
        return f"The deaths end in {from_all_causes}, and are not split by cause."
    if by_cause == from_all_causes:
        return f"The deaths end in {by_cause}, by cause and from all causes."
    return f"Deaths by cause end in {by_cause}, and deaths from all causes in {from_all_causes}."


def _last_year_that_counts(release: Release) -> str:
    last = release.last_year_fitted
    valuation_year = opening_year(release.about["valuation_date"])
    text = f"The last year that sets the {release.model} model's level and trend is {last}"
    if last >= valuation_year:
        return f"{text}, so it draws on deaths after the valuation date."
    if valuation_year - last > 1:
        return f"{text}; mortality in {valuation_year} is projected from there."
    return f"{text}."


def _unused(release: Release) -> Iterator[str]:
    """Yield why the model takes nothing from the years after its last."""
    _, last_year = _last_years(release)
    years = range(release.last_data_year + 1, last_year + 1)
    if not years:
        return
    if release.model == "thesis":
        single_ages_end = release.table("life_table_parameters")["last_year"][0]
        yield f"Its life table has trends of its own, fitted to the deaths up to {single_ages_end}."
        return
    valuation_year = opening_year(release.about["valuation_date"])
    before = [year for year in years if year < valuation_year]
    after = [year for year in years if year >= valuation_year]
    if before:
        yield f"The deaths of {spans(before)} set neither, {_why_unused(release, before)}."
    if after:
        is_barred = before or _limits(release, after)
        remedy = "" if is_barred else "; a later `valuation.date` brings them in"
        yield (
            f"The deaths of {spans(after)} are not complete at the valuation date, "
            f"{release.valued_at}, and set neither{remedy}."
        )


def _limits(release: Release, years: Sequence[int]) -> list[str]:
    """Return the settings that end a fit before the first of these years."""
    keys = ("model.last_year", "life_table.last_year")
    return [key for key in keys if (release.settings[key] or years[0]) < years[0]]


def _why_unused(release: Release, years: Sequence[int]) -> str:
    if limits := _limits(release, years):
        return f"as `{limits[0]}` is {release.settings[limits[0]]}"
    if not release.has_judged_its_years:
        return "as the Outlive that made this release did not use them"
    return "as they do not cover the model's ages"


def _staleness(release: Release) -> str:
    """Return a warning on old data, for a release whose own checks gave none."""
    years_behind = release.about["valuation_year"] - release.last_data_year
    warnings = release.table("checks").filter(passed=False)["check_name"]
    if years_behind <= _MOST_YEARS_BEHIND or _STALENESS_CHECK in warnings:
        return ""
    return (
        f"Warning: the deaths used end {years_behind} years before the valuation year, and a "
        "trend is a poor guide so far from its data."
    )


def _passing_shocks(release: Release) -> Iterator[str]:
    if not release.has_judged_its_years:
        yield "The Outlive that made this release did not look for passing shocks."
    if excluded := release.settings.get("model.exclude_years"):
        yield f"`model.exclude_years` leaves out {spans(excluded)}."
    shocks = release.passing_shocks
    if shocks.is_empty():
        return
    kind = "a passing shock" if len(shocks) == 1 else "passing shocks"
    yield (
        f"Left out as {kind}, with the excess over the underlying death rates: "
        f"{_with_excess(shocks)}."
    )
    if release.has_fading_excess:
        kept = percent(release.settings["model.shocks.fade"])
        yield f"The forecast lets the last excess fade, keeping {kept} of it each year."


def _with_excess(shocks: pl.DataFrame) -> str:
    rows = shocks.select("year", "excess").iter_rows()
    return listed([f"{year} ({signed_percent(excess)})" for year, excess in rows])


def _lasting_changes(release: Release) -> Iterator[str]:
    for change in release.lasting_changes.iter_rows(named=True):
        yield (
            f"A lasting change of {signed_percent(change['change'])} in the level of mortality is "
            f"allowed from {change['year']}, {_grounds(change)}."
        )


def _grounds(change: dict[str, Any]) -> str:
    if change["origin"] == "settings":
        return "as the settings ask"
    return f"weighted by its probability of {change['change_probability']:.0%}"
