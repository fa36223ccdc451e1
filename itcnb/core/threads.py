"""One thread pool, sized to the CPUs that this process may really use."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

from itcnb.core.errors import ParameterError
from itcnb.core.progress import track

Item = TypeVar("Item")
Value = TypeVar("Value")

_THREAD_NAME = "itcnb-pool"


def _quota(cgroup: Path) -> float:
    """CPUs granted to the container. Binder shows all the host's cores but grants one."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = " ".join((cgroup / name).read_text() for name in names).split()
            if float(quota) > 0:
                return float(quota) / float(period)
        except (OSError, ValueError):
            continue
    return math.inf


@cache
def available_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs left by the affinity mask and the container's quota."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(visible or 1, _quota(cgroup))))


def thread_count() -> int:
    """``ITCNB_THREADS`` if it is set, else the available CPUs."""
    asked = os.environ.get("ITCNB_THREADS", "").strip()
    if asked and not (asked.isdecimal() and int(asked) > 0):
        raise ParameterError(f"ITCNB_THREADS is {asked!r}; set it to a whole number above 0.")
    return int(asked) if asked else available_cpus()


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(size, thread_name_prefix=_THREAD_NAME)


def map_threads(
    function: Callable[[Item], Value], items: Iterable[Item], label: str | None = None
) -> list[Value]:
    """``[function(item) for item in items]`` on the pool, with progress if there is a label."""
    work = list(items)
    # A pool thread that waited for the pool could wait for ever.
    nested = threading.current_thread().name.startswith(_THREAD_NAME)
    values: Iterator[Value]
    if nested or len(work) < 2 or thread_count() == 1:
        values = map(function, work)
    else:
        values = _pool(thread_count(), os.getpid()).map(function, work)
    return list(track(values, label, len(work)) if label and not nested else values)


def map_ranges(
    function: Callable[[int, int], Value], count: int, size: int, label: str | None = None
) -> list[Value]:
    """Call ``function(start, stop)`` on pieces of ``range(count)``, the same on any machine."""
    starts = range(0, count, size)
    return map_threads(lambda start: function(start, min(start + size, count)), starts, label)
