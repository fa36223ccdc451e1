"""Notice when an input shows the top of the forest and not the ground under it.

A laser finds gaps between the leaves, but a camera does not. In a cloud made from photographs the
lowest points of a closed stand are its canopy, and a surface model has no ground in it at all.
Heights then come out wrong by the height of the forest or of the land, and still look like trees.
"""

import math

import numpy as np

from itcnb.core.geometry.grid import Grid, lowest_per_cell
from itcnb.core.geometry.points import Points
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.prepare.canopy import highest_per_cell
from itcnb.prepare.ground.classification import roughness

_TERRAIN_CURE = Cure("give a terrain model as {}.", Option("terrain"))
# The input is judged in cells this many metres wide, each wider than most crowns.
_CELL = 10.0
# Only cells with this share of the usual number of points are judged.
_LEAST_COVER = 0.25

# Open ground departs from a plane by less than this many metres, and has this share of the points.
_BUMPY = 0.4
_LEAST_OPEN_SHARE = 0.1
# No canopy is as uneven as this, in metres. Such a cell holds a cliff.
_CLIFF = 2.5
# Other ground is believed if this share of it has something this many metres straight above it.
_SHARE_OVERTOPPED = 0.3
_OVERTOPPING = 3.0
# Straight above means in one column that is this many point spacings wide.
_COLUMN_SPACINGS = 2.0
# There is a warning if the ground is hidden in this share of the cells.
_SHARE_HIDDEN = 0.25

# A canopy model comes this near to 0, in metres, in all but this share of its cells.
_NEAR_ZERO = 1.0
_SHARE_OFF_ZERO = 0.4
# A closed canopy may not. But its lowest cells are rougher than this, in metres; they lie under
# this height; and it has a gap somewhere in this many cells, which make a hectare.
_SMOOTH_AS_LAND = 0.06
_HIGHEST_CLOSED_FLOOR = 25.0
_CELLS_WITH_A_GAP = 100
_FEWEST_CELLS = 4


def _departure_from_plane(ground: Points, cell: np.ndarray, cell_count: int) -> np.ndarray:
    """In each cell, the root mean square distance of its points from their best plane."""
    count = np.bincount(cell, minlength=cell_count).clip(min=1)

    def mean_in_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values, cell_count) / count

    # A multiple regression can be done one variable at a time: take from each variable what the
    # earlier ones explain, and what is left of z at the end is its distance from the plane.
    def unexplained(values: np.ndarray, by: np.ndarray) -> np.ndarray:
        slope = mean_in_cell(values * by) / mean_in_cell(by * by).clip(min=1e-9)
        return values - slope[cell] * by

    x = ground.x - mean_in_cell(ground.x)[cell]
    y = ground.y - mean_in_cell(ground.y)[cell]
    z = ground.elevation - mean_in_cell(ground.elevation)[cell]
    y = unexplained(y, by=x)
    z = unexplained(unexplained(z, by=x), by=y)
    return np.sqrt(mean_in_cell(z**2))


def share_with_hidden_ground(points: Points, density: float) -> float:
    """The share of a scan whose "ground" is neither open and smooth, nor under anything."""
    columns = Grid.covering(points.x, points.y, _COLUMN_SPACINGS / math.sqrt(density))
    column = columns.flat_cells(points.x, points.y)
    top_of_column = highest_per_cell(column, points.height, math.prod(columns.shape))
    is_overtopped = top_of_column[column[points.is_ground]] > _OVERTOPPING

    ground = points[points.is_ground]
    grid = Grid.covering(points.x, points.y, _CELL)
    cell = grid.flat_cells(ground.x, ground.y)
    cell_count = math.prod(grid.shape)
    ground_count = np.bincount(cell, minlength=cell_count)
    point_count = np.bincount(grid.flat_cells(points.x, points.y), minlength=cell_count)
    is_judged = point_count >= _LEAST_COVER * density * _CELL**2
    if np.count_nonzero(is_judged) < _FEWEST_CELLS:
        return 0.0
    departure = _departure_from_plane(ground, cell, cell_count)
    is_smooth = (departure < _BUMPY) | (departure > _CLIFF)
    is_open = is_smooth & (ground_count >= _LEAST_OPEN_SHARE * point_count)
    is_covered = np.bincount(cell, is_overtopped, cell_count) > _SHARE_OVERTOPPED * ground_count
    return float(np.mean(~(is_open | is_covered)[is_judged]))


def notes_on_hidden_ground(points: Points, density: float) -> tuple[Note, ...]:
    """A warning if much of a cloud's ground seems to be the top of a closed canopy."""
    share = share_with_hidden_ground(points, density)
    if share < _SHARE_HIDDEN:
        return ()
    cause = (
        f"No ground seems to be visible in {share:.0%} of the scan, as under a closed canopy in a "
        "cloud made from photographs. Trees there may be far too short, or missing"
    )
    return (warning(cause, _TERRAIN_CURE, code="hidden_ground"),)


def notes_on_surface_model(cells: Points) -> tuple[Note, ...]:
    """A warning if the cells of a "canopy model" seem to hold elevations."""
    lowest = lowest_per_cell(cells.xyh, _CELL)
    is_off_zero = np.abs(cells.height[lowest]) >= _NEAR_ZERO
    floor = cells.height[lowest[is_off_zero]]
    if len(floor) < max(_FEWEST_CELLS, _SHARE_OFF_ZERO * len(lowest)):
        return ()
    is_no_forest = is_off_zero.all() and (
        len(floor) >= _CELLS_WITH_A_GAP or floor.min() > _HIGHEST_CLOSED_FLOOR
    )
    # Where the floor is at 0 it is smooth in any raster, so only the rest tells.
    cell = Grid.covering(cells.x, cells.y, _CELL).flat_cells(cells.x, cells.y)
    rest = cells[np.isin(cell, cell[lowest[is_off_zero]])]
    if not (is_no_forest or roughness(*rest.xyh.T) < _SMOOTH_AS_LAND):
        return ()
    cause = (
        "This looks like a surface model and not a canopy model, since its lowest cells lie around "
        f"{np.median(floor):.0f} m and not at 0. The trees' heights then include the land's"
    )
    return (warning(cause, _TERRAIN_CURE, code="surface_model"),)
