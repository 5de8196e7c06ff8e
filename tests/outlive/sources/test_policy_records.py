"""Exposure from policy records, against a count of days, actxps and a published fit."""

import tomllib
from calendar import isleap
from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import beta

from outlive.errors import InputError
from outlive.portfolio.lapse_experience import lapse_rates
from outlive.report.lapses import lapse_blocks, pooled_rates
from outlive.settings.model import FileSettings
from outlive.settings.own_basis import OwnBasisSettings
from outlive.settings.products import ProductsSettings
from outlive.sources.book_files.experience_file import read_experience
from outlive.sources.book_files.policy_records.notes import is_warning
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.file import SourceFile
from outlive.sources.inspection import describe
from outlive.sources.mapping_faults import require_known_columns
from resources.files import read_file
from resources.frames import conform, empty
from warehouse.tables import loss, policy_records

DATED = "policy_id,sex,date_of_birth,entry_date,exit_date,reason"
ALIVE = "A,m,1950-07-01,2015-01-01,,active"
DAY = timedelta(1)


def read(*lines, files=None, **own_basis):
    file = SourceFile("records.csv", "\n".join(lines).encode())
    return read_experience(file, FileSettings(**files or {}), OwnBasisSettings(**own_basis))


def warnings_of(records):
    return " ".join(filter(is_warning, records.skipped))


def whole_years(origin, day):
    return day.year - origin.year - ((day.month, day.day) < (origin.month, origin.day))


def counted_by_day(policies, start, end):
    """Return the exposure, deaths and lapses by year, age and duration, a day at a time."""
    exposure, deaths, lapses = Counter(), Counter(), Counter()
    for born, issued, left, reason in policies:
        if reason == "lapsed" and left > issued:
            left -= DAY * (whole_years(issued, left) - whole_years(issued, left - DAY))
        day = max(issued, start)
        while day <= min(left or end, end):
            cell = (day.year, whole_years(born, day), whole_years(issued, day))
            exposure[cell] += 1 / (365 + isleap(day.year))
            deaths[cell] += day == left and reason == "died"
            lapses[cell] += day == left and reason == "lapsed"
            day += DAY
    return exposure, deaths, lapses


def days(years):
    edges = [
        date(year, month, 1) - DAY * back for year in years for month in (1, 3) for back in range(3)
    ]
    return st.sampled_from(edges) | st.dates(date(years[0], 1, 1), date(years[-1], 12, 31))


@st.composite
def policies(draw):
    issued, left = sorted(draw(st.lists(days(range(2015, 2022)), min_size=2, max_size=2)))
    reason = draw(st.sampled_from(["active", "died", "lapsed", "matured"]))
    return draw(days(range(1947, 1950))), issued, None if reason == "active" else left, reason


@settings(max_examples=12, deadline=None)
@given(st.lists(policies(), max_size=12), days(range(2015, 2018)), days(range(2019, 2022)))
@example(
    [
        (date(1948, 2, 29), date(2016, 2, 29), date(2019, 2, 28), "died"),
        (date(1948, 2, 29), date(2016, 2, 29), date(2019, 3, 1), "died"),
        (date(1948, 2, 29), date(2016, 2, 29), date(2019, 3, 1), "lapsed"),
        (date(1949, 1, 1), date(2016, 1, 1), date(2016, 1, 1), "died"),
        (date(1949, 1, 1), date(2016, 1, 1), date(2020, 12, 31), "died"),
        (date(1949, 1, 1), date(2016, 1, 1), date(2021, 1, 1), "died"),
    ],
    date(2016, 1, 1),
    date(2020, 12, 31),
)
def test_exposure_is_a_count_of_days(book, start, end):
    book = [*book, (date(1950, 5, 5), date(2018, 6, 6), date(2018, 7, 7), "lapsed")]
    lines = [f"{i},f,{a},{b},{c or ''},{reason}" for i, (a, b, c, reason) in enumerate(book)]
    heading = DATED.replace("entry", "issue")
    rows = read(heading, *lines, study_start=start, study_end=end).rows
    cells = rows.select("year", "age", "duration").rows()
    counts = counted_by_day(book, start, end)
    for name, counted in zip(("exposure", "deaths", "lapses"), counts, strict=True):
        assert dict(zip(cells, rows[name], strict=True)) == pytest.approx(dict(counted), abs=1e-11)


def test_the_canadian_couples_give_the_published_gompertz_laws(shared):
    file = read_file(shared / "data/experience/canlifins.csv")
    with pytest.raises(InputError, match=r"own_basis\.study_start"):
        read_experience(file)
    rows = read_experience(file, None, OwnBasisSettings(study_start="1988-12-29")).rows
    for sex, deaths, law in (("male", 1554, (86.37, 9.83)), ("female", 572, (92.16, 8.11))):
        cells = rows.filter(sex=sex).group_by("age").agg(pl.sum("deaths", "exposure"))
        age, died, exposure = cells.to_numpy().T

        def deviance(parameters, age=age, died=died, exposure=exposure):
            mode, scale = parameters
            log_force = (age + 0.5 - mode) / scale - np.log(scale)
            return exposure @ np.exp(log_force) - died @ log_force

        assert died.sum() == deaths
        # Whole ages lose where in its year each death fell; the standard errors are 0.25 to 0.6.
        assert minimize(deviance, (80, 10), method="Nelder-Mead").x == pytest.approx(law, abs=0.05)


def test_the_census_agrees_with_actxps(shared):
    """The figures are those that benchmarks/actxps_exposure.py printed with actxps 1.1.0."""
    path = shared / "data/experience/census_dat.csv"
    records = read_experience(read_file(path), None, OwnBasisSettings(study_end="2019-12-31"))
    by_year = records.rows.group_by("year").agg(pl.sum("exposure", "deaths")).sort("year")
    assert by_year["exposure"].to_list() == pytest.approx(
        [
            *(648.279452, 1940.175342, 3267.186301, 4490.683060, 5734.454795, 6890.923288),
            *(8090.290411, 9311.183060, 10431.901370, 11438.904110, 12353.756164, 13178.991803),
            *(13899.167123, 14487.684932, 15030.978082),
        ],
        abs=0.02,  # we leave out the day of a surrender on an anniversary: 0.003 years each
    )
    deaths = [3, 19, 33, 37, 65, 70, 89, 121, 135, 168, 189, 181, 209, 237, 214]
    assert by_year["deaths"].to_list() == deaths
    assert "age when each policy began" in warnings_of(records)

    # actxps puts a surrender on an anniversary in the new policy year, with a year's exposure.
    surrenders = pl.read_csv(path, try_parse_dates=True).filter(status="Surrender")
    moved = np.zeros(16)
    for issued, left in surrenders.select("issue_date", "term_date").iter_rows():
        if (issued.month, issued.day) == (left.month, left.day) and left.year < 2020:
            moved[left.year - issued.year] += 1
    theirs = [102, 160, 124, 168, 164, 152, 164, 190, 181, 152, 804, 330, 99, 62, 17]
    exposure = [19252.21, 17714.77, 16097.13, 14535.85, 12915.52, 11375.92, 9916.84, 8447.89]
    exposure += [6959.79, 5604.28, 4390.39, 2663.38, 1619.91, 871.84, 268.18]
    ours = lapse_rates(records.rows.with_columns(product=pl.lit("all")))
    assert ours["lapses"].to_list() == list(theirs - moved[:-1] + moved[1:])
    # A policy year across 29 February is up to a day longer or shorter in calendar years.
    assert ours["exposure"].to_numpy() == pytest.approx(exposure - moved[:-1], rel=1 / 365)


def test_ages_and_durations():
    lines = ("sex,entry_age,exit_age,died", "m,64.75,66,1", "f,70.5,70.75,0")
    rows = read(*lines, study_start="2010-01-01").rows
    assert sorted(rows.select("sex", "year", "age", "exposure", "deaths").rows()) == [
        ("female", 2010, 70, 0.25, 0),
        ("male", 2010, 64, 0.25, 0),
        ("male", 2010, 65, 0.75, 0),
        ("male", 2011, 65, 0.25, 1),
    ]


def test_whole_ages_last_birthday_are_half_a_year_older():
    lines = ("sex,issue_age,issue_date,exit_date,died", "m,60,2015-01-01,2015-12-31,0")
    rows = read(*lines, files={"age_basis": "last"}).rows
    assert rows.select("age", "exposure").rows() == [(60, 181 / 365), (61, 184 / 365)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("B,m,1950-07-01,2015-01-01,2014-01-01,died", "row 3: exit_date .* no earlier than"),
        ("B,m,1950-07-01,2015-01-01,,died", "row 3: exit_date .* has ended"),
        ("B,m,1950-07-01,2015-01-01,2016-01-01,", "row 3: status .* filled in"),
        ("B,m,2016-07-01,2015-01-01,,active", "row 3: date_of_birth .* no later than"),
        ("B,m,1880-07-01,2015-01-01,,active", "row 3: .* at most 120"),
        ("B,m,13/07/05,2015-01-01,,active", "row 3: .* century"),
        ("B,m,1950-07-01,,,active", "row 3: entry_date"),
        ("A,m,1950-07-01,2016-01-01,2017-01-01,died", "row 3: policy_id .* overlaps"),
    ],
)
def test_bad_records_are_refused(line, words):
    with pytest.raises(InputError, match=words):
        read(DATED, ALIVE, line, study_end="2019-12-31")


def test_an_empty_column_of_reasons_is_not_taken_for_no_deaths():
    with pytest.raises(InputError, match=r"row 2: status .* beside a date of exit"):
        read(DATED, "B,m,1950-07-01,2015-01-01,2016-01-01,")


def test_a_death_needs_exposure():
    with pytest.raises(InputError, match=r"row 2: .* no exposure"):
        read("sex,entry_age,time,died", "m,60.5,0,1", study_start="2010-01-01")


def test_one_policy_may_have_two_lives_or_two_spells():
    earlier = "A,m,1950-07-01,2013-01-01,2013-12-31,lapsed"
    spouse = "A,f,1952-07-01,2015-01-01,,active"
    rows = read(DATED, ALIVE, earlier, spouse, study_end="2015-12-31").rows
    assert rows["exposure"].sum() == pytest.approx(3)


def test_unknown_reasons_are_refused_with_the_lines_that_map_them():
    lines = (DATED.replace("entry_date", "DT_IN"), ALIVE, "B,m,1950-07-01,2015-01-01,2016-01-01,D")
    files = {"columns": {"DT_IN": "entry_date"}}
    require_known_columns(FileSettings(**files))
    with pytest.raises(NeedsSettings, match=r'files\.values\.status\.D = "dead"'):
        read(*lines, files=files, study_end="2019-12-31")
    files["values"] = {"status": {"D": "dead"}}
    assert read(*lines, files=files, study_end="2019-12-31").rows["deaths"].sum() == 1


def test_the_end_is_taken_only_where_the_file_shows_it():
    death = "B,m,1950-07-01,2015-01-01,2016-01-01,died"
    with pytest.raises(InputError, match=r"2016-01-01.*own_basis\.study_end"):
        read(DATED, ALIVE, death)
    with pytest.raises(InputError, match="study_end"):
        read("In force as at 1 January 2015", DATED, ALIVE, death)
    stated = read("Extract as at 31 December 2018", DATED, ALIVE, death)
    assert stated.study.row(0) == (date(2015, 1, 1), date(2018, 12, 31), date(2018, 12, 31), 2)
    assert "end on 2018-12-31" in warnings_of(stated)
    crowd = [f"{day},m,1950-07-01,2015-01-01,2019-12-{day},died" for day in range(15, 31)]
    shown = read(DATED, ALIVE, *crowd)
    assert "end on 2019-12-30" in warnings_of(shown)
    assert "none dies until 2019-12-15" in warnings_of(shown)
    assert not warnings_of(
        read(DATED, ALIVE, *crowd, study_start="2019-12-01", study_end="2020-01-01")
    )


def test_amounts_and_notifications_reach_their_tables():
    lines = (
        "id,sex,dob,issue_date,date_of_death,date_notified,monthly_pension,segment",
        "1,f,1940-06-01,2015-01-01,2016-05-31,2017-02-01,1000,north",
        "2,f,1940-06-01,2015-01-01,,,1020,north",
        "3,f,1940-06-01,2015-01-01,,,5000,north",
    )
    records = read(*lines, study_end="2016-12-31")
    rows = conform(records.rows, loss.BOOK_EXPERIENCE)
    assert set(rows["amount"]) == {12_120, 60_000}
    assert conform(records.notifications, policy_records.NOTIFICATIONS).rows() == [
        (date(2016, 5, 31), date(2017, 2, 1), "female", 75, 12_000, "annuity")
    ]
    assert conform(records.study, policy_records.EXPERIENCE_STUDY)[0, 2] == date(2017, 2, 1)
    assert lapse_rates(rows).is_empty()
    with pytest.raises(InputError, match="no later than the extract"):
        read(*lines, study_end="2016-12-31", extract_date="2017-01-31")
    file = SourceFile("records.csv", "\n".join(lines).encode())
    assert "1 deaths in" in describe(file, FileSettings(), OwnBasisSettings(study_end="2016-12-31"))


def test_a_table_may_have_amounts_and_segments():
    heading = "year,sex,age,exposure,deaths,amount,segment"
    lines = ("2015,m,70,100,2,5000,a", "2015,m,70,50,1,9000,b", "2015,m,70,150,3,,All")
    rows = conform(read(heading, *lines).rows, loss.BOOK_EXPERIENCE)
    assert rows.select("amount", "segment").rows() == [(5000, "a"), (9000, "b")]
    assert lapse_rates(rows).is_empty()
    for small, large in (("0-10k", "10k+"), (500_000, 5_100_000)):
        table = read(heading, f"2015,m,70,100,2,{small},a", f"2015,m,71,1000,9,{large},a")
        assert table.skipped == ["the columns amount"]
        assert table.rows["amount"].count() == 0


def test_lapses_on_renewal_give_the_share_that_lapse_and_a_line_to_adopt_it():
    exits = ["2015-04-01,lapsed"] * 100 + ["2015-10-01,lapsed"] * 90 + [",active"] * 810
    lines = [f"{i},m,1970-01-01,2014-04-01,{left},1000" for i, left in enumerate(exits)]
    heading = DATED.replace("entry", "issue") + ",sum_insured"
    rates = lapse_rates(read(heading, *lines, study_end="2016-03-31").rows)
    assert rates["rate"].to_list() == pytest.approx([0.1, 0.1], rel=1 / 365)
    assert rates.select("q05", "q95").row(0) == pytest.approx(beta(100.5, 900.5).interval(0.9))
    _, advice = lapse_blocks(conform(rates, policy_records.LAPSE_EXPERIENCE))
    adopted = ProductsSettings(**tomllib.loads(advice.partition(": ")[2])["products"])
    assert adopted.life.lapse_rate == pytest.approx([0.1, 0.1], abs=3e-4)
    assert lapse_rates(empty(loss.BOOK_EXPERIENCE)).is_empty()


def test_thin_policy_years_are_pooled():
    rows = {"policy_year": [2, 3, 4, 5], "lapses": [1, 29, 20, 5], "exposure": [10, 290, 490, 10]}
    assert pooled_rates(pl.DataFrame(rows)) == [0.1, 0.1, 0.1, 0.05, 0.05]
