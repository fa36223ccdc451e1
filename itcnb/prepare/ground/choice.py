"""Decide what a scan's heights are measured from, and notice when it does not show the ground.

There are three cases. Its z may be height above ground already, which is called normalized. Or z
is elevation, and the file says which points are ground. Or the ground has yet to be classified,
in all of the scan or in a part.

A laser finds gaps between the leaves, but a camera does not. In a cloud made from photographs the
lowest points of a closed stand are its canopy, and a surface model has no ground in it at all.
Heights then come out wrong by the height of the forest or of the land, and still look like trees.
"""

import math
from dataclasses import replace

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Grid, lowest_per_cell
from itcnb.core.geometry.points import SPARSE_DENSITY, Points, cell_counts
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.runtime.progress import announce
from itcnb.io.clouds.reading import further_fields
from itcnb.prepare.canopy import highest_per_cell, highest_within
from itcnb.prepare.ground.classification import classify_ground, roughness
from itcnb.prepare.prepared import Prepared

_GAP_CELL = 5.0  # metres
# Even a dense canopy lets a pulse through now and then. A part has no ground class if it reaches
# this many cells from the nearest classed point.
_WIDEST_NATURAL_GAP = 3
# The ground that we find must meet the classed ground, as a roof does not. That is tested on this
# share of its points, the nearest. They may step up this many metres on top of this slope.
_NEAREST_SHARE = 0.02
_LARGEST_STEP = 1.0
_STEEPEST_SLOPE = 0.5

# The width, in metres, of the cells in which ground is sought. Each is wider than most crowns.
_CELL = 10.0
# A ground class is used if it has this many points, this share of all the points, and a point in
# this share of the scanned cells.
_FEWEST_GROUND_POINTS = 10
_LEAST_SHARE_OF_POINTS = 0.002
_LEAST_SHARE_OF_CELLS = 0.1

# A scan is normalized if this share of its floor lies within this many metres of zero. Less is
# asked of the cells' lowest points than of a ground class, because some of them are vegetation.
_SHARE_OF_GROUND_CLASS = 0.95
_SHARE_OF_LOWEST_POINTS = 0.8
_NEAR_ZERO = 0.5

# An underside that is rougher than this, in metres, is not terrain.
_ROUGHEST_GROUND = 0.3
# Some providers remove the points under a certain height, but hardly more metres than this.
_HIGHEST_CUT = 5

_TERRAIN_CURE = Cure("give a terrain model as {}.", Option("terrain"))
# Only cells with this share of the usual number of points are examined.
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
_FLOOR_OF_CANOPY_MODEL = 1.0
_SHARE_OFF_ZERO = 0.4
# A closed canopy may not. But its lowest cells are rougher than this, in metres; they lie under
# this height; and it has a gap somewhere in this many cells, which make a hectare.
_SMOOTH_AS_LAND = 0.06
_HIGHEST_CLOSED_FLOOR = 25.0
_CELLS_WITH_A_GAP = 100
_FEWEST_CELLS = 4


def ground_in_gaps(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, in_ground_class: np.ndarray
) -> np.ndarray:
    """Which points are ground, in the wide parts of a scan that its ground class leaves out."""
    grid, counts = cell_counts(x, y, _GAP_CELL)
    has_class = np.zeros(grid.shape, bool)
    has_class.flat[grid.flat_cells(x[in_ground_class], y[in_ground_class])] = True
    is_unclassed = (counts > 0) & ~has_class
    is_far = is_unclassed & ~highest_within(has_class, _WIDEST_NATURAL_GAP)
    added = np.zeros(len(x), bool)
    if not is_far.any():
        return added

    # These are slow to import, and most scans have no such gap.
    from scipy import ndimage
    from scipy.spatial import KDTree

    gaps, _ = ndimage.label(is_unclassed)
    found = np.flatnonzero(classify_ground(x, y, z))
    gap_of_point = gaps.ravel()[grid.flat_cells(x[found], y[found])]
    classed = KDTree(np.column_stack([x[in_ground_class], y[in_ground_class]]))
    for gap in np.intersect1d(gaps[is_far], gap_of_point):
        in_gap = found[gap_of_point == gap]
        distance, nearest = classed.query(np.column_stack([x[in_gap], y[in_gap]]))
        rise = z[in_gap] - z[in_ground_class][nearest]
        step = rise - _STEEPEST_SLOPE * distance
        is_at_border = distance <= np.quantile(distance, _NEAREST_SHARE)
        added[in_gap] = np.median(step[is_at_border]) < _LARGEST_STEP
    return added


def has_ground_class(points: Points) -> bool:
    """Whether the ground class is large and widespread enough to build a terrain on."""
    x = points.x
    y = points.y
    is_ground = points.is_ground
    ground_count = int(is_ground.sum())
    # In a tiny scan, a tenth of the points will do.
    fewest = min(_FEWEST_GROUND_POINTS, len(x) / 10)
    if ground_count < fewest or ground_count < _LEAST_SHARE_OF_POINTS * len(x):
        return False
    _, all_counts = cell_counts(x, y, _CELL)
    _, ground_counts = cell_counts(x[is_ground], y[is_ground], _CELL)
    scanned_cells = np.count_nonzero(all_counts)
    cells_with_ground = np.count_nonzero(ground_counts)
    return bool(cells_with_ground >= _LEAST_SHARE_OF_CELLS * scanned_cells)


def _lies_at_zero(floor: np.ndarray, share: float) -> bool:
    is_near_zero = np.abs(floor) < _NEAR_ZERO
    return bool(is_near_zero.mean() >= share)


def _is_normalized_without_class(cloud: Cloud, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> bool:
    """Tell from the lowest points whether z is height. Refuse elevations that lack any ground."""
    floor = z[lowest_per_cell(np.column_stack([x, y, z]), _CELL)]
    if _lies_at_zero(floor, _SHARE_OF_LOWEST_POINTS):
        return True
    if roughness(x, y, z) <= _ROUGHEST_GROUND:
        return False
    # Heights whose lowest layer was cut off have no ground either, but they start near zero.
    lower_quartile = np.quantile(floor, 0.25)
    if floor.min() > -_NEAR_ZERO and lower_quartile < _HIGHEST_CUT:
        return True
    fields = ", ".join(further_fields(cloud))
    by_field = Cure(
        "name the field with the heights ({}) with {}; ",
        fields,
        Option("columns", {"height": None}),
    )
    cure = Cure(
        "Give a terrain model as {}; {}or give {} if z is already height, or {} to take the lowest "
        "points all the same.",
        Option("terrain"),
        by_field if fields else "",
        Option("normalized", True),
        Option("normalized", False),
    )
    cause = f"No ground can be found in {cloud.name}: its lowest points form no surface."
    raise InputError(cause, cure, code="no_ground")


def _with_completed_class(prepared: Prepared) -> Prepared:
    """Add the ground of any wide part of the scan that the ground class leaves out."""
    cause = "z is elevation: heights were measured from the ground class."
    prepared = prepared.noting(Note(cause, code="ground_class"))
    # In a sparse scan, wide gaps between the ground points are natural.
    if prepared.density < SPARSE_DENSITY:
        return prepared
    points = prepared.points
    added = ground_in_gaps(points.x, points.y, points.elevation, points.is_ground)
    if not added.any():
        return prepared
    cause = (
        f"A part of the scan has no ground class: {added.sum():,} points there were classified "
        "as ground."
    )
    note = Note(cause, code="ground_completed")
    return prepared.with_values(is_ground=points.is_ground | added).noting(note)


def with_ground(prepared: Prepared, cloud: Cloud, is_classed: bool) -> Prepared:
    """Settle which case holds for a cloud's points. `is_classed` is from `has_ground_class`."""
    points = prepared.points
    z = points.elevation
    if cloud.normalized is not None:
        is_normalized = cloud.normalized
    elif is_classed:
        is_normalized = _lies_at_zero(z[points.is_ground], _SHARE_OF_GROUND_CLASS)
    else:
        is_normalized = _is_normalized_without_class(cloud, points.x, points.y, z)

    if is_normalized:
        note = Note("z is already height above ground (as asked).", code="normalized")
        if not cloud.normalized:
            cause = "z is already height above ground (its ground lies at 0)"
            note = Note(cause, Cure("{} overrides.", Option("normalized", False)), code=note.code)
        return replace(prepared, normalized=True).noting(note)
    if is_classed:
        return _with_completed_class(prepared)

    announce("Classifying ground")
    is_ground = classify_ground(points.x, points.y, z)
    class_size = points.is_ground.sum()
    why = f"Only {class_size} ground points" if class_size else "No ground class"
    cause = f"{why}: {is_ground.sum():,} points were classified as ground."
    return prepared.with_values(is_ground=is_ground).noting(Note(cause, code="ground_classified"))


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
    is_examined = point_count >= _LEAST_COVER * density * _CELL**2
    if np.count_nonzero(is_examined) < _FEWEST_CELLS:
        return 0.0
    departure = _departure_from_plane(ground, cell, cell_count)
    is_smooth = (departure < _BUMPY) | (departure > _CLIFF)
    is_open = is_smooth & (ground_count >= _LEAST_OPEN_SHARE * point_count)
    is_covered = np.bincount(cell, is_overtopped, cell_count) > _SHARE_OVERTOPPED * ground_count
    return float(np.mean(~(is_open | is_covered)[is_examined]))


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
    is_off_zero = np.abs(cells.height[lowest]) >= _FLOOR_OF_CANOPY_MODEL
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
