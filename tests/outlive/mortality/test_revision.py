from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from benchmarks.revision import Nested
from outlive.mortality.cause_model.likelihood import as_vector, with_vector
from outlive.mortality.cause_model.moments import match_moments
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.history import History
from outlive.mortality.forecasting.revision import Refresh, draw_next_year
from outlive.mortality.forecasting.shock_years import judge_next_year, judge_years
from outlive.mortality.forecasting.young_bands import YoungBands, calibrate_older, project_older
from outlive.settings.keys import resolve

AGES = np.array([30, 40, 50, 60, 70, 80])
PEOPLE = 2e6


def simulated(last_year=2016, factors=None):
    """One sex's deaths from all causes, with each year in `factors` multiplied by its factor."""
    rng = np.random.default_rng(3)
    years = np.arange(last_year - 29, last_year + 1)
    level = rng.normal(-0.02, 0.008, len(years)).cumsum() + rng.normal(0, 0.01, len(years))
    level += np.log([(factors or {}).get(year, 1) for year in years])
    deaths = rng.poisson(PEOPLE * np.exp(-10 + 0.09 * AGES + level[:, None])).astype(float)
    cells = pl.DataFrame({"sex": "male", "age_from": AGES})
    return Experience(years, cells, ("other",), deaths[..., None], np.full(deaths.shape, PEOPLE))


def with_year(experience, year, log_rates):
    deaths = PEOPLE * np.exp(log_rates) - 0.5
    return replace(
        experience,
        years=np.append(experience.years, year),
        deaths=np.concatenate([experience.deaths, deaths[None, :, None]]),
        population=np.vstack([experience.population, experience.population[-1]]),
    )


def fit(experience, values=None, calibration=None, causes_end=None):
    settings = resolve(values or {}).model
    eta = settings.fixed_trend_reduction
    causes_end = causes_end or experience.years[-1]
    chapters = experience.in_years(experience.years <= causes_end)
    history = History.judged(chapters, experience, causes_end, settings)
    estimate = match_moments(history.chapters, eta)
    draws = with_vector(estimate, as_vector(estimate)[None])
    calibration = calibrate_older(history, settings) if calibration is None else calibration
    young = YoungBands(project_older(history, settings, calibration, draws), history, eta)
    return SimpleNamespace(calibration=calibration, named=lambda _, age: young.projection(age))


@pytest.fixture(scope="module")
def ordinary():
    return fit(simulated())


def revisions(experience, factors, values=None, youngest=50, calibration=None):
    """The shortcut's change in the log rates and a refit's, whose older variances are held."""
    before = fit(experience, values, calibration)
    projection = before.named("calibrated", youngest)
    refresh = Refresh(projection)
    year = refresh.year_seen
    observed = np.log(before.named("calibrated", 0).rates(np.array([year])) * factors)
    after = fit(with_year(experience, year, observed[0]), values, before.calibration)
    years = year + np.array([1, 2, 10, 30])
    refitted = np.log(after.named("calibrated", youngest).rates(years) / projection.rates(years))
    news = refresh.news(observed[:, -len(refresh.seen.cells) :])
    return np.tensordot(news[0], refresh.loadings(years), 1), refitted


@pytest.mark.parametrize(
    ("shocks", "factor", "values"),
    [
        ({}, 0.975, {}),
        ({}, 1.02, {"model.long_run.long_term_rate": 0.015}),
        ({}, 0.975, {"model.first_year": 2000}),
        (dict.fromkeys(range(2005, 2017), 0.85), 0.975, {"model.shocks.lasting": [2005]}),
        ({}, 0.9, {"model.shocks.lasting": [2017]}),
        ({2016: 1.2}, 0.9, {}),
    ],
)
def test_the_revision_is_that_of_a_refit(ordinary, shocks, factor, values):
    experience = simulated(factors=shocks)
    shortcut, refitted = revisions(experience, factor, values, calibration=ordinary.calibration)
    assert np.abs(refitted).max() > 0.01
    assert np.abs(shortcut - refitted).max() < 0.1 * np.abs(refitted).max()


def test_a_pandemic_fades_and_is_not_taken_for_trend(ordinary):
    shortcut, refitted = revisions(simulated(), 1.25, calibration=ordinary.calibration)
    assert shortcut == pytest.approx(refitted, abs=0.005)
    assert shortcut[0].min() > 0.1
    assert np.abs(shortcut[-1]).max() < 1e-6


def test_young_bands_follow_the_older_and_their_own_deaths(ordinary):
    factors = np.array([0.93, 0.93, 0.975, 0.975, 0.975, 0.975])
    shortcut, refitted = revisions(simulated(), factors, {}, 0, ordinary.calibration)
    # The refit estimates the young bands' variances again.
    assert shortcut == pytest.approx(refitted, rel=0.25)
    assert (shortcut[:, :2].mean(axis=1) < shortcut[:, 2:].mean(axis=1)).all()


@pytest.mark.parametrize("factor", [0.8, 0.92, 0.98, 1.02, 1.08, 1.3])
def test_a_draw_is_judged_as_the_year_would_be(factor):
    experience = simulated()
    settings = resolve({}).model.shocks
    log_rates = np.log(0.98 * factor * experience.totals[-1] / PEOPLE)
    verdicts = judge_next_year(experience, settings, 2017, log_rates[None])
    row = judge_years(with_year(experience, 2017, log_rates), settings).filter(year=2017)
    assert verdicts.is_left_out[0] == row["left_out"].any()
    excess = (row["excess"] * row["probability"] * row["left_out"]).sum()
    assert verdicts.excess[0] == pytest.approx(excess, abs=0.005)
    assert verdicts.change[0] == pytest.approx(np.log1p(row["change"].sum()), abs=0.005)


@pytest.mark.parametrize(
    ("last_year", "causes_end", "values", "year_seen"),
    [
        (2016, 2013, {}, 2017),
        (2019, None, {}, 2023),
        (2016, None, {"model.exclude_years": [2017]}, 2018),
    ],
)
def test_the_year_seen_is_the_next_that_a_fit_would_use(
    ordinary, last_year, causes_end, values, year_seen
):
    fitted = fit(simulated(last_year), values, ordinary.calibration, causes_end)
    refresh = Refresh(fitted.named("calibrated", 50))
    assert refresh.year_seen == year_seen
    assert np.isfinite(refresh.draw(2026, 101, 0)[0].news).all()


def test_the_draws_are_seeded_and_go_with_their_revisions(ordinary):
    drawn = draw_next_year(ordinary, 40, 2017, 4000, seed=1)
    assert drawn.multipliers.shape == (4000, 5, 1)
    assert drawn.multipliers.mean(axis=0) == pytest.approx(1)
    assert drawn.without_pandemics.mean(axis=0) == pytest.approx(1)
    assert drawn.multipliers.max() > 1.1 * drawn.without_pandemics.max()
    assert np.array_equal(drawn.news, draw_next_year(ordinary, 40, 2017, 4000, seed=1).news)

    revised = drawn.news @ drawn.loadings(np.array([2027]))[:, 0, -1]
    assert np.corrcoef(revised, drawn.without_pandemics[:, -1, 0])[0, 1] > 0.7
    # One year resolves only a part of the doubt about a year that is ten away.
    moves = ordinary.named("calibrated", 40).draw_moves(
        np.array([2027]), 4000, np.random.default_rng(0)
    )
    assert 0.2 < revised.std() / (moves.parameters + moves.trend)[:, 0, -1].std() < 0.7


@pytest.mark.slow
def test_australias_capital_is_within_a_tenth_of_true_refits(real):
    nested = Nested(real)
    paths = nested.paths_round(0.995, 4)
    shortcut = nested.shortcut[paths].mean(axis=0)
    assert shortcut == pytest.approx(np.mean([nested.refit(path) for path in paths], 0), rel=0.1)
    assert 0.02 < shortcut[1] < 0.06


def test_the_news_of_several_years_does_not_recur():
    """With 2020 to 2022 left out, the next refresh has the news of four years."""
    experience = simulated(2022)
    after_gap = Refresh(fit(experience).named("calibrated", 50))
    no_pandemic = {"model.shocks.pandemic_years": []}
    to_2019 = fit(experience.in_years(experience.years <= 2019), no_pandemic)
    usual = Refresh(to_2019.named("calibrated", 50))

    def spread(refresh):
        draws, _ = refresh.draw(refresh.year_seen, 4000, 1)
        loadings = draws.loadings(np.array([refresh.year_seen + 10]))[:, 0].mean(axis=1)
        return (draws.news @ loadings).std(), draws.recurring_share

    coming, share = spread(after_gap)
    assert share < 1
    assert (coming * share, 1) == pytest.approx(spread(usual), rel=0.1)
