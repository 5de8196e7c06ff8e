"""A portfolio's spouses, guarantees, timing, expenses and lapses: each is read or refused."""

from datetime import date
from pathlib import Path

import pytest

from outlive import InputError
from outlive.portfolio.in_force import in_force
from outlive.settings.model import FileSettings
from outlive.sources.book_files.portfolio_file import read_policies, read_portfolio
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.file import SourceFile
from tests.support import saved
from warehouse.tables.loss import PORTFOLIO

CASE = Path(__file__).parents[2] / "cases" / "book_reversion_and_guarantee.csv"
DAY = date(2027, 1, 1)


def book(headings, rows, title="", benefit="annual_payment"):
    lines = [f"{i},m,65,1000,{row}" for i, row in enumerate(rows.split("|"))]
    return saved("b.csv", "\n".join([title, f"id,sex,age,{benefit},{headings}", *lines, ""]))


def test_the_case_is_read_and_its_assumptions_are_noted():
    policies = read_policies(SourceFile(CASE.name, CASE.read_bytes()))
    terms = policies.rows.select("reversion", "spouse_sex", "spouse_date_of_birth", "guarantee")
    assert terms.rows() == [
        (0.6, "male", date(1954, 5, 1), 10),
        (0.6, "female", date(1955, 2, 1), 10),
    ]
    assert policies.skipped == [
        "a spouse with no spouse_sex is taken to be of the other sex (2 rows)",
        "'guarantee_years' is taken as the years still to run (2 rows)",
    ]


def test_a_book_has_the_same_columns_with_these_terms_and_without():
    plain = read_portfolio(book("count", "1"))
    assert set(plain.columns) == {column.name for column in PORTFOLIO.columns}
    assert read_portfolio(book("lapse_rate", "")).equals(plain)


@pytest.mark.parametrize(
    ("heading", "cells", "name", "values"),
    [
        ("reversion", "60%|0.5|2/3|n/a", "reversion", [0.6, 0.5, pytest.approx(2 / 3), None]),
        ("Reversion (%)", "60|100|50%|0", "reversion", [0.6, 1, 0.5, 0]),
        ("spouse_pct", "0.6|1", "reversion", [0.6, 1]),
        ("joint_life", "First death|2nd death|Single", "reversion", [0, 1, None]),
        (
            "joint_life",
            "JLFD|last_survivor|N",
            "joint_life",
            ["first_death", "last_survivor", None],
        ),
        ("Spouse's gender,reversion", "M,1|,1|-,0", "spouse_sex", ["male", "female", None]),
        ("guarantee", "2.5|10 years|None", "guarantee", [2.5, 10, None]),
        ("Guaranteed until", "30-Jun-31|", "guarantee_end_date", [date(2031, 6, 30), None]),
        ("Timing", "In advance|due|Arrears", "payment_timing", ["advance", "advance", "arrears"]),
        ("indexation", "CPI|cpi + 1%|CPI-0.5%|3%|Level", "indexation", [0, 0.01, -0.005, 0.03, 0]),
        ("indexation", "CPI-linked|CPI+0.01|0.03|", "is_cpi_linked", [True, True, None, None]),
        ("expenses_pa", "$80|0|", "annual_expense", [80, 0, None]),
        ("monthly_expense", "5", "annual_expense", [60]),
        ("monthly_expense", "5", "payments_per_year", [1]),
        ("lapse_rate", "5%|0.1|0|", "lapse_rate", [0.05, 0.1, 0, None]),
        ("Lapse rate %", "5|0.5", "lapse_rate", [0.05, 0.005]),
        ("Surrender value ($000)", "2|", "surrender_value", [2000, None]),
        ("years_in_force", "3.5|", "duration", [3.5, None]),
        ("Date of issue", "31/05/01|", "issue_date", [date(2001, 5, 31), None]),
        ("premium_basis", "Stepped|LEVEL|", "premium_basis", ["stepped", "level", None]),
    ],
)
def test_terms_in_a_users_own_words(heading, cells, name, values):
    file = book(f"spouse_age,{heading}", "|".join(f"62,{row}" for row in cells.split("|")))
    assert read_portfolio(file)[name].to_list() == values


@pytest.mark.parametrize(
    ("headings", "rows", "message"),
    [
        ("reversion,spouse_age", "60,62", "reversion is '60', but must be a share"),
        ("reversion_pct,spouse_age", "60,62|0.6,62", "reversion is '0.6'.*% sign"),
        ("reversion,spouse_age", "0.6%,62", "more than 1%"),
        ("lapse_pct", "0.5", "a share or per cent"),
        ("reversion", "60%", "spouse_age is ''"),
        ("reversion,spouse_age", "60%,0", "spouse_age is ''"),
        ("reversion,spouse_dob", "60%,1900-01-01", "spouse_age is ''"),
        ("reversion,spouse_dob", "60%,03/04/1955", "files.date_order"),
        ("joint_life", "first death", "spouse_age is ''"),
        ("joint_life,spouse_age", "Y,62", "files.values.joint_life"),
        ("joint_life,spouse_age", "reversionary,62", "above 0"),
        ("joint_life,spouse_age,reversion", "first death,62,50%", "0 or blank"),
        ("joint_life,spouse_age,reversion", "single,62,50%", "0 or blank"),
        ("joint_life,spouse_age,reversion", "last survivor,62,0", "above 0"),
        ("product", "Joint life", "the kind of joint_life"),
        ("spouse_sex", "2", "files.values.spouse_sex"),
        ("spouse_age_last_birthday", "62", "both at one birthday"),
        ("guarantee,term", "10,5", "no longer than the term"),
        ("guarantee_end_date,end_date", "2150-01-01,2140-01-01", "no later than end_date"),
        ("guarantee_years,start_date", "10,2015-01-01", "guarantee_remaining"),
        ("payment_timing", "immediate", "arrears or advance"),
        ("payment_timing,payment_cv", "advance,0.1", "payment_cv is"),
        ("guarantee,payment_cv", "5,0.1", "payment_cv is"),
        ("reversion,spouse_age,payment_cv", "1,62,0.1", "payment_cv is"),
        ("indexation", "CPI max 5%", "no cap or floor"),
        ("indexation", "RPI", "or CPI"),
        ("indexation", "CPI+1", r"'CPI\+1'"),
        ("indexation", "CPI+", r"'CPI\+'"),
        ("status,reversion", "dead,60", "even after a death"),
    ],
)
def test_terms_that_leave_doubt_are_refused(headings, rows, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(book(headings, rows))


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("spouse_date_of_death", "2020-01-01|", "which spouses have died"),
        ("spouse_status", "Alive|Dead", "which spouses have died"),
        ("proportion_married", "0.8|0.7", "Multiply reversion"),
        ("with_overlap", "Y|N", "within the guarantee"),
        ("cpi_cap", "5|3", "a cap or a floor"),
        ("guarantee_period", "5|10", "not those from the start"),
        ("spouse_pension", "600|500", "a share of the annuity"),
    ],
)
def test_what_cannot_be_valued_is_not_offered_as_another_column(heading, cells, message):
    with pytest.raises(NeedsSettings, match=message) as refusal:
        read_portfolio(book(heading, cells))
    assert refusal.value.settings == {("ignore_columns",): [heading]}


@pytest.mark.parametrize("heading", ["Guarantee (months)", "Original guarantee"])
def test_a_mapped_heading_may_deny_its_column(heading):
    with pytest.raises(InputError, match="years"):
        read_portfolio(book(heading, "60"), FileSettings(columns={heading: "guarantee"}))


@pytest.mark.parametrize(
    "title",
    [
        "Pensions are paid monthly in advance",
        "Pensions are linked to CPI",
        "CPI is capped at 5%",
        "Guarantees run from the start",
    ],
)
def test_terms_that_only_a_title_gives_are_refused(title):
    with pytest.raises(InputError, match=title):
        read_portfolio(book("guarantee", "5", title))


def test_only_an_annuity_has_a_spouse_a_guarantee_or_a_timing():
    for headings, row in (("reversion,spouse_age", "1,62"), ("guarantee", "5")):
        with pytest.raises(InputError, match="except for an annuity"):
            read_portfolio(book(headings, row, benefit="sum_insured"))
    cover = read_policies(book("payment_timing", "advance", benefit="sum_insured"))
    assert cover.rows["payment_timing"][0] is None
    assert "does not move premiums" in cover.skipped[0]


def test_what_is_left_out_is_noted():
    assert "is not valued (1 row)" in read_policies(book("spouse_age", "62|0")).skipped[0]
    undated = read_policies(book("issue_date", "03/04/2001|2001-05-06"))
    assert undated.rows["issue_date"].to_list() == [None, date(2001, 5, 6)]
    assert "1 of 'issue_date'" in undated.skipped[0]


def test_a_spouses_birth_follows_the_files_order_and_keeps_its_doubt_of_century():
    text = "id,sex,dob,annual_payment,reversion,spouse_dob\n1,m,12/31/1950,9,1,03/04/55\n"
    spouse = read_portfolio(saved("b", text)).select("spouse_date_of_birth", "spouse_lacks_century")
    assert spouse.row(0) == (date(1955, 3, 4), True)


def test_the_fault_of_a_policy_that_has_ended_is_kept():
    rows = read_portfolio(book("status,spouse_age,lapse_rate", "lapsed,1e30,0.1|active,,"))
    assert "spouse_age is '1e30'" in rows["fault"][0]
    assert in_force(rows, DAY)["policy_id"].to_list() == ["1"]


def test_a_death_does_not_drop_what_is_still_owed():
    headings = "date_of_death,reversion,spouse_age,guarantee,guarantee_end_date,end_date"
    for terms in ("60%,62,,,", ",,3,,", ",,,2029-01-01,"):
        rows = read_portfolio(book(headings, f"2025-01-01,{terms}|,,,,,"))
        with pytest.raises(InputError, match=r"(?s)policy 0.*a row for the spouse"):
            in_force(rows, DAY)
    for terms in ("0,62,0,,", ",,,2026-01-01,", "60%,62,,,2026-01-01"):
        rows = read_portfolio(book(headings, f"2025-01-01,{terms}|,,,,,"))
        assert in_force(rows, DAY)["policy_id"].to_list() == ["1"]


def test_a_guarantee_cannot_outlast_the_term_by_their_dates():
    for headings, row in (
        ("guarantee,end_date", "10,2030-01-01"),
        ("guarantee_end_date,term", "2037-01-01,3"),
    ):
        with pytest.raises(InputError, match="outlasts their term"):
            in_force(read_portfolio(book(headings, row)), DAY)
