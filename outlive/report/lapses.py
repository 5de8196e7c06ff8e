"""The lapse rates of the book's own records, and the settings that would adopt them."""

from collections.abc import Iterator

import polars as pl

from outlive.names import PRODUCTS
from outlive.report.blocks import FigureTable

# A rate that goes on for ever should not rest on a handful of policies.
_LEAST_EXPOSURE = 200


def lapse_blocks(lapse_experience: pl.DataFrame) -> Iterator[FigureTable | str]:
    """Yield a table of the rates for each product, and the line that would adopt them."""
    for (product,), rows in lapse_experience.group_by("product", maintain_order=True):
        if not rows["lapses"].sum():
            continue
        yield FigureTable(
            f"Lapses of {product or 'all'} policies, by policy year",
            "From the policy records. These rates are not used unless the settings adopt them.",
            ["Policy year", "Lapses", "Exposure", "Rate", "90% interval"],
            [
                [
                    str(row["policy_year"]),
                    f"{row['lapses']:,.0f}",
                    f"{row['exposure']:,.0f}",
                    f"{row['rate']:.2%}",
                    f"{row['q05']:.2%} to {row['q95']:.2%}",
                ]
                for row in rows.iter_rows(named=True)
            ],
            is_small=True,
        )
        name = product if product in PRODUCTS else "PRODUCT"
        choice = "" if product in PRODUCTS else ", with annuity, life or endowment for PRODUCT"
        yield (
            f"To adopt them, with thin years pooled, put this in the settings file{choice}: "
            f"products.{name}.lapse_rate = {pooled_rates(rows)}"
        )


def pooled_rates(rows: pl.DataFrame) -> list[float]:
    """Return a rate for each policy year from the first. Thin years are pooled with the next."""
    pools: list[tuple[int, float, float]] = []  # the last policy year, lapses and exposure
    for year, lapses, exposure in rows.select("policy_year", "lapses", "exposure").iter_rows():
        if pools and pools[-1][2] < _LEAST_EXPOSURE:
            _, earlier_lapses, earlier_exposure = pools.pop()
            pools.append((year, lapses + earlier_lapses, exposure + earlier_exposure))
        else:
            pools.append((year, lapses, exposure))
    if len(pools) > 1 and pools[-1][2] < _LEAST_EXPOSURE:
        year, lapses, exposure = pools.pop()
        _, earlier_lapses, earlier_exposure = pools.pop()
        pools.append((year, lapses + earlier_lapses, exposure + earlier_exposure))
    rates: list[float] = []
    for year, lapses, exposure in pools:
        rates += [round(min(lapses / exposure, 1), 4)] * (year - len(rates))
    return rates
