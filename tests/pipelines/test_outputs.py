"""What is made from published releases: the report, its workbook, exports, views and `diff`."""

import hashlib

import fastexcel
import polars as pl
import pytest

from data_checks.valuation import loss_matches_cash_flows
from outlive.errors import SettingsError
from outlive.report.figures import rounded
from resources.home import Home
from resources.published import published
from resources.valuations import release_to_start_from
from tests.faults import run_apart
from tests.support import QUICK, QUICK_BOOK, command, copy_data, flags
from warehouse.views import EVERY_VIEW

TYPED = ["<script>alert(1)</script>", "=1+1", "<b>bold</b> & co", "https://example.org"]
CONTRACTS = """\
policy_id,sex,date_of_birth,annual_payment,payments_per_year,count,reversion,spouse_sex,\
spouse_date_of_birth,guarantee_end_date,payment_timing,indexation,annual_expense,lapse_rate
joint,male,1948-02-29,1200,12,20,60%,female,1955-11-03,2021-03-15,advance,CPI,30,
lapsing,female,1950-09-20,900,4,20,,,,,,,,5%
"""


@pytest.fixture(scope="module")
def two(quick, tmp_path_factory):
    """After `first` comes `second`, with revised deaths, a margin, a date in mid-year, and twice
    the book with some real contracts."""
    folder = tmp_path_factory.mktemp("two")
    warehouse = quick.copy(folder)
    [by_age] = copy_data(quick, folder / "data").glob("*.txt")
    lines = by_age.read_text().split("\n")
    by_age.write_text("\n".join(line for line in lines if not line.strip().startswith("2016")))
    book = pl.read_csv(QUICK_BOOK.encode()).with_columns(pl.col("count") * 2)
    book = pl.concat([book, pl.read_csv(CONTRACTS.encode())], how="diagonal_relaxed")
    book.write_csv(folder / "book.csv")
    files = ["--data", folder / "data", "--portfolio", folder / "book.csv"]
    files += ["--yield-curve", quick.home.parent / "curve.csv"]
    given = flags(QUICK | {"valuation.level_margin": -0.1, "forecast.horizon": 2})
    given += ["--valuation-date", "2017-06-30"]
    code, errors = run_apart(["--home", warehouse.home, "--release", "second", *files, *given])
    assert code == 0, errors
    return warehouse


@pytest.mark.slow
def test_diff_splits_the_movement(two, tmp_path):
    two = two.copy(tmp_path)  # the steps between the releases are run in the working file
    result = command("diff", "first", "second", "--home", two.home)
    assert result.returncode == 0, result.stderr
    for words in (
        "removed, in 2016",
        "valuation.level_margin: 0.0 to -0.1",
        "2 added, 0 removed, 5 changed",
        "portfolio: book.csv revised",
        "Deaths and exits",
        "The valuation date moves from 2017-01-01 to 2017-06-30",
    ):
        assert words in result.stdout

    def row(label):
        [line] = (line for line in result.stdout.splitlines() if line.startswith(label))
        return [float(x.replace(",", "")) for x in line.split()[-5:]]

    old, data, assumptions, book, new = row("Best-estimate liability")
    assert [new, old] == pytest.approx(two.column("select best_estimate from headlines"), abs=1)
    added = two.value("select sum(best_estimate) from policy_values where policy_id > 'a'")
    assert book == pytest.approx((new - added) / 2 + added, abs=1)
    assert 0 < abs(data) < assumptions
    assert old + data + assumptions + book == pytest.approx(new, abs=3)
    assert row("Life expectancy at 65, male")[2:4] == [0, 0]
    assert two.column("select distinct release from history.settings order by 1") == [
        "first",
        "second",
    ]
    assert "There are second, first" in command("diff", "a", "first", "--home", two.home).stderr


def test_the_first_year_of_every_product(quick):
    q = dict(quick.frame("select policy_id, q from policies").rows())
    expected = (
        400 * 1200 * (1 - q["=1+1"])
        + 250 * 3000 * (1 - q["007"])
        - 100 * 500
        + 300 * (10_000 * q["4"] - 200)
        + 50 * (5000 - 4900)
    )
    assert quick.value("select expected_payments from headlines") == pytest.approx(expected)
    assert quick.value(
        "select best_estimate from policy_values where policy_id = '5'"
    ) == pytest.approx(50 * (5000 / 1.02 - 4900))


def test_mortality_and_cash_flows_run_from_the_date(two):
    assert two.column("select valuation_date::text from headlines") == ["2017-06-30", "2017-01-01"]
    male_of_65 = "sex = 'male' and age = 65"
    q = two.column(f"select q from life_table where {male_of_65} and year > 2016 order by year")
    survival = (1 - q[0]) ** (185 / 365) * (1 - q[1]) ** (180 / 365)
    in_basis = two.value(f"select q from valuation_basis where {male_of_65}")
    assert in_basis == pytest.approx(0.9 * (1 - survival), rel=1e-12)
    first = two.frame("from cash_flows where year_ending = '2018-06-30'")
    assert first["year"].unique().to_list() == [2017]
    mean = two.column("select expected_payments from headlines")[0]
    assert first["net_outgo"].sum() == pytest.approx(mean, rel=1e-8)
    assert "inflation_is_chosen" in two.column("select check_name from checks where not passed")


def test_a_loss_that_strays_from_the_cash_flows_is_caught(two):
    first_year = two.frame("from first_year")
    strayed = first_year.with_columns(pl.col("mean_loss") * 1.0001)
    assert not loss_matches_cash_flows.find({"first_year": first_year}).count
    assert loss_matches_cash_flows.find({"first_year": strayed}).count


def test_every_number_traces_to_its_files_settings_and_code(quick):
    def facts(table):
        return dict(
            quick.frame(f"select name, value from provenance where table_name = '{table}'").rows()
        )

    found, book = facts("provisions"), hashlib.sha256(QUICK_BOOK.encode()).hexdigest()
    assert (found["book.csv"], found["seed"], found["model.min_age"]) == (book, "4", "60")
    assert set(quick.column("select file from source_files")) <= set(found)
    assert found["parameters"] == quick.value(
        "select code_version from lineage where table_name = 'parameters'"
    )
    assert not {"book.csv", "run_off.interest"} & set(facts("parameters"))


def test_the_views(quick):
    for name, table in EVERY_VIEW.items():
        assert set(quick.frame(f"from {name} limit 0").columns) == {
            c.name for c in table.stored_columns
        }
    es, mean = quick.column(
        "select value from risk_measures where variable = 'loss' and (measure = 'mean' or "
        "(measure, level) = ('es', 0.995)) order by measure"
    )
    shares = quick.column("select sum(capital) from capital_shares group by dimension")
    assert shares == pytest.approx([es - mean] * 5)


def test_exports(two, tmp_path):
    assert command("export", tmp_path, "--release", "first", "--home", two.home).returncode == 0
    assert {path.stem for path in tmp_path.iterdir()} == set(EVERY_VIEW)
    assert pl.read_parquet(tmp_path / "provisions.parquet").equals(
        two.frame("from history.provisions where release = 'first' order by all")
    )
    command("export", tmp_path, "portfolio", "--format", "csv", "--home", two.home)
    ids = pl.read_csv(tmp_path / "portfolio.csv", infer_schema=False)["policy_id"]
    assert sorted(ids) == ["'=1+1", "'@3", "007", "4", "5", "joint", "lapsing"]
    assert (
        "Did you mean policies?"
        in command("export", tmp_path, "polices", "--home", two.home).stderr
    )


def test_the_workbook_keeps_text_as_typed(two):
    path = two.home / "reports" / "second.xlsx"
    book = fastexcel.read_excel(path)
    assert "simulated" in str(book.load_sheet("Contents").to_polars().row(0))
    shares = book.load_sheet("capital_shares").to_polars()
    assert {*TYPED, "007"} <= set(shares["member"])
    assert set(TYPED) <= set(book.load_sheet("capital_allocation").to_polars()["member"])
    assert book.load_sheet("headlines").to_polars()["provision"][0] == pytest.approx(
        two.column("select provision from headlines")[0], rel=1e-14
    )


@pytest.mark.parametrize("width", [1200, 375])
def test_the_page_in_a_browser(two, browser, width):
    path, faults, requests = two.home / "reports" / "second.html", [], []
    page = browser.new_page(viewport={"width": width, "height": 800})
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda found: faults.append(found))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.locator(".chart").last.locator("g.trace").first.wait_for(state="attached")
    assert page.locator(".chart").count() >= 10
    text = page.inner_text("body")
    assert text.startswith("The deaths and population in this run are simulated")
    capital = two.column("select required_capital from headlines")[0]
    assert f"The required capital is {rounded(capital)}" in text
    assert f"The shares sum to the capital of {capital:,.0f}" in text
    assert "In the twelve months from 30 June 2017 the book" in text
    assert "takes lapses at their expected rate" in text
    assert "has a margin of −10% on its level" in text
    assert "Since release first, the best estimate has risen" in text
    labels = page.get_by_label("Capital by segment").locator(".ytick").all_text_contents()
    assert set(TYPED) <= set(labels)
    assert set(TYPED) <= set(page.locator("td").all_text_contents())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert faults == []


def test_an_earlier_releases_report_can_be_written_again(two, tmp_path):
    result = command(
        "report", "--release", "first", "--output", tmp_path / "r.html", "--home", two.home
    )
    assert result.stdout.split() == [str(tmp_path / name) for name in ("r.html", "r.xlsx")]
    assert "This is the first release" in (tmp_path / "r.html").read_text()


def test_movements_roll_the_first_release_forward_to_the_second(two):
    assert two.column("select distinct release from history.movements") == ["second"]
    assert two.column("select distinct from_release from movements") == ["first"]
    steps = dict(two.frame("select step, best_estimate from movements").rows())
    new, old = two.column("select best_estimate from headlines")
    assert sum(steps.values()) == pytest.approx(new - old, abs=1e-3)
    assert not {"not_split", "opening_restated", "closing_restated"} & set(steps)
    # Spread evenly, half the endowments' maturity is paid by mid-year. In truth none of it is.
    assert steps["approximation"] == pytest.approx(50 * 5000 / 2, abs=0.002 * old)
    assert steps["new_business"] > 0.9 * old
    assert steps["mortality_basis"] > 0
    assert steps["other_assumptions"] == 0
    new, old = two.column("select required_capital from headlines")
    assert two.value("select sum(required_capital) from movements") == pytest.approx(new - old)


def test_a_release_that_is_run_again_keeps_its_starting_point(two):
    with published(Home(two.home)) as warehouse:
        starts = [release_to_start_from(warehouse, name, None) for name in ("first", "second", "z")]
        assert starts == [None, "first", "second"]
        assert release_to_start_from(warehouse, "z", "first") == "first"
        with pytest.raises(SettingsError, match="Name one of first, or"):
            release_to_start_from(warehouse, "second", "second")
