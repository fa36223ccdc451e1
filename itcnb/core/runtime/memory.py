"""The memory that this process can still get, and what a point takes of it.

A program that asks for more is usually ended by the system without a word, after minutes of work.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

#: Bytes that a point takes at the peak of each step, besides its record from the file. They come
#: from ``python -m benchmarks.large_scans memory``, and each includes the steps before it.
READING_BYTES = 31
PREPARING_BYTES = 97
SEGMENTING_BYTES = 150
#: The same for those methods that take more.
BYTES_BY_METHOD = {"auto": 200, "net": 195}
#: Bytes that the libraries, the compiled routines and the network take, however small the scan.
LIBRARY_BYTES = 300_000_000

# Linux limits a container's memory through control groups (cgroups). For versions 2 and 1: their
# folder, the files with the limit and with the use, and the name of the cache that can be dropped.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# The number by which Linux's usual C library knows its setting for the most pools of memory.
_MOST_POOLS = -8


def _own_groups(listing: Path) -> dict[str, str]:
    """The group that this process is in, by what the group controls."""
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in listing.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    return groups


def _left_in_groups(cgroups: Path, listing: Path) -> Iterator[int]:
    """The bytes left under each limit. A batch job's may be set on any group above its own."""
    groups = _own_groups(listing)
    for controller, (top, limit_file, use_file, cache_name) in _CGROUP_FILES.items():
        own = Path(groups.get(controller, "").lstrip("/"))
        for group in (own, *own.parents):
            folder = cgroups / top / group
            try:
                # Where there is no limit, version 2 has the word "max".
                left = int((folder / limit_file).read_text())
            except (OSError, ValueError):
                continue
            with suppress(OSError, ValueError):
                left -= int((folder / use_file).read_text())
                words = (folder / "memory.stat").read_text().split()
                # Files that were read count as use, but give way when the memory is needed.
                for name in (cache_name, cache_name.replace("inactive", "active")):
                    left += int(words[words.index(name) + 1])
            yield left


def _left_of_address_space() -> float:
    """The bytes left under ``ulimit -v``, which counts memory that is reserved but unused too."""
    import psutil

    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    return math.inf if limit == psutil.RLIM_INFINITY else limit - process.memory_info().vms


def spare_address_space() -> None:
    """Under ``ulimit -v``, have all threads share one pool, where each would reserve 64 MB."""
    if sys.platform != "linux":
        return
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit != resource.RLIM_INFINITY:
        import ctypes

        set_option = getattr(ctypes.CDLL(None), "mallopt", None)
        if set_option:
            set_option(_MOST_POOLS, 1)


def available_memory(cgroups: Path = _CGROUPS, listing: Path = _OWN_CGROUPS) -> int:
    """The bytes that are free for this process, on the computer and under any limit."""
    import psutil

    free = psutil.virtual_memory().available
    return int(max(0, min(free, _left_of_address_space(), *_left_in_groups(cgroups, listing))))


def in_words(size: float) -> str:
    """A number of bytes for a message.

    Examples
    --------
    >>> in_words(4.56e9), in_words(8.2e8)
    ('4.6 GB', '820 MB')
    """
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
