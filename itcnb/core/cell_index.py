"""Points sorted into square cells, for neighbour searches in compiled code."""

from typing import NamedTuple

import numpy as np

from itcnb.core.jit import compiled
from itcnb.core.limits import check_cells
from itcnb.core.points import STEPS_PER_METRE, group_by, to_steps


class CellIndex(NamedTuple):
    """Positions in whole steps of 0.1 mm, sorted so that each row of cells is one run.

    Whole steps make the difference of two positions exact, so a tile of a survey computes the very
    same numbers as the whole scan.
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    order: np.ndarray
    starts: np.ndarray
    size: int
    first_column: int
    first_row: int
    columns: int
    rows: int


def index_points(x: np.ndarray, y: np.ndarray, z: np.ndarray, cell: float) -> CellIndex:
    """Index at least one point, given in local metres, in cells `cell` metres wide."""
    x, y, z, size = to_steps(x), to_steps(y), to_steps(z), round(cell * STEPS_PER_METRE)
    column, row = x // size, y // size
    first_column, first_row = int(column.min()), int(row.min())
    columns, rows = int(column.max()) - first_column + 1, int(row.max()) - first_row + 1
    check_cells(rows, columns, cell)
    order, starts = group_by((row - first_row) * columns + column - first_column, rows * columns)
    layout = size, first_column, first_row, columns, rows
    return CellIndex(x[order], y[order], z[order], order, starts, *layout)


@compiled(inline="always")
def rows_near(index: CellIndex, y: int, radius: float) -> tuple[int, int]:
    """The first row of cells that a circle touches, and the one after its last."""
    first = (y - int(radius) - 1) // index.size - index.first_row
    last = (y + int(radius) + 1) // index.size - index.first_row
    return max(first, 0), min(last + 1, index.rows)


@compiled(inline="always")
def run_near(index: CellIndex, row: int, x: int, y: int, radius: float) -> tuple[int, int]:
    """Where the points of one row's cells that a circle touches begin and end."""
    south = (row + index.first_row) * index.size
    gap = float(max(south - y, y - south - index.size, 0))
    half = np.sqrt(max(radius * radius - gap * gap, 0.0)) + 1
    west = int(np.floor((x - half) / index.size)) - index.first_column
    east = int(np.floor((x + half) / index.size)) - index.first_column + 1
    west, east = min(max(west, 0), index.columns), min(max(east, 0), index.columns)
    return index.starts[row * index.columns + west], index.starts[row * index.columns + east]
