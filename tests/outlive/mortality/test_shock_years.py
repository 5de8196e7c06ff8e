"""Passing shocks, lasting changes and the latest deaths. Data are simulated unless `shared`."""

from copy import copy
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from outlive import InputError
from outlive.arrays import axis, grid
from outlive.mortality.data.experience import Experience
from outlive.mortality.data.later_deaths import select_later_deaths
from outlive.mortality.forecasting.calibrated import calibrate
from outlive.mortality.forecasting.history import History
from outlive.mortality.forecasting.shock_years import judge_years, years_left_out
from outlive.names import OTHER, SEXES
from outlive.settings.keys import resolve
from outlive.settings.model import ModelSettings, ShockSettings
from tests.basis import basis_of, liability, scaled, up_to
from tests.support import tables_from


def country(seed, factors=None, last_year=2014, people=3e5):
    """Thirty-two years of improving mortality, with these years' deaths multiplied."""
    rng, years = np.random.default_rng(seed), np.arange(last_year - 31, last_year + 1)
    cells = grid([axis("sex", SEXES), axis("age_from", range(50, 90, 5))])
    index = np.cumsum(rng.normal(-0.02, 0.007, 32)) + rng.normal(0, 0.012, 32)
    index += np.log([(factors or {}).get(year, 1) for year in years])
    rates = np.exp(-5.5 + 0.1 * (cells["age_from"].to_numpy() - 50) + index[:, None])
    deaths = rng.poisson(people * rates)[..., None] * 1.0
    return Experience(years, cells, (OTHER,), deaths, np.full(rates.shape, people))


def judged(experience, **settings):
    table = judge_years(experience, ShockSettings(**settings))
    return {row["year"]: row for row in table.iter_rows(named=True)}


def history_of(experience, **settings):
    model = ModelSettings(shocks=ShockSettings(**settings))
    return History.judged(experience, experience, int(experience.years[-1]), model)


# Chance alone moves the smaller population's deaths by 4% a year.
@pytest.mark.parametrize(("people", "most"), [(3e5, 0.005), (2000, 0.02)])
def test_ordinary_years_are_seldom_marked(people, most):
    marked = [len(judged(country(seed, people=people))) / 32 for seed in range(20)]
    assert np.mean(marked) <= most


@pytest.mark.parametrize("year", [1983, 1999, 2013, 2014])
@pytest.mark.parametrize("factor", [1.15, 1.6, 0.87])
def test_a_shock_is_found_and_measured_in_any_year_and_either_direction(year, factor):
    [row] = judged(country(year, {year: factor})).values()
    assert (row["year"], row["left_out"], row["origin"]) == (year, True, "data")
    assert row["probability"] > 0.5
    assert 1 + row["excess"] == pytest.approx(factor, rel=0.045)


@pytest.mark.parametrize("factor", [0.88, 1.15])
def test_a_change_that_stays_is_a_step_and_no_shock(factor):
    [row] = judged(country(1, dict.fromkeys(range(2008, 2015), factor))).values()
    assert (row["year"], row["left_out"]) == (2008, False)
    assert 1 + row["change"] == pytest.approx(factor, rel=0.045)


def test_a_change_of_trend_is_neither():
    stalled = {year: np.exp(0.02 * (year - 2004)) for year in range(2005, 2015)}
    assert judged(country(2, stalled)) == {}


def test_an_excess_that_fades_is_left_out_while_it_lasts():
    rows = judged(country(3, {2012: 1.3, 2013: 1.17, 2014: 1.1}))
    assert [year for year, row in rows.items() if row["left_out"]] == [2012, 2013, 2014]


def test_the_calendar_and_the_settings_override_the_deaths():
    deaths = country(4, {2010: 1.2}, last_year=2021)
    origins = {year: row["origin"] for year, row in judged(deaths).items()}
    assert origins == {2010: "data", 2020: "calendar", 2021: "calendar"}
    assert list(judged(deaths, find=False, ordinary=[2021])) == [2020]
    assert 2010 not in judged(deaths, ordinary=[2010])
    named = judged(deaths, passing=[2000], lasting=[2005])
    assert (named[2000]["probability"], named[2000]["origin"]) == (1, "settings")
    assert (named[2005]["change_probability"], named[2005]["left_out"]) == (1, False)
    with pytest.raises(InputError, match="2000 can be in only one"):
        resolve({"model.shocks.passing": [2000], "model.shocks.ordinary": [2000]})


def test_the_window_reaches_back_past_the_shocks():
    history = history_of(country(5, {2005: 1.2}, last_year=2021))
    assert history.chapters.years.tolist() == [*range(1994, 2005), *range(2006, 2020)]
    assert (history.last_year, history.last_data_year) == (2021, 2021)


def test_too_few_years_besides_the_shocks_are_refused():
    short = country(5, last_year=2023)
    with pytest.raises(InputError, match=r"2020, 2021, 2022.*model\.shocks\.ordinary"):
        history_of(short.in_years(short.years >= 2018))


def test_an_excess_in_the_last_year_fades_and_a_deficit_is_not_carried_on():
    years = np.arange(2014, 2018)
    history = history_of(country(6, {2014: 1.2}), passing=[2014], fade=0.4)
    excess = history.shock_years["excess"].item()
    assert history.fading_excess(years) == pytest.approx(excess * np.array([0, 0.4, 0.16, 0.064]))
    assert not history_of(country(6, {2014: 0.85})).fading_excess(years).any()


def test_a_shock_widens_no_band():
    def sds(experience):
        history = history_of(experience)
        return calibrate(history.chapters, 1 / 150, history)["sd"].to_numpy()

    deaths = country(7)
    shocked = replace(
        deaths, deaths=deaths.deaths * (1 + 0.3 * (deaths.years == 2014))[:, None, None]
    )
    assert sds(shocked) == pytest.approx(sds(deaths.in_years(deaths.years < 2014)))


def test_a_shock_in_the_last_year_leaves_the_liability_as_it_was(sample):
    before = liability(up_to(sample, 2011), 2019)
    shocked = scaled(up_to(sample, 2012), {2012: 1.15})
    assert liability(shocked, 2019) == pytest.approx(before, rel=0.003)
    assert liability(shocked, 2019, {"model.shocks.ordinary": [2012]}) < 0.975 * before


def test_a_step_moves_the_level_from_its_year_and_not_the_trend(sample):
    years = np.array([2005, 2014, 2040])
    lighter = scaled(up_to(sample, 2014), dict.fromkeys(range(2009, 2015), 0.8))
    usual = basis_of(up_to(sample, 2014)).projection.rates(years)
    ratios = basis_of(lighter).projection.rates(years) / usual
    assert ratios.mean(axis=1) == pytest.approx([1, 0.8, 0.8], rel=0.05)


def with_causes_to(tables, last_year):
    staggered = copy(tables)
    staggered.deaths = up_to(tables, last_year).deaths
    return staggered


@pytest.mark.parametrize(
    ("settings", "years"),
    [
        ({}, []),
        ({"valuation.year": 2013}, [2011, 2012]),
        ({"valuation.date": "2013-12-30"}, [2011, 2012]),
        ({"valuation.date": "2012-12-31"}, [2011, 2012]),
        ({"valuation.year": 2027, "life_table.last_year": 2011}, [2011]),
        ({"valuation.year": 2027, "model.last_year": 2010}, []),
        ({"valuation.year": 2027, "forecast.model": "thesis"}, []),
    ],
)
def test_later_deaths_are_those_known_at_the_valuation_date(sample, settings, years):
    tables = with_causes_to(sample, 2010)
    later = select_later_deaths(tables.deaths, tables.single_ages, resolve(settings))
    assert later["year"].unique().sort().to_list() == years


def test_a_second_publisher_who_counts_more_does_not_make_a_step(sample):
    by_age = sample.single_ages.with_columns(pl.col("deaths") * 1.04)
    by_cause = up_to(sample, 2010).deaths
    later = select_later_deaths(by_cause, by_age, resolve({"valuation.year": 2013}))
    truth = sample.deaths.filter(pl.col("year").is_in([2011, 2012]))["deaths"].sum()
    assert later["deaths_adjusted"].sum() == pytest.approx(truth, rel=0.002)


def test_three_light_years_after_the_causes_end_raise_the_liability(sample):
    tables = with_causes_to(up_to(sample, 2014), 2011)
    lighter = scaled(tables, dict.fromkeys([2012, 2013, 2014], 0.9))
    assert liability(lighter, 2021) >= 1.018 * liability(tables, 2021)


def test_australias_refreshes_through_the_pandemic(shared):
    tables = tables_from(shared / "data" / "australia_to_2023")
    before = liability(up_to(tables, 2019), 2027)
    assert before == pytest.approx(1207e6, rel=0.005)
    for year, most in {2020: 0.02, 2022: 0.02, 2023: 0.04}.items():
        assert liability(up_to(tables, year), 2027) == pytest.approx(before, rel=most)


@pytest.mark.parametrize("name", ["UK", "BGR"])
def test_the_hardest_hit_countries_keep_their_basis(shared, name):
    tables = tables_from(shared / "data" / "countries" / name)
    assert min(years_left_out(basis_of(tables).history.shock_years)[-2:]) >= 2020
    before = liability(up_to(tables, 2019), 2027)
    assert liability(tables, 2027) == pytest.approx(before, rel=0.025)


def test_australias_latest_deaths_count(real):
    lighter = scaled(real, dict.fromkeys([2018, 2019, 2020], 0.9))
    assert liability(lighter, 2027) >= 1.018 * liability(real, 2027)
