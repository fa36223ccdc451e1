"""Ground classification: grow a surface upwards from the lowest points, coarse to fine."""

import numpy as np

from itcnb.core.grid import Grid
from itcnb.core.triangulation import interpolate_linear

_SEED_CELL = 8.0
_FINER_CELLS = (4.0, 2.0, 1.0)
_NEIGHBOURS = 8
_ROUNDS = 4
# A point joins the ground if it is within this step, plus this rise per metre of distance to the
# ground found so far, of the plane through its neighbours.
_STEP, _RISE = 0.15, 0.2
_GROUND_LAYER = 0.15
_NEAR_SEARCH, _WIDE_SEARCH = 36, 300
_SAME_LEVEL, _UNDER_CANOPY = 0.7, 5.0


def lowest_per_cell(xyz: np.ndarray, size: float) -> np.ndarray:
    """The index of the lowest point in each occupied cell."""
    x, y, z = np.ascontiguousarray(xyz.T)
    grid = Grid.covering(x, y, size)
    cells = grid.flat_cells(x, y)
    lowest = np.full(grid.shape[0] * grid.shape[1], np.inf)
    np.minimum.at(lowest, cells, z)
    at_bottom = np.flatnonzero(z == lowest[cells])
    return at_bottom[np.unique(cells[at_bottom], return_index=True)[1]]


def _above_plane(
    ground: np.ndarray, xyz: np.ndarray, is_self: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's height over the plane through its nearest ground, and how far that is.

    A plane carries a steep slope on to the scan's edge, where a triangulation stops short.
    """
    from scipy.spatial import KDTree

    ranks = range(1 + is_self, min(_NEIGHBOURS + is_self, len(ground)) + 1)
    distance, nearest = KDTree(ground[:, :2]).query(xyz[:, :2], list(ranks))
    offsets = ground[nearest] - xyz[:, None]
    design = np.concatenate([offsets[..., :2], np.ones_like(offsets[..., :1])], axis=2)
    weighted = (design / (distance[..., None] + 0.5) ** 2).transpose(0, 2, 1)
    normal = weighted @ design + np.diag([0.01, 0.01, 0])
    plane = np.linalg.solve(normal, weighted @ offsets[..., 2:])[..., 0]
    return -plane[:, 2], distance[:, : min(2, len(ranks))].mean(axis=1)


def _without_outliers(ground: np.ndarray, rise: float) -> np.ndarray:
    """Drop pits and spikes, the worst of each neighbourhood first, since they tilt its planes."""
    from scipy.spatial import KDTree

    for _ in range(4 * _ROUNDS):
        if len(ground) <= _NEIGHBOURS // 2:
            break
        above, distance = _above_plane(ground, ground, is_self=True)
        excess = np.maximum(above / (_STEP + rise * distance), -above / (1 + 2 * rise * distance))
        if excess.max() <= 1:
            break
        around = KDTree(ground[:, :2]).query(ground[:, :2], min(_NEIGHBOURS, len(ground)))[1]
        ground = ground[(excess <= 1) | (excess < excess[around].max(axis=1))]
    return ground


def _without_low_outliers(xyz: np.ndarray) -> np.ndarray:
    """Drop points that have fewer than two neighbours at about their own level.

    Even on a steep slope, ground has such neighbours along the contour. A point far under all
    those near it may be rare ground under a dense canopy, so its search goes wider.
    """
    from scipy.spatial import KDTree

    if len(xyz) <= _WIDE_SEARCH:
        return xyz
    index = KDTree(xyz[:, :2])

    def rises(points: np.ndarray, count: int) -> np.ndarray:
        return xyz[index.query(points[:, :2], count)[1][:, 1:], 2] - points[:, 2:]

    near = rises(xyz, _NEAR_SEARCH)
    supported = (np.abs(near) < _SAME_LEVEL).sum(axis=1) >= 2
    deep = ~supported & (np.median(near, axis=1) > _UNDER_CANOPY)
    supported[deep] = (np.abs(rises(xyz[deep], _WIDE_SEARCH)) < 2 * _SAME_LEVEL).sum(axis=1) >= 2
    return xyz[supported] if supported.any() else xyz


def classify_ground(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Which points are ground. Positions are local metres, with noise already left out."""
    xyz = np.column_stack([x, y, z])
    lows = xyz[lowest_per_cell(xyz, _FINER_CELLS[-1])]
    seeds = _without_low_outliers(lows)
    ground = _without_outliers(seeds[lowest_per_cell(seeds, _SEED_CELL)], 1.5 * _RISE)
    for size in _FINER_CELLS:
        waiting = lows if size == _FINER_CELLS[-1] else seeds[lowest_per_cell(seeds, size)]
        for _ in range(_ROUNDS):
            above, distance = _above_plane(ground, waiting)
            allowed = _STEP + _RISE * np.minimum(distance, _SEED_CELL)
            joins = (above < allowed) & (above > -1 - 2 * allowed)
            ground, waiting = (
                np.unique(np.vstack([ground, waiting[joins]]), axis=0),
                waiting[~joins],
            )
            if not (joins.any() and len(waiting)):
                break
        ground = _without_outliers(ground, 2 * _RISE)
    terrain = interpolate_linear(ground[:, 0], ground[:, 1], ground[:, 2], x, y)
    return np.abs(z - terrain) < _GROUND_LAYER


def roughness(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> float:
    """How far a scan's underside typically departs from a smooth surface, in metres.

    Terrain gives decimetres. The underside of a canopy whose ground was cut away gives more.
    """
    xyz = np.column_stack([x, y, z])
    lows = xyz[lowest_per_cell(xyz, _SEED_CELL / 2)]
    if len(lows) < 2 * _NEIGHBOURS:
        return 0.0
    above, distance = _above_plane(lows, lows, is_self=True)
    return float(np.quantile(np.abs(above) * np.minimum(1, _SEED_CELL / 2 / distance), 0.25))
