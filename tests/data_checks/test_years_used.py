"""The checks judge the years that are used, and share the fits' judgement of shocks."""

import polars as pl
import pytest

from data_checks.plausibility import ages_sum_to_published_total
from outlive.errors import InputError
from outlive.mortality.forecasting.backtesting.record import comparable_history
from outlive.settings.keys import resolve
from resources.files import read_file, read_folder
from tests.data_checks.frames import raw_frames, settings_frame, tidy_frames, verdicts
from tests.support import grim_csv, saved

YEAR = pl.col("year")


@pytest.fixture(scope="module")
def belgium(shared):
    return raw_frames(list(read_folder(shared / "data/countries/BEL")))


@pytest.fixture(scope="module")
def australia_raw(australia):
    return raw_frames(list(read_folder(australia)))


def scaled(raw, table, factors):
    factor = YEAR.replace_strict(factors, default=1.0, return_dtype=pl.Float64)
    return raw | {table: raw[table].with_columns(pl.col("deaths") * factor)}


@pytest.mark.parametrize("country", ["SWE", "UK", "JPN"])
def test_a_long_series_raises_no_warning(shared, country):
    raw = raw_frames(list(read_folder(shared / "data/countries" / country)))
    assert verdicts(raw) == ({}, [])


def test_a_gap_that_no_fit_uses_is_only_noted(belgium):
    failed, notes = verdicts(belgium)
    assert not failed
    assert "1914–1918 (Deaths_1x1" in notes[0]


@pytest.mark.parametrize(
    "values",
    [{"model.first_year": 1900}, {"model.last_year": 1930}, {"life_table.last_year": 1920}],
)
def test_a_gap_in_a_window_is_refused(belgium, values):
    failed, _ = verdicts(belgium, values)
    assert "Deaths_1x1.txt: 1914–1918 missing" in failed["causes_have_no_gaps"]


def test_a_gap_may_be_excluded(belgium):
    values = {"model.first_year": 1905, "model.exclude_years": list(range(1914, 1919))}
    failed, _ = verdicts(belgium, values)
    assert not {"causes_have_no_gaps", "population_has_no_gaps"} & set(failed)


def test_the_backtest_takes_the_latest_unbroken_years(belgium):
    settings = resolve({})
    for raw, first in ((belgium, 1919), (scaled(belgium, "raw_cause_deaths", {1950: -1}), 1951)):
        tables = tidy_frames(raw, settings)
        years = comparable_history(tables["deaths"], tables["population"], settings).years
        assert years.tolist() == list(range(first, 2021))
    broken = tables["deaths"].filter(YEAR > 2004, YEAR != 2012)
    with pytest.raises(InputError, match="gaps or faults in 2012"):
        comparable_history(broken, tables["population"], settings)


def test_an_impossible_figure_is_refused_just_in_the_years_used(belgium):
    damaged = scaled(belgium, "raw_cause_deaths", {1950: -1})
    assert "1914–1918, 1950" in verdicts(damaged)[1][0]
    assert "(1950, female" in verdicts(damaged, {"model.last_year": 1960})[0]["values_in_range"]


def test_a_shock_is_reported_once_and_only_if_it_is_not_named(belgium):
    planted = scaled(belgium, "raw_cause_deaths", {2010: 1.3})
    failed, _ = verdicts(planted)
    assert list(failed) == ["no_year_is_a_shock"]
    assert "2010: +" in failed["no_year_is_a_shock"]
    assert not verdicts(planted, {"model.shocks.passing": [2010]})[0]


@pytest.mark.parametrize(
    ("factors", "is_blocked"),
    [
        ({2019: 0.8}, True),
        ({2017: 0.9, 2018: 0.9, 2019: 0.9}, False),
        ({2017: 1.25, 2018: 1.25}, False),
    ],
)
def test_the_last_of_the_later_deaths_must_be_complete(australia_raw, factors, is_blocked):
    raw = scaled(australia_raw, "raw_single_age_deaths", factors)
    failed, _ = verdicts(raw, {"valuation.year": 2020})
    assert ("2019 has" in failed.get("last_year_is_complete", "")) is is_blocked


def test_the_grim_csv_is_taken_for_edited_only_if_it_is(real, australia):
    text = grim_csv(real.raw)
    raw = raw_frames([saved("grim.csv", text), read_file(australia / "3101059.xlsx")])
    assert not verdicts(raw)[0]
    frames = raw | {"settings": settings_frame({})}
    for cause, change in (("mental", 30), ("mental", -30), ("all", -200)):
        cell = (YEAR == 2010) & (pl.col("age_from") == 80) & (pl.col("cause") == cause)
        edited = raw["raw_cause_deaths"].with_columns(pl.col("deaths") + cell * change)
        offences = ages_sum_to_published_total.find(frames | {"raw_cause_deaths": edited})
        assert offences.count == 2
        assert "grim.csv (2010, " in offences.lines[0]
