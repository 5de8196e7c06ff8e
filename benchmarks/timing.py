"""Measuring time and memory."""

import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any


def race(
    runners: Mapping[str, Callable[[], Any]], rounds: int = 7
) -> tuple[dict[str, float], dict[str, Any]]:
    """Each runner's median time and its result. They take turns, so that they share any noise."""
    results = {name: run() for name, run in runners.items()}  # also the warm-up
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: median(each) for name, each in times.items()}, results


def process_cost(command: Sequence[str]) -> tuple[float, float]:
    """Seconds, and peak gigabytes of the process and its children together. Linux only."""
    start = time.perf_counter()
    peaks: dict[int, int] = {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peaks |= {pid: peak for pid, peak in _peaks(process.pid).items() if peak}
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, sum(peaks.values()) / 1e9


def _peaks(pid: int) -> dict[int, int]:
    try:
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
        peaks = {pid: sum(int(x.split()[1]) * 1024 for x in status if x.startswith("VmHWM"))}
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            peaks |= _peaks(int(child))
    except (FileNotFoundError, ProcessLookupError):  # it has just ended
        return {}
    return peaks
