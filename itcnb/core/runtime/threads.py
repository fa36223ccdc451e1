"""One thread pool, sized to the CPUs that this process may really use, and the memory it leaves."""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

from itcnb.core.errors import ParameterError
from itcnb.core.runtime.progress import track

Item = TypeVar("Item")
Value = TypeVar("Value")

_THREAD_NAME = "itcnb-pool"
# Linux grants a container a quota of CPU time in each period. Version 2 of its control groups
# (cgroups) states both numbers in one file, and version 1 in two.
_QUOTA_FILES = (
    ["cpu.max"],
    ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"],
)


def _granted_cpus(cgroup: Path) -> float:
    """CPUs granted to the container. Binder shows all the host's cores but grants one."""
    for names in _QUOTA_FILES:
        try:
            text = " ".join((cgroup / name).read_text() for name in names)
            quota, period = text.split()
            # Where there is no limit, the quota is -1 or the word "max".
            if float(quota) > 0:
                return float(quota) / float(period)
        except (OSError, ValueError):
            continue
    return math.inf


@cache
def available_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs left by the affinity mask and the container's quota."""
    visible = os.cpu_count() or 1
    # Only some systems can tell the CPUs that this process may be run on from the rest.
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    return max(1, math.ceil(min(visible, _granted_cpus(cgroup))))


def thread_count() -> int:
    """``ITCNB_THREADS`` if it is set, else the available CPUs."""
    asked = os.environ.get("ITCNB_THREADS", "").strip()
    if not asked:
        return available_cpus()
    if not asked.isdecimal() or int(asked) == 0:
        raise ParameterError(f"ITCNB_THREADS is {asked!r}", "set it to a whole number above 0.")
    return int(asked)


@cache
def _pool(size: int, process_id: int) -> ThreadPoolExecutor:
    # Each process gets its own, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(size, thread_name_prefix=_THREAD_NAME)


def map_threads(
    function: Callable[[Item], Value], items: Iterable[Item], label: str | None = None
) -> list[Value]:
    """``[function(item) for item in items]`` on the pool, with progress if there is a label."""
    work = list(items)
    # A thread of the pool does the work itself: if it waited for the pool, it could wait for ever.
    if threading.current_thread().name.startswith(_THREAD_NAME):
        return [function(item) for item in work]

    values: Iterator[Value]
    if len(work) < 2 or thread_count() == 1:
        values = map(function, work)
    else:
        pool = _pool(thread_count(), os.getpid())
        values = pool.map(function, work)
    if label:
        return list(track(values, label, total=len(work)))
    return list(values)


def map_ranges(
    function: Callable[[int, int], Value], count: int, size: int, label: str | None = None
) -> list[Value]:
    """Call ``function(start, stop)`` on pieces of ``range(count)`` that are `size` long.

    The pieces do not depend on the number of threads, so every machine gives the same results.

    Examples
    --------
    >>> map_ranges(lambda start, stop: (start, stop), count=10, size=4)
    [(0, 4), (4, 8), (8, 10)]
    """

    def run_piece(start: int) -> Value:
        stop = min(start + size, count)
        return function(start, stop)

    return map_threads(run_piece, range(0, count, size), label)


def release_freed_memory() -> None:
    """Return what arrays have freed, where the C library would otherwise keep it.

    Linux's usual one keeps a pool for each thread, as large as that thread ever needed. A survey
    would then hold the peaks of all its threads at once. Other systems return memory unasked.
    """
    if sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        if trim:
            trim(0)
