from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.pandemics import by_band
from outlive.errors import InputError, SettingsError
from outlive.mortality.data.experience import Experience
from outlive.mortality.data.populations import read_populations
from outlive.mortality.forecasting import long_run, young_bands
from outlive.mortality.forecasting.layer import Moves
from outlive.mortality.forecasting.long_run import LongRun
from outlive.mortality.forecasting.pooled_pace import (
    checked_pool,
    pool_paces,
    pooled_improvement,
    shipped_pace,
)
from outlive.settings.keys import resolve
from outlive.settings.long_run import LongRunSettings
from outlive.settings.model import FileSettings, Settings
from resources.files import read_inputs
from tests import basis
from tests.support import saved

STARTS = np.arange(50, 90, 5)
FITTED = np.arange(1985, 2010)
ETA = 1 / 150


def improving(rate, years=range(1970, 2024)):
    """A simulated population so large that its rates fall by exactly `rate` a year."""
    years = np.array(years)
    cells = pl.DataFrame({"sex": ["female"] * 8 + ["male"] * 8, "age_from": np.tile(STARTS, 2)})
    people = np.full((len(years), 16), 1e12)
    rates = np.outer((1 - rate) ** (years - 2000), np.tile(np.exp(0.09 * STARTS - 10), 2))
    return Experience(years, cells, ("other",), (people * rates)[..., None], people)


def with_deaths_times(experience, factors):
    return replace(experience, deaths=experience.deaths * factors[:, None, None])


def as_files(name, experience):
    """The experience as a plain table of deaths and one of population."""
    labels = [f"{age}-{age + 4}" if age < 85 else "85+" for age in experience.ages]
    cells = pl.DataFrame({"year": experience.years}).join(
        experience.cells.select("sex", age=pl.Series(labels)), how="cross"
    )
    deaths = cells.with_columns(deaths=(experience.totals.ravel() / 1e5).round())
    people = cells.with_columns(population=experience.population.ravel() / 1e5)
    return [saved(f"{name}/deaths.csv", deaths), saved(f"{name}/population.csv", people)]


class Wandering:
    """Stands for a layer whose mean path is a known random walk."""

    path = np.random.default_rng(0).normal(0.01, 0.02, (200, 16)).cumsum(axis=0)

    def mean(self, years):
        return self.path[years - FITTED[0]]


def central_path(years, fitted=FITTED, **settings):
    model = LongRun(fitted, ETA, LongRunSettings(**settings), pool_paces([improving(0.02)]))
    return model.mean(Wandering(), years, model.paces(np.tile(STARTS, 2)))


def test_the_pool_is_the_median_and_knows_nothing_later_nor_any_pandemic():
    plain = [improving(rate) for rate in (0.01, 0.02, 0.06)]
    years = plain[0].years
    pool = pool_paces(plain)
    np.testing.assert_allclose(pool["improvement"], 0.02, rtol=1e-6)

    in_pandemic = np.where(np.isin(years, [2020, 2021, 2022]), 1.3, 1)
    assert pool_paces(with_deaths_times(one, in_pandemic) for one in plain).equals(pool)
    later = pool_paces(with_deaths_times(one, np.where(years > 1999, 0.5, 1)) for one in plain)
    assert pooled_improvement(later, 1999, STARTS) == pytest.approx(0.02)
    assert (pooled_improvement(later, 2000, STARTS) > 0.021).all()
    assert pooled_improvement(pool, 2050, STARTS) == pytest.approx(0.02)
    assert pooled_improvement(pool, 1980, STARTS) is None


def test_the_central_path_is_the_year_by_year_blend():
    own = Wandering().mean(np.arange(2009, 2100))
    expected = [own[0]]
    for ahead in range(1, len(own)):
        weight = 1 - np.exp(-max(ahead - 3, 0) / 10)
        slowing = 1 / (1 + (ETA * (len(FITTED) + ahead - 0.5)) ** 2)
        change = (1 - weight) * (own[ahead] - own[ahead - 1]) + weight * slowing * np.log(0.98)
        expected.append(expected[-1] + change)
    years = np.array([2099, 2010, 2030, 2030])
    np.testing.assert_allclose(central_path(years), np.array(expected)[years - 2009], atol=1e-5)


def test_the_layers_own_path_stands_in_the_past_and_without_pooling():
    past = np.array([1990, 2009])
    np.testing.assert_array_equal(central_path(past), Wandering().mean(past))
    years = np.array([1990, 2050])
    np.testing.assert_array_equal(central_path(years, pooling=False), Wandering().mean(years))
    before_the_pool = central_path(years, fitted=np.arange(1955, 1980))
    np.testing.assert_array_equal(before_the_pool, Wandering().mean(years))


def test_the_pace_risk_is_that_of_a_simulated_autoregression():
    rng = np.random.default_rng(1)
    persistence = long_run.PACE_PERSISTENCE
    pace = rng.normal(0, long_run.PACE_SD, 20_000)
    level = 0
    for ahead in range(1, 41):
        level += pace * (1 - np.exp(-max(ahead - 3, 0) / 10))
        pace = rng.normal(persistence * pace, long_run.PACE_SD * np.sqrt(1 - persistence**2))

    still = np.zeros((20_000, 2, 1))
    model = LongRun(FITTED, 1e-6, LongRunSettings())
    years = np.array([2012, 2049])
    moves = model.with_pace_risk(Moves(still, still, still), years, np.ones((1, 1)), rng)
    total = (moves.parameters + moves.trend)[..., 0]
    assert not total[:, 0].any()
    assert total[:, 1].mean() == pytest.approx(0, abs=1e-12)
    assert total[:, 1].std() == pytest.approx(level.std(), rel=0.03)


@pytest.fixture(scope="module")
def basis_with(sample):
    """The sample's basis from age 30, under any long run. Its variances are fitted once."""
    common = {"model.min_age": 30, "model.causes": []}
    calibrations = []

    def calibrate_once(history, model):
        if not calibrations:
            calibrations.append(young_bands.calibrate_older(history, model))
        return calibrations[0]

    def build(values, pooled_pace=None):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(basis, "calibrate_older", calibrate_once)
            return basis.basis_of(sample, common | values, pooled_pace)

    return build


def test_the_life_table_improves_at_the_long_term_rate(basis_with):
    given = {"model.long_run.long_term_rate": 0.03, "model.long_run.convergence_years": 10}
    surface = basis_with(given).surface
    first = surface.projection.last_year + 10
    q = -np.expm1(-surface.hazards(np.array([first, first + 40])))
    improvement = 1 - (q[1] / q[0]) ** (1 / 40)
    np.testing.assert_allclose(improvement[:, [40, 60, 70]], 0.03, atol=0.001)
    assert (np.diff(improvement[:, [80, 95, 105, 120]]) < 0).all()
    assert (np.abs(improvement[:, 120]) < 0.005).all()


def test_every_band_and_sex_ends_at_the_pace_of_a_pool_that_is_given(basis_with):
    pool = pool_paces([improving(0.04, range(1950, 2024))])
    projection = basis_with({"model.trend_reduction": 1e-6}, pool).projection
    rates = projection.rates(projection.last_year + np.array([99, 100]))
    np.testing.assert_allclose(rates[1] / rates[0], 0.96, atol=1e-4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"model.long_run.long_term_rate": 1.5}, "for 1.5% a year, write 0.015"),
        ({"model.long_run.long_term_rate": 0.015, "preset": "thesis"}, "only with the calibrated"),
    ],
)
def test_a_long_term_rate_that_cannot_be_meant_is_refused(values, message):
    with pytest.raises(SettingsError, match=message):
        resolve(values)


def pool_in(folder):
    files = [file for _, file in read_inputs(Settings(populations=folder), ["populations"])]
    return checked_pool(read_populations(files, FileSettings()))


def test_a_folder_of_populations_gives_its_own_pace(tmp_path):
    with pytest.raises(InputError, match="a sub-folder of its own"):
        pool_in(tmp_path)
    for name, rate in {"north": 0.01, "south": 0.03}.items():
        (tmp_path / name).mkdir()
        with pytest.raises(InputError, match=f"{name} has no files"):
            pool_in(tmp_path)
        for file in as_files(name, improving(rate)):
            (tmp_path / file.name).write_bytes(file.content)
    pool = pool_in(tmp_path)
    np.testing.assert_allclose(pool["improvement"], 0.02, atol=1e-4)
    assert set(pool["populations"]) == {2}


def test_a_population_that_cannot_be_pooled_is_refused():
    whole = improving(0.01)
    in_other_units = with_deaths_times(whole, np.where(whole.years > 2000, 0.001, 1))
    faults = {
        "north needs deaths and population for 15": as_files(
            "north", improving(0, range(2010, 2020))
        ),
        "north, the death rate .* change of units": as_files("north", in_other_units),
        "sub-folder north of populations.* population": as_files("north", whole)[:1],
    }
    for message, files in faults.items():
        with pytest.raises(InputError, match=message):
            checked_pool(read_populations(files, FileSettings()))


def test_the_shipped_pace_is_that_of_the_ten_countries(shared):
    """The slopes are fitted here by numpy, straight from the publisher's files."""
    improvements = []
    for folder in (shared / "data" / "countries").iterdir():
        rates = by_band(folder / "Deaths_1x1.txt.gz") / by_band(folder / "Exposures_1x1.txt.gz")
        recent = rates.loc[1975:1999]
        slopes = np.polyfit(recent.index, np.log(recent), 1)[0]
        improvements.append(1 - np.exp(slopes.reshape(2, 8).mean(axis=0)))
    shipped = shipped_pace().filter(last_year=1999)["improvement"]
    np.testing.assert_allclose(shipped, np.median(improvements, axis=0), atol=2e-5)
