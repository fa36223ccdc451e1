"""What the network predicts for a scan, in metres: at its usual cell size, and at a coarser one.

A seedling is two cells wide on the usual cells. So where all vegetation is low and the points are
dense enough, the network looks again at twice the size. That is decided place by place, so a young
plantation is read alike whatever stands next to it.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itcnb.core.errors import check_cells
from itcnb.core.geometry.cell_index import CellIndex, index_points
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points
from itcnb.core.runtime.threads import map_threads, release_freed_memory
from itcnb.methods.learned.boxes import Boxes
from itcnb.methods.learned.features import CELL_SIZE, highest_within, input_layers, summed, top_of
from itcnb.methods.learned.features import REACH as LAYERS_REACH
from itcnb.methods.learned.network import REACH as NETWORK_REACH
from itcnb.methods.learned.network import STRIDE, Answers, run_network
from itcnb.methods.points.neighbours import SEARCH_CELL
from itcnb.prepare.scene import Scene

# Empty cells around the points. They show the network where the scan ends.
_BORDER = 4
# Blocks of at most this many cells a side keep the memory small. They overlap by all that an answer
# depends on, so they leave no seams.
_BLOCK = 400
_OVERLAP = LAYERS_REACH + NETWORK_REACH
# The density of points is a mean over 13 by 13 cells: see `summed`.
_DENSITY_STEPS = (1, 2, 3)
# A neighbour of a peak has little say in its box if their centres differ by this many radii.
_DISAGREEMENT = 0.5
_NEIGHBOUR_ROWS, _NEIGHBOUR_COLUMNS = np.mgrid[-1:2, -1:2].reshape(2, -1, 1)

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


def network_grid(tight: Grid) -> Grid:
    """A grid around another, whose sides are multiples of `STRIDE` cells from the origin.

    The network joins cells in squares of that size. With all grids aligned, each tile of a survey
    joins the same cells as the whole scan does.
    """
    cell_size = tight.resolution
    rows, columns = tight.shape
    west = STRIDE * math.floor((tight.first_column - _BORDER) / STRIDE)
    east = STRIDE * math.ceil((tight.first_column + columns + _BORDER) / STRIDE)
    south = STRIDE * math.floor((tight.top_row + 1 - rows - _BORDER) / STRIDE)
    north = STRIDE * math.ceil((tight.top_row + 1 + _BORDER) / STRIDE)
    check_cells(north - south, east - west, cell_size)
    return Grid(cell_size, first_column=west, top_row=north - 1, shape=(north - south, east - west))


def layers_on(grid: Grid, points: Points, is_cloud: bool) -> dict[str, np.ndarray]:
    """The network's input on a whole grid at once, to be looked at."""
    zoom = CELL_SIZE / grid.resolution
    cells = grid.flat_cells(points.x, points.y)
    return input_layers(cells, zoom * points.height, grid.shape, is_cloud)


class _Span(NamedTuple):
    """The rows, or the columns, that a block answers for, and those that it must see to do so."""

    own: slice
    seen: slice

    @property
    def own_in_seen(self) -> slice:
        return slice(self.own.start - self.seen.start, self.own.stop - self.seen.start)

    def sees(self, cell: np.ndarray) -> np.ndarray:
        return (cell >= self.seen.start) & (cell < self.seen.stop)


def _spans(length: int) -> list[_Span]:
    """Cut one side of a grid into blocks of nearly equal length."""
    count = math.ceil(length / _BLOCK)
    size = STRIDE * math.ceil(length / (count * STRIDE))
    spans = []
    for start in range(0, length, size):
        stop = min(start + size, length)
        seen = slice(max(start - _OVERLAP, 0), min(stop + _OVERLAP, length))
        spans.append(_Span(slice(start, stop), seen))
    return spans


class _Block(NamedTuple):
    rows: _Span
    columns: _Span
    #: The indices of the points that it sees.
    members: np.ndarray


def _blocks(grid: Grid, row: np.ndarray, column: np.ndarray) -> list[_Block]:
    """The blocks of a grid that see any of the points in these cells."""
    row_count, column_count = grid.shape
    blocks = []
    for rows in _spans(row_count):
        in_rows = np.flatnonzero(rows.sees(row))
        for columns in _spans(column_count):
            members = in_rows[columns.sees(column[in_rows])]
            if len(members):
                blocks.append(_Block(rows, columns, members))
    return blocks


def _density(cells: np.ndarray, scanned: np.ndarray, cell_size: float) -> np.ndarray:
    """Points per square metre of the scanned area around each cell."""
    counts = np.bincount(cells, minlength=scanned.size).reshape(scanned.shape).astype(np.float32)
    area = np.maximum(summed(scanned, _DENSITY_STEPS), 1) * cell_size**2
    return summed(counts, _DENSITY_STEPS) / area


@dataclass(frozen=True, eq=False)
class ScalePrediction:
    """The network's answers on a grid, with two rasters of what it was shown."""

    grid: Grid
    answers: Answers
    #: The highest point in or near each cell, in metres.
    top: np.ndarray
    #: Points per square metre around each cell.
    density: np.ndarray

    @classmethod
    def of(
        cls, points: Points, area: Grid, is_cloud: bool, views: int, weights: Path
    ) -> "ScalePrediction":
        """Show the points of an area to the network, on that area's cells and a block at a time."""
        # The preparation has left much behind, and the network is about to need much.
        release_freed_memory()
        grid = network_grid(area)
        cell_size = grid.resolution
        row, column = np.divmod(grid.flat_cells(points.x, points.y), grid.shape[1])
        # Heights are scaled as the cells are, so that crowns keep their shape.
        zoom = CELL_SIZE / cell_size
        rasters = np.zeros((len(Answers._fields) + 2, *grid.shape), np.float32)

        def look_at(block: _Block) -> None:
            rows, columns, members = block
            shape = (rows.seen.stop - rows.seen.start, columns.seen.stop - columns.seen.start)
            cells = (
                (row[members] - rows.seen.start) * shape[1] + column[members] - columns.seen.start
            )
            layers = input_layers(cells, zoom * points.height[members], shape, is_cloud)
            answers = run_network(layers, views, weights)
            seen = (*answers, top_of(layers) / zoom, _density(cells, layers["scanned"], cell_size))
            for raster, values in zip(rasters, seen, strict=True):
                raster[rows.own, columns.own] = values[rows.own_in_seen, columns.own_in_seen]

        map_threads(look_at, _blocks(grid, row, column), label="Finding crowns")
        release_freed_memory()
        *answers, top, density = rasters
        return cls(grid, Answers(*answers), top, density)

    @property
    def nbytes(self) -> int:
        """For the budget of a scene's cache."""
        return sum(raster.nbytes for raster in (*self.answers, self.top, self.density))

    def on_grid(self, values: np.ndarray, other: Grid) -> np.ndarray:
        """The part of a raster of this sight that lies on a smaller grid of the same cells."""
        rows, columns = other.shape
        top = self.grid.top_row - other.top_row
        left = other.first_column - self.grid.first_column
        return values[top : top + rows, left : left + columns].copy()

    def boxes_at(self, cells: np.ndarray) -> Boxes:
        """The boxes that some cells propose, given as flat indices."""
        row, column = np.divmod(cells, self.grid.shape[1])
        x, y = self.grid.centre(row, column)
        size = np.float32(self.grid.resolution)
        answers = Answers(*(raster.take(cells) for raster in self.answers))
        return Boxes(
            x=x.astype(np.float32) + answers.east * size,
            y=y.astype(np.float32) - answers.south * size,
            radius_x=answers.radius_x * size,
            radius_y=answers.radius_y * size,
            heat=answers.heat,
            quality=answers.quality,
        )

    def peaks(self, least_heat: float, min_height: float) -> Boxes:
        """A box for each cell that is hotter than its neighbours, by a high enough point."""
        heat = self.answers.heat
        is_peak = (heat == highest_within(heat, reach=1)) & (heat >= least_heat)
        is_peak &= highest_within(self.top, reach=1) >= min_height
        cells = np.flatnonzero(is_peak)
        own = self.boxes_at(cells)

        # One cell's box is noisy, so the neighbours that mean the same crown have a say too.
        # The empty border keeps them all on the grid.
        _, columns = self.grid.shape
        around = self.boxes_at(cells + _NEIGHBOUR_ROWS * columns + _NEIGHBOUR_COLUMNS)
        dx = around.x - own.x
        dy = around.y - own.y
        gap_squared = (dx**2 + dy**2) / (own.radius_x * own.radius_y)
        say = around.heat**2 * np.exp(-gap_squared / _DISAGREEMENT**2)
        say /= say.sum(axis=0)
        return own._replace(
            x=own.x + (say * dx).sum(axis=0),
            y=own.y + (say * dy).sum(axis=0),
            radius_x=(say * around.radius_x).sum(axis=0),
            radius_y=(say * around.radius_y).sum(axis=0),
        )


class PredictionSettings(NamedTuple):
    """All that the network's answers on a scene depend on."""

    weights: Path
    views: int
    cell_size: float


def cell_size_for(resolution: float) -> float:
    """The network's cell size. It grows only for a canopy model with cells of over a metre."""
    return max(CELL_SIZE, resolution / _MOST_CELLS_PER_CELL)


@dataclass(frozen=True, eq=False)
class Prediction:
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


def sight_of(scene: Scene, looking: PredictionSettings) -> ScalePrediction:
    """What the network makes of a whole scene at its usual cell size."""

    def look() -> ScalePrediction:
        weights, views, cell_size = looking
        # The network feels where its grid ends. A scene's ends where that of its survey does.
        return ScalePrediction.of(
            scene.points, scene.grid(cell_size), scene.has_cloud, views, weights
        )

    return scene.cached(("sight", looking), look)


def _needs_closer_look(sight: ScalePrediction) -> np.ndarray:
    """For each cell, row after row, whether its trees are too small for it."""
    is_low = highest_within(sight.top, _CLOSE_REACH) < _CLOSE_HEIGHT
    is_dense = sight.density >= _CLOSE_DENSITY
    return (is_low & is_dense & (sight.grid.resolution == CELL_SIZE)).ravel()


def _closer_sight(scene: Scene, small: Points, looking: PredictionSettings) -> ScalePrediction:
    """The closer look at the part of a scene that holds some points."""
    west, south, east, north = scene.grid(looking.cell_size).bounds
    margins = np.array([-_CLOSE_SURROUNDINGS, _CLOSE_SURROUNDINGS])
    x = np.clip(margins + [small.x.min(), small.x.max()], west, east)
    y = np.clip(margins + [small.y.min(), small.y.max()], south, north)
    points = scene.points
    is_near = (points.x >= x[0]) & (points.x <= x[1]) & (points.y >= y[0]) & (points.y <= y[1])
    area = Grid.covering(x, y, _CLOSE_CELL_SIZE)
    return ScalePrediction.of(
        points[is_near], area, scene.has_cloud, looking.views, looking.weights
    )


def _lies_in(boxes: Boxes, sight: ScalePrediction, is_in_zone: np.ndarray) -> np.ndarray:
    """Which boxes have their centre in one of the marked cells."""
    rows, columns = sight.grid.shape
    row, column = sight.grid.cell(boxes.x, boxes.y)
    return is_in_zone[np.clip(row, 0, rows - 1) * columns + np.clip(column, 0, columns - 1)]


def _read(scene: Scene, looking: PredictionSettings, min_height: float) -> Prediction:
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

    return Prediction(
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


def read_scene(scene: Scene, looking: PredictionSettings, min_height: float) -> Prediction:
    """The network's reading of a scene that has a point at or above `min_height`."""
    key = ("reading", looking, min_height)
    return scene.cached(key, lambda: _read(scene, looking, min_height))
