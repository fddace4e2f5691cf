"""How many tasks this process can run at once. A container or a cluster's job is given less than the machine has."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

TASK_BYTES = 2 << 30  # the most that a window of a large cohort takes
LEAST_WORKER_BYTES = 600_000_000  # Python, numba and the kernels leave a task no room in less
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def default_threads() -> int:
    """One for each core, as memory permits."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    memory = min([memory, *(limit for (limit,) in _limits("memory.max"))])
    return max(1, min(cores(), round(memory / TASK_BYTES)))


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *(math.ceil(quota / period) for quota, period in _limits("cpu.max"))])


def _limits(name: str) -> Iterator[list[int]]:
    """The numbers in this file of the process's control group (Linux, version 2), and of each group around it."""
    own = Path(_MEMBERSHIP.read_text().rpartition("::/")[2].strip() if _MEMBERSHIP.exists() else "")
    for path in (_GROUPS / group / name for group in (own, *own.parents)):
        if os.access(path, os.R_OK) and "max" not in (words := path.read_text().split()):
            yield list(map(int, words))
