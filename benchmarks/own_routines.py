"""Each routine that itcnb writes itself, against the nearest thing in a library that it has.

Both sides do the same job on one tile of bcts, and their answers are compared. Times are CPU time,
so threads give neither side an advantage. A library also has to be imported, which counts when a
whole survey takes a few seconds.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import skimage.segmentation
from scipy import interpolate, ndimage, sparse, spatial

import itcnb
from benchmarks.common import bcts_tiles
from itcnb.core.geometry.hulls import convex_volume, hull_corners
from itcnb.core.geometry.points import connected, group_by, to_steps
from itcnb.core.geometry.triangulation import interpolate_linear
from itcnb.core.runtime.progress import listening
from itcnb.methods.canopy.tops import local_maxima
from itcnb.methods.canopy.watershed import flood
from itcnb.prepare.canopy import fill_holes, highest_within, median
from itcnb.prepare.noise import isolated_points

REPEATS = 3
MIN_HEIGHT = 2.0

# Runs a survey and then imports a library, so that only the modules which are new are timed.
IMPORT_AFTER_A_SURVEY = """
import gc, importlib, sys, time
from itcnb.cli import main

tile, out, method, module, name = sys.argv[1:]
main(["segment", tile, "--method", method, "--tile-size", "500", "--out", out, "--quiet"])
gc.disable()
start = time.process_time()
getattr(importlib.import_module(module), name)
print(time.process_time() - start)
"""


@dataclass(frozen=True)
class Comparison:
    """One job done twice.

    `library` is the dotted name of the function that `theirs` rests on, and `method` is one whose
    runs would have to import it.
    """

    routine: str
    library: str
    ours: Callable[[], np.ndarray]
    theirs: Callable[[], np.ndarray]
    method: str = "watershed"


def compare_median(scene: itcnb.Scene, width: int) -> Comparison:
    """SciPy's filter cannot skip empty cells, so both get a raster that has none.

    The answers differ along the edge, where SciPy mirrors the raster and we shorten the window.
    """
    canopy = np.nan_to_num(scene.canopy())
    return Comparison(
        f"median, {width} × {width}",
        "scipy.ndimage.median_filter",
        ours=lambda: median(canopy, width),
        theirs=lambda: ndimage.median_filter(canopy, width),
    )


def compare_median_with_gaps(scene: itcnb.Scene) -> Comparison:
    canopy = scene.canopy(surface="highest")

    def theirs() -> np.ndarray:
        padded = np.pad(canopy, pad_width=1, constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(padded, window_shape=(3, 3))
        has_data = np.isfinite(canopy)
        medians = canopy.copy()
        medians[has_data] = np.nanmedian(windows[has_data], axis=(1, 2))
        return medians

    return Comparison(
        "median, 3 × 3 with gaps", "numpy.nanmedian", lambda: median(canopy, width=3), theirs
    )


def compare_dilation(scene: itcnb.Scene) -> Comparison:
    canopy = np.nan_to_num(scene.canopy())
    return Comparison(
        "greatest of 3 × 3",
        "scipy.ndimage.maximum_filter",
        ours=lambda: highest_within(canopy),
        theirs=lambda: ndimage.maximum_filter(canopy, size=3),
    )


def compare_hole_filling(scene: itcnb.Scene) -> Comparison:
    canopy = scene.canopy(surface="highest")
    rounds = 4
    window = np.ones((3, 3))

    def theirs() -> np.ndarray:
        values = canopy.copy()
        for _ in range(rounds):
            has_data = np.isfinite(values)
            known = np.where(has_data, values, 0)
            total = ndimage.correlate(known, window, output=float, mode="constant")
            count = ndimage.correlate(has_data, window, output=float, mode="constant")
            is_filled = ~has_data & (count > 0)
            values[is_filled] = total[is_filled] / count[is_filled]
        return values

    return Comparison(
        "hole filling", "scipy.ndimage.correlate", lambda: fill_holes(canopy, rounds), theirs
    )


def compare_triangulation(scene: itcnb.Scene) -> Comparison:
    """The answers differ beyond the ground's hull, and in the slivers along it."""
    points = scene.points
    ground = points[points.is_ground]

    def ours() -> np.ndarray:
        return interpolate_linear(ground.x, ground.y, ground.elevation, points.x, points.y)

    def theirs() -> np.ndarray:
        terrain = interpolate.LinearNDInterpolator((ground.x, ground.y), ground.elevation)
        return terrain(points.x, points.y)

    return Comparison("triangulation", "scipy.interpolate.LinearNDInterpolator", ours, theirs)


def compare_isolated_points(scene: itcnb.Scene) -> Comparison:
    cloud = scene.cloud
    xyz = np.column_stack([cloud.x, cloud.y, cloud.z])

    def theirs() -> np.ndarray:
        tree = spatial.KDTree(xyz, balanced_tree=False)
        # Each point is its own first neighbour.
        distances, _ = tree.query(xyz, k=[2, 21], distance_upper_bound=15)
        nearest, twentieth = distances.T
        return (nearest >= 5) | (twentieth >= 15)

    return Comparison(
        "isolated points",
        "scipy.spatial.KDTree",
        lambda: isolated_points(cloud.x, cloud.y, cloud.z),
        theirs,
    )


def compare_plane_hulls(trees: list[np.ndarray]) -> Comparison:
    """The area of each tree's hull. Shapely takes all the trees in one call."""
    outlines = [to_steps(tree[:, :2]).astype(float) for tree in trees]
    columns = [np.ascontiguousarray(outline.T) for outline in outlines]
    all_points = np.concatenate(outlines)
    tree_of_point = np.repeat(np.arange(len(trees)), [len(tree) for tree in trees])

    def ours() -> np.ndarray:
        rings = [xy.T[hull_corners(*xy)] for xy in columns]
        ring_of_corner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        edges = shapely.linearrings(np.concatenate(rings), indices=ring_of_corner)
        return shapely.area(shapely.polygons(edges))

    def theirs() -> np.ndarray:
        # A line through the points has the same hull as they have, and is far quicker to make.
        lines = shapely.linestrings(all_points, indices=tree_of_point)
        return shapely.area(shapely.convex_hull(lines))

    return Comparison("2-D hull", "shapely.convex_hull", ours, theirs)


def compare_volumes(trees: list[np.ndarray]) -> Comparison:
    in_millimetres = [tree.round(3) for tree in trees]
    return Comparison(
        "convex volume",
        "scipy.spatial.ConvexHull",
        ours=lambda: np.array([convex_volume(tree) for tree in in_millimetres]),
        theirs=lambda: np.array([spatial.ConvexHull(tree).volume for tree in in_millimetres]),
    )


def compare_grouping(labels: np.ndarray) -> Comparison:
    count = int(labels.max()) + 1

    def theirs() -> np.ndarray:
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels, minlength=count)
        return np.concatenate([order, [0], np.cumsum(sizes)])

    return Comparison(
        "group_by", "numpy.argsort", lambda: np.concatenate(group_by(labels, count)), theirs
    )


def compare_components(scene: itcnb.Scene) -> Comparison:
    """Every third link of the graph that `mcg` builds on the tile."""
    graph = itcnb.MCG().graph(scene)
    count = len(graph.top_cells)
    first = graph.first[::3].copy()
    second = graph.second[::3].copy()

    def theirs() -> np.ndarray:
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
        _, component = sparse.csgraph.connected_components(links, directed=False)
        _, lowest_member = np.unique(component, return_index=True)
        return lowest_member[component]

    return Comparison(
        "connected components",
        "scipy.sparse.csgraph.connected_components",
        lambda: connected(count, first, second),
        theirs,
        method="mcg",
    )


def compare_flooding(scene: itcnb.Scene) -> Comparison:
    canopy = np.nan_to_num(scene.canopy(smoothing="gaussian", size=1.5))
    top_cells = local_maxima(canopy, MIN_HEIGHT)

    def theirs() -> np.ndarray:
        markers = np.zeros(canopy.shape, np.int32)
        markers.flat[top_cells] = np.arange(1, len(top_cells) + 1)
        return skimage.segmentation.watershed(-canopy, markers, mask=canopy >= MIN_HEIGHT)

    return Comparison(
        "flood",
        "skimage.segmentation.watershed",
        lambda: flood(canopy, top_cells, MIN_HEIGHT),
        theirs,
    )


def points_of_each_tree(scene: itcnb.Scene, labels: np.ndarray) -> list[np.ndarray]:
    """x, y and height of each tree that has enough points to be a solid."""
    order, starts = group_by(labels, int(labels.max()) + 1)
    # The first group is label 0, the points of no tree.
    trees = np.split(scene.points.xyh[order], starts[1:-1])[1:]
    return [tree for tree in trees if len(tree) >= 10]


def comparisons(scene: itcnb.Scene) -> list[Comparison]:
    labels = itcnb.segment(scene, "watershed").labels[scene.points.index]
    trees = points_of_each_tree(scene, labels)
    return [
        compare_median(scene, width=3),
        compare_median(scene, width=7),
        compare_median(scene, width=15),
        compare_median_with_gaps(scene),
        compare_dilation(scene),
        compare_hole_filling(scene),
        compare_triangulation(scene),
        compare_isolated_points(scene),
        compare_plane_hulls(trees),
        compare_volumes(trees),
        compare_grouping(labels),
        compare_components(scene),
        compare_flooding(scene),
    ]


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def import_seconds(comparison: Comparison, tile: os.PathLike) -> float:
    """What importing a library's function would add to a survey."""
    module, name = comparison.library.rsplit(".", maxsplit=1)
    with tempfile.TemporaryDirectory() as out:
        arguments = [tile, out, comparison.method, module, name]
        command = [sys.executable, "-c", IMPORT_AFTER_A_SURVEY, *arguments]
        finished = subprocess.run(command, capture_output=True, text=True, check=True)
    return float(finished.stdout.split()[-1])


def measure(comparison: Comparison, tile: os.PathLike) -> dict[str, object]:
    """One row of the table. The runs that compare the answers also warm both sides up."""
    agrees = np.isclose(comparison.ours(), comparison.theirs(), equal_nan=True)
    our_seconds = []
    their_seconds = []
    for _ in range(REPEATS):
        our_seconds.append(cpu_seconds(comparison.ours))
        their_seconds.append(cpu_seconds(comparison.theirs))
    ours = statistics.median(our_seconds)
    theirs = statistics.median(their_seconds)
    return {
        "routine": comparison.routine,
        "library": comparison.library,
        "ours (ms)": 1000 * ours,
        "library (ms)": 1000 * theirs,
        "ratio": theirs / ours,
        "import (ms)": 1000 * import_seconds(comparison, tile),
        "same (%)": 100 * agrees.mean(),
    }


if __name__ == "__main__":
    tile = bcts_tiles()[0]
    with listening(None, bars=False):
        scene = itcnb.Scene(tile)
        rows = [measure(comparison, tile) for comparison in comparisons(scene)]
    print(f"{tile.name}: {len(scene.cloud):,} points, {scene.canopy().size:,} cells")
    print(pd.DataFrame(rows).round(2).to_string(index=False))
