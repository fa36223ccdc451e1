"""Measure each point's height above the ground.

The first of these that a scan has decides: a terrain model that the user gave; a field that the
user named; its own ground class; a field whose name says that it holds heights; or else the ground
that we classify.

At a cliff, the ground straight under a point says little about it, and two things go wrong. A
triangulated terrain cuts the corner at the lip, so that bare rock seems to stand metres above the
ground. And a branch that reaches out over the drop is measured from the foot of the cliff, which
makes a giant of its tree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import SPARSE_DENSITY, Points, roots, snap
from itcnb.core.geometry.triangulation import interpolate_linear
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.runtime.progress import announce
from itcnb.io.clouds.reading import heights_in, usual_height_field
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.io.rasters.terrain import Terrain, heights_above
from itcnb.prepare.canopy import fill_holes, highest_per_cell
from itcnb.prepare.classes import notes_on_ground_class
from itcnb.prepare.ground.choice import has_ground_class, notes_on_hidden_ground, with_ground
from itcnb.prepare.ground.classification import GROUND_LAYER, find_low_noise
from itcnb.prepare.noise import find_high_noise
from itcnb.prepare.options import Options
from itcnb.prepare.prepared import Prepared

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

# With given heights, a point of the ground class is believed up to this many metres.
_HIGHEST_CLASSED_GROUND = 0.5
# In a field, a value under this many metres is a filler. And most values must be possible heights.
_LOWEST_TRUE_HEIGHT = -50
_CANOPY_QUANTILE = 0.9
# Cliffs are looked for on cells of this many metres, or of one point spacing if that is more.
_CLIFF_CELL = 1.0
# A scan that is this sparse shows neither cliffs nor noise for what they are.
_TOO_SPARSE = SPARSE_DENSITY / 2
# If this share of a scan floats above the rest, the unit of z may be wrong instead.
_SUSPECT_SHARE = 0.1
_KEEP_NOISE = Cure("{} keeps them.", Option("noise", False))
_IF_IN_FEET = Cure("if z is in feet, give {}.", Option("z_units", "ft"))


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


def _above_own_ground(points: Points) -> np.ndarray:
    ground = points[points.is_ground]
    terrain = interpolate_linear(ground.x, ground.y, ground.elevation, points.x, points.y)
    return snap(points.elevation - terrain)


def _with_given_heights(
    prepared: Prepared, height: np.ndarray, why_missing: Note | None = None
) -> Prepared:
    """Take heights from outside the scan. They also say which points are ground."""
    # A ground class may lie on the canopy, which is a common reason for giving a terrain model.
    highest_ground = np.where(prepared.points.is_ground, _HIGHEST_CLASSED_GROUND, GROUND_LAYER)
    prepared = prepared.with_values(height=snap(height), is_ground=height < highest_ground)
    return replace(prepared.without(~np.isfinite(height), why_missing), is_given_heights=True)


def _from_terrain(prepared: Prepared, cloud: Cloud, terrain: Terrain) -> Prepared:
    if cloud.normalized or cloud.height_field:
        raise ParameterError(
            f"The heights of {cloud.name} were said to be known already",
            "give either those or a terrain model.",
        )
    points = prepared.points
    height, notes = heights_above(
        terrain, cloud.name, prepared.frame, points.x, points.y, points.elevation
    )
    return _with_given_heights(prepared.noting(*notes), height)


def _from_field(prepared: Prepared, cloud: Cloud, field: str) -> Prepared:
    height = heights_in(cloud, field)[prepared.points.index]
    # Programs write a number such as -9999 where they found no ground.
    height = np.where(height < _LOWEST_TRUE_HEIGHT, np.nan, height)
    known = height[np.isfinite(height)]
    if not len(known) or np.quantile(known, _CANOPY_QUANTILE) > TALLEST_TREE:
        raise InputError(
            f"The field {field} of {cloud.name} does not hold heights above the ground in the unit "
            "of z",
            Cure("name another with {}.", Option("columns", {"height": None})),
            code="bad_values",
        )
    note = Note(f"Heights were taken from the field {field}.", code="height_field")
    why_missing = warning("Left out {} points that have no height in it.", code="missing_heights")
    return _with_given_heights(prepared.noting(note), height, why_missing)


def _from_own_ground(prepared: Prepared, cloud: Cloud, is_classed: bool) -> Prepared:
    prepared = with_ground(prepared, cloud, is_classed)
    if prepared.normalized:
        return prepared

    prepared = prepared.with_values(height=_above_own_ground(prepared.points))
    # Several echoes to a pulse mean a laser, which sees into a canopy.
    if cloud.has_later_returns or prepared.density < _TOO_SPARSE:
        return prepared
    return prepared.noting(*notes_on_hidden_ground(prepared.points, prepared.density))


def _measured(prepared: Prepared, cloud: Cloud, options: Options, is_filtered: bool) -> Prepared:
    if options.terrain is not None:
        return _from_terrain(prepared, cloud, options.terrain)
    if cloud.height_field is not None:
        return _from_field(prepared, cloud, cloud.height_field)

    points = prepared.points
    is_classed = has_ground_class(points)
    if is_classed:
        prepared = prepared.noting(*notes_on_ground_class(prepared, cloud))
    elif options.ground:
        listing = ", ".join(map(str, options.ground))
        cause = f"Class {listing} has too few points to be the ground, and was not used"
        cure = "itcnb info lists the classes of a scan."
        prepared = prepared.noting(warning(cause, cure, code="ground_not_used"))
    if not is_classed and cloud.normalized is None:
        field = usual_height_field(cloud)
        if field is not None:
            return _from_field(prepared, cloud, field)
    if not is_classed and not cloud.normalized and is_filtered:
        is_low = find_low_noise(points.x, points.y, points.elevation, prepared.density)
        why = Note("Left out {} points that lie under the ground", _KEEP_NOISE, code="low_noise")
        prepared = prepared.without(is_low, why)
    return _from_own_ground(prepared, cloud, is_classed)


def _without_high_noise(prepared: Prepared) -> Prepared:
    points = prepared.points
    is_high = find_high_noise(points.x, points.y, points.height)
    if is_high[points.is_ground].any() or is_high.all():
        # No cloud has ground in it. These are elevations, which the note on tall heights reports.
        return prepared
    cause = "Left out {} points that float above the forest, as clouds do"
    why = Note(cause, _KEEP_NOISE, code="high_noise")
    if is_high.sum() > _SUSPECT_SHARE * len(points):
        cure = Cure("{} Otherwise, {}", _IF_IN_FEET, _KEEP_NOISE)
        why = warning(f"{cause}. They are many, and may be crowns", cure, code="much_high_noise")
    elif points.height[is_high].min(initial=np.inf) < TALLEST_TREE:
        cause += ". Some are as low as a giant tree, so the tallest trees may have lost their tops"
        why = warning(cause, _KEEP_NOISE, code="high_noise_near_tops")
    return prepared.without(is_high, why)


def with_cliffs_mended(prepared: Prepared, has_own_ground: bool) -> Prepared:
    """Count bare rock as ground, and measure crowns that overhang a drop from their stems."""
    if prepared.normalized or prepared.density < _TOO_SPARSE:
        return prepared
    cliffs = find_cliffs(prepared.points, max(_CLIFF_CELL, 1 / math.sqrt(prepared.density)))
    if cliffs is None:
        return prepared
    is_rock = cliffs.rock(prepared.points)
    prepared = prepared.with_values(is_ground=prepared.points.is_ground | is_rock)
    height = _above_own_ground(prepared.points) if has_own_ground else prepared.points.height
    prepared = prepared.with_values(height=np.where(is_rock, 0, height))
    return prepared.with_values(height=snap(cliffs.heights_from_stems(prepared.points)))


def with_heights(prepared: Prepared, cloud: Cloud, options: Options) -> Prepared:
    """Give a cloud's points their heights, and leave out the noise that only heights can show."""
    announce("Measuring heights")
    is_filtered = options.noise > 0 and prepared.density >= _TOO_SPARSE
    prepared = _measured(prepared, cloud, options, is_filtered)
    if is_filtered:
        prepared = _without_high_noise(prepared)
    # Whoever stored heights in a field has had the last word on them.
    if options.terrain is not None or not prepared.is_given_heights:
        prepared = with_cliffs_mended(prepared, has_own_ground=options.terrain is None)

    tallest = prepared.points.height.max(initial=0)
    if tallest <= TALLEST_TREE:
        return prepared
    cause = f"Heights reach {tallest:.0f} m, more than any tree"
    return prepared.noting(warning(cause, _IF_IN_FEET, code="impossible_heights"))
