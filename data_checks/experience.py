"""Checks on the basis that is fitted to the book's own experience."""

import polars as pl

from data_checks.check import Offences, check
from data_checks.suites import describe
from outlive.portfolio.amounts import AMOUNTS_REMEDY, unlike_amounts
from outlive.portfolio.fitted_basis import PRODUCT, SEGMENT, SIZE
from outlive.portfolio.own_experience import WHOLE_BOOK
from outlive.settings.sections import ReadsOwnBasis
from warehouse.tables import fitted_basis, loss

_PANDEMIC_YEARS = (2020, 2023)
_MOST_AMOUNT_RATIO = 1.25


def _far_from(expected: pl.Expr) -> pl.Expr:
    """Return whether a row's deaths are over 3.5 standard deviations from a Poisson mean."""
    # Square roots of Poisson counts have a standard deviation of ½.
    return ((pl.col("deaths") + 3 / 8).sqrt() - (expected + 1 / 8).sqrt()).abs() > 1.75


@check(
    loss.EXPERIENCE_LEVEL,
    "One level is used for the whole book. Set own_basis.fit to smooth, to fit it by age and sex.",
    blocking=False,
)
def one_level_fits_the_book(experience_level: pl.DataFrame, fitted_terms: pl.DataFrame) -> Offences:
    """Where one level is used, no sex, age group or year of the experience is far from it."""
    if len(fitted_terms):
        return Offences()
    level = pl.col("estimate").filter(pl.col("dimension") == WHOLE_BOOK).first()
    rows = experience_level.with_columns(at_level=level * pl.col("expected"))
    return describe(
        rows.filter(_far_from(pl.col("at_level"))),
        "{dimension} {member}: {deaths:,.0f} deaths, where that level gives {at_level:,.0f}",
    )


@check(
    fitted_basis.ACTUAL_TO_EXPECTED,
    "Look for deaths that are missing or counted twice there. A year that does not belong can be "
    "left out with own_basis.exclude_years.",
    blocking=False,
)
def fitted_basis_fits_the_experience(
    actual_to_expected: pl.DataFrame, fitted_terms: pl.DataFrame
) -> Offences:
    """No group of the book's experience is far from the fitted basis."""
    if fitted_terms.is_empty():
        return Offences()
    rows = actual_to_expected.filter(weighting="lives", basis="fitted")
    return describe(
        rows.filter(_far_from(pl.col("expected"))),
        "{dimension} {member}: {deaths:,.0f} deaths, where the basis gives {expected:,.0f}",
    )


@check(
    fitted_basis.ACTUAL_TO_EXPECTED,
    "The projection has no pandemic, so its deaths are taken to be lasting, and the book's own. "
    "Add national deaths for these years, or leave them out with own_basis.exclude_years.",
    blocking=False,
)
def pandemic_years_have_an_outturn(actual_to_expected: pl.DataFrame) -> Offences:
    """The book's experience of 2020–23 is measured against the nation's deaths in those years."""
    years = actual_to_expected.filter(weighting="lives", basis="fitted", dimension="year")
    is_pandemic = pl.col("member").cast(pl.Int64).is_between(*_PANDEMIC_YEARS)
    return describe(
        years.filter(is_pandemic, pl.col("projected_share") > 0).sort("member"),
        "{member} is measured against a projection, and has {ratio:.0%} of the basis's deaths",
    )


@check(loss.POLICIES, AMOUNTS_REMEDY, blocking=False)
def amounts_are_like_the_experiences(
    policies: pl.DataFrame, fitted_terms: pl.DataFrame, settings: ReadsOwnBasis
) -> Offences:
    """Where mortality depends on size, the book's amounts are like those of the experience."""
    if settings.own_basis.amount_factor:
        return Offences()
    lines = unlike_amounts(policies, fitted_terms, _MOST_AMOUNT_RATIO)
    return Offences(lines, len(lines))


@check(
    loss.POLICIES,
    "They have no loading on that account. Use the same products and segments in the portfolio "
    "file and the experience file.",
    blocking=False,
)
def experience_describes_the_policies(
    policies: pl.DataFrame, fitted_terms: pl.DataFrame, book_experience: pl.DataFrame
) -> Offences:
    """The experience has the book's products and segments, wherever it is rated by them."""
    if fitted_terms.is_empty():
        return Offences()
    offences = Offences()
    for effect, column in ((SIZE, PRODUCT), (PRODUCT, PRODUCT), (SEGMENT, SEGMENT)):
        members = fitted_terms.filter(effect=effect)["member"]
        if len(members):
            others = policies.filter(~pl.col(column).is_in(members.implode()).fill_null(False))
            counts = others.group_by(name=pl.col(column).fill_null("(none)")).len().sort("name")
            fault = f"{column} {{name}}: {{len:,}} policies, with no fitted effect of {effect}"
            offences += describe(counts, fault)
    if book_experience.select(pl.col("amount").filter(pl.col(PRODUCT).is_null()).count()).item():
        offences += Offences(["the experience has amounts with no product, which are not used"], 1)
    if book_experience["amount"].count() == 0:
        offences += Offences(note="It has no amounts, so the basis is by lives.")
    return offences


CHECKS = (
    one_level_fits_the_book,
    fitted_basis_fits_the_experience,
    pandemic_years_have_an_outturn,
    amounts_are_like_the_experiences,
    experience_describes_the_policies,
)
