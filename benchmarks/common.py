"""What the benchmarks share."""

import statistics
import subprocess
import time
from contextlib import suppress

import pandas as pd
import psutil

import itcnb
from itcnb.datasets.downloads import fetch


def real_plots(*sites):
    """Every real plot, or those of some sites."""
    known = itcnb.datasets.catalogue().query("site != 'simulated'")
    return [
        itcnb.datasets.load(name) for name, site in known.site.items() if not sites or site in sites
    ]


def bcts_tiles():
    """Four adjoining raw tiles, 2.8 million points, from the R package lasR (GPL-3)."""
    return [fetch(f"bcts/bcts_{number}.laz") for number in range(1, 5)]


def site_scores(rows):
    """F1 pooled over each site's plots, and the plain mean of the sites."""
    counts = (
        pd.DataFrame(rows).groupby("site", sort=False)[["matched", "reference", "detected"]].sum()
    )
    f1 = 2 * counts.matched / (counts.reference + counts.detected)
    return pd.concat([f1, pd.Series({"mean": f1.mean()})])


def side_by_side(jobs, repeats=5):
    """The median seconds of each job, run in turns after one warm-up."""
    seconds = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(values[1:]) for name, values in seconds.items()}


def run_process(command, **options):
    """Wall seconds and peak megabytes of a command that runs as one process."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.025)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e6
