"""Ground classification: grow a surface upwards from the lowest points, coarse to fine.

Within this module, a set of points is an array with a row of x, y and z for each, in local metres.
"""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.grid import Grid, lowest_per_cell
from itcnb.core.geometry.triangulation import interpolate_linear

# Cell widths in metres. Even under trees, the lowest point of a seed cell is usually ground.
_SEED_CELL = 8.0
_FINER_CELLS = (4.0, 2.0, 1.0)
_FINEST_CELL = _FINER_CELLS[-1]
_ROUGHNESS_CELL = 4.0

# The ground points that each local plane is fitted to.
_NEIGHBOURS = 8
# Metres added to each neighbour's distance, so that a very near one does not outweigh the rest.
_DISTANCE_OFFSET = 0.5
# A slight preference for a level plane, which settles the slope when the neighbours lie in a line.
_SLOPE_PENALTY = 0.01

# A point joins the ground if it is at most this step, in metres, above the plane through its
# neighbours, plus this rise for each metre of its distance from them.
_STEP = 0.15
_RISE = 0.2
# More is allowed below the plane, where no vegetation is. This is the step downwards, in metres.
_STEP_DOWN = 1.0
# The most rounds of adding points at one cell size, and of removing outliers.
_GROWING_ROUNDS = 4
_CLEANING_ROUNDS = 16
# In the end, every point within this many metres of the surface is ground.
GROUND_LAYER = 0.15

# A low point is trusted if this many of those around it are within this many metres of its level.
_FEWEST_AT_LEVEL = 2
_SAME_LEVEL = 0.7
# The numbers of points that count as being around it, in the first search and in the second.
_NEAR_SEARCH = 36
_WIDE_SEARCH = 300
# A point this many metres under most of those around it may be ground under a closed canopy.
_UNDER_CANOPY = 5.0

# A point has company if this many others lie within this many point spacings, up and down too.
_COMPANIONS = 2
_COMPANY_SPACINGS = 4.0
# No more lonely points than this are taken from the bottom of one cell.
_MOST_PER_CELL = 12

# A point is too deep if it lies this many metres under the sketch, plus this much for each metre
# from the sketch's nearest point, since the sketch is less sure between its points.
_LEAST_DEPTH = 0.5
_DEPTH_PER_METRE = 0.2

# Under a thicket the sketch may rest on the bushes, and the true ground is then lonely and deep.
# But unlike noise it forms a layer: of a point's nearest deep neighbours, several are as deep.
_DEEP_NEIGHBOURS = 4
_FEWEST_AS_DEEP = 2
_SAME_DEPTH = 0.2  # metres
# Noise that is rarer than one point in this many square metres is no threat to the terrain, whose
# own search for pits deals with it.
_AREA_PER_POINT = 300
_FEWEST_POINTS = 5


class _PlaneFit(NamedTuple):
    """How each of some points lies in relation to the ground that is known, in metres."""

    height: np.ndarray  # above the plane through its nearest ground points
    distance: np.ndarray  # to the nearest two of those, on average


def _nearest(among: np.ndarray, points: np.ndarray, ranks: range) -> tuple[np.ndarray, np.ndarray]:
    """The horizontal distances and indices of each point's neighbours; rank 1 is the nearest."""
    # Imported here, so that a scan which already has a ground class does not wait for SciPy.
    from scipy.spatial import KDTree

    return KDTree(among[:, :2]).query(points[:, :2], k=list(ranks))


def _fit_planes(ground: np.ndarray, points: np.ndarray, skip_self: bool = False) -> _PlaneFit:
    """Fit a plane to the ground around each point, by least squares that favour near neighbours.

    A plane carries a steep slope on to the scan's edge, where a triangulation stops short. Give
    `skip_self` when the points are the ground itself, so that none supports its own plane.
    """
    first_rank = 2 if skip_self else 1
    last_rank = min(first_rank + _NEIGHBOURS - 1, len(ground))
    distances, neighbours = _nearest(ground, points, range(first_rank, last_rank + 1))

    # Measured from the point, its plane is dz = a dx + b dy + c. Each neighbour gives one such
    # equation: a row (dx, dy, 1) of the design matrix, and its dz.
    offsets = ground[neighbours] - points[:, None]
    dz = offsets[..., 2:]
    design = np.concatenate([offsets[..., :2], np.ones_like(dz)], axis=2)
    weighted = design / (distances[..., None] + _DISTANCE_OFFSET) ** 2

    # These are the normal equations of weighted least squares, solved for all the points at once.
    penalty = np.diag([_SLOPE_PENALTY, _SLOPE_PENALTY, 0])
    coefficients = np.linalg.solve(weighted.mT @ design + penalty, weighted.mT @ dz)
    _, _, c = coefficients[..., 0].T
    # The plane passes c above the point.
    return _PlaneFit(height=-c, distance=distances[:, :2].mean(axis=1))


def _without_spikes_and_pits(ground: np.ndarray, rise: float) -> np.ndarray:
    """Drop points far off their neighbours' plane; `rise` is allowed per metre of distance."""
    for _ in range(_CLEANING_ROUNDS):
        if len(ground) <= _NEIGHBOURS // 2:
            break
        fit = _fit_planes(ground, ground, skip_self=True)
        # Each is a share of what is allowed, so a value over 1 marks an outlier.
        spike = fit.height / (_STEP + rise * fit.distance)
        pit = -fit.height / (_STEP_DOWN + 2 * rise * fit.distance)
        misfit = np.maximum(spike, pit)
        fits = misfit <= 1
        if fits.all():
            break

        # An outlier tilts the planes around it and makes good points look bad. So only the worst
        # point of each neighbourhood goes, and the others are tested again without it.
        last_rank = min(_NEIGHBOURS, len(ground))
        _, neighbourhood = _nearest(ground, ground, range(1, last_rank + 1))
        has_worse_neighbour = misfit < misfit[neighbourhood].max(axis=1)
        ground = ground[fits | has_worse_neighbour]
    return ground


def _rises_to_neighbours(among: np.ndarray, points: np.ndarray, count: int) -> np.ndarray:
    """How much higher than each point its neighbours are. The `count` includes the point."""
    _, neighbours = _nearest(among, points, range(2, count + 1))
    return among[neighbours, 2] - points[:, 2:]


def _has_level_neighbours(rises: np.ndarray, tolerance: float) -> np.ndarray:
    is_level = np.abs(rises) < tolerance
    return is_level.sum(axis=1) >= _FEWEST_AT_LEVEL


def _without_low_outliers(points: np.ndarray) -> np.ndarray:
    """Drop points that have fewer than two neighbours at about their own level.

    Even on a steep slope, ground has such neighbours along the contour. A point far under all
    those near it may be rare ground under a dense canopy, so its search goes wider.
    """
    if len(points) <= _WIDE_SEARCH:
        return points
    rises = _rises_to_neighbours(points, points, _NEAR_SEARCH)
    is_trusted = _has_level_neighbours(rises, _SAME_LEVEL)

    is_under_canopy = ~is_trusted & (np.median(rises, axis=1) > _UNDER_CANOPY)
    wider_rises = _rises_to_neighbours(points, points[is_under_canopy], _WIDE_SEARCH)
    is_trusted[is_under_canopy] = _has_level_neighbours(wider_rises, 2 * _SAME_LEVEL)
    return points[is_trusted] if is_trusted.any() else points


def _grow(ground: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Add the candidates that lie close to the ground. Each round brings more within reach."""
    for _ in range(_GROWING_ROUNDS):
        fit = _fit_planes(ground, candidates)
        allowed_above = _STEP + _RISE * np.minimum(fit.distance, _SEED_CELL)
        allowed_below = _STEP_DOWN + 2 * allowed_above
        joins = (fit.height < allowed_above) & (fit.height > -allowed_below)

        # Some candidates are ground already, from a coarser cell, and must not count twice.
        ground = np.unique(np.vstack([ground, candidates[joins]]), axis=0)
        candidates = candidates[~joins]
        if not joins.any() or len(candidates) == 0:
            break
    return ground


def _grow_ground(low_points: np.ndarray) -> np.ndarray:
    """Of the lowest points of the finest cells, those that the terrain rests on."""
    trusted = _without_low_outliers(low_points)
    seeds = trusted[lowest_per_cell(trusted, _SEED_CELL)]
    # Cleaning allows a steeper rise than growing does, so that it leaves real ridges alone.
    ground = _without_spikes_and_pits(seeds, rise=1.5 * _RISE)

    for size in _FINER_CELLS:
        # In the last step the surface is close enough to test even the points not trusted before.
        is_last = size == _FINEST_CELL
        candidates = low_points if is_last else trusted[lowest_per_cell(trusted, size)]
        ground = _grow(ground, candidates)
        ground = _without_spikes_and_pits(ground, rise=2 * _RISE)
    return ground


def classify_ground(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Tell the ground from the vegetation in a scan that has no ground class.

    The lowest point of each 8 m cell is taken as ground. The lowest points of 4 m, 2 m and 1 m
    cells then join it wherever they lie close to the ground found so far. In the end, every point
    within 0.15 m of that surface is ground.

    Parameters
    ----------
    x, y : ndarray
        Positions in metres from a nearby origin, with noise already left out (see `find_noise`).
    z : ndarray
        Elevations in metres.

    Returns
    -------
    ndarray of bool
        True for each ground point.

    Notes
    -----
    Growing the ground from low seeds is the idea of progressive densification (Axelsson 2000).
    That method tests a point against a triangle; this one fits a plane to its neighbours.

    References
    ----------
    Axelsson, P. (2000). DEM generation from laser scanner data using adaptive TIN models.
    International Archives of Photogrammetry and Remote Sensing 33(B4), 110-117.

    Examples
    --------
    A slope is ground from its foot to its top, but the nine points of a bush on it are not.

    >>> x, y = np.mgrid[0:20.0, 0:20.0].reshape(2, -1)
    >>> is_bush = (abs(x - 10) <= 1) & (abs(y - 10) <= 1)
    >>> z = 100 + 0.3 * x + 2 * is_bush
    >>> is_ground = classify_ground(x, y, z)
    >>> int(is_ground.sum()), int(is_ground[is_bush].sum())
    (391, 0)
    """
    xyz = np.column_stack([x, y, z])
    low_points = xyz[lowest_per_cell(xyz, _FINEST_CELL)]
    ground_x, ground_y, ground_z = _grow_ground(low_points).T
    terrain = interpolate_linear(ground_x, ground_y, ground_z, x, y)
    return np.abs(z - terrain) < GROUND_LAYER


def roughness(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    """How far a scan's underside typically departs from a smooth surface, in metres.

    Terrain gives decimetres. The underside of a canopy whose ground was cut away gives more.
    """
    xyz = np.column_stack([x, y, z])
    low_points = xyz[lowest_per_cell(xyz, _ROUGHNESS_CELL)]
    if len(low_points) < 2 * _NEIGHBOURS:
        return 0.0
    fit = _fit_planes(low_points, low_points, skip_self=True)
    # Real terrain too departs from a plane over a long way, so far neighbours count for less.
    discount = np.minimum(1, _ROUGHNESS_CELL / fit.distance)
    departures = np.abs(fit.height) * discount
    # The lower quartile stays small even where many cells have no ground under their trees.
    return float(np.quantile(departures, 0.25))


def _peel_lonely_points(xyz: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Go up through each cell to its first point with company.

    Returns the indices of those points, and of the lonely ones under them.
    """
    from scipy.spatial import KDTree  # slow to import, and most scans have a ground class

    tree = KDTree(xyz, balanced_tree=False, compact_nodes=False)
    x, y, _ = np.ascontiguousarray(xyz.T)
    cells = Grid.covering(x, y, _FINEST_CELL).flat_cells(x, y)
    accompanied = []
    lonely = []
    remaining = np.arange(len(xyz))
    for _ in range(_MOST_PER_CELL):
        lowest = remaining[lowest_per_cell(xyz[remaining], _FINEST_CELL)]
        # The nearest point is the point itself.
        distances, _ = tree.query(xyz[lowest], k=[_COMPANIONS + 1], distance_upper_bound=radius)
        has_company = np.isfinite(distances[:, 0])
        accompanied.append(lowest[has_company])
        lonely.append(lowest[~has_company])

        is_in_open_cell = np.isin(cells[remaining], cells[lowest[~has_company]])
        remaining = np.setdiff1d(remaining[is_in_open_cell], lowest, assume_unique=True)
        if not len(remaining):
            break
    return np.concatenate(accompanied), np.concatenate(lonely)


def _lie_in_a_layer(xy: np.ndarray, depth: np.ndarray) -> np.ndarray:
    _, neighbours = _nearest(xy, xy, range(2, _DEEP_NEIGHBOURS + 2))
    is_as_deep = np.abs(depth[neighbours] - depth[:, None]) < _SAME_DEPTH
    return is_as_deep.sum(axis=1) >= _FEWEST_AS_DEEP


def find_low_noise(x: np.ndarray, y: np.ndarray, z: np.ndarray, density: float) -> np.ndarray:
    """Which points lie alone under the ground. The density is in points per square metre.

    An echo that bounces twice arrives late, and is placed metres too deep. The ground is found from
    the lowest points, so a few such points in a thousand drag the whole terrain down. But a true
    ground point nearly always has others close by. So we sketch the terrain from the lowest points
    that have company, and call the lonely points far under that sketch noise.

    Examples
    --------
    Six points have been put between 2 m and 7 m under a slope.

    >>> x, y = np.mgrid[0:20:0.3, 0:20:0.3].reshape(2, -1)
    >>> z = 100 + 0.3 * x
    >>> z[500:4000:600] -= [2, 7, 4, 6, 3, 5]
    >>> np.flatnonzero(find_low_noise(x, y, z, density=11)).tolist()
    [500, 1100, 1700, 2300, 2900, 3500]
    """
    xyz = np.column_stack([x, y, z])
    is_noise = np.zeros(len(x), bool)
    accompanied, lonely = _peel_lonely_points(xyz, radius=_COMPANY_SPACINGS / math.sqrt(density))
    fewest = max(_FEWEST_POINTS, len(x) / density / _AREA_PER_POINT)
    if min(len(accompanied), len(lonely)) < fewest:
        return is_noise

    sketch = _grow_ground(xyz[accompanied])
    sketch_x, sketch_y, sketch_z = sketch.T
    depth = interpolate_linear(sketch_x, sketch_y, sketch_z, x[lonely], y[lonely]) - z[lonely]
    distances, _ = _nearest(sketch, xyz[lonely], range(1, 2))
    is_deep = depth > _LEAST_DEPTH + _DEPTH_PER_METRE * distances[:, 0]
    deep = lonely[is_deep]
    if len(deep) < fewest:
        return is_noise

    is_in_layer = _lie_in_a_layer(xyz[deep, :2], depth[is_deep])
    if np.count_nonzero(~is_in_layer) >= fewest:
        is_noise[deep[~is_in_layer]] = True
    return is_noise
