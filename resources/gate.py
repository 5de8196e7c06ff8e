"""The rule for using a stored table.

A blocking check in Dagster stops only its own run. This rule holds in every later run too.
"""

import json
from collections.abc import Sequence

import polars as pl

from outlive.errors import InputError
from warehouse.registry import table_of


def require_sound(
    release: str, names: Sequence[str], lineage: pl.DataFrame, checks: pl.DataFrame, unchecked: bool
) -> dict[str, str]:
    """The tables' data versions, if each of them and each table behind them is stored, was made
    from its inputs as they now are, and has passed its blocking checks.

    With `unchecked`, the checks need not have passed.
    """
    versions = dict(lineage.select("table_name", "data_version").iter_rows())
    made_from = dict(lineage.select("table_name", "inputs").iter_rows())
    blocking = checks.filter("blocking").join(
        lineage, on=["table_name", "data_version"], how="semi"
    )
    sound: set[str] = set()

    def visit(name: str) -> None:
        if name in sound:
            return
        if name not in versions:
            raise InputError(
                f"Release {release} has no table {name} yet. Materialise it first, or launch the "
                "job refresh for that release in `outlive ui`."
            )
        for source, version in json.loads(made_from[name]).items():
            visit(source)
            if versions[source] != version:
                raise InputError(
                    f"In release {release}, {source} has changed since {name} was made from it. "
                    f"Materialise {name} and everything downstream again."
                )
        if table_of(name).guarded and not unchecked:
            _require_passed(release, name, blocking.filter(table_name=name))
        sound.add(name)

    for name in names:
        visit(name)
    return {name: versions[name] for name in names}


def _require_passed(release: str, name: str, results: pl.DataFrame) -> None:
    if results.is_empty():
        raise InputError(
            f"In release {release}, {name} has not been checked. Run its checks, or the whole "
            "release, again."
        )
    for failed in results.filter(~pl.col("passed")).iter_rows(named=True):
        raise InputError(
            f"In release {release}, {name} failed the check {failed['check_name']}, so nothing "
            f"may be made from it.\n{failed['message']}"
        )
