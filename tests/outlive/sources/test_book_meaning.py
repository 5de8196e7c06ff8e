"""What a book's columns, titles and formulas mean: each is applied, shown or refused."""

import io
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from outlive import InputError
from outlive.report.book import distant_dates, left_out
from outlive.settings.model import FileSettings
from outlive.sources.book_files.experience_file import read_experience
from outlive.sources.book_files.portfolio_file import read_policies, read_portfolio
from outlive.sources.cells.advice import NeedsSettings
from outlive.sources.cells.file import SourceFile
from tests.support import saved

CASES = Path(__file__).parents[2] / "cases"


def case(name):
    return SourceFile(name, (CASES / name).read_bytes())


def with_column(heading, values):
    first, second = values.split("|")
    head = f"policy_id,sex,age,annual_payment,{heading}"
    return saved("b.csv", f"{head}\n1,m,65,1234,{first}\n2,f,70,5678,{second}\n")


def test_the_cases_that_are_read():
    assert read_portfolio(case("book_number_of_policies.csv"))["count"][0] == 250
    assert read_portfolio(case("book_payment_freq.csv"))["payments_per_year"][0] == 12
    assert read_portfolio(case("book_two_ids.csv"))["policy_id"][0] == "P1"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("book_two_currencies.csv", "amounts in AUD and JPY"),
        ("book_uncalculated_formulas.xlsx", "Sheet1!E2. Open it in Excel and save it"),
    ],
)
def test_the_cases_that_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(case(name))


@pytest.mark.parametrize(
    ("heading", "values", "column"),
    [
        ("Widow's pension", "600|0", None),
        ("guarantee_term", "5|10", None),
        ("annuity_type", "Single life|Joint life", None),
        ("Taux", "60%|50%", None),
        ("Anteil", "0.6|0.5", None),
        ("Zusatz", "617|2839", None),
        ("Kapital", "25000|10000", None),
        ("xyz", "$310|$75", None),
        ("funeral_benefit", "750|820", None),
        ("Zustand", "aktiv|verstorben", "status"),
        ("state", "Active|Lapsed", "status"),
        ("status_code", "1|4", "status"),
        ("deceased", "N|Y", "status"),
        ("in_force", "0|0", "status"),
        ("Date de décès", "|2015-03-04", "date_of_death"),
        ("kuolinpäivä", "|2015-03-04", None),
        ("termination_date", "2014-01-01|2015-03-04", "end_date"),
        ("retirement_date", "2010-01-01|2150-01-01", "start_date"),
        ("Slutdato", "2150-01-01|31/12/2151", None),
        ("retirement_age", "67|65", None),
        ("cover_to", "2014-01-01|2015-03-04", "end_date"),
        ("premium_end_date", "2014-01-01|2150-03-04", None),
        ("Anzahl", "250|3", "count"),
        ("pension_increase", "CPI|Level", "indexation"),
        ("Basis", "per month|per year", None),
        ("age_definition", "ALB|ALB", None),
        ("paid_in", "€|£", None),
        ("Währung", "CHF|EUR", None),
        ("POL_CNT", "25|4", "count"),
        ("num_polizas", "25|4", "count"),
        ("number_of_certificates", "25|4", "count"),
        ("PSC", "IF|DC", "status"),
        ("status_id", "1|4", "status"),
        ("in_payment", "1|0", "status"),
        ("Remarks", "|died 2015", None),
        ("MATDT", "01/2150|06/2135", None),
        ("Slutår", "2150|2135", None),
        ("Laufzeit", "10|15", None),
        ("cover_to_age", "80|85", None),
        ("premium_type", "Stepped|Level", "premium_basis"),
        ("Osuus (%)", "50|75", None),
        ("age_def", "L|N", None),
        ("tax_free_lump_sum", "25000|0", None),
        ("escalation_method", "CPI|Fixed", "indexation"),
        ("account_status", "A|C", "status"),
        ("last_payment_date", "2150-01-01|2151-01-01", "end_date"),
        ("widow_sex", "F|M", None),
        ("fx_rate", "1.52|0.0095", None),
        ("children_pension", "300|0", None),
        ("account_balance", "125431|98211", None),
        ("account", "125431.55|98211.10", None),
        ("bank_total", "$310|$75", None),
        ("last_statement", "12 431.55|9 211.10", None),
    ],
)
def test_a_column_that_bears_on_the_value_is_refused_until_it_is_ignored(heading, values, column):
    file = with_column(heading, values)
    with pytest.raises(NeedsSettings) as refusal:
        read_policies(file)
    offered = {("columns", heading): column} if column else {("ignore_columns",): [heading]}
    assert refusal.value.settings == offered
    assert "files.ignore_columns" in str(refusal.value)
    ignoring = FileSettings(ignore_columns=[heading.upper()])
    assert read_policies(file, ignoring).skipped == [f"the columns {heading}"]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Surname", "Lapse|Dead"),
        ("spouse_name", "Ann|Bob"),
        ("postcode", "2000|3000"),
        ("Code postal", "75000|13000"),
        ("Broker", "Eur|Usd Ltd"),
        ("phone", "0412 345 678|+61 2 9999 0000"),
        ("customer_number", "19500101|20451231"),
        ("member_id", "M1|M2"),
        ("account", "12543155.0|98211107.0"),
        ("bank_account", "062000 12345678|063000 87654321"),
        ("office", "01.23.45.67.89|01.98.76.54.32"),
        ("application_date", "2001-05-01|"),
        ("commencement_date", "2001-05-01|2011-12-31"),
        ("Abschluss", "01.05.2001|31.12.2011"),
        ("next_review_date", "2150-01-01|2150-01-01"),
        ("marital_status", "M|W"),
        ("index", "0|1"),
        ("partner", "Acme Bank|"),
        ("paid_to_date", "2150-01-01|2150-02-01"),
        ("smoker", "Y|N"),
        ("scheme_number", "1000|2000"),
        ("estado_civil", "Casado|Soltero"),
        ("num_police", "25|4"),
        ("number_of_children", "2|3"),
        ("cohort", "1999|2004"),
        ("job", "Retired|Nurse"),
        ("description", "Death cover|Surrender option"),
        ("country", "AUS|NZL"),
        ("state", "NSW|VIC"),
        ("currency", "AUD|aud"),
        ("purchase_price", "100000|250000.50"),
        ("widow_pct", "0%|"),
        ("record", "Active|In force"),
        ("monthly_pension", "102.83|473.17"),
        ("payment_method", "EFT|Cheque"),
        ("notes", "Rang about his guarantee|"),
    ],
)
def test_a_harmless_column_is_only_listed(heading, values):
    book = read_policies(with_column(heading, values))
    assert book.skipped == [f"the columns {heading}"]
    assert book.rows["annual_payment"].to_list() == [1234, 5678]


def test_a_status_that_is_not_understood_needs_a_setting():
    file = with_column("Policy Status", "A|D")
    with pytest.raises(NeedsSettings, match=r'files.values.status.D = "dead"'):
        read_portfolio(file)
    settings = FileSettings(values={"status": {"A": "in_force", "D": "dead"}})
    assert read_portfolio(file, settings)["status"].to_list() == ["in_force", "dead"]
    assert (
        read_portfolio(file, FileSettings(ignore_columns=["Policy Status"]))["status"].count() == 0
    )


@pytest.mark.parametrize(
    ("heading", "values", "message"),
    [
        ("status", "Active|", "row 3: status is ''"),
        ("status", "Active|Deferred", "row 3: deferment is ''"),
        ("maturity_date", "2150-01-01|", "row 2: product is ''"),
        ("end_date", "31/12/70|", "either century"),
        ("date_of_death", "unknown|", "must be a date"),
    ],
)
def test_statuses_and_dates_that_leave_doubt(heading, values, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(with_column(heading, values))


def test_dates_of_events():
    assert read_portfolio(with_column("expiry", "31-Dec-35|9999-12-31"))["end_date"].to_list() == [
        date(2035, 12, 31),
        None,
    ]
    assert read_portfolio(with_column("dod", "1900-01-01|NULL"))["date_of_death"].count() == 0
    text = "id,sex,dob,annual_payment,dod\n1,m,12/31/1940,9,03/04/2015\n"
    assert read_portfolio(saved("b", text))["date_of_death"][0] == date(2015, 3, 4)


@pytest.mark.parametrize(
    ("title", "heading", "yearly", "instalments"),
    [
        ("", "monthly_pension", 1200, 12),
        ("", "Annuity (per week)", 5200, 52),
        ("", "Pension p.m.", 1200, 12),
        ("", "Monatsrente", 1200, 12),
        ("Amounts per fortnight", "pension", 2600, 26),
        ("Monthly pensions", "pension", 1200, 12),
        ("Montants mensuels", "pension", 1200, 12),
        ("Monatsrenten", "pension", 1200, 12),
        ("Extraction mensuelle", "pension", 100, 1),
        ("Monatsauszug Renten", "pension", 100, 1),
        ("Primes mensuelles", "pension", 100, 1),
        ("Monthly extract of pensions paid monthly", "annual_payment", 100, 1),
        ("Premiums are per month", "annual_payment", 100, 1),
    ],
)
def test_amounts_for_part_of_a_year(title, heading, yearly, instalments):
    settings = FileSettings(columns=dict.fromkeys(["pension", "Monatsrente"], "annual_payment"))
    book = read_portfolio(saved("b", f"{title}\nid,sex,age,{heading}\n1,m,65,100\n"), settings)
    assert book.select("annual_payment", "payments_per_year").row(0) == (yearly, instalments)


@pytest.mark.parametrize(
    ("title", "heading", "setting", "basis"),
    [
        ("", "age", "auto", None),
        ("", "Age (next birthday)", "auto", "next"),
        ("", "ALB", "auto", "last"),
        ("Ages are at last birthday", "age", "auto", "last"),
        ("Last year's book", "age", "auto", None),
        ("Âge au dernier anniversaire", "age", "auto", "last"),
        ("", "ANB", "next", "next"),
        ("", "age", "last", "last"),
    ],
)
def test_the_age_basis(title, heading, setting, basis):
    file = saved("b", f"{title}\nid,sex,{heading},annual_payment\n1,m,65,100\n")
    assert read_portfolio(file, FileSettings(age_basis=setting))["age_basis"][0] == basis


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        ("id,sex,anb,annual_payment", "auto", "files.age_basis"),
        ("id,sex,age_last_birthday,annual_payment", "next", "files.age_basis is next"),
        ("All amounts per month\nid,sex,age,annual_payment", "auto", "per month, and yearly too"),
    ],
)
def test_conventions_that_conflict(text, setting, message):
    with pytest.raises(InputError, match=message):
        read_portfolio(saved("b", f"{text}\n1,m,65,100\n"), FileSettings(age_basis=setting))


def test_formulas_are_read_only_if_they_have_results():
    def with_result(result):
        buffer = io.BytesIO()
        with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
            book.add_worksheet("Cover").write_formula(0, 0, "=1+1")
            sheet = book.add_worksheet("Book")
            sheet.write_row(0, 0, ["id", "sex", "age", "annual_payment"])
            sheet.write_row(1, 0, [1, "m", 65])
            sheet.write_formula(1, 3, "=12*100", None, result)
        return SourceFile("b.xlsx", buffer.getvalue())

    assert read_portfolio(with_result(1200))["annual_payment"][0] == 1200
    with pytest.raises(InputError, match="never calculated, the first in Book!D2"):
        read_portfolio(with_result(0))


def test_the_experience_file_follows_the_same_rule():
    def read(heading, value, title=""):
        text = f"{title}\nyear,sex,age,exposure,deaths,{heading}\n2015,m,70,100,2,{value}\n"
        return read_experience(saved("e", text))

    for heading, value in (("expected_deaths", 0.9), ("A/E", "95%"), ("scheme", "North")):
        assert read(heading, value).skipped == [f"the columns {heading}"]
    for heading, value in (("ibnr_deaths", 1), ("weight", 3), ("exposure_unit", "months")):
        with pytest.raises(NeedsSettings, match=heading):
            read(heading, value)
    with pytest.raises(InputError, match="by age last birthday"):
        read("scheme", "North", title="By age nearest birthday")


@pytest.mark.parametrize(
    "title",
    [
        "All annuities carry a 60% reversion",
        "Guaranteed for ten years",
        "Pensions increase at 3% a year",
        "Each row represents 100 policies",
    ],
)
def test_terms_in_a_title_are_refused(title):
    with pytest.raises(InputError, match=title):
        read_policies(saved("b", f"{title}\nid,sex,age,annual_payment\n1,m,65,100\n"))


def test_a_title_may_repeat_a_column():
    title = "Guaranteed Annuities Ltd. Pensions increase at 3%"
    text = f"{title}\nid,sex,age,annual_payment,indexation\n1,m,65,100,0.03\n"
    assert read_portfolio(saved("b", text))["indexation"][0] == 0.03


def test_ages_of_another_day():
    rows = "id,sex,age,annual_payment\n1,m,65,100\n"
    with pytest.raises(InputError, match="ages at the valuation date are needed"):
        read_policies(saved("b", f"Ages at entry\n{rows}"))
    dated = read_policies(saved("b", f"Ages as at 30 June 2010\n{rows}"))
    assert "'Ages as at 30 June 2010': ages are taken as at the valuation" in dated.skipped[-1]


def test_a_mapped_heading_does_not_make_half_a_year_a_year():
    settings = FileSettings(columns={"Semi-annual pension": "annual_payment"})
    with pytest.raises(InputError, match="not for a year"):
        read_policies(saved("b", "id,sex,age,Semi-annual pension\n1,m,65,100\n"), settings)


@pytest.mark.parametrize("title", ["Belopp i tkr", "Kwoty w tys. zł", "単位：千円"])
def test_thousands_in_other_languages(title):
    book = read_portfolio(saved("b", f"{title}\nid,sex,age,sum_insured\n1,m,65,250\n"))
    assert book["sum_insured"][0] == 250_000


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y 00:00", "%Y%m%d", "%Y/%m/%d", "%d %b %Y"]
)
def test_every_day_of_a_leap_year_is_read_in_each_form(form):
    days = [date.fromordinal(date(1952, 1, 1).toordinal() + i) for i in range(366)]
    rows = "".join(f"{i},m,{day:{form}},100\n" for i, day in enumerate(days))
    book = read_portfolio(saved("b", f"id,sex,dob,annual_payment\n{rows}"))
    assert book["date_of_birth"].to_list() == days


@pytest.mark.parametrize(
    ("title", "need"),
    [
        ("Exposure in months", "in years"),
        ("Member-days and deaths", "in years"),
        ("Initial exposed to risk", "central"),
        ("Amounts-weighted experience", "by lives"),
    ],
)
def test_experience_in_another_measure_is_refused(title, need):
    with pytest.raises(InputError, match=need):
        read_experience(saved("e", f"{title}\nyear,sex,age,exposure,deaths\n2015,m,65,1000,12\n"))


ROWS = "id,sex,age,annual_payment\n1,m,65,100\n"


def notes_of(text, **settings):
    book = read_policies(saved("b.csv", text), FileSettings(**settings))
    return pl.DataFrame({"file": "b.csv", "note": book.skipped})


@pytest.mark.parametrize(
    "text",
    [
        f"Amounts in USD and EUR\n{ROWS}",
        f"{ROWS}Note: UK members in £ and Irish in €\n",
        f"Pensions in euros\n{ROWS}Note: some are in dollars\n",
        f"A$ and NZ$\n{ROWS}",
        f"Amounts in GBP\n{ROWS.replace('payment', 'payment (USD)')}",
    ],
)
def test_words_that_name_two_currencies_are_refused(text):
    with pytest.raises(InputError, match="different currencies"):
        read_policies(saved("b", text))


@pytest.mark.parametrize(
    "unit",
    ["bin TL", "Bin TL", "tūkst. EUR", "Rp juta", "triệu đồng", "만원", "mii lei", "eFt", "พันบาท"],
)
def test_an_unknown_word_beside_a_currency_is_refused(unit):
    for text in (f"{unit}\n{ROWS}", f"Portfolio ({unit})\n{ROWS}", f"{ROWS}Note: {unit}\n"):
        with pytest.raises(InputError, match="scale"):
            read_policies(saved("b", text))
    heading = f"Tutar ({unit})"
    settings = FileSettings(columns={heading: "annual_payment"})
    with pytest.raises(InputError, match="scale"):
        read_policies(saved("b", ROWS.replace("annual_payment", heading)), settings)


@pytest.mark.parametrize(("unit", "factor"), [("tys. zł", 1e3), ("tusen kr", 1e3), ("万円", 1e4)])
def test_a_known_word_beside_a_currency_is_applied(unit, factor):
    heading = f"Kwota ({unit})"
    settings = FileSettings(columns={heading: "annual_payment"})
    for text in (f"{unit}\n{ROWS}", ROWS.replace("annual_payment", heading)):
        assert read_portfolio(saved("b", text), settings)["annual_payment"][0] == 100 * factor


@pytest.mark.parametrize(
    "title",
    [
        "Acme USD annuities",
        "Euro Life Ltd: amounts in GBP",
        "Amounts in Australian dollars (AUD) - $ per year",
        "Annuity portfolio EUR",
        "Beträge in Euro",
        "Pounds sterling",
        "Annual pensions in £ p.a.",
        "All amounts in $ before tax",
        "Amounts are in GBP throughout",
        "Ft Worth branch",
        "Prepared by finance. USD amounts",
        "Pensions above 500 EUR",
        "単位：円",
    ],
)
def test_a_plain_currency_is_read_and_its_title_is_quoted(title):
    notes = notes_of(f"{title}\n{ROWS}")
    assert notes["note"].to_list() == [f"the title above the headings: {title!r}"]
    (sentence,) = left_out(pl.DataFrame({"count": [0]}), notes)
    assert title in sentence


def test_a_long_title_is_shortened_and_a_bare_scale_is_not_quoted():
    assert len(notes_of(f"{'word ' * 200}\n{ROWS}")["note"][0]) < 200
    assert notes_of(f"Amounts in $k\n{ROWS}")["note"][0] == "the title above the headings"


@pytest.mark.parametrize(
    "text",
    [
        f"Ages as at 2010\n{ROWS}",
        f"Extract as of 30 June 2010\n{ROWS}",
        f"In force at 31/12/2010\n{ROWS}",
        f"Data at Q4 2010\n{ROWS}",
        f"As at 31-Dec-10\n{ROWS}",
        f"Stand: 31.12.2010\n{ROWS}",
        f"{ROWS}Valuation date: 2010-12-31\n",
        ROWS.replace("age", "age_2010"),
    ],
)
def test_a_distant_date_of_the_book_is_a_warning(text):
    notes = notes_of(text, columns={"age_2010": "age"})
    (warning,) = distant_dates({"valuation_date": date(2026, 1, 1)}, notes)
    assert "10', but" in warning or "2010-12-31" in warning
    assert "1 January 2026" in warning
    assert not list(distant_dates({"valuation_date": date(2011, 1, 1)}, notes))


def test_a_year_that_dates_nothing_is_no_warning():
    notes = notes_of(f"Plan 2000: policies sold in 1998\n{ROWS}")
    assert not list(distant_dates({"valuation_date": date(2026, 1, 1)}, notes))
