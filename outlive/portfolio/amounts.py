"""Whether a book's amounts are in the money of the experience that rates them by size."""

import numpy as np
import polars as pl

from outlive.errors import InputError, listing
from outlive.portfolio.fitted_basis import SIZE, described
from outlive.settings.own_basis import OwnBasisSettings

AMOUNTS_REMEDY = (
    "If the two files are in different money, or at different years' prices, set "
    "own_basis.amount_factor to that ratio. If the policies really differ in size, set it to 1."
)
# Beyond this ratio, one file is more likely than not to be in cents, thousands or months.
_REFUSED_RATIO = 5
# A smaller change in the log of the death rate does not matter.
_SLIGHT = 0.01


def unlike_amounts(policies: pl.DataFrame, terms: pl.DataFrame, most_ratio: float) -> list[str]:
    """Describe each product whose typical amount is further than this from the experience's."""
    lines = []
    for term in terms.filter(effect=SIZE).iter_rows(named=True):
        sized = policies.with_columns(described(policies)).drop_nulls("amount")
        sized = sized.filter(product=term["member"])
        if sized.is_empty():
            continue
        typical = np.exp(np.average(sized["amount"].log(), weights=sized["count"]))
        ratio = typical / term["typical_amount"]
        effect = term["estimate"] * np.log(ratio) / term["log_amount_sd"]
        if max(ratio, 1 / ratio) > most_ratio and abs(effect) > _SLIGHT:
            lines.append(
                f"{term['member']}: typically {typical:,.0f} in the book, {ratio:.3g} times the "
                f"experience's {term['typical_amount']:,.0f}"
            )
    return lines


def require_like_amounts(
    policies: pl.DataFrame, terms: pl.DataFrame, settings: OwnBasisSettings
) -> None:
    """Refuse amounts far from the experience's, unless a setting says how the two compare."""
    lines = [] if settings.amount_factor else unlike_amounts(policies, terms, _REFUSED_RATIO)
    if lines:
        raise InputError(
            "The experience file's mortality depends on size, but the portfolio file's amounts "
            f"are unlike its own:\n{listing(lines, len(lines))}\n{AMOUNTS_REMEDY}"
        )
