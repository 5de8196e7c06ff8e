"""Two runs at once in one home, on data quite unlike Australia's own files."""

import gzip
import shutil
import subprocess
import zipfile

import dagster as dg
import polars as pl
import pytest

from outlive.sources.published.figures import sum_into_bands
from tests.support import PROGRAM, QUICK, Warehouse, flags, rerun, with_age_labels

pytestmark = pytest.mark.slow

NAMES = {"neoplasms": "Cancer", "circulatory": "Heart disease", "all": "All causes"}
BOOK = """\
Book at 31 December

Policy No;Gender;DOB;Annual Payment (€);Cause benefit;Benefit cause
007;M;31/12/1950;12.500,00;;
008;F;01/02/1948;9 000;5.000,00;heart disease
Total;;;21.500,00;;
"""


def small_country(folder, tables):
    """Simulated: a hundredth of the sample, in bands of unequal width and with its own causes."""
    bands = [(0, 4), (5, 14), (15, 44), *((age, age + 4) for age in range(45, 85, 5)), (85, None)]
    deaths = tables.raw.filter(pl.col("cause").is_in(list(NAMES)), pl.col("year") > 2000)
    deaths = with_age_labels(sum_into_bands(deaths, "deaths", bands, "cause"))
    deaths = deaths.with_columns(pl.col("cause").replace(NAMES), pl.col("deaths") / 100)
    deaths.write_parquet(folder / "a.parquet")
    people = with_age_labels(sum_into_bands(tables.raw_population, "population", bands))
    wide = people.with_columns(pl.col("population") / 100).pivot("age", values="population")
    with zipfile.ZipFile(folder / "b.zip", "w") as packed:
        packed.writestr("b.csv", wide.write_csv())
    (folder / "~$a.xlsx").write_bytes(b"lock")


def men_alone(folder, tables):
    """Simulated: the sample's men to 2011, in one table that has no causes and no extension."""
    men = tables.single_ages.filter(pl.col("sex") == "male", pl.col("year") <= 2011)
    men.select("year", "sex", "age", "deaths", exposure="population").write_csv(folder / "table")


@pytest.fixture(scope="module")
def both(tmp_path_factory, sample):
    folder = tmp_path_factory.mktemp("other")
    for name in ("small", "men"):
        (folder / name).mkdir()
    small_country(folder / "small", sample)
    men_alone(folder / "men", sample)
    (folder / "book.csv.gz").write_bytes(gzip.compress(BOOK.encode("cp1252")))
    (folder / "men.csv").write_text("policy_id,sex,age,annual_payment,count\n1,male,80,10,5000\n")
    (folder / "own.csv").write_text("year,sex,age,exposure,deaths\n2009,male,80,1000,50\n")
    quick = {key: value for key, value in QUICK.items() if not key.startswith(("model", "scen"))}
    given = {
        "small": {"portfolio": "book.csv.gz", "model.min_age": 60, "forecast.migration": 1},
        "men": {
            "portfolio": "men.csv",
            "experience": "own.csv",
            "model.exclude_years": [2011],
            "simulation.paths": 2000,
        },
    }
    runs = {
        name: subprocess.Popen(
            [
                PROGRAM,
                "run",
                "--home=home",
                f"--data={name}",
                f"--release={name}",
                *flags(quick | own),
            ],
            cwd=folder,
            stdout=subprocess.PIPE,
            text=True,
        )
        for name, own in given.items()
    }
    summaries = {name: run.communicate()[0] for name, run in runs.items()}
    assert [run.returncode for run in runs.values()] == [0, 0]
    for name in runs:  # the home has its own copies
        shutil.rmtree(folder / name)
    return Warehouse(folder / "home"), summaries


def test_both_publish(both):
    assert both[0].column("select release from releases order by 1") == ["men", "small"]


def test_a_small_country_with_its_own_causes(both):
    warehouse, summary = both[0], both[1]["small"]
    for words in (
        "2001–2016",
        "graduated from the age bands",
        "~$a.xlsx: a lock file",
        "totals (row 6)",
        "pandemic is left out",
    ):
        assert words in summary
    causes = warehouse.column(
        "select distinct member from history.contributions where release = 'small' and "
        "dimension = 'cause' order by 1"
    )
    assert causes == ["Cancer", "Heart disease", "other", "payments_due"]
    assert warehouse.value("select bool_and(deaths = deaths_adjusted) from history.deaths")
    assert (
        warehouse.value(
            "select payments_due from history.aggregation where (release, scenario) = "
            "('small', 'base')"
        )
        == 21_500
    )


def test_it_has_the_life_table_of_the_sample_that_it_was_made_from(both, quick):
    query = (
        "select e_period from history.life_table where release = '{}' and year = 2010 and age in "
        "(0, 65) order by sex, age"
    )
    assert both[0].column(query.format("small")) == pytest.approx(
        quick.column(query.format("first")), abs=0.4
    )


def test_one_sex_with_no_causes_and_the_books_own_experience(both, quick):
    warehouse, summary = both[0], both[1]["men"]
    for words in ("1987–2011 without 2011", "50 deaths, at", "Loss in 2012"):
        assert words in summary

    def column(query):
        return warehouse.column(query.replace("from ", "from history.") + " and release = 'men'")

    [ratio] = column("select ratio from fitted_curve where age = 80")
    [q], [basis] = (
        column(f"select q from {rest}")
        for rest in ("life_table where (year, age) = (2012, 80)", "valuation_basis where age = 80")
    )
    assert basis == pytest.approx(1 - (1 - q) ** ratio)
    query = "select e_period from life_table where (year, sex, age) = (2010, 'male', 65)"
    assert column(query) == pytest.approx(quick.column(query), abs=0.3)
    # The level rests on 50 deaths, so it is known to about 1/√50.
    query = "select cumulative from capital_sources where measure = 'sd' and step <= 3"
    chance, factors, parameters = sorted(column(query))
    assert chance == pytest.approx(factors)
    assert (parameters**2 - chance**2) ** 0.5 / (50_000 * basis) == pytest.approx(
        50.5**-0.5, rel=0.05
    )


def test_an_older_release_is_rerun_from_its_own_copies_and_keeps_its_place(both, tmp_path):
    published = both[0].copy(tmp_path)
    (published.home / "work" / "working.duckdb").unlink()  # even that can be done without
    order = published.frame("from releases")
    release = order["release"][-1]
    before = published.versions(release)
    result, _ = rerun(
        published,
        release,
        dg.AssetSelection.assets("report").upstream() - dg.AssetSelection.groups("backtest"),
    )
    assert result.success
    assert published.versions(release) == before
    assert published.frame("from releases").equals(order)

    lineage = published.frame(f"from history.lineage where release = '{release}'")
    for event in result.get_asset_materialization_events()[:-1]:
        made, name = event.materialization, ".".join(event.asset_key.path)
        stored = lineage.filter(table_name=name).row(0, named=True)
        assert made.partition == release
        assert "reused from" not in made.metadata
        assert made.tags["dagster/data_version"] == stored["data_version"]
        assert made.tags["dagster/code_version"] == stored["code_version"]
        assert made.metadata["dagster/row_count"].value == stored["row_count"]
        if "." not in name:
            assert len(made.metadata["preview"].records) == min(stored["row_count"], 5)
    assert published.value(
        f"select count(*) from history.checks where release = '{release}'"
    ) == len(result.get_asset_check_evaluations())
