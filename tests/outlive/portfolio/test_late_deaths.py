"""Late notification, on simulated deaths with a known delay."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from outlive.portfolio import late_deaths
from outlive.portfolio.grossing_up import gross_up
from outlive.portfolio.late_deaths import estimate_unreported, fit_pattern
from outlive.portfolio.reporting_delays import StudyPeriods
from outlive.report.late_deaths import late_deaths as report_blocks
from outlive.report.release import Release
from outlive.risk.reserving.glm import fit_glm
from resources.frames import conform, empty
from warehouse.tables.late_deaths import REPORTING_PATTERN, UNREPORTED_CLAIMS

CURVE = pl.DataFrame({"term": [1.0], "rate": [0.05]})
START = date(2019, 1, 1)
END = date(2023, 12, 31)


def simulated(rng, yearly, mean_delay, start=START, end=END, extract=END):
    """Return the deaths notified by the extract date, the study, and the other deaths."""
    days = (end - start).days + 1
    count = rng.poisson(yearly * days / 365)
    died = np.datetime64(start) + rng.integers(days, size=count)
    deaths = pl.DataFrame(
        {
            "date_of_death": died,
            "date_notified": died + rng.exponential(mean_delay, count).astype(int),
            "amount": rng.lognormal(10, 0.8, count),
            "product": rng.choice(["life", "annuity"], count),
        }
    )
    study = pl.DataFrame({"start_date": [start], "end_date": [end], "extract_date": [extract]})
    is_notified = pl.col("date_notified") <= extract
    return deaths.filter(is_notified), study, deaths.filter(~is_notified)


@pytest.mark.parametrize(
    ("yearly", "mean_delay", "extract"),
    [(60, 60, END), (400, 150, date(2024, 1, 17))],
)
def test_grossing_up_is_unbiased_and_the_interval_covers(monkeypatch, yearly, mean_delay, extract):
    monkeypatch.setattr(late_deaths, "_TRIALS", 500)
    rng = np.random.default_rng(yearly)
    levels = []
    errors = []
    covered = []
    for _ in range(100):
        notified, study, hidden = simulated(rng, yearly, mean_delay, extract=extract)
        last_year = gross_up(pl.DataFrame({"year": [2023]}), fit_pattern(notified, study))
        seen = (notified["date_of_death"].dt.year() == 2023).sum()
        levels.append(seen / (yearly * last_year["reported"][0]))
        deaths, sums, _ = estimate_unreported(notified, study, CURVE, 1).to_dicts()
        claims = hidden.filter(product="life")
        years = (claims["date_notified"] - extract).dt.total_days() / 365
        value = (claims["amount"] * 1.05**-years).sum()
        errors.append([deaths["unreported"] - len(hidden), sums["reserve"] - value])
        covered.append(
            [deaths["q05"] <= len(hidden) <= deaths["q95"], sums["q05"] <= value <= sums["q95"]]
        )
    # Each limit is three standard errors of 100 trials.
    assert abs(np.mean(levels) - 1) < 0.3 * np.std(levels)
    assert (np.abs(np.mean(errors, axis=0)) < 0.3 * np.std(errors, axis=0)).all()
    assert np.mean(covered, axis=0) == pytest.approx(0.9, abs=0.09)


def test_a_large_book_has_the_poisson_glms_reserve():
    notified, study, _ = simulated(np.random.default_rng(1), 5000, 50, start=date(2022, 1, 1))
    periods = StudyPeriods.suited_to(notified, study.row(0, named=True))
    triangle = late_deaths._fit(notified.with_columns(amount=1.0), periods).triangle
    claims = estimate_unreported(notified, study, CURVE, 1)
    assert claims["unreported"][0] == pytest.approx(fit_glm(triangle).reserve)
    # An exponential delay has no memory, so the wait from the extract date has the same law.
    discount = 1 / (1 + np.log(1.05) * 50 / 365)
    assert claims["reserve"][1] / claims["unreported"][1] == pytest.approx(discount, abs=5e-4)
    assert claims["reserve"].is_null().to_list() == [True, False, True]


@pytest.mark.parametrize(("mean_delay", "period"), [(20, "month"), (250, "quarter"), (900, "year")])
def test_the_period_suits_the_delays_and_the_pattern_covers_the_study(mean_delay, period):
    start = date(2004, 2, 11)
    notified, study, _ = simulated(
        np.random.default_rng(2), 100, mean_delay, start=start, extract=date(2024, 3, 30)
    )
    pattern = conform(fit_pattern(notified, study), REPORTING_PATTERN)
    assert pattern["period"][0] == period
    days = (pattern["last_day"] - pattern["first_day"]).dt.total_days() + 1
    assert days.sum() == (END - start).days + 1


@pytest.mark.parametrize(
    ("yearly", "start", "note"),
    [(3, START, "needs 30 deaths"), (2000, date(2023, 11, 1), "needs 3 whole months")],
)
def test_too_little_gives_a_note(yearly, start, note):
    notified, study, _ = simulated(np.random.default_rng(3), yearly, 20, start=start)
    assert fit_pattern(notified, study) is None
    claims = conform(estimate_unreported(notified, study, CURVE, 1), UNREPORTED_CLAIMS)
    assert claims["unreported"].is_null().all()
    tables = {"unreported_claims": claims, "reporting_pattern": empty(REPORTING_PATTERN)}
    assert note in report_blocks(Release("r", tables.get))[1]


def test_with_no_delay_nothing_is_to_come():
    notified, study, _ = simulated(np.random.default_rng(4), 100, 0)
    claims = estimate_unreported(notified, study, CURVE, 1)
    assert claims["unreported"].to_list() == claims["q995"].to_list() == [0, 0, 0]
    for pattern in (fit_pattern(notified, study), empty(REPORTING_PATTERN)):
        grossed_up = gross_up(pl.DataFrame({"year": [2010, 2023]}), pattern)
        assert grossed_up["reported"].to_list() == [1, 1]


def test_the_report_keeps_annuities_out_of_the_reserve():
    notified, study, _ = simulated(np.random.default_rng(5), 300, 40)
    tables = {
        "unreported_claims": estimate_unreported(notified, study, CURVE, 1),
        "reporting_pattern": fit_pattern(notified, study),
    }
    table, chart = report_blocks(Release("r", tables.get))
    assert [row[3] == "–" for row in table.rows] == [True, False, True]
    assert chart.traces[0]["y"][-1] == 1


def test_an_unknown_product_is_not_taken_for_a_sum_insured():
    notified, study, _ = simulated(np.random.default_rng(6), 100, 40)
    pensions = notified.with_columns(product=pl.lit("pension"))
    [deaths] = estimate_unreported(pensions, study, CURVE, 1).to_dicts()
    assert f"leave out {len(notified)} of the deaths" in deaths["note"]
