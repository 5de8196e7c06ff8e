"""The movement between two releases, split by changing their inputs one kind at a time."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from uuid import uuid4

import polars as pl
from tabulate import tabulate

from outlive.capital.between_releases import analyse_change
from outlive.errors import InputError, listing
from outlive.names import DATA, EXPERIENCE, POPULATIONS, PORTFOLIO, ROLES
from outlive.parallel import one_blas_thread
from outlive.report.figures import HEADLINES, headline
from outlive.report.movements import HEADINGS, step_notes, step_rows
from outlive.report.release import Release
from outlive.report.revisions import revisions
from outlive.settings.keys import as_text, from_text
from resources.home import Home
from resources.published import Published
from resources.valuations import valuation_of
from resources.versions import code_version
from warehouse.tables.records import INPUT_FILES, SETTINGS

# The roles and settings of two kinds. All the rest are assumptions.
_KINDS = {
    DATA: "Data",
    POPULATIONS: "Data",
    **dict.fromkeys((PORTFOLIO, EXPERIENCE, "example_book"), "Book"),
}
_ORDER = ("Data", "Assumptions", "Book")
Figures = Mapping[str, float | None]


@dataclass(frozen=True)
class Inputs:
    """A release's rows of `settings` and of `input_files`."""

    settings: pl.DataFrame
    files: pl.DataFrame

    def with_kind(self, kind: str, other: "Inputs") -> "Inputs":
        """Return these inputs with one kind (Data, Assumptions or Book) taken from the other's."""
        is_taken = pl.first().replace_strict(_KINDS, default="Assumptions") == kind
        settings = pl.concat([self.settings.filter(~is_taken), other.settings.filter(is_taken)])
        files = pl.concat([self.files.filter(~is_taken), other.files.filter(is_taken)])
        return Inputs(settings, files)

    @property
    def content(self) -> set[tuple[str, str]]:
        """All that can move a result, which the names of files cannot."""
        stored = self.settings.filter(~pl.col("setting").is_in(ROLES))
        # A setting that its Outlive did not have takes the value that a run would give it today.
        values = as_text(from_text(dict(stored.iter_rows())))
        return {*values.items(), *self.files.select("role", "sha256").iter_rows()}


@dataclass(frozen=True)
class _End:
    """One of the two releases that are compared."""

    name: str
    figures: Figures
    inputs: Inputs
    code_version: str
    headlines: list[str]  # the figures that it shows

    @classmethod
    def read(cls, warehouse: Published, name: str) -> "_End":
        table = warehouse.tables(name)
        figures = table("headlines").row(0, named=True)
        inputs = Inputs(table("settings"), table("input_files"))
        version = table("releases")["code_version"][0]
        return cls(name, figures, inputs, version, Release(name, table).headlines)


def compare(
    warehouse: Published, home: Home, old: str, new: str, progress: Callable[[str], None]
) -> str:
    """Return, as text, the inputs that were revised and the movement that each kind caused."""
    revised = revisions(Release(old, warehouse.tables(old)), Release(new, warehouse.tables(new)))
    changes = [f"{title}\n{listing(lines)}" for title, lines in revised.items()]
    changes = changes or ["The files and settings are the same."]
    movement = _movement(_End.read(warehouse, old), _End.read(warehouse, new), home, progress)
    roll_forward = _roll_forward(warehouse, old, new)
    return "\n\n".join([f"From {old} to {new}", *changes, *movement, *roll_forward])


def _roll_forward(warehouse: Published, old: str, new: str) -> list[str]:
    """Return the table of the analysis of change, and any notes on it."""
    with one_blas_thread():
        steps = analyse_change(valuation_of(warehouse, old), valuation_of(warehouse, new))
    headings = ["Analysis of change", *HEADINGS[1:]]
    alignment = ["left", "right", "right"]
    table = tabulate(step_rows(steps), headings, disable_numparse=True, colalign=alignment)
    return [table, *step_notes(steps)]


def _movement(old: _End, new: _End, home: Home, progress: Callable[[str], None]) -> list[str]:
    """Return the table of the movement, and any notes on it."""
    notes = []
    try:
        steps = _steps(old, new, home, progress)
    except InputError as error:
        steps = {"Together": _less(new.figures, old.figures)}
        notes.append(
            f"The movement cannot be split, as a step between the two is refused.\n{error}"
        )
    old_date = old.figures["valuation_date"]
    new_date = new.figures["valuation_date"]
    if old_date != new_date:
        notes.append(
            f"The valuation date moves from {old_date} to {new_date}, with the step that causes it."
        )
    return [_table(old, steps, new), *notes]


def _steps(old: _End, new: _End, home: Home, progress: Callable[[str], None]) -> dict[str, Figures]:
    """Return the movement that each kind of input causes, as they are changed in turn."""
    changed_kinds = [
        kind
        for kind in _ORDER
        if old.inputs.with_kind(kind, new.inputs).content != old.inputs.content
    ]
    code_differs = old.code_version != new.code_version
    # A change of code is kept out of the other steps by making both ends with today's.
    needs_runs = len(changed_kinds) > 1 or (len(changed_kinds) == 1 and code_differs)
    rerun_old = needs_runs and old.code_version != code_version()
    rerun_new = needs_runs and new.code_version != code_version()

    def run(inputs: Inputs, description: str) -> Figures:
        progress(f"Running {old.name} {description}")
        return _headlines(inputs, home)

    steps: dict[str, Figures] = dict.fromkeys(_ORDER, dict.fromkeys(HEADLINES, 0.0))
    inputs = old.inputs
    before = run(inputs, "on today's code") if rerun_old else old.figures
    for kind in changed_kinds:
        inputs = inputs.with_kind(kind, new.inputs)
        if kind == changed_kinds[-1] and not rerun_new:
            after = new.figures
        else:
            after = run(inputs, f"up to the {kind.lower()} of {new.name}")
        steps[kind] = _less(after, before)
        before = after
    if code_differs or rerun_old or rerun_new:
        unexplained = _less(new.figures, old.figures)
        for step in steps.values():
            unexplained = _less(unexplained, step)
        steps["Code"] = unexplained
    return steps


def _table(old: _End, steps: Mapping[str, Figures], new: _End) -> str:
    rows = [
        [
            label,
            headline(name, old.figures[name]),
            *(headline(name, step[name], "+") for step in steps.values()),
            headline(name, new.figures[name]),
        ]
        for name, label in HEADLINES.items()
        if name in new.headlines
    ]
    headings = ["", old.name, *steps, new.name]
    alignment = ["left", *["right"] * (len(steps) + 2)]
    return tabulate(rows, headings, disable_numparse=True, colalign=alignment)


def _headlines(inputs: Inputs, home: Home) -> Figures:
    """Run the inputs as a release that is never published, and return its headline figures."""
    import dagster as dg

    from pipelines.jobs import JOB, build_definitions
    from pipelines.refresh import execute
    from resources.releases import PARTITIONS
    from resources.store import Store

    release = f"step {uuid4().hex}"
    job = build_definitions(home).resolve_job_def(JOB)
    results = dg.AssetSelection.groups("aggregate", "valuation")
    needed = (results - dg.AssetSelection.assets("movements")).upstream()
    given = dg.AssetSelection.groups("inputs") - dg.AssetSelection.assets("premium_timing")
    stages = needed - given
    keys = stages.resolve(job.asset_layer.asset_graph)
    try:
        with closing(Store(home)) as store:
            store.save(release, {SETTINGS: inputs.settings, INPUT_FILES: inputs.files}, {}, "")
        with dg.DagsterInstance.ephemeral() as instance:
            instance.add_dynamic_partitions(str(PARTITIONS.name), [release])
            execute(job, {}, release, instance, str(uuid4()), asset_selection=list(keys))
        with closing(Store(home)) as store:
            return store.headlines(release)
    finally:
        with closing(Store(home)) as store:
            store.discard(release)


def _less(after: Figures, before: Figures) -> Figures:
    """Return the change in each headline figure, or None where either end lacks it."""
    changes: dict[str, float | None] = {}
    for name in HEADLINES:
        start = before[name]
        end = after[name]
        changes[name] = None if start is None or end is None else end - start
    return changes
