"""What the summary and the report say of the years behind a release, and of how they changed."""

from datetime import date

import polars as pl
import pytest

from outlive.report.coding import coding_changes
from outlive.report.figures import spans
from outlive.report.release import Release
from outlive.report.revisions import _settings
from outlive.report.shocks import shock_years
from outlive.report.years import about_the_years, changes_of_years
from outlive.settings.keys import as_text, resolve
from resources.frames import empty
from warehouse.tables.shocks import SHOCK_YEARS

PANDEMIC = (2020, 0.123, 1.0, True, 0.0, 0.0, "calendar")
FALL = (2012, -0.08, 0.1, False, -0.048, 0.6, "data")
LONG_AGO = (1986, 0.2, 0.9, True, 0.0, 0.0, "data")


def stored(given=None):
    return pl.DataFrame(list(as_text(resolve(given or {})).items()), orient="row")


def release(valued=2021, last=2020, shocks=(), given=None, warnings=(), is_old=False):
    """A release whose deaths end in 2016 by cause, and in 2020 from all causes."""
    tables = {
        "releases": pl.DataFrame({"simulated": False}),
        "headlines": pl.DataFrame(
            {"valuation_year": valued, "valuation_date": date(valued, 1, 1), "last_data_year": last}
        ),
        "settings": stored(given),
        "lineage": pl.DataFrame({"table_name": "deaths" if is_old else "shock_years"}),
        "deaths": pl.DataFrame({"year": 2016, "cause": "neoplasms"}),
        "single_age_experience": pl.DataFrame({"year": [2019, 2020]}),
        "model_fit": pl.DataFrame({"first_year": 1992, "last_year": 2016}),
        "life_table_parameters": pl.DataFrame({"first_year": 1995, "last_year": 2019}),
        "shock_years": pl.DataFrame(
            [(*row, None) for row in shocks], empty(SHOCK_YEARS).schema, orient="row"
        ),
        "checks": pl.DataFrame({"check_name": ["another", *warnings], "passed": False}),
    }
    return Release("a", tables.__getitem__)


def said(**facts):
    return " ".join(about_the_years(release(**facts)))


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({}, "Deaths by cause end in 2016, and deaths from all causes in 2020."),
        ({}, "level and trend is 2020."),
        ({"shocks": [PANDEMIC]}, "level and trend is 2019; mortality in 2021 is projected"),
        ({"shocks": [PANDEMIC]}, "underlying death rates: 2020 (+12.3%). The forecast lets"),
        ({"shocks": [FALL]}, "change of −4.8% in the level of mortality is allowed from 2012"),
        ({"valued": 2017, "last": 2016}, "not complete at the valuation date, 1 January 2017"),
        ({"valued": 2010, "last": 2016}, "is 2016, so it draws on deaths after the valuation"),
        ({"last": 2018, "given": {"life_table.last_year": 2018}}, "`life_table.last_year` is 2018"),
        ({"given": {"model.exclude_years": [2019, 2020]}}, "level and trend is 2018"),
        ({"last": 2016, "given": {"forecast.model": "thesis"}}, "own, fitted to the deaths up to"),
        ({"last": 2016, "is_old": True}, "2017–2020 set neither, as the Outlive that made this"),
    ],
)
def test_where_the_deaths_end(facts, words):
    assert words in said(**facts)


def test_old_data_are_warned_of_once():
    assert "Warning" not in said(valued=2023)
    assert "Warning: the deaths used end 4 years before" in said(valued=2024)
    assert "Warning" not in said(valued=2024, warnings=["life_table_is_near_its_data"])


def test_what_moves_no_figure_is_not_claimed():
    assert "1986" not in said(shocks=[LONG_AGO])
    assert "lasting" not in said(shocks=[FALL], given={"forecast.model": "thesis"})
    assert "fade" not in said(shocks=[(2020, -0.06, *PANDEMIC[2:])])
    assert "brings them in" in said(valued=2017, last=2016)
    assert "brings them in" not in said(valued=2017, last=2016, given={"model.last_year": 2016})


def test_the_table_tells_an_assumption_from_a_finding():
    named = (2015, 0.03, 1.0, True, 0.0, 0.0, "settings")
    given = {"model.shocks.passing": [2015]}
    [table] = shock_years(release(shocks=[FALL, named, PANDEMIC], given=given))
    years, treatments, overrides, _, probabilities = zip(*table.rows, strict=True)
    assert years == ("2012", "2015", "2020")
    assert treatments[0] == "Level moved by −4.8% from this year on (found in the deaths)"
    assert overrides[1:] == ("Take it out of model.shocks.passing", overrides[0])
    assert probabilities == ("10%", "assumed", "assumed")


def test_a_new_year_that_is_left_out_is_said_to_bring_no_news():
    assert list(changes_of_years(release(2020, 2019), release(shocks=[PANDEMIC]))) == [
        "last year of level and trend: still 2019",
        "newly left out, as passing shocks: 2020 (+12.3%)",
    ]


def test_a_verdict_that_is_revised():
    assert list(changes_of_years(release(shocks=[PANDEMIC]), release(shocks=[FALL]))) == [
        "last year of level and trend: 2019 to 2020",
        "fitted, and left out before: 2020",
        "lasting change from 2012: none to −4.8%",
    ]


def test_a_setting_that_the_old_release_lacked_is_a_change_only_if_it_was_chosen():
    old = stored().filter(~pl.first().str.starts_with("model.shocks"))
    assert list(_settings(old, stored())) == list(_settings(stored(), old)) == []
    chosen = stored({"model.shocks.fade": 0.25})
    assert list(_settings(old, chosen)) == ["model.shocks.fade: unset to 0.25"]


def test_changes_of_coding_are_listed_by_year():
    rows = {
        "cause": ["genitourinary", "mental"],
        "year": [2013, 2006],
        "factor": [0.8, 1.4],
        "probability": [0.97, 1.0],
        "origin": ["data", "settings"],
    }
    [table] = coding_changes(Release("a", lambda _: pl.DataFrame(rows)))
    assert table.rows == [
        ["mental", "2006", "1.40", "assumed"],
        ["genitourinary", "2013", "0.80", "97%"],
    ]


def test_spans():
    assert spans([2022, 2003, 2020, 2021, 2010]) == "2003, 2010 and 2020–2022"
    assert spans([2020]) == "2020"
