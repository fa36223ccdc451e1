"""Bookkeeping on labels: each tree's apex, the order of the ids, and the crowns seen from above.

A tree's apex on level ground is simply its highest point. On a slope it is not the point that is
highest *above the ground*. The ground falls away under the downhill side of a round crown, so a
branch there has more air under it than the apex, and the tree would seem too tall and misplaced.
"""

import math

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.runtime.jit import compiled
from itcnb.prepare.scene import Scene

# A summit is higher than all that lies in the cells around its own, which are this many metres wide
# or, in a sparse scan, as wide as those of its canopy model.
_SUMMIT_CELL = 0.5

_UNKNOWN = -1


@compiled()
def highest_of_each_group(groups: np.ndarray, height: np.ndarray, count: int) -> np.ndarray:
    """The first highest point of each group from 0 to ``count - 1``; -1 for an empty group.

    One pass does it, where NumPy or pandas would have to sort the points.
    """
    highest = np.full(count, -1, np.int64)
    for point, group in enumerate(groups):
        so_far = highest[group]
        if so_far < 0 or height[point] > height[so_far]:
            highest[group] = point
    return highest


@compiled()
def highest_summits(
    highest_in_cell: np.ndarray, elevation: np.ndarray, labels: np.ndarray, tops: np.ndarray
) -> np.ndarray:
    """The top of each label, moved to the highest of its summits that lie above it.

    `highest_in_cell` is a raster of points, with -1 in empty cells. A summit is a cell's highest
    point that none of the eight cells around it overtops.
    """
    rows, columns = highest_in_cell.shape
    apexes = tops.copy()
    for row in range(rows):
        for column in range(columns):
            point = highest_in_cell[row, column]
            if point < 0 or labels[point] == 0:
                continue
            if elevation[point] <= elevation[apexes[labels[point]]]:
                continue
            is_summit = True
            for i in range(max(row - 1, 0), min(row + 2, rows)):
                for j in range(max(column - 1, 0), min(column + 2, columns)):
                    neighbour = highest_in_cell[i, j]
                    if neighbour >= 0 and elevation[neighbour] > elevation[point]:
                        is_summit = False
            if is_summit:
                apexes[labels[point]] = point
    return apexes


def highest_points(labels: np.ndarray, height: np.ndarray) -> np.ndarray:
    """For each label from 0 up, its first highest point; -1 for 0 and for unused labels.

    Examples
    --------
    >>> highest_points(np.array([0, 1, 1, 3]), np.array([9.0, 5.0, 6.0, 2.0])).tolist()
    [-1, 2, -1, 3]
    """
    label_count = int(labels.max(initial=0)) + 1
    highest = highest_of_each_group(labels.astype(np.int32, copy=False), height, label_count)
    highest[0] = -1  # label 0 is no tree, so it has no top
    return highest


def highest_point_per_cell(grid: Grid, cells: np.ndarray, height: np.ndarray) -> np.ndarray:
    """A raster of each cell's first highest point, or -1, from the flat cell of each point."""
    highest = highest_of_each_group(cells, height, math.prod(grid.shape))
    return highest.reshape(grid.shape)


def packed(labels: np.ndarray) -> np.ndarray:
    """Non-negative labels that are small enough for a table with a row for each; 0 stays.

    Examples
    --------
    >>> packed(np.array([7000, 7000, 0, 3000])).tolist()
    [2, 2, 0, 1]
    """
    if labels.max(initial=0) <= 4 * len(labels):
        return labels
    distinct = np.union1d(labels, np.zeros(1, labels.dtype))
    return np.searchsorted(distinct, labels)


def tallest_first(tops: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Some tops in the order of their trees' ids.

    Examples
    --------
    >>> tallest_first(np.array([0, 1, 3]), np.array([5.0, 6.0, 30.0, 6.0])).tolist()
    [1, 3, 0]
    """
    # Trees of one height go in the order of their tops, which depends on position alone.
    return tops[np.lexsort((tops, -height[tops]))]


def numbered_by(tops: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Renumber labels 1, 2, ... in the order of their tops. A label without a top becomes 0.

    Examples
    --------
    >>> numbered_by(tops=np.array([3, 1]), labels=np.array([7, 7, 5, 3])).tolist()
    [2, 2, 0, 1]
    """
    tree_id_of_label = np.zeros(int(labels.max(initial=0)) + 1, np.int32)
    tree_id_of_label[labels[tops]] = np.arange(1, len(tops) + 1)
    return tree_id_of_label[labels]


def _middles_of_flat_tops(scene: Scene, labels: np.ndarray, tops: np.ndarray) -> np.ndarray:
    """In a raster many cells of a crown may be equally high. Take the one nearest their middle."""
    height = scene.points.height
    flat = np.flatnonzero((labels > 0) & (height == height[tops[labels]]))
    label = labels[flat].astype(np.int32)
    count = np.bincount(label)[label]
    # Whole numbers keep ties exact, so that every tile of a survey breaks them alike.
    distance_squared = np.zeros(len(flat))
    for position in np.unravel_index(scene.points.index[flat], scene.grid().shape):
        total = np.bincount(label, weights=position)[label]
        distance_squared += (position * count - total) ** 2
    nearest = highest_of_each_group(label, -distance_squared, len(tops))
    return np.append(flat, -1)[nearest]


def _summits(scene: Scene, labels: np.ndarray, tops: np.ndarray) -> np.ndarray:
    """Move each top to its tree's summit of greatest elevation, if it has a higher one.

    The point of greatest elevation would not do. It is often on the flank of an uphill neighbour,
    of which the segment has caught a little.
    """
    size = max(_SUMMIT_CELL, scene.resolution)
    elevation = scene.points.elevation

    def find_highest() -> np.ndarray:
        return highest_point_per_cell(scene.grid(size), scene.cells(size), elevation)

    highest_in_cell = scene.cached(("highest elevation", size), find_highest)
    return highest_summits(highest_in_cell, elevation, labels.astype(np.int32, copy=False), tops)


def find_apexes(scene: Scene, labels: np.ndarray) -> np.ndarray:
    """For each label from 0 up, its apex among ``scene.points``; -1 for 0 and for unused labels."""
    tops = highest_points(labels, scene.points.height)
    if not scene.has_cloud:
        tops = _middles_of_flat_tops(scene, labels, tops)
    # Once z is height, the slope is no longer known.
    return tops if scene.is_normalized else _summits(scene, labels, tops)


def crown_map(scene: Scene, labels: np.ndarray, resolution: float) -> np.ndarray:
    """The label of each cell's highest point. A hole or a pit takes its nearest neighbour's."""
    from scipy import ndimage  # slow to import, and most runs draw no map

    grid = scene.grid(resolution)
    highest = highest_point_per_cell(grid, scene.cells(resolution), scene.points.height)
    crowns = np.where(highest >= 0, labels[highest], _UNKNOWN).astype(np.int32)
    if not scene.has_cloud:
        return np.maximum(crowns, 0)

    # In a pit the only pulse slipped through the crown, so its label is that of what lies below.
    pit_free = scene.canopy(resolution, "pit_free")
    is_pit = scene.canopy(resolution, "highest") < pit_free
    crowns[is_pit] = _UNKNOWN
    nearest_row, nearest_column = ndimage.distance_transform_edt(
        crowns == _UNKNOWN, return_distances=False, return_indices=True
    )
    crowns = crowns[nearest_row, nearest_column]
    crowns[np.isnan(pit_free)] = 0  # beyond the scan
    return np.maximum(crowns, 0)
