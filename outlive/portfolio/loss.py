"""One year's loss on a book, as tables."""

import numpy as np
import polars as pl

from outlive.arrays import Floats, axis, to_array
from outlive.names import BASE_SCENARIO, CAUSES
from outlive.portfolio.aggregation import aggregate, closed_form_moments
from outlive.risk.distribution import Distribution

RELEASED_LEVELS = (0.005, 0.01, 0.05, 0.1)
LOSS_LEVELS = (0.9, 0.95, 0.99, 0.995, 0.999)
# A large book has millions of lattice points far below its mean. They are not worth storing.
_UNSTORED_TAIL = 1e-18


def value_book(
    policies: pl.DataFrame,
    cause_weights: pl.DataFrame,
    sigma: Floats,
    year: int,
    unit: float | None,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """`loss_distribution`, `risk_measures` and `aggregation`.

    An annuity is paid at the year's end to those alive, so a death releases all of it: the loss
    is L = ΣX − S (Hirz 2015, definition 11.8).
    """
    of_year = cause_weights.filter(year=year)
    cells = of_year.select("sex", "age_from").unique(maintain_order=True)
    cell = policies.join(cells.with_row_index(), on=cells.columns, maintain_order="left")["index"]
    weights = to_array(of_year, "weight", [cells, axis("cause", CAUSES)])[cell.to_numpy()]
    amounts = policies["annual_payment"].to_numpy()
    book = (policies["intensity"].to_numpy(), weights, amounts, sigma**2)

    released = aggregate(*book, unit=unit)
    payments = float((amounts * policies["count"].to_numpy()).sum())
    loss = payments - released
    assert released.unit is not None
    mean, variance, rounding = closed_form_moments(*book, released.unit)
    aggregation = {
        "lives": policies["count"].sum(),
        "payments_due": payments,
        "engine": released.method,
        "loss_unit": released.unit,
        "error": released.error,
        "closed_form_mean": mean,
        "closed_form_variance": variance,
        "rounding_variance": rounding,
    }
    labels = {"scenario": pl.lit(BASE_SCENARIO), "valuation_year": year}
    return (
        _points(loss).with_columns(**labels),
        _risk_measures(released, loss).with_columns(**labels),
        pl.DataFrame([aggregation]).with_columns(**labels),
    )


def _points(loss: Distribution) -> pl.DataFrame:
    p = loss.probabilities
    keep = (p > 0) & (np.cumsum(p[::-1])[::-1] > _UNSTORED_TAIL)
    return pl.DataFrame({"loss": loss.values[keep], "probability": p[keep]})


def _risk_measures(released: Distribution, loss: Distribution) -> pl.DataFrame:
    rows: list[tuple[str, str, float | None, float]] = []
    for name, variable in (("released", released), ("loss", loss)):
        rows += [(name, "mean", None, variable.mean()), (name, "sd", None, variable.sd())]
    rows += [("released", "var", level, released.quantile(level)) for level in RELEASED_LEVELS]
    rows += [("loss", "var", level, loss.quantile(level)) for level in LOSS_LEVELS]
    rows += [("loss", "es", level, loss.expected_shortfall(level)) for level in LOSS_LEVELS]
    return pl.DataFrame(rows, schema=["variable", "measure", "level", "value"], orient="row")
