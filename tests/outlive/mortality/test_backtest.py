"""The backtest: its years, what an origin may know, the cohorts that it values, and its scores."""

from dataclasses import replace
from math import exp
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

from outlive.errors import InputError, SettingsError
from outlive.mortality.forecasting.backtest import (
    backtest,
    choose_origins,
    origins_of,
    run_backtest,
)
from outlive.mortality.forecasting.backtesting.cohorts import (
    cohort_axis,
    follow_cohorts,
    value_cohorts,
)
from outlive.mortality.forecasting.backtesting.record import comparable_history, select_record
from outlive.mortality.forecasting.backtesting.refit import Refit, refit
from outlive.mortality.forecasting.backtesting.scope import Scope, read_scope
from outlive.mortality.forecasting.backtesting.scores import score, score_spans
from outlive.mortality.forecasting.challengers import Simulated
from outlive.report.backtest import shocks_scored, sides_missed, span_tables
from outlive.settings.keys import resolve
from tests.basis import scaled

BAND = ["q005", "q05", "q95", "q995"]
SETTINGS = resolve({"model.min_age": 65})


def record_of(tables, settings=SETTINGS):
    return select_record(
        tables.deaths, tables.factors, tables.population, tables.single_ages, settings
    )


@pytest.fixture(scope="module")
def record(real):
    return record_of(real)


@pytest.fixture(scope="module")
def from_1990(record):
    return run_backtest(record, SETTINGS, Scope(30, (1990,)), models=["calibrated"])


def slowly(rate_at, age, term, interest):
    """The annuity and the years lived, from a function of the year from 0 and the band's start."""
    alive = 1.0
    annuity = 0.0
    lived = 0.0
    for t in range(term):
        hazard = rate_at(t, min((age + t) // 5 * 5, 85))
        lived += alive * quad(lambda s, hazard=hazard: exp(-hazard * s), 0, 1)[0]
        alive *= exp(-hazard)
        annuity += alive / (1 + interest) ** (t + 1)
    return {"annuity": annuity, "expectancy": lived}


def test_the_record_has_every_year_of_deaths(real, record):
    assert record.all_causes.years.tolist() == list(range(1971, 2021))
    assert record.by_cause.years.tolist() == list(range(1979, 2017))
    totals = dict(zip(record.all_causes.years, record.all_causes.totals.sum(axis=1), strict=True))
    older = real.deaths.filter(pl.col("age_from") >= 65)
    for year in (1975, 1990):
        assert totals[year] == older.filter(year=year)["deaths"].sum()
    later = real.single_ages.filter(pl.col("age") >= 65, year=2019)["deaths"].sum()
    assert totals[2019] == pytest.approx(later, rel=0.01)
    assert origins_of(record, Scope()).tolist() == list(range(2001, 2016))


def test_years_before_the_causes_come_from_the_single_ages(real, record):
    recent = real.deaths.filter(pl.col("year") > 2008)
    short = select_record(recent, real.factors, real.population, real.single_ages, SETTINGS)
    assert short.all_causes.totals.sum(axis=1) == pytest.approx(
        record.all_causes.totals.sum(axis=1), rel=0.03
    )
    assert origins_of(short, Scope()).tolist() == list(range(2005, 2020))


def test_comparability_factors_are_unknown_before_the_change(real, record):
    published = real.deaths.filter(pl.col("age_from") >= 65, year=1996)
    assert record.causes_known_in(1996).totals[-1].sum() == published["deaths"].sum()
    assert record.causes_known_in(1997).totals[-2].sum() == published["deaths_adjusted"].sum()


def test_a_window_that_lacks_causes_is_fitted_to_all_causes(record):
    for origin, first in ((1981, 1971), (2018, 1994)):
        calibrated = refit(record, origin, SETTINGS, ["calibrated"]).calibrated
        assert calibrated.experience.causes == ("other",)
        assert calibrated.years_fitted[0] <= first
        assert calibrated.last_year == origin


def test_later_deaths_change_the_outcomes_alone(real, from_1990):
    heavier = record_of(scaled(real, dict.fromkeys(range(1991, 2021), 1.5)))
    altered = run_backtest(heavier, SETTINGS, Scope(30, (1990,)), models=["calibrated"])
    for before, after in zip(from_1990, altered, strict=True):
        assert before.drop("observed").equals(after.drop("observed"))
        assert (before["observed"] != after["observed"]).all()


def test_the_pool_that_is_given_is_used_as_it_stood_at_the_origin(record):
    known = {"last_year": [1980, 1981], "age": 70.0, "improvement": [0.05, -0.05]}
    pooled = replace(record, pooled_pace=pl.DataFrame(known))
    rates = refit(pooled, 1980, SETTINGS, ["calibrated"]).calibrated.rates(np.array([2029, 2030]))
    # Fifty years on, trend reduction has slowed the pace by about a seventh.
    assert 1 - rates[1] / rates[0] == pytest.approx(np.full(10, 0.043), abs=0.002)


def test_no_fit_sees_data_after_its_origin(sample):
    settings = resolve({"model.min_age": 65, "model.causes": ["circulatory"]})
    whole = comparable_history(sample.deaths, sample.population, settings)
    history = whole.in_years(whole.years <= 1990)
    altered = replace(
        history, deaths=history.deaths * np.where(history.years > 1988, 1.5, 1)[:, None, None]
    )
    first, second = (backtest(each, settings) for each in (history, altered))
    assert first["model"].n_unique() == 11
    assert first["origin"].unique().to_list() == [1988, 1989]
    same = (first.select("rate", "q05", "q95") == second.select("rate", "q05", "q95")).to_numpy()
    np.testing.assert_array_equal(same.all(axis=1), first["origin"] == 1988)
    assert (first["observed"] != second["observed"]).all()


def test_forecast_and_outcome_are_those_of_a_slow_calculation(from_1990):
    rates = from_1990.rates.rows_by_key(["year", "sex", "age_from"], named=True, unique=True)
    assert len(from_1990.cohorts) == 2 * 2 * 2 * 2
    assert set(from_1990.cohorts["term"]) == {10, 30}
    for row in from_1990.cohorts.rows(named=True):
        for column, of_rates in (("forecast", "rate"), ("observed", "observed")):

            def rate_at(t, band, sex=row["sex"], of_rates=of_rates):
                return rates[1991 + t, sex, band][of_rates]

            expected = slowly(rate_at, row["age"], row["term"], 0.03)[row["quantity"]]
            assert row[column] == pytest.approx(expected, rel=1e-10)
        assert row["q005"] < row["q05"] < row["forecast"] < row["q95"] < row["q995"]


def test_bands_are_quantiles_of_the_paths_values(record, monkeypatch):
    factors = np.linspace(0.5, 1.5, 201)

    def flat(self, name, years, people):
        return Simulated(np.full(people.shape, 0.05), 0.05 * factors[:, None, None] * people)

    monkeypatch.setattr(Refit, "forecast", flat)
    rates, cohorts = run_backtest(record, SETTINGS, Scope(4, (1980,)), models=["calibrated"])
    quantiles = 0.05 * np.array([0.505, 0.55, 1.45, 1.495])
    assert rates.select(BAND).to_numpy() == pytest.approx(np.tile(quantiles, (len(rates), 1)))
    for row in cohorts.rows(named=True):
        values = [slowly(lambda *_, rate=rate: rate, 65, 4, 0.03) for rate in quantiles[::-1]]
        assert [row[name] for name in BAND] == pytest.approx([v[row["quantity"]] for v in values])


def test_by_default_the_thesis_is_scored_until_the_causes_end(record, monkeypatch):
    def flat(name, years, people):
        return Simulated(np.full(people.shape, 0.05), 0.05 * people[None])

    fits = SimpleNamespace(forecast=flat)
    monkeypatch.setattr("outlive.mortality.forecasting.backtest.refit", lambda *_: fits)
    for scope, last_year in ((Scope(), 2016), (Scope(origins=(2015,)), 2020)):
        rates, _ = run_backtest(record, SETTINGS, scope, models=["calibrated", "thesis"])
        last_years = dict(rates.group_by("model").agg(pl.max("year")).rows())
        assert last_years == {"calibrated": 2020, "thesis": last_year}


def test_a_term_ends_at_a_missing_year_or_the_last_age(record):
    years = record.all_causes.years
    future = record.all_causes.in_years((years > 1990) & (years != 2005))
    cohorts = follow_cohorts(future, 1990, oldest_age=84)
    terms = cohort_axis(cohorts).filter(sex="male").select("age", "term").rows()
    assert terms == [(65, 10), (65, 14), (75, 10)]
    nobody_dies = value_cohorts(np.zeros(future.population.shape), cohorts, 0)
    assert nobody_dies[:3].tolist() == [[10, 10], [14, 14], [10, 10]]
    from_70 = follow_cohorts(future.in_cells(future.ages >= 70), 1990, 120)
    assert {cohort.age for cohort in from_70} == {75}
    assert not follow_cohorts(future, 1989, 120)


def test_a_challenger_that_falls_short_is_not_ranked(record, monkeypatch):
    forecast = Refit.forecast

    def short_from_1981(self, name, years, people):
        falls_short = name == "random_walk" and years[0] == 1982 and len(years) > 10
        return None if falls_short else forecast(self, name, years, people)

    monkeypatch.setattr(Refit, "forecast", short_from_1981)
    scope = Scope(12, (1980, 1981))
    rates, cohorts = run_backtest(record, SETTINGS, scope, models=["random_walk", "calibrated"])
    coverage = score_spans(rates, cohorts).filter(quantity="rate")
    walk = coverage.filter(model="random_walk")
    assert walk.select("forecasts", "missing").rows() == [(200, 0), (20, 20)]
    same = score(rates.filter(pl.col("year") > 1990, model="calibrated", origin=1980))
    assert walk["calibrated_score"][1] == pytest.approx(same["interval_score"][-1])
    _, table = span_tables(coverage.with_columns(interval_score=1 / (1 + pl.col("missing"))))
    assert [row[0] for row in table.rows] == ["calibrated", "random_walk *"]
    assert "could not make 20 forecasts" in table.caption


def test_shock_years_are_scored_and_named(from_1990):
    assert set(from_1990.rates.filter("is_shock")["year"]) == {2020}
    [sentence] = shocks_scored(from_1990.rates, "calibrated")
    assert "(2020) are scored as they came" in sentence


def test_scores_by_hand():
    rows = {"sex": ["male", "female", None], "q05": 1.0, "q95": np.e, "rate": 1.0}
    forecasts = pl.DataFrame(
        rows | {"observed": np.exp([0.5, 1.1, 2]), "model": "m", "origin": 1, "year": 3}
    )
    assert score(forecasts).row(0) == pytest.approx(("m", 2, 2, 0.5, 1 + 20 * 0.1 / 2, 0.8, 0))


def test_each_side_by_hand():
    shared = dict(zip(BAND, [1.0, 2.0, 4.0, 8.0], strict=True))
    shared |= {"model": "m", "origin": 0, "sex": "male"}
    outcomes = {"year": [1, 2, 3, 10, 11], "observed": [0.5, 1.5, 3.0, 5.0, 9.0]}
    rates = pl.DataFrame(outcomes | shared | {"age_from": 65, "rate": 3.0})
    annuity = {"age": 65, "term": 10, "quantity": "annuity", "forecast": 3.0, "observed": 5.0}
    coverage = score_spans(rates, pl.DataFrame(shared | annuity))
    sides = ["below_q005", "below_q05", "coverage_90", "above_q95", "above_q995"]
    assert coverage.select("quantity", "horizon_from", "horizon_to", *sides).rows() == [
        ("rate", 1, 10, 0.25, 0.5, 0.25, 0.25, 0),
        ("rate", 11, 11, 0, 0, 0, 1, 1),
        ("annuity", 1, 10, 0, 0, 0, 1, 0),
    ]
    near, far = sides_missed(coverage, "m")
    assert "3 of 4 death rates (2 with lives longer" in near
    assert "1 of 1 annuity factors (1 with lives longer" in near
    assert "1 of 1 death rates (1 with lives shorter" in far


def test_too_few_years_to_backtest():
    with pytest.raises(InputError, match="more than 10 comparable years"):
        choose_origins(np.arange(2000, 2010))


@pytest.mark.parametrize(
    ("origin", "fault"),
    [(1979, "fewer than 10 years"), (2020, "no later year"), (2003, "exclude_years")],
)
def test_an_unusable_origin_is_refused_with_those_that_are_usable(record, origin, fault):
    excluded = record.all_causes.in_years(record.all_causes.years != 2003)
    with pytest.raises(InputError, match=f"{origin} .*{fault}.* from 1980–2002, 2004–2019"):
        origins_of(replace(record, all_causes=excluded), Scope(10, (1990, origin)))


@pytest.mark.parametrize(
    ("horizon", "origins", "advice"),
    [
        ("0", None, "from 1 to 100"),
        ("ten", None, "from 1 to 100"),
        ("10", "1990,x", "'x' is not a year"),
        ("10", "", "is not a year"),
    ],
)
def test_mistaken_flags_are_refused(horizon, origins, advice):
    with pytest.raises(SettingsError, match=advice):
        read_scope(horizon, origins)
