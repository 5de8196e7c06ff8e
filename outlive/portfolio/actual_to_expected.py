"""The book's actual deaths against those expected, by lives and by amounts."""

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from outlive.portfolio.credibility import PRIOR_DEATHS
from outlive.portfolio.fitted_basis import PRODUCT, SEGMENT, FittedBasis, described
from outlive.portfolio.own_experience import groupings

_SIZE_BANDS = 5


def actual_to_expected(
    measured: pl.DataFrame, fitted: FittedBasis | None, level: float
) -> pl.DataFrame:
    """Compare the deaths with the reference's, and with `fitted` or else the one `level`.

    By lives, the 90% interval is that of a Poisson mean. By amounts the deaths are counted in
    units of Σ amount² · expected / Σ amount · expected, which gives them a Poisson's variance.
    """
    ratios = np.exp(fitted.design(measured) @ fitted.coefficients) if fitted else level
    rows = measured.with_columns(described(measured))
    rows = rows.with_columns(reference="expected", fitted=rows["expected"] * ratios)
    rows = _with_size_bands(rows)
    members = groupings() | {name: pl.col(name) for name in ("size", PRODUCT, SEGMENT)}
    totals = pl.concat(
        _totals(rows.with_columns(member=member, weight=weight), basis).with_columns(
            weighting=pl.lit(weighting), basis=pl.lit(basis), dimension=pl.lit(dimension)
        )
        for weighting, weight in {"lives": pl.lit(1.0), "amounts": pl.col("amount")}.items()
        for basis in ("reference", "fitted")
        for dimension, member in members.items()
    )
    shape = (totals["actual"] / totals["unit"]).to_numpy() + PRIOR_DEATHS
    scale = (totals["unit"] / totals["expected"]).to_numpy()
    return totals.drop("unit").with_columns(
        ratio=pl.col("actual") / pl.col("expected"),
        q05=np.where(totals["actual"] > 0, gammaincinv(shape, 0.05) * scale, 0),
        q95=gammaincinv(shape, 0.95) * scale,
    )


def _with_size_bands(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `size`: the row's fifth of its product's expected deaths by amount, and that's ends."""
    keys = [PRODUCT, "amount"]
    amounts = rows.drop_nulls(keys).group_by(keys).agg(pl.col("expected").sort().sum()).sort(keys)
    expected = pl.col("expected")
    rank = ((expected.cum_sum() - expected / 2) / expected.sum()).over(PRODUCT)
    amounts = amounts.with_columns(band=(rank * _SIZE_BANDS).ceil().cast(pl.Int64))
    whole = pl.col("amount").round().cast(pl.Int64)
    least = whole.min().over(PRODUCT, "band")
    greatest = whole.max().over(PRODUCT, "band")
    label = pl.format("{} {}: {}-{}", PRODUCT, "band", least, greatest)
    return rows.join(amounts.select(*keys, size=label), on=keys, how="left", maintain_order="left")


def _totals(rows: pl.DataFrame, basis: str) -> pl.DataFrame:
    """Return the sums for each `member`, with each death counted at its `weight`."""

    def total(values: pl.Expr) -> pl.Expr:
        return values.sort().sum()

    weight = pl.col("weight")
    expected = weight * pl.col(basis)
    on_fit = weight * pl.col("fitted")
    return (
        rows.drop_nulls(["member", "weight"])
        .group_by("member")
        .agg(
            deaths=total(pl.col("deaths")),
            actual=total(weight * pl.col("deaths")),
            expected=total(expected),
            unit=total(weight * on_fit) / total(on_fit),
            projected_share=total(expected * pl.col("is_projected")) / total(expected),
        )
        .sort("member")
    )
