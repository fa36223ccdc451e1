"""Points sorted into square cells, for neighbour searches in compiled code.

SciPy's KDTree does this job elsewhere, but compiled code cannot call it. A search for the points
within `radius` of (x, y) goes like this::

    first_row, end_row = rows_near(index, y, radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, x, y, radius)
        for i in range(first, end):
            ...  # Point i lies in a cell that the circle touches; measure its distance.
"""

import numpy as np

from itcnb.core._cell_search import CellIndex, rows_near, run_near
from itcnb.core.limits import check_cells
from itcnb.core.points import STEPS_PER_METRE, group_by, to_steps

__all__ = ["CellIndex", "index_points", "part_of", "rows_near", "run_near"]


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
