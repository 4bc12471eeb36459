"""The measurement of one job's time, memory and shuffle, run as a user would run it."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.environments import own_packages_only

GIB = 1 << 30
_SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Metered:
    """The time, peak memory and shuffle of one run of a job."""

    seconds: float
    peak_bytes: int
    """The peak memory of the driver, the JVM and the Python workers together, without files that are only mapped."""
    driver_peak_bytes: int
    shuffle_bytes: int


@dataclass(frozen=True)
class Spent:
    """The time that some work took, by the clock and on all cores together."""

    seconds: float
    cpu_seconds: float


def cpu_seconds() -> float:
    """Add up the processor time so far of this process and all under it, such as the JVM and its workers."""
    total, this = 0.0, psutil.Process()
    for process in (this, *this.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def meter(
    job: str, conf: Path, overrides: Sequence[str] = (), arguments: Sequence[str] = (), python: Path | None = None
) -> Metered:
    """Run a `claimsmith` job in a process of its own, and measure its time, peak memory and shuffle.

    `arguments` follow the config on the command line. `python` is the interpreter of another release.
    """
    with tempfile.TemporaryDirectory() as events:
        logged = {"enabled": "true", "dir": events, "compress": "false", "rolling.enabled": "false"}
        settings = [*overrides, *(f"spark.eventLog.{name}={value}" for name, value in logged.items())]
        # In the current folder, another release and its workers would import this one's packages.
        elsewhere: dict[str, Any] = {"cwd": conf.parent, "env": own_packages_only()} if python else {}
        command = [
            str(python or sys.executable),
            "-m",
            "jobs",
            job,
            str(conf),
            *arguments,
            *(f"--set={each}" for each in settings),
        ]
        started, peak, driver_peak = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=sys.stderr, **elsewhere)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                held = [_own_bytes(each) for each in (process, *process.children(recursive=True))]
                peak, driver_peak = max(peak, sum(held)), max(driver_peak, held[0])
            time.sleep(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, f"claimsmith {job}")
        return Metered(seconds, peak, driver_peak, sum(map(_shuffled, Path(events).glob("[!.]*"))))


def peak_bytes(usage: resource.struct_rusage) -> int:
    """Return the peak memory in a resource usage, which macOS counts in bytes and Linux in KiB."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _own_bytes(process: psutil.Process) -> int:
    memory = process.memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def _shuffled(log: Path) -> int:
    with log.open(encoding="utf-8") as lines:
        tasks = (json.loads(line) for line in lines if '"SparkListenerTaskEnd"' in line[:40])
        return sum(
            task["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            for task in tasks
            if "Task Metrics" in task
        )


def size_of(*folders: Path) -> int:
    return sum(file.stat().st_size for folder in folders for file in folder.rglob("*") if file.is_file())
