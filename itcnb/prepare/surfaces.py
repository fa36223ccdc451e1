"""Canopy surfaces from points."""

import math

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.grid import Grid
from itcnb.core.jit import compiled
from itcnb.prepare.smoothing import median

SURFACES = ("highest", "filled", "pit_free")
_PIT_DEPTH = 1.0


@compiled()
def _highest(cells: np.ndarray, height: np.ndarray, count: int) -> np.ndarray:
    top = np.full(count, np.nan, np.float32)
    for point, cell in enumerate(cells):
        if not top[cell] >= height[point]:
            top[cell] = max(height[point], 0.0)
    return top


@compiled()
def _fill_holes(values: np.ndarray, rounds: int) -> np.ndarray:
    """Give empty cells the mean of their neighbours, one ring of cells in each round."""
    rows, columns = values.shape
    for _ in range(rounds):
        before, values = values, values.copy()
        for row in range(rows):
            for column in range(columns):
                if not np.isnan(before[row, column]):
                    continue
                total, count = 0.0, 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(column - 1, 0), min(column + 2, columns)):
                        if not np.isnan(before[r, c]):
                            total, count = total + before[r, c], count + 1
                if count:
                    values[row, column] = total / count
    return values


def canopy_surface(
    cells: np.ndarray, height: np.ndarray, grid: Grid, surface: str, density: float
) -> np.ndarray:
    """The top of the canopy on a grid, from the flat cell index and the height of each point."""
    if surface not in SURFACES:
        raise ParameterError(f"Unknown surface {surface!r}; choose from {', '.join(SURFACES)}.")
    values = _highest(cells, height, math.prod(grid.shape)).reshape(grid.shape)
    if surface == "highest":
        return values
    # Pulses come in lines, so the holes between them are wider than the mean spacing.
    rounds = math.ceil(max(1.5, 3 / math.sqrt(density)) / grid.resolution)
    if surface == "filled":
        return _fill_holes(values, rounds)
    typical = median(values, 3)
    values = _fill_holes(np.where(values < typical - _PIT_DEPTH, typical, values), rounds)
    typical = median(values, 3)
    return np.where(values < typical - _PIT_DEPTH, typical, values)
