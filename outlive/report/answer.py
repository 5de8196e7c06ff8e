"""The report's opening: the answer in sentences, what has moved, and any warning."""

from collections.abc import Iterator
from dataclasses import dataclass

from outlive.report.blocks import Chart, FigureTable, ReportSection
from outlive.report.figures import HEADLINES, headline, percent, roughly, rounded, with_minus
from outlive.report.model_risk import model_range_in_words
from outlive.report.movements import analysis_of_change
from outlive.report.release import Release
from outlive.report.revisions import revisions

THESIS_CAUTION = (
    "The thesis model takes the trend as known, so this capital is too low. In a backtest on "
    "Australia's deaths to 2016, its 90% bands held 38% of later death rates. `outlive backtest` "
    "measures that on this release's data."
)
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
    """Yield the opening paragraphs: payments, capital, provision, margins and life expectancy."""
    for part in (_payments, _capital, _provision, model_range_in_words, _margins, _lifetimes):
        if text := part(release):
            yield text


def _payments(release: Release) -> str:
    net_payments = release.about["expected_payments"]
    lives = release.table("aggregation")["lives"][0]
    text = (
        f"In {release.period} this book of {lives:,} "
        f"{'life' if lives == 1 else 'lives'} is expected to pay {rounded(abs(net_payments))}"
    )
    text += ", net of premiums" if net_payments >= 0 else " less than its premiums"
    if release.table("portfolio")["reserve"].abs().sum() > 0:
        text += ", counting its closing reserves"
    return f"{text}."


def _capital(release: Release) -> str:
    capital = release.about["capital"]
    level = percent(release.level)
    if capital >= 0:
        text = (
            f"Capital of {rounded(capital)} on top of that covers the year's payments with "
            f"probability {level}. It does not cover a change in the value of later ones."
        )
    else:
        text = (
            f"With probability {level} the year's payments are at least {rounded(-capital)} below "
            "that, so value at risk asks for no capital. Its risk lies further out: see the "
            "expected shortfall."
        )
    return f"{text} {THESIS_CAUTION}" if release.model == "thesis" else text


def _provision(release: Release) -> str:
    about = release.about
    provision = about["provision"]
    if provision is None:
        return ""
    level = percent(release.level)
    if provision >= 0:
        cover = f"A provision of {rounded(provision)} meets them with probability {level}"
    else:
        cover = (
            f"The provision is {rounded(provision)}: with probability {level} the premiums "
            "meet the payments with that much to spare"
        )
    is_illustrative = release.has_example_returns and any(release.settings["investment.mix"])
    returns = "illustrative investment returns" if is_illustrative else "investment returns"
    text = (
        "All future payments, less premiums, have a best-estimate value of "
        f"{rounded(about['best_estimate'])} at {release.valued_at}, discounted at "
        f"{release.discounting}. {cover}, allowing for both mortality and {returns}."
    )
    if error := release.provision_error:
        text += f" Its simulation error is about {roughly(error)}."
    return text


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
    moves = {
        key: None if None in (old[key], new[key]) else new[key] - old[key] for key in HEADLINES
    }
    clauses = [
        f"{name} {_moved(moves[key], old[key])}"
        for key, name in (("capital", "the one-year capital"), ("provision", "the provision"))
        if moves[key] is not None
    ]
    blocks: list[str | Chart | FigureTable] = [
        f"Since release {previous.name}, {', and '.join(clauses)}."
    ]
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
