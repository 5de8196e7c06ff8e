"""Running an asset job in this process, and reporting on it as it goes."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any
from uuid import uuid4

import dagster as dg

from assets.metadata import REUSED
from outlive.errors import InputError
from outlive.mortality.forecasting.backtesting.scope import Scope
from outlive.settings.model import Settings
from pipelines.failures import failure
from pipelines.instance import instance_for
from pipelines.jobs import BACKTEST_JOB, JOB, build_definitions
from resources.home import Home

Progress = Callable[[str], None]


class PublishedBut(InputError):
    """The release is published, and a later step was refused."""


def refresh(
    settings: Settings,
    release: str,
    home: Home,
    progress: Progress,
    tags: Mapping[str, str] | None = None,
) -> None:
    """Run every stage for the release and publish it, or raise an error that says why not."""
    job = build_definitions(home, settings.operations.dask).resolve_job_def(JOB)
    _record_and_execute(job, opening(settings), release, home, progress, tags)


def backtest(
    release: str, home: Home, progress: Progress, dask: str = "", scope: Scope | None = None
) -> None:
    """Score the models on the release's own data and settings, and publish the scores with it."""
    job = build_definitions(home, dask, scope).resolve_job_def(BACKTEST_JOB)
    _record_and_execute(job, {}, release, home, progress)


def opening(settings: Settings) -> dict[str, Any]:
    """Return the configuration that opens a release with these settings and their files."""
    return {"inputs": {"config": {"values": settings.model_dump(mode="json"), "replace": True}}}


def execute(
    job: dg.JobDefinition,
    ops: dict[str, Any],
    release: str,
    instance: dg.DagsterInstance,
    run_id: str,
    **options: Any,
) -> None:
    """Run the job for the release, or raise the error that explains its failure.

    It stops at the first failure, so that a mistake in a book does not wait for a fit.
    """
    config = {"ops": ops, "loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    try:
        job.execute_in_process(config, instance, release, run_id=run_id, **options)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except Exception:
        error = failure(instance, run_id)
        if not error:
            raise
        reached_the_report = instance.get_run_step_stats(run_id, ["report"])
        if reached_the_report and isinstance(error, InputError):
            raise PublishedBut(str(error)) from None
        raise error from None


def _record_and_execute(
    job: dg.JobDefinition,
    ops: dict[str, Any],
    release: str,
    home: Home,
    progress: Progress,
    tags: Mapping[str, str] | None = None,
) -> None:
    run_id = str(uuid4())
    with instance_for(home, release) as instance:
        instance.add_event_listener(run_id, _listener(job, progress))
        execute(job, ops, release, instance, run_id, tags=tags)


def _listener(job: dg.JobDefinition, progress: Progress) -> Callable[[dg.EventLogEntry], None]:
    """Return a listener that passes on messages, and reports each stage once it is all stored."""
    graph = job.asset_layer.asset_graph
    waiting: dict[str, set[dg.AssetKey]] = {}  # the assets yet to be stored, by stage
    for key in graph.materializable_asset_keys:
        waiting.setdefault(graph.get(key).group_name, set()).add(key)
    computed_stages = set()
    start = time.perf_counter()

    def report(stage: str) -> None:
        finished = sum(not keys for keys in waiting.values())
        elapsed = time.perf_counter() - start
        label = stage.replace("_", " ")
        note = "" if stage in computed_stages else "  reused"
        progress(f"[{finished}/{len(waiting)}] {label:<12}{elapsed:5.1f} s{note}")

    def listen(entry: dg.EventLogEntry) -> None:
        event = entry.dagster_event
        if not event and entry.level in (logging.INFO, logging.WARNING):
            progress(entry.user_message)
        if event and event.is_step_materialization and event.asset_key:
            stage = graph.get(event.asset_key).group_name
            waiting[stage].discard(event.asset_key)
            if REUSED not in event.step_materialization_data.materialization.metadata:
                computed_stages.add(stage)
            if not waiting[stage]:
                report(stage)

    return listen
