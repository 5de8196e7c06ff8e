"""A shock that is planted in the simulated sample reaches the tables, the summary and the page."""

import fastexcel
import numpy as np
import pytest

from outlive.sample.layouts import write_files
from outlive.sample.simulation import YEARS, Country, simulate
from pipelines.summary import summarise
from resources.home import Home
from tests.faults import run_apart
from tests.support import flags, quick_arguments

pytestmark = pytest.mark.slow

EXCESS = 0.2
CAUSES_END = 2013
SHOCK = 2016


@pytest.fixture(scope="module")
def shocked(quick, tmp_path_factory):
    """After `first` comes `second`, whose causes end sooner and whose last year is heavy."""
    folder = tmp_path_factory.mktemp("shocked")
    warehouse = quick.copy(folder)
    country = simulate(quick.settings().seed)
    factors = np.where(YEARS == SHOCK, 1 + EXCESS, 1)[:, None, None]
    by_age = (country.deaths_by_age * factors).round()
    *_, population, single_ages = write_files(
        Country(country.population, by_age, country.deaths_by_cause)
    )
    data = folder / "data"
    data.mkdir()
    for file in (population, single_ages):
        (data / file.name).write_bytes(file.content)
    by_cause = quick.frame(
        f"""select year, sex, age_from || coalesce('-' || age_to, '+') as age, cause, deaths
            from raw_cause_deaths where year between 1997 and {CAUSES_END}
            and age_from is not null"""
    )
    by_cause.write_csv(data / "simulated-deaths.csv")
    values = {"valuation.year": SHOCK + 1, "forecast.horizon": SHOCK + 1 - CAUSES_END}
    given = ["--data", data, *flags(values)]
    code, errors = run_apart([*quick_arguments(quick, warehouse), *given])
    assert code == 0, errors
    return warehouse


def test_the_tables(shocked):
    [shock] = shocked.frame("from shock_years").to_dicts()
    assert (shock["year"], shock["left_out"], shock["origin"]) == (SHOCK, True, "data")
    # An ordinary year strays from its forecast by a per cent or two.
    assert shock["excess"] == pytest.approx(EXCESS, abs=0.04)
    assert shocked.column("select distinct last_year from model_fit") == [CAUSES_END]
    assert shocked.column("select last_data_year from headlines") == [SHOCK, 2016]


def test_observed_rates_run_on_through_the_later_deaths(shocked):
    def yearly(table, age):
        query = f"select year, sum(deaths) from {table} where {age} >= 60 and year > {CAUSES_END}"
        return shocked.frame(f"{query} group by year order by year").rows()

    observed = yearly("observed_rates", "age_from")
    assert [year for year, _ in observed] == [2014, 2015, 2016]
    assert observed == yearly("single_age_experience", "age")


def test_the_summary(shocked):
    summary = " ".join(summarise(Home(shocked.home), "second").split())
    excess = shocked.value("select excess from shock_years")
    for words in (
        "calibrated, 2005–2016 without 2016",
        "Deaths by cause end in 2013, and deaths from all causes in 2016.",
        "level and trend is 2015",
        f"underlying death rates: 2016 (+{excess:.1%}).",
    ):
        assert words in summary


def test_the_page(shocked, browser):
    page = browser.new_page()
    page.goto((shocked.home / "reports" / "second.html").as_uri())
    assert "Left out as a passing shock" in page.inner_text(".answer")
    assert "newly left out, as passing shocks: 2016" in page.inner_text("main")
    row = page.locator("tr", has_text="Left out of every fit").inner_text()
    assert row.startswith("2016") and "model.shocks.ordinary" in row
    chart = page.get_by_label("Observed and underlying mortality")
    traces = {trace["name"]: trace for trace in chart.evaluate("chart => chart.data")}
    assert traces["observed"]["x"] == list(range(2005, SHOCK))
    assert traces["left out"]["x"] == [SHOCK]
    assert traces["left out"]["y"] == pytest.approx([100 * (1 + EXCESS)], abs=4)


def test_the_workbook(shocked):
    book = fastexcel.read_excel(shocked.home / "reports" / "second.xlsx")
    assert book.load_sheet("shock_years").to_polars()["year"].to_list() == [SHOCK]
