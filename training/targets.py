"""What the network should answer for each cell of a patch."""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.runtime.jit import compiled
from training.patches import SIDE, Patch

# The heat falls off from a crown's centre as a bell curve with this deviation, in crown radii.
_HEAT_SPREAD = 0.4
# So that even the smallest crown warms a cell, the deviation is at least this many cells.
_LEAST_SPREAD = 0.65
# A cell belongs to a crown up to this many radii from its centre. The radii get a margin in cells.
_CROWN_EDGE = 1.05
_MARGIN = 0.3
# Every cell of a crown should know its box, but those near the centre count most.
_BOX_SPREAD = 0.7
# A cell counts by its crown's area to this power. At -1 a sapling would weigh as much as an oak.
_AREA_EXPONENT = -0.75


class Targets(NamedTuple):
    """A raster of each for one patch, or a batch of them."""

    heat: np.ndarray  # 1 at a crown's centre, and near 0 at its edge
    box: np.ndarray  # of the cell's crown: column and row of its centre, and its two radii
    weight: np.ndarray  # how much the cell's box counts; 0 where it has no crown


@compiled()
def _paint_crowns(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The heat of each cell, and the box whose ellipse it lies deepest in, or -1."""
    heat = np.zeros((SIDE, SIDE), np.float32)
    crown = np.full((SIDE, SIDE), -1)
    nearest = np.full((SIDE, SIDE), _CROWN_EDGE)
    for number in range(len(boxes)):
        x, y, radius_x, radius_y = boxes[number]
        spread_x = max(_HEAT_SPREAD * radius_x, _LEAST_SPREAD)
        spread_y = max(_HEAT_SPREAD * radius_y, _LEAST_SPREAD)
        for row in range(max(0, int(y - radius_y) - 1), min(SIDE, int(y + radius_y) + 2)):
            for column in range(max(0, int(x - radius_x) - 1), min(SIDE, int(x + radius_x) + 2)):
                across = column + 0.5 - x
                down = row + 0.5 - y
                bell = math.exp(-0.5 * ((across / spread_x) ** 2 + (down / spread_y) ** 2))
                heat[row, column] = max(heat[row, column], bell)
                distance = math.hypot(across / (radius_x + _MARGIN), down / (radius_y + _MARGIN))
                if distance < nearest[row, column]:
                    nearest[row, column] = distance
                    crown[row, column] = number
    return heat, crown


def targets_of(patch: Patch) -> Targets:
    """The right answers for a patch."""
    centres = (patch.boxes[:, :2] + patch.boxes[:, 2:]) / 2
    radii = np.maximum((patch.boxes[:, 2:] - patch.boxes[:, :2]) / 2, 0.5)
    boxes = np.hstack([centres, radii]).astype(np.float32)
    heat, crown = _paint_crowns(boxes)
    crown = np.where(patch.crown_of_cell >= 0, patch.crown_of_cell, crown)

    # The extra row at the end is the one that -1, no crown, picks.
    box = np.vstack([boxes, np.ones(4, np.float32)]).T.take(crown, axis=1)
    x, y, radius_x, radius_y = box
    middles = np.arange(SIDE, dtype=np.float32) + 0.5
    distance_squared = ((middles - x) / radius_x) ** 2 + ((middles[:, None] - y) / radius_y) ** 2
    weight = np.exp(-0.5 * distance_squared / _BOX_SPREAD**2)
    weight *= (radius_x * radius_y) ** _AREA_EXPONENT
    return Targets(heat, box, weight * (crown >= 0))
