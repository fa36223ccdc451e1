"""Points sorted into square cells, for neighbour searches in compiled code.

SciPy's KDTree does this job elsewhere, but compiled code cannot call it. A search for the points
within `radius` of (x, y) goes like this::

    first_row, end_row = rows_near(index, y, radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, x, y, radius)
        for i in range(first, end):
            ...  # Point i lies in a cell that the circle touches; measure its distance.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.errors import check_cells
from itcnb.core.geometry.points import STEPS_PER_METRE, group_by, to_steps
from itcnb.core.runtime.jit import compiled


class CellIndex(NamedTuple):
    """Positions in whole steps of 0.1 mm, sorted so that each row of cells is one run.

    Whole steps make the difference of two positions exact, so a tile of a survey computes the very
    same numbers as the whole scan. Rows go from south to north, and each from west to east.
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    order: np.ndarray  # where each of these points stood before they were sorted
    starts: np.ndarray  # the points of cell k are those from starts[k] up to starts[k + 1]
    size: int  # the width of a cell, in steps
    first_column: int  # of the south-western cell, counted from the origin
    first_row: int
    columns: int
    rows: int


@compiled(inline="always")
def rows_near(index: CellIndex, y: int, radius: float) -> tuple[int, int]:
    """The first row of cells that a circle touches, and the one after its last."""
    reach = int(radius) + 1
    first = (y - reach) // index.size - index.first_row
    last = (y + reach) // index.size - index.first_row
    return max(first, 0), min(last + 1, index.rows)


@compiled(inline="always")
def run_near(index: CellIndex, row: int, x: int, y: int, radius: float) -> tuple[int, int]:
    """Where the points of one row's cells that a circle touches begin and end."""
    south = (row + index.first_row) * index.size
    distance_to_row = float(max(south - y, y - south - index.size, 0))
    # Pythagoras gives the circle's widest chord in this row. One step more allows for rounding.
    half_chord = np.sqrt(max(radius * radius - distance_to_row * distance_to_row, 0.0)) + 1
    first = int(np.floor((x - half_chord) / index.size)) - index.first_column
    end = int(np.floor((x + half_chord) / index.size)) - index.first_column + 1
    first = min(max(first, 0), index.columns)
    end = min(max(end, 0), index.columns)
    row_start = row * index.columns
    return index.starts[row_start + first], index.starts[row_start + end]


def index_points(x: np.ndarray, y: np.ndarray, z: np.ndarray, cell: float) -> CellIndex:
    """Index at least one point, given in local metres, in cells `cell` metres wide."""
    x_steps = to_steps(x)
    y_steps = to_steps(y)
    z_steps = to_steps(z)
    size = round(cell * STEPS_PER_METRE)

    column = x_steps // size
    first_column = int(column.min())
    columns = int(column.max()) - first_column + 1
    row = y_steps // size
    first_row = int(row.min())
    rows = int(row.max()) - first_row + 1
    check_cells(rows, columns, cell)

    cell_of_point = (row - first_row) * columns + column - first_column
    order, starts = group_by(cell_of_point, rows * columns)
    return CellIndex(
        x=x_steps[order],
        y=y_steps[order],
        z=z_steps[order],
        order=order,
        starts=starts,
        size=size,
        first_column=first_column,
        first_row=first_row,
        columns=columns,
        rows=rows,
    )


def part_of(index: CellIndex, is_kept: np.ndarray) -> CellIndex:
    """An index of only some points. They keep the numbers that they had among all."""
    places = np.flatnonzero(is_kept[index.order])
    return index._replace(
        x=index.x[places],
        y=index.y[places],
        z=index.z[places],
        order=index.order[places],
        starts=np.searchsorted(places, index.starts),
    )
