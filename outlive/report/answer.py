"""The report's opening: the answer in sentences, what has moved, and any warning."""

from collections.abc import Iterator
from dataclasses import dataclass

from outlive.report.blocks import Chart, FigureTable, ReportSection
from outlive.report.capital import NO_CAPITAL
from outlive.report.figures import (
    HEADLINES,
    headline,
    listed,
    percent,
    roughly,
    rounded,
    share_of_liability,
    with_minus,
)
from outlive.report.model_risk import model_range_in_words
from outlive.report.movements import analysis_of_change
from outlive.report.release import Release
from outlive.report.revisions import revisions

THESIS_CAUTION = (
    "The thesis model takes the trend as known, so the risk is understated. In a backtest on "
    "Australia's deaths to 2016, its 90% bands held 38% of later death rates. `outlive backtest` "
    "measures that on this release's data."
)
_LEADING = {
    "best_estimate": "the best estimate",
    "required_capital": "the required capital",
    "risk_margin": "the risk margin",
}
_MOST_FINDINGS = 3
_MOST_REVISIONS = 6


@dataclass(frozen=True)
class Finding:
    """A check that did not pass."""

    name: str
    expected: str
    found: list[str]
    remedy: str


def sentences(release: Release) -> Iterator[str]:
    """Yield the opening paragraphs: liability, capital, provision, payments and life expectancy."""
    parts = (
        *(_liability, _required_capital, _risk_margin, _provision),
        *(model_range_in_words, _margins, _payments, _lifetimes),
    )
    for part in parts:
        if text := part(release):
            yield text


def _liability(release: Release) -> str:
    best_estimate = release.about["best_estimate"]
    if best_estimate is None:
        return ""
    lives = release.table("aggregation")["lives"][0]
    return (
        f"At {release.valued_at} this book of {lives:,} {'life' if lives == 1 else 'lives'} has a "
        f"best-estimate liability of {rounded(best_estimate)}: the value of all future payments, "
        f"less premiums, discounted at {release.discounting}."
    )


def _required_capital(release: Release) -> str:
    capital = release.about["required_capital"]
    if capital is None:
        return NO_CAPITAL
    share = share_of_liability(capital, release.about["best_estimate"])
    text = f"The required capital is {rounded(capital)}"
    if share:
        text += f", or {share} of the liability"
    return (
        f"{text}. With probability {percent(release.level)} it covers a year's loss from "
        "mortality, both in that year's payments and in the value of all later ones. No assets "
        "are modelled, so it is not a whole company's requirement."
    )


def _risk_margin(release: Release) -> str:
    margin = release.about["risk_margin"]
    if margin is None:
        return ""
    return (
        f"The risk margin, which is the cost of holding that capital until the book has run off, "
        f"is {rounded(margin)}."
    )


def _provision(release: Release) -> str:
    about = release.about
    paragraph = []
    if about["insurance_provision"] is not None:
        cover = _cover(about["insurance_provision"], release.insurance_provision_error, release)
        paragraph.append(f"With no investment risk, {cover}")
    if about["provision"] is not None and release.has_own_assets:
        cover = _cover(about["provision"], release.provision_error, release)
        paragraph.append(f"With {release.assets}, {cover}")
    return " ".join(paragraph)


def _cover(provision: float, error: float | None, release: Release) -> str:
    level = percent(release.level)
    if provision >= 0:
        text = f"a provision of {rounded(provision)} meets every payment with probability {level}."
    else:
        text = (
            f"the provision is {rounded(provision)}: with probability {level} the premiums meet "
            "the payments with that much to spare."
        )
    return f"{text} Its simulation error is about {roughly(error)}." if error else text


def _payments(release: Release) -> str:
    net_payments = release.about["expected_payments"]
    text = f"In {release.period} the book is expected to pay {rounded(abs(net_payments))}"
    text += ", net of premiums" if net_payments >= 0 else " less than its premiums"
    if release.table("portfolio")["reserve"].abs().sum() > 0:
        text += ", counting its closing reserves"
    excess = release.about["capital"]
    text += f". With probability {percent(release.level)} those payments are "
    if excess >= 0:
        text += f"at most {rounded(excess)} above that."
    else:
        text += (
            f"at least {rounded(-excess)} below that. Their risk lies further out: see the "
            "expected shortfall."
        )
    return f"{text} {THESIS_CAUTION}" if release.model == "thesis" else text


def _margins(release: Release) -> str:
    named = [f"{with_minus(percent(size))} on its {name}" for name, size in release.margins.items()]
    if not named:
        return ""
    return (
        f"The book's mortality has a margin of {' and '.join(named)}. Every figure for the book "
        "includes that, even those called expected or a best estimate."
    )


def _lifetimes(release: Release) -> str:
    about = release.about
    lifetimes = [
        f"{person} of 65 can expect to live {years:.1f} more years"
        for person, years in (("a woman", about["e65_female"]), ("a man", about["e65_male"]))
        if years is not None
    ]
    if not lifetimes:
        return ""
    return f"In the population, as mortality goes on changing, {', and '.join(lifetimes)}."


def what_moved(release: Release, previous: Release | None) -> ReportSection:
    """Return the section that compares the headline figures and inputs with `previous`."""
    title = "What moved"
    if not previous:
        return ReportSection(
            title, ["This is the first release, so there is nothing to compare it with."]
        )
    old = previous.about
    new = release.about
    keys = [key for key in release.headlines if old[key] is not None or new[key] is not None]
    moves = {key: None if None in (old[key], new[key]) else new[key] - old[key] for key in keys}
    clauses = [
        f"{name} {_moved(moves[key], old[key])}"
        for key, name in _LEADING.items()
        if moves.get(key) is not None
    ]
    blocks: list[str | Chart | FigureTable] = []
    if clauses:
        blocks.append(f"Since release {previous.name}, {listed(clauses)}.")
    if old["simulated"] != new["simulated"]:
        blocks.append("One of the two is on simulated data, so they are not comparable.")
    if old["level"] != new["level"]:
        blocks.append(f"That release's level was {percent(old['level'])}.")
    blocks.append(_headline_figures(previous, release, moves))
    blocks += analysis_of_change(release)
    blocks.append(_changed_inputs(previous, release))
    return ReportSection(title, blocks)


def _headline_figures(
    previous: Release, release: Release, moves: dict[str, float | None]
) -> FigureTable:
    old = previous.about
    new = release.about
    rows = [["Valuation date", previous.valued_at, release.valued_at, ""]]
    rows += [
        [name, headline(key, old[key]), headline(key, new[key]), headline(key, moves[key], "+")]
        for key, name in HEADLINES.items()
        if key in moves
    ]
    caption = f"`outlive diff {previous.name} {release.name}` splits this by its causes."
    return FigureTable("Headline figures", caption, ["", "Then", "Now", "Change"], rows)


def _changed_inputs(previous: Release, release: Release) -> FigureTable | str:
    rows = []
    for kind, lines in revisions(previous, release).items():
        shown = [line.strip() for line in lines[:_MOST_REVISIONS]]
        if len(lines) > _MOST_REVISIONS:
            shown.append("…")
        rows.append([kind, "; ".join(shown)])
    if not rows:
        return "Its inputs were the same."
    return FigureTable("What changed", "", [], rows, text_columns=2)


def findings(release: Release) -> Iterator[Finding]:
    """Yield each check that did not pass, with the first few of its offences."""
    for check in release.table("checks").filter(passed=False).iter_rows(named=True):
        expected, _, *offences, remedy = check["message"].split("\n")
        shown = [line.strip() for line in offences[:_MOST_FINDINGS]]
        unshown = check["failures"] - _MOST_FINDINGS
        if unshown > 0:
            shown.append(f"… and {unshown:,} more; see the view checks")
        yield Finding(check["check_name"], expected.removeprefix("Expected: "), shown, remedy)


def _moved(change: float | None, base: float) -> str:
    if not change or abs(change) < 1e-9 * abs(base):
        return "is unchanged"
    share = f" ({abs(change / base):.1%})" if min(base, base + change) > 0 else ""
    return f"has {'risen' if change > 0 else 'fallen'} by {rounded(abs(change))}{share}"
