"""The compiled loops of `itcnb.methods.learned.crowns`.

Distances from a box's centre are in its radii, so the ellipse that touches its sides lies at 1.
"""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.cell_index import CellIndex, rows_near, run_near
from itcnb.core.jit import compiled
from itcnb.core.points import STEPS_PER_METRE
from itcnb.methods.learned.boxes import Boxes


class Rule(NamedTuple):
    """Which points a crown may claim, and what makes its claim weaker."""

    reach: float  # it may claim any point this near,
    upper_reach: float  # and this near if the point is high on the crown,
    upper_share: float  # which means above this share of the tree's height
    least_margin: float  # around a small crown, that reaches at least this many metres past its box
    vote_cost: float  # for each radius by which the point's own vote misses the centre
    overtopping_cost: float  # for each metre by which the point is higher than the tree
    greatest_rise: float  # it claims no point that is more metres than this over the tree
    core: float  # the tree's height is that of the highest point this near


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
