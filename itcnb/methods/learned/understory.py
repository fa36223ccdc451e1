"""Trees under and between the crowns, which a view from above misses.

The rule is that of `itcnb.Voxel`, applied to what lies low in the network's crowns: each point
follows the nearest higher one. Most lead up into the crown above. Those that end at a top with
clear space over it are a tree of their own, if they are many and lie around that top.
"""

import numpy as np

from itcnb.core.geometry.cell_index import part_of
from itcnb.core.geometry.points import Points, to_steps
from itcnb.methods.learned.prediction import Prediction
from itcnb.methods.points.neighbours import follow_to_tops, nearest_indexed, random_by_position
from itcnb.results.labels import highest_points

# Points under this share of their crown's height may belong to another tree.
_LOW_SHARE = 0.7
# The space that must be clear over a top, in metres.
_CLEAR_RADIUS = 1.75
_CLEAR_HEIGHT = 3.0
# A crown is taller than it is wide, so a step up counts for less than a step aside.
_VERTICAL_SCALE = 0.5
# Scans are stored in centimetres, so this asks for any rise at all.
_LEAST_RISE = 0.001
# A hanging branch has few points, and they lie to one side of its highest.
_FEWEST_POINTS = 30
_LEAST_AREA = 2.0  # m²
_GREATEST_LEAN = 0.8  # m from the top to the middle of the points
# Lower tops are mostly shrubs.
_LOWEST_TOP = 4.0  # m


def _low_points(points: Points, labels: np.ndarray) -> np.ndarray:
    """The indices of the points that lie low in their crown, or in none."""
    limit = _LOW_SHARE * points.height[highest_points(labels, points.height)]
    limit[0] = np.inf
    return np.flatnonzero(points.height < limit[labels])


def _tops_reached(
    prediction: Prediction, low: np.ndarray, scale: float, thinning: float
) -> np.ndarray:
    """For each low point, the place in `low` where its way up ends; ``len(low)`` for the canopy."""
    points = prediction.points
    index = prediction.index
    if thinning:
        index = part_of(index, random_by_position(points) < thinning * prediction.area)
    starts = np.column_stack([to_steps(axis[low]) for axis in (points.x, points.y, points.height)])
    above = nearest_indexed(
        index, starts, _CLEAR_RADIUS * scale, _LEAST_RISE, _CLEAR_HEIGHT, _VERTICAL_SCALE
    )
    # All the points that are not low count as one more, the canopy, which has nothing above it.
    canopy = len(low)
    place_in_low = np.full(len(points), canopy, np.int32)
    place_in_low[low] = np.arange(len(low))
    higher = np.where(above >= 0, place_in_low[above], -1)
    return follow_to_tops(np.append(higher, -1))[:canopy]


def add_understory(
    prediction: Prediction, labels: np.ndarray, scale: float, min_area: float, thinning: float
) -> np.ndarray:
    """The labels of a prediction's points, with further trees taken from the low ones."""
    points = prediction.points
    low = _low_points(points, labels)
    if not len(low):
        return labels
    top_of_low = _tops_reached(prediction, low, scale, thinning)
    is_apart = top_of_low < len(low)
    members = low[is_apart]
    tops, cluster, count = np.unique(
        low[top_of_low[is_apart]], return_inverse=True, return_counts=True
    )

    lean_x = np.bincount(cluster, points.x[members]) / count - points.x[tops]
    lean_y = np.bincount(cluster, points.y[members]) / count - points.y[tops]
    is_tree = (count >= _FEWEST_POINTS) & (points.height[tops] >= _LOWEST_TOP)
    is_tree &= np.hypot(lean_x, lean_y) < _GREATEST_LEAN
    is_tree &= np.bincount(cluster, prediction.area[members]) >= max(min_area, _LEAST_AREA)

    label_of_cluster = labels.max() + np.cumsum(is_tree)
    is_taken = is_tree[cluster]
    labels = labels.copy()
    labels[members[is_taken]] = label_of_cluster[cluster[is_taken]]
    return labels
