"""Base tables and improvement scales, as publishers and users write them."""

import pytest

from outlive.errors import InputError
from outlive.settings.keys import resolve
from outlive.sources.book_files.tables import government_actuary
from outlive.sources.book_files.tables.base_table import read_base_table
from outlive.sources.book_files.tables.scale import read_scale, require_years_from
from outlive.sources.cells.file import Ignored
from outlive.sources.inspection import describe
from outlive.sources.published.official_tables import ONLY_COMPARED
from outlive.sources.published.recognise import read
from pipelines.settings import load_settings
from resources.files import read_file, read_inputs
from tests.support import saved

WORKBOOK = "australian-life-tables-2020-22-all-tables_2.xlsx"
AGES = range(60, 70)
DATED = {"base_date": "2012-07-01"}
POSITIVE_DECIMALS = {"improvement_sign": "positive", "improvement_unit": "decimal"}


@pytest.fixture
def published(shared):
    return lambda name: read_file(shared / "data" / "tables" / name)


def reading(reader, files, own_basis):
    settings = resolve({f"own_basis.{name}": value for name, value in own_basis.items()})
    return reader(files, settings.own_basis, settings.files)


def table(*files, **own_basis):
    return reading(read_base_table, files, own_basis)


def scale(*files, **own_basis):
    return reading(read_scale, files, own_basis).rows


def q(age):
    return (age - 50) / 1000


def plain(headings, row, ages=AGES, name="table.csv"):
    return saved(name, "\n".join([headings, *map(row, ages)]))


def test_the_official_life_tables(published):
    rows = government_actuary.read_for_comparison(published(WORKBOOK)).filter(age=65).sort("sex")
    assert rows.select("official_q", "official_e").rows() == [(0.00552, 22.9), (0.009403, 20.3)]
    assert rows.select("first_year", "last_year").row(0) == (2020, 2022)
    assert read(published(WORKBOOK)) == Ignored(ONLY_COMPARED)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        (WORKBOOK, 2021.5),
        ("t1438.xml", 2006.5),
        ("t1439.xml", 2006.5),
        ("t2585.xml", 2012.5),
        ("t3534.xml", 2012.5),
        ("t3265.xml", 2015.5),
    ],
)
def test_a_published_table_states_its_date(published, name, time):
    assert set(table(published(name)).ultimate["base_time"]) == {time}


@pytest.mark.parametrize(
    ("name", "fall"), [("t1441.xml", 0.0329), ("t2583.xml", 0.015), (WORKBOOK, 0.024809)]
)
def test_three_conventions_are_all_improvements(published, name, fall):
    rows = scale(published(name), improvement_factors="25_year")
    assert rows.filter(sex="male", age=65)["improvement"].item() == pytest.approx(fall, abs=5e-5)


def test_the_workbooks_scale_must_be_chosen(published):
    with pytest.raises(InputError, match="improvement_factors=125_year"):
        scale(published(WORKBOOK))
    rows = scale(published(WORKBOOK), improvement_factors="125_year").filter(age=64)
    assert rows["improvement"].to_list() == pytest.approx([0.014035, 0.012341])


def test_published_files_in_the_wrong_place_are_refused(published):
    with pytest.raises(InputError, match="Give it with --improvement"):
        table(published("t2583.xml"))
    with pytest.raises(InputError, match="Give it with --base-table"):
        scale(published("t2585.xml"))
    with pytest.raises(InputError, match="two rates for males"):
        table(published("t2585.xml"), published("t3534.xml"))
    with pytest.raises(InputError, match="states positive"):
        scale(published("t2583.xml"), improvement_sign="negative")


def xtbml(name="Male", kind="Insured Lives Mortality", prologue=""):
    cells = "".join(f'<Y t="{age}">{q(age)}</Y>' for age in AGES)
    about = f"<ContentType>{kind}</ContentType><TableName>{name}</TableName>"
    body = f"<AxisDef><AxisName>Age</AxisName></AxisDef><Values><Axis>{cells}</Axis></Values>"
    parts = f"<ContentClassification>{about}</ContentClassification><Table>{body}</Table>"
    return saved("t.xml", f"{prologue}<XTbML>{parts}</XTbML>")


def test_xtbml_by_age_last_birthday_is_moved_half_a_year():
    rows = table(xtbml("Male, ALB"), **DATED).ultimate
    assert rows.filter(age=65)["q"].item() == pytest.approx(q(64.5))


def test_an_unknown_publishers_xtbml_scale_has_no_sign():
    with pytest.raises(InputError, match="does not state the sign of"):
        scale(xtbml(kind="Projection Scale"))


@pytest.mark.parametrize(
    "file",
    [
        plain("age,sex,q", lambda x: f"{x},M,{q(x)}"),
        plain("Age;Males;Females", lambda x: f"{x};{q(x)};0.01".replace(".", ",")),
        plain("x,lx,qx", lambda x: f"{x},1000,{q(x)}", name="male_lives.csv"),
        plain("age,unisex", lambda x: f"{x},{q(x)}"),
        plain("age,male 1000qx", lambda x: f"{x},{1000 * q(x)}"),
        plain("age,sex,q (per 1000)", lambda x: f"{x},m,{1000 * q(x)}"),
        plain("Rates per mille\nage,male", lambda x: f"{x},{1000 * q(x)}"),
        plain("age,male", lambda x: f"{x},{q(x):.1%}"),
        plain(",Females,,Males,\nage,lx,qx,lx,qx", lambda x: f"{x},9,0.01,9,{q(x)}"),
    ],
)
def test_plain_tables(file):
    rows = table(file, **DATED).ultimate.filter(sex="male")
    assert rows["q"].to_list() == pytest.approx([q(age) for age in AGES])
    assert set(rows["base_time"]) == {2012.5}


@pytest.mark.parametrize(
    "file",
    [
        plain(
            "issue_age,sex,1,2,ultimate", lambda x: f"{x},M,{q(x) / 2},{q(x + 1) / 2},{q(x + 2)}"
        ),
        plain("x,sex,q[x],q[x]+1,qx+2", lambda x: f"{x},M,{q(x) / 2},{q(x + 1) / 2},{q(x + 2)}"),
        plain(
            "attained_age,sex,dur 0,dur 1,dur 2+", lambda x: f"{x},M,{q(x) / 2},{q(x) / 2},{q(x)}"
        ),
        plain(
            "attained_age,sex,duration,q",
            lambda x: f"{x},M,1,{q(x) / 2}\n{x},M,2,{q(x) / 2}\n{x},M,ultimate,{q(x)}",
        ),
    ],
)
def test_plain_select_tables(file):
    ultimate, select, _ = table(file, **DATED)
    assert ultimate.filter(age=65)["q"].item() == pytest.approx(q(65))
    assert select.filter(age_at_selection=63).select("duration", "q").rows() == [
        (0, q(63) / 2),
        (1, q(64) / 2),
    ]


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (plain("age,q", lambda x: f"{x},{q(x)}"), "which sex"),
        (
            plain("age,male", lambda x: f"{x},{1000 * q(x)}"),
            "row 2, male: q is 10.*base_table_unit",
        ),
        (plain("age,male", lambda x: f"{x},{1 - q(x)}"), "no table of mortality has"),
        (plain("age,male", lambda x: f"{x},{q(x)}", range(60, 90, 5)), "ages 61–64"),
        (plain("age,male", lambda x: f"{x},n/a"), "row 2"),
        (plain("age,sex,q", lambda x: f"{x},X,{q(x)}"), "not male, female or unisex"),
        (plain("age,sex,0,1,ult", lambda x: f"{x},M,0.01,0.01,0.01"), "issue_age"),
        (plain("age,sex,deaths", lambda x: f"{x},M,3"), "not a base table"),
        (xtbml(prologue='<!DOCTYPE XTbML [<!ENTITY a "b">]>'), "has a DTD"),
        (xtbml("<"), "not whole XML"),
        (xtbml(kind="Termination Voluntary"), "Give a table of mortality"),
    ],
)
def test_tables_that_are_refused(file, message):
    with pytest.raises(InputError, match=message):
        table(file, **DATED)


def test_a_date_is_never_guessed():
    with pytest.raises(InputError, match=r"own_basis\.base_date="):
        table(plain("age,male", lambda x: f"{x},{q(x)}", name="table_2012.csv"))


@pytest.mark.parametrize(
    ("cell", "own_basis", "message"),
    [
        ("0.015", {}, "(?s)improvement_sign=positive.*improvement_unit=percent"),
        ("1.5%", {}, "the sign of its rates"),
        ("-0.015", POSITIVE_DECIMALS, "rising by 1.50%"),
        ("1.5", POSITIVE_DECIMALS, "moves 150%"),
        ("0.015", POSITIVE_DECIMALS | {"improvement_unit": "percent"}, "0.015% a year"),
    ],
)
def test_a_scales_sign_and_unit_are_never_guessed(cell, own_basis, message):
    with pytest.raises(InputError, match=message):
        scale(plain("age,male", lambda x: f"{x},{cell}"), **own_basis)


def test_scales_by_year():
    wide = plain("age,sex,2014,2015", lambda x: f"{x},F,-1%,-2%")
    long = plain("age,year,female", lambda x: f"{x},2014,0.01\n{x},2015,0.02")
    for rows in (scale(wide, improvement_sign="negative"), scale(long, **POSITIVE_DECIMALS)):
        assert rows.filter(age=65).select("year", "improvement").rows() == [
            (2014, 0.01),
            (2015, 0.02),
        ]
    base = table(plain("age,female", lambda x: f"{x},{q(x)}"), **DATED).ultimate
    with pytest.raises(InputError, match="rates from 2013"):
        require_years_from(base, rows)
    holed = plain("age,sex,2014,2015", lambda x: f"{x},F,0.01,{'' if x == 63 else 0.01}")
    with pytest.raises(InputError, match="aged 63 in 2015"):
        scale(holed, **POSITIVE_DECIMALS)


def test_inspect(published):
    files = resolve({}).files
    assert "25 years" in describe(published("t3265.xml"), files)
    assert "1951 to 2036" in describe(published("t3610.xml"), files)
    assert "female 0.00552, male 0.009403" in describe(published(WORKBOOK), files)
    assert "needs own_basis.base_date" in describe(
        plain("age,sex,q", lambda x: f"{x},M,0.01"), files
    )
    assert "--improvement" in describe(plain("age,sex,improvement", lambda x: f"{x},M,0.01"), files)


def test_a_flag_takes_several_files_or_a_folder(tmp_path):
    paths = [tmp_path / "female.csv", tmp_path / "male.csv"]
    for path in paths:
        path.write_text("age,q")
    settings = load_settings(None, [], base_table=paths, improvement=[tmp_path])
    assert [(role, file.name) for role, file in read_inputs(settings)] == [
        (role, path.name) for role in ("base_table", "improvement") for path in paths
    ]
