"""Refreshes in processes of their own, which die or run out of disk at a chosen point."""

import multiprocessing
import os
import resource
import signal
import sys
from pathlib import Path

import dagster as dg

from resources.releases import REUSE
from resources.store import Store
from tests.support import Warehouse, rerun

# Each is forked from one that has already imported Outlive.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["pipelines.refresh", "pipelines.summary", "tests.support"])


def run_apart(arguments, most_bytes=None):
    """The exit code of `outlive run`, and its standard error."""
    log = Path(arguments[arguments.index("--home") + 1]).with_name("stderr")
    return _apart(_run, list(map(str, arguments)), log, most_bytes), log.read_text()


def killed_at(point, home, release, groups, config):
    """The exit code of a run of some stages, which is killed at that point."""
    return _apart(_run_stages, point, home, release, groups, config)


def _apart(function, *arguments):
    process = PROCESSES.Process(target=function, args=arguments)
    process.start()
    process.join(300)
    return process.exitcode


def _run(arguments, log, most_bytes):
    from pipelines.cli import main

    sys.argv, sys.stderr = ["outlive", "run", *arguments], log.open("w", buffering=1)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    main()


def _run_stages(point, home, release, groups, config):
    _die_at(point)
    options = {"run_config": {"ops": config}, "tags": {REUSE: "true"}}
    rerun(Warehouse(home), release, dg.AssetSelection.groups(*groups), **options)


def _die_at(point):
    """With a table deleted and its transaction open; or with a file written but not in place."""

    def dying(function, when):
        def wrapped(*arguments):
            if "." in point and when(*arguments):
                os.kill(os.getpid(), signal.SIGKILL)
            result = function(*arguments)
            if when(*arguments):
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return wrapped

    if "." in point:
        Path.replace = dying(Path.replace, lambda _, target: target.name == point)
    else:
        Store._replace = dying(Store._replace, lambda _, __, table, *___: table.name == point)
