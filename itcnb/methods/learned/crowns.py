"""From the network's boxes to a tree for each point of the canopy.

The peaks of the heat give the sure crowns. Where those leave a part of the canopy unclaimed, its
points propose doubtful ones, so that a hard tree gets a low confidence and is not lost.
"""

import math

import numpy as np

from itcnb.core.cell_index import index_points
from itcnb.methods.learned._crowns import Rule, claim_points, cover_points
from itcnb.methods.learned.boxes import Boxes, one_for_each_tree
from itcnb.methods.learned.reading import Reading
from itcnb.methods.points.neighbours import SEARCH_CELL

_RULE = Rule(
    reach=1.15,
    upper_reach=1.4,
    upper_share=0.65,
    least_margin=0.9,
    vote_cost=1.0,
    overtopping_cost=0.2,
    greatest_rise=1.0,
    core=0.4,
)
# A peak with at least this heat is a sure crown.
_SURE_HEAT = 0.2
# A point is part of the canopy if it reaches this share of the greatest height around it.
_CANOPY_SHARE = 0.7
# A crown needs this many square metres for each metre that it rises above `min_height`. Less is a
# branch, or the sliver of a tree that stands outside the scan.
_SURE_AREA_PER_METRE = 0.1
_DOUBTFUL_AREA_PER_METRE = 0.5
# A doubtful crown counts as rising at least this many metres, or every shrub's tip would be one.
_LEAST_RISE = 1.0
_FEWEST_POINTS = 5


def _claim(reading: Reading, crowns: Boxes) -> np.ndarray:
    return claim_points(reading.index, reading.votes, crowns, _RULE)


def _around_own_points(boxes: Boxes, x: np.ndarray, y: np.ndarray) -> Boxes:
    """The boxes, each moved as little as it must be for its ellipse to hold its own point."""
    dx = boxes.x - x
    dy = boxes.y - y
    radii_away = np.hypot(dx / boxes.radius_x, dy / boxes.radius_y)
    pull = 1 / np.maximum(radii_away, 1)
    moved_x = x + pull * dx
    moved_y = y + pull * dy
    return boxes._replace(x=moved_x.astype(np.float32), y=moved_y.astype(np.float32))


def _doubtful_crowns(reading: Reading, labels: np.ndarray, stretch: float) -> Boxes:
    """Boxes for the parts of the canopy that no crown has claimed."""
    is_canopy = reading.points.height >= _CANOPY_SHARE * reading.canopy_around
    unclaimed = np.flatnonzero(is_canopy & (labels == 0))
    proposals = reading.votes.select(unclaimed).stretched(stretch)
    if not len(unclaimed):
        return proposals
    points = reading.points[unclaimed]
    proposals = _around_own_points(proposals, points.x, points.y)
    index = index_points(points.x, points.y, points.height, SEARCH_CELL)
    hottest_first = np.argsort(-proposals.heat, kind="stable")
    return proposals.select(cover_points(index, proposals, hottest_first, _RULE.upper_reach))


def _is_large_enough(
    reading: Reading, labels: np.ndarray, is_sure: np.ndarray, leniency: float, min_area: float
) -> np.ndarray:
    """Which crowns have won enough points to be trees."""
    label_count = len(is_sure) + 1
    point_count = np.bincount(labels, minlength=label_count)[1:]
    area = np.bincount(labels, reading.area, label_count)[1:]
    height = np.zeros(label_count)
    np.maximum.at(height, labels, reading.points.height)
    rise = height[1:] - reading.min_height

    if_sure = _SURE_AREA_PER_METRE * rise
    if_doubtful = _DOUBTFUL_AREA_PER_METRE * np.maximum(rise, _LEAST_RISE)
    least_area = np.maximum(min_area, leniency * np.where(is_sure, if_sure, if_doubtful))
    return (point_count >= leniency * _FEWEST_POINTS) & (area >= least_area)


def label_crowns(reading: Reading, scale: float, min_area: float) -> np.ndarray:
    """A tree, counted from 1, for each point of a reading; or 0.

    A `scale` above 1 widens the boxes, so that they swallow their neighbours. One under 1 narrows
    them, and lets fainter and smaller crowns fill the room that this leaves.
    """
    # At a quarter of their width, the boxes of a sparse scan would hold no points.
    stretch = max(scale, math.sqrt(scale))
    leniency = min(scale, 1.0)
    peaks = reading.peaks.select(reading.peaks.heat >= leniency * _SURE_HEAT)
    sure = one_for_each_tree(peaks.stretched(stretch))
    doubtful = _doubtful_crowns(reading, _claim(reading, sure), stretch)
    crowns = sure.joined(doubtful)

    is_sure = np.arange(len(crowns.x)) < len(sure.x)
    labels = _claim(reading, crowns)
    is_tree = _is_large_enough(reading, labels, is_sure, leniency**2, min_area)
    # The points of the others are free again, and go to a neighbour if one is near.
    return _claim(reading, crowns.select(is_tree))
