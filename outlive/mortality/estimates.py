"""The cause model's estimates as tables, and back."""

from dataclasses import replace

import numpy as np
import polars as pl

from outlive.arrays import Floats, axis, to_array, to_frame
from outlive.mortality.experience import Experience
from outlive.mortality.factors import (
    approximate_factors,
    approximate_sigma,
    drifted_factors,
    most_likely_factors,
)
from outlive.mortality.likelihood import log_likelihood
from outlive.mortality.mle import maximum_likelihood
from outlive.mortality.model import CauseModel
from outlive.mortality.moments import match_moments
from outlive.names import CAUSES


def estimate(
    experience: Experience, eta: float, chosen: str
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """`parameters`, `factor_realisations` and `model_fit`, for each method.

    `map` is remark 12.50: the moment estimates of the trends, with λ and σ by 12.48 and 12.49.
    `chosen` is the method to mark as in use; `auto` is `mle` unless its factors have drifted.
    """
    moments = match_moments(experience, eta)
    factors = approximate_factors(experience, moments)
    approximate = replace(moments, sigma=approximate_sigma(factors))
    fit = maximum_likelihood(experience, eta)
    methods = {
        "moments": (moments, None, most_likely_factors(experience, moments)),
        "map": (approximate, None, factors),
        "mle": (fit.model, fit.sd, most_likely_factors(experience, fit.model)),
    }
    by_year = [axis("year", experience.years), axis("cause", experience.causes[1:])]
    if chosen == "auto":
        drifted = drifted_factors(to_frame(by_year, factor=methods["mle"][2]))
        chosen = "map" if len(drifted) else "mle"
    parameters, realisations, fits = [], [], []
    for method, (model, sd, realised) in methods.items():
        label = pl.lit(method).alias("method")
        parameters.append(_rows(experience, model, sd).with_columns(label))
        realisations.append(to_frame(by_year, factor=realised).with_columns(label))
        fits.append(
            {
                "method": method,
                "in_use": method == chosen,
                "first_year": model.first_year,
                "last_year": int(experience.years[-1]),
                "trend_reduction": eta,
                "log_likelihood": log_likelihood(experience, model),
                "free_parameters": fit.parameters if method == "mle" else None,
                "newton_steps": fit.steps if method == "mle" else None,
            }
        )
    posterior = dict.fromkeys(("q05", "q95", "ess", "r_hat"))
    return (
        pl.concat(parameters).with_columns(**posterior),
        pl.concat(realisations),
        pl.DataFrame(fits),
    )


def model_cells(parameters: pl.DataFrame) -> pl.DataFrame:
    """The sexes and age bands of a stored model, in the order of its arrays."""
    return parameters.select("sex", "age_from").drop_nulls().unique().sort("sex", "age_from")


def stored_model(parameters: pl.DataFrame, model_fit: pl.DataFrame) -> CauseModel:
    """The model that `estimate` stored and marked as in use."""
    fit = model_fit.row(by_predicate=pl.col("in_use"), named=True)
    axes = _axes(model_cells(parameters), CAUSES)

    def values(name: str) -> Floats:
        return to_array(parameters.filter(method=fit["method"], name=name), "estimate", axes[name])

    return CauseModel(fit["first_year"], fit["trend_reduction"], *map(values, axes))


def _axes(cells: pl.DataFrame, causes: tuple[str, ...]) -> dict[str, list[pl.DataFrame]]:
    by_cause = [cells, axis("cause", causes)]
    by_factor = [axis("cause", causes[1:])]
    return {"alpha": [cells], "beta": [cells], "u": by_cause, "v": by_cause, "sigma": by_factor}


def _rows(experience: Experience, model: CauseModel, sd: CauseModel | None) -> pl.DataFrame:
    parts = []
    for name, axes in _axes(experience.cells, experience.causes).items():
        values = getattr(model, name)
        errors = getattr(sd, name) if sd else np.full_like(values, np.nan)
        parts.append(to_frame(axes, estimate=values, sd=errors).with_columns(name=pl.lit(name)))
    return pl.concat(parts, how="diagonal").fill_nan(None)
