"""`outlive run` with the default settings, on the published files."""

import hashlib

import numpy as np
import polars as pl
import pytest

from outlive.mortality.forecasting.backtesting.scores import score
from outlive.report.answer import THESIS_CAUTION
from tests.support import command


def test_the_release_is_real_and_says_nothing_of_a_model_not_in_use(real_run):
    assert real_run.frame("select valuation_year, simulated from releases").row(0) == (2017, False)
    assert real_run.value("select method from model_fit where in_use") in ("mcmc", "approximate")
    assert "thesis model" not in real_run.result.stdout
    assert "NOT REAL" not in real_run.result.stdout


def test_every_file_is_recorded_by_its_hash(real_run, australia):
    recorded = real_run.frame("select file, sha256 from source_files where publisher is not null")
    assert dict(recorded.rows()) == {
        p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in australia.iterdir()
    }


def test_real_files_raise_no_warning(real_run):
    failed = real_run.column("select check_name from checks where not passed order by 1")
    assert failed == []


def test_the_calibrated_model_starts_where_mortality_is(real_run):
    """The thesis model's trend misses the last years by much more."""
    gaps = real_run.frame(
        """with observed as (select sex, age_from, ln(sum(deaths) / any_value(population)) as level
                             from deaths join population using (year, sex, age_from)
                             where year = 2016 group by all)
           select model, avg(abs(ln(rate) - level))
           from forecast join observed using (sex, age_from)
           where year = 2017 group by all"""
    )
    gap = dict(gaps.rows())
    assert len(gap) == 11
    assert gap["calibrated"] < 0.02 < 0.04 < gap["thesis"]
    ratios = real_run.column(
        """select sum(rate * population) / sum(deaths)
           from cause_weights join population using (year, sex, age_from)
           join deaths using (year, sex, age_from, cause) where year = 2016 group by cause"""
    )
    assert ratios == pytest.approx(np.ones(11), abs=0.06)


@pytest.mark.slow
def test_the_backtest_meets_the_answer_key(real_run, tmp_path):
    copy = real_run.copy(tmp_path)
    result = command("backtest", "--home", copy.home)
    assert result.returncode == 0, result.stderr
    assert "Origins 2001–2015" in result.stdout
    assert "Shock years (2020) are scored" in result.stdout
    assert "Annuity factors, terms within 1–10 years" in result.stdout
    cells = dict(
        copy.frame("select model, cells from backtest_scores where horizon is null").rows()
    )
    assert [cells[model] for model in ("calibrated", "apc", "thesis")] == [2160, 2160, 1680]
    assert copy.value("select count(*) from backtest_cohorts") == 11 * 15 * 8
    # The answer key's outcomes end with the causes.
    to_2016 = score(copy.frame("from backtest_forecasts where year <= 2016"))
    scores = to_2016.filter(pl.col("horizon").is_null()).rows_by_key(
        "model", named=True, unique=True
    )
    first = dict(to_2016.filter(horizon=1).select("model", "coverage_90").rows())
    assert [row["cells"] for row in scores.values()] == [1680] * 11
    for model, (coverage, at_first, interval_score, error) in {
        "thesis": (0.38, 0.53, 0.90, 0.070),
        "thesis_parameter_risk": (0.41, 0.54, 0.84, 0.070),
        "lee_carter": (0.73, 0.66, 0.45, 0.063),
        "random_walk": (0.91, 0.90, 0.33, 0.053),
    }.items():
        row = scores[model]
        assert [row["coverage_90"], first[model]] == pytest.approx([coverage, at_first], abs=0.05)
        assert [row["interval_score"], row["mean_abs_error"]] == pytest.approx(
            [interval_score, error], rel=0.06
        )
    ours = scores["calibrated"]
    assert 0.86 <= ours["coverage_90"] <= 0.94
    assert 0.85 <= first["calibrated"] <= 0.95
    assert ours["interval_score"] <= 0.28
    assert ours["total_coverage_90"] >= 0.8
    assert f"held {scores['thesis']['coverage_90']:.0%} of" in THESIS_CAUTION
    assert copy.frame("from risk_measures").equals(real_run.frame("from risk_measures"))
    [page] = (copy.home / "reports").glob("*.html")
    assert "Backtest: what the 90% bands held" in page.read_text()
