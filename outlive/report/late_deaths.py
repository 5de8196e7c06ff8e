"""The report's account of the deaths that have yet to be notified."""

from outlive.dates import in_words
from outlive.report.blocks import BLUE, Chart, FigureTable, bars, titled
from outlive.report.figures import amount
from outlive.report.release import Release

_MEASURES = {
    "deaths": "Deaths",
    "sums_insured": "Sums insured to be paid",
    "annuities": "Yearly annuities that will cease",
}
_FIGURES = {
    "notified": "Notified",
    "unreported": "Still to come",
    "reserve": "Reserve",
    "q05": "5%",
    "q95": "95%",
    "q995": "99.5%",
}


def late_deaths(release: Release) -> list[Chart | FigureTable | str]:
    """Return the unreported claims and the reporting pattern, if the records give them."""
    claims = {row["measure"]: row for row in release.table("unreported_claims").to_dicts()}
    if not claims:
        return []
    rows = {title: claims[measure] for measure, title in _MEASURES.items() if measure in claims}
    table = FigureTable(
        f"Deaths not yet notified at {in_words(claims['deaths']['extract_date'])}",
        "None of this is in the best estimate or the capital. The reserve and its quantiles are "
        "discounted. An annuity that ceases is no claim, so it has no reserve.",
        ["", *_FIGURES.values()],
        [[title, *(amount(row[name]) for name in _FIGURES)] for title, row in rows.items()],
    )
    titles_by_note: dict[str, list[str]] = {}
    for title, row in rows.items():
        if row["note"]:
            titles_by_note.setdefault(row["note"], []).append(title)
    notes = [f"{'; '.join(titles)}. {note}" for note, titles in titles_by_note.items()]
    pattern = release.table("reporting_pattern").sort("delay")
    if pattern.is_empty():
        return [table, *notes]
    shown = pattern.head(int((pattern["share_by_delay"] < 1).sum()) + 1)
    period = pattern["period"][0]
    chart = Chart(
        "How soon deaths are notified",
        "The experience's expected deaths are reduced to the share that should have been notified.",
        [bars("", shown["delay"], shown["share_by_delay"], BLUE)],
        titled(f"{period.capitalize()}s after the {period} of death", tickformat="d", dtick=1),
        titled("Share notified", tickformat=".0%"),
    )
    return [table, *notes, chart]
