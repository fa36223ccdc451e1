"""Heights at cliffs, where the ground straight under a point says little about it.

Two things go wrong there. A triangulated terrain cuts the corner at the lip, so that bare rock
seems to stand metres above the ground. And a branch that reaches out over the drop is measured from
the foot of the cliff, which makes a giant of its tree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points, roots
from itcnb.prepare.canopy import fill_holes, highest_per_cell

# A cliff is steeper than this, in metres up for each metre across. That is 63°.
_CLIFF_SLOPE = 2.0
# Fewer cliff cells than this in a patch are a boulder, or a fault in the terrain.
_FEWEST_CLIFF_CELLS = 8
# On a cliff, whatever lies under the highest ground within this many metres is rock, as is a layer
# this thick above it.
_ROCK_REACH = 3.0
_ROCK_LAYER = 1.0
# No branch reaches further than this from a cliff, in metres.
_LONGEST_BRANCH = 10.0
# A crown is climbed to its apex in steps of up to this many cells, which pass over its twigs.
_CLIMBING_STEP = 2
# A point hangs over a drop if the ground under it is this many metres lower than that under its
# apex, plus this much for each metre between the two.
_LEAST_DROP = 2.0
_DROP_PER_METRE = 1.0
_FILL_ROUNDS = 2


def _highest(grid: Grid, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A raster of the greatest value in each cell, with NaN far from any point."""
    # The compiled loop takes nothing under 0, and an elevation may be.
    lowest = values.min()
    above_lowest = highest_per_cell(cells, values - lowest, math.prod(grid.shape))
    return fill_holes(above_lowest.reshape(grid.shape), _FILL_ROUNDS) + lowest


def _apex_of_each_cell(surface: np.ndarray) -> np.ndarray:
    """Walk uphill from every cell, and give the flat index of the cell where the walk ends."""
    rows, columns = surface.shape
    padded = np.pad(surface, _CLIMBING_STEP, constant_values=np.nan)
    own_index = np.arange(surface.size).reshape(surface.shape)
    best = np.nan_to_num(surface, nan=np.inf)
    uphill = own_index.copy()
    for i, j in np.ndindex(2 * _CLIMBING_STEP + 1, 2 * _CLIMBING_STEP + 1):
        neighbour = padded[i : i + rows, j : j + columns]
        is_higher = neighbour > best
        best[is_higher] = neighbour[is_higher]
        step = (i - _CLIMBING_STEP) * columns + (j - _CLIMBING_STEP)
        uphill[is_higher] = own_index[is_higher] + step
    return roots(uphill.ravel())


@dataclass(frozen=True, eq=False)
class Cliffs:
    """Where a scan's terrain is a cliff. Get one from `find_cliffs`."""

    grid: Grid
    #: The flat index of each point's cell.
    cells: np.ndarray
    is_cliff: np.ndarray

    def _near(self, distance: float) -> np.ndarray:
        """Which points lie within so many metres of a cliff."""
        from scipy import ndimage

        cells_away = ndimage.distance_transform_edt(~self.is_cliff)
        return (cells_away * self.grid.resolution <= distance).ravel()[self.cells]

    def _terrain(self, points: Points) -> np.ndarray:
        return _highest(self.grid, self.cells, points.elevation - points.height)

    def rock(self, points: Points) -> np.ndarray:
        """Which points are the bare face or lip of a cliff, and not yet counted as ground."""
        from scipy import ndimage

        window = 2 * math.ceil(_ROCK_REACH / self.grid.resolution) + 1
        terrain = np.nan_to_num(self._terrain(points), nan=-np.inf)
        lip = ndimage.maximum_filter(terrain, window).ravel()[self.cells]
        is_on_cliff = self._near(self.grid.resolution)
        return is_on_cliff & ~points.is_ground & (points.elevation < lip + _ROCK_LAYER)

    def heights_from_stems(self, points: Points) -> np.ndarray:
        """The heights, with each overhanging point measured from the ground under its apex."""
        terrain = self._terrain(points).ravel()
        surface = _highest(self.grid, self.cells, points.elevation)
        near = np.flatnonzero(self._near(_LONGEST_BRANCH) & ~points.is_ground)
        apex = _apex_of_each_cell(surface)[self.cells[near]]
        apex_x, apex_y = self.grid.centre(*np.unravel_index(apex, self.grid.shape))
        distance = np.hypot(points.x[near] - apex_x, points.y[near] - apex_y)

        from_stem = points.elevation[near] - terrain[apex]
        drop = points.height[near] - from_stem
        # A tree at the foot of the cliff lies under the ground of the one above, and is left alone.
        is_of_tree = (from_stem > 0) & (distance < _LONGEST_BRANCH)
        hangs_over_drop = is_of_tree & (drop > _LEAST_DROP + _DROP_PER_METRE * distance)
        # The rest of such a crown follows, or its points over the lip would stand out as tops.
        overhangs = is_of_tree & (drop > 0) & np.isin(apex, apex[hangs_over_drop])
        height = points.height.copy()
        height[near[overhangs]] = from_stem[overhangs]
        return height


def find_cliffs(points: Points, cell_size: float) -> Cliffs | None:
    """The cliffs in the terrain under some points, on cells of a size in metres; None if none."""
    grid = Grid.covering(points.x, points.y, cell_size)
    if min(grid.shape) < 2:
        return None
    cells = grid.flat_cells(points.x, points.y)
    terrain = _highest(grid, cells, points.elevation - points.height)
    southward_slope, eastward_slope = np.gradient(terrain, cell_size)
    is_steep = np.hypot(southward_slope, eastward_slope) > _CLIFF_SLOPE
    if np.count_nonzero(is_steep) < _FEWEST_CLIFF_CELLS:
        return None

    from scipy import ndimage  # slow to import, and most scans have no cliff

    patches, _ = ndimage.label(is_steep, structure=np.ones((3, 3)))
    is_cliff = is_steep & (np.bincount(patches.ravel())[patches] >= _FEWEST_CLIFF_CELLS)
    return Cliffs(grid, cells, is_cliff) if is_cliff.any() else None
