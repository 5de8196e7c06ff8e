"""Running an asset job in this process, and reporting on it as it goes."""

import logging
import time
from collections.abc import Callable
from typing import Any
from uuid import uuid4

import dagster as dg

from outlive.errors import InputError
from outlive.settings.model import Settings
from pipelines.definitions import BACKTEST_JOB, JOB, build_definitions
from pipelines.instance import instance_for
from resources.home import Home
from resources.releases import REFUSED


class StepCrashed(RuntimeError):
    """A step failed for a reason that is not in the user's input."""


def refresh(settings: Settings, release: str, home: Home, report: Callable[[str], None]) -> None:
    """Run every stage for the release and publish it, or raise an error that says why not."""
    config = {"settings": {"config": {"values": settings.model_dump(mode="json")}}}
    _execute(JOB, config, release, home, report)


def backtest(release: str, home: Home, report: Callable[[str], None]) -> None:
    """Score the models on the release's own data and settings, and publish the scores with it."""
    _execute(BACKTEST_JOB, {}, release, home, report)


def _execute(
    name: str, ops: dict[str, Any], release: str, home: Home, report: Callable[[str], None]
) -> None:
    job, run_id = build_definitions(home).resolve_job_def(name), str(uuid4())
    with instance_for(home, release, run_id) as instance:
        instance.add_event_listener(run_id, _progress(job, report))
        try:
            result = job.execute_in_process(
                run_config={
                    "ops": ops,
                    "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                },
                instance=instance,
                partition_key=release,
                run_id=run_id,
                raise_on_error=False,
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
    if not result.success:
        raise _failure(result)


def _progress(
    job: dg.JobDefinition, report: Callable[[str], None]
) -> Callable[[dg.EventLogEntry], None]:
    """A listener that reports each stage once all its tables are stored."""
    graph = job.asset_layer.asset_graph
    waiting: dict[str, set[dg.AssetKey]] = {}
    for key in graph.toposorted_asset_keys:
        if graph.get(key).is_materializable:
            waiting.setdefault(graph.get(key).group_name, set()).add(key)
    stages, start = len(waiting), time.perf_counter()

    def listen(entry: dg.EventLogEntry) -> None:
        event = entry.dagster_event
        if not event and entry.level in (logging.INFO, logging.WARNING):
            report(entry.user_message)
        if event and event.is_step_materialization and event.asset_key:
            group = graph.get(event.asset_key).group_name
            waiting[group].discard(event.asset_key)
            if not waiting[group]:
                done = sum(not keys for keys in waiting.values())
                elapsed = time.perf_counter() - start
                report(f"[{done}/{stages}] {group.replace('_', ' '):<12}{elapsed:5.1f} s")

    return listen


def _failure(result: dg.ExecuteInProcessResult) -> BaseException:
    failed_checks = [
        evaluation
        for evaluation in result.get_asset_check_evaluations()
        if not evaluation.passed and evaluation.severity == dg.AssetCheckSeverity.ERROR
    ]
    messages = [
        f"Check {each.check_name} failed on {each.asset_key.to_user_string()}.\n{each.description}"
        for each in failed_checks
    ]
    for event in result.get_step_failure_events():
        data = event.step_failure_data
        if data.user_failure_data and REFUSED in data.user_failure_data.metadata:
            messages.append(str(data.user_failure_data.description))
        elif data.error and "Interrupt" in str(data.error.cls_name):
            return KeyboardInterrupt()
        elif data.error and data.error.cls_name != "DagsterAssetCheckFailedError":
            return StepCrashed(f"Step {event.step_key} failed unexpectedly:\n{data.error}")
    if not messages:
        return KeyboardInterrupt()  # between two steps
    return InputError("\n\n".join(dict.fromkeys(messages)))
