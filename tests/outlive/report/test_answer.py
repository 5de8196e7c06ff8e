"""The report's opening sentences, for figures of either sign."""

from datetime import date

import polars as pl
import pytest

from outlive.report.answer import sentences, what_moved
from outlive.report.figures import HEADLINES
from outlive.report.release import Release
from outlive.settings.keys import as_text, resolve


def release(given=None, **figures):
    about = (
        dict.fromkeys(HEADLINES, 2e6)
        | {"valuation_date": date(2020, 1, 1), "level": 0.995}
        | figures
    )
    tables = {
        "releases": {"simulated": False},
        "headlines": about | {"e65_female": 24.0, "e65_male": None},
        "settings": list(as_text(resolve(given or {})).items()),
        "aggregation": {"lives": 1},
        "portfolio": {"reserve": 0},
        "yield_curve": {"rate": 0.03, "file": None},
        "provisions": {"measure": "quantile", "level": 0.995, "standard_error": 12_345.0},
        "model_values": {
            "model": ["calibrated", "apc", "cbd", "m7"],
            "best_estimate": [2e6, 2.1e6, 1e6, None],
            "difference": [0.0, 1e5, -1e6, None],
            "note": [None, None, "A poor fit.", "No fit."],
        },
    }

    def table(name):
        rows = tables[name]
        return pl.DataFrame(rows, orient="row") if isinstance(rows, list) else pl.DataFrame(rows)

    return Release("a", table)


@pytest.mark.parametrize(
    ("given", "figures", "words"),
    [
        ({}, {}, "book of 1 life is expected to pay 2.00 million, net of premiums."),
        ({}, {}, "illustrative investment returns. Its simulation error is about 12,000."),
        ({"investment.mix": [0, 0]}, {}, "both mortality and investment returns."),
        ({}, {"expected_payments": -500.0}, "to pay 500 less than its premiums."),
        ({}, {"capital": -1739.0}, "at least 1,739 below that, so value at risk asks for no"),
        ({}, {"provision": -300.0}, "The provision is −300: with probability 99.5% the premiums"),
        ({"valuation.trend_margin": 0.005}, {}, "has a margin of 0.5% on its trend."),
        ({}, {}, "runs from 2.00 million (calibrated, in use) to 2.10 million (apc, +5.0%)."),
        ({}, {"best_estimate": 10.0}, "to 2.10 million (apc)."),
    ],
)
def test_the_opening(given, figures, words):
    assert words in " ".join(sentences(release(given, **figures)))


def test_a_change_of_sign_has_no_percentage(monkeypatch):
    monkeypatch.setattr("outlive.report.answer.revisions", lambda *_: {})
    moved = what_moved(release(capital=3e6, provision=-1e6), release()).blocks[0]
    assert moved.endswith("by 1.00 million (50.0%), and the provision has fallen by 3.00 million.")
