"""Decide what a scan's heights are measured from, and complete a ground class that has gaps.

There are three cases. Its z may be height above ground already, which is called normalized. Or z
is elevation, and the file says which points are ground. Or the ground has yet to be classified,
in all of the scan or in a part.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import lowest_per_cell
from itcnb.core.geometry.points import SPARSE_DENSITY, Points, cell_counts
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime.progress import announce
from itcnb.io.clouds.reading import further_fields
from itcnb.prepare.ground.classification import classify_ground, roughness
from itcnb.prepare.structures.clutter import spread

_GAP_CELL = 5.0  # metres
# Even a dense canopy lets a pulse through now and then. A part has no ground class if it reaches
# this many cells from the nearest classed point.
_WIDEST_NATURAL_GAP = 3
# The ground that we find must meet the classed ground, as a roof does not. That is judged on this
# share of its points, the nearest. They may step up this many metres on top of this slope.
_NEAREST_SHARE = 0.02
_LARGEST_STEP = 1.0
_STEEPEST_SLOPE = 0.5

# The width, in metres, of the cells in which the scan is searched for ground.
_CELL = 10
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


def ground_in_gaps(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, in_ground_class: np.ndarray
) -> np.ndarray:
    """Which points are ground, in the wide parts of a scan that its ground class leaves out."""
    grid, counts = cell_counts(x, y, _GAP_CELL)
    has_class = np.zeros(grid.shape, bool)
    has_class.flat[grid.flat_cells(x[in_ground_class], y[in_ground_class])] = True
    is_unclassed = (counts > 0) & ~has_class
    is_far = is_unclassed & ~spread(has_class, _WIDEST_NATURAL_GAP)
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


class GroundChoice(NamedTuple):
    """Which points are ground, whether z is already height, and notes that tell the user."""

    is_ground: np.ndarray
    is_normalized: bool
    notes: tuple[Note, ...]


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
    """Judge from the lowest points whether z is height. Refuse elevations that lack any ground."""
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


def _completed_class(points: Points, density: float) -> GroundChoice:
    """The ground class, and the ground of any wide part of the scan that it leaves out."""
    cause = "z is elevation: heights were measured from the ground class."
    notes = [Note(cause, code="ground_class")]
    is_ground = points.is_ground
    # In a sparse scan, wide gaps between the ground points are natural.
    if density >= SPARSE_DENSITY:
        added = ground_in_gaps(points.x, points.y, points.elevation, is_ground)
        if added.any():
            is_ground = is_ground | added
            cause = (
                f"A part of the scan has no ground class: {added.sum():,} points there were "
                "classified as ground."
            )
            notes.append(Note(cause, code="ground_completed"))
    return GroundChoice(is_ground, is_normalized=False, notes=tuple(notes))


def choose_ground(cloud: Cloud, points: Points, density: float, is_classed: bool) -> GroundChoice:
    """Settle which case holds for a cloud's points. `is_classed` is from `has_ground_class`."""
    x = points.x
    y = points.y
    z = points.elevation
    in_ground_class = points.is_ground
    if cloud.normalized is not None:
        is_normalized = cloud.normalized
    elif is_classed:
        is_normalized = _lies_at_zero(z[in_ground_class], _SHARE_OF_GROUND_CLASS)
    else:
        is_normalized = _is_normalized_without_class(cloud, x, y, z)

    if is_normalized:
        note = Note("z is already height above ground (as asked).", code="normalized")
        if not cloud.normalized:
            cause = "z is already height above ground (its ground lies at 0)"
            note = Note(cause, Cure("{} overrides.", Option("normalized", False)), code=note.code)
        return GroundChoice(in_ground_class, is_normalized=True, notes=(note,))
    if is_classed:
        return _completed_class(points, density)

    announce("Classifying ground")
    is_ground = classify_ground(x, y, z)
    class_size = in_ground_class.sum()
    why = f"Only {class_size} ground points" if class_size else "No ground class"
    cause = f"{why}: {is_ground.sum():,} points were classified as ground."
    note = Note(cause, code="ground_classified")
    return GroundChoice(is_ground, is_normalized=False, notes=(note,))
