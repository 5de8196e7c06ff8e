"""Each check passes on sound tables, and names the place of a fault."""

import polars as pl
import pytest

from data_checks.registry import CHECKS
from tests.data_checks.frames import settings_frame
from warehouse.registry import TABLES, table_of

CELL = (pl.col("year") == 2000) & (pl.col("sex") == "male") & (pl.col("age_from") == 60)
MENTAL = CELL & (pl.col("cause") == "mental")
BASE = pl.col("scenario") == "base"


def changed(column, where, to):
    return lambda f: f.with_columns(pl.when(where).then(to).otherwise(column).alias(column))


def without(where):
    return lambda f: f.filter(~where.fill_null(False))


FAULTS = [
    (
        "checked_deaths.some_deaths_are_from_other_causes",
        changed("deaths", pl.col("cause") == "other", 0),
        "taken for all deaths",
    ),
    (
        "life_table_parameters.single_ages_move_smoothly:single_age_experience",
        changed("deaths", pl.col("year") == 2016, pl.col("deaths") * 2),
        "2016, female",
    ),
    (
        "single_age_experience.sources_of_deaths_agree",
        changed("deaths", pl.col("year") > 0, pl.col("deaths") * 0.9),
        "1985, female",
    ),
    (
        "valuation_basis.life_table_is_near_its_data:life_table_parameters",
        lambda f: f.with_columns(last_year=2000),
        "used for 2017",
    ),
    (
        "life_table.life_table_is_coherent",
        changed("q", (pl.col("sex") == "male") & (pl.col("age") == 20), 1e-7),
        "2017, male, age 20: q is 1e-07, and",
    ),
    (
        "life_table.life_table_is_coherent",
        changed("q", (pl.col("sex") == "female") & (pl.col("age") == 31), 1e-7),
        "a year younger",
    ),
    (
        "raw_cause_deaths.types_as_declared",
        lambda f: f.cast({"deaths": pl.String}),
        "deaths is not of type DOUBLE",
    ),
    (
        "raw_cause_deaths.no_blanks",
        changed("deaths", MENTAL, None),
        "Deaths!AI33 (2000, male, age from 60, mental): deaths is blank",
    ),
    ("raw_cause_deaths.values_in_range", changed("deaths", MENTAL, -3), "deaths is -3"),
    (
        "raw_cause_deaths.keys_are_unique",
        lambda f: pl.concat([f, f.filter(MENTAL)]),
        "more than once",
    ),
    ("raw_cause_deaths.every_cause_is_present", without(pl.col("cause") == "all"), "GRIM0000"),
    (
        "raw_cause_deaths.causes_have_no_gaps",
        without(MENTAL),
        "(2000, male, age from 60, mental): missing",
    ),
    (
        "raw_cause_deaths.causes_have_no_gaps",
        without((pl.col("cause") == "mental") & (pl.col("year") > 2014)),
        "(2015, female",
    ),
    (
        "raw_cause_deaths.causes_have_no_gaps",
        without(pl.col("age_from") == 60),
        "break between 55–59 and 65–69",
    ),
    (
        "raw_cause_deaths.causes_within_total",
        changed("deaths", MENTAL, 9000),
        "(2000, male, age from 60, all causes)",
    ),
    ("raw_cause_deaths.ages_sum_to_published_total", changed("deaths", MENTAL, 0), "male, mental)"),
    (
        "raw_comparability_factors.values_in_range",
        changed("comparability_factor", pl.col("cause") == "mental", 78),
        "is 78",
    ),
    (
        "raw_population.population_has_no_gaps",
        without(pl.col("year") == 1990),
        "simulated-population.xlsx: 1990 missing",
    ),
    (
        "raw_single_age_deaths.single_ages_have_no_gaps",
        without(CELL),
        "(2000, male, age 60): missing",
    ),
    (
        "checked_deaths.population_covers_deaths:population",
        without(pl.col("year") == 2016),
        "2016, female",
    ),
    (
        "checked_deaths.population_covers_deaths:population",
        changed("population", CELL, 0),
        "population is 0",
    ),
    (
        "checked_deaths.deaths_suit_the_population:population",
        changed("population", pl.lit(True), pl.col("population") / 3.2),
        "one state",
    ),
    (
        "deaths.last_year_is_complete",
        changed("deaths_adjusted", pl.col("year") == 2016, pl.col("deaths") * 0.8),
        "2016 has 7",
    ),
    (
        "deaths.last_year_is_not_light",
        changed("deaths_adjusted", pl.col("year") == 2016, pl.col("deaths") * 0.93),
        "incomplete",
    ),
    (
        "aggregation.every_scenario_is_run",
        without(pl.col("scenario") == "pandemic"),
        "pandemic is left out",
    ),
    (
        "population.population_moves_smoothly",
        changed("population", CELL, 1e6),
        "2000, male, age from 60",
    ),
    (
        "deaths.rates_move_smoothly",
        changed("deaths_adjusted", pl.col("year") == 2016, pl.col("deaths") * 0.7),
        "2016, female",
    ),
    (
        "parameters.trends_are_estimable",
        changed("sd", pl.col("cause") == "mental", None),
        "mental: too few",
    ),
    (
        "factor_realisations.factors_stay_near_one",
        changed("factor", pl.col("cause") == "mental", 2),
        "mental: it averages 2.00 by mcmc, which the thesis model uses",
    ),
    (
        "parameters.chains_have_converged",
        changed("r_hat", pl.col("cause") == "mental", 1.06),
        "R-hat 1.060",
    ),
    (
        "parameters.chains_meet_their_targets",
        changed("ess", pl.col("name") == "sigma", 900),
        "sigma, mental: effective sample size 900",
    ),
    (
        "deaths.no_year_is_a_shock:shock_years",
        lambda f: f.clear(1).with_columns(
            year=2015, excess=0.12, probability=0.9, left_out=True, origin=pl.lit("data")
        ),
        "2015: +12.0% deaths",
    ),
    (
        "validation.causes_are_independent",
        changed("accepted", pl.lit(True), 0.8),
        "80.0% of 14,080",
    ),
    ("validation.years_are_independent", changed("accepted", pl.lit(True), 0.8), "too narrow"),
    ("validation.factors_look_gamma", changed("accepted", pl.lit(True), 0.9), "90.0% of 10"),
    (
        "forecast.every_model_is_forecast",
        without(pl.col("model") == "calibrated"),
        "calibrated cannot",
    ),
    (
        "valuation_basis.life_table_is_near_its_data",
        lambda f: f.with_columns(valuation_year=2020),
        "end in 2016, and the valuation is of 2020, 4 years later",
    ),
    (
        "loss_distribution.moments_match_closed_forms",
        changed("probability", BASE, pl.col("probability") * 0.999),
        "mass",
    ),
    (
        "loss_distribution.moments_match_closed_forms",
        changed("loss", BASE, pl.col("loss") + 100),
        "mean",
    ),
    (
        "loss_distribution.moments_match_closed_forms:aggregation",
        changed("rounding_variance", BASE, 1e7),
        "variance",
    ),
    (
        "aggregation.rounding_is_slight",
        changed("rounding_variance", BASE, 1e10),
        "base: a unit of ",
    ),
    ("contributions.contributions_sum_to_total", without(pl.col("member") == "mental"), "by cause"),
    (
        "contributions.fischer_allocation_exists",
        without(BASE & (pl.col("measure") == "fischer")),
        "base",
    ),
    (
        "fair_values.values_reconcile:cash_flows",
        without(pl.col("year") == 2040),
        "the years add up",
    ),
    (
        "provisions.bounds_are_ordered",
        changed("upper", pl.col("measure") == "tvar", 0),
        "tvar at 0.75",
    ),
    (
        "provisions.provisions_match_simulation",
        changed("simulated", pl.col("level") == 0.9, pl.col("simulated") * 1.05),
        "at 0.9",
    ),
    (
        "provisions.provisions_are_precise",
        changed("standard_error", pl.col("level") == 0.99, pl.col("value")),
        "at 0.99",
    ),
    (
        "policy_values.reserves_have_cash_flows:policies",
        lambda f: f.with_columns(annual_payment=0, reserve=5),
        "policy 007",
    ),
    (
        "closing_balance.mean_loss_is_nil",
        lambda f: f.with_columns(pl.col("expected_cost") * 1.000001),
        "they are worth",
    ),
    (
        "internal_capital.capital_shares_add_up:capital_allocation",
        without(pl.col("member") == "female"),
        "the shares by sex",
    ),
]


@pytest.mark.parametrize(("target", "damage", "words"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_is_found_and_placed(request, target, damage, words):
    target, _, damaged = target.partition(":")
    table, name = target.split(".")
    # Each is a run on which the check passes.
    sound = request.getfixturevalue("default")
    [check] = [each for each in CHECKS[table] if each.name == name]
    names = {table_of(read).name for read in check.reads}
    frames = {name: sound.frame(f"select * exclude release from {name}") for name in names}
    assert not check.find(frames).count
    frames[damaged or table] = damage(frames[damaged or table])
    if table in ("validation", "factor_realisations"):
        excused = check.find(frames)
        assert not excused.count
        assert "thesis model, which is not in use" in check.message(excused)
        frames["settings"] = settings_frame({"forecast.model": "thesis"})
    offences = check.find(frames)
    assert offences.count > 0
    assert words in check.message(offences)


def test_just_the_tables_with_blocking_checks_are_guarded():
    blocked = {name for name, checks in CHECKS.items() if any(each.blocking for each in checks)}
    assert blocked == {name for name, table in TABLES.items() if table.guarded}
