"""How densely a scan samples the ground."""

import math

import numpy as np

from itcnb.core.grid import Grid

DENSITY_CELL = 5.0
SPARSE_DENSITY = 1.0


def cell_counts(x: np.ndarray, y: np.ndarray, size: float) -> tuple[Grid, np.ndarray]:
    """The number of points in each cell of a grid that covers them."""
    grid = Grid.covering(x, y, size)
    counts = np.bincount(grid.flat_cells(x, y), minlength=math.prod(grid.shape))
    return grid, counts.reshape(grid.shape)


def typical_density(counts: np.ndarray, size: float) -> float:
    """The density in the median occupied cell, leaving out cells that the scan barely touches."""
    occupied = counts[counts > 0]
    return float(np.median(occupied[occupied >= occupied.mean() / 2])) / size**2


def point_density(x: np.ndarray, y: np.ndarray) -> float:
    """Points per square metre in a typical 5 m cell; cells are wider in a sparse scan."""
    size = DENSITY_CELL
    while len(x):
        counts = cell_counts(x, y, size)[1]
        density = typical_density(counts, size)
        if density * size**2 >= 10 or counts.size <= 4:
            return density
        size *= 2
    return 1.0


def nominal(density: float) -> float:
    """The nearest of four steps to a doubling, so that a few points more change no default."""
    return float(f"{2 ** (round(4 * math.log2(density)) / 4):.2g}")
