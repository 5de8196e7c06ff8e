"""Yield curves in any convention and layout become annual effective spot rates, or are refused."""

import io
from datetime import date
from math import exp
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from data_checks.valuation import curve_is_as_needed
from outlive.errors import InputError
from outlive.settings.model import FileSettings
from outlive.sources.book_files.curve_file import read_curve
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.file import SourceFile
from outlive.sources.inspection import describe
from tests.support import saved

CASES = Path(__file__).parents[2] / "cases"
PLAIN = "term,rate\n1,0.02\n2,0.03\n"
SPOT = {1: 0.02, 2: 0.03}
CONTINUOUS = {1: exp(0.02) - 1, 2: exp(0.03) - 1}
HALF_YEARLY = {1: 1.01**2 - 1, 2: 1.015**2 - 1}
FORWARD = {1: 0.02, 2: (1.02 * 1.03) ** 0.5 - 1}
DATED = "Spot rates (%)\nDate,6M,1Y,10Y\n2025-12-30,1,2,3\n2025-12-31,4,5,6\n2026-01-02,7,8,9\n"


def opened(path):
    return SourceFile(path.name, path.read_bytes())


def rates(curve):
    return dict(curve.rows.select("term", "rate").rows())


def curve_of(text, day=None, **settings):
    return read_curve(saved("c.csv", text), FileSettings(**settings), day)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("percent", {1: 0.031, 2: 0.032, 10: 0.039}),
        ("percent_low", {1: 0.0002, 2: 0.0004, 5: 0.001, 10: 0.0021}),
        ("in_months", {0.25: 0.01, 1: 0.015, 5: 0.03, 10: 0.04}),
        ("unit_column", {0.25: 0.041, 0.5: 0.04, 1: 0.039, 5: 0.037, 10: 0.042}),
        ("tenors", {0.5: 0.041, 1: 0.04, 10: 0.042}),
        ("year_zero", {1: 0.031, 2: 0.033, 10: 0.04}),
        ("forward", FORWARD | {10: (1.02 * 1.03 * 1.05**8) ** 0.1 - 1}),
    ],
)
def test_the_cases(name, expected):
    assert rates(read_curve(opened(CASES / f"curve_{name}.csv"))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Risk-free yield curve for Australia, annual effective\n{PLAIN}Source: RBA\n", SPOT),
        (f"Spot rates bootstrapped from par swap rates\n{PLAIN}", SPOT),
        (f"{PLAIN}Note: ultimate forward rate 3.3%\n", SPOT),
        ("Term (years),Spot rate (bp)\n1,200\n2,300\n", SPOT),
        ("term,rate\n1,200bp\n2,300 bps\n", SPOT),
        ("term,rate (%)\n1,2%\n2,3%\n", SPOT),
        ("term,rate_pct\n0,\n1,2\n2,3\n", SPOT),
        ("term,rate,unit\n1,2,per cent\n2,3,per cent\n", SPOT),
        ("Maturity (days),Zero-coupon yield %\n365,2\n730,3\n", SPOT),
        ("term_months,rate\n12,0.02\n24,0.03\n", SPOT),
        ("Term (m),rate\n12,0.02\n24,0.03\n", SPOT),
        ("Laufzeit in Monaten;Zinssatz in Prozent\n12;2,0\n24;3,0\n", SPOT),
        ("Maturité (mois);Taux zéro-coupon (%)\n12;2\n24;3\n", SPOT),
        ("tenor,rate\n12 months,0.02\n2 yrs,0.03\n", SPOT),
        ("Spot and forward rates\nterm,forward,spot\n1,0.02,0.02\n2,0.04,0.03\n", SPOT),
        ("year,term,rate\n2026,1,0.02\n2027,2,0.03\n", SPOT),
        (f"term,discount factor\n0,1\n1,{1 / 1.02}\n2,{1.03**-2}\n", SPOT),
        (f"Continuously compounded\n{PLAIN}", CONTINUOUS),
        (f"{PLAIN}Rates are forces of interest.\n", CONTINUOUS),
        ("term,rate,compounding\n1,0.02,continuous\n2,0.03,continuous\n", CONTINUOUS),
        (f"Nominal rates, convertible half-yearly\n{PLAIN}", HALF_YEARLY),
        ("term,rate (semi-annual)\n1,0.02\n2,0.03\n", HALF_YEARLY),
        (f"Terminzinsen\n{PLAIN}", FORWARD),
        (f"i(2) rates\n{PLAIN}", HALF_YEARLY),
        (f"Implied forwards\n{PLAIN}", FORWARD),
        (f"Board-approved rates\n{PLAIN}", SPOT),
        (f"Taux sans risque\n{PLAIN}", SPOT),
        ("term,rate,term_unit\n12,0.02,M\n2,0.03,Y\n", SPOT),
        (f"Tassi a termine\n{PLAIN}", FORWARD),
        (f"Capitalisation continue\n{PLAIN}", CONTINUOUS),
        ("term,rate,basis\n1,0.02,NACS\n2,0.03,NACS\n", HALF_YEARLY),
        ("term,rate（％）\n1,2\n2,3\n", SPOT),
        ("Räntor i procent\nterm,rate\n1,2\n2,3\n", SPOT),
        ("Terms in half-years\nterm,rate\n2,0.02\n4,0.03\n", SPOT),
        ("term (years),rate\n12,0.02\n24,0.03\n", {12: 0.02, 24: 0.03}),
        ("term,rate\n1,0.02\n30,0.03\n60,0.03\n", {1: 0.02, 30: 0.03, 60: 0.03}),
        ("term,1y forward rate\n0,0.02\n1,0.03\n", FORWARD),
        ("term,fwd\n2,0.03\n1,0.02\n", FORWARD),
    ],
)
def test_a_stated_convention_is_converted(text, expected):
    curve = curve_of(text)
    assert rates(curve) == pytest.approx(expected)
    assert curve.doubts == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,3.1\n", "If the rates are in per cent"),
        (f"Par yields\n{PLAIN}", "Bootstrap"),
        (f"Swap rates\n{PLAIN}", "Bootstrap"),
        (f"Real spot curve\n{PLAIN}", "nominal"),
        ("term,inflation rate\n1,0.02\n", "nominal"),
        (f"Instantaneous forward rates\n{PLAIN}", "Give spot rates"),
        (f"Five-year forward rates\n{PLAIN}", "overlap"),
        (f"Monthly rates\n{PLAIN}", "not known"),
        (f"Rates per month\n{PLAIN}", "not known"),
        (f"Not continuously compounded\n{PLAIN}", "are not"),
        (f"Term in fortnights\n{PLAIN}", "not understood"),
        (f"Tassi composti\n{PLAIN}", "not understood"),
        (f"Checked half-yearly\n{PLAIN}", "not understood"),
        (f"Continuous Mortality Investigation\n{PLAIN}", "not understood"),
        ("term,rate\n3,0.02\n12,0.02\n24,0.03\n60,0.03\n", "look like months"),
        ("term,rate (stressed)\n1,0.02\n", "not understood"),
        ("term,rate,compounding\n1,0.02,2\n2,0.03,2\n", "not known"),
        ("Forward rates\nterm,spot\n1,0.02\n", "more than one kind"),
        ("Terms in months\nTerm (years),rate\n1,0.02\n", "more than one unit"),
        ("tenor,rate\n12M,0.02\n1Y,0.03\n", "more than once"),
    ],
)
def test_what_cannot_be_converted_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        curve_of(text)


@pytest.mark.parametrize(
    "remark",
    [
        "To be used going forward",
        "Curve rolled forward from June",
        "We continue to use the same source",
        "Reviewed half-yearly",
        "Source: closing prices",
        "Spot rates (not audited)",
        "Spot curve with no illiquidity premium",
    ],
)
def test_everyday_words_state_no_convention(remark):
    assert rates(curve_of(f"{remark}\n{PLAIN}")) == SPOT


def test_other_unknown_words_and_a_distant_date_are_doubts():
    assert "Hozamgörbe" in curve_of(f"Hozamgörbe\n{PLAIN}").doubts[0]
    dated = f"As at 31 December 2025\n{PLAIN}"
    assert curve_of(dated, date(2026, 1, 1)).doubts == []
    assert "dated 2025-12-31" in curve_of(dated, date(2027, 1, 1)).doubts[0]


def test_cells_formatted_as_per_cent_are_not_divided_again():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["term", "rate (%)"])
        sheet.write(1, 0, 1)
        sheet.write(1, 1, 0.031, book.add_format({"num_format": "0.00%"}))
    with pytest.raises(InputError, match="may be either"):
        read_curve(SourceFile("c.xlsx", content.getvalue()))


def test_a_row_a_date_is_read_at_the_valuation_date():
    assert rates(curve_of(DATED, date(2026, 1, 1))) == {0.5: 0.04, 1: 0.05, 10: 0.06}
    assert rates(curve_of(DATED))[10] == 0.09
    with pytest.raises(InputError, match="none in the 10 days"):
        curve_of(DATED, date(2027, 1, 1))
    long = "date,term,rate\n2025-12-31,1,0.02\n2026-01-31,1,0.05\n"
    assert rates(curve_of(long, date(2026, 1, 1))) == {1: 0.02}


def test_a_country_is_chosen_by_the_setting():
    file = opened(CASES / "curve_one_column_per_country.xlsx")
    with pytest.raises(NeedsSettings, match="Euro, Australia"):
        read_curve(file)
    for country, first_rate in (("Australia", 0.036), ("AUS", 0.036), ("EUR", 0.021)):
        assert rates(read_curve(file, FileSettings(country=country)))[1] == first_rate
    assert rates(curve_of("term,USD,AUD\n1,0.01,0.02\n", country="Australia")) == {1: 0.02}
    assert rates(curve_of("country,term,rate\nFR,1,0.01\nAU,1,0.02\n", country="France")) == {
        1: 0.01
    }


def test_eiopas_workbooks(shared):
    file = opened(shared / "data/curves/EIOPA_RFR_20251231_Term_Structures.xlsx")
    curve = read_curve(file, FileSettings(country="AU"), date(2026, 1, 1))
    assert [rates(curve)[term] for term in (1, 10, 30)] == [0.04079, 0.04718, 0.04882]
    assert len(curve.rows) == 150
    assert "no volatility adjustment" in curve.skipped[0]
    assert curve.doubts == []

    file = opened(shared / "data/curves/EIOPA_RFR_20211231_Term_Structures.xlsx")
    basic = read_curve(file, FileSettings(country="Euro"), date(2026, 1, 1))
    assert "dated 2021-12-31" in basic.doubts[0]
    adjusted = read_curve(file, FileSettings(country="Euro", volatility_adjustment=True))
    assert rates(adjusted)[1] - rates(basic)[1] == pytest.approx(0.0003)


def test_the_rbas_yields_give_its_own_discount_factors(shared):
    file = opened(shared / "data/curves/f17hist.xlsx")
    curve = read_curve(file, FileSettings(), date(2017, 1, 3))
    # The yield is rounded to half a basis point, which is 0.0004 in this factor.
    assert (1 + rates(curve)[10]) ** -10 == pytest.approx(0.7561, abs=4e-4)
    assert "2024-03-28" in describe(file, FileSettings())


def test_a_unit_of_time_is_the_terms_only_where_it_is_said_of_them():
    curve = curve_of(f"Spot rates, month ended December 2025\n{PLAIN}")
    assert rates(curve) == SPOT
    assert "month ended" in curve.doubts[0]
    with pytest.raises(NeedsSettings, match="fortnights"):
        curve_of("term,rate,unit\n3,0.02,fortnights\n")


def test_only_doubts_raise_the_warning():
    notes = pl.DataFrame({"file": "c.csv", "note": ["converted", "old"], "is_doubt": [False, True]})
    offences = curve_is_as_needed.find({"curve_notes": notes})
    assert offences.count == 1
    assert "c.csv: old" in curve_is_as_needed.message(offences)


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("spread", "0.005", "0.006"),
        ("Margin (bp)", "50", "50"),
        ("illiquidity_premium", "0.001", "0.002"),
        ("Risikoaufschlag", "0.001", "0.002"),
        ("type", "F", "F"),
        ("type", "P", "P"),
        ("kind", "2", "2"),
        ("laji", "termiini", "termiini"),
    ],
)
def test_a_column_that_may_change_the_rates_is_refused_until_it_is_ignored(heading, first, second):
    text = f"term,rate,{heading}\n1,0.02,{first}\n2,0.03,{second}\n"
    with pytest.raises(NeedsSettings) as refusal:
        curve_of(text)
    assert refusal.value.settings == {("ignore_columns",): [heading]}
    assert rates(curve_of(text, ignore_columns=[heading])) == SPOT


@pytest.mark.parametrize(
    "column", ["spread=0", "type=spot", "source=Acme", "currency=AUD", "when=2025-12-31"]
)
def test_a_plain_constant_column_is_read(column):
    heading, text = column.split("=")
    assert rates(curve_of(f"term,rate,{heading}\n1,0.02,{text}\n2,0.03,{text}\n")) == SPOT


@pytest.mark.parametrize(
    "title",
    [
        "Real Insurance Ltd",
        "Real Insurance Ltd yield curve",
        "No allowance for inflation",
        "Spot rates, not adjusted for inflation",
        "Curve for the par fund",
        "Pensions are indexed",
    ],
)
def test_a_word_that_is_not_said_of_the_rates_is_no_objection(title):
    assert rates(curve_of(f"{title}\n{PLAIN}")) == SPOT


@pytest.mark.parametrize(
    "title",
    ["Real", "Real yields Acme Ltd", "Real pension discount rates", "Real Life Ltd: real rates"],
)
def test_a_word_that_is_said_of_the_rates_is_an_objection(title):
    with pytest.raises(InputError, match="nominal"):
        curve_of(f"{title}\n{PLAIN}")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "term,inflation\n1,2%\n2,3%\n",
        "Years,CPI (%)\n1,2\n2,3\n",
        "Implied inflation curve\nterm,breakeven_inflation_rate\n1,0.02\n2,0.03\n",
        "term,spot rate,Break-even\n1,0.05,0.02\n2,0.06,0.03\n",
    ],
)
def test_an_inflation_curve(text):
    curve = read_curve(saved("c.csv", text), of_inflation=True)
    assert dict(curve.rows.select("term", "rate").rows()) == pytest.approx(SPOT)
    assert not curve.doubts


@pytest.mark.parametrize("title", ["Risk-free interest rates", "RFR_spot_no_VA"])
def test_interest_is_not_taken_for_inflation(title):
    with pytest.raises(InputError, match="has rates of interest"):
        read_curve(saved("c.csv", f"{title}\n{PLAIN}"), of_inflation=True)
