from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

from benchmarks.own_basis import TRUTHS, Annuities, exposed, simulate, trial
from data_checks import experience as checks
from outlive import InputError
from outlive.arrays import axis, grid
from outlive.names import SEXES
from outlive.portfolio.amounts import require_like_amounts
from outlive.portfolio.basis_fit import fit_basis
from outlive.portfolio.credibility import fit_poisson
from outlive.portfolio.expected_deaths import measure_against_tables
from outlive.portfolio.experience_results import experience_tables
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.portfolio.own_tables import OwnTables
from outlive.report.experience import experience_section
from outlive.settings.keys import resolve
from resources.frames import conform, empty
from warehouse.registry import TABLES
from warehouse.tables import fitted_basis

GOMPERTZ = np.outer([0.7, 1], 0.006 * 1.11 ** (np.arange(121) - 60)).clip(max=1)
SURFACE = SimpleNamespace(
    hazards=lambda years: np.tile(GOMPERTZ, (len(years), 1, 1)),
    sexes=axis("sex", SEXES),
    youngest=0,
)


def simulated(truth, deaths, seed=0):
    rows = simulate(exposed(SURFACE, deaths), truth, np.random.default_rng(seed))
    return rows.with_columns(year=2022, is_projected=True)


def stored(measured, **settings):
    own_basis = resolve({f"own_basis.{key}": value for key, value in settings.items()}).own_basis
    tables = experience_tables(measured, list(SEXES), own_basis)
    blanks = {table.name: empty(table) for table in fitted_basis.TABLES}
    return blanks | {name: conform(rows, TABLES[name]) for name, rows in tables.items()}


def rebuilt(tables):
    return FittedBasis.from_tables(
        *(tables[f"fitted_{name}"] for name in ("terms", "design", "covariance"))
    )


@pytest.fixture(scope="module")
def book():
    return Annuities.example(SURFACE)


@pytest.fixture(scope="module")
def tables():
    segment = pl.when(pl.col("age") % 2 == 0).then(pl.lit("manual")).otherwise(pl.lit("staff"))
    truth = TRUTHS["slope and size"] * pl.when(segment == "manual").then(1.1).otherwise(0.9)
    return stored(simulated(truth, 20_000).with_columns(segment=segment))


def test_one_prior_gives_the_mode_that_an_optimiser_finds():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(50), rng.normal(size=(50, 2))])
    deaths = rng.poisson(3 * np.exp(design @ [1.5, 0.3, 0]))
    sds = np.array([0.1, 0.02])

    def loss(x):
        log_prior = x[0] / 2 - np.sum((x[1:] / sds) ** 2) / 2
        return 3 * np.exp(design @ x).sum() - deaths @ design @ x - log_prior

    posterior = fit_poisson(design, deaths, np.full(50, 3.0), sds[None])
    assert posterior.mean == pytest.approx(minimize(loss, np.zeros(3)).x, abs=1e-5)


@pytest.mark.parametrize(("truth", "repeats"), [("slope", 20), ("slope and size", 5)])
def test_a_known_effect_is_recovered(book, truth, repeats):
    cells = exposed(SURFACE, 20_000)
    errors = trial(book, cells if "size" in truth else cells.drop("amount"), TRUTHS[truth], repeats)
    assert errors["rms"] < 0.01
    assert errors["worst rms"] < 0.02 < errors["one level's"]
    assert errors["cover by age"] > 0.8


@pytest.mark.parametrize(("deaths", "tolerance"), [(3, 0.1), (20_000, 0.03)])
def test_no_effect_stays_near_one_level(deaths, tolerance):
    measured = simulated(TRUTHS["none"], deaths)
    level = (measured["deaths"].sum() + 0.5) / deaths
    ratios = np.exp(fit_basis(measured, list(SEXES)).curve)
    assert ratios[:, :96] == pytest.approx(level, rel=tolerance)
    assert ratios[:, 110:] == pytest.approx(1)


def test_one_cell_gives_the_single_level():
    cell = pl.DataFrame({"sex": "male", "age": 70, "deaths": 50, "expected": 80.0})
    fitted = fit_basis(cell, ["male"])
    assert np.exp(fitted.curve[0, :91]) == pytest.approx(50.5 / 80)
    assert fitted.covariance[0, 0] == pytest.approx(1 / 50.5)
    with pytest.raises(InputError, match="all of lives over 100"):
        fit_basis(cell.with_columns(age=111), ["male"])


def test_the_stored_basis_rates_policies_only_on_what_the_experience_had(tables):
    fitted = rebuilt(tables)
    policies = pl.DataFrame(
        {
            "product": ["annuity", "annuity", "annuity", "life", "life", "life"],
            "annual_payment": [9e3, 1e6, 1e8, 0, 0, 0],
            "sum_insured": [0.0, 0, 0, 1e5, 1e5, 1e5],
            "segment": [None, None, None, "new", "manual", "staff"],
        }
    ).with_columns(sex=pl.lit("male"), age=70)
    small, large, huge, unknown, manual, staff = loadings = fitted.loadings(policies)
    assert small > 0 > large == huge
    assert unknown == 0
    assert manual > 0.05 > -0.05 > staff
    log_ratios = fitted.design(policies) @ fitted.coefficients
    assert log_ratios == pytest.approx(fitted.curve[1, 70] + loadings * fitted.fade[70])


def test_intervals_by_amounts_have_the_spread_of_repeated_simulations():
    rows = pl.concat(
        stored(simulated(TRUTHS["none"], 400, seed), fit="level")["actual_to_expected"]
        for seed in range(3)
    ).filter(weighting="amounts", basis="reference", dimension="all")
    cells = exposed(SURFACE, 400)
    deaths = np.random.default_rng(0).poisson(0.8 * cells["expected"], (2000, len(cells)))
    ratios = deaths @ cells["amount"].to_numpy() / cells["amount"].dot(cells["expected"])
    low, high = np.quantile(ratios, [0.05, 0.95])
    assert (rows["q95"] - rows["q05"]).mean() == pytest.approx(high - low, rel=0.08)


def test_one_level_stores_no_basis():
    tables = stored(simulated(TRUTHS["slope"], 20_000), fit="level")
    assert rebuilt(tables) is None
    assert checks.one_level_fits_the_book.find(tables).count


def test_a_slope_draws_no_warning_but_a_year_of_missing_deaths_does(tables):
    assert not checks.one_level_fits_the_book.find(tables).count
    assert not checks.fitted_basis_fits_the_experience.find(tables).count
    assert checks.pandemic_years_have_an_outturn.find(tables).count == 1
    short = simulated(pl.lit(0.4), 300).with_columns(year=2023)
    both = stored(pl.concat([simulated(TRUTHS["none"], 5000), short]).drop("amount"))
    [line] = checks.fitted_basis_fits_the_experience.find(both).lines
    assert line.startswith("year 2023")


def test_amounts_in_other_money_are_refused_until_a_setting_explains_them(tables):
    policies = pl.DataFrame(
        {"product": "annuity", "annual_payment": 18.0, "count": 1, "segment": "new"}
    )
    with pytest.raises(InputError, match=r"typically 18 in the book(.|\n)*amount_factor"):
        require_like_amounts(policies, tables["fitted_terms"], resolve({}).own_basis)
    explained = resolve({"own_basis.amount_factor": 1}).own_basis
    require_like_amounts(policies, tables["fitted_terms"], explained)
    frames = tables | {"policies": policies, "book_experience": empty(TABLES["book_experience"])}
    [line] = checks.experience_describes_the_policies.find(frames).lines
    assert "segment new: 1 policies" in line


def test_years_before_and_after_the_national_data():
    ages = axis("age", range(50, 95))
    q = -np.expm1(-GOMPERTZ[:, 50:95].ravel())
    nation = grid([axis("year", [1990, 2015]), axis("sex", SEXES), ages])
    nation = nation.with_columns(rate=np.tile(q / (1 - q / 2), 2), population=1e5)
    # In 1990 the nation's mortality was twice the table's, but only below 70.
    heavier = pl.when(pl.col("year") == 1990, pl.col("age") < 70).then(2).otherwise(1)
    nation = nation.with_columns(deaths=1e5 * pl.col("rate") * heavier)

    def measured(years, values=None):
        rows = grid([axis("year", years), axis("age", [65, 80])]).with_columns(
            sex=pl.lit("male"), exposure=1.0, mortality_multiplier=1, reported=0.5
        )
        rows = rows.with_columns(file=pl.lit("a"), place=pl.lit("b"), duration=pl.lit(None, int))
        table_years = pl.Series([2015, 2022])
        settings = resolve(values or {})
        return measure_against_tables(rows, OwnTables(), SURFACE, table_years, nation, settings)

    rows = measured([1990, 2015, 2022])
    rates = nation.filter(pl.col("age").is_in([65, 80]), year=2015, sex="male")["rate"].to_numpy()
    assert rows["expected"].to_numpy() == pytest.approx(np.tile(rates, 3) * [2, 1, 1, 1, 1, 1] / 2)
    assert rows["is_projected"].to_list() == [False] * 4 + [True] * 2
    assert set(measured([2015, 2022], {"own_basis.exclude_years": [2022]})["year"]) == {2015}
    with pytest.raises(InputError, match="national deaths and population that go back"):
        measured([1989])


def test_the_report_shows_the_fit_and_labels_a_projection(tables):
    views = tables | {"book_experience": pl.DataFrame({"age": [60]})}
    release = SimpleNamespace(table=lambda name: views.get(name, empty(TABLES[name])))
    text = str(experience_section(release).blocks)
    for words in ("by age, sex, size and segment", "Year 2022, against a projection", "by amounts"):
        assert words in text
