"""The network's reading of a whole scan: at its usual cell size, and closer where trees are small.

A seedling is two cells wide on the usual cells. So where all vegetation is low and the points are
dense enough, the network looks again at twice the size. That is decided place by place, so a young
plantation is read alike whatever stands next to it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itcnb.core.cell_index import CellIndex, index_points
from itcnb.core.grid import Grid
from itcnb.core.points import Points
from itcnb.methods.learned.boxes import Boxes
from itcnb.methods.learned.layers import CELL_SIZE
from itcnb.methods.learned.sight import Sight
from itcnb.methods.learned.windows import highest_within
from itcnb.methods.points.neighbours import SEARCH_CELL
from itcnb.prepare.scene import Scene

_CLOSE_CELL_SIZE = CELL_SIZE / 2
# The closer look is for places with at least this density, and nothing above this height
# within this many of the usual cells.
_CLOSE_DENSITY = 15.0  # points/m²
_CLOSE_HEIGHT = 3.5  # m
_CLOSE_REACH = 4
# The closer look takes in this much around those places, which is as far as it can see.
_CLOSE_SURROUNDINGS = 14.0  # m
# Peaks with less heat are never crowns, whatever the settings.
_FAINTEST_PEAK = 0.05
# The canopy around a point is the highest within this many cells.
_CANOPY_REACH = 12
# The network's cells may be this many times finer than a canopy model's. It was trained so.
_MOST_CELLS_PER_CELL = 2


class Looking(NamedTuple):
    """All that the network's answers on a scene depend on."""

    weights: Path
    views: int
    cell_size: float


def cell_size_for(resolution: float) -> float:
    """The network's cell size. It grows only for a canopy model with cells of over a metre."""
    return max(CELL_SIZE, resolution / _MOST_CELLS_PER_CELL)


@dataclass(frozen=True, eq=False)
class Reading:
    """The points that may belong to trees, and what the network says where each of them lies."""

    min_height: float
    #: Where they stand in ``scene.points``.
    indices: np.ndarray
    points: Points
    index: CellIndex
    #: The box of the crown that each point is thought to be in.
    votes: Boxes
    #: The square metres of ground that each point stands for.
    area: np.ndarray
    #: The height of the canopy over each point, and the greatest within some metres of it.
    surface: np.ndarray
    canopy_around: np.ndarray
    #: A box for each peak of the heat, even the faint ones.
    peaks: Boxes

    @property
    def nbytes(self) -> int:
        """Roughly, for the budget of a scene's cache."""
        return 14 * self.points.x.nbytes


def sight_of(scene: Scene, looking: Looking) -> Sight:
    """What the network makes of a whole scene at its usual cell size."""

    def look() -> Sight:
        weights, views, cell_size = looking
        # The network feels where its grid ends. A scene's ends where that of its survey does.
        return Sight.of(scene.points, scene.grid(cell_size), scene.has_cloud, views, weights)

    return scene.cached(("sight", looking), look)


def _needs_closer_look(sight: Sight) -> np.ndarray:
    """For each cell, row after row, whether its trees are too small for it."""
    is_low = highest_within(sight.top, _CLOSE_REACH) < _CLOSE_HEIGHT
    is_dense = sight.density >= _CLOSE_DENSITY
    return (is_low & is_dense & (sight.grid.resolution == CELL_SIZE)).ravel()


def _closer_sight(scene: Scene, small: Points, looking: Looking) -> Sight:
    """The closer look at the part of a scene that holds some points."""
    west, south, east, north = scene.grid(looking.cell_size).bounds
    margins = np.array([-_CLOSE_SURROUNDINGS, _CLOSE_SURROUNDINGS])
    x = np.clip(margins + [small.x.min(), small.x.max()], west, east)
    y = np.clip(margins + [small.y.min(), small.y.max()], south, north)
    points = scene.points
    is_near = (points.x >= x[0]) & (points.x <= x[1]) & (points.y >= y[0]) & (points.y <= y[1])
    area = Grid.covering(x, y, _CLOSE_CELL_SIZE)
    return Sight.of(points[is_near], area, scene.has_cloud, looking.views, looking.weights)


def _lies_in(boxes: Boxes, sight: Sight, is_in_zone: np.ndarray) -> np.ndarray:
    """Which boxes have their centre in one of the marked cells."""
    rows, columns = sight.grid.shape
    row, column = sight.grid.cell(boxes.x, boxes.y)
    return is_in_zone[np.clip(row, 0, rows - 1) * columns + np.clip(column, 0, columns - 1)]


def _read(scene: Scene, looking: Looking, min_height: float) -> Reading:
    sight = sight_of(scene, looking)
    indices = np.flatnonzero(scene.points.above(min_height))
    points = scene.points[indices]
    cells = sight.grid.flat_cells(points.x, points.y)
    votes = sight.boxes_at(cells)
    peaks = sight.peaks(_FAINTEST_PEAK, min_height)

    is_close_cell = _needs_closer_look(sight)
    is_small = is_close_cell[cells]
    if is_small.any():
        small = points[is_small]
        closer = _closer_sight(scene, small, looking)
        closer_votes = closer.boxes_at(closer.grid.flat_cells(small.x, small.y))
        for values, closer_values in zip(votes, closer_votes, strict=True):
            values[is_small] = closer_values
        closer_peaks = closer.peaks(_FAINTEST_PEAK, min_height)
        closer_peaks = closer_peaks.select(_lies_in(closer_peaks, sight, is_close_cell))
        peaks = peaks.select(~_lies_in(peaks, sight, is_close_cell)).joined(closer_peaks)

    return Reading(
        min_height=min_height,
        indices=indices,
        points=points,
        index=index_points(points.x, points.y, points.height, SEARCH_CELL),
        votes=votes,
        area=1 / sight.density.ravel()[cells],
        surface=sight.top.ravel()[cells],
        canopy_around=highest_within(sight.top, _CANOPY_REACH).ravel()[cells],
        peaks=peaks,
    )


def read_scene(scene: Scene, looking: Looking, min_height: float) -> Reading:
    """The network's reading of a scene that has a point at or above `min_height`."""
    key = ("reading", looking, min_height)
    return scene.cached(key, lambda: _read(scene, looking, min_height))
