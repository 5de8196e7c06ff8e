"""The report's section on the book's own experience, and the basis that is fitted to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from outlive.portfolio.basis_fit import CONVERGED_AT
from outlive.portfolio.fitted_basis import FittedBasis
from outlive.report import blocks
from outlive.report.blocks import BLUE, RED, Chart, FigureTable, ReportSection, line, titled
from outlive.report.figures import amount, listed, signed_percent, spans, words
from outlive.report.lapses import lapse_blocks
from outlive.report.late_deaths import late_deaths
from outlive.report.own_tables import own_tables
from outlive.report.release import Release

_DIMENSIONS = ("all", "sex", "age", "year", "size", "product", "segment")
_SEX_COLOURS = {"female": RED, "male": BLUE}
_MOST_ROWS = 12  # of any one dimension but the years
_LOADED_AGE = 70


def experience_section(release: Release) -> ReportSection:
    """Return the section, which has no blocks if the release has no basis of the user's own."""
    parts = (own_tables, _account, _curve, _loadings, _comparisons, _lapses, late_deaths)
    return ReportSection("Your own basis", [block for part in parts for block in part(release)])


def reference_in_words(release: Release) -> str:
    """Return what the book's mortality is measured against, as a possessive."""
    return "your tables'" if len(release.table("reference_table")) else "the population's"


def projected_years(release: Release) -> list[int]:
    """Return the years of experience that are measured against a projection."""
    years = release.table("actual_to_expected").filter(dimension="year")
    return years.filter(pl.col("projected_share") > 0)["member"].cast(int).unique().to_list()


def fit_in_words(release: Release) -> str:
    """Return what the basis takes from the experience."""
    effects = release.table("fitted_terms")["effect"]
    if effects.is_empty():
        return "one level is used at every age"
    factors = ["age", *(["sex"] if "sex_level" in effects else [])]
    factors += [name for name in ("size", "product", "segment") if name in effects]
    return f"the basis is fitted by {listed(factors)}"


def _account(release: Release) -> Iterator[str]:
    for row in release.table("experience_level").filter(dimension="all").iter_rows(named=True):
        yield (
            f"The book had {row['deaths']:,.0f} deaths, at {row['estimate']:.1%} of "
            f"{reference_in_words(release)} level (90% interval {row['q05']:.1%} to "
            f"{row['q95']:.1%}), and {fit_in_words(release)}."
        )
    if years := projected_years(release):
        yield (
            f"The experience of {spans(years)} is measured against a projection, as the national "
            "deaths do not reach that far. It counts in full, so whatever made those years heavy "
            "or light for everyone is taken to be lasting, and the book's own."
        )


def _lapses(release: Release) -> Iterator[FigureTable | str]:
    return lapse_blocks(release.table("lapse_experience"))


def _curve(release: Release) -> Iterator[Chart]:
    curve = release.table("fitted_curve")
    if curve.is_empty():
        return
    youngest = min(*release.table("book_experience")["age"].unique(), CONVERGED_AT - 20)
    shown = curve.filter(pl.col("age").is_between(youngest, CONVERGED_AT)).sort("sex", "age")
    traces = []
    for (sex,), rows in shown.group_by("sex", maintain_order=True):
        traces.append(blocks.band(rows["age"], rows["q05"], rows["q95"], _SEX_COLOURS[sex]))
        traces.append(line(sex, rows["age"], rows["ratio"], _SEX_COLOURS[sex]))
    yield Chart(
        "The fitted basis",
        f"The book's death rates over {reference_in_words(release)}, with 90% intervals, before "
        "any loading for size or segment. Thin data are drawn towards one level, and by age "
        f"{CONVERGED_AT} the book is assumed not to differ.",
        traces,
        titled("Age"),
        titled("Share of the reference", tickformat=".0%"),
    )


def _loadings(release: Release) -> Iterator[FigureTable]:
    stored = (release.table(f"fitted_{name}") for name in ("terms", "design", "covariance"))
    fitted = FittedBasis.from_tables(*stored)
    if fitted is None or not fitted.is_of_policy.any():
        return
    examples = pl.DataFrame(list(_examples(fitted)), infer_schema_length=None)
    lives = examples.with_columns(sex=pl.lit(fitted.sexes[0]), age=_LOADED_AGE)
    designs = fitted.design(lives) * fitted.is_of_policy
    rows = []
    for name, effect, design in zip(examples["name"], examples["effect"], designs, strict=True):
        of_effect = design * fitted.terms["effect"].str.starts_with(effect).to_numpy()
        loading = of_effect @ fitted.coefficients
        margin = ndtri(0.95) * np.sqrt(of_effect @ fitted.covariance @ of_effect)
        changes = np.expm1([loading, loading - margin, loading + margin])
        rows.append([name, *map(signed_percent, changes)])
    yield FigureTable(
        "Loadings",
        f"The change in the death rate at age {_LOADED_AGE}, against the curve. The amounts are "
        "the experience's typical one, and a standard deviation of log amount either side.",
        ["Policy", "Loading", "5%", "95%"],
        rows,
        is_small=True,
    )


def _examples(fitted: FittedBasis) -> Iterator[dict[str, Any]]:
    """Yield a policy to show each effect, with its `name`."""
    for term in fitted.terms.iter_rows(named=True):
        effect = term["effect"]
        member = term["member"]
        if effect == "size":
            for score in (-1, 0, 1):
                size = term["typical_amount"] * np.exp(score * term["log_amount_sd"])
                name = f"{words(member)} of {amount(size)}"
                yield {"name": name, "effect": effect, "product": member, "amount": size}
        elif effect in ("product", "segment"):
            yield {"name": f"{words(effect)} {member}", "effect": effect, effect: member}


def _comparisons(release: Release) -> Iterator[FigureTable]:
    table = release.table("actual_to_expected")
    keys = ["dimension", "member"]
    for weighting in ("lives", "amounts"):
        weighted = table.filter(weighting=weighting)
        if weighted.is_empty():
            continue
        on_fit = weighted.filter(basis="fitted")
        both = weighted.filter(basis="reference").join(on_fit, on=keys, suffix="_fitted")
        rows = [_row(row) for name in _DIMENSIONS for row in _members(both, name)]
        yield FigureTable(
            f"Actual against expected, by {weighting}",
            "With 90% intervals. Against the fitted basis, about nine in ten should include 100%. "
            "`actual_to_expected` has every group.",
            ["Group", "Deaths", "Of the reference", "Interval", "Of the fitted basis", "Interval"],
            rows,
            is_small=True,
        )


def _members(rows: pl.DataFrame, dimension: str) -> Iterator[dict[str, Any]]:
    """Yield the rows of a dimension in order, unless its one group only repeats the whole."""
    members = rows.filter(dimension=dimension)
    if dimension == "age":
        # Under one expected death, an interval runs to thousands of per cent.
        members = members.filter((pl.col("expected") >= 1) | (pl.col("weighting") == "amounts"))
    if dimension == "segment":
        members = members.top_k(_MOST_ROWS, by=["expected", "member"])
    if dimension == "age":
        members = members.sort(pl.col("member").str.len_chars(), "member")
    else:
        members = members.sort("member")
    if len(members) > 1 or dimension in ("all", "year"):
        yield from members.iter_rows(named=True)


def _row(row: dict[str, Any]) -> list[str]:
    dimension = row["dimension"]
    name = "All" if dimension == "all" else f"{words(dimension)} {row['member']}"
    if dimension == "year" and row["projected_share"]:
        name += ", against a projection"
    cells = [name, f"{row['deaths']:,.0f}"]
    for suffix in ("", "_fitted"):
        cells.append(f"{row[f'ratio{suffix}']:.1%}")
        cells.append(f"{row[f'q05{suffix}']:.0%}–{row[f'q95{suffix}']:.0%}")
    return cells
