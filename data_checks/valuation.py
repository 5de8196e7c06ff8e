"""Checks on the run-off."""

import polars as pl

from data_checks.check import Offences, check
from data_checks.loss import BUG
from data_checks.suites import describe
from outlive.errors import MOST_LISTED
from outlive.settings.products import CPI, ILLUSTRATIVE_CPI
from outlive.settings.sections import ReadsInflation
from warehouse.tables import valuation


@check(valuation.FAIR_VALUES, BUG)
def values_reconcile(
    fair_values: pl.DataFrame, cash_flows: pl.DataFrame, policy_values: pl.DataFrame
) -> Offences:
    """The policies' best estimates, and the years' present values, each add up to the book's."""
    whole = fair_values.filter(product="all").row(0, named=True)
    sums = {
        "policies": policy_values["best_estimate"].sum(),
        "years": cash_flows["present_value"].sum(),
    }
    allowed = 1e-9 * (whole["benefits"] + whole["expenses"] + whole["premiums"])
    lines = [
        f"the {name} add up to {total:.12g}, not {whole['best_estimate']:.12g}"
        for name, total in sums.items()
        if not abs(total - whole["best_estimate"]) <= allowed
    ]
    return Offences(lines, len(lines))


@check(valuation.PROVISIONS, BUG)
def bounds_are_ordered(provisions: pl.DataFrame) -> Offences:
    """The two bounds have the same mean, and the blend's TVaR lies between theirs."""
    lower = pl.col("lower")
    value = pl.col("value")
    upper = pl.col("upper")
    sd = upper.filter(pl.col("measure") == "sd").first()
    slack = 2e-3 * sd + 1e-9 * value.abs()  # for their lattices
    is_sound = (
        pl.when(pl.col("measure") == "mean")
        .then((upper - lower).abs() <= slack)
        .when(pl.col("measure") == "tvar")
        .then(value.is_between(lower - slack, upper + slack))
        .otherwise(value.is_not_null())
    )
    wrong = provisions.filter(~is_sound.fill_null(False))
    return describe(wrong, "{measure} at {level}: {lower}, {value} and {upper}")


@check(
    valuation.PROVISIONS,
    "The bounds fit badly where premiums and benefits nearly cancel. Rely on the column simulated, "
    "and raise ruin.paths and run_off.draws to sharpen it.",
    blocking=False,
)
def provisions_match_simulation(provisions: pl.DataFrame) -> Offences:
    """Each quantile is within four standard errors, and 5% of the standard deviation, of that
    from simulated returns."""
    sd = pl.col("value").filter(pl.col("measure") == "sd").first()
    allowed = 4 * pl.col("standard_error") + 0.05 * sd + 1e-9 * pl.col("value").abs()
    apart = provisions.filter((pl.col("value") - pl.col("simulated")).abs() > allowed)
    return describe(apart, "at {level}: {value:,.0f}, and {simulated:,.0f} simulated")


@check(
    valuation.PROVISIONS,
    "Another seed would move it, and the capital against ruin too. Raise run_off.draws and "
    "ruin.paths. If a few large policies decide it, rely on the TVaR, which is steadier.",
    blocking=False,
)
def provisions_are_precise(provisions: pl.DataFrame) -> Offences:
    """Each quantile's simulation error is under a tenth of its margin over the mean, or of the
    standard deviation if that is more."""
    value = pl.col("value")
    error = pl.col("standard_error")
    mean, sd = (value.filter(pl.col("measure") == name).first() for name in ("mean", "sd"))
    allowed = 0.1 * pl.max_horizontal((value - mean).abs(), sd) + 1e-9 * value.abs()
    rough = provisions.filter(pl.col("measure") == "quantile", (error > allowed).fill_null(True))
    known = describe(
        rough.filter(error.is_not_null()), "at {level}: {value:,.0f} ± {standard_error:,.0f}"
    )
    return known + describe(rough.filter(error.is_null()), "at {level}: too few paths to tell")


@check(
    valuation.POLICY_VALUES,
    "Their best estimate is nil, as a reserve is not a cash flow. Give their payments, sums "
    "insured and premiums.",
    blocking=False,
)
def reserves_have_cash_flows(policies: pl.DataFrame) -> Offences:
    """Every policy with a reserve has benefits that can be valued."""
    benefits = pl.sum_horizontal("annual_payment", "sum_insured", "cause_benefit")
    return describe(
        policies.filter(pl.col("reserve") != 0, benefits == 0).select("policy_id"),
        "policy {policy_id}",
    )


@check(
    valuation.CURVE_NOTES,
    "The curve was used as it stands. See that it is at the valuation date (or set "
    "valuation.date), and that the rates that were read are annual effective spot rates.",
    blocking=False,
)
def curve_is_as_needed(curve_notes: pl.DataFrame) -> Offences:
    """Each curve is at the valuation date, and all that its file says is understood."""
    return describe(curve_notes.filter("is_doubt"), "{note}")


@check(
    valuation.MODEL_VALUES,
    "The life table, the loss and the valuation all have that error. Choose a forecast.model that "
    "has no note in model_values.",
    blocking=False,
)
def model_fits_the_books_ages(model_values: pl.DataFrame) -> Offences:
    """An age-period-cohort model in use is within 10% of recent death rates, at the book's ages."""
    return describe(model_values.filter("in_use").drop_nulls("note"), "{model}: {note}")


@check(valuation.FIRST_YEAR, BUG)
def loss_matches_cash_flows(first_year: pl.DataFrame) -> Offences:
    """The mean of the one-year loss is the net outgo of the run-off's first year."""
    agrees = (pl.col("mean_loss") - pl.col("net_outgo")).abs() <= pl.col("tolerance")
    apart = first_year.filter(~agrees.fill_null(False))
    offences = describe(apart, "the mean is {mean_loss}, and the net outgo {net_outgo}")
    note = first_year["note"][0]
    return offences.excused(f"They differ, as {note}") if note else offences


@check(
    valuation.CASH_FLOWS,
    "That rate is only an illustration. Set inflation.cpi, or give --inflation-curve.",
    blocking=False,
)
def inflation_is_chosen(
    settings: ReadsInflation, policies: pl.DataFrame, inflation_curve: pl.DataFrame
) -> Offences:
    """What is linked to the CPI is valued on a rate or a curve of your own."""
    inflation = settings.inflation
    if len(inflation_curve) or inflation.cpi is not None:
        return Offences()
    linked = policies.filter("is_cpi_linked")["count"].sum()
    subjects = [f"the benefits of {linked:,} of the policies"] if linked else []
    subjects += ["expenses"] if inflation.expenses == CPI else []
    lines = [
        f"{subject} rise with the default CPI of {ILLUSTRATIVE_CPI:.1%}" for subject in subjects
    ]
    return Offences(lines, len(lines))


@check(
    valuation.CASH_FLOWS,
    "They are valued on ultimate rates. Give each a duration or a past issue_date.",
    blocking=False,
)
def selection_has_durations(policies: pl.DataFrame, select_rates: pl.DataFrame) -> Offences:
    """Where the base table has select rates, each policy has a duration to place it on them."""
    lacking = policies.filter(
        pl.col("duration").is_null(), pl.col("sex").is_in(select_rates["sex"].implode())
    )
    lines = [f"policy {name} has no duration" for name in lacking["policy_id"].head(MOST_LISTED)]
    return Offences(lines, len(lacking))


CHECKS = (
    selection_has_durations,
    loss_matches_cash_flows,
    inflation_is_chosen,
    model_fits_the_books_ages,
    curve_is_as_needed,
    values_reconcile,
    bounds_are_ordered,
    provisions_match_simulation,
    provisions_are_precise,
    reserves_have_cash_flows,
)
