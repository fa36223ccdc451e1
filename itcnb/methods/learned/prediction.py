"""What the network predicts for a scan, in metres: at its usual cell size, and at a finer one.

A seedling is two cells wide on the usual cells. So where all vegetation is low and the points are
dense enough, the network runs again on cells half as wide. That is decided place by place, so a
young plantation is treated alike whatever stands next to it.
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
from itcnb.methods.learned.network import (
    CELL_SIZE,
    LAYERS_REACH,
    NETWORK_REACH,
    STRIDE,
    Boxes,
    Outputs,
    input_layers,
    run_network,
    top_of,
)
from itcnb.methods.points.neighbours import SEARCH_CELL
from itcnb.prepare.canopy import highest_within, summed
from itcnb.prepare.scene import Scene

# Empty cells around the points. They show the network where the scan ends.
_BORDER = 4
# Blocks of at most this many cells a side keep the memory small. They overlap by all that an output
# depends on, so they leave no seams.
_BLOCK = 400
_OVERLAP = LAYERS_REACH + NETWORK_REACH
# The density of points is a mean over 13 by 13 cells: see `summed`.
_DENSITY_STEPS = (1, 2, 3)
# A neighbour of a peak has little weight in its box if their centres differ by this many radii.
_DISAGREEMENT = 0.5
_NEIGHBOUR_ROWS, _NEIGHBOUR_COLUMNS = np.mgrid[-1:2, -1:2].reshape(2, -1, 1)

_FINE_CELL_SIZE = CELL_SIZE / 2
# The fine cells are for places with at least this density, and nothing above this height
# within this many of the usual cells.
_FINE_DENSITY = 15.0  # points/m²
_FINE_HEIGHT = 3.5  # m
_FINE_REACH = 4
# They reach this far around those places, which is as far as an output depends on.
_FINE_SURROUNDINGS = 14.0  # m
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
    """The network's input on a whole grid at once, for display."""
    zoom = CELL_SIZE / grid.resolution
    cells = grid.flat_cells(points.x, points.y)
    return input_layers(cells, zoom * points.height, grid.shape, is_cloud)


class _Span(NamedTuple):
    """The rows, or the columns, that a block predicts, and those that it takes as input."""

    own: slice
    window: slice

    @property
    def own_in_window(self) -> slice:
        return slice(self.own.start - self.window.start, self.own.stop - self.window.start)

    def holds(self, cell: np.ndarray) -> np.ndarray:
        return (cell >= self.window.start) & (cell < self.window.stop)


def _spans(length: int) -> list[_Span]:
    """Cut one side of a grid into blocks of nearly equal length."""
    count = math.ceil(length / _BLOCK)
    size = STRIDE * math.ceil(length / (count * STRIDE))
    spans = []
    for start in range(0, length, size):
        stop = min(start + size, length)
        window = slice(max(start - _OVERLAP, 0), min(stop + _OVERLAP, length))
        spans.append(_Span(slice(start, stop), window))
    return spans


class _Block(NamedTuple):
    rows: _Span
    columns: _Span
    #: The indices of the points in its window.
    members: np.ndarray


def _blocks(grid: Grid, row: np.ndarray, column: np.ndarray) -> list[_Block]:
    """The blocks of a grid whose windows hold any of the points in these cells."""
    row_count, column_count = grid.shape
    blocks = []
    for rows in _spans(row_count):
        in_rows = np.flatnonzero(rows.holds(row))
        for columns in _spans(column_count):
            members = in_rows[columns.holds(column[in_rows])]
            if len(members):
                blocks.append(_Block(rows, columns, members))
    return blocks


def _density(cells: np.ndarray, scanned: np.ndarray, cell_size: float) -> np.ndarray:
    """Points per square metre of the scanned area around each cell."""
    counts = np.bincount(cells, minlength=scanned.size).reshape(scanned.shape).astype(np.float32)
    area = np.maximum(summed(scanned, _DENSITY_STEPS), 1) * cell_size**2
    return summed(counts, _DENSITY_STEPS) / area


@dataclass(frozen=True, eq=False)
class CellPrediction:
    """The network's outputs on a grid, with two rasters of its input."""

    grid: Grid
    outputs: Outputs
    #: The highest point in or near each cell, in metres.
    top: np.ndarray
    #: Points per square metre around each cell.
    density: np.ndarray

    @classmethod
    def of(
        cls, points: Points, area: Grid, is_cloud: bool, views: int, weights: Path
    ) -> "CellPrediction":
        """Show the points of an area to the network, on that area's cells and a block at a time."""
        # The preparation has left much behind, and the network is about to need much.
        release_freed_memory()
        grid = network_grid(area)
        cell_size = grid.resolution
        row, column = np.divmod(grid.flat_cells(points.x, points.y), grid.shape[1])
        # Heights are scaled as the cells are, so that crowns keep their shape.
        zoom = CELL_SIZE / cell_size
        rasters = np.zeros((len(Outputs._fields) + 2, *grid.shape), np.float32)

        def run_block(block: _Block) -> None:
            rows, columns, members = block
            top, left = rows.window.start, columns.window.start
            shape = (rows.window.stop - top, columns.window.stop - left)
            cells = (row[members] - top) * shape[1] + column[members] - left
            layers = input_layers(cells, zoom * points.height[members], shape, is_cloud)
            outputs = run_network(layers, views, weights)
            found = (*outputs, top_of(layers) / zoom, _density(cells, layers["scanned"], cell_size))
            for raster, values in zip(rasters, found, strict=True):
                raster[rows.own, columns.own] = values[rows.own_in_window, columns.own_in_window]

        map_threads(run_block, _blocks(grid, row, column), label="Finding crowns")
        release_freed_memory()
        *outputs, top, density = rasters
        return cls(grid, Outputs(*outputs), top, density)

    @property
    def nbytes(self) -> int:
        """For the budget of a scene's cache."""
        return sum(raster.nbytes for raster in (*self.outputs, self.top, self.density))

    def on_grid(self, values: np.ndarray, other: Grid) -> np.ndarray:
        """The part of a raster of this prediction that lies on a smaller grid of the same cells."""
        rows, columns = other.shape
        top = self.grid.top_row - other.top_row
        left = other.first_column - self.grid.first_column
        return values[top : top + rows, left : left + columns].copy()

    def boxes_at(self, cells: np.ndarray) -> Boxes:
        """The boxes that some cells propose, given as flat indices."""
        row, column = np.divmod(cells, self.grid.shape[1])
        x, y = self.grid.centre(row, column)
        size = np.float32(self.grid.resolution)
        outputs = Outputs(*(raster.take(cells) for raster in self.outputs))
        return Boxes(
            x=x.astype(np.float32) + outputs.east * size,
            y=y.astype(np.float32) - outputs.south * size,
            radius_x=outputs.radius_x * size,
            radius_y=outputs.radius_y * size,
            heat=outputs.heat,
            quality=outputs.quality,
        )

    def peaks(self, least_heat: float, min_height: float) -> Boxes:
        """A box for each cell that is hotter than its neighbours, by a high enough point."""
        heat = self.outputs.heat
        is_peak = (heat == highest_within(heat, reach=1)) & (heat >= least_heat)
        is_peak &= highest_within(self.top, reach=1) >= min_height
        cells = np.flatnonzero(is_peak)
        own = self.boxes_at(cells)

        # One cell's box is noisy, so the neighbours that mean the same crown count too.
        # The empty border keeps them all on the grid.
        _, columns = self.grid.shape
        around = self.boxes_at(cells + _NEIGHBOUR_ROWS * columns + _NEIGHBOUR_COLUMNS)
        dx = around.x - own.x
        dy = around.y - own.y
        gap_squared = (dx**2 + dy**2) / (own.radius_x * own.radius_y)
        weight = around.heat**2 * np.exp(-gap_squared / _DISAGREEMENT**2)
        weight /= weight.sum(axis=0)
        return own._replace(
            x=own.x + (weight * dx).sum(axis=0),
            y=own.y + (weight * dy).sum(axis=0),
            radius_x=(weight * around.radius_x).sum(axis=0),
            radius_y=(weight * around.radius_y).sum(axis=0),
        )


class PredictionSettings(NamedTuple):
    """All that the network's outputs on a scene depend on."""

    weights: Path
    views: int
    cell_size: float


def cell_size_for(resolution: float) -> float:
    """The network's cell size. It grows only for a canopy model with cells of over a metre."""
    return max(CELL_SIZE, resolution / _MOST_CELLS_PER_CELL)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The points that may belong to trees, and what the network predicts at each of them."""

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


def predict_cells(scene: Scene, settings: PredictionSettings) -> CellPrediction:
    """The network's prediction for a whole scene at its usual cell size."""

    def compute() -> CellPrediction:
        weights, views, cell_size = settings
        # Outputs depend on where the grid ends, so a tile's grid ends where its survey's does.
        return CellPrediction.of(
            scene.points, scene.grid(cell_size), scene.has_cloud, views, weights
        )

    return scene.cached(("cell prediction", settings), compute)


def _needs_fine_cells(coarse: CellPrediction) -> np.ndarray:
    """For each cell, row after row, whether its trees are too small for it."""
    is_low = highest_within(coarse.top, _FINE_REACH) < _FINE_HEIGHT
    is_dense = coarse.density >= _FINE_DENSITY
    return (is_low & is_dense & (coarse.grid.resolution == CELL_SIZE)).ravel()


def _predict_fine_cells(
    scene: Scene, small: Points, settings: PredictionSettings
) -> CellPrediction:
    """The prediction on fine cells for the part of a scene that holds some points."""
    west, south, east, north = scene.grid(settings.cell_size).bounds
    margins = np.array([-_FINE_SURROUNDINGS, _FINE_SURROUNDINGS])
    x = np.clip(margins + [small.x.min(), small.x.max()], west, east)
    y = np.clip(margins + [small.y.min(), small.y.max()], south, north)
    points = scene.points
    is_near = (points.x >= x[0]) & (points.x <= x[1]) & (points.y >= y[0]) & (points.y <= y[1])
    area = Grid.covering(x, y, _FINE_CELL_SIZE)
    return CellPrediction.of(
        points[is_near], area, scene.has_cloud, settings.views, settings.weights
    )


def _lies_in(boxes: Boxes, coarse: CellPrediction, is_in_zone: np.ndarray) -> np.ndarray:
    """Which boxes have their centre in one of the marked cells."""
    rows, columns = coarse.grid.shape
    row, column = coarse.grid.cell(boxes.x, boxes.y)
    return is_in_zone[np.clip(row, 0, rows - 1) * columns + np.clip(column, 0, columns - 1)]


def _predict(scene: Scene, settings: PredictionSettings, min_height: float) -> Prediction:
    coarse = predict_cells(scene, settings)
    indices = np.flatnonzero(scene.points.above(min_height))
    points = scene.points[indices]
    cells = coarse.grid.flat_cells(points.x, points.y)
    votes = coarse.boxes_at(cells)
    peaks = coarse.peaks(_FAINTEST_PEAK, min_height)

    is_fine_cell = _needs_fine_cells(coarse)
    is_small = is_fine_cell[cells]
    if is_small.any():
        small = points[is_small]
        fine = _predict_fine_cells(scene, small, settings)
        fine_votes = fine.boxes_at(fine.grid.flat_cells(small.x, small.y))
        for values, fine_values in zip(votes, fine_votes, strict=True):
            values[is_small] = fine_values
        fine_peaks = fine.peaks(_FAINTEST_PEAK, min_height)
        fine_peaks = fine_peaks.select(_lies_in(fine_peaks, coarse, is_fine_cell))
        peaks = peaks.select(~_lies_in(peaks, coarse, is_fine_cell)).joined(fine_peaks)

    return Prediction(
        min_height=min_height,
        indices=indices,
        points=points,
        index=index_points(points.x, points.y, points.height, SEARCH_CELL),
        votes=votes,
        area=1 / coarse.density.ravel()[cells],
        surface=coarse.top.ravel()[cells],
        canopy_around=highest_within(coarse.top, _CANOPY_REACH).ravel()[cells],
        peaks=peaks,
    )


def predict(scene: Scene, settings: PredictionSettings, min_height: float) -> Prediction:
    """The network's prediction for a scene that has a point at or above `min_height`."""
    key = ("prediction", settings, min_height)
    return scene.cached(key, lambda: _predict(scene, settings, min_height))
