"""What the report says of the user's tables, and of the official table beside ours."""

from collections.abc import Iterator

import polars as pl

from outlive.report.blocks import BLUE, GREY, RED, Chart, FigureTable, line, titled
from outlive.report.figures import listed, spans
from outlive.report.release import Release

_AGES_LISTED = (0, 45, 55, 65, 75, 85, 95)
_COLOURS = {"female": RED, "male": BLUE}


def level_and_trend(release: Release) -> list[str]:
    """Return sentences on the level and trend that the book is on, if either is the user's."""
    table = release.table("base_table")
    scale = release.table("improvement_scale")
    if table.is_empty() and scale.is_empty():
        return []
    level = f"the model's in {release.last_year_fitted}"
    if len(table):
        dates = listed([_date(time) for time in table["base_time"].unique().sort()])
        level = f"that of {_titles(table)}, at {dates}"
    trend = f"that of {_titles(scale)}" if len(scale) else "the model's"
    sentences = [
        f"The book's level of mortality is {level}. Its trend is {trend}. The risk round them is "
        "the model's, and the life tables are the population's."
    ]
    if release.has_fading_excess:
        sentences.append("The population's fading excess of deaths is not added to the book's.")
    if len(table):
        distance = (pl.col("year") + 0.5 - table["base_time"][0]).abs()
        shocks = release.passing_shocks.filter(distance <= 1)["year"]
        if len(shocks):
            sentences.append(
                f"The table is dated at or next to the shock of {spans(shocks)}. Any excess or "
                "shortfall of deaths that it holds stays in the basis for good. The model adds "
                "none."
            )
    return sentences


def own_tables(release: Release) -> Iterator[FigureTable | str]:
    """Yield the level and trend in use, and how the user's tables were read."""
    yield from level_and_trend(release)
    notes = release.table("table_notes").sort("file", "note").select("file", "note")
    if len(notes):
        caption = "The rates are in the views base_table, improvement_scale and reference_table."
        yield FigureTable("How your tables were read", caption, ["File", "Note"], notes.rows(), 2)


def official_table(release: Release) -> Iterator[Chart | FigureTable]:
    """Yield the official table beside ours, if the release was given it."""
    rows = release.table("official_comparison").sort("sex", "age")
    if rows.is_empty():
        return
    rows = rows.with_columns(ratio=pl.col("q") / pl.col("official_q"))
    title, first_year, last_year = rows.select("title", "first_year", "last_year").row(0)
    years = spans(range(first_year, last_year + 1))
    caption = (
        f"Ours is the population's underlying mortality in {years}, without passing shocks. The "
        "official table has the deaths as they fell."
    )
    if last_year > release.last_year_fitted:
        caption += f" After {release.last_year_fitted}, ours is a projection."
    if release.about["simulated"]:
        caption += " Ours rests on simulated deaths."
    cells = [
        [
            *(row["sex"], str(row["age"])),
            *(f"{row['official_q']:.6f}", f"{row['q']:.6f}", f"{row['ratio']:.1%}"),
            *(f"{row['official_e']:.2f}", f"{row['e_complete']:.2f}"),
        ]
        for row in rows.filter(pl.col("age").is_in(_AGES_LISTED)).to_dicts()
    ]
    yield FigureTable(
        f"{title} beside ours",
        f"{caption} Expectations of life are complete, and at the rates of those years.",
        ["Sex", "Age", "Official q", "Our q", "Ratio", "Official e", "Our e"],
        cells,
    )
    traces = [
        line(of_sex["sex"][0], of_sex["age"], of_sex["ratio"], _COLOURS[of_sex["sex"][0]])
        for of_sex in rows.partition_by("sex")
    ]
    ends = rows["age"].sort().gather([0, -1])
    yield Chart(
        "Our q over the official q",
        f"By age, in {years}. Below 100%, ours is the lighter.",
        [*traces, line("", ends, [1, 1], GREY, dash="dot", width=1)],
        titled("Age"),
        titled("Ours over official", tickformat=".0%"),
    )


def _titles(table: pl.DataFrame) -> str:
    return listed(table["title"].unique().sort().to_list())


def _date(time: float) -> str:
    year, share = divmod(time, 1)
    return {0: f"the start of {year:.0f}", 0.5: f"mid-{year:.0f}"}.get(share, f"{time:.2f}")
