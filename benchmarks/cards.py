"""How long each card takes to draw, and how large it is: on a hectare, and on large inputs.

The first card is timed in a new Python that has only just made its object.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import itcnb
from itcnb.core.geometry.grid import Grid

CASES = ("cloud", "result", "survey", "evaluation", "calibration", "inventory")
LARGE_CASES = ("large cloud", "large survey")
LARGE_CLOUD_POINTS = 10_000_000
# The hectare's canopy is repeated so many times each way.
REPEATS = 15


def prepare(folder: Path, large: bool) -> None:
    stand = itcnb.datasets.simulate("mixed", size=100)
    itcnb.write_cloud(stand.cloud, folder / "scan.laz")
    stand.stems.table.to_file(folder / "stems.gpkg")
    itcnb.segment_survey(folder / "scan.laz", folder / "survey", "watershed")
    if large:
        scene = stand.scene
        heights = np.tile(scene.canopy(0.5), (REPEATS, REPEATS))
        grid = Grid(0.5, 0, len(heights) - 1, heights.shape)
        scene.frame.raster(heights, grid, "height").rio.to_raster(folder / "large.tif")
        itcnb.segment_survey(folder / "large.tif", folder / "large survey", "watershed")


def make(case: str, folder: Path) -> object:
    if case in ("survey", "large survey"):
        return itcnb.load_survey(folder / case)
    if case == "large cloud":
        x, y, z = np.random.default_rng(0).random((3, LARGE_CLOUD_POINTS)) * [[1e3], [1e3], [30]]
        return itcnb.Cloud(x, y, z, np.ones(LARGE_CLOUD_POINTS, np.uint8))
    cloud = itcnb.read_cloud(folder / "scan.laz")
    stems = folder / "stems.gpkg"
    if case == "cloud":
        return cloud
    if case == "calibration":
        return itcnb.calibrate(cloud, "watershed", {"window": [2, 3]}, stems)
    result = itcnb.segment(cloud, "watershed")
    if case == "result":
        return result
    if case == "evaluation":
        return itcnb.evaluate(result, stems)
    return itcnb.inventory(result, stands=25)


def measure(case: str, folder: Path) -> None:
    shown = make(case, folder)
    seconds = []
    for _ in range(2):
        start = time.process_time()
        html = shown._repr_html_()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    shown._repr_html_()
    _, peak = tracemalloc.get_traced_memory()
    first, again = seconds
    print(f"{case:14}{first:9.2f}{again:9.2f}{len(html) / 1e3:9.0f}{peak / 1e6:11.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add 10 million points, and 2.25 km²")
    parser.add_argument("--case", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        case, folder = arguments.case
        measure(case, Path(folder))
        return
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder), arguments.large)
        print("CPU seconds       first    again  HTML kB  memory MB", flush=True)
        for case in CASES + (LARGE_CASES if arguments.large else ()):
            command = [sys.executable, "-m", "benchmarks.cards", "--case", case, folder]
            subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
