"""The few lines that end a run."""

import textwrap
from typing import Any

from resources.home import Home
from resources.store import Store
from warehouse.registry import TABLES

_MOST_WARNING_ROWS = 3


def summarise(home: Home, release: str) -> str:
    store = Store(home=str(home.path))

    def rows(table: str, **equal: Any) -> list[dict[str, Any]]:
        frame = store.peek(release, TABLES[table])
        return (frame.filter(**equal) if equal else frame).to_dicts()

    [about], [book] = rows("releases"), rows("aggregation", scenario="base")
    fit, trends = rows("model_fit")[0], rows("life_table_parameters")[0]
    settings = {row["setting"]: row["setting_value"].strip('"') for row in rows("settings")}
    loss = {
        (row["measure"], row["level"]): row["value"]
        for row in rows("risk_measures", scenario="base", variable="loss")
    }
    mean, var = loss["mean", None], loss["var", 0.995]
    at_65 = rows("life_table", age=65)
    example = settings["portfolio"] == "null"
    lines = [
        f"Release {release}",
        f"  Data          {about['data']}"
        + (": NOT REAL DATA. Give --data for real figures." if about["simulated"] else ""),
        f"  Book          {about['portfolio']}, {book['lives']:,} lives"
        + (", made up. Give --portfolio for your own." if example else ""),
        f"  Cause model   {fit['first_year']}–{fit['last_year']}, from age "
        f"{settings['model.min_age']}, by {settings['model.estimate']}",
        f"  Life table    {at_65[0]['year']}, fitted to {trends['first_year']}–{trends['last_year']}",
        "",
        "Life expectancy at 65, in whole years lived",
        *(f"  {r['sex']:<8}{r['e_period']:6.2f} period{r['e_cohort']:7.2f} cohort" for r in at_65),
        "",
        f"Loss in valuation year {about['valuation_year']} (loss unit {book['loss_unit']:,.10g})",
        *(
            f"  {label:<26}{value:>20,.2f}"
            for label, value in (
                ("Due if nobody dies", book["payments_due"]),
                ("Mean", mean),
                ("Standard deviation", loss["sd", None]),
                ("Value at risk, 99.5%", var),
                ("  above the mean", var - mean),
                ("Expected shortfall, 99.5%", loss["es", 0.995]),
            )
        ),
        "  These take the mortality trend as known: they hold no trend or parameter risk.",
        "",
    ]
    notes = [f"{row['file']}: {row['note']}" for row in rows("source_files") if row["note"]]
    if notes:
        lines += ["Ignored", *(f"  {note}" for note in notes), ""]
    for warning in rows("checks", passed=False):
        lines += [*_warning(warning), ""]
    home_flag = "" if home == Home.find() else f' --home "{home.path}"'
    lines += [
        f"Results are in {home.warehouse}",
        f'  outlive sql "select * from risk_measures"{home_flag}',
    ]
    return "\n".join(lines)


def _warning(check: dict[str, Any]) -> list[str]:
    assertion, *found, remedy = check["message"].split("\n")
    if check["failures"] > _MOST_WARNING_ROWS:
        rest = check["failures"] - _MOST_WARNING_ROWS
        found = [*found[:_MOST_WARNING_ROWS], f"  … and {rest:,} more; see the view checks"]
    wrap = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="  ").wrap
    title = f"Warning: {check['check_name']}"
    return [title, *wrap(assertion), *(f"  {line}" for line in found), *wrap(remedy)]
