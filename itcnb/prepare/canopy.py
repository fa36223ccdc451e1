"""Canopy surfaces from points, and filters for rasters that may have cells without data.

The highest point in each cell gives a surface with two faults. A hole is a cell that no pulse hit.
A pit is a cell whose pulses all slipped deep into a crown before they were reflected.

The median, the filling of holes and the greatest value in a window are our own. SciPy's median
cannot skip cells without data, and its versions of all three are several times slower in the small
windows that canopy models need. ``benchmarks/own_routines.py`` measures them.
"""

import math

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.geometry.grid import Grid
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.threads import map_ranges

SMOOTHINGS = ("none", "gaussian", "median")

# Widths in cells. The median has the lower limit, as its work grows with the width's fourth power.
_WIDEST_WINDOW = 100
_WIDEST_MEDIAN = 30
_ROWS_PER_PIECE = 128
# A Gaussian's width is taken as two sigmas to each side. Beyond three, its weights are negligible.
_SIGMAS_PER_WIDTH = 4
_SIGMAS_OF_REACH = 3

SURFACES = ("highest", "filled", "pit_free")

# A pit lies over this many metres under the median of a window this many cells wide.
_PIT_DEPTH = 1.0
_PIT_WINDOW = 3
# Filling reaches this many point spacings into a hole, and at least this many metres. Pulses come
# in lines, so the holes between them are wider than the mean spacing.
_FILL_SPACINGS = 3
_LEAST_FILL = 1.5


# These options promise that no value is NaN and that the sign of a zero does not matter. With
# them, min and max are single instructions.
@compiled(fastmath={"nnan", "nsz"})
def _order_pairs(lower: np.ndarray, upper: np.ndarray) -> None:
    """In each column, leave the smaller of two values in `lower`, and the larger in `upper`."""
    for column in range(len(lower)):
        first = lower[column]
        second = upper[column]
        lower[column] = min(first, second)
        upper[column] = max(first, second)


@compiled()
def _sort_windows(values: np.ndarray, row: int, width: int, ranked: np.ndarray) -> np.ndarray:
    """Sort the window around each cell of a row into that cell's column of `ranked`.

    This is an insertion sort, done for all the windows at once, so that the processor can work on
    many columns together. A cell without data, or beyond the raster, counts as infinite and so
    sorts last. Returns how many real values each window has.
    """
    rows, columns = values.shape
    reach = width // 2
    padded_row = np.full(columns + width, np.inf, np.float32)
    counts = np.zeros(columns, np.int32)
    sorted_count = 0
    for window_row in range(max(row - reach, 0), min(row - reach + width, rows)):
        for column in range(columns):
            value = values[window_row, column]
            padded_row[column + reach] = np.inf if np.isnan(value) else value

        for shift in range(width):
            # Add one more value to the end of each window's list, then bring the list into order.
            shifted_row = padded_row[shift:]
            newest = ranked[sorted_count]
            for column in range(columns):
                newest[column] = shifted_row[column]
                counts[column] += shifted_row[column] < np.inf
            for rank in range(sorted_count):
                _order_pairs(ranked[rank], newest)
            sorted_count += 1
    return counts


@compiled()
def median_of_rows(values: np.ndarray, width: int, out: np.ndarray, first: int, end: int) -> None:
    """Write the median filter's rows from `first` up to `end` into `out`."""
    _, columns = values.shape
    ranked = np.empty((width * width, columns), np.float32)
    for row in range(first, end):
        counts = _sort_windows(values, row, width, ranked)
        for column in range(columns):
            count = max(counts[column], 1)
            # These are the same value when the count is odd.
            lower_middle = ranked[(count - 1) // 2, column]
            upper_middle = ranked[count // 2, column]
            middle = (lower_middle + upper_middle) / 2
            out[row, column] = np.nan if np.isnan(values[row, column]) else middle


def median(values: np.ndarray, width: int) -> np.ndarray:
    """The median of a square window `width` cells wide, over the cells that have data.

    A window of even width reaches one cell further north and west than south and east.

    Examples
    --------
    >>> median(np.array([[1, 9, 2, np.nan, 5]], dtype="float32"), width=3).tolist()
    [[5.0, 2.0, 5.5, nan, 5.0]]
    """
    if width > _WIDEST_MEDIAN:
        raise ParameterError(
            f"A median window of {width} cells is over the limit of {_WIDEST_MEDIAN}",
            "use a smaller size, a coarser resolution or a Gaussian.",
        )
    filtered = np.empty_like(values)

    def filter_rows(first: int, end: int) -> None:
        median_of_rows(values, width, filtered, first, end)

    map_ranges(filter_rows, count=len(values), size=_ROWS_PER_PIECE)
    return filtered


def gaussian(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian mean over the cells that have data; `sigma` is in cells."""
    from scipy import ndimage  # the default method needs no Gaussian, and so never imports it

    def blur(layer: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(
            layer, sigma, output=float, mode="constant", truncate=_SIGMAS_OF_REACH
        )

    # Dividing by the weight of only the cells with data keeps the canopy from sagging at a gap.
    has_data = np.isfinite(values)
    total_weight = np.where(has_data, blur(has_data), np.nan)
    return (blur(np.where(has_data, values, 0)) / total_weight).astype(np.float32)


def smooth(values: np.ndarray, kind: str, width: float) -> np.ndarray:
    """Smooth over a window `width` cells wide. A Gaussian's sigma is a quarter of that."""
    if kind not in SMOOTHINGS:
        raise ParameterError(f"Unknown smoothing {kind!r}", f"choose from {', '.join(SMOOTHINGS)}.")
    if not 0 <= width <= _WIDEST_WINDOW:
        raise ParameterError(
            f"A smoothing window of {width:.0f} cells is outside 0 to {_WIDEST_WINDOW}",
            "use a smaller size or a coarser resolution.",
        )
    if kind == "gaussian":
        return gaussian(values, sigma=width / _SIGMAS_PER_WIDTH)
    if kind == "median":
        whole_cells = max(1, round(width))
        return median(values, whole_cells)
    return values


def _combine_neighbours(values: np.ndarray, combine: np.ufunc, step: int = 1) -> np.ndarray:
    """Combine each cell with those `step` cells north and south, and then east and west."""
    down_columns = values.copy()
    combine(down_columns[step:], values[:-step], out=down_columns[step:])
    combine(down_columns[:-step], values[step:], out=down_columns[:-step])
    along_rows = down_columns.copy()
    combine(along_rows[:, step:], down_columns[:, :-step], out=along_rows[:, step:])
    combine(along_rows[:, :-step], down_columns[:, step:], out=along_rows[:, :-step])
    return along_rows


def highest_within(values: np.ndarray, reach: int = 1) -> np.ndarray:
    """The greatest value up to `reach` cells away, in rows and in columns. This is a dilation.

    Examples
    --------
    >>> highest_within(np.array([[0, 0, 0, 7, 0]]), reach=1).tolist()
    [[0, 0, 7, 7, 7]]
    """
    for _ in range(reach):
        values = _combine_neighbours(values, np.maximum)
    return values


def closed(values: np.ndarray, reach: int) -> np.ndarray:
    """The raster with its hollows levelled, if they are at most twice `reach` cells wide.

    Examples
    --------
    >>> closed(np.array([[5, 5, 0, 5, 5, 0, 0, 0]]), reach=1).tolist()
    [[5, 5, 5, 5, 5, 0, 0, 0]]
    """
    values = highest_within(values, reach)
    for _ in range(reach):
        values = _combine_neighbours(values, np.minimum)
    return values


def summed(values: np.ndarray, steps: tuple[int, ...]) -> np.ndarray:
    """Sums over 3 by 3 cells, taken again for each of `steps` with the cells that far apart.

    The steps (1,) give a plain sum, and (1, 1, 2) a bell-shaped one over 9 by 9 cells.
    """
    for step in steps:
        values = _combine_neighbours(values, np.add, step)
    return values


def group_means(groups: np.ndarray, values: np.ndarray, group_count: int) -> np.ndarray:
    """The mean of the known values in each numbered group; NaN for a group that has none."""
    is_known = np.isfinite(values)
    totals = np.bincount(groups[is_known], weights=values[is_known], minlength=group_count)
    counts = np.bincount(groups[is_known], minlength=group_count)
    with np.errstate(invalid="ignore"):
        return totals / counts


@compiled()
def highest_per_cell(cells: np.ndarray, height: np.ndarray, cell_count: int) -> np.ndarray:
    """The greatest height in each cell, given each point's cell. It is never below 0."""
    highest = np.full(cell_count, np.nan, np.float32)
    for point, cell in enumerate(cells):
        # Any comparison with NaN is false, so this also lets the first point into an empty cell.
        if not highest[cell] >= height[point]:
            highest[cell] = max(height[point], 0.0)
    return highest


@compiled()
def fill_holes(values: np.ndarray, rounds: int) -> np.ndarray:
    """Give empty cells the mean of their neighbours, one ring of cells in each round."""
    rows, columns = values.shape
    for _ in range(rounds):
        # Means come from the round before, so the order in which cells are visited has no effect.
        before = values
        values = before.copy()
        for row in range(rows):
            for column in range(columns):
                if not np.isnan(before[row, column]):
                    continue
                total = 0.0
                count = 0
                for i in range(max(row - 1, 0), min(row + 2, rows)):
                    for j in range(max(column - 1, 0), min(column + 2, columns)):
                        if not np.isnan(before[i, j]):
                            total += before[i, j]
                            count += 1
                if count:
                    values[row, column] = total / count
    return values


def _raise_pits(values: np.ndarray) -> np.ndarray:
    """Lift each pit to the median around it, and leave all other cells as they are."""
    typical = median(values, _PIT_WINDOW)
    is_pit = values < typical - _PIT_DEPTH
    return np.where(is_pit, typical, values)


def fill_rounds(density: float, resolution: float) -> int:
    """How many cells deep the holes of a canopy model are filled."""
    reach = max(_LEAST_FILL, _FILL_SPACINGS / math.sqrt(density))
    return math.ceil(reach / resolution)


def canopy_surface(
    cells: np.ndarray, height: np.ndarray, grid: Grid, surface: str, density: float
) -> np.ndarray:
    """The top of the canopy on a grid, from the flat cell index and the height of each point.

    `itcnb.prepare.canopy_model` describes the surfaces. The density is in points per square metre.
    """
    if surface not in SURFACES:
        raise ParameterError(f"Unknown surface {surface!r}", f"choose from {', '.join(SURFACES)}.")
    values = highest_per_cell(cells, height, math.prod(grid.shape)).reshape(grid.shape)
    if surface == "highest":
        return values

    rounds = fill_rounds(density, grid.resolution)
    if surface == "filled":
        return fill_holes(values, rounds)

    # Pits are raised first, or they would spread into the holes beside them. A pit that had too few
    # neighbours to be recognised then shows once the holes are filled.
    values = _raise_pits(values)
    values = fill_holes(values, rounds)
    return _raise_pits(values)
