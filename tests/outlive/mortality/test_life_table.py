import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from outlive import InputError
from outlive.mortality.graduation import whittaker
from outlive.mortality.life_table import curtate_lifetime, life_table
from outlive.mortality.single_ages import fit_lines, fit_single_ages
from outlive.settings.model import LifeTableSettings


def test_table_19_7_from_its_own_parameters(shared):
    published = pl.read_csv(shared / "reference" / "life_table_2013_male.csv")
    both = pl.concat(
        published.with_columns(sex=pl.lit(sex), first_year=1971) for sex in ("female", "male")
    )
    table = life_table(both, 2013).filter(sex="male")
    for age in (0, 30, 52, 60, 65, 80, 100):
        for column in ("e_period", "e_cohort", "sd_cohort"):
            tolerance = 0.07 if age == 100 else 0.02
            assert table[column][age] == pytest.approx(published[column][age], abs=tolerance)


def test_a_constant_probability_gives_a_geometric_lifetime():
    mean, sd = curtate_lifetime(np.full(400, 0.1))
    assert (mean, sd) == pytest.approx((stats.geom.mean(0.1) - 1, stats.geom.std(0.1)))
    assert curtate_lifetime(np.zeros(3)) == (3, 0)


def test_the_fit_maximises_the_binomial_likelihood():
    time, exposure = np.arange(1.0, 21), np.full(20, 300.0)
    deaths = np.random.default_rng(0).binomial(300, stats.laplace.cdf(0.5 - 0.06 * time)) * 1.0
    search = optimize.minimize(
        lambda x: -stats.binom.logpmf(deaths, 300, stats.laplace.cdf(x[0] + x[1] * time)).sum(),
        [0, 0],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12},
    )
    lines = fit_lines(deaths, exposure, time)
    np.testing.assert_allclose([lines.alpha, lines.beta], search.x, atol=1e-6)


def test_graduation_keeps_a_line_and_nears_a_curve():
    x, precision = np.linspace(0, 3, 80), np.linspace(50, 400, 80)
    np.testing.assert_allclose(whittaker(2 - x, precision), 2 - x, atol=1e-6)
    noisy = np.sin(x) + np.random.default_rng(0).normal(0, precision**-0.5)
    assert np.std(whittaker(noisy, precision) - np.sin(x)) < np.std(noisy - np.sin(x)) / 2


def table(real, year, initial=True, **settings):
    return life_table(
        fit_single_ages(real.single_ages, LifeTableSettings(**settings), initial), year
    )


def test_the_default_table_is_near_the_official_one(real):
    """ABS life tables for 2011–13, complete expectations at birth and at 65."""
    found = table(real, 2012, last_year=2013).filter(pl.col("age").is_in([0, 65]))
    np.testing.assert_allclose(found["e_period"] + 0.5, [84.3, 22.1, 80.1, 19.2], atol=0.4)


def test_central_exposure_takes_about_a_quarter_year_off(real):
    initial, central = (table(real, 2013, initial)["e_period"][0] for initial in (True, False))
    assert 0.15 < initial - central < 0.35


def test_smoothing_leaves_infancy_alone(real):
    smooth, rough = (
        table(real, 2013, smoothing=on).filter(sex="male")["q"] for on in (True, False)
    )
    assert smooth[0] == pytest.approx(rough[0])
    assert smooth[1] == pytest.approx(rough[1], rel=0.1)
    assert smooth[2:60].log().diff().diff().std() < rough[2:60].log().diff().diff().std()


def test_refusals(real):
    with pytest.raises(InputError, match=r"cover 1971–2020. Set life_table.first_year"):
        table(real, 2013, first_year=1950)
    no_boys = (pl.col("age") == 9) & (pl.col("sex") == "male")
    empty = real.single_ages.with_columns(deaths=pl.when(no_boys).then(0).otherwise("deaths"))
    with pytest.raises(InputError, match="males aged 9"):
        fit_single_ages(empty, LifeTableSettings(), True)
