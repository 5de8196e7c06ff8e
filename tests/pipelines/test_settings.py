import pytest

from outlive.errors import SettingsError
from outlive.names import CAUSES
from outlive.settings.causes import require_known
from outlive.settings.keys import as_text, from_text
from pipelines.settings import load_settings


def test_layers_and_relative_paths(tmp_path):
    (tmp_path / "book.csv").touch()
    config = tmp_path / "outlive.toml"
    text = "portfolio = 'book.csv'\n[model]\nfirst_year = 1990\nmin_age = 60\n"
    text += "[icd.factors]\nmental = 0.8\n"
    config.write_text(text, encoding="utf-8-sig")
    settings = load_settings(config, ["model.min_age=65", "model.last_year=auto"], preset="thesis")
    assert (settings.model.first_year, settings.model.last_year, settings.model.min_age) == (
        1990,
        None,
        65,
    )
    assert (settings.portfolio, settings.exposure) == (tmp_path / "book.csv", "central")
    assert settings.icd.factors == {"mental": 0.8}
    assert from_text(as_text(settings)) == settings


def test_a_scenario_joins_the_shipped_ones():
    given = [
        "scenarios.heat={causes=['circulatory'], change=0.1, min_age=80}",
        "scenarios.pandemic.enabled=false",
    ]
    settings = load_settings(None, given)
    assert settings.scenarios["heat"].min_age == 80
    assert not settings.scenarios["pandemic"].enabled
    assert settings.scenarios["neoplasms_down_25"].enabled
    assert from_text(as_text(settings)) == settings


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("min_age=60", "Did you mean model.min_age?"),
        ("valuaton.year=2020", "Did you mean valuation.year?"),
        ("icd.factors.mentall=1", "icd.factors: there is no cause mentall. Did you mean mental?"),
        ("model.causes=['mental', 'mental+nervous']", "mental is there twice"),
        ("model.causes=['cancer']", "no cause cancer"),
        ("scenarios.heat.chnage=1", "Did you mean scenarios.heat.change?"),
        ("model=3", "no setting model"),
        ("model.min_age=old", "model.min_age is 'old'"),
        ("model.min_age=true", "should be a number"),
        ("model.min_age", "KEY=VALUE"),
        ("valuation.loss_unit=nan", "finite"),
        ("model={first_year=2000, last_year=2002}", "at least 5 years"),
        ("scenarios.heat.change=-25", "greater than or equal to -1"),
        ("scenarios.heat.min_age=80", "changes nothing"),
        ("scenarios.base.change=0.1", "unstressed"),
        ("scenarios.heat.factors.cancer=0.8", "no factor cancer"),
        ("dependence.scenarios.a.probability=0.5", "sum to 0.5, not 1"),
        ("dependence.scenarios.a.loadings.mental.nervous=0.5", "loadings of mental sum to 0.5"),
    ],
)
def test_refusals(assignment, message):
    with pytest.raises(SettingsError) as refusal:
        require_known(load_settings(None, [assignment]), CAUSES)
    assert message in str(refusal.value)


def test_bad_toml_is_placed(tmp_path):
    (tmp_path / "s.toml").write_text("seed = 1\ndata = C:\\data\n")
    with pytest.raises(SettingsError, match=r"s\.toml is not TOML.*line 2"):
        load_settings(tmp_path / "s.toml", [])


@pytest.mark.parametrize("in_file", ["year = 2020", "date = 2020-03-31"])
def test_the_command_line_overrides_a_files_date_or_year(tmp_path, in_file):
    config = tmp_path / "outlive.toml"
    config.write_text(f"[valuation]\n{in_file}\n")
    by_date = load_settings(config, [], valuation_date="2026-06-30")
    assert str(by_date.valuation.chosen_date) == "2026-06-30"
    assert from_text(as_text(by_date)) == by_date
    assert str(load_settings(config, ["valuation.year=2027"]).valuation.chosen_date) == "2027-01-01"


@pytest.mark.parametrize(
    ("day", "message"),
    [("2026-06-30", "which means 2026-01-01"), ("1/1/2026", "as YYYY-MM-DD"), ("2026", "as YYYY")],
)
def test_a_date_must_be_plain_and_agree_with_the_year(day, message):
    assert load_settings(None, ["valuation.year=2026"], valuation_date="2026-01-01")
    with pytest.raises(SettingsError, match=message):
        load_settings(None, ["valuation.year=2026"], valuation_date=day)
