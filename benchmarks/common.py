"""What the benchmarks share."""

from __future__ import annotations

import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil

import itcnb
from itcnb.datasets.downloads import fetch
from itcnb.datasets.sites import CORE_SITES

# Often enough to catch the peak, and seldom enough not to slow the process that is measured.
_SECONDS_BETWEEN_LOOKS = 0.025
_BYTES_PER_MEGABYTE = 1e6


class Cost(NamedTuple):
    """The wall time of a process, and the most memory that it held."""

    seconds: float
    megabytes: float


def real_plots(*sites: str) -> list[itcnb.datasets.Plot]:
    """The real plots of some sites; by default, of the five of the core set."""
    catalogue = itcnb.datasets.catalogue()
    real = catalogue[catalogue.site.isin(sites or CORE_SITES)]
    return [itcnb.datasets.load(name) for name in real.index]


def bcts_tiles() -> list[Path]:
    """Four adjoining raw tiles, 2.8 million points, from the R package lasR (GPL-3)."""
    return [fetch(f"bcts/bcts_{number}.laz") for number in range(1, 5)]


def site_scores(rows: Iterable[Mapping[str, Any]]) -> pd.Series:
    """F1 pooled over each site's plots, and the plain mean of the sites.

    Each row is one plot, with its site and its counts of matched, reference and detected trees.
    """
    by_site = pd.DataFrame(rows).groupby("site", sort=False)
    counts = by_site[["matched", "reference", "detected"]].sum()
    f1 = 2 * counts.matched / (counts.reference + counts.detected)
    mean = pd.Series({"mean": f1.mean()})
    return pd.concat([f1, mean])


def side_by_side(jobs: Mapping[str, Callable[[], Any]], repeats: int = 5) -> dict[str, float]:
    """The median seconds of each job, after one run that warms the caches and is not counted.

    The jobs take turns, so that a slow spell of the machine falls on all of them alike.
    """
    seconds = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(values[1:]) for name, values in seconds.items()}


def run_process(command: Sequence[Any], **options: Any) -> Cost:
    """Wall seconds and peak megabytes of a command that runs as one process."""
    words = [str(word) for word in command]
    peak_bytes = 0
    start = time.perf_counter()
    process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    while process.poll() is None:
        # The process may end between the two questions.
        with suppress(psutil.Error):
            peak_bytes = max(peak_bytes, process.memory_info().rss)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return Cost(seconds=time.perf_counter() - start, megabytes=peak_bytes / _BYTES_PER_MEGABYTE)
