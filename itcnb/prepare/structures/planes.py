"""The compiled search for roof faces, for `itcnb.prepare.structures.roofs`.

A face is a connected patch of cells whose points lie on one plane. Each face is grown from
its own seed and takes no notice of the others, so their order changes nothing.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.runtime.jit import compiled
from itcnb.prepare.structures.lines import least_squares

#: What a raster of point indices holds in a cell without a point.
EMPTY = -1

# The metres by which a point may miss its face: tiles, ribs and the scanner's noise.
_TOLERANCE = 0.15
# The metres by which the points around a seed may miss their plane, as a root mean square.
_SEED_ROUGHNESS = 0.08
# A seed needs this many of the nine cells around it. The rest may be empty by chance.
_SEED_CELLS = 7
# Metres of rise per metre. This is 65 degrees: anything steeper is a wall, or a conifer's flank.
_STEEPEST = 2.15
# A face grows to each of these radii in turn, in metres, and its plane is fitted again each time.
_RADII = (1.5, 3.0, 5.0)
# Under this slope, which is 8 degrees, a face has no clear uphill direction.
_LEVEL = 0.14
# A fall of this many metres from one cell to the next is a wall.
_DROP = 1.5

# A plane is z = a + b x + c y. A quadric adds d x² + e x y + f y², and so can bend.
# As NumPy integers, both share one compiled fit: numba would compile one for each plain constant.
_PLANE_TERMS = np.int64(3)
_QUADRIC_TERMS = np.int64(6)
_SIDES = ((0, 1), (1, 0), (0, -1), (-1, 0))


class Surface(NamedTuple):
    """One point for each cell of a grid, such as its lowest."""

    point: np.ndarray  # a raster of indices into the arrays below, or EMPTY
    is_raised: np.ndarray  # a raster: whether that point could be on a roof
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    resolution: float


class Measures(NamedTuple):
    """What was measured on the face of each seed."""

    cell_count: np.ndarray
    roughness: np.ndarray  # the root mean square distance from the plane, in metres
    curvature: np.ndarray  # of a level line on the face, as one over its radius in metres
    wall_share: np.ndarray  # the share of the face's rim where the surface drops away


@compiled()
def lowest_points(cells: np.ndarray, z: np.ndarray, cell_count: int) -> np.ndarray:
    """The index of the lowest point in each cell, or `EMPTY`."""
    lowest = np.full(cell_count, EMPTY, np.int32)
    for i in range(len(cells)):
        other = lowest[cells[i]]
        if other == EMPTY or z[i] < z[other]:
            lowest[cells[i]] = i
    return lowest


@compiled(inline="always")
def _set_terms(terms: np.ndarray, i: int, x: float, y: float) -> None:
    terms[i, 0] = 1.0
    terms[i, 1] = x
    terms[i, 2] = y
    terms[i, 3] = x * x
    terms[i, 4] = x * y
    terms[i, 5] = y * y


@compiled()
def _roughness(terms: np.ndarray, rises: np.ndarray, count: int, plane: np.ndarray) -> float:
    """The root mean square distance of points from a plane, measured square to it."""
    total = 0.0
    for i in range(count):
        miss = rises[i] - plane[0] - plane[1] * terms[i, 1] - plane[2] * terms[i, 2]
        total += miss * miss
    stretch = 1 + plane[1] * plane[1] + plane[2] * plane[2]
    return np.sqrt(total / stretch / (count - _PLANE_TERMS))


@compiled()
def _gather_window(
    surface: Surface, row: int, column: int, terms: np.ndarray, rises: np.ndarray
) -> int:
    """Put the points of 3 x 3 cells in `terms` and `rises`, measured from the middle one.

    Returns their number.
    """
    point, _, x, y, z, _ = surface
    middle = point[row, column]
    count = 0
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            i = point[near_row, near_column]
            if i != EMPTY:
                _set_terms(terms, count, x[i] - x[middle], y[i] - y[middle])
                rises[count] = z[i] - z[middle]
                count += 1
    return count


@compiled()
def _unbroken_cells(surface: Surface) -> np.ndarray:
    """The raised cells with no low cell and no step beside them: a quick test that spares a fit."""
    point, is_raised, _, _, z, resolution = surface
    rows, columns = point.shape
    # The points of neighbouring cells lie up to two cells apart.
    greatest_rise = _STEEPEST * 2 * resolution
    is_unbroken = np.zeros((rows, columns), np.bool_)
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            if not is_raised[row, column]:
                continue
            middle = z[point[row, column]]
            count = 0
            is_broken = False
            for near_row in range(row - 1, row + 2):
                for near_column in range(column - 1, column + 2):
                    i = point[near_row, near_column]
                    is_step = abs(z[i] - middle) > greatest_rise
                    is_broken |= (i != EMPTY) & (is_step | ~is_raised[near_row, near_column])
                    count += i != EMPTY
            is_unbroken[row, column] = count >= _SEED_CELLS and not is_broken
    return is_unbroken


@compiled()
def smooth_cells(surface: Surface) -> np.ndarray:
    """A raster of the roughness around each cell where the surface is smooth; elsewhere inf."""
    rows, columns = surface.point.shape
    is_unbroken = _unbroken_cells(surface)
    result = np.full((rows, columns), np.inf, np.float32)
    terms = np.zeros((9, _QUADRIC_TERMS))
    rises = np.zeros(9)
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            if not is_unbroken[row, column]:
                continue
            count = _gather_window(surface, row, column, terms, rises)
            plane = least_squares(terms, rises, count, _PLANE_TERMS)
            roughness = _roughness(terms, rises, count, plane)
            if roughness < _SEED_ROUGHNESS and np.hypot(plane[1], plane[2]) < _STEEPEST:
                result[row, column] = roughness
    return result


@compiled()
def _level_curvature(quadric: np.ndarray) -> float:
    """How sharply a surface bends along a level line, as one over the radius in metres.

    A roof is straight along its eaves, even a barrel roof. A crown is not, whether cone or dome.
    """
    slope = np.hypot(quadric[1], quadric[2])
    xx = quadric[3]
    xy = quadric[4]
    yy = quadric[5]
    if slope < _LEVEL:
        # Every direction is level, so take the straightest: the lesser principal curvature.
        return abs(abs(xx + yy) - np.hypot(xx - yy, xy))
    east = -quadric[2] / slope
    north = quadric[1] / slope
    bend = 2 * (xx * east * east + xy * east * north + yy * north * north)
    return abs(bend) / np.sqrt(1 + slope * slope)


@compiled()
def _flood(
    surface: Surface,
    plane: np.ndarray,
    radius: float,
    members: np.ndarray,
    terms: np.ndarray,
    rises: np.ndarray,
) -> tuple[int, float]:
    """Spread from the seed in ``members[0]`` over the cells on a plane, as far as `radius` metres.

    Fills `members` with their rows and columns, and `terms` and `rises` with their points. Returns
    how many there are, and the share of the rim that is wall.
    """
    point, is_raised, x, y, z, resolution = surface
    rows, columns = point.shape
    seed_row = members[0, 0]
    seed_column = members[0, 1]
    seed = point[seed_row, seed_column]
    reach = int(max(radius / resolution, 1.0) + 0.5)
    tolerance = _TOLERANCE * np.sqrt(1 + plane[1] * plane[1] + plane[2] * plane[2])
    is_seen = np.zeros((2 * reach + 1, 2 * reach + 1), np.bool_)
    is_seen[reach, reach] = True
    _set_terms(terms, 0, 0.0, 0.0)
    rises[0] = 0.0

    count = 1
    rim_count = 0
    wall_count = 0
    done = 0
    while done < count:
        for down, across in _SIDES:
            row = members[done, 0] + down
            column = members[done, 1] + across
            south = row - seed_row
            east = column - seed_column
            if abs(south) > reach or abs(east) > reach or is_seen[reach + south, reach + east]:
                continue
            is_seen[reach + south, reach + east] = True
            if not (0 <= row < rows and 0 <= column < columns) or point[row, column] == EMPTY:
                continue
            i = point[row, column]
            dx = x[i] - x[seed]
            dy = y[i] - y[seed]
            rise = z[i] - z[seed]
            miss = rise - plane[0] - plane[1] * dx - plane[2] * dy
            if is_raised[row, column] and abs(miss) < tolerance:
                members[count, 0] = row
                members[count, 1] = column
                _set_terms(terms, count, dx, dy)
                rises[count] = rise
                count += 1
            else:
                rim_count += 1
                wall_count += miss < -_DROP
        done += 1
    return count, wall_count / max(rim_count, 1)


@compiled()
def grow_faces(surface: Surface, seeds: np.ndarray, elevation: np.ndarray) -> Measures:
    """Grow a face from each seed, which is a row and a column, and measure it.

    In each face's cells, the raster `elevation` is raised to the highest that the face gets there.
    """
    cell_count = np.zeros(len(seeds))
    roughness = np.zeros(len(seeds))
    curvature = np.zeros(len(seeds))
    wall_share = np.zeros(len(seeds))
    widest = 2 * int(_RADII[-1] / surface.resolution) + 3
    members = np.zeros((widest * widest, 2), np.int64)
    terms = np.zeros((widest * widest, _QUADRIC_TERMS))
    rises = np.zeros(widest * widest)

    for face in range(len(seeds)):
        members[0, 0] = seeds[face, 0]
        members[0, 1] = seeds[face, 1]
        count = _gather_window(surface, seeds[face, 0], seeds[face, 1], terms, rises)
        plane = least_squares(terms, rises, count, _PLANE_TERMS)
        for radius in _RADII:
            count, wall_share[face] = _flood(surface, plane, radius, members, terms, rises)
            plane = least_squares(terms, rises, count, _PLANE_TERMS)
        if count < _SEED_CELLS:
            continue
        cell_count[face] = count
        roughness[face] = _roughness(terms, rises, count, plane)
        curvature[face] = _level_curvature(least_squares(terms, rises, count, _QUADRIC_TERMS))

        rise_in_cell = min(np.hypot(plane[1], plane[2]), _STEEPEST) * surface.resolution
        for member in range(count):
            row = members[member, 0]
            column = members[member, 1]
            highest = surface.z[surface.point[row, column]] + rise_in_cell
            elevation[row, column] = max(elevation[row, column], highest)
    return Measures(cell_count, roughness, curvature, wall_share)
