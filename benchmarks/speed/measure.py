"""Time a job, and take its peak memory, in a process of its own so that no cache is warm."""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# A job imports and prepares what it needs, then returns the work to be timed.
Job = Callable[..., Callable[[], Any]]

_REPEATS = 3
_LONG_SECONDS = 15  # a job this long is timed once


@dataclass(frozen=True)
class Measurement:
    seconds: float
    megabytes: float
    value: Any


def measure(job: Job, *arguments: Any) -> Measurement:
    """The quickest of a few runs, by the wall clock."""
    runs: list[Measurement] = []
    while len(runs) < _REPEATS and not (runs and runs[0].seconds > _LONG_SECONDS):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            runs.append(pool.apply(_run, (job, *arguments)))
    return min(runs, key=lambda run: run.seconds)


def command(*arguments: str) -> Callable[[], Any]:
    """The job of running `python ARGUMENTS`, start-up included."""
    words = [sys.executable, *arguments]
    return lambda: subprocess.run(words, check=True, capture_output=True).returncode


def _run(job: Job, *arguments: Any) -> Measurement:
    work = job(*arguments)
    start = time.perf_counter()
    value = work()
    seconds = time.perf_counter() - start
    whose = resource.RUSAGE_CHILDREN if job is command else resource.RUSAGE_SELF
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Measurement(seconds, resource.getrusage(whose).ru_maxrss / unit, value)
