"""Filters over square windows, made of a few shifted copies of a raster.

Each cell's value is computed from its own window in one fixed order. A tile of a survey therefore
gets the same values as the whole scan, to the last bit, which running sums would not give.
"""

import numpy as np


def _combine_neighbours(values: np.ndarray, combine: np.ufunc, step: int = 1) -> np.ndarray:
    """Combine each cell with those `step` cells north and south, and then east and west."""
    down_columns = values.copy()
    combine(down_columns[step:], values[:-step], out=down_columns[step:])
    combine(down_columns[:-step], values[step:], out=down_columns[:-step])
    along_rows = down_columns.copy()
    combine(along_rows[:, step:], down_columns[:, :-step], out=along_rows[:, step:])
    combine(along_rows[:, :-step], down_columns[:, step:], out=along_rows[:, :-step])
    return along_rows


def highest_within(values: np.ndarray, reach: int) -> np.ndarray:
    """The greatest value up to `reach` cells away, in rows and in columns.

    Examples
    --------
    >>> highest_within(np.array([[0, 0, 0, 7, 0]]), reach=1).tolist()
    [[0, 0, 7, 7, 7]]
    """
    for _ in range(reach):
        values = _combine_neighbours(values, np.maximum)
    return values


def lowest_within(values: np.ndarray, reach: int) -> np.ndarray:
    """The least value up to `reach` cells away, in rows and in columns."""
    for _ in range(reach):
        values = _combine_neighbours(values, np.minimum)
    return values


def closed(values: np.ndarray, reach: int) -> np.ndarray:
    """The raster with its hollows levelled, if they are at most twice `reach` cells wide.

    Examples
    --------
    >>> closed(np.array([[5, 5, 0, 5, 5, 0, 0, 0]]), reach=1).tolist()
    [[5, 5, 5, 5, 5, 0, 0, 0]]
    """
    return lowest_within(highest_within(values, reach), reach)


def summed(values: np.ndarray, steps: tuple[int, ...]) -> np.ndarray:
    """Sums over 3 by 3 cells, taken again for each of `steps` with the cells that far apart.

    The steps (1,) give a plain sum, and (1, 1, 2) a bell-shaped one over 9 by 9 cells.
    """
    for step in steps:
        values = _combine_neighbours(values, np.add, step)
    return values
