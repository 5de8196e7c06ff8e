"""The backtest's horizon and origins, as a launch in the Dagster UI gives them."""

import dagster as dg

from tests.support import rerun


def test_a_launch_sets_the_horizon_and_origins(quick, tmp_path):
    copy = quick.copy(tmp_path)
    scope = {"backtest_scope": {"config": {"horizon": 12, "origins": [1988]}}}
    result, failure = rerun(
        copy,
        copy.value("select release from releases"),
        dg.AssetSelection.groups("backtest"),
        run_config={"resources": scope},
    )
    assert result.success, failure
    assert copy.column("select distinct origin from backtest_forecasts") == [1988]
    assert copy.column("select distinct term from backtest_cohorts order by term") == [10, 12]
    assert copy.value("select max(horizon_to) from backtest_coverage") == 12
