"""Tree tops on a canopy model: its local maxima, or the user's own tops placed on it.

Cells are named by their flat index, ``row * columns + column``.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.notes import Note
from itcnb.core.runtime.jit import compiled
from itcnb.prepare.canopy import highest_within

# Keeps a cell that lies exactly on a window's rim inside it, whatever the rounding.
_ROUNDING = 1e-6

# A top moves no further than this, in metres. A summit beyond that is another tree's.
_LONGEST_CLIMB = 2.0


def _middle_cells(cells: np.ndarray, plateaus: np.ndarray) -> np.ndarray:
    """Of each plateau's cells, the one nearest its centre; of equally near ones, the first."""
    plateau = plateaus.ravel()[cells]
    size = np.bincount(plateau)[plateau]
    distance = np.zeros(len(cells))
    for position in np.unravel_index(cells, plateaus.shape):
        # Scaled by the size rather than divided by it, so that equal distances stay equal.
        distance += (position * size - np.bincount(plateau, position)[plateau]) ** 2
    nearest_first = np.lexsort((distance, plateau))
    _, first = np.unique(plateau[nearest_first], return_index=True)
    return np.sort(cells[nearest_first[first]])


@compiled(inline="always")
def _is_highest_within(
    canopy: np.ndarray, is_top: np.ndarray, row: int, column: int, radius: float
) -> bool:
    """Whether the circle around a cell holds neither a higher cell nor an equally high top."""
    rows, columns = canopy.shape
    level = canopy[row, column]
    reach = int(radius + _ROUNDING)
    for near_row in range(max(row - reach, 0), min(row + reach + 1, rows)):
        half_chord = int(np.sqrt(max(radius**2 - (near_row - row) ** 2, 0.0)) + _ROUNDING)
        for near_column in range(
            max(column - half_chord, 0), min(column + half_chord + 1, columns)
        ):
            height = canopy[near_row, near_column]
            if height > level or (height == level and is_top[near_row, near_column]):
                return False
    return True


def local_maxima(canopy: np.ndarray, min_height: float) -> np.ndarray:
    """The cells, in order, that none of their eight neighbours overtops.

    A flat top gives one cell, the one nearest its middle. scikit-image's ``local_maxima`` marks
    the same tops, but takes longer to import than this takes for a whole survey.

    Examples
    --------
    >>> canopy = np.array([[3, 9, 9, 9, 4, 6, 5]], dtype="float32")
    >>> local_maxima(canopy, min_height=2).tolist()
    [2, 5]
    """
    from scipy import ndimage  # the default method never needs it

    is_canopy = canopy >= np.float64(min_height)
    heights = np.where(is_canopy, canopy, -np.inf)
    is_highest = is_canopy & (heights == highest_within(heights))
    plateaus, count = ndimage.label(is_highest, structure=np.ones((3, 3)))
    # A plateau is only a ledge if it runs on into a cell that is overtopped.
    runs_on = is_highest & (heights == highest_within(np.where(is_highest, -np.inf, heights)))
    is_ledge = np.bincount(plateaus[runs_on], minlength=count + 1) > 0
    cells = np.flatnonzero(is_highest)
    return _middle_cells(cells[~is_ledge[plateaus.flat[cells]]], plateaus)


@compiled()
def highest_in_window(canopy: np.ndarray, maxima: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The local maxima that no cell within their radius, given in cells, overtops.

    Every branch makes a local maximum. A window about as wide as a crown leaves one for each tree.
    Of equally high maxima in one window, the first from the north-west stays.

    Examples
    --------
    >>> canopy = np.array([[3, 9, 9, 9, 4, 6, 5]], dtype="float32")
    >>> highest_in_window(canopy, maxima=np.array([2, 5]), radii=np.array([2.0, 2.0])).tolist()
    [2]
    """
    is_top = np.zeros(canopy.shape, np.bool_)
    stays = np.zeros(len(maxima), np.bool_)
    for i in range(len(maxima)):
        row, column = divmod(maxima[i], canopy.shape[1])
        stays[i] = _is_highest_within(canopy, is_top, row, column, radii[i])
        is_top[row, column] = stays[i]
    return maxima[stays]


def parkan_radius(height: np.ndarray) -> np.ndarray:
    """The search radius of Parkan and Tuia (2018), equation 2, in metres."""
    return 0.5 + 0.25 * np.log(np.maximum(height, 1))


def parkan_merge_distance(height: np.ndarray) -> np.ndarray:
    """The distance within which Parkan and Tuia (2018) merge tops, equation 3, in metres."""
    return np.minimum(0.5 + 0.5 * np.log(np.maximum(height, 1)), 4)


def merge_close_tops(tops: np.ndarray) -> np.ndarray:
    """Which of some (x, y, height) tops stay, when each absorbs the lower ones close to it."""
    from scipy.spatial import KDTree  # slow to import, and merging is off by default

    height = tops[:, 2]
    close_to = KDTree(tops).query_ball_point(tops, parkan_merge_distance(height))
    stays = np.zeros(len(tops), bool)
    is_absorbed = np.zeros(len(tops), bool)
    for top in np.argsort(-height, kind="stable"):
        # A top that was absorbed absorbs no others, or a ridge of tops would shrink to one.
        if not is_absorbed[top]:
            stays[top] = True
            is_absorbed[close_to[top]] = True
    return stays


class PlacedTops(NamedTuple):
    """The tops that crowns can grow from, in the order of their cells, and how many cannot."""

    cells: np.ndarray
    #: The row of each in the user's table.
    rows: np.ndarray
    outside_count: int
    in_gap_count: int
    doubled_count: int


def _summit_above(canopy: np.ndarray, cells: np.ndarray, longest_climb: float) -> np.ndarray:
    """Walk uphill from each cell. One that reaches no summit within so many cells stays put."""
    padded = np.pad(np.nan_to_num(canopy, nan=-np.inf), pad_width=1, constant_values=-np.inf)
    # Staying comes first, so that a walk ends on level ground.
    steps = np.array([(0, 0), *((i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j)])
    start = np.column_stack(np.unravel_index(cells, canopy.shape))
    position = start
    for _ in range(int(longest_climb) + 1):
        around = position[:, None] + steps
        best = padded[around[..., 0] + 1, around[..., 1] + 1].argmax(axis=1)
        position = position + steps[best]
    has_arrived = (best == 0) & (np.hypot(*(position - start).T) <= longest_climb)
    return np.where(has_arrived, np.ravel_multi_index(tuple(position.T), canopy.shape), cells)


def _climbed(canopy: np.ndarray, cells: np.ndarray, resolution: float) -> np.ndarray:
    """Each top at its summit. Of several that reach one summit, only the highest moves there."""
    summits = _summit_above(canopy, cells, _LONGEST_CLIMB / resolution)
    highest_first = np.argsort(-canopy.ravel()[cells], kind="stable")
    _, first_to_arrive = np.unique(summits[highest_first], return_index=True)
    moving = highest_first[first_to_arrive]
    moved = cells.copy()
    moved[moving] = summits[moving]
    return moved


def place_tops(
    x: np.ndarray, y: np.ndarray, canopy: np.ndarray, grid: Grid, min_height: float
) -> PlacedTops:
    """Find the cells for tops in local metres.

    A top that was clicked on a photograph, or measured at the stem, is usually a metre or so from
    the apex. A crown that grew from there would stop short of its summit, so each top first climbs.

    Examples
    --------
    The first top climbs to the summit, the second stands in a gap, and the third is off the map.

    >>> canopy = np.array([[5, 7, 9, 6, 0]], dtype="float32")
    >>> grid = Grid(resolution=1, first_column=0, top_row=0, shape=(1, 5))
    >>> tops = place_tops(np.array([1.5, 4.5, 9]), np.full(3, 0.5), canopy, grid, min_height=2)
    >>> tops.cells.tolist(), tops.in_gap_count, tops.outside_count
    ([2], 1, 1)
    """
    row, column = grid.cell(x, y)
    row_count, column_count = grid.shape
    is_on_grid = (row >= 0) & (row < row_count) & (column >= 0) & (column < column_count)
    height = np.full(len(x), np.nan)
    height[is_on_grid] = canopy[row[is_on_grid], column[is_on_grid]]

    on_canopy = np.flatnonzero(height >= min_height)
    cells = row[on_canopy] * column_count + column[on_canopy]
    cells, first_in_cell = np.unique(cells, return_index=True)
    cells = _climbed(canopy, cells, grid.resolution)
    order = np.argsort(cells)
    return PlacedTops(
        cells=cells[order],
        rows=on_canopy[first_in_cell][order],
        outside_count=int(np.isnan(height).sum()),
        in_gap_count=int((height < min_height).sum()),
        doubled_count=len(on_canopy) - len(cells),
    )


def notes_on_dropped(placed: PlacedTops, tree_count: int, min_height: float) -> tuple[Note, ...]:
    """How many tops gave no tree, and why."""
    counts = {
        "outside the scan": placed.outside_count,
        f"where the canopy is under {min_height:g} m": placed.in_gap_count,
        "in the same cell as another": placed.doubled_count,
        "with no point in their crown, or outside the area": len(placed.cells) - tree_count,
    }
    reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
    if not reasons:
        return ()
    dropped = sum(counts.values())
    total = dropped + tree_count
    cause = f"Your tops that gave no tree: {dropped:,} of {total:,} ({'; '.join(reasons)})."
    return (Note(cause, code="dropped_tops"),)
