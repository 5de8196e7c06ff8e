from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive import InputError
from outlive.sources.file import SourceFile
from outlive.sources.portfolio_file import FORM, read_portfolio

CLEAN = "policy_id,sex,age,annual_payment,segment\n007,male,65,1200.5,é\n8,female,70,900,\n"
HEAD = "policy_id,sex,age,annual_payment"


def read(text, encoding="utf-8"):
    return read_portfolio(SourceFile("book.csv", text.encode(encoding)))


def test_defaults():
    row = read(CLEAN).row(0, named=True)
    assert (row["policy_id"], row["annual_payment"], row["product"]) == ("007", 1200.5, "annuity")
    assert (
        row["count"],
        row["mortality_multiplier"],
        row["payments_per_year"],
        row["reserve"],
    ) == (1, 1, 1, 0)


def test_life_cover_and_dates_of_birth():
    row = read("policy_id,sex,date_of_birth,sum_insured\n1,F,1950-12-31,5e5\n").row(0, named=True)
    assert (row["product"], row["age"], row["date_of_birth"]) == ("life", None, date(1950, 12, 31))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("annual_payment", " Annual Payment").replace(",male", ", M "), "utf-8"),
        (CLEAN + ",,,,\n\n", "utf-8"),
    ],
)
def test_ways_of_saving_it(text, encoding):
    assert read(text, encoding).equals(read(CLEAN))


def test_every_bad_row_is_reported_with_its_number():
    with pytest.raises(InputError) as refusal:
        read(f"{HEAD}\n1,male,65,10\n\n2,x,65,10\n3,male,65.5,-1\n1,male,,nan\n")
    lines = [line.strip().split(" is ")[0] for line in str(refusal.value).splitlines()[1:-1]]
    assert lines == [
        "row 2: policy_id",
        "row 4: sex",
        "row 5: age",
        "row 5: annual_payment",
        "row 6: annual_payment",
        "row 6: policy_id",
        "row 6: age",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (f"{HEAD}\n", "no rows"),
        ("policy_id,age,annual_payment\n1,65,10\n", "sex is missing"),
        (f"{HEAD},mortality_multipler\n1,m,65,10,2\n", "did you mean mortality_multiplier"),
        (f"{HEAD},Gross Premium\n1,m,65,10,2\n", "did you mean annual_premium"),
        (f"{HEAD},Age\n1,m,65,10,66\n", "age is there twice"),
        (f"{HEAD}\n1,m,65,12,500\n", "row 2: 5 values under 4 headings"),
        (f"{HEAD}\n1,m,65,10\n".replace(",", ";").replace("10", "12.500"), "cannot mean thousands"),
        (f"{HEAD},product\n1,m,65,0,life\n", "sum_insured is '', but must be filled in"),
        (f"{HEAD},product\n1,m,65,0,pension\n", "annuity or life"),
        (f"{HEAD},cause_benefit\n1,m,65,0,5\n", "benefit_cause is ''"),
        (f"{HEAD},count,risk_group\n1,m,65,9,2,a\n", "1 in a risk group"),
        (f"{HEAD},mortality_multiplier\n1,m,65,9,125\n", "from 0 to 50"),
        ("policy_id,sex,date_of_birth,annual_payment\n1,m,01/02/1950,9\n", "as 1950-12-31"),
        (HEAD + "\n" + "1,m,65,10\n" * 50, "and 30 more"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_unused_columns_are_noted():
    assert (
        FORM.note(SourceFile("b", f"{HEAD},County\n1,m,65,9,x\n".encode())) == "the columns County"
    )


@given(
    st.sampled_from(FORM.columns),
    st.text(max_size=8) | st.sampled_from(["inf", "1e999", "-0", "NaN"]),
)
def test_any_value_gives_a_book_or_our_own_error(column, value):
    cells = {"policy_id": "1", "sex": "m", "age": "65", "annual_payment": "9", column: value}
    try:
        book = read(",".join(cells) + "\n" + ",".join(cells.values()))
    except InputError as error:
        assert "book.csv" in str(error)
    else:
        assert book["annual_payment"].is_finite().all()
