"""What the network makes of a scan at one cell size, in metres."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itcnb.core.grid import Grid
from itcnb.core.limits import check_cells
from itcnb.core.memory import release_freed_memory
from itcnb.core.points import Points
from itcnb.core.threads import map_threads
from itcnb.methods.learned.boxes import Boxes
from itcnb.methods.learned.layers import CELL_SIZE, input_layers, top_of
from itcnb.methods.learned.layers import REACH as LAYERS_REACH
from itcnb.methods.learned.network import REACH as NETWORK_REACH
from itcnb.methods.learned.network import STRIDE, Answers, run_network
from itcnb.methods.learned.windows import highest_within, summed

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
class Sight:
    """The network's answers on a grid, with two rasters of what it was shown."""

    grid: Grid
    answers: Answers
    #: The highest point in or near each cell, in metres.
    top: np.ndarray
    #: Points per square metre around each cell.
    density: np.ndarray

    @classmethod
    def of(cls, points: Points, area: Grid, is_cloud: bool, views: int, weights: Path) -> "Sight":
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
