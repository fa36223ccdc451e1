"""Trees under and between the crowns, which a view from above misses.

The rule is that of `itcnb.Voxel`, applied to what lies low in the network's crowns: each point
follows the nearest higher one. Most lead up into the crown above. Those that end at a top with
clear space over it are a tree of their own, if they are many and lie around that top.
"""

import numpy as np

from itcnb.core.points import Points
from itcnb.methods.learned.reading import Reading
from itcnb.methods.points.neighbours import follow_to_tops, nearest_points
from itcnb.methods.points.sampling import random_by_position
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
    """Which points lie low in their crown, or in none."""
    crown_height = points.height[highest_points(labels, points.height)]
    crown_height[0] = np.inf
    return points.height < _LOW_SHARE * crown_height[labels]


def _tops_reached(
    points: Points, is_low: np.ndarray, is_sampled: np.ndarray, scale: float
) -> np.ndarray:
    """For each point the one where its way up ends. The way leads over sampled points only."""
    low = np.flatnonzero(is_low)
    sampled = np.flatnonzero(is_sampled)
    xyh = points.xyh
    nearest = nearest_points(
        xyh.take(sampled, axis=0),
        xyh.take(low, axis=0),
        radius=_CLEAR_RADIUS * scale,
        least_rise=_LEAST_RISE,
        most_rise=_CLEAR_HEIGHT,
        vertical_scale=_VERTICAL_SCALE,
    )
    higher = np.full(len(points), -1)
    higher[low[nearest >= 0]] = sampled[nearest[nearest >= 0]]
    return follow_to_tops(higher)


def add_understory(
    reading: Reading, labels: np.ndarray, scale: float, min_area: float, thinning: float
) -> np.ndarray:
    """The labels of a reading's points, with further trees taken from the low ones."""
    points = reading.points
    is_low = _low_points(points, labels)
    is_sampled = np.ones(len(points), bool)
    if thinning:
        is_sampled = random_by_position(points) < thinning * reading.area
    top_of_point = _tops_reached(points, is_low, is_sampled, scale)

    count = np.bincount(top_of_point, minlength=len(points))
    tops = np.flatnonzero(is_low & (count >= _FEWEST_POINTS) & (points.height >= _LOWEST_TOP))

    def total_of(values: np.ndarray) -> np.ndarray:
        return np.bincount(top_of_point, values, len(points))[tops]

    lean_x = total_of(points.x) / count[tops] - points.x[tops]
    lean_y = total_of(points.y) / count[tops] - points.y[tops]
    is_upright = np.hypot(lean_x, lean_y) < _GREATEST_LEAN
    is_large = total_of(reading.area) >= max(min_area, _LEAST_AREA)
    tops = tops[is_upright & is_large]

    label_of_top = np.zeros(len(points), labels.dtype)
    label_of_top[tops] = labels.max(initial=0) + 1 + np.arange(len(tops))
    own_labels = label_of_top[top_of_point]
    return np.where(own_labels > 0, own_labels, labels)
