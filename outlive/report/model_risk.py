"""How far the best estimate depends on the choice of forecasting model."""

from typing import NamedTuple

from outlive.report.blocks import FigureTable
from outlive.report.figures import amount, rounded, signed_percent, words
from outlive.report.release import Release

_FULL_NAMES = {
    "calibrated": "Calibrated",
    "thesis": "Fixed trend of Hirz (2015)",
    "lee_carter": "Lee–Carter",
    "lee_carter_poisson": "Poisson Lee–Carter",
    "cbd": "Cairns–Blake–Dowd",
    "apc": "Age-period-cohort",
    "renshaw_haberman": "Renshaw–Haberman",
    "m7": "M7",
    "plat": "Plat",
}


class ModelValue(NamedTuple):
    """One model's best estimate, and its excess over that in use."""

    model: str
    best_estimate: float
    difference: float
    is_doubtful: bool


class ModelRange(NamedTuple):
    """The two ends of the best estimates, and the number of models that count."""

    lowest: ModelValue
    highest: ModelValue
    models: int


def model_range(release: Release) -> ModelRange | None:
    """Return the range over the model in use and the others that fit, if there are any."""
    if _has_own_level_and_trend(release):
        return None
    values = [
        value for value in _values(release) if value.model == release.model or not value.is_doubtful
    ]
    return ModelRange(values[0], values[-1], len(values)) if len(values) > 1 else None


def model_range_in_words(release: Release) -> str:
    """Return the sentence on that range for the report's opening, if there is a range."""
    ends = model_range(release)
    if not ends:
        return ""

    def described(value: ModelValue) -> str:
        gap = "in use" if value.model == release.model else _relative(release, value)
        return f"{rounded(value.best_estimate)} ({', '.join(filter(None, [value.model, gap]))})"

    return (
        f"The choice of mortality model matters too: across the {ends.models} that suit these "
        f"deaths, the best estimate runs from {described(ends.lowest)} to "
        f"{described(ends.highest)}."
    )


def model_values(release: Release) -> FigureTable | None:
    """Return the table of each model's best estimate, or None if there are none to compare."""
    table = release.table("model_values")
    if table.is_empty() or _has_own_level_and_trend(release):
        return None
    rows = []
    for value in _values(release):
        gaps = [amount(value.difference, "+"), _relative(release, value) or "–"]
        if value.model == release.model:
            gaps = ["in use", ""]
        name = _FULL_NAMES.get(value.model, words(value.model))
        if value.is_doubtful:
            name += " (doubtful)"
        rows.append([name, value.model, amount(value.best_estimate), *gaps])
    caption = (
        "The same book and discount rates, on each model's central forecast of mortality. The "
        "spread is model risk. It is not a confidence interval, and is in neither the provision "
        "nor the capital. Every model carries the past on, so all of them can err the same way."
    )
    for row in table.drop_nulls("note").sort("model").iter_rows(named=True):
        verdict = "gives no value" if row["best_estimate"] is None else "is doubtful"
        caption += f" `{row['model']}` {verdict}. {row['note']}"
    headings = ["Model", "Setting", "Best estimate", "Difference", "%"]
    return FigureTable("Best estimate under each model", caption, headings, rows, text_columns=2)


def _has_own_level_and_trend(release: Release) -> bool:
    """Return whether the user's tables leave the models no say in the best estimate."""
    return all(len(release.table(name)) for name in ("base_table", "improvement_scale"))


def _values(release: Release) -> list[ModelValue]:
    """Return the models that have a value, from the lowest to the highest."""
    table = release.table("model_values").drop_nulls("best_estimate").sort("best_estimate", "model")
    table = table.with_columns(is_doubtful=table["note"].is_not_null())
    return [ModelValue(*row) for row in table.select(ModelValue._fields).rows()]


def _relative(release: Release, value: ModelValue) -> str:
    """Return the difference as a percentage, unless the best estimate is too small to bear one."""
    size = abs(release.about["best_estimate"])
    return signed_percent(value.difference / size) if size > abs(value.difference) else ""
