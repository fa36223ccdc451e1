"""Upright boxes around crowns, and the rule that keeps one box for each tree."""

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.cell_index import CellIndex, index_points, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE
from itcnb.core.runtime.jit import compiled

# Two boxes show one tree if their IoU is above this,
_SAME_TREE_IOU = 0.3
# or if the centre of the weaker lies within this many radii of the stronger's.
_SAME_TREE_DISTANCE = 0.6
# Metres. Crowns stand a few metres apart, so each cell of the search holds a few.
_SEARCH_CELL = 8.0


class Boxes(NamedTuple):
    """Boxes in local metres, each with the network's heat and quality where it was proposed."""

    x: np.ndarray
    y: np.ndarray
    radius_x: np.ndarray
    radius_y: np.ndarray
    heat: np.ndarray
    quality: np.ndarray

    def select(self, which: np.ndarray) -> "Boxes":
        """Some of the boxes, by mask or by indices."""
        return Boxes(*(values[which] for values in self))

    def joined(self, others: "Boxes") -> "Boxes":
        """These boxes, followed by the others."""
        return Boxes(*(np.concatenate(pair) for pair in zip(self, others, strict=True)))

    def stretched(self, factor: float) -> "Boxes":
        """Boxes with the same centres, and `factor` times as wide."""
        return self._replace(radius_x=self.radius_x * factor, radius_y=self.radius_y * factor)

    def hottest_first(self) -> np.ndarray:
        """An order of the boxes. Ties go by position, so every tile of a survey agrees on it."""
        return np.lexsort((self.x, self.y, -self.heat))


@compiled()
def box_iou(
    dx: float, dy: float, radii: tuple[float, float], other_radii: tuple[float, float]
) -> float:
    """The IoU of two boxes whose centres are `dx` and `dy` apart.

    Examples
    --------
    Two squares of 4 m², one moved by half its side, share 2 m² of 6:

    >>> round(box_iou(1.0, 0.0, (1.0, 1.0), (1.0, 1.0)), 3)
    0.333
    """
    width = min(radii[0], dx + other_radii[0]) - max(-radii[0], dx - other_radii[0])
    depth = min(radii[1], dy + other_radii[1]) - max(-radii[1], dy - other_radii[1])
    shared = max(width, 0.0) * max(depth, 0.0)
    return shared / (4 * radii[0] * radii[1] + 4 * other_radii[0] * other_radii[1] - shared)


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
    boxes = boxes.select(boxes.hottest_first())
    x = boxes.x.astype(float)
    y = boxes.y.astype(float)
    centres = index_points(x, y, np.zeros(len(x)), _SEARCH_CELL)
    return boxes.select(_survivors(boxes, centres))
