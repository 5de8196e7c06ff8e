"""The report's section on capital: Outlive's own figure, the regulators', and the risk margins."""

from collections.abc import Iterator

import polars as pl

from outlive.report import blocks
from outlive.report.blocks import BLUE, Chart, FigureTable, ReportSection, money_axis, ranking
from outlive.report.figures import amount, percent, share_of_liability, words
from outlive.report.release import Release
from outlive.report.shares import largest_policies, share_chart

NO_CAPITAL = "This release has no required capital or risk margin. Run it again to add them."
_SOURCES = {
    "basis": "Revision of the basis",
    "national_deaths": "The year's national deaths",
    "pandemics": "Pandemics",
    "experience": "The book's own experience",
    "chance": "Who happens to die",
}
# The name of each risk, and its shock.
_SOLVENCY_II = {
    "mortality": ("Mortality", "15% heavier, for good"),
    "longevity": ("Longevity", "20% lighter, for good"),
    "expense": ("Expense", "10% more, and a point more of inflation"),
    "lapse": ("Lapse", "The worst of half more, half fewer, and 40% at once"),
    "catastrophe": ("Catastrophe", "0.15 points on the next twelve months' mortality"),
    "life": ("Life module", "Those five, by the standard correlations"),
    "interest_up": ("Interest up", ""),
    "interest_down": ("Interest down", ""),
}
_APRA = {
    "random_mortality": ("Random mortality", ""),
    "future_mortality": ("Future mortality", ""),
    "event": ("Event", "A pandemic"),
    "longevity": ("Longevity", "20% lighter, for good"),
    "expense": ("Expense", "Dearer servicing"),
    "aggregate": ("Aggregate", ""),
}
_REGIMES = {
    "eu_2016": "Solvency II, to 29 January 2027",
    "eu_2027": "Solvency II, from 30 January 2027",
    "uk": "Solvency UK",
}
_CAPITAL = "Capital, in the book's currency"


def capital_section(release: Release) -> ReportSection:
    """Return the section on the required capital, the standard stresses and the risk margins."""
    if release.about["required_capital"] is None:
        return ReportSection("Capital", [NO_CAPITAL])
    return ReportSection(
        "Capital",
        [
            _scope(release),
            _sources(release),
            *_allocations(release),
            _by_age(release),
            largest_policies(release),
            _solvency_ii(release),
            _apra(release),
            _run_off(release),
            _cost_of_capital(release),
            _risk_adjustments(release),
        ],
    )


def capital_by_risk(release: Release, method: str) -> dict[str, float]:
    """Return the value of each risk under one method of `required_capital`."""
    rows = release.table("required_capital").filter(method=method)
    return dict(rows.select("risk", "value").rows())


def capital_by_source(release: Release) -> list[tuple[str, float]]:
    """Return the name and share of each source that adds to the required capital or offsets it."""
    shares = capital_by_risk(release, "internal")
    del shares["total"]
    named = [(_SOURCES.get(risk, words(risk)), share) for risk, share in shares.items() if share]
    return sorted(named, key=lambda row: -row[1])


def regime_in_words(release: Release) -> str:
    """Return the cost of capital behind the headline risk margin, and whose rule it is."""
    row = release.table("risk_margins").row(by_predicate=pl.col("is_headline"), named=True)
    return f"{percent(row['level'])} a year; {_REGIMES[row['regime']]}"


def _scope(release: Release) -> str:
    return (
        f"The required capital is the {percent(release.level)} loss in {release.period}: the "
        "year's net outgo, plus the closing liability on the basis that a refresh would adopt "
        "after seeing that year's national deaths, less the opening liability. It covers mortality "
        "alone: interest, inflation, expenses and lapses are as expected, and the model stays the "
        "same. No assets are modelled, so no figure here is a whole company's requirement."
    )


def _sources(release: Release) -> Chart | str:
    rows = capital_by_source(release)
    if not rows:
        return "Nothing in this book depends on who dies."
    caption = f"The shares sum to the capital of {amount(release.about['required_capital'])}."
    return ranking("Capital by source of risk", caption, rows, money_axis(_CAPITAL))


def _allocations(release: Release) -> Iterator[Chart]:
    caption = "The shares sum to the required capital."
    for dimension in ("cause", "segment", "sex"):
        shares = release.table("capital_allocation").filter(dimension=dimension)
        if len(shares) > 1:
            yield share_chart(f"Capital by {dimension}", caption, shares, money_axis(_CAPITAL))


def _by_age(release: Release) -> Chart:
    shares = release.table("capital_allocation").filter(dimension="age")
    ages = shares["member"].cast(pl.Int64)
    return Chart(
        "Capital by age",
        "By the first life's age at the valuation date.",
        [blocks.bars("", ages, shares["capital"], BLUE) | {"width": 0.8}],
        blocks.titled("Age", tickformat="d", range=[min(ages) - 5, max(ages) + 5]),
        money_axis("Capital"),
        height=260,
    )


def _stresses(
    release: Release, method: str, risks: dict[str, tuple[str, str]], title: str, caption: str
) -> FigureTable:
    table = release.table("required_capital").filter(method=method)
    by_risk = {row["risk"]: row for row in table.iter_rows(named=True)}
    rows = []
    for risk, (name, shock) in risks.items():
        if risk in by_risk:
            sentences = filter(None, [shock and f"{shock}.", by_risk[risk]["note"]])
            rows.append([name, " ".join(sentences), amount(by_risk[risk]["value"])])
    return FigureTable(title, caption, ["Risk", "Stress", "Loss"], rows, text_columns=2)


def _solvency_ii(release: Release) -> FigureTable:
    caption = (
        "The standard formula. Each life shock counts only the policies that it makes dearer, so "
        "annuities and life cover do not net. The interest shocks are not in the life module."
    )
    life_module = capital_by_risk(release, "solvency_ii")["life"]
    if share := share_of_liability(life_module, release.about["best_estimate"]):
        caption += f" The module is {share} of the liability."
    return _stresses(release, "solvency_ii", _SOLVENCY_II, "Solvency II", caption)


def _apra(release: Release) -> FigureTable:
    caption = (
        "The insurance stresses of LPS 115, each by itself. They are not to be added, and none is "
        "an Insurance Risk Charge."
    )
    return _stresses(release, "apra", _APRA, "APRA's stresses", caption)


def _run_off(release: Release) -> Chart:
    table = release.table("capital_run_off").sort("year")
    capital = pl.col("capital")
    table = table.filter(capital.cum_sum(reverse=True) >= 1e-4 * capital.sum())
    return Chart(
        "Capital over the run-off",
        "The required capital at each anniversary, for the book expected then. Undiscounted.",
        [blocks.bars("", table["year"], table["capital"], BLUE)],
        blocks.year_axis(table["year"]) | blocks.titled(f"Years from {release.valued_at}"),
        money_axis("Capital"),
        height=280,
    )


def _cost_of_capital(release: Release) -> FigureTable:
    margins = release.table("risk_margins").filter(method="cost_of_capital").sort("regime")
    rows = [
        [
            _REGIMES[row["regime"]] + (" (the headline)" if row["is_headline"] else ""),
            percent(row["level"]),
            amount(row["value"]),
        ]
        for row in margins.iter_rows(named=True)
    ]
    caption = (
        "The present value of a yearly charge on the capital above, which is Outlive's own and "
        "not the standard formula's. The later rule and the UK's give distant years less weight."
    )
    return FigureTable("Risk margin", caption, ["Regime", "Cost of capital", "Margin"], rows)


def _risk_adjustments(release: Release) -> FigureTable:
    margins = release.table("risk_margins").filter(method="confidence_level")
    by_level = margins.pivot("horizon", index="level", values="value").sort("level")
    rows = [
        [percent(level), amount(run_off), amount(one_year)]
        for level, run_off, one_year in by_level.select("level", "run_off", "one_year").rows()
    ]
    caption = (
        "IFRS 17's confidence-level method: a quantile of the liability less its mean, for "
        "mortality alone, with no investment risk. It is an alternative to the risk margin. The "
        "mean over the run-off is simulated, and differs a little from the best estimate."
    )
    headings = ["Confidence", "Over the run-off", "Over one year"]
    return FigureTable("Risk adjustment", caption, headings, rows)
