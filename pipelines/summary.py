"""The few lines that end a run."""

import textwrap
from collections.abc import Iterator
from typing import Any

from outlive.report.answer import THESIS_CAUTION, findings
from outlive.report.figures import percent
from outlive.report.release import Release
from resources.home import Home
from resources.published import published

_EXPECTANCY = "  {sex:<8}{period:6.2f} period{cohort:7.2f} cohort ({q05:.2f} to {q95:.2f})"
_wrap = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="  ").wrap


def summarise(home: Home, name: str) -> str:
    with published(home) as warehouse:
        release = Release(name, warehouse.tables(name))
        parts = [list(part(release)) for part in (_basis, _lives, _loss, _run_off, _notes)]
        parts += [
            [
                f"Warning: {each.name}",
                *_wrap(f"Expected: {each.expected}"),
                "  Found:",
                *(f"    {line}" for line in each.found),
                *_wrap(each.remedy),
            ]
            for each in findings(release)
        ]
    home_flag = "" if home == Home.find() else f' --home "{home.path}"'
    ending = [
        f"The report is {home.report(name)}",
        f"Results are in {home.warehouse}",
        f'  outlive sql "from headlines"{home_flag}',
    ]
    return "\n\n".join("\n".join(lines) for lines in [*parts, ending] if lines)


def _rows(release: Release, table: str, **equal: Any) -> list[dict[str, Any]]:
    return release.table(table).filter(True, **equal).to_dicts()


def _basis(release: Release) -> Iterator[str]:
    about, settings, lives = (
        release.about,
        release.settings,
        release.table("aggregation")["lives"][0],
    )
    fit, trends = (
        _rows(release, "model_fit", in_use=True)[0],
        _rows(release, "life_table_parameters")[0],
    )
    graduated = any(
        row["age"] < 85 for row in _rows(release, "single_age_experience", graduated=True)
    )
    excluded = ", ".join(map(str, settings["model.exclude_years"]))
    yield f"Release {release.name}"
    yield f"  Data          {about['data']}" + (
        ": NOT REAL DATA. Give --data for real figures." if about["simulated"] else ""
    )
    yield f"  Book          {about['portfolio']}, {lives:,} {'life' if lives == 1 else 'lives'}" + (
        "" if settings["portfolio"] else ", simulated. Give --portfolio for your own."
    )
    for row in _rows(release, "experience_level", dimension="all"):
        yield (
            f"  Experience    {row['deaths']:,.0f} deaths, at {row['estimate']:.1%} of the "
            f"population's level ({row['q05']:.1%} to {row['q95']:.1%})"
        )
    for name, margin in release.margins.items():
        yield f"  Margin        {margin} on the {name}, in every figure for the book"
    yield (
        f"  Model         {release.model}"
        + (f" by {fit['method']}" if release.model == "thesis" else "")
        + f", {fit['first_year']}–{fit['last_year']}"
        + (f" without {excluded}" if excluded else "")
        + f", from age {settings['model.min_age']}"
    )
    yield f"  Single ages   fitted to {trends['first_year']}–{trends['last_year']}" + (
        ", graduated from the age bands, as single ages were not given" if graduated else ""
    )


def _lives(release: Release) -> Iterator[str]:
    year = release.settings["life_table.year"] or release.about["valuation_year"]
    yield f"Complete life expectancy at 65 in {year}, with its 90% interval"
    for row in _rows(release, "life_expectancy", year=year, age=65):
        yield _EXPECTANCY.format(**row)


def _loss(release: Release) -> Iterator[str]:
    about, level, [book] = (
        release.about,
        release.level,
        _rows(release, "aggregation", scenario="base"),
    )
    measures = _rows(release, "risk_measures", variable="loss")
    loss = {(row["scenario"], row["measure"], row["level"]): row["value"] for row in measures}
    at_level = {"measure": "var", "level": level}
    yield f"Loss in valuation year {about['valuation_year']} (loss unit {book['loss_unit']:,.10g})"
    yield _figure("Due if nobody dies", book["payments_due"])
    yield _figure("Mean", about["expected_payments"])
    yield _figure("Standard deviation", loss["base", "sd", None])
    yield _figure(f"Expected shortfall, {percent(level)}", loss["base", "es", level])
    yield _figure(f"Value at risk, {percent(level)}", about["value_at_risk"])
    yield _figure("  above the mean", about["capital"])
    for row in _rows(release, "capital_sources", **at_level):
        yield _figure(f"    from {row['source'].replace('_', ' ')}", row["value"])
    for row in _rows(release, "parameter_risk", **at_level) if release.model == "thesis" else ():
        yield _figure("  with parameter risk", row["predictive"])
    for row in _rows(release, "simulated_risk_measures", **at_level):
        interval = f"  ({row['low']:,.0f} to {row['high']:,.0f})"
        yield _figure("  simulated, nobody dying twice", row["value"]) + interval
    for (scenario, *measure), value in loss.items():
        if scenario != "base" and measure == ["var", level]:
            yield _figure(f"  in {scenario}", value)
    yield from _wrap(THESIS_CAUTION) if release.model == "thesis" else ()


def _run_off(release: Release) -> Iterator[str]:
    about, horizon = release.about, release.settings["ruin.horizon"]
    ruin = {row["horizon"]: row for row in _rows(release, "run_off_capital", measure="ruin")}
    [shock] = _rows(release, "run_off_capital", measure="solvency_longevity")
    yield f"Run-off, discounted at {release.discounting}"
    yield _figure("Best-estimate liability", about["best_estimate"])
    yield _figure(
        f"Provision, {percent(release.level)}", about["provision"], release.provision_error
    )
    for years, label in ((horizon, f"{horizon} years"), (None, "to the end")):
        row = ruin[years]
        yield _figure(f"Capital against ruin, {label}", row["capital"], row["standard_error"])
    yield _figure("Solvency II longevity shock", shock["capital"])


def _notes(release: Release) -> Iterator[str]:
    rows = _rows(release, "source_files") + _rows(release, "skipped")
    if notes := [f"  {row['file']}: {row['note']}" for row in rows if row["note"]]:
        yield from ("Skipped, or read with an assumption", *notes)


def _figure(label: str, value: float, error: float | None = None) -> str:
    return f"  {label:<34}{value:>z20,.2f}" + (f"  (± {error:,.0f})" if error else "")
