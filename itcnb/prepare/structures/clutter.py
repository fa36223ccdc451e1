"""Tell what belongs to a structure from the trees that stand against it or hang over it.

A chimney, a balcony or a pole has no shape that could be recognised from a few points. But it ends
where the structure ends, while a branch leads back to a crown that stands clear of it.
"""

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points

#: The elevation of a cell that holds nothing. Every point lies above it.
NOTHING = -np.inf

# A crown is followed for this many metres into the doubtful cells. Any further, and it would be
# followed along the gutters too.
_CROWN_REACH = 3.0
# The metres by which the top of a crown may climb from one cell to the next.
_CROWN_STEP = 1.0
# What is lower, in metres, is seldom counted as a tree, so it is neither crown nor clutter.
_LOWEST_CROWN = 2.0


def highest_in_cells(cells: np.ndarray, elevation: np.ndarray, grid: Grid) -> np.ndarray:
    """A raster of the greatest elevation in each cell, or `NOTHING`."""
    highest = np.full(grid.shape, NOTHING, np.float32)
    np.maximum.at(highest.ravel(), cells, elevation.astype(np.float32))
    return highest


def spread(raster: np.ndarray, steps: int = 1) -> np.ndarray:
    """Give each cell the greatest value within some cells of it. This is a dilation.

    Examples
    --------
    >>> spread(np.array([[0, 0, 7, 0, 0, 0]])).tolist()
    [[0, 7, 7, 7, 0, 0]]
    """
    for _ in range(steps):
        tall = raster.copy()
        np.maximum(tall[1:], raster[:-1], out=tall[1:])
        np.maximum(tall[:-1], raster[1:], out=tall[:-1])
        raster = tall.copy()
        np.maximum(raster[:, 1:], tall[:, :-1], out=raster[:, 1:])
        np.maximum(raster[:, :-1], tall[:, 1:], out=raster[:, :-1])
    return raster


def shrink(is_set: np.ndarray) -> np.ndarray:
    """The cells that are set, with all eight around them. This is an erosion."""
    return ~spread(~is_set)


def find_clutter(
    points: Points, grid: Grid, is_structure: np.ndarray, is_doubtful: np.ndarray
) -> np.ndarray:
    """Which points stand near a structure and are part of no crown.

    Parameters
    ----------
    points : Points
        The scan.
    grid : Grid
        Cells that cover it.
    is_structure : ndarray of bool
        The points that are already known to be built.
    is_doubtful : ndarray of bool
        A raster of the cells that may hold clutter. Whatever stands in the others is a crown.

    Returns
    -------
    ndarray of bool
        One value for each point.
    """
    cells = grid.flat_cells(points.x, points.y)
    is_left = points.above(_LOWEST_CROWN) & ~is_structure
    is_clutter = is_left & is_doubtful.ravel()[cells]
    is_crown = is_left & ~is_clutter
    crown_top = highest_in_cells(cells[is_crown], points.elevation[is_crown], grid)

    # At each step, the crowns take back the points that are beside them and not much higher.
    suspects = np.flatnonzero(is_clutter)
    for _ in range(round(_CROWN_REACH / grid.resolution)):
        within_reach = spread(crown_top).ravel()[cells[suspects]] + _CROWN_STEP
        is_reached = points.elevation[suspects] <= within_reach
        reached = suspects[is_reached]
        suspects = suspects[~is_reached]
        is_clutter[reached] = False
        new_top = highest_in_cells(cells[reached], points.elevation[reached], grid)
        crown_top = np.maximum(crown_top, new_top)
    return is_clutter
