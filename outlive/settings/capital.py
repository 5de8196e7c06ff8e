"""The settings for required capital and risk margins."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from outlive.arrays import correlation_matrix
from outlive.settings.base import Auto, Number, Section, Text

APRA_RISKS = ("random_mortality", "future_mortality", "event", "longevity", "expense")
# Solvency II's shocks to the spot rates of years 1 to 20 and 90, in per cent of each rate.
_RISES = (70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20)
_FALLS = (75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20)
INTEREST_SHOCKS: list[tuple[float, float, float]] = [
    (float(term), rise / 100, fall / 100)
    for term, rise, fall in zip((*range(1, 21), 90), _RISES, _FALLS, strict=True)
]


def _by_rising_term(shocks: list[tuple[float, float, float]]) -> list[tuple[float, float, float]]:
    terms = [term for term, _, _ in shocks]
    if terms != sorted(set(terms)):
        raise ValueError("Give each term once, from the shortest to the longest")
    return shocks


def _of_apra_risks(matrix: list[list[float]]) -> list[list[float]]:
    if correlation_matrix(matrix, len(APRA_RISKS)) is None:
        raise ValueError(
            "Give a symmetric, positive definite matrix with ones on its diagonal, and a row for "
            f"each of {', '.join(APRA_RISKS)}"
        )
    return matrix


_Share = Annotated[float, Field(ge=0, le=1), Number]
_InterestShock = tuple[
    Annotated[float, Field(gt=0), Number], Annotated[float, Field(ge=0, le=5), Number], _Share
]


class CapitalSettings(Section):
    """How the one-year capital, the standard formulas and the risk margins are found."""

    interest_shocks: Annotated[
        list[_InterestShock], Field(min_length=1), AfterValidator(_by_rising_term)
    ] = INTEREST_SHOCKS
    """Solvency II's terms, each with the shares by which its spot rate rises and falls."""
    apra_event: Annotated[list[Annotated[_Share, Field(le=0.1)]], Field(max_length=10)] = [
        0.0005,
        0.0005,
    ]
    """What APRA's pandemic adds to the probability of death in each year. Unconfirmed."""
    apra_expense: _Share = 0.1
    """The share by which APRA's stress raises expenses. Unconfirmed."""
    apra_correlation: Annotated[
        Annotated[list[list[float]], AfterValidator(_of_apra_risks)] | None, Auto
    ] = None
    """Of APRA's random, future, event, longevity and expense stresses. Auto: no aggregate."""
    risk_margin_regime: Annotated[Literal["eu_2016", "eu_2027", "uk"] | None, Auto] = None
    """The regime of the headline risk margin. Auto: the EU's at the valuation date."""
    from_release: Annotated[Text | None, Auto] = None
    """The release that `movements` rolls forward from. Auto: the one published before."""
