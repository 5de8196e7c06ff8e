"""The book at the valuation date: what is in force, its terms, and its ages."""

from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from outlive import InputError
from outlive.portfolio.basis import rate_policies
from outlive.portfolio.curves import forces
from outlive.portfolio.in_force import not_in_force
from outlive.report.book import left_out, stale_valuation
from outlive.sources.book_files.portfolio_file import read_portfolio
from outlive.valuation.basis import RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value
from tests.support import saved

CASES = Path(__file__).parents[2] / "cases"
YEARS = 72
AGES = np.arange(121)
HAZARDS = np.broadcast_to(np.minimum(2e-5 * 1.1**AGES, 1), (YEARS, 2, 121))
HEAD = "id,sex,age,annual_payment"


def rated(text, year=2017, day=None):
    basis = pl.concat(
        pl.DataFrame({"sex": sex, "age": AGES, "q": -np.expm1(-HAZARDS[0, 0])})
        for sex in ("female", "male")
    )
    basis = basis.with_columns(age_from=0, valuation_year=year, valuation_date=day)
    return rate_policies(read_portfolio(saved("b.csv", text)), basis, ["other"])


def values(policies):
    book = GroupedBook(policies, RunOffBasis(HAZARDS, np.ones(YEARS)), in_advance=True)
    return fair_value(book, forces([1], [0.03], YEARS)).best_estimate


def annuity(age, deferment=0):
    alive = np.exp(-np.cumsum(HAZARDS[0, 0, age:]))
    return (alive * 1.03 ** -np.arange(1.0, len(alive) + 1))[deferment:].sum()


def test_the_dead_are_not_valued_and_dates_become_years():
    text = (CASES / "book_dates_and_status.csv").read_text()
    policies = rated(text)
    terms = policies.select("policy_id", "deferment", "term").rows()
    assert terms == [("TERM", 0, 3), ("DEFERRED", 13, None)]
    assert values(policies)[1] == pytest.approx(20_000 * annuity(52, deferment=13))
    ended = not_in_force(read_portfolio(saved("b", text)), date(2027, 1, 1))
    assert ended.select("policy_id", "reason").rows() == [("DEAD", "dead"), ("TERM", "expired")]
    skipped = pl.DataFrame({"file": "b", "note": ["totals (row 4)", "the columns Broker"]})
    policies_left_out, columns_left_out = left_out(ended, skipped)
    assert "1 dead and 1 expired" in policies_left_out
    assert "the columns Broker in b" in columns_left_out


def test_a_later_death_leaves_a_policy_in_force_and_only_then_must_it_be_valid():
    text = f"{HEAD},status,dod\n1,m,65,9,Dead,2018-03-01\n"
    text += "2,,200,n/a,Dead,2016-05-01\n3,x,,-1,Lapsed,\n"
    assert rated(text)["policy_id"].to_list() == ["1"]
    with pytest.raises(InputError, match="row 3: policy 2, age is '200'"):
        rated(text, year=2016)
    with pytest.raises(InputError, match=r"no policy in force on 2019-01-01 \(2 dead, 1 lapsed\)"):
        rated(text, year=2019)


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ("2001-01-01,,,", (0, None)),
        ("2017-06-01,2017-08-01,,", (0, 1)),
        ("2019-08-01,2030-03-01,,", (3, 10)),
        ("2019-08-01,2030-03-01,2,11", (2, 11)),
        (",2030-01-01,3,", (3, 10)),
    ],
)
def test_dates_go_to_the_nearest_anniversary(cells, terms):
    policies = rated(f"{HEAD},start_date,end_date,deferment,term\n1,m,65,9,{cells}\n")
    assert policies.select("deferment", "term").row(0) == terms


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("start_date,deferment", "2030-01-01,0", "deferment is not what start_date gives"),
        ("guarantee_end_date,guarantee", "2030-01-01,5", "guarantee is not what"),
        ("issue_date,duration", "2010-01-01,2", "duration is not what issue_date gives"),
        ("reversion,spouse_sex,spouse_age,spouse_dob", "1,f,60,1940-01-01", "spouse_age is not"),
        ("end_date,term", "2030-01-01,12", "term is not what end_date gives"),
        ("end_date,deferment", "2020-01-01,5", "falls within their deferment"),
        ("status,dod", "Active,2015-01-01", "status is in force, but"),
    ],
)
def test_conflicts_are_refused(headings, cells, message):
    with pytest.raises(InputError, match=message):
        rated(f"{HEAD},{headings}\n1,m,65,9,{cells}\n")


@pytest.mark.parametrize(("heading", "younger"), [("age_last_birthday", 65), ("age_next", 64)])
def test_half_a_year_of_age_is_midway(heading, younger):
    policies = rated(f"id,sex,{heading},annual_payment\n1,m,65,1\n2,f,120,1\n")
    q = -np.expm1(-HAZARDS[0, 0, younger : younger + 2])
    assert policies["q"][0] == pytest.approx(q.mean())
    share_of_year = (annuity(younger) - values(policies)[0]) / (
        annuity(younger) - annuity(younger + 1)
    )
    assert share_of_year == pytest.approx(0.5, abs=0.02)


def test_a_date_of_birth_wins_over_an_age_last_birthday():
    policies = rated("id,sex,alb,dob,annual_payment\n1,m,65,1951-03-01,1\n")
    assert policies.select("age", "exact_age").row(0) == (66, pytest.approx(65 + 306 / 365))


@pytest.mark.parametrize(
    ("born", "day", "exact_age"),
    [
        ("1956-06-30", date(2026, 6, 30), 70),
        ("1956-07-01", date(2024, 6, 30), 67 + 365 / 366),
        ("1956-02-29", date(2026, 3, 1), 70),
        ("1956-02-29", date(2026, 2, 28), 69 + 364 / 365),
        ("1956-02-29", date(2028, 2, 29), 72),
        ("1956-03-01", date(2028, 2, 29), 71 + 365 / 366),
    ],
)
def test_both_lives_have_exact_ages_and_q_between_the_whole_ones(born, day, exact_age):
    text = "id,sex,dob,annual_payment,mortality_multiplier,reversion,spouse_sex,spouse_dob\n"
    policy = rated(f"{text}1,m,{born},1,2,60%,f,{born}\n", day=day).row(0, named=True)
    q = np.interp(exact_age, AGES, -np.expm1(-HAZARDS[0, 0]))
    assert [policy["exact_age"], policy["spouse_exact_age"]] == pytest.approx([exact_age] * 2)
    assert [policy["q"], policy["spouse_q"]] == pytest.approx([2 * q, q])
    assert policy["age"] == policy["spouse_age"] == round(exact_age)


def test_a_spouse_who_is_paid_nothing_is_not_valued():
    policies = rated(f"{HEAD},reversion,spouse_sex,spouse_age\n1,m,65,9,0,f,60\n2,m,65,9,1,f,60\n")
    assert policies["spouse_age"].to_list() == [None, 60]
    assert policies["spouse_q"].is_null().to_list() == [True, False]


@pytest.mark.parametrize(
    ("cells", "years"),
    [
        ("2029-06-30,2039-06-30,2034-06-30,2020-06-30", (3, 10, 5, 6)),
        ("2026-09-11,2036-06-30,2031-06-30,", (0.2, 9.8, 4.8, None)),
        ("2016-06-30,2026-09-11,2021-06-30,", (0, 0.2, 0, 10)),
    ],
)
def test_dates_give_exact_years(cells, years):
    text = f"{HEAD},start_date,end_date,guarantee_end_date,issue_date\n1,m,65,9,{cells}\n"
    policies = rated(text, day=date(2026, 6, 30))
    exact = policies.select("exact_deferment", "exact_term", "guarantee", "duration").row(0)
    assert exact == pytest.approx(years, abs=1e-11)
    assert (exact[0] + exact[1]).is_integer() == cells[11:21].endswith("06-30")


@pytest.mark.parametrize(
    ("portfolio", "chosen", "year", "is_warned"),
    [
        ("b", None, 2017, True),
        ("b", 2017, 2017, False),
        (None, None, 2017, False),
        ("b", None, 2026, False),
    ],
)
def test_a_default_valuation_long_ago_is_warned_of(portfolio, chosen, year, is_warned):
    about = {"valuation_date": date(year, 1, 1), "published_at": datetime(2026, 12, 1)}
    warning = stale_valuation(about, {"portfolio": portfolio, "valuation.year": chosen})
    assert ("--valuation-date" in (warning or "")) == is_warned
