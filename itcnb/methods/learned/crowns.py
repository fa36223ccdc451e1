"""From the network's boxes to a tree for each point of the canopy.

The peaks of the heat give the sure crowns. Where those leave a part of the canopy unclaimed, its
points propose doubtful ones, so that a hard tree gets a low confidence and is not lost.

Distances from a box's centre are in its radii, so the ellipse that touches its sides lies at 1.
"""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.cell_index import CellIndex, index_points, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE
from itcnb.core.runtime.jit import compiled
from itcnb.methods.learned.network import Boxes, box_iou
from itcnb.methods.learned.prediction import Prediction
from itcnb.methods.points.neighbours import SEARCH_CELL


class Rule(NamedTuple):
    """Which points a crown may claim, and what makes its claim weaker."""

    reach: float = 1.15  # it may claim any point this near,
    upper_reach: float = 1.4  # and this near if the point is high on the crown,
    upper_share: float = 0.65  # which means above this share of the tree's height
    least_margin: float = 0.9  # that is at least this many metres past the box of a small crown
    vote_cost: float = 1.0  # for each radius by which the point's own vote misses the centre
    overtopping_cost: float = 0.2  # for each metre by which the point is higher than the tree
    greatest_rise: float = 1.0  # it claims no point that is more metres than this over the tree
    core: float = 0.4  # the tree's height is that of the highest point this near


_RULE = Rule()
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

# Two boxes show one tree if their IoU is above this,
_SAME_TREE_IOU = 0.3
# or if the centre of the weaker lies within this many radii of the stronger's.
_SAME_TREE_DISTANCE = 0.6
# Metres. Crowns stand a few metres apart, so each cell of the search holds a few.
_BOX_SEARCH_CELL = 8.0


@compiled()
def _survivors(boxes: Boxes, centres: CellIndex) -> np.ndarray:
    """Go through the boxes in order. Each that still stands removes the later ones of its tree."""
    stands = np.ones(len(boxes.x), np.bool_)
    for box in range(len(stands)):
        if not stands[box]:
            continue
        radii = (boxes.radius_x[box], boxes.radius_y[box])
        x = round(boxes.x[box] * STEPS_PER_METRE)
        y = round(boxes.y[box] * STEPS_PER_METRE)
        # A box that is centred further away than this cannot overlap enough.
        reach = 2.0 * max(radii) * STEPS_PER_METRE
        first_row, end_row = rows_near(centres, y, reach)
        for row in range(first_row, end_row):
            first, end = run_near(centres, row, x, y, reach)
            for other in centres.order[first:end]:
                if other <= box:
                    continue
                dx = boxes.x[other] - boxes.x[box]
                dy = boxes.y[other] - boxes.y[box]
                iou = box_iou(dx, dy, radii, (boxes.radius_x[other], boxes.radius_y[other]))
                distance = np.hypot(dx / radii[0], dy / radii[1])
                if iou > _SAME_TREE_IOU or distance < _SAME_TREE_DISTANCE:
                    stands[other] = False
    return stands


def one_for_each_tree(boxes: Boxes) -> Boxes:
    """Of the boxes that show the same tree, keep the hottest. This is non-maximum suppression."""
    if not len(boxes.x):
        return boxes
    # Ties go by position, so that every tile of a survey agrees on the order.
    boxes = boxes.select(np.lexsort((boxes.x, boxes.y, -boxes.heat)))
    x = boxes.x.astype(float)
    y = boxes.y.astype(float)
    centres = index_points(x, y, np.zeros(len(x)), _BOX_SEARCH_CELL)
    return boxes.select(_survivors(boxes, centres))


@compiled()
def _points_within(
    index: CellIndex, boxes: Boxes, box: int, reach: float, found: np.ndarray, distances: np.ndarray
) -> int:
    """Write the places in the index of the points within `reach`, and say how many there are."""
    x = round(float(boxes.x[box]) * STEPS_PER_METRE)
    y = round(float(boxes.y[box]) * STEPS_PER_METRE)
    radius_x = float(boxes.radius_x[box]) * STEPS_PER_METRE
    radius_y = float(boxes.radius_y[box]) * STEPS_PER_METRE
    search_radius = reach * max(radius_x, radius_y)
    count = 0
    first_row, end_row = rows_near(index, y, search_radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, x, y, search_radius)
        for place in range(first, end):
            across = (index.x[place] - x) / radius_x
            along = (index.y[place] - y) / radius_y
            squared = across**2 + along**2
            if squared <= reach**2:
                found[count] = place
                distances[count] = math.sqrt(squared)
                count += 1
    return count


@compiled()
def claim_points(index: CellIndex, votes: Boxes, crowns: Boxes, rule: Rule) -> np.ndarray:
    """For each point the crown with the best claim to it, counted from 1; or 0."""
    labels = np.zeros(len(index.x), np.int32)
    least_cost = np.full(len(index.x), np.inf)
    found = np.empty(len(index.x), np.int64)
    distances = np.empty(len(index.x))
    for crown in range(len(crowns.x)):
        radius = (crowns.radius_x[crown] + crowns.radius_y[crown]) / 2
        upper_reach = max(rule.upper_reach, 1 + rule.least_margin / radius)
        count = _points_within(index, crowns, crown, upper_reach, found, distances)
        # A narrow crown in a sparse scan may have no point in its core, so the core then grows.
        nearest = np.inf
        for k in range(count):
            nearest = min(nearest, distances[k])
        tree_height = 0.0
        for k in range(count):
            if distances[k] <= nearest + rule.core:
                tree_height = max(tree_height, index.z[found[k]] / STEPS_PER_METRE)

        for k in range(count):
            height = index.z[found[k]] / STEPS_PER_METRE
            if distances[k] > rule.reach and height < rule.upper_share * tree_height:
                continue
            point = index.order[found[k]]
            if height > tree_height + rule.greatest_rise:
                continue
            miss_x = (votes.x[point] - crowns.x[crown]) / crowns.radius_x[crown]
            miss_y = (votes.y[point] - crowns.y[crown]) / crowns.radius_y[crown]
            cost = distances[k] + rule.vote_cost * math.sqrt(miss_x**2 + miss_y**2)
            cost += rule.overtopping_cost * max(height - tree_height, 0.0)
            if cost < least_cost[point]:
                least_cost[point] = cost
                labels[point] = crown + 1
    return labels


@compiled()
def cover_points(index: CellIndex, proposals: Boxes, order: np.ndarray, reach: float) -> np.ndarray:
    """Each indexed point proposes a box. Take, in order, those of points that no box covers yet."""
    is_covered = np.zeros(len(order), np.bool_)
    is_taken = np.zeros(len(order), np.bool_)
    found = np.empty(len(order), np.int64)
    distances = np.empty(len(order))
    for point in order:
        if is_covered[point]:
            continue
        is_taken[point] = True
        for k in range(_points_within(index, proposals, point, reach, found, distances)):
            is_covered[index.order[found[k]]] = True
    return is_taken


def _claim(prediction: Prediction, crowns: Boxes) -> np.ndarray:
    return claim_points(prediction.index, prediction.votes, crowns, _RULE)


def _around_own_points(boxes: Boxes, x: np.ndarray, y: np.ndarray) -> Boxes:
    """The boxes, each moved as little as it must be for its ellipse to hold its own point."""
    dx = boxes.x - x
    dy = boxes.y - y
    radii_away = np.hypot(dx / boxes.radius_x, dy / boxes.radius_y)
    pull = 1 / np.maximum(radii_away, 1)
    moved_x = x + pull * dx
    moved_y = y + pull * dy
    return boxes._replace(x=moved_x.astype(np.float32), y=moved_y.astype(np.float32))


def _doubtful_crowns(prediction: Prediction, labels: np.ndarray, stretch: float) -> Boxes:
    """Boxes for the parts of the canopy that no crown has claimed."""
    is_canopy = prediction.points.height >= _CANOPY_SHARE * prediction.canopy_around
    unclaimed = np.flatnonzero(is_canopy & (labels == 0))
    proposals = prediction.votes.select(unclaimed).stretched(stretch)
    if not len(unclaimed):
        return proposals
    points = prediction.points[unclaimed]
    proposals = _around_own_points(proposals, points.x, points.y)
    index = index_points(points.x, points.y, points.height, SEARCH_CELL)
    hottest_first = np.argsort(-proposals.heat, kind="stable")
    return proposals.select(cover_points(index, proposals, hottest_first, _RULE.upper_reach))


def _is_large_enough(
    prediction: Prediction,
    labels: np.ndarray,
    is_sure: np.ndarray,
    leniency: float,
    min_area: float,
) -> np.ndarray:
    """Which crowns have won enough points to be trees."""
    label_count = len(is_sure) + 1
    point_count = np.bincount(labels, minlength=label_count)[1:]
    area = np.bincount(labels, prediction.area, label_count)[1:]
    height = np.zeros(label_count)
    np.maximum.at(height, labels, prediction.points.height)
    rise = height[1:] - prediction.min_height

    if_sure = _SURE_AREA_PER_METRE * rise
    if_doubtful = _DOUBTFUL_AREA_PER_METRE * np.maximum(rise, _LEAST_RISE)
    least_area = np.maximum(min_area, leniency * np.where(is_sure, if_sure, if_doubtful))
    return (point_count >= leniency * _FEWEST_POINTS) & (area >= least_area)


def label_crowns(prediction: Prediction, scale: float, min_area: float) -> np.ndarray:
    """A tree, counted from 1, for each point of a prediction; or 0.

    A `scale` above 1 widens the boxes, so that they swallow their neighbours. One under 1 narrows
    them, and lets fainter and smaller crowns fill the room that this leaves.
    """
    # At a quarter of their width, the boxes of a sparse scan would hold no points.
    stretch = max(scale, math.sqrt(scale))
    leniency = min(scale, 1.0)
    peaks = prediction.peaks.select(prediction.peaks.heat >= leniency * _SURE_HEAT)
    sure = one_for_each_tree(peaks.stretched(stretch))
    doubtful = _doubtful_crowns(prediction, _claim(prediction, sure), stretch)
    crowns = sure.joined(doubtful)

    is_sure = np.arange(len(crowns.x)) < len(sure.x)
    labels = _claim(prediction, crowns)
    is_tree = _is_large_enough(prediction, labels, is_sure, leniency**2, min_area)
    # The points of the others are free again, and go to a neighbour if one is near.
    return _claim(prediction, crowns.select(is_tree))
