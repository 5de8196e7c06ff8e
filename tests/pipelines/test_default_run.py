"""`outlive run` with the default settings, on the simulated sample and a book."""

import numpy as np
import pytest

from assets.stage import STAGES
from outlive.mortality.cause_model.stored import stored_model
from outlive.mortality.forecasting.pooled_pace import shipped_pace
from outlive.report.figures import rounded
from warehouse.views import EVERY_VIEW


def test_windows_and_valuation_year(default):
    assert default.frame("select distinct first_year, last_year from model_fit").row(0) == (
        1992,
        2016,
    )
    assert default.value("select min(age_from) from parameters") == 50
    assert default.frame("select min(age), max(age), min(year), max(year) from life_table").row(
        0
    ) == (0, 120, 1992, 2046)
    assert default.frame("select valuation_year, simulated from releases").row(0) == (2017, True)


def test_the_summary_is_on_standard_output_and_progress_is_not(default):
    out, err = default.result.stdout, default.result.stderr
    for words in (
        "Loss in 2017",
        "my_book.csv",
        "the columns broker",
        "NOT REAL",
        "from trend",
        str(default.path),
    ):
        assert words in out
    answer = out[out.index("At 1 January 2017") : out.index("Release ")].splitlines()[1:4]
    figures = default.frame("select best_estimate, required_capital, risk_margin from headlines")
    for line, figure in zip(answer, figures.row(0), strict=True):
        assert f" {rounded(figure)} " in line
    assert "illustrative assets" not in out
    stages = [line.partition("] ")[2][:12].strip() for line in err.splitlines()[1:]]
    assert stages == [name.replace("_", " ") for name in STAGES if name != "backtest"]


def test_a_policy_takes_q_from_its_single_age(default):
    q = default.column(
        "select q from life_table where year = 2017 and (sex, age) in (('male', 65), "
        "('female', 72), ('male', 97)) order by age"
    )
    released = 400 * 12_000 * q[0] + 250 * 30_500 * 0.9 * q[1] + 30 * 8_000 * q[2]
    means = default.column(
        "select value from risk_measures where scenario = 'base' and measure = 'mean' "
        "order by variable"
    )
    assert means == pytest.approx([12_665_000 - released, released])
    assert q[2] > 0.25


def test_stored_measures_follow_from_the_stored_distribution(default):
    var, es = default.frame(
        """with d as (select *, sum(probability) over (order by loss) as p
                      from loss_distribution where scenario = 'base'),
                v as (select min(loss) as var from d where p >= 0.995)
           select var, var + sum(greatest(loss - var, 0) * probability) / 0.005
           from d, v group by var"""
    ).row(0)
    stored = default.column(
        "select value from risk_measures where (scenario, variable, level) = ('base', "
        "'loss', 0.995) "
        "and measure in ('var', 'es') order by value"
    )
    assert stored == pytest.approx([var, es], rel=1e-12)


@pytest.mark.parametrize("run", ["default", "quick"])
def test_contributions_sum_to_their_measure(run, request):
    gaps = request.getfixturevalue(run).frame(
        """with parts as (
               select scenario, measure, level, dimension, sum(value) as total
               from contributions group by all
               union all
               select scenario, measure, level, 'policy', sum(value)
               from policy_contributions group by all)
           select dimension, p.measure, abs(total / value - 1) as gap
           from parts p left join risk_measures r
           on (p.scenario, p.measure, 'loss') = (r.scenario, r.measure, variable)
           and p.level is not distinct from r.level"""
    )
    assert set(gaps["dimension"]) == {"cause", "segment", "sex", "age", "policy"}
    assert set(gaps["measure"]) >= {"var", "es", "weighted_es", "covariance", "elliptical"}
    # Under the pandemic tail of life cover, Fischer's weights rest on probabilities too small to
    # compute. The run must then say so.
    if "fischer" not in gaps["measure"]:
        assert run == "quick"
        assert "Warning: fischer_allocation_exists" in request.getfixturevalue(run).result.stdout
    assert gaps["gap"].null_count() == 0
    assert gaps["gap"].max() < 1e-9


def test_shipped_scenarios_move_the_mean_as_they_say(default):
    mean = dict(
        default.frame(
            "select scenario, value from risk_measures where (variable, measure) = "
            "('released', 'mean')"
        ).rows()
    )
    cause = dict(
        default.frame(
            "select member, -value from contributions where (scenario, measure, dimension) = "
            "('base', 'mean', 'cause')"
        ).rows()
    )
    base = mean.pop("base")
    assert mean == pytest.approx(
        {
            "neoplasms_down_25": base - 0.25 * cause["neoplasms"],
            "pandemic": base + cause["respiratory"] + cause["infectious"],
            "solvency_mortality_up_15": 1.15 * base,
            "solvency_longevity_down_20": 0.8 * base,
            "solvency_catastrophe": base + 0.0015 * 12_665_000,
        }
    )


def test_one_death_each_keeps_the_mean_and_narrows_the_loss(default):
    rows = default.frame(
        "select measure, low, high, r.value from simulated_risk_measures join risk_measures r "
        "using (scenario, measure) where variable = 'loss' and measure in ('mean', 'sd')"
    ).rows_by_key("measure", unique=True)
    low, high, exact = rows["mean"]
    assert abs(exact - (low + high) / 2) < high - low
    assert rows["sd"][1] < rows["sd"][2]


def test_forecast_bands_equal_a_simulation(default):
    model = stored_model(default.frame("from parameters"), default.frame("from model_fit"))
    people = default.value(
        "select population from population where (year, sex, age_from) = (2016, 'male', 85)"
    )
    expected = people * model.rates([2020])[0, -1] * model.weights([2020])[0, -1]
    rng = np.random.default_rng(0)
    factors = rng.gamma(model.sigma**-2, model.sigma**2, (200_000, 10))
    rates = rng.poisson(expected[0] + factors @ expected[1:]) / people
    found = default.frame(
        "select rate, q05, q95 from forecast "
        "where (model, year, sex, age_from) = ('thesis', 2020, 'male', 85)"
    )
    assert found.row(0) == pytest.approx(
        [rates.mean(), *np.quantile(rates, [0.05, 0.95])], rel=5e-4
    )


def test_the_sample_says_that_it_is_simulated(quick):
    assert quick.frame("select simulated, data from releases").row(0) == (True, "simulated sample")
    assert "simulated sample" in quick.result.stdout
    assert quick.value("select bool_and(simulated) from data_files")


def test_every_view_and_column_has_a_comment(quick):
    columns = quick.frame("from duckdb_columns() where not internal")
    assert set(columns.filter(schema_name="main")["table_name"]) == {
        *EVERY_VIEW,
        "warehouse_format",
    }
    assert columns["comment"].null_count() == 0
    assert quick.value("from warehouse_format") == 4


def test_the_life_table_has_the_calibrated_rates(default):
    ratios = default.column(
        """with band as (select sex, age // 5 * 5 as age_from,
                                sum(population * q / (1 - q / 2)) / sum(population) as rate
                         from life_table join single_age_experience using (year, sex, age)
                         where year = 2016 and age between 50 and 84 group by all)
           select any_value(band.rate) / sum(w.rate)
           from band join cause_weights w using (sex, age_from)
           where year = 2016 group by sex, age_from"""
    )
    assert ratios == pytest.approx(np.ones(14))


def test_intervals_hold_their_centre_and_widen(default):
    table = default.frame("from life_table order by year")
    for name in ("q", "e_period", "e_cohort", "annuity"):
        assert table[name].is_between(table[f"{name}_q05"], table[f"{name}_q95"]).all()
    for age in (90, 100):
        name = f"survival_{age}"
        assert table[name].is_between(table[f"{name}_q05"], table[f"{name}_q95"]).all()
        assert (table[f"{name}_q95"].is_null() == (table["age"] >= age)).all()
    at_65 = table.filter(sex="male", age=65)[-30::5]
    assert (at_65["e_period_q95"] - at_65["e_period_q05"]).is_sorted()
    old = table.filter(year=2017, sex="female")["q"][60:]
    assert (old.diff().drop_nulls() > 0).all()
    assert 0.5 < old[-1] < 1 - np.exp(-1)


def test_the_rate_distribution_agrees_with_the_forecast(default):
    rows = default.frame(
        """select level, d.rate, d.q05, d.q95, f.q95 as band from rate_distribution d
           join forecast f using (year, sex, age_from) where model = 'calibrated'"""
    )
    upper, median = rows.filter(level=0.95), rows.filter(level=0.5)
    assert len(upper) == 30 * 16
    assert (upper["rate"] == upper["band"]).all()
    assert median["rate"].is_between(median["q05"], median["q95"]).all()


def test_cause_shares_and_leading_causes(default):
    shares = default.frame("from cause_shares order by year")
    sums = shares.group_by("year", "sex", "age_from").agg("weight", "leading")
    np.testing.assert_allclose([sums[name].list.sum() for name in ("weight", "leading")], 1)
    first = shares.filter(year=2017, sex="female", rank=1)
    assert (
        dict(first.select("age_from", "cause").rows()).items()
        >= {60: "neoplasms", 85: "circulatory"}.items()
    )
    assert shares["weight"].is_between(shares["q05"], shares["q95"]).all()


def test_the_run_off_rests_on_the_life_table_and_starts_with_the_years_loss(default):
    ours, tabled = default.frame(
        """select best_estimate, count * annual_payment * annuity
           from policy_values join policies using (policy_id) join life_table using (sex, age)
           where year = 2017 and mortality_multiplier = 1"""
    )
    assert ours.to_list() == pytest.approx(tabled.to_list(), rel=1e-12)
    assert default.value("select net_outgo from cash_flows where year = 2017") == pytest.approx(
        default.value("select expected_payments from headlines"), rel=1e-9
    )
    # The draws' spread is that of the life table's own intervals.
    low, high = default.frame(
        """select sum(count * annual_payment * annuity_q05), sum(count * annual_payment *
        annuity_q95) from policies join life_table using (sex, age) where year = 2017"""
    ).row(0)
    shared = default.value(
        "select sqrt(variance) from variance_sources where size = 1 and source = 'systematic'"
    )
    assert 0.75 < shared / ((high - low) / 3.29) < 1
    whole, sd = (
        default.value("select sqrt(sum(variance)) from variance_sources where size = 1"),
        default.value("select value from provisions where measure = 'sd'"),
    )
    assert sd == pytest.approx(whole, rel=0.01)


def test_each_method_of_capital_is_published_and_the_headlines_have_outlives_own(default):
    def required(method):
        query = f"select risk, value from required_capital where method = '{method}'"
        return dict(default.frame(query).rows())

    solvency = required("solvency_ii")
    assert solvency["longevity"] == pytest.approx(
        default.value("select sum(longevity_shock) from policy_values")
    )
    assert solvency["interest_up"] < 0 < solvency["interest_down"]
    assert required("apra")["longevity"] == solvency["longevity"]
    total = default.value("select value from internal_capital where risk = 'total'")
    assert required("internal")["total"] == total
    margin = default.value("select value from risk_margins where regime = 'eu_2016'")
    headlines = default.frame("select required_capital, risk_margin from headlines")
    assert headlines.rows() == [(total, margin)]


def test_the_release_stores_the_pooled_pace_that_it_used(quick):
    stored = quick.frame("select improvement from pooled_pace order by last_year, age")
    assert stored["improvement"].equals(shipped_pace()["improvement"])
