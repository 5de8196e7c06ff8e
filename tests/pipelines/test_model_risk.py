"""The best estimate under each model, and a run on an age-period-cohort model."""

import polars as pl
import pytest

from data_checks.valuation import model_fits_the_books_ages
from outlive.mortality.forecasting.models import PROJECTIONS
from outlive.report.figures import amount
from outlive.valuation.model_risk import value_on_each_model
from outlive.valuation.valued_book import ValuedBook
from tests.support import command, quick_arguments


@pytest.mark.parametrize("run", ["quick", "default", "thesis"])
def test_the_model_in_use_gives_the_headline(request, run):
    warehouse = request.getfixturevalue(run)
    values = warehouse.frame("from model_values")
    headline = warehouse.value("select best_estimate from headlines")
    assert set(values["model"]) == set(PROJECTIONS)
    assert values.filter("in_use")["model"].to_list() == [warehouse.settings().forecast.model]
    assert values.filter("in_use")["best_estimate"].item() == pytest.approx(headline, rel=1e-11)
    valued = values.drop_nulls("best_estimate")
    assert valued["best_estimate"].n_unique() == len(valued) > 5
    expected = valued["best_estimate"].to_numpy() - headline
    assert valued["difference"].to_numpy() == pytest.approx(expected, abs=1e-9 * headline)
    assert values.filter(pl.col("best_estimate").is_null())["note"].null_count() == 0


def test_the_summary_and_the_report_show_the_range(quick):
    values = quick.frame("from model_values where note is null")["best_estimate"]
    [report] = quick.home.rglob("*.html")
    page = report.read_text(encoding="utf-8")
    assert "the best estimate runs from" in page
    assert f"across the {len(values)} that suit" in page
    assert "Cairns–Blake–Dowd (doubtful)" in page
    for value in (values.min(), values.max()):
        assert amount(value) in quick.result.stdout
        assert amount(value) in page


def test_a_model_that_lacks_the_books_ages_says_so(quick):
    policies = quick.frame("from policies order by policy_id")
    policies[0, "exact_age"] = 35.0
    names = "yield_curve inflation_curve valuation_basis experience_level life_table_parameters"
    tables = {name: quick.frame(f"from {name}") for name in [*names.split(), "population_by_age"]}
    valued = ValuedBook(quick.settings(), policies, projections=quick.projections(), **tables)
    values = value_on_each_model(valued)
    thesis = values.row(by_predicate=pl.col("model") == "thesis", named=True)
    assert thesis["best_estimate"] is None
    assert "a life aged 35" in thesis["note"]
    assert values.filter(model="apc")["best_estimate"].item() > 0


def test_a_poor_fit_is_a_warning_only_for_the_model_in_use(quick):
    values = quick.frame("from model_values")
    on_cbd = values.with_columns(in_use=pl.col("model") == "cbd")
    assert not model_fits_the_books_ages.find({"model_values": values}).lines
    [line] = model_fits_the_books_ages.find({"model_values": on_cbd}).lines
    assert line.startswith("cbd: Its death rate for females in the band from age 60 is")


@pytest.mark.slow
def test_an_age_period_cohort_model_carries_a_whole_run(quick, published):
    result = command("run", *quick_arguments(quick, published), "--set=forecast.model=apc")
    assert result.returncode == 0, result.stderr
    foretold = quick.value("select best_estimate from model_values where model = 'apc'")
    headline = published.value("select best_estimate from headlines where release = 'second'")
    assert headline == pytest.approx(foretold)
    assert published.column("select model from model_values where in_use") == ["apc"]

    rates = published.frame(
        """select any_value(f.rate) as forecast, sum(w.rate) as by_cause
           from forecast f join cause_weights w using (year, sex, age_from)
           where model = 'apc' group by year, sex, age_from"""
    )
    assert len(rates)
    assert rates["by_cause"].to_numpy() == pytest.approx(rates["forecast"].to_numpy())
    sources = published.frame("from capital_sources where measure = 'sd'")
    assert set(sources["source"]) == {"chance", "cause_factors", "parameters", "trend", "pandemics"}
    assert published.value("select bool_and(q_q05 < q_q95) from life_table where age = 65")
