"""A book's loss in each scenario, as tables."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Protocol

import numpy as np
import polars as pl

from outlive.arrays import Floats, sum_by
from outlive.engine.book import Book
from outlive.engine.loss import BookLoss, Contributions, pooled
from outlive.engine.simulation import draws_per_path, simulate
from outlive.errors import InputError
from outlive.names import BASE_SCENARIO
from outlive.parallel import Pool, on_threads, one_blas_thread
from outlive.portfolio.outlook import Outlook
from outlive.portfolio.policies import RatedBook
from outlive.portfolio.scenarios import Mortality
from outlive.portfolio.uncertainty import MEASURE, Measure, capital_by_source, parameter_risk
from outlive.risk import allocation, distortions
from outlive.risk.distribution import Distribution
from outlive.settings.model import RiskSettings
from outlive.settings.sections import (
    ReadsDependence,
    ReadsRisk,
    ReadsSeed,
    ReadsSimulation,
    ReadsValuation,
)

RELEASED_LEVELS = (0.005, 0.01, 0.05, 0.1)
LOSS_LEVELS = (0.9, 0.95, 0.99, 0.995, 0.999)
DUE = "payments_due"
NO_SEGMENT = "(none)"
# The recursion can give millions of points far below the mean. They are not worth storing.
_UNSTORED_TAIL = 1e-18
# Random numbers for the simulation: about a second's worth, and about two minutes'.
_USUAL_DRAWS = 1e7
_MOST_DRAWS = 2e9
# With fewer than ten paths in the tail no interval can be trusted. This allows for rounding.
_FEWEST_TAIL_PATHS = 9.99


class LossSettings(
    ReadsValuation, ReadsRisk, ReadsSimulation, ReadsDependence, ReadsSeed, Protocol
):
    """The settings that one year's loss reads."""


@one_blas_thread()
def value_book(
    rated: RatedBook,
    scenarios: Mapping[str, Mortality],
    outlook: Outlook,
    settings: LossSettings,
    pool: Pool = on_threads,
) -> dict[str, pl.DataFrame]:
    """Find one year's loss in each scenario, and return each result table by name.

    The scenarios start with the base, and share its loss unit.
    """
    valuation = settings.valuation
    base = scenarios[BASE_SCENARIO]
    levels = _levels(settings.risk)
    multipliers = outlook.whole if outlook.is_mixed else None

    def loss_under(mortality: Mortality, unit: float | None) -> BookLoss:
        book = pooled(rated.book(mortality, valuation.intensity, multipliers))
        return BookLoss(book, unit, valuation.engine, settings.dependence.payments)

    base_loss = loss_under(base, valuation.loss_unit)

    def scenario_tables(name: str) -> dict[str, pl.DataFrame]:
        is_base = name == BASE_SCENARIO
        mortality = scenarios[name]
        result = base_loss if is_base else loss_under(mortality, base_loss.unit)
        tables = _loss_tables(result, rated, mortality, settings.risk, by_policy=is_base)
        return _with_scenario(tables, name)

    def base_only_tables() -> dict[str, pl.DataFrame]:
        parameters = rated.draws(base, outlook.parameters) if outlook.is_mixed else None
        ordinary = outlook.without_pandemics
        without_pandemics = None if ordinary is None else rated.draws(base, ordinary)
        sources = capital_by_source(base_loss, parameters, levels, without_pandemics)
        simulated = _simulated_measures(rated.book(base, "probability", multipliers), settings)
        tables = {"capital_sources": sources, "simulated_risk_measures": simulated}
        return _with_scenario(tables, BASE_SCENARIO)

    def tables_of(name: str | None) -> dict[str, pl.DataFrame]:
        return base_only_tables() if name is None else scenario_tables(name)

    # The items are names and not functions, so that a cluster is sent the book only once.
    tables = _stack(pool(tables_of, [None, *scenarios]))

    draws = rated.draws(base, outlook.whole)
    spread, predictive = parameter_risk(base_loss, draws, outlook.sigma, outlook.runs, levels, pool)
    return tables | {"parameter_risk": spread, "predictive_distribution": _points(predictive)}


def _with_scenario(tables: Mapping[str, pl.DataFrame], scenario: str) -> dict[str, pl.DataFrame]:
    return {name: table.with_columns(scenario=pl.lit(scenario)) for name, table in tables.items()}


def _stack(results: Iterable[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """Put the tables that have the same name one below another."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for tables in results:
        for name, table in tables.items():
            parts.setdefault(name, []).append(table)
    return {name: pl.concat(frames) for name, frames in parts.items()}


def _loss_tables(
    result: BookLoss,
    rated: RatedBook,
    mortality: Mortality,
    risk: RiskSettings,
    by_policy: bool,
) -> dict[str, pl.DataFrame]:
    """Return the tables of one scenario, with each policy's contributions if `by_policy`."""
    policies = rated.policies
    rules, shares = _allocate(result, risk)
    shares = replace(shares, by_policy=rated.by_policy(shares.by_policy))
    tables = {
        "loss_distribution": _points(result.loss),
        "risk_measures": _risk_measures(result, rules, risk),
        "aggregation": _aggregation(result, int(policies["count"].sum())),
        "contributions": _contributions(policies, mortality, list(rules), shares),
    }
    if by_policy:
        level = risk.capital_level
        stored = [("mean", None), ("var", level), ("es", level), ("weighted_es", None)]
        tables["policy_contributions"] = pl.concat(
            policies.select("policy_id", **_labels(measure), value=pl.Series(values))
            for measure, values in zip(rules, shares.by_policy, strict=True)
            if measure in stored
        )
    return tables


def _allocate(result: BookLoss, risk: RiskSettings) -> tuple[dict[Measure, Floats], Contributions]:
    """Return the allocation rules and their contributions. Fischer's is last, where it exists."""
    level = risk.capital_level
    rules = _allocation_rules(result.loss, risk)
    try:
        with_fischer = rules | {("fischer", level): allocation.fischer(result.loss, level)}
        shares = result.contributions(list(with_fischer.values()))
    except InputError:  # the check `fischer_allocation_exists` reports it
        return rules, result.contributions(list(rules.values()))
    # Fischer's weights are so large in the far tail that they magnify rounding. The residue is
    # small all the same, as `contributions` refuses one above 1e-6 of the total.
    value_at_risk = result.loss.quantile(level)
    _spread_residue(shares.by_policy[-1], value_at_risk)
    _spread_residue(shares.by_cause[-1], value_at_risk - shares.due[-1])
    return with_fischer, shares


def _spread_residue(parts: Floats, total: float) -> None:
    """Adjust the parts in place, in proportion to their sizes, so that they sum to the total."""
    size = np.abs(parts).sum()
    if size:
        parts += (total - parts.sum()) * np.abs(parts) / size


def _simulated_measures(book: Book, settings: LossSettings) -> pl.DataFrame:
    """Return the loss's measures when nobody can die twice, with 95% confidence intervals."""
    schema = MEASURE | dict.fromkeys(("value", "low", "high"), pl.Float64) | {"paths": pl.Int64}
    paths = settings.simulation.paths
    if paths is None:
        paths = _default_paths(book)
    if not paths:
        return pl.DataFrame(schema=schema)

    _, loss = simulate(book, paths, settings.seed)
    estimates = [("mean", None, loss.mean()), ("sd", None, loss.sd())]
    tail_estimates = [
        (name, level, estimator(level))
        for level in _levels(settings.risk)
        if paths * (1 - level) >= _FEWEST_TAIL_PATHS
        for name, estimator in (("var", loss.quantile), ("es", loss.expected_shortfall))
    ]
    rows = [
        (name, level, estimate.value, estimate.low, estimate.high, paths)
        for name, level, estimate in chain(estimates, tail_estimates)
    ]
    return pl.DataFrame(rows, schema=schema, orient="row")


def _default_paths(book: Book) -> int:
    """Return a round number of paths that takes about a second, within limits."""
    draws = draws_per_path(book)
    paths = int(np.clip(round(_USUAL_DRAWS / draws, -2), 500, 100_000))
    if paths * draws > _MOST_DRAWS:
        raise InputError(
            "This book would take long to simulate. Set simulation.paths to the number that "
            "you will wait for, or to 0 to skip the simulation."
        )
    return paths


def _levels(risk: RiskSettings) -> list[float]:
    return sorted({*LOSS_LEVELS, *risk.extra_levels, risk.capital_level})


def _allocation_rules(loss: Distribution, risk: RiskSettings) -> dict[Measure, Floats]:
    """Return, for each measure that is allocated, the weight that it puts on each loss."""
    levels, weights = zip(*risk.weighted_es, strict=True)
    weighted = distortions.weighted_shortfall(levels, [weight / sum(weights) for weight in weights])
    beta_weighted = distortions.beta_weighted_shortfall(*risk.beta_weighted_es)
    capital_level = risk.capital_level
    rules: dict[Measure, Floats] = {
        ("mean", None): allocation.mean(loss),
        ("weighted_es", None): allocation.distortion(loss, weighted),
        ("beta_weighted_es", None): allocation.distortion(loss, beta_weighted),
        ("covariance", capital_level): allocation.covariance(loss, loss.quantile(capital_level)),
        ("elliptical", capital_level): allocation.elliptical(loss, capital_level),
    }
    for level in _levels(risk):
        rules["var", level] = allocation.value_at_risk(loss, level)
        rules["es", level] = allocation.expected_shortfall(loss, level)
    return rules


def _risk_measures(
    result: BookLoss, rules: Mapping[Measure, Floats], risk: RiskSettings
) -> pl.DataFrame:
    """Return the measures of the loss, and of the payments that deaths release."""
    released = result.released
    rows = [
        *(("loss", *row) for row in _loss_measures(result.loss, rules, risk)),
        ("released", "mean", None, released.mean()),
        ("released", "sd", None, released.sd()),
        *(("released", "var", level, released.quantile(level)) for level in RELEASED_LEVELS),
    ]
    return pl.DataFrame(rows, {"variable": pl.String, **MEASURE, "value": pl.Float64}, orient="row")


def _loss_measures(
    loss: Distribution, rules: Mapping[Measure, Floats], risk: RiskSettings
) -> Iterator[tuple[str, float | None, float]]:
    """Yield the name, level and value of each measure of the loss."""
    yield "mean", None, loss.mean()
    yield "sd", None, loss.sd()
    for level in _levels(risk):
        yield "var", level, loss.quantile(level)
        yield "es", level, loss.expected_shortfall(level)
        yield "cte", level, loss.tail_expectation(level)
        yield "stop_loss", level, loss.stop_loss(loss.quantile(level))
    yield "wang", risk.capital_level, loss.distorted(distortions.wang(risk.capital_level))
    hazard = distortions.proportional_hazard(risk.proportional_hazard)
    yield "proportional_hazard", None, loss.distorted(hazard)
    yield "beta", None, loss.distorted(distortions.beta(*risk.beta_distortion))
    yield "one_sided_moment", None, loss.one_sided_moment(risk.moment_power)
    for (name, rule_level), weights in rules.items():
        if name not in ("mean", "var", "es"):
            yield name, rule_level, allocation.measure(loss, weights)


def _points(loss: Distribution) -> pl.DataFrame:
    """Return the loss's values and their probabilities, less the remotest of each tail."""
    probabilities = loss.probabilities
    lower_tail = np.cumsum(probabilities)
    upper_tail = np.cumsum(probabilities[::-1])[::-1]
    keep = (probabilities > 0) & (np.minimum(lower_tail, upper_tail) > _UNSTORED_TAIL)
    return pl.DataFrame({"loss": loss.values[keep], "probability": probabilities[keep]})


def _aggregation(result: BookLoss, lives: int) -> pl.DataFrame:
    """Return one row on how the loss was computed, with the moments to check it against."""
    mean, variance, rounding = result.closed_form()
    row = {
        "lives": lives,
        "payments_due": result.due,
        "engine": result.loss.method,
        "loss_unit": float(result.unit),
        "error": result.loss.error,
        "closed_form_mean": mean,
        "closed_form_variance": variance,
        "rounding_variance": float(rounding),
    }
    return pl.DataFrame([row], schema_overrides={"closed_form_variance": pl.Float64})


def _contributions(
    policies: pl.DataFrame, mortality: Mortality, measures: list[Measure], shares: Contributions
) -> pl.DataFrame:
    """Return each measure's contributions by cause, segment, sex and age."""
    causes = pl.Series([*mortality.causes, DUE])
    dimensions = {
        "cause": (causes, np.column_stack([shares.by_cause, shares.due])),
        "segment": (policies["segment"].fill_null(NO_SEGMENT), shares.by_policy),
        "sex": (policies["sex"], shares.by_policy),
        "age": (policies["age"], shares.by_policy),
    }
    parts = []
    for dimension, (labels, by_measure) in dimensions.items():
        members = labels.unique().sort()
        member_of = members.search_sorted(labels).to_numpy().astype(np.intp)
        for measure, values in zip(measures, by_measure, strict=True):
            totals = sum_by(member_of, values)
            part = pl.DataFrame({"member": members.cast(pl.String), "value": totals})
            parts.append(part.with_columns(**_labels(measure), dimension=pl.lit(dimension)))
    return pl.concat(parts)


def _labels(measure: Measure) -> dict[str, pl.Expr]:
    """Return the columns that name a measure."""
    name, level = measure
    return {"measure": pl.lit(name, pl.String), "level": pl.lit(level, pl.Float64)}
