"""The reference mortality on the user's tables, against pyliferisk on the files' own figures."""

import re

import numpy as np
import polars as pl
import pyliferisk
import pytest

from outlive.errors import InputError
from outlive.mortality.life_tables.official import beside_official
from outlive.portfolio.own_tables import OwnTables
from outlive.settings.keys import resolve
from outlive.sources.book_files.tables.base_table import read_base_table
from outlive.sources.book_files.tables.scale import read_scale
from outlive.sources.cells.workbook import Workbook
from outlive.valuation.basis import run_off_basis
from resources.files import read_file
from tests.basis import basis_of, scaled, up_to

WORKBOOK = "australian-life-tables-2020-22-all-tables_2.xlsx"
SETTINGS = resolve({"own_basis.improvement_factors": "25_year"})
FEMALE, MALE = 0, 1
YEAR = 2027


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "tables"


@pytest.fixture(scope="module")
def surface(real):
    return basis_of(real).surface


def given(folder, table=None, scale=None):
    options = (SETTINGS.own_basis, SETTINGS.files)
    base = read_base_table([read_file(folder / table)], *options)[:2] if table else (None, None)
    rates = read_scale([read_file(folder / scale)], *options).rows if scale else None
    return OwnTables(*base, rates)


def cells(text):
    return {int(t): float(value) for t, value in re.findall(r'<Y t="(\d+)">([^<]+)<', text)}


def by_age(path):
    """The last table of an XTbML file, read with none of Outlive's code."""
    return cells(path.read_text(encoding="utf-8").split("<Table>")[-1])


def by_age_and_step(path):
    rows = re.findall(r'(?s)<Axis t="(\d+)">(.*?)</Axis>', path.read_text(encoding="utf-8"))
    return {int(age): cells(row) for age, row in rows}


def their_annuity(age, q, years=None):
    table = pyliferisk.Actuarial(nt=[age, *(1000 * rate for rate in q)], i=0.03)
    return pyliferisk.axn(table, age, years) if years else pyliferisk.ax(table, age)


def our_q(tables, surface, sex, age):
    t = np.arange(121 - age)
    return -np.expm1(-tables.hazards(surface, YEAR + t)[t, sex, age + t])


def annuity(q):
    return np.cumprod(1 - q) @ 1.03 ** -np.arange(1.0, len(q) + 1)


@pytest.mark.parametrize("age", [55, 65, 90])
def test_iam_2012_with_g2(folder, surface, age):
    base = by_age(folder / "t2585.xml")
    g2 = by_age(folder / "t2583.xml")
    q = [base[x] * (1 - g2.get(x, 0)) ** (YEAR + x - age - 2012) for x in range(age, 121)]
    ours = our_q(given(folder, "t2585.xml", "t2583.xml"), surface, MALE, age)
    assert annuity(ours) == pytest.approx(their_annuity(age, q), rel=1e-10)
    assert ours[-1] == 1


def test_pri_2012_with_mp_2020_forwards_and_backwards(folder, surface):
    base = by_age(folder / "t3534.xml")
    mp = by_age_and_step(folder / "t3610.xml")
    q = [
        base[x] * np.prod([1 - mp[x][min(y, 2036)] for y in range(2013, YEAR + x - 64)])
        for x in range(65, 121)
    ]
    tables = given(folder, "t3534.xml", "t3610.xml")
    assert annuity(our_q(tables, surface, MALE, 65)) == pytest.approx(their_annuity(65, q), 1e-10)
    in_2010 = tables.tabulated(surface, np.array([2010])).filter(age=70)["q"].item()
    assert in_2010 == pytest.approx(base[70] / (1 - mp[70][2012]) / (1 - mp[70][2011]))


@pytest.mark.parametrize(
    ("sex", "table", "scale"),
    [(FEMALE, "t1438.xml", "t1440.xml"), (MALE, "t1439.xml", "t1441.xml")],
)
def test_the_australian_tables_of_2005_to_2007(folder, surface, sex, table, scale):
    base = by_age(folder / table)
    change = by_age(folder / scale)
    q = [base[x] * (1 + change[x]) ** (YEAR + x - 65 - 2006) for x in range(65, 110)]
    ours = our_q(given(folder, table, scale), surface, sex, 65)
    assert annuity(ours[:40]) == pytest.approx(their_annuity(65, q, 40), rel=1e-10)


def test_the_australian_tables_of_2020_to_2022(folder, surface):
    book = Workbook(read_file(folder / WORKBOOK))
    base = [float(row[4]) for row in book.sheet("ALT 2020-22 Females", 200).rows[2:]]
    change = [float(row[3]) for row in book.sheet("Improvement Factors 2020-22", 200).rows[3:]]
    q = [base[x] * (1 + change[x] / 100) ** (YEAR + x - 65 - 2021) for x in range(65, 110)]
    tables = given(folder, WORKBOOK, WORKBOOK)
    ours = our_q(tables, surface, FEMALE, 65)
    assert annuity(ours[:40]) == pytest.approx(their_annuity(65, q, 40), rel=1e-10)

    hazards = tables.hazards(surface, np.array([2021]))[0]
    assert (np.diff(hazards[:, 100:]) > 0).all()
    expectations = np.exp(-hazards[:, 65:].cumsum(axis=1)).sum(axis=1) + 0.5
    assert expectations == pytest.approx([22.90, 20.30], abs=0.01)


def test_the_select_table(folder, surface):
    select = by_age_and_step(folder / "t3265.xml")[60]
    ultimate = by_age(folder / "t3265.xml")
    q = [select.get(x - 59, ultimate[x]) for x in range(60, 121)]
    tables = given(folder, "t3265.xml")
    at_its_date = -np.expm1(-tables.hazards(surface, np.array([2015]))[0, MALE, 60:])
    ours = at_its_date * tables.select_factors("male", 60, np.arange(61))
    assert annuity(ours[:55]) == pytest.approx(their_annuity(60, q, 55), rel=1e-10)
    assert tables.select_factors(["female", "male"], [60, 99], 0).tolist() == [1, 1]


def test_either_table_alone_leaves_the_rest_to_the_model(folder, surface):
    years = np.array([2012, 2016, 2040])
    ours = surface.hazards(years)[:, MALE, 70]
    assert (OwnTables().hazards(surface, years)[:, MALE, 70] == ours).all()

    on_table = given(folder, "t2585.xml").hazards(surface, years)[:, MALE, 70]
    in_2012 = -np.log1p(-by_age(folder / "t2585.xml")[70])
    assert on_table == pytest.approx(in_2012 * ours / ours[0])

    last_fitted = surface.projection.years_fitted[-1:]
    level = -np.expm1(-surface.hazards(last_fitted)[0, MALE, 70])
    on_scale = given(folder, scale="t2583.xml").hazards(surface, years)[:, MALE, 70]
    assert -np.expm1(-on_scale) == pytest.approx(level * 0.985 ** (years - last_fitted))


def test_a_fading_excess_is_not_added_to_their_table(folder, real):
    last_year = 2016
    shocked = scaled(up_to(real, last_year), {last_year: 1.25})
    years = last_year + np.arange(1, 4)
    tables = given(folder, "t2585.xml")
    fading = basis_of(shocked).surface
    gone = basis_of(shocked, {"model.shocks.fade": 0}).surface
    assert fading.projection.fading_excess(years)[0] > 0.05
    expected = tables.hazards(gone, years)[:, MALE, 60:85]
    assert tables.hazards(fading, years)[:, MALE, 60:85] == pytest.approx(expected, rel=0.002)


def test_the_run_off_is_on_their_tables(folder, surface):
    tables = given(folder, "t2585.xml", "t2583.xml")
    policies = pl.DataFrame({"exact_age": [65.0], "benefit_cause": [None]}).with_columns(
        age=65, spouse_exact_age=pl.lit(None, pl.Float64), guarantee=0.0, deferment=0.0
    )
    basis = run_off_basis(surface, YEAR, policies, (1.0, None), SETTINGS, own_tables=tables)
    assert basis.q()[121 * MALE + 65, :56] == pytest.approx(our_q(tables, surface, MALE, 65))


@pytest.mark.parametrize(("sex", "age"), [("female", 70), ("male", 49)])
def test_experience_outside_the_tables_is_refused(folder, sex, age):
    rows = pl.DataFrame({"file": "own.csv", "place": "row 2", "sex": sex, "age": age})
    with pytest.raises(InputError, match=r"row 2.*t3534\.xml has males from age 50"):
        given(folder, "t3534.xml").require_experience(rows)


def test_a_spouse_outside_the_tables_is_refused(folder):
    row = {"policy_id": "A", "file": "book.csv", "place": "row 2", "sex": "male", "exact_age": 70.0}
    policies = pl.DataFrame(row | {"spouse_sex": "female", "spouse_exact_age": 67.5})
    with pytest.raises(InputError, match=r"(?s)whose spouse.*female, aged 67.*be repeated"):
        given(folder, "t3534.xml").require_policies(policies)


def test_ours_is_averaged_over_the_official_years():
    official = pl.DataFrame({"sex": "male", "age": 65, "first_year": 2020, "last_year": 2022})
    ours = pl.DataFrame({"year": [2020, 2021, 2022, 2023], "q": [0.3, 0.2, 0.1, 0.9]})
    ours = ours.with_columns(sex=pl.lit("male"), age=pl.lit(65, pl.Int64), e_period=20.0)
    compared = beside_official(official, ours)
    assert compared.select("q", "e_complete").row(0) == pytest.approx((0.2, 20.5))
    assert beside_official(official, ours.head(2)).is_empty()
