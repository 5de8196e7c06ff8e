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
        "movements": {"step_order": []},
        "base_table": {"q": []},
        "yield_curve": {"rate": 0.03, "file": None},
        "provisions": {"measure": "quantile", "level": 0.995, "standard_error": 12_345.0},
        "insurance_provisions": {"measure": "quantile", "level": 0.995, "standard_error": 678.0},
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
        ({}, {}, "book of 1 life has a best-estimate liability of 2.00 million:"),
        ({}, {"required_capital": 7e4}, "capital is 70,000, or 3.5% of the liability."),
        ({}, {"required_capital": 7e4, "best_estimate": -1e6}, "capital is 70,000. With"),
        ({}, {"required_capital": None, "risk_margin": None}, "has no required capital"),
        ({}, {"risk_margin": 9e4}, "has run off, is 90,000."),
        ({}, {}, "is expected to pay 2.00 million, net of premiums."),
        ({}, {}, "with probability 99.5%. Its simulation error is about 680."),
        ({"investment.mix": [0.5, 0]}, {"provision": 3e6}, "illustrative assets, a provision of 3"),
        ({"investment.volatilities": [0.1, 0.2]}, {}, "With your assets, a provision of 2.00"),
        ({"investment.mix": [0, 0]}, {}, "Its simulation error is about 12,000."),
        ({}, {"expected_payments": -500.0}, "to pay 500 less than its premiums."),
        ({}, {"capital": -1739.0}, "at least 1,739 below that. Their risk lies further out"),
        ({}, {"insurance_provision": -300.0}, "provision is −300: with probability 99.5% the"),
        ({"valuation.trend_margin": 0.005}, {}, "has a margin of 0.5% on its trend."),
        ({}, {}, "runs from 2.00 million (calibrated, in use) to 2.10 million (apc, +5.0%)."),
        ({}, {"best_estimate": 10.0}, "to 2.10 million (apc)."),
    ],
)
def test_the_opening(given, figures, words):
    assert words in " ".join(sentences(release(given, **figures)))


def test_the_risk_in_the_payments_comes_late_and_is_not_called_capital():
    paragraphs = list(sentences(release(required_capital=7e4, risk_margin=9e4, capital=1234.0)))
    for paragraph, figure in zip(paragraphs, ("2.00 million", "70,000", "90,000"), strict=False):
        assert figure in paragraph
    [payments] = (paragraph for paragraph in paragraphs if "1,234" in paragraph)
    assert "capital" not in payments.lower()


@pytest.fixture
def same_inputs(monkeypatch):
    monkeypatch.setattr("outlive.report.answer.revisions", lambda *_: {})


@pytest.mark.parametrize(("given", "is_shown"), [({}, False), ({"investment.mix": [0, 1]}, True)])
def test_the_illustration_is_no_headline(same_inputs, given, is_shown):
    latest = release(given, provision=7.77e6)
    assert ("7.77 million" in " ".join(sentences(latest))) == is_shown
    assert ("7,770,000" in str(what_moved(latest, release()).blocks)) == is_shown


def test_a_change_of_sign_has_no_percentage(same_inputs):
    moved = what_moved(release(required_capital=3e6, best_estimate=-1e6), release()).blocks[0]
    assert "fallen by 3.00 million, the required capital has risen by 1.00 million (50.0%)" in moved


def test_a_release_with_no_capital_is_compared_on_the_rest(same_inputs):
    older = release(required_capital=None, risk_margin=None, insurance_provision=None)
    sentence, table, _ = what_moved(release(), older).blocks
    assert sentence == "Since release a, the best estimate is unchanged."
    assert ["Required capital", "–", "2,000,000", "–"] in table.rows
