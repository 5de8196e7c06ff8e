"""From a portfolio file and settings to the result tables, on the sample's model."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from outlive import InputError
from outlive.names import CAUSES
from outlive.portfolio.basis import probabilities_by_age, rate_policies
from outlive.portfolio.outlook import Outlook, draw_outlook
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.results import value_book
from outlive.portfolio.scenarios import every_scenario
from outlive.settings.keys import flatten, resolve
from outlive.sources.book_files.portfolio_file import read_portfolio
from outlive.sources.cells.file import SourceFile
from tests.support import NO_SCENARIOS


@pytest.fixture(scope="module")
def stored(default):
    names = "model_fit cause_weights life_table"
    return {name: default.frame(f"from {name}") for name in names.split()}


@pytest.fixture(scope="module")
def projection(default):
    return default.projections().calibrated


@pytest.fixture(scope="module")
def outlook(projection):
    return replace(draw_outlook(projection, 2017, None, 0), runs=100)


@pytest.fixture(scope="module")
def value(stored, projection):
    ones = np.ones((2, 16, 11))
    certain = Outlook(ones, ones, projection.draw_sigma(2), False, 2)

    def value(rows, outlook=certain, **given):
        settings = resolve(NO_SCENARIOS | {"simulation.paths": 0} | dict(flatten(given)))
        frame = pl.DataFrame(
            [{"sex": "male", "age": 70} | row for row in rows], infer_schema_length=None
        )
        book = read_portfolio(
            SourceFile("book.csv", frame.with_row_index("policy_id").write_csv().encode())
        )
        basis = probabilities_by_age(
            stored["life_table"], stored["cause_weights"], stored["model_fit"], 1, settings
        )
        policies = rate_policies(book, basis, CAUSES)
        rated = RatedBook(policies, projection.chapters, settings.dependence.joint_share)
        deaths = rated.deaths(stored["cause_weights"].filter(year=2017))
        scenarios = every_scenario(rated.classes, deaths, projection, settings)
        return value_book(rated, scenarios, outlook, settings)

    return value


@pytest.fixture(scope="module")
def q(stored):
    return stored["life_table"].filter(year=2017, sex="male", age=70)["q"].item()


@pytest.fixture(scope="module")
def weight(stored):
    return dict(
        stored["cause_weights"]
        .filter(year=2017, sex="male", age_from=70)
        .select("cause", "weight")
        .rows()
    )


def measure(tables, name, scenario="base", variable="loss"):
    return (
        tables["risk_measures"]
        .filter(scenario=scenario, variable=variable, measure=name)["value"]
        .item()
    )


def test_each_term_of_a_policy(value, q, weight):
    tables = value(
        [
            {"annual_payment": 1200, "payments_per_year": 12, "reserve": 9000, "count": 500},
            {"sum_insured": 50_000, "annual_premium": 800, "reserve": 2000, "count": 300},
            {"sum_insured": 0, "cause_benefit": 1e5, "benefit_cause": "External", "count": 200},
            {"annual_payment": 700, "payment_cv": 0.2, "count": 100},
        ],
        simulation={"paths": 20_000},
    )
    expected = [
        500 * (10_200 - q * (9000 + 1200 * 13 / 24)),
        300 * ((1 - q) * 2000 - 800 + q * 50_000),
        200 * q * weight["external"] * 1e5,
        100 * (1 - q) * 700,
    ]
    assert tables["policy_contributions"].filter(measure="mean")[
        "value"
    ].to_list() == pytest.approx(expected)
    low, high = (
        tables["simulated_risk_measures"].filter(measure="mean").select("low", "high").row(0)
    )
    assert abs(sum(expected) - (low + high) / 2) < high - low


def test_life_cover_cancels_the_factor_risk_of_annuities(value, q):
    book = [{"annual_payment": 100, "count": 10**6}, {"sum_insured": 100, "count": 10**6}]
    assert measure(value(book), "sd") == pytest.approx(100 * np.sqrt(2e6 * q))


def test_joint_lives(value, q):
    couples = [{"sum_insured": 10, "risk_group": f"g{i // 2}"} for i in range(20)]
    apart, together = (value(couples, dependence={"joint_share": share}) for share in (0, 0.3))
    assert measure(together, "mean") == pytest.approx(measure(apart, "mean"))
    assert measure(together, "sd") ** 2 - measure(apart, "sd") ** 2 == pytest.approx(
        10 * 2 * 0.3 * q * 100
    )
    with pytest.raises(InputError, match=r"dependence\.joint_share"):
        value(couples)


def test_a_shared_factor_adds_its_covariance(value, q, weight):
    book = [{"annual_payment": 1, "count": 10**5}]

    def variance(loading):
        loadings = {"mental": loading, "nervous": loading}
        dependence = {"factors": {"winter": 0.2}, "scenarios": {"only": {"loadings": loadings}}}
        return measure(value(book, dependence=dependence), "sd") ** 2

    exposed = 1e5 * q * (weight["mental"] + weight["nervous"])
    assert variance({"winter": 1}) - variance({"constant": 1}) == pytest.approx(
        (0.2 * exposed) ** 2
    )


def test_scenarios_hit_just_whom_they_name(value, q, weight):
    book = [
        {"annual_payment": 1, "count": 1000} | who for who in ({}, {"age": 71}, {"sex": "female"})
    ]
    some = {
        "causes": ["neoplasms"],
        "sexes": ["male"],
        "min_age": 70,
        "max_age": 70,
        "change": -0.5,
    }
    scenarios = {
        "some": some,
        "inferred": some | {"infer_factor": True},
        "fixed": {"factors": {"mental": 2}},
    }
    tables = value(book, scenarios=scenarios)
    base, direct, inferred = (
        measure(tables, "mean", name) for name in ("base", "some", "inferred")
    )
    assert direct - base == pytest.approx(500 * q * weight["neoplasms"])
    assert base < inferred < direct
    causes = (
        tables["contributions"]
        .filter(measure="mean", dimension="cause")
        .pivot("scenario", index="member", values="value")
    )
    assert causes.filter((pl.col("inferred") - pl.col("base")).abs() > 1e-9)[
        "member"
    ].to_list() == ["neoplasms"]
    mental = causes.row(by_predicate=pl.col("member") == "mental", named=True)
    assert mental["fixed"] == pytest.approx(2 * mental["base"])


def test_the_choices_of_intensity_and_rate(value, q, stored):
    book = [{"annual_payment": 1}]

    def deaths(**given):
        return measure(value(book, **given), "mean", variable="released")

    rate = stored["cause_weights"].filter(year=2017, sex="male", age_from=70)["rate"].sum()
    assert deaths() == pytest.approx(q)
    assert deaths(valuation={"intensity": "hazard"}) == pytest.approx(-np.log(1 - q))
    assert deaths(valuation={"level_margin": -0.1, "trend_margin": 0.02}) == pytest.approx(
        q * 0.9 * 0.98
    )
    assert deaths(valuation={"rates": "band"}) == pytest.approx(rate / (1 + rate / 2))
    assert deaths(valuation={"rates": "band"}, exposure="central") == pytest.approx(rate)


@pytest.mark.parametrize(
    ("born", "age"), [("30-Jun-46", 71), ("1946-07-02", 71), ("1946-07-03", 70), ("1947-06-30", 70)]
)
def test_a_date_of_birth_gives_the_nearest_birthday(value, born, age):
    tables = value([{"annual_payment": 1, "age": None, "date_of_birth": born}])
    assert set(tables["contributions"].filter(dimension="age")["member"]) == {str(age)}


@pytest.mark.parametrize(
    "row", [{"annual_payment": 0}, {"annual_payment": 5, "count": 0}, {"sum_insured": 9, "age": 50}]
)
def test_books_with_little_or_no_risk(value, row):
    tables = value([row], simulation={"paths": "auto"})
    assert tables["risk_measures"]["value"].is_finite().all()
    assert tables["contributions"]["value"].is_finite().all()


@pytest.mark.parametrize(
    ("row", "given", "message"),
    [
        (
            {"age": 40},
            {},
            r"outside the model's ages in 2017, 50 to 120:\n  row 2: policy 0, aged 40",
        ),
        (
            {"age": None, "date_of_birth": "30-Jun-08"},
            {},
            "either century:\n  row 2: policy 0, aged 9 or 109",
        ),
        ({"cause_benefit": 5, "benefit_cause": "cancer"}, {}, "not a cause of the deaths"),
        ({"date_of_birth": "1930-01-01"}, {}, "not what date_of_birth gives"),
        ({"age": 100, "mortality_multiplier": 5}, {}, "probability of death reaches 1"),
        (
            {"age": 100},
            {"scenarios": {"x": {"change": 5}}},
            "scenario x takes the probability of death to 1",
        ),
    ],
)
def test_refusals(value, row, given, message):
    with pytest.raises(InputError, match=message):
        value([{"annual_payment": 1} | row], **given)


@pytest.mark.parametrize("seed", range(12))
def test_small_life_books_are_always_valued(value, seed):
    rng = np.random.default_rng(seed)
    rows = [
        {"sum_insured": int(rng.choice([5e4, 1e5, 2e5, 5e5])), "age": int(rng.integers(55, 75))}
        for _ in range(4)
    ]
    tables = value(rows)
    shares = tables["policy_contributions"].filter(measure="es")["value"].sum()
    assert shares == pytest.approx(
        tables["risk_measures"].filter(measure="es", level=0.995)["value"].item()
    )


def test_a_large_books_capital_holds_the_models_own_risk(value, outlook, q, weight, projection):
    # As many runs as a release makes: a hundred are too few to reach the rare pandemics.
    tables = value([{"annual_payment": 1, "count": 10**7}], replace(outlook, runs=1000))
    rng, shares = np.random.default_rng(0), np.array([weight[cause] for cause in CAUSES])
    factors = rng.gamma(projection.sigma() ** -2, projection.sigma() ** 2, (400_000, 10))
    rates = np.tile(outlook.whole[:, 12], (20, 1)) * shares * np.insert(factors, 0, 1, axis=1)
    loss = 1e7 - rng.poisson(1e7 * q * rates.sum(axis=1))
    sources = tables["capital_sources"].filter(measure="var", level=0.995).sort("step")
    var = (
        tables["risk_measures"].filter(variable="loss", measure="var", level=0.995)["value"].item()
    )

    assert measure(tables, "mean") == pytest.approx(1e7 * (1 - q))
    assert var - 1e7 * (1 - q) == pytest.approx(np.quantile(loss, 0.995) - loss.mean(), rel=0.01)
    assert sources["source"].to_list() == [
        "chance",
        "cause_factors",
        "parameters",
        "trend",
        "pandemics",
    ]
    assert sources["value"].sum() == pytest.approx(var - 1e7 * (1 - q))
    assert sources["value"][0] == pytest.approx(2.576 * np.sqrt(1e7 * q), rel=0.01)
    assert sources["value"][:4].min() > 0
    spread = tables["parameter_risk"].filter(measure="sd")
    assert spread["predictive"].item() == pytest.approx(measure(tables, "sd"), rel=0.03)


def test_a_large_life_books_capital_is_mostly_pandemics(value, outlook, q, weight, projection):
    tables = value([{"sum_insured": 1, "count": 10**7}], outlook)
    rng = np.random.default_rng(0)
    shares = np.array([weight[cause] for cause in CAUSES])
    factors = rng.gamma(projection.sigma() ** -2, projection.sigma() ** 2, (400_000, 10))
    rates = np.tile(outlook.whole[:, 12], (20, 1)) * shares * np.insert(factors, 0, 1, axis=1)
    claims = rng.poisson(1e7 * q * rates.sum(axis=1))
    sources = tables["capital_sources"].filter(measure="var", level=0.995)
    capital = np.quantile(claims, 0.995) - claims.mean()

    assert measure(tables, "mean") == pytest.approx(1e7 * q)
    assert sources["value"].sum() == pytest.approx(capital, rel=0.01)
    assert sources.filter(source="pandemics")["value"].item() > capital / 2
