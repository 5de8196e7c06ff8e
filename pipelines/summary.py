"""The few lines that end a run."""

import json
import textwrap
from operator import itemgetter
from typing import Any

from resources.home import Home
from warehouse.database import Connection, connect
from warehouse.schema import HISTORY

_MOST_WARNING_ROWS = 3
_EXPECTANCY = (
    "  {sex:<8}{e_period:6.2f} period{e_cohort:7.2f} cohort "
    "({e_cohort_q05:.2f} to {e_cohort_q95:.2f})"
)
THESIS_CAUTION = (
    "  The thesis model takes the trend as known, so this capital is too low. In a backtest on",
    "  Australia's deaths to 2016, its 90% bands held 38% of later death rates. `outlive backtest`",
    "  measures that on this release's data.",
)


def summarise(home: Home, release: str) -> str:
    with connect(home.warehouse, read_only=True) as connection:
        return _summary(connection, home, release)


def _summary(connection: Connection, home: Home, release: str) -> str:
    def rows(table: str, **equal: Any) -> list[dict[str, Any]]:
        conditions = " AND ".join(f'"{name}" = ?' for name in ("release", *equal))
        query = f"FROM {HISTORY}.{table} WHERE {conditions} ORDER BY ALL"
        return connection.sql(query, params=[release, *equal.values()]).pl().to_dicts()

    [about], [book] = rows("releases"), rows("aggregation", scenario="base")
    fit, trends = rows("model_fit", in_use=True)[0], rows("life_table_parameters")[0]
    settings = {row["setting"]: row["setting_value"].strip('"') for row in rows("settings")}
    loss = {
        (row["measure"], row["level"]): row["value"]
        for row in rows("risk_measures", scenario="base", variable="loss")
    }
    level = float(settings["risk.capital_level"])
    percent = f"{level * 100:g}%"
    mean, var = loss["mean", None], loss["var", level]
    stressed = rows("risk_measures", variable="loss", measure="var", level=level)
    simulated = rows("simulated_risk_measures", measure="var", level=level)
    shown = json.loads(settings["life_table.year"]) or about["valuation_year"]
    at_65 = rows("life_table", year=shown, age=65)
    sources = sorted(rows("capital_sources", measure="var", level=level), key=itemgetter("step"))
    graduated = any(row["age"] < 85 for row in rows("single_age_experience", graduated=True))
    excluded = ", ".join(map(str, json.loads(settings["model.exclude_years"])))
    is_thesis = settings["forecast.model"] == "thesis"
    lives = "1 life" if book["lives"] == 1 else f"{book['lives']:,} lives"
    example = settings["portfolio"] == "null"
    lines = [
        f"Release {release}",
        f"  Data          {about['data']}"
        + (": NOT REAL DATA. Give --data for real figures." if about["simulated"] else ""),
        f"  Book          {about['portfolio']}, {lives}"
        + (", made up. Give --portfolio for your own." if example else ""),
        *(
            f"  Experience    {row['deaths']:,.0f} deaths, at {row['estimate']:.1%} of the "
            f"population's level ({row['q05']:.1%} to {row['q95']:.1%})"
            for row in rows("experience_level", dimension="all")
        ),
        *(
            f"  Margin        {settings[f'valuation.{name}_margin']} on the {name}"
            for name in ("level", "trend")
            if float(settings[f"valuation.{name}_margin"])
        ),
        f"  Model         {settings['forecast.model']}"
        + (f" by {fit['method']}" if is_thesis else "")
        + f", {fit['first_year']}–{fit['last_year']}"
        + (f" without {excluded}" if excluded else "")
        + f", from age {settings['model.min_age']}",
        f"  Single ages   fitted to {trends['first_year']}–{trends['last_year']}"
        + (", graduated from the age bands, as single ages were not given" if graduated else ""),
        "",
        f"Life expectancy at 65 in {shown}, in whole years lived, with its 90% interval",
        *(_EXPECTANCY.format(**row) for row in at_65),
        "",
        f"Loss in valuation year {about['valuation_year']} (loss unit {book['loss_unit']:,.10g})",
        _figure("Due if nobody dies", book["payments_due"]),
        _figure("Mean", mean),
        _figure("Standard deviation", loss["sd", None]),
        _figure(f"Expected shortfall, {percent}", loss["es", level]),
        _figure(f"Value at risk, {percent}", var),
        _figure("  above the mean", var - mean),
        *(_figure(f"    from {row['source'].replace('_', ' ')}", row["value"]) for row in sources),
        *(
            _figure("  with parameter risk", row["predictive"])
            for row in rows("parameter_risk", measure="var", level=level)
            if is_thesis
        ),
        *(
            _figure("  simulated, nobody dying twice", row["value"])
            + f"  ({row['low']:,.0f} to {row['high']:,.0f})"
            for row in simulated
        ),
        *(
            _figure(f"  in {r['scenario']}", r["value"])
            for r in stressed
            if r["scenario"] != "base"
        ),
        *(THESIS_CAUTION if is_thesis else ()),
        "",
    ]
    notes = [
        f"{row['file']}: {row['note']}"
        for row in rows("source_files") + rows("skipped")
        if row["note"]
    ]
    if notes:
        lines += ["Skipped, or read with an assumption", *(f"  {note}" for note in notes), ""]
    for warning in rows("checks", passed=False):
        lines += [*_warning(warning), ""]
    home_flag = "" if home == Home.find() else f' --home "{home.path}"'
    lines += [
        f"Results are in {home.warehouse}",
        f'  outlive sql "select * from risk_measures"{home_flag}',
    ]
    return "\n".join(lines)


def _figure(label: str, value: float) -> str:
    return f"  {label:<34}{value:>z20,.2f}"


def _warning(check: dict[str, Any]) -> list[str]:
    assertion, _, *found, remedy = check["message"].split("\n")
    if check["failures"] > _MOST_WARNING_ROWS:
        rest = check["failures"] - _MOST_WARNING_ROWS
        found = [*found[:_MOST_WARNING_ROWS], f"  … and {rest:,} more; see the view checks"]
    wrap = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="  ").wrap
    title = f"Warning: {check['check_name']}"
    return [title, *wrap(assertion), "  Found:", *(f"  {line}" for line in found), *wrap(remedy)]
