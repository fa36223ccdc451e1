"""The points that methods work on: their link back to the input, and the area that they cover."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.geometry.hulls import hull_corners
from itcnb.core.geometry.points import DENSITY_CELL, Points, cell_counts, to_steps
from itcnb.core.notes import Note, revised, warning
from itcnb.prepare.canopy import highest_within

#: The place of a point of the input that is not among the prepared points.
LEFT_OUT = -1
#: Vegetation of this many metres or more is canopy.
LOWEST_CANOPY = 2.0

# A cell is at least this many point spacings wide. It should then hold 64 points or more, so an
# empty one is a real gap in the scan and no accident.
_SPACINGS_PER_CELL = 8

_EVENNESS_CELL = 5.0  # metres
# A cell is sparse if it has under this share of the usual points. Overlapping flight lines and the
# several echoes of a forest make smaller differences than that.
_SPARSE = 1 / 8
# There is a warning if this share of the forest is sparse.
_SHARE_OF_FOREST = 0.2


@dataclass(frozen=True, eq=False)
class Prepared:
    """What preparation makes of a cloud or a canopy model. Each stage gives a changed copy."""

    frame: Frame
    points: Points
    #: For each point or cell of the input, its index in `points`, or `LEFT_OUT`.
    place: np.ndarray
    #: The points per square metre that default settings follow.
    density: float
    #: Whether the input's z was already height above ground.
    normalized: bool = False
    #: Whether the heights came from a terrain model or a field, and not from the scan's ground.
    is_given_heights: bool = False
    notes: tuple[Note, ...] = ()
    #: For each point of the input, whether it must not be left out.
    spared: np.ndarray | None = None

    def noting(self, *notes: Note) -> Prepared:
        """With some more notes."""
        return replace(self, notes=self.notes + notes)

    def with_values(self, **values: Any) -> Prepared:
        """With other values for some attributes of the points."""
        return replace(self, points=replace(self.points, **values))

    def without(self, is_unwanted: np.ndarray, why: Note | None = None) -> Prepared:
        """Without some of the points. If any go, `why` is noted, with their count at its {}."""
        if self.spared is not None:
            is_unwanted = is_unwanted & ~self.spared[self.points.index]
        if not is_unwanted.any():
            return self
        is_kept = ~is_unwanted
        new_place = np.where(is_kept, np.cumsum(is_kept) - 1, LEFT_OUT)
        # A place of -1 picks the last value, and so what was left out before stays left out.
        new_place = np.append(new_place, LEFT_OUT).astype(np.int32)
        fewer = replace(self, points=self.points[is_kept], place=new_place[self.place])
        if why is None:
            return fewer
        count = f"{np.count_nonzero(is_unwanted):,}"
        return fewer.noting(revised(why, cause=why.cause.format(count)))


def _is_beside(is_empty: np.ndarray) -> np.ndarray:
    """Which cells are empty, or touch an empty cell or the edge of the raster."""
    return highest_within(np.pad(is_empty, pad_width=1, constant_values=True))[1:-1, 1:-1]


def _convex_hull(
    x: np.ndarray, y: np.ndarray, grid: Grid, is_empty: np.ndarray
) -> shapely.Geometry:
    """The hull of all the points, found from the few that lie by an empty cell or the edge."""
    is_edge_cell = _is_beside(is_empty)
    is_edge_point = is_edge_cell.ravel()[grid.flat_cells(x, y)]
    edge_x = x[is_edge_point]
    edge_y = y[is_edge_point]

    corners = hull_corners(to_steps(edge_x).astype(float), to_steps(edge_y).astype(float))
    corner_points = shapely.MultiPoint(np.column_stack([edge_x[corners], edge_y[corners]]))
    # This makes a polygon of the corners, or a line or a point if they are too few.
    return corner_points.convex_hull


def outline(x: np.ndarray, y: np.ndarray, density: float) -> shapely.Geometry:
    """The convex hull of the points, less any wide area that has none, such as a lake."""
    if len(x) == 0:
        return shapely.Polygon()
    multiple = math.ceil(_SPACINGS_PER_CELL / DENSITY_CELL / math.sqrt(density))
    size = DENSITY_CELL * multiple
    grid, counts = cell_counts(x, y, size)
    is_empty = counts == 0
    hull = _convex_hull(x, y, grid, is_empty)

    empty_rows, empty_columns = np.nonzero(is_empty)
    empty_x, empty_y = grid.centre(empty_rows, empty_columns)
    is_gap = shapely.contains_xy(hull, empty_x, empty_y)
    if not is_gap.any():
        return hull
    gap_x = empty_x[is_gap]
    gap_y = empty_y[is_gap]
    # A gap's true edge lies somewhere in the occupied cell next to it, so take that cell's middle.
    gaps = shapely.box(gap_x - size, gap_y - size, gap_x + size, gap_y + size)
    return hull.difference(shapely.union_all(gaps))


def notes_on_uneven_density(points: Points, density: float) -> tuple[Note, ...]:
    """A warning if much of the forest is scanned far more sparsely than `density` points/m²."""
    grid, counts = cell_counts(points.x, points.y, _EVENNESS_CELL)
    # A cell at the edge of the scan has few points because it is only partly covered.
    is_inside = ~_is_beside(counts == 0)
    is_sparse = is_inside & (counts < _SPARSE * density * _EVENNESS_CELL**2)
    if not is_sparse.any():
        return ()

    # Water gives few echoes too, but has no trees to lose.
    is_high = points.above(LOWEST_CANOPY)
    is_forest = np.zeros(grid.shape, bool)
    is_forest.flat[grid.flat_cells(points.x[is_high], points.y[is_high])] = True
    sparse_counts = counts[is_sparse & is_forest]
    share = len(sparse_counts) / max(1, int(np.count_nonzero(is_inside & is_forest)))
    if share < _SHARE_OF_FOREST:
        return ()
    sparse_density = np.median(sparse_counts) / _EVENNESS_CELL**2
    cause = (
        f"The settings suit {density:g} points/m², but {share:.0%} of the forest has only about "
        f"{sparse_density:.2g} and may lose trees"
    )
    cure = "give the two parts to a survey as separate files, so that each gets its own settings."
    return (warning(cause, cure, code="uneven_density"),)
