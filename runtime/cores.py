"""The number of cores that this process may use."""

import math
import os
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Count the cores within this process's affinity, its container's CPU limit and `OMP_NUM_THREADS`."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    if (asked := os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()).isdecimal() and int(asked):
        limits.append(int(asked))
    own = Path("/proc/self/cgroup")
    return min(limits + cgroup_limits(_CGROUPS, own.read_text() if own.exists() else ""))


def cgroup_limits(root: Path, membership: str) -> list[int]:
    """List the CPU limits, in whole cores, of a process's control groups and of those above them.

    `membership` is the text of its `/proc/self/cgroup`. Both versions of cgroups are read.
    """
    groups = [Path(line.split(":", 2)[2].lstrip("/")) for line in membership.splitlines()]
    limits = []
    for folder in {Path(), *groups, *(parent for group in groups for parent in group.parents)}:
        if (both := root / folder / "cpu.max").exists():
            quota, period = both.read_text().split()
        elif (file := root / "cpu" / folder / "cpu.cfs_quota_us").exists():
            quota, period = file.read_text().strip(), file.with_name("cpu.cfs_period_us").read_text()
        else:
            continue
        if quota.isdecimal():
            limits.append(math.ceil(int(quota) / int(period)))
    return limits
