"""The age-period-cohort models as projections, against the textbook forms and known truths."""

from copy import copy
from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl
import pytest

from outlive.errors import InputError
from outlive.mortality.forecasting.age_period_cohort import OWN_TREND_YEARS, AgePeriodCohort
from outlive.mortality.forecasting.challengers import challenge
from outlive.mortality.forecasting.gapc import SPECIFICATIONS
from outlive.mortality.forecasting.models import PROJECTIONS, Projections, draw_rates
from outlive.settings.model import ForecastSettings
from tests.basis import basis_of, scaled, up_to


@pytest.fixture(scope="module")
def projections(default):
    return default.projections()


def with_history(calibrated, **changes):
    changed = copy(calibrated)
    changed.history = replace(calibrated.history, **changes)
    return changed


def with_deaths_times(calibrated, factors):
    """The calibrated model, with its history's deaths (T, C) from all causes multiplied."""
    past = calibrated.history.all_causes
    return with_history(
        calibrated, all_causes=replace(past, deaths=past.deaths * factors[..., None])
    )


def test_the_setting_accepts_every_model_that_can_carry_the_results():
    assert get_args(ForecastSettings.model_fields["model"].annotation) == PROJECTIONS


def test_lee_carter_is_that_of_lee_and_carter(projections):
    past = projections.calibrated.history.all_causes
    years = np.arange(past.years[0], past.years[-1] + OWN_TREND_YEARS + 1)
    expected = []
    for log_rates in np.split(np.log(past.totals / past.population), 2, axis=1):
        alpha = log_rates.mean(axis=0)
        u, s, v = np.linalg.svd(log_rates - alpha)
        kappa = u[:, 0] * s[0]
        later = kappa[-1] + np.diff(kappa).mean() * np.arange(1, OWN_TREND_YEARS + 1)
        expected.append(np.exp(alpha + np.outer(np.append(kappa, later), v[0])))
    rates = projections.named("lee_carter").rates(years)
    assert rates == pytest.approx(np.hstack(expected), rel=1e-4)


@pytest.mark.parametrize("name", SPECIFICATIONS)
def test_a_model_is_its_plain_form_and_then_keeps_its_shape(projections, name):
    model = projections.named(name)
    past = model.history.all_causes
    years = model.years_ahead(150)
    rates = model.rates(years)
    plain = challenge(name, past, years[:10], past.population[-1], 10, np.random.default_rng(0))
    assert rates[:10] == pytest.approx(plain.rates)

    is_logit = SPECIFICATIONS[name].family == "binomial"
    linked = np.log(rates / (1 - rates / 2) if is_logit else rates)
    later_paces = np.diff(linked[OWN_TREND_YEARS - 1 :], axis=0)
    assert np.ptp(later_paces) < 1e-9
    assert -0.04 < later_paces.mean() < 0


@pytest.mark.parametrize("name", ["lee_carter", "lee_carter_poisson"])
def test_the_cause_factors_are_not_counted_twice(projections, name):
    """With the factors, a sex's mean log rate spreads as a random walk with uncertain drift."""
    model = projections.named(name)
    past = model.history.all_causes
    span = np.ptp(past.years)
    ahead = np.array([1, 10])
    years = past.years[-1] + ahead
    rng = np.random.default_rng(0)
    moves = model.draw_moves(years, 40_000, rng)
    factors = model.draw_factors(40_000, 2, rng) @ model.weights(past.years[-1:])[0].T
    chance = rng.standard_normal(factors.shape) / np.sqrt(past.totals[-1])
    drawn = moves.trend + np.log(factors) + chance

    # These weights read each sex's κ off a year's log rates, by weighted least squares.
    fitted = np.log(model.rates(past.years))
    beta = fitted[-1] - fitted[0]
    is_poisson = name == "lee_carter_poisson"
    for is_of_sex in np.eye(2).repeat(len(beta) // 2, axis=1):
        weights = is_of_sex * beta * (past.totals[-1] if is_poisson else 1)
        step_variance = np.diff(fitted @ weights).var(ddof=1)
        last_fit_error = is_poisson * (weights**2 / past.totals[-1]).sum()
        variance = (drawn @ weights).var(axis=0) + last_fit_error
        assert variance == pytest.approx(step_variance * ahead, rel=0.05)
        drift_variance = (np.diff(moves.parameters, axis=1) @ weights).var()
        assert drift_variance == pytest.approx(step_variance * 9**2 / span, rel=0.1)


def test_the_sexes_step_together_as_they_did(projections):
    model = projections.named("lee_carter")
    by_sex = np.eye(2).repeat(len(model.cells) // 2, axis=0)
    steps = np.diff(np.log(model.rates(model.years_fitted)), axis=0) @ by_sex
    moves = model.draw_moves(model.years_ahead(3)[1:], 20_000, np.random.default_rng(0))
    drawn = np.diff(moves.trend, axis=1)[:, 0] @ by_sex
    assert np.corrcoef(drawn.T) == pytest.approx(np.corrcoef(steps.T), abs=0.03)


@pytest.mark.parametrize("name", SPECIFICATIONS)
def test_draws_cover_the_years_fitted_and_a_century_and_a_half(projections, name):
    model = projections.named(name)
    years = model.every_year(150)
    moves = model.draw_moves(years, 21, np.random.default_rng(0))
    is_fitted = years <= model.years_fitted[-1]
    assert moves.parameters.shape == (21, len(years), len(model.cells))
    assert not moves.trend[:, is_fitted].any()
    assert moves.trend[:, ~is_fitted].all()
    _, rates = draw_rates(model, years, 21, np.random.default_rng(0))
    assert np.isfinite(np.log(rates)).all()
    with pytest.raises(InputError, match=f"The {name} model starts in {years[0]}"):
        model.rates(years - 1)


@pytest.mark.parametrize("name", ["lee_carter", "cbd", "apc"])
def test_a_model_knows_how_much_of_a_drift_in_its_data_it_carries_on(projections, name):
    calibrated = projections.calibrated
    fitted = calibrated.years_fitted
    drift = np.zeros((2, len(calibrated.cells) // 2))
    drift[:, -1] = 0.003  # the open band grows older within itself
    drifted = with_deaths_times(calibrated, np.exp(np.outer(fitted - fitted[-1], drift)))
    model = projections.named(name)
    years = fitted[-1] + np.array([0, 30])
    change = np.log(AgePeriodCohort(name, drifted).rates(years) / model.rates(years))
    carried = AgePeriodCohort(name, drifted).carried_drift(drift, years, eta=0.01)
    assert not carried[0].any()
    assert carried[1].ravel() == pytest.approx(change[1] - change[0], abs=0.003)
    if name == "lee_carter":  # each band has a trend of its own, which takes all its drift
        assert carried[1] == pytest.approx(30 * drift, abs=0.003)


def test_young_bands_keep_their_gap_from_the_older_ones(projections):
    years = projections.in_use.years_ahead(60)
    older = projections.named("apc")
    every_age = projections.named("apc", age=30)
    is_older = every_age.chapters.ages >= 50

    def gaps(log_rates):
        return log_rates[..., ~is_older] - log_rates[..., is_older].mean(axis=-1, keepdims=True)

    rates = every_age.rates(years)
    assert every_age.name == "apc"
    assert rates[:, is_older] == pytest.approx(older.rates(years))
    assert gaps(np.log(rates)) == pytest.approx(gaps(np.log(projections.every_age.rates(years))))

    def trend(model):
        return model.draw_moves(years[[9]], 4000, np.random.default_rng(0)).trend[:, 0]

    assert trend(every_age)[:, is_older] == pytest.approx(trend(older))
    spread = gaps(trend(projections.every_age)).std(axis=0)
    assert gaps(trend(every_age)).std(axis=0) == pytest.approx(spread, rel=0.15)


def test_a_model_rests_on_later_deaths_and_not_on_a_shock(sample):
    last = sample.deaths["year"].max()
    tables = copy(scaled(sample, {last - 1: 1.25}))
    tables.deaths = up_to(tables, last - 3).deaths
    calibrated = basis_of(tables, {"valuation.year": last + 1, "model.min_age": 65}).projection
    model = AgePeriodCohort("lee_carter_poisson", calibrated)
    assert model.years_fitted[-3:].tolist() == [last - 3, last - 2, last]
    before, in_shock, after = model.rates(np.arange(last - 2, last + 1))
    assert in_shock == pytest.approx(np.sqrt(before * after))
    past = model.history.all_causes
    assert after @ past.population[-1] == pytest.approx(past.totals[-1].sum(), rel=0.003)


def test_a_lasting_change_is_a_step_and_not_a_trend(projections):
    calibrated = projections.calibrated
    history = calibrated.history
    past = history.all_causes
    step_year = past.years[-6]
    is_after = past.years >= step_year
    exposed = replace(past, population=past.population / np.where(is_after, 1.2, 1)[:, None])
    change = pl.DataFrame(
        {"year": [step_year], "change": 0.2, "left_out": False, "excess": 0.2, "probability": 0.0}
    )
    stepped = with_history(calibrated, all_causes=exposed, shock_years=change)
    years = calibrated.every_year(30)
    ratios = AgePeriodCohort("apc", stepped).rates(years) / projections.named("apc").rates(years)
    assert ratios[years < step_year] == pytest.approx(1, rel=1e-4)
    assert ratios[years >= step_year] == pytest.approx(1.2, rel=1e-4)


@pytest.mark.parametrize(("pace", "words"), [(0.05, "over 2 times"), (-0.07, "under 1/10 of")])
def test_an_absurd_trend_is_refused(projections, pace, words):
    calibrated = projections.calibrated
    factors = np.ones(calibrated.history.all_causes.population.shape)
    factors[:, 0] = np.exp(pace * np.arange(len(factors)))
    with pytest.raises(InputError, match=f"females in the band from age 50 is {words} that of"):
        AgePeriodCohort("lee_carter", with_deaths_times(calibrated, factors))


def test_a_model_whose_paths_run_wild_is_refused(projections):
    calibrated = projections.calibrated
    factors = np.ones(calibrated.history.all_causes.population.shape)
    factors[1:-1:2] = 1.6
    projections.challenger("apc").require_sound_draws()
    model = AgePeriodCohort("apc", with_deaths_times(calibrated, factors))
    with pytest.raises(InputError, match="over 5% of the model's paths"):
        model.require_sound_draws()


def test_a_band_that_is_missed_is_named_if_the_book_reaches_it(projections):
    calibrated = projections.calibrated
    factors = np.ones(calibrated.history.all_causes.population.shape)
    factors[:, 0] = 2
    changed = with_deaths_times(calibrated, factors)
    assert "females in the band from age 50 is" in AgePeriodCohort("cbd", changed).misfit(54)
    assert "age 50" not in (AgePeriodCohort("cbd", changed).misfit(55) or "")
    assert AgePeriodCohort("lee_carter_poisson", changed).misfit(54) is None


def test_choosing_a_model_that_cannot_be_fitted_is_an_error(quick, monkeypatch):
    # No model can have as many terms in age as there are bands.
    too_many_terms = replace(SPECIFICATIONS["m7"], age_functions=(0, 1, 2) * 3)
    monkeypatch.setitem(SPECIFICATIONS, "m7", too_many_terms)
    settings = quick.settings()
    chosen = settings.model_copy(update={"forecast": ForecastSettings(model="m7")})
    names = ("deaths", "population", "parameters", "model_fit", "posterior_draws", "calibration")
    with pytest.raises(InputError, match=r"forecast\.model is m7, .* too few .* calibrated"):
        Projections(chosen, *(quick.frame(f"from {name}") for name in names))
