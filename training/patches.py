"""Random patches of the examples, no two alike, and what the network should predict for each."""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.runtime.jit import compiled
from itcnb.methods.learned.network import CELL_SIZE, input_layers
from training.examples import Example, log_uniform

#: The side of a patch, in cells.
SIDE = 64

# Ranges of the factors on all lengths, on heights alone, and on one horizontal axis alone.
_ZOOMS = (0.62, 1.55)
_HEIGHT_FACTORS = (0.75, 1.33)
_STRETCHES = (0.9, 1.11)
# A box says little about a crown's corners, so only some patches are turned by any angle.
_SHARE_TURNED_FREELY = 0.5
# Small trees on a dense scan are enlarged, as the package does with them.
_SMALL_PLOT = 25.0  # m
_SMALL_TREES = 8.0  # m
_DENSE = 20.0  # points/m²
_ZOOMS_FOR_SMALL_TREES = (1.0, 3.2)

# Patches are thinned to a density in this range, in points/m², if they have more.
_DENSITIES = (2.0, 30.0)
# Some are shown as a canopy model alone, with cells of a size in this range, in metres.
_SHARE_AS_CANOPY_MODEL = 0.12
_CANOPY_MODEL_CELLS = (0.3, 1.1)
_MORE_THAN_ANY_COLUMN = 1000
# In some, a share in this range of the returns falls through to the ground, as in winter.
_SHARE_LEAFLESS = 0.08
_FALLING_SHARES = (0.3, 0.8)
# A patch may reach this many cells past its plot, so that the network meets the edges of scans.
_OVERHANG = 4
# A crown that the patch cuts to less than this share of its box is not asked for.
_LEAST_SHARE_INSIDE = 0.15

# The heat falls off from a crown's centre as a bell curve with this deviation, in crown radii.
_HEAT_SPREAD = 0.4
# So that even the smallest crown warms a cell, the deviation is at least this many cells.
_LEAST_SPREAD = 0.65
# A cell belongs to a crown up to this many radii from its centre. The radii get a margin in cells.
_CROWN_EDGE = 1.05
_RADIUS_MARGIN = 0.3
# Every cell of a crown should know its box, but those near the centre count most.
_BOX_SPREAD = 0.7
# A cell counts by its crown's area to this power. At -1 a sapling would weigh as much as an oak.
_AREA_EXPONENT = -0.75


class Patch(NamedTuple):
    """What the network is shown, and the crowns that it should find. Lengths are in cells."""

    layers: np.ndarray  # (layers, rows, columns)
    boxes: np.ndarray  # a row of left, top, right and bottom for each crown
    crown_of_cell: np.ndarray  # a row of `boxes` where point labels tell it, or else -1


def _has_small_trees(example: Example) -> bool:
    """Whether it is one of the small, dense scans of a young stand."""
    if example.crown_of_point is None or example.density <= _DENSE:
        return False
    x, _, height = example.points.T
    return bool(np.ptp(x) < _SMALL_PLOT and height.max() < _SMALL_TREES)


def _placement(example: Example, random: np.random.Generator) -> tuple[np.ndarray, float]:
    """A matrix that turns, mirrors and scales metres into cells; and its zoom."""
    zoom = log_uniform(random, *(_ZOOMS_FOR_SMALL_TREES if _has_small_trees(example) else _ZOOMS))
    angle = random.integers(4) * np.pi / 2
    if random.random() < _SHARE_TURNED_FREELY:
        angle += random.uniform(high=np.pi / 2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    stretch = log_uniform(random, *_STRETCHES)
    mirror = random.choice([-1, 1])
    return turn * [mirror * stretch, 1 / stretch] * zoom / CELL_SIZE, zoom


def _corner(xy: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Where a patch starts: anywhere that it lies on the plot, or the plot in it, or nearly so."""
    first = np.array([xy[:, 0].min(), xy[:, 1].min()])
    last = np.array([xy[:, 0].max(), xy[:, 1].max()]) - SIDE
    return random.uniform(np.minimum(first, last) - _OVERHANG, np.maximum(first, last) + _OVERHANG)


def _as_canopy_model(
    xy: np.ndarray, height: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The middles of a raster's cells, and which point is the highest in each."""
    size = random.uniform(*_CANOPY_MODEL_CELLS) / CELL_SIZE
    cell = np.floor(xy / size).astype(int)
    downwards = np.argsort(-height)
    _, first = np.unique((cell @ [1, _MORE_THAN_ANY_COLUMN])[downwards], return_index=True)
    highest = downwards[first]
    return np.minimum((cell[highest] + 0.5) * size, SIDE - 0.5), highest


def _boxes_inside(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The crowns' boxes, cut to the patch; and which crowns have enough of theirs in it."""
    whole = np.hstack([outlines.min(axis=1), outlines.max(axis=1)])
    cut = np.clip(whole, 0, SIDE)
    whole_area = np.prod(whole[:, 2:] - whole[:, :2], axis=1)
    cut_area = np.prod(cut[:, 2:] - cut[:, :2], axis=1)
    is_inside = cut_area > _LEAST_SHARE_INSIDE * whole_area
    return cut[is_inside], is_inside


def draw_patch(example: Example, random: np.random.Generator) -> Patch:
    """One patch of an example: turned, scaled, thinned, and now and then made harder still."""
    matrix, zoom = _placement(example, random)
    kept_share = log_uniform(random, *_DENSITIES) * zoom**2 / example.density
    kept = np.flatnonzero(random.random(len(example.points), np.float32) < kept_share)
    xy = example.points.take(kept, axis=0)[:, :2] @ matrix
    corner = _corner(xy, random)
    xy -= corner
    column, row = xy.T
    is_inside = (column >= 0) & (column < SIDE) & (row >= 0) & (row < SIDE)
    kept = kept[is_inside]
    xy = xy.compress(is_inside, axis=0)
    height = example.points[kept, 2] * zoom * log_uniform(random, *_HEIGHT_FACTORS)

    if random.random() < _SHARE_LEAFLESS:
        height[random.random(len(height)) < random.uniform(*_FALLING_SHARES)] = 0
    is_cloud = random.random() >= _SHARE_AS_CANOPY_MODEL
    if not is_cloud:
        xy, highest = _as_canopy_model(xy, height, random)
        kept = kept[highest]
        height = height[highest]
    column, row = xy.astype(np.int32).T
    cells = row * SIDE + column
    layers = input_layers(cells, height, (SIDE, SIDE), is_cloud)

    boxes, has_box = _boxes_inside(example.outlines @ matrix - corner)
    crown_of_cell = np.full(SIDE * SIDE, -1)
    if example.crown_of_point is not None:
        # The extra place at the end is the one that -1, no crown, picks.
        box_of_crown = np.append(np.where(has_box, np.cumsum(has_box) - 1, -1), -1)
        upwards = np.argsort(height)
        # Of the points in one cell, the highest is written last.
        crown_of_cell[cells[upwards]] = box_of_crown[example.crown_of_point[kept[upwards]]]
    return Patch(np.stack(list(layers.values())), boxes, crown_of_cell.reshape(SIDE, SIDE))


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
                distance = math.hypot(
                    across / (radius_x + _RADIUS_MARGIN), down / (radius_y + _RADIUS_MARGIN)
                )
                if distance < nearest[row, column]:
                    nearest[row, column] = distance
                    crown[row, column] = number
    return heat, crown


def targets_of(patch: Patch) -> Targets:
    """The right outputs for a patch."""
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
