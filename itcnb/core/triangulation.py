"""A Delaunay triangulation in the plane, and linear interpolation on it.

SciPy's is the reference in the tests. This one is here because normalising heights with it takes
longer than all the rest of a survey.
"""

import numpy as np

from itcnb.core.jit import compiled
from itcnb.core.points import STEPS_PER_METRE
from itcnb.core.threads import map_ranges

# A thin triangle on a circle this wide only bridges a dent in the hull, and reaches far for it.
_SLIVER_RADIUS = 30.0 * STEPS_PER_METRE


@compiled(inline="always")
def _turn(xy: np.ndarray, a: int, b: int, x: float, y: float) -> float:
    """Twice the area of a, b, (x, y): positive when they run anticlockwise."""
    return (xy[a, 0] - x) * (xy[b, 1] - y) - (xy[a, 1] - y) * (xy[b, 0] - x)


@compiled(inline="always")
def _distance2(xy: np.ndarray, a: int, x: float, y: float) -> float:
    return (xy[a, 0] - x) ** 2 + (xy[a, 1] - y) ** 2


@compiled()
def _in_circle(xy: np.ndarray, a: int, b: int, c: int, p: int) -> bool:
    x, y = xy[p, 0], xy[p, 1]
    first = _distance2(xy, a, x, y) * _turn(xy, b, c, x, y)
    second = _distance2(xy, b, x, y) * _turn(xy, c, a, x, y)
    third = _distance2(xy, c, x, y) * _turn(xy, a, b, x, y)
    # The margin keeps rounding from flipping an edge back and forth.
    return first + second + third > 1e-14 * (abs(first) + abs(second) + abs(third))


@compiled(inline="always")
def _locate(
    xy: np.ndarray, corners: np.ndarray, across: np.ndarray, t: int, x: float, y: float
) -> int:
    """Walk from triangle t to the one that holds (x, y)."""
    while True:
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        if _turn(xy, b, c, x, y) < 0 and across[t, 0] >= 0:
            t = across[t, 0]
        elif _turn(xy, c, a, x, y) < 0 and across[t, 1] >= 0:
            t = across[t, 1]
        elif _turn(xy, a, b, x, y) < 0 and across[t, 2] >= 0:
            t = across[t, 2]
        else:
            return t


@compiled()
def _relink(across: np.ndarray, t: int, old: int, new: int) -> None:
    for side in range(3):
        if t >= 0 and across[t, side] == old:
            across[t, side] = new


@compiled()
def _put(table: np.ndarray, row: int, first: int, second: int, third: int) -> None:
    table[row, 0], table[row, 1], table[row, 2] = first, second, third


@compiled()
def _triangulate(xy: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Insert points one by one into the triangle of the last three, flipping edges (Lawson).

    ``across[t, k]`` is the triangle opposite ``corners[t, k]``.
    """
    count = len(order)
    corners, across = np.empty((2 * count + 1, 3), np.int64), np.full((2 * count + 1, 3), -1)
    _put(corners, 0, count, count + 1, count + 2)
    stack, t = np.empty(2 * count + 3, np.int64), 0
    for inserted, p in enumerate(order):
        t = _locate(xy, corners, across, t, xy[p, 0], xy[p, 1])
        second, third = 2 * inserted + 1, 2 * inserted + 2
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        _put(corners, t, p, b, c)
        _put(corners, second, p, c, a)
        _put(corners, third, p, a, b)
        _put(across, second, across[t, 1], third, t)
        _put(across, third, across[t, 2], t, second)
        _relink(across, across[t, 1], t, second)
        _relink(across, across[t, 2], t, third)
        across[t, 1], across[t, 2] = second, third
        stack[0], stack[1], stack[2], waiting = t, second, third, 3
        while waiting:
            waiting -= 1
            near = stack[waiting]
            far, b, c = across[near, 0], corners[near, 1], corners[near, 2]
            if far < 0:
                continue
            side = 0 if across[far, 0] == near else 1 if across[far, 1] == near else 2
            q = corners[far, side]
            if _in_circle(xy, q, c, b, p):
                beyond_bq, beyond_qc = across[far, (side + 1) % 3], across[far, (side + 2) % 3]
                beyond_cp = across[near, 1]
                _put(corners, near, p, b, q)
                _put(corners, far, p, q, c)
                _put(across, near, beyond_bq, far, across[near, 2])
                _put(across, far, beyond_qc, beyond_cp, near)
                _relink(across, beyond_bq, far, near)
                _relink(across, beyond_cp, near, far)
                stack[waiting], stack[waiting + 1] = near, far
                waiting += 2
    return corners, across


@compiled()
def _nearest(
    xy: np.ndarray, corners: np.ndarray, across: np.ndarray, t: int, x: float, y: float
) -> int:
    """Step to ever nearer vertices, which on a Delaunay triangulation ends at the nearest."""
    best = min(corners[t, 0], corners[t, 1], corners[t, 2])
    while True:
        pivot, around, first = best, t, t
        while True:
            side = 0 if corners[around, 0] == pivot else 1 if corners[around, 1] == pivot else 2
            other = corners[around, (side + 1) % 3]
            if other < len(xy) - 3 and _distance2(xy, other, x, y) < _distance2(xy, best, x, y):
                best, t = other, around
            around = across[around, (side + 1) % 3]
            if around == first:
                break
        if best == pivot:
            return best


@compiled()
def _interpolate(
    xy: np.ndarray,
    values: np.ndarray,
    corners: np.ndarray,
    across: np.ndarray,
    query_x: np.ndarray,
    query_y: np.ndarray,
) -> np.ndarray:
    out, t = np.empty(len(query_x)), 0
    for i in range(len(out)):
        x, y = np.rint(query_x[i] * STEPS_PER_METRE), np.rint(query_y[i] * STEPS_PER_METRE)
        t = _locate(xy, corners, across, t, x, y)
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        wa, wb, wc = _turn(xy, b, c, x, y), _turn(xy, c, a, x, y), _turn(xy, a, b, x, y)
        ab = _distance2(xy, a, xy[b, 0], xy[b, 1])
        bc = _distance2(xy, b, xy[c, 0], xy[c, 1])
        ca = _distance2(xy, c, xy[a, 0], xy[a, 1])
        radius2 = ab * bc * ca / (2 * (wa + wb + wc)) ** 2
        is_sliver = radius2 > max(_SLIVER_RADIUS**2, 4 * min(ab, bc, ca))
        if is_sliver or max(a, b, c) >= len(values):
            out[i] = values[_nearest(xy, corners, across, t, x, y)]
        else:
            out[i] = (wa * values[a] + wb * values[b] + wc * values[c]) / (wa + wb + wc)
    return out


def _insertion_order(xy: np.ndarray) -> np.ndarray:
    """Coarse to fine, each level along a winding path: walks stay short and flips few."""
    shuffled = np.random.default_rng(0).permutation(len(xy))
    area = max(np.ptp(xy[:, 0]) * np.ptp(xy[:, 1]), 1.0)
    levels = np.split(shuffled, [8**k for k in range(1, 10) if 2 * 8**k < len(xy)])
    paths = []
    for level in levels:
        strip = xy[level, 1] // (2 * np.sqrt(area / len(level)))
        paths.append(level[np.argsort(strip * 2**33 + xy[level, 0] * (1 - 2 * (strip % 2)))])
    return np.concatenate(paths)


def interpolate_linear(
    known_x: np.ndarray, known_y: np.ndarray, values: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Linear inside the known points' hull, and the nearest value beyond it.

    Positions are local metres. Where known points share a position, the lowest value counts.

    Examples
    --------
    >>> x, y, z = np.array([[0.0, 4, 0], [0, 0, 4], [10, 14, 18]])
    >>> interpolate_linear(x, y, z, np.array([1.0, 9.0]), np.array([1.0, 0.0])).tolist()
    [13.0, 14.0]
    """
    xy = np.rint(np.column_stack([known_x, known_y]) * STEPS_PER_METRE)
    key = xy[:, 0].astype(np.int64) * 2**32 + xy[:, 1].astype(np.int64)
    _, first, position = np.unique(key, return_index=True, return_inverse=True)
    lowest = np.full(len(first), np.inf)
    np.minimum.at(lowest, position, values)
    xy = xy[first]
    reach = 20 * np.ptp(xy, axis=0).max() + 1000 * STEPS_PER_METRE
    enclosing = xy.min(axis=0) + reach * np.array([[-2, -1], [2, -1], [0, 2]])
    vertices = np.vstack([xy, enclosing])
    corners, across = _triangulate(vertices, _insertion_order(xy))
    x, y = np.ascontiguousarray(x, float), np.ascontiguousarray(y, float)
    pieces = map_ranges(
        lambda i, j: _interpolate(vertices, lowest, corners, across, x[i:j], y[i:j]), len(x), 2**18
    )
    return np.concatenate([np.zeros(0), *pieces])
