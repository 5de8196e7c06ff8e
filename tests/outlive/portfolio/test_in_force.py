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
from outlive.valuation.basis import MortalityDraws, RunOffBasis
from outlive.valuation.contracts import GroupedBook
from outlive.valuation.fair_value import fair_value
from tests.support import saved

CASES = Path(__file__).parents[2] / "cases"
YEARS = 72
AGES = np.arange(121)
HAZARDS = np.broadcast_to(np.minimum(2e-5 * 1.1**AGES, 1), (YEARS, 2, 121))
HEAD = "id,sex,age,annual_payment"


def rated(text, year=2017):
    basis = pl.concat(
        pl.DataFrame({"sex": sex, "age": AGES, "q": -np.expm1(-HAZARDS[0, 0])})
        for sex in ("female", "male")
    )
    basis = basis.with_columns(age_from=0, valuation_year=year)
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


def test_half_ages_in_the_draws():
    def by_age(moves, youngest):
        return np.broadcast_to(np.exp(moves[:, 0]), (2, 121 - youngest, len(moves)))

    moves = np.log([1, 2.0])[:, None, None] * np.ones((2, YEARS, 1))
    basis = RunOffBasis(HAZARDS, np.ones(YEARS), lambda: MortalityDraws(moves, np.ones(2), by_age))
    cohorts = np.array([70, 242 + 65, 242 + 120])
    drawn = basis.drawn_q(cohorts, np.arange(2))
    assert drawn[..., 0] == pytest.approx(basis.with_half_ages(basis.q())[cohorts])
    assert drawn[1, 0, 1] == pytest.approx(-np.expm1(-2 * HAZARDS[0, 0, 65:67]).mean())


def test_a_date_of_birth_wins_over_an_age_last_birthday():
    policies = rated("id,sex,alb,dob,annual_payment\n1,m,65,1951-03-01,1\n")
    assert policies.select("age", "is_half_year_older").row(0) == (66, False)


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
    about = {"valuation_year": year, "published_at": datetime(2026, 12, 1)}
    warning = stale_valuation(about, {"portfolio": portfolio, "valuation.year": chosen})
    assert ("valuation.year=2027" in (warning or "")) == is_warned
