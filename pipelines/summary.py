"""The few lines that end a run."""

import textwrap
from collections.abc import Iterator
from typing import Any

from outlive.report.answer import THESIS_CAUTION, Finding, findings
from outlive.report.book import distant_dates, is_about_columns, left_out, stale_valuation
from outlive.report.capital import NO_CAPITAL, capital_by_risk, capital_by_source, regime_in_words
from outlive.report.contracts import assumptions_in_use, features_left_out
from outlive.report.experience import fit_in_words, projected_years, reference_in_words
from outlive.report.figures import (
    HEADLINES,
    amount,
    percent,
    roughly,
    rounded,
    share_of_liability,
    spans,
)
from outlive.report.model_risk import model_range
from outlive.report.own_tables import level_and_trend
from outlive.report.release import Release
from outlive.report.years import about_the_years
from outlive.sources.book_files.policy_records.notes import is_warning, record_warnings
from resources.commands import command_line, report_commands
from resources.displacement import displacement_warning
from resources.home import Home
from resources.published import published

_EXPECTANCY = "  {sex:<8}{period:6.2f} period{cohort:7.2f} cohort ({q05:.2f} to {q95:.2f})"
_wrap = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="  ").wrap


def summarise(home: Home, name: str) -> str:
    """Return a published release's basis, headline figures and warnings, as text."""
    with published(home) as warehouse:
        release = Release(name, warehouse.tables(name))
        sections = (
            *(_stale, _answer, _basis, _years, _life_expectancy),
            *(_capital, _run_off, _loss, _left_out, _notes),
        )
        paragraphs = ["\n".join(section(release)) for section in sections]
        paragraphs += ["\n".join(_warning(finding)) for finding in findings(release)]
        displacement = displacement_warning(warehouse, name) or ""
    ending = [
        f"The report is {home.report(name)}",
        f"Results are in {home.warehouse}",
        f"  {command_line('sql', 'from headlines', home=home)}",
    ]
    text = "\n\n".join(filter(None, [*paragraphs, "\n".join(ending), displacement]))
    for bare, whole in report_commands(home, name).items():
        text = text.replace(f"`{bare}`", f"`{whole}`")
    return text


def _rows(release: Release, table: str, **equal: Any) -> list[dict[str, Any]]:
    """Return the table's rows in which the named columns have these values."""
    return release.table(table).filter(True, **equal).to_dicts()


def _stale(release: Release) -> Iterator[str]:
    if warning := stale_valuation(release.about, release.settings):
        yield "WARNING: THE VALUATION DATE IS OVER A YEAR AGO"
        yield from _wrap(warning)
    for warning in distant_dates(release.about, release.table("skipped")):
        yield "WARNING: THE BOOK IS NOT AS AT THE VALUATION DATE"
        yield from _wrap(warning)
    for warning in record_warnings(release.table("skipped")):
        yield "WARNING: CHECK HOW THE POLICY RECORDS WERE READ"
        yield from _wrap(warning)


def _answer(release: Release) -> Iterator[str]:
    about = release.about
    if about["best_estimate"] is None:
        return
    remarks = {"best_estimate": f"discounted at {release.discounting}"}
    if about["required_capital"] is not None:
        share = share_of_liability(about["required_capital"], about["best_estimate"])
        cover = f"{percent(release.level)} over one year"
        remarks["required_capital"] = f"{share} of the liability; {cover}" if share else cover
        remarks["risk_margin"] = regime_in_words(release)
    yield f"At {release.valued_at}{', on simulated data' if about['simulated'] else ''}"
    for name, remark in remarks.items():
        yield f"  {HEADLINES[name]:<24}{rounded(about[name]):>16}   {remark}"


def _basis(release: Release) -> Iterator[str]:
    yield f"Release {release.name}"
    yield f"  Data          {_data(release)}"
    yield f"  Book          {_book(release)}"
    yield f"  Valued at     {release.valued_at}"
    yield from _own_tables(release)
    yield from _experience(release)
    for name, margin in release.margins.items():
        yield f"  Margin        {margin} on the {name}, in every figure for the book"
    yield f"  Model         {_model(release)}"
    yield f"  Single ages   {_single_ages(release)}"


def _experience(release: Release) -> Iterator[str]:
    for row in _rows(release, "experience_level", dimension="all"):
        yield (
            f"  Experience    {row['deaths']:,.0f} deaths, at {row['estimate']:.1%} of "
            f"{reference_in_words(release)} level ({row['q05']:.1%} to {row['q95']:.1%}); "
            f"{fit_in_words(release)}"
        )
    if years := projected_years(release):
        yield f"                {spans(years)} measured against a projection, and counted"


def _own_tables(release: Release) -> list[str]:
    text = " ".join(level_and_trend(release))
    return textwrap.wrap(text, 100, initial_indent="  Own tables    ", subsequent_indent=" " * 16)


def _data(release: Release) -> str:
    text = release.about["data"]
    if release.about["simulated"]:
        text += ": NOT REAL DATA. Give --data for real figures."
    return text


def _book(release: Release) -> str:
    lives = release.table("aggregation")["lives"][0]
    noun = "life" if lives == 1 else "lives"
    text = f"{release.about['portfolio']}, {lives:,} {noun}"
    if not release.settings["portfolio"]:
        text += ", simulated. Give --portfolio for your own."
    return text


def _model(release: Release) -> str:
    fit = _rows(release, "model_fit", in_use=True)[0]
    first_year = fit["first_year"]
    last_year = release.last_data_year
    left_out = set(range(first_year, last_year + 1)) - set(release.years_fitted)
    text = release.model
    if release.model == "thesis":
        text += f" by {fit['method']}"
    text += f", {first_year}–{last_year}"
    if left_out:
        text += f" without {spans(left_out)}"
    return f"{text}, from age {release.settings['model.min_age']}"


def _single_ages(release: Release) -> str:
    fit = _rows(release, "life_table_parameters")[0]
    graduated_rows = _rows(release, "single_age_experience", graduated=True)
    years = f"{fit['first_year']}–{fit['last_year']}"
    text = f"fitted to {years}"
    if release.model != "thesis":
        text = f"shaped by {years}, and scaled to the model's bands"
    if any(row["age"] < 85 for row in graduated_rows):
        text += "; graduated from the age bands, as single ages were not given"
    return text


def _years(release: Release) -> Iterator[str]:
    yield "The deaths behind the basis"
    for paragraph in about_the_years(release):
        yield from _wrap(paragraph)


def _life_expectancy(release: Release) -> Iterator[str]:
    year = release.settings["life_table.year"] or release.about["valuation_year"]
    yield f"Complete life expectancy at 65 in {year}, with its 90% interval"
    for row in _rows(release, "life_expectancy", year=year, age=65):
        yield _EXPECTANCY.format(**row)


def _capital(release: Release) -> Iterator[str]:
    if release.about["required_capital"] is None:
        yield NO_CAPITAL
        return
    solvency = capital_by_risk(release, "solvency_ii")
    yield "Capital for a year's loss in the whole liability; no assets are modelled"
    yield _figure(f"Required capital, {percent(release.level)}", release.about["required_capital"])
    for source, value in capital_by_source(release):
        yield _figure(f"  {source}", value)
    yield _figure("Solvency II life module", solvency["life"])
    yield _figure("  its longevity shock", solvency["longevity"])


def _loss(release: Release) -> Iterator[str]:
    about = release.about
    level = release.level
    is_thesis = release.model == "thesis"
    [book] = _rows(release, "aggregation", scenario="base")
    measures = _rows(release, "risk_measures", variable="loss")
    loss = {(row["scenario"], row["measure"], row["level"]): row["value"] for row in measures}
    value_at_risk = {"measure": "var", "level": level}
    unit = f"loss unit {book['loss_unit']:,.10g}"
    yield f"Loss in {release.period}: those payments alone, so not capital ({unit})"
    yield _figure("Due if nobody dies", book["payments_due"])
    yield _figure("Mean", about["expected_payments"])
    yield _figure("Standard deviation", loss["base", "sd", None])
    yield _figure(f"Expected shortfall, {percent(level)}", loss["base", "es", level])
    yield _figure(f"Value at risk, {percent(level)}", about["value_at_risk"])
    yield _figure("  above the mean", about["capital"])
    for row in _rows(release, "capital_sources", **value_at_risk):
        yield _figure(f"    from {row['source'].replace('_', ' ')}", row["value"])
    if is_thesis:
        for row in _rows(release, "parameter_risk", **value_at_risk):
            yield _figure("  with parameter risk", row["predictive"])
    for row in _rows(release, "simulated_risk_measures", **value_at_risk):
        interval = f"  ({row['low']:,.0f} to {row['high']:,.0f})"
        yield _figure("  simulated, nobody dying twice", row["value"]) + interval
    for row in _rows(release, "risk_measures", variable="loss", **value_at_risk):
        if row["scenario"] != "base":
            yield _figure(f"  in {row['scenario']}", row["value"])
    if is_thesis:
        # A command starts its own line, so that no line break falls inside it.
        caution, quote, advice = THESIS_CAUTION.partition("`")
        yield from _wrap(caution)
        yield f"  {quote}{advice}"


def _run_off(release: Release) -> Iterator[str]:
    about = release.about
    yield f"Run-off, discounted at {release.discounting}"
    yield _figure("Best-estimate liability", about["best_estimate"])
    [whole] = _rows(release, "fair_values", product="all")
    if whole["expenses"]:
        yield _figure("  of which expenses", whole["expenses"])
    if ends := model_range(release):
        yield _figure(f"  lowest, by {ends.lowest.model}", ends.lowest.best_estimate)
        yield _figure(f"  highest, by {ends.highest.model}", ends.highest.best_estimate)
    if about["insurance_provision"] is not None:
        yield "  With no investment risk"
        error = release.insurance_provision_error
        yield from _cover(release, about["insurance_provision"], error, "insurance_ruin_capital")
    if release.has_own_assets:
        yield f"  With {release.assets}"
        yield from _cover(release, about["provision"], release.provision_error, "run_off_capital")
    for sentence in assumptions_in_use(release):
        yield from _wrap(sentence)


def _cover(
    release: Release, provision: float, error: float | None, ruin_table: str
) -> Iterator[str]:
    yield _figure(f"  Provision, {percent(release.level)}", provision, error)
    horizon = release.settings["ruin.horizon"]
    ruin = {row["horizon"]: row for row in _rows(release, ruin_table, measure="ruin")}
    for years, label in ((horizon, f"{horizon} years"), (None, "to the end")):
        row = ruin[years]
        yield _figure(f"  Capital against ruin, {label}", row["capital"], row["standard_error"])


def _left_out(release: Release) -> Iterator[str]:
    sentences = list(left_out(release.table("not_in_force"), release.table("skipped")))
    sentences += features_left_out(release)
    if sentences:
        yield "Not in these figures"
    for sentence in sentences:
        yield from _wrap(sentence)


def _notes(release: Release) -> Iterator[str]:
    rows = _rows(release, "source_files")
    skipped = [row for row in _rows(release, "skipped") if not is_warning(row["note"])]
    rows += [row for row in skipped if not is_about_columns(row["note"])]
    rows += _rows(release, "curve_notes", is_doubt=False)
    notes = [f"  {row['file']}: {row['note']}" for row in rows if row["note"]]
    if notes:
        yield "Skipped, or read with an assumption"
        yield from notes


def _warning(finding: Finding) -> Iterator[str]:
    yield f"Warning: {finding.name}"
    yield from _wrap(f"Expected: {finding.expected}")
    yield "  Found:"
    yield from (f"    {line}" for line in finding.found)
    yield from _wrap(finding.remedy)


def _figure(label: str, value: float, standard_error: float | None = None) -> str:
    line = f"  {label:<36}{amount(value):>18}"
    return f"{line}  (± {roughly(standard_error)})" if standard_error else line
