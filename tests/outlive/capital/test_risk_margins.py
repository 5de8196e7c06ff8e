"""The margins for risk, against sums worked apart."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from outlive.capital.risk_margins import risk_margin_table
from outlive.settings.keys import resolve

LEVELS = [0.7, 0.75, 0.8, 0.9, 0.95, 0.995]
CAPITAL = pl.DataFrame({"year": np.arange(30), "capital": 100 * (1 - np.arange(30) / 30)})
FLAT = pl.DataFrame({"term": [1.0], "rate": [0.03]})


def margins(day=date(2026, 1, 1), settings=None, capital=CAPITAL, curve=FLAT):
    provisions = pl.DataFrame(
        [("mean", None, 1000.0), ("best_estimate", None, 990.0)]
        + [("quantile", level, 1000 + 100 * level) for level in LEVELS],
        ["measure", "level", "value"],
        orient="row",
    )
    quantiles = pl.DataFrame({"level": LEVELS, "value": 10 * np.array(LEVELS)})
    return risk_margin_table(capital, curve, provisions, quantiles, day, resolve(settings or {}))


def test_each_regime_has_its_cost_of_capital():
    costs = dict(margins().filter(method="cost_of_capital").select("regime", "value").rows())
    expected = {"eu_2016": 69.3303910035, "eu_2027": 41.1010392256, "uk": 24.7867512887}
    assert costs == pytest.approx(expected, abs=1e-9)


def test_each_years_cost_is_discounted_from_its_end():
    curve = pl.DataFrame({"term": [1.0, 2.0], "rate": [0.01, 0.05]})
    capital = pl.DataFrame({"year": [1, 0], "capital": [40.0, 100.0]})
    cost = margins(capital=capital, curve=curve).filter(regime="eu_2016")["value"].item()
    assert cost == pytest.approx(0.06 * (100 / 1.01 + 40 / 1.05**2))


@pytest.mark.parametrize(
    ("day", "chosen", "regime"),
    [
        (date(2027, 1, 29), "auto", "eu_2016"),
        (date(2027, 1, 30), "auto", "eu_2027"),
        (date(2027, 1, 30), "uk", "uk"),
    ],
)
def test_the_headline_is_the_regime_in_force_unless_one_is_chosen(day, chosen, regime):
    table = margins(day, {"capital.risk_margin_regime": chosen})
    assert table.filter("is_headline")["regime"].to_list() == [regime]


def test_the_risk_adjustment_is_given_over_both_horizons_at_each_level():
    table = margins(settings={"risk.extra_levels": [0.8]}).filter(method="confidence_level")
    for horizon, scale in {"run_off": 100, "one_year": 10}.items():
        rows = table.filter(horizon=horizon)
        assert rows["level"].to_list() == LEVELS
        assert rows["value"].to_numpy() == pytest.approx(scale * np.array(LEVELS))
