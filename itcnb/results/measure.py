"""Measure each tree from its points. The columns are described in docs/outputs.md."""

from __future__ import annotations

import math
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import shapely

from itcnb.core.geometry.grid import Frame
from itcnb.core.geometry.hulls import convex_volume, hull_corners, polygon_ellipse
from itcnb.core.geometry.points import STEPS_PER_METRE, Points, group_by
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.threads import map_ranges
from itcnb.prepare.scene import Scene

if TYPE_CHECKING:
    import geopandas as gpd


#: The columns of the table that `measure_crowns` gives.
MEASURES = (
    "centre_x",
    "centre_y",
    "crown_base",
    "longest_spread",
    "cross_spread",
    "orientation",
    "crown_area",
    "crown_volume",
)
_MEASURE_COUNT = len(MEASURES)
# Half the width of the polygon drawn around one point or a line of points, in metres.
_THIN_CROWN = 0.05
# A mean of equal heights can round to just above them, which must not empty the crown.
_ROUNDING = 1e-6

_TREES_PER_TASK = 256
# A crown this near the end of the scan may go on beyond it: in point spacings, and in metres.
_EDGE_SPACINGS = 1.5
_NARROWEST_EDGE = 0.5


@compiled()
def _outline(corner_x: np.ndarray, corner_y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A polygon from hull corners. One or two have no area, so they get a narrow rectangle."""
    if len(corner_x) > 2:
        return corner_x, corner_y
    start_x = corner_x[0]
    start_y = corner_y[0]
    end_x = corner_x[-1]
    end_y = corner_y[-1]
    angle = np.arctan2(end_y - start_y, end_x - start_x)
    # (dx, dy) is a short step along the line, and (dy, -dx) the same step to its right.
    dx = _THIN_CROWN * np.cos(angle)
    dy = _THIN_CROWN * np.sin(angle)
    x = np.array([start_x - dx + dy, end_x + dx + dy, end_x + dx - dy, start_x - dx - dy])
    y = np.array([start_y - dy - dx, end_y + dy - dx, end_y + dy + dx, start_y - dy + dx])
    return x, y


@compiled()
def _crown_base(height: np.ndarray, corners: np.ndarray) -> float:
    """The mean height of the hull's corners: where the crown is widest (Xiao et al. 2019)."""
    total = 0.0
    for corner in corners:
        total += height[corner]
    return total / len(corners)


@compiled()
def _volume_above(x: np.ndarray, y: np.ndarray, height: np.ndarray, base: float) -> float:
    """The convex volume of the points at or above the crown's base."""
    crown = np.empty((len(height), 3))
    count = 0
    for i in range(len(height)):
        if height[i] >= base - _ROUNDING:
            crown[count, 0] = x[i]
            crown[count, 1] = y[i]
            crown[count, 2] = height[i]
            count += 1
    return convex_volume(crown[:count])


@compiled()
def measure_crowns(
    x: np.ndarray,
    y: np.ndarray,
    height: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure the trees whose points are ``order[starts[tree]:ends[tree]]``.

    Returns a row of `MEASURES` for each tree, the number of corners of its outline, and the x and
    y of all those corners, one tree after another.
    """
    tree_count = len(starts)
    measures = np.empty((tree_count, _MEASURE_COUNT))
    corner_counts = np.empty(tree_count, np.int64)
    # An outline has at most a corner for each point, or four for a single point.
    most_corners = 0
    for tree in range(tree_count):
        most_corners += ends[tree] - starts[tree] + 3
    all_corners = np.empty((most_corners, 2))
    corners_so_far = 0

    for tree in range(tree_count):
        members = order[starts[tree] : ends[tree]]
        own_height = height[members]
        # Whole steps from one of the tree's own points give the same hull in any tile of a survey.
        origin_x = x[members[0]]
        origin_y = y[members[0]]
        steps_x = np.rint((x[members] - origin_x) * STEPS_PER_METRE)
        steps_y = np.rint((y[members] - origin_y) * STEPS_PER_METRE)
        corners = hull_corners(steps_x, steps_y)
        own_x = steps_x / STEPS_PER_METRE
        own_y = steps_y / STEPS_PER_METRE

        outline_x, outline_y = _outline(own_x[corners], own_y[corners])
        area, centre_x, centre_y, longest, cross, direction = polygon_ellipse(outline_x, outline_y)
        base = _crown_base(own_height, corners)
        volume = _volume_above(own_x, own_y, own_height, base)

        centre_x += origin_x
        centre_y += origin_y
        row = (centre_x, centre_y, base, longest, cross, direction, area, volume)
        for column in range(_MEASURE_COUNT):
            measures[tree, column] = row[column]
        corner_counts[tree] = len(outline_x)
        for corner in range(len(outline_x)):
            all_corners[corners_so_far, 0] = outline_x[corner] + origin_x
            all_corners[corners_so_far, 1] = outline_y[corner] + origin_y
            corners_so_far += 1
    return measures, corner_counts, all_corners[:corners_so_far].copy()


def _measure_hulls(
    points: Points, labels: np.ndarray, tree_ids: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each tree's measures by name, and the convex hull of its points in local metres."""
    if not len(tree_ids):
        return {name: np.zeros(0) for name in MEASURES}, np.zeros(0, object)
    order, first_of_label = group_by(labels, int(labels.max()) + 1)
    starts = first_of_label[tree_ids]
    ends = first_of_label[tree_ids + 1]

    def measure_some(first: int, end: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        some = slice(first, end)
        return measure_crowns(points.x, points.y, points.height, order, starts[some], ends[some])

    tasks = map_ranges(measure_some, len(tree_ids), _TREES_PER_TASK)
    measures, corner_counts, corners = zip(*tasks, strict=True)
    tree_of_corner = np.repeat(np.arange(len(tree_ids)), np.concatenate(corner_counts))
    rings = shapely.linearrings(np.concatenate(corners), indices=tree_of_corner)
    columns = dict(zip(MEASURES, np.concatenate(measures).T, strict=True))
    return columns, shapely.polygons(rings)


def _as_polygons(shapes: list[dict]) -> np.ndarray:
    """GeoJSON polygons as shapely's, all at once: one by one is slow for a square kilometre."""
    rings = [ring for shape in shapes for ring in shape["coordinates"]]
    numbers = chain.from_iterable(chain.from_iterable(rings))
    corners = np.fromiter(numbers, float).reshape(-1, 2)
    first_corner_of_ring = np.cumsum([0] + [len(ring) for ring in rings])
    first_ring_of_shape = np.cumsum([0] + [len(shape["coordinates"]) for shape in shapes])
    offsets = (first_corner_of_ring, first_ring_of_shape)
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, corners, offsets)


def _cell_outlines(scene: Scene, labels: np.ndarray, tree_ids: np.ndarray) -> np.ndarray:
    """Polygons along cell borders, in local metres, for a canopy model alone."""
    from rasterio import features

    if not len(tree_ids):
        return np.zeros(0, object)
    grid = scene.grid()
    crowns = scene.in_file_order(labels).reshape(grid.shape)
    to_local_metres = Frame(origin=(0, 0)).transform(grid)
    traced = list(features.shapes(crowns, mask=crowns > 0, transform=to_local_metres))
    patches = _as_polygons([shape for shape, _ in traced])
    row_of_patch = np.searchsorted(tree_ids, [tree_id for _, tree_id in traced])

    # A crown whose cells do not all touch has several patches, and becomes a multipolygon.
    by_row = np.argsort(row_of_patch, kind="stable")
    outlines = shapely.multipolygons(patches[by_row], indices=row_of_patch[by_row])
    is_one_patch = np.bincount(row_of_patch) == 1
    return np.where(is_one_patch, shapely.get_geometry(outlines, 0), outlines)


def _touches_edge(scene: Scene, polygons: np.ndarray) -> np.ndarray:
    """Which crowns reach where the scan ends, and so may be cut."""
    margin = max(_NARROWEST_EDGE, _EDGE_SPACINGS / math.sqrt(scene.density))
    interior = scene.outline.buffer(-margin, quad_segs=2)
    shapely.prepare(interior)
    return ~shapely.contains_properly(interior, polygons)


def measure_trees(
    scene: Scene, labels: np.ndarray, tops: np.ndarray, position: str
) -> gpd.GeoDataFrame:
    """One row for each tree, given the label of each of ``scene.points`` and each tree's top.

    `position` says whether x and y are those of the "top" or of the "ellipse" fitted to the crown.
    """
    import geopandas as gpd  # slow to import, and not needed for the labels alone

    points = scene.points
    tree_ids = labels[tops]
    measures, polygons = _measure_hulls(points, labels, tree_ids)
    if not scene.has_cloud:
        # The hulls ran through cell centres, half a cell inside the crown's border on each side.
        polygons = _cell_outlines(scene, labels, tree_ids)
        measures["crown_area"] = shapely.area(polygons)
        measures["longest_spread"] += scene.resolution
        measures["cross_spread"] += scene.resolution

    centre_x = measures.pop("centre_x")
    centre_y = measures.pop("centre_y")
    if position == "top":
        x, y = scene.frame.to_map(points.x[tops], points.y[tops])
    else:
        x, y = scene.frame.to_map(centre_x, centre_y)

    # Counted in the file, where a duplicate is a point of its own.
    points_with_label = np.bincount(scene.in_file_order(labels))
    columns = {
        "tree_id": tree_ids.astype(np.int64),
        "x": x,
        "y": y,
        "height": points.height[tops],
        "ground_elevation": points.elevation[tops] - points.height[tops],
        **measures,
        "n_points": points_with_label[tree_ids],
        "edge": _touches_edge(scene, polygons),
    }
    on_map = shapely.transform(polygons, scene.frame.to_map, interleaved=False)
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(on_map, crs=scene.frame.crs))
