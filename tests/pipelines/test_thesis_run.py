"""`outlive run --preset thesis` on the real files, against Hirz (2015) and an independent fit."""

import polars as pl
import pytest


@pytest.fixture(scope="module")
def key(shared):
    return pl.read_csv(shared / "reference" / "parameters_1987_2011.csv")


def beside(thesis, key, method):
    ours = thesis.frame(f"from parameters where method = '{method}'")
    joined = key.join(ours, on=["name", "sex", "age_from", "cause"], nulls_equal=True)
    assert len(joined) == 42
    return joined


def test_deaths(thesis):
    window = "year between 1987 and 2011 and age_from >= 50"
    assert thesis.value(f"select sum(deaths_adjusted) from deaths where {window}") == 2_931_220
    assert thesis.value("select sum(deaths) from deaths where year = 2011") == 146_932
    assert (
        thesis.value("select sum(deaths) from deaths where year = 2011 and age_from is null") == 4
    )


@pytest.mark.parametrize(("name", "tolerance"), [("alpha", 0.001), ("beta", 0.0002)])
def test_trends_by_moments(thesis, key, name, tolerance):
    rows = beside(thesis, key, "moments").filter(name=name)
    assert (rows["estimate"] - rows["thesis_moments"]).abs().max() <= tolerance


@pytest.mark.parametrize(
    ("method", "column", "tolerance"),
    [("moments", "thesis_moments", 0.03), ("approximate", "thesis_approx", 0.015)],
)
def test_sigma_by_12_31_and_12_49(thesis, key, method, column, tolerance):
    rows = beside(thesis, key, method).filter(name="sigma")
    assert (rows["estimate"] / rows[column] - 1).abs().max() <= tolerance


def test_maximum_likelihood(thesis, key):
    fit = thesis.frame("from model_fit where method = 'mle'").row(0, named=True)
    assert fit["free_parameters"] == 362
    assert fit["log_likelihood"] == pytest.approx(-19_419.335, abs=0.01)
    rows = beside(thesis, key, "mle")
    assert (rows["estimate"] - rows["our_mle"]).abs().max() <= 0.0002
    trends = rows.filter(pl.col("name") != "sigma")
    assert (trends["sd"] / trends["our_posterior_sd"]).is_between(0.7, 1.1).all()
    assert thesis.value("select count(sd) from parameters where method = 'mle'") == 362


def test_factors_show_the_rise_in_dementia_in_2006(thesis):
    query = "select factor from factor_realisations where method = 'mle' and cause = 'mental'"
    factors = thesis.column(f"{query} order by year")
    assert len(factors) == 25
    assert factors[2006 - 1987] / factors[2005 - 1987] > 1.3


@pytest.mark.parametrize(
    ("cell", "weight"),
    [
        ((2011, "male", 60, "neoplasms"), 0.499),
        ((2011, "male", 60, "circulatory"), 0.228),
        ((2031, "female", 80, "mental"), 0.155),
    ],
)
def test_table_15_3(thesis, cell, weight):
    found = thesis.value(
        f"select weight from cause_weights where (year, sex, age_from, cause) = {cell}"
    )
    assert found == pytest.approx(weight, abs=0.005)


@pytest.mark.parametrize(
    ("scenario", "published", "independent"),
    [
        ("base", [546, 616, 654], [549, 619, 657]),
        ("neoplasms_down_25", [507, 574, 611], [509, 576, 613]),
    ],
)
def test_section_15_2_book(thesis, scenario, published, independent):
    found = thesis.column(
        f"select value from risk_measures where scenario = '{scenario}' and variable = 'released' "
        "and measure = 'var' and level in (0.01, 0.05, 0.1) order by level"
    )
    assert found == pytest.approx(published, rel=0.01)
    assert found == pytest.approx(independent, rel=0.01)
    book = thesis.frame(
        f"select lives, payments_due, valuation_year from aggregation where scenario = '{scenario}'"
    )
    assert book.row(0) == (1600, 24_800, 2012)


@pytest.mark.parametrize(
    ("sex", "age", "published", "independent"),
    [
        ("male", 0, (79.41, 87.95), (79.49, 88.32)),
        ("male", 65, (18.49, 20.09), (18.55, 20.22)),
        ("female", 0, (83.92, 89.48), (83.83, 89.38)),
        ("female", 65, (21.49, 22.65), (21.49, 22.75)),
    ],
)
def test_life_expectancy(thesis, sex, age, published, independent):
    query = (
        f"select e_period, e_cohort from life_table where (year, sex, age) = (2013, '{sex}', {age})"
    )
    for expected in (published, independent):
        assert thesis.frame(query).row(0) == pytest.approx(expected, abs=0.25 if age else 0.5)


def test_posterior_means(thesis, key):
    assert thesis.value("select method from model_fit where in_use") == "mcmc"
    rows = beside(thesis, key, "mcmc")
    for column, most in (("our_posterior_mean", 0.25), ("thesis_mcmc", 0.8)):
        assert ((rows["estimate"] - rows[column]) / rows["our_posterior_sd"]).abs().max() <= most
    assert (rows["sd"] / rows["our_posterior_sd"]).is_between(0.8, 1.25).all()
    count, ess, r_hat = thesis.frame("select count(ess), min(ess), max(r_hat) from parameters").row(
        0
    )
    assert (count, ess >= 1000, r_hat <= 1.01) == (362, True, True)
    gaps = thesis.column(
        """select (avg(value) - estimate) / sd from posterior_draws d join parameters p
           on (d.name, d.sex, d.age_from, d.cause)
              is not distinct from (p.name, p.sex, p.age_from, p.cause)
           where method = 'mcmc' and sd > 0 group by estimate, sd having count(*) = 1000"""
    )
    assert gaps == pytest.approx([0] * 362, abs=0.15)


def test_validation_of_chapter_17(thesis):
    found = thesis.frame("select test, tests, accepted from validation").rows_by_key(
        "test", unique=True
    )
    assert found["independence"] == (14_080, pytest.approx(0.889, abs=0.01))
    assert found["serial_correlation"] == (1760, pytest.approx(0.938, abs=0.01))
    assert found["gamma_fit"] == (10, 1)
    fitted = thesis.frame("from model_selection where candidate like '%150 years'").row(
        0, named=True
    )
    assert fitted["aic"] == pytest.approx(2 * 362 + 2 * 19_419.335, abs=0.02)
    assert fitted["effective_parameters"] == pytest.approx(362, abs=15)


def test_parameter_risk_widens_the_loss_by_the_spread_of_its_mean(thesis):
    risk = thesis.frame("from parameter_risk where level is null").rows_by_key(
        "measure", named=True, unique=True
    )
    within = risk["sd"]["mean"] ** 2 + risk["sd"]["sd"] ** 2
    assert risk["sd"]["predictive"] ** 2 == pytest.approx(
        within + risk["mean"]["sd"] ** 2, rel=1e-4
    )
    assert risk["mean"]["draws"] == 1000
    low, high, point = thesis.frame(
        """select q05, q95, value from parameter_risk join risk_measures using (measure, level)
           where (scenario, variable, measure, level) = ('base', 'loss', 'es', 0.99)"""
    ).row(0)
    assert low < point < high
    mass, mean = thesis.frame(
        "select sum(probability), sum(probability * loss) from predictive_distribution"
    ).row(0)
    assert (mass, mean) == pytest.approx((1, risk["mean"]["mean"]))
    assert "held 38% of later death rates" in thesis.result.stdout
