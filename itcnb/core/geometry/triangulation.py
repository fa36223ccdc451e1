"""Linear interpolation between scattered points, on their Delaunay triangulation.

The points are joined into triangles, each of which is a flat facet of the surface. Surveyors call
this a triangulated irregular network, or TIN.

SciPy's triangulation is the reference in the tests. This one is here because normalising heights
with SciPy's takes longer than all the rest of a survey (see ``benchmarks/own_routines.py``).

In a Delaunay triangulation, the circle through a triangle's corners holds no other vertex, which
makes the triangles as well-shaped as they can be. Three arrays describe it:

- ``xy`` has a row for each vertex, in whole steps of 0.1 mm. The last three are not data, but the
  corners of a huge triangle that encloses all the others.
- ``corners`` has a row for each triangle: its three vertices, anticlockwise.
- ``neighbours[t, k]`` is the triangle across the edge opposite ``corners[t, k]``, or -1.
"""

import numpy as np

from itcnb.core.geometry.points import STEPS_PER_METRE
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.threads import map_ranges

_ENCLOSING_VERTICES = 3
_NO_TRIANGLE = -1
# The relative size of a rounding error. A margin this wide keeps an edge from flipping for ever.
_ROUNDING = 1e-14
# A thin triangle on a circle this wide only bridges a dent in the hull, and reaches far for it.
_SLIVER_RADIUS = 30.0 * STEPS_PER_METRE

# The positions that one thread interpolates at a time.
_PIECE_SIZE = 2**18
# Each round of insertion makes the triangulation this many times as dense.
_GROWTH_PER_ROUND = 8
# Positions are 32-bit counts of steps, so a multiple of this can be added to one without overlap.
_POSITION_RANGE = 2**32


@compiled(inline="always")
def _turn(xy: np.ndarray, a: int, b: int, x: float, y: float) -> float:
    """Twice the area of the triangle a, b, (x, y): positive when they run anticlockwise."""
    return (xy[a, 0] - x) * (xy[b, 1] - y) - (xy[a, 1] - y) * (xy[b, 0] - x)


@compiled(inline="always")
def _squared_distance(xy: np.ndarray, vertex: int, x: float, y: float) -> float:
    return (xy[vertex, 0] - x) ** 2 + (xy[vertex, 1] - y) ** 2


@compiled()
def _is_in_circle(xy: np.ndarray, a: int, b: int, c: int, vertex: int) -> bool:
    """Whether a vertex lies inside the circle through a, b and c, which run anticlockwise.

    The three terms are those of a determinant that is positive inside the circle and 0 on it.
    """
    x = xy[vertex, 0]
    y = xy[vertex, 1]
    first = _squared_distance(xy, a, x, y) * _turn(xy, b, c, x, y)
    second = _squared_distance(xy, b, x, y) * _turn(xy, c, a, x, y)
    third = _squared_distance(xy, c, x, y) * _turn(xy, a, b, x, y)
    margin = _ROUNDING * (abs(first) + abs(second) + abs(third))
    return first + second + third > margin


@compiled(inline="always")
def _get_row(table: np.ndarray, triangle: int) -> tuple[int, int, int]:
    """A triangle's three corners, or its three neighbours."""
    return table[triangle, 0], table[triangle, 1], table[triangle, 2]


@compiled()
def _set_row(table: np.ndarray, triangle: int, first: int, second: int, third: int) -> None:
    table[triangle, 0] = first
    table[triangle, 1] = second
    table[triangle, 2] = third


@compiled()
def _place_in_row(table: np.ndarray, triangle: int, value: int) -> int:
    """Which of a triangle's three corners, or neighbours, is this one."""
    if table[triangle, 0] == value:
        return 0
    if table[triangle, 1] == value:
        return 1
    return 2


@compiled()
def _replace_neighbour(neighbours: np.ndarray, triangle: int, old: int, new: int) -> None:
    for side in range(3):
        if triangle != _NO_TRIANGLE and neighbours[triangle, side] == old:
            neighbours[triangle, side] = new


@compiled(inline="always")
def _locate(
    xy: np.ndarray, corners: np.ndarray, neighbours: np.ndarray, triangle: int, x: float, y: float
) -> int:
    """Walk from a triangle to the one that holds (x, y), over any edge that it lies beyond."""
    while True:
        a, b, c = _get_row(corners, triangle)
        if _turn(xy, b, c, x, y) < 0 and neighbours[triangle, 0] != _NO_TRIANGLE:
            triangle = neighbours[triangle, 0]
        elif _turn(xy, c, a, x, y) < 0 and neighbours[triangle, 1] != _NO_TRIANGLE:
            triangle = neighbours[triangle, 1]
        elif _turn(xy, a, b, x, y) < 0 and neighbours[triangle, 2] != _NO_TRIANGLE:
            triangle = neighbours[triangle, 2]
        else:
            return triangle


@compiled()
def _split(
    corners: np.ndarray, neighbours: np.ndarray, vertex: int, first: int, second: int, third: int
) -> None:
    """Split triangle `first` in three at a vertex inside it; `second` and `third` are free rows.

    The vertex becomes corner 0 of all three, so the edge that may need a flip is opposite corner 0.
    """
    a, b, c = _get_row(corners, first)
    beyond_bc, beyond_ca, beyond_ab = _get_row(neighbours, first)
    _set_row(corners, first, vertex, b, c)
    _set_row(corners, second, vertex, c, a)
    _set_row(corners, third, vertex, a, b)
    _set_row(neighbours, first, beyond_bc, second, third)
    _set_row(neighbours, second, beyond_ca, third, first)
    _set_row(neighbours, third, beyond_ab, first, second)
    _replace_neighbour(neighbours, beyond_ca, first, second)
    _replace_neighbour(neighbours, beyond_ab, first, third)


@compiled()
def _flip(corners: np.ndarray, neighbours: np.ndarray, near: int, far: int, side: int) -> None:
    r"""Swap the edge that two triangles share for the other diagonal of their four corners.

    Vertex a is corner 0 of `near`, and d is corner `side` of `far`::

              a                 a
            /   \             / | \
           b-----c    ->     b  |  c
            \   /             \ | /
              d                 d
    """
    a, b, c = _get_row(corners, near)
    d = corners[far, side]
    _, beyond_ca, beyond_ab = _get_row(neighbours, near)
    beyond_bd = neighbours[far, (side + 1) % 3]
    beyond_dc = neighbours[far, (side + 2) % 3]
    _set_row(corners, near, a, b, d)
    _set_row(corners, far, a, d, c)
    _set_row(neighbours, near, beyond_bd, far, beyond_ab)
    _set_row(neighbours, far, beyond_dc, beyond_ca, near)
    _replace_neighbour(neighbours, beyond_bd, far, near)
    _replace_neighbour(neighbours, beyond_ca, near, far)


@compiled()
def triangulate(xy: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Insert the vertices in the given order, and return `corners` and `neighbours`.

    Each vertex splits the triangle that it falls in. Where it then lies inside the circle of a
    triangle next door, the edge between them is flipped, and the two new triangles are checked too.
    """
    count = len(order)
    # There is one triangle at first, and each vertex adds two.
    triangle_count = 2 * count + 1
    corners = np.empty((triangle_count, 3), np.int64)
    neighbours = np.full((triangle_count, 3), _NO_TRIANGLE)
    triangle = 0
    _set_row(corners, triangle, count, count + 1, count + 2)

    to_check = np.empty(triangle_count + 2, np.int64)
    for inserted, vertex in enumerate(order):
        triangle = _locate(xy, corners, neighbours, triangle, xy[vertex, 0], xy[vertex, 1])
        second = 2 * inserted + 1
        third = 2 * inserted + 2
        _split(corners, neighbours, vertex, triangle, second, third)

        to_check[0] = triangle
        to_check[1] = second
        to_check[2] = third
        waiting = 3
        while waiting:
            waiting -= 1
            near = to_check[waiting]
            far = neighbours[near, 0]
            if far == _NO_TRIANGLE:
                continue
            _, b, c = _get_row(corners, near)
            side = _place_in_row(neighbours, far, near)
            if _is_in_circle(xy, corners[far, side], c, b, vertex):
                _flip(corners, neighbours, near, far, side)
                to_check[waiting] = near
                to_check[waiting + 1] = far
                waiting += 2
    return corners, neighbours


@compiled()
def _nearest_vertex(
    xy: np.ndarray, corners: np.ndarray, neighbours: np.ndarray, triangle: int, x: float, y: float
) -> int:
    """Step to ever nearer vertices, which on a Delaunay triangulation ends at the nearest."""
    data_count = len(xy) - _ENCLOSING_VERTICES
    # The enclosing vertices have the highest numbers, so the lowest corner is a data point.
    a, b, c = _get_row(corners, triangle)
    nearest = min(a, b, c)
    while True:
        # Go once round the triangles that meet at the nearest vertex so far.
        pivot = nearest
        start = triangle
        current = start
        while True:
            following = (_place_in_row(corners, current, pivot) + 1) % 3
            other = corners[current, following]
            is_nearer = _squared_distance(xy, other, x, y) < _squared_distance(xy, nearest, x, y)
            if is_nearer and other < data_count:
                nearest = other
                triangle = current
            current = neighbours[current, following]
            if current == start:
                break
        if nearest == pivot:
            return nearest


@compiled(inline="always")
def _is_sliver(xy: np.ndarray, a: int, b: int, c: int, twice_area: float) -> bool:
    """Whether a triangle's circle has a radius over 30 m, and over twice its shortest edge."""
    ab_squared = _squared_distance(xy, a, xy[b, 0], xy[b, 1])
    bc_squared = _squared_distance(xy, b, xy[c, 0], xy[c, 1])
    ca_squared = _squared_distance(xy, c, xy[a, 0], xy[a, 1])
    shortest_squared = min(ab_squared, bc_squared, ca_squared)
    # The radius is the product of the edges over four times the area.
    radius_squared = ab_squared * bc_squared * ca_squared / (2 * twice_area) ** 2
    return radius_squared > max(_SLIVER_RADIUS**2, 4 * shortest_squared)


@compiled()
def interpolate(
    xy: np.ndarray,
    values: np.ndarray,
    corners: np.ndarray,
    neighbours: np.ndarray,
    query_x: np.ndarray,
    query_y: np.ndarray,
) -> np.ndarray:
    """The value at each position, given in metres, from the values at the vertices.

    It is a mean of the three corners around the position. Each corner weighs as much as the part
    of the triangle that lies opposite it (barycentric interpolation).
    """
    interpolated = np.empty(len(query_x))
    # Each walk starts where the last one ended, which is close by when positions come in order.
    triangle = 0
    for i in range(len(interpolated)):
        x = np.rint(query_x[i] * STEPS_PER_METRE)
        y = np.rint(query_y[i] * STEPS_PER_METRE)
        triangle = _locate(xy, corners, neighbours, triangle, x, y)
        a, b, c = _get_row(corners, triangle)
        weight_a = _turn(xy, b, c, x, y)
        weight_b = _turn(xy, c, a, x, y)
        weight_c = _turn(xy, a, b, x, y)
        twice_area = weight_a + weight_b + weight_c

        is_outside_hull = max(a, b, c) >= len(values)
        if _is_sliver(xy, a, b, c, twice_area) or is_outside_hull:
            interpolated[i] = values[_nearest_vertex(xy, corners, neighbours, triangle, x, y)]
        else:
            weighted_sum = weight_a * values[a] + weight_b * values[b] + weight_c * values[c]
            interpolated[i] = weighted_sum / twice_area
    return interpolated


def _lowest_at_each_position(xy: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of `xy`, and the lowest of the values that each one has."""
    x, y = xy.T
    # One number for each position is far quicker to sort than a pair.
    keys = x.astype(np.int64) * _POSITION_RANGE + y.astype(np.int64)
    _, first_point, position_of_point = np.unique(keys, return_index=True, return_inverse=True)
    lowest = np.full(len(first_point), np.inf)
    np.minimum.at(lowest, position_of_point, values)
    return xy[first_point], lowest


def _enclosing_triangle(xy: np.ndarray) -> np.ndarray:
    """Three corners, anticlockwise, so far off that they hardly affect the triangles within."""
    x, y = xy.T
    extent = max(np.ptp(x), np.ptp(y))
    reach = 20 * extent + 1000 * STEPS_PER_METRE
    south_west = np.array([x.min(), y.min()])
    directions = np.array([[-2, -1], [2, -1], [0, 2]])
    return south_west + reach * directions


def _winding_order(x: np.ndarray, y: np.ndarray, area: float) -> np.ndarray:
    """An order that runs east along one strip and back west along the next."""
    spacing = np.sqrt(area / len(x))
    strip = y // (2 * spacing)
    is_westward = strip % 2 == 1
    along_strip = np.where(is_westward, -x, x)
    return np.argsort(strip * (2 * _POSITION_RANGE) + along_strip)


def _insertion_order(xy: np.ndarray) -> np.ndarray:
    """The order in which to add the points to the triangulation.

    A sparse random sample goes first and ever denser ones follow, so that few edges need a flip.
    Within a sample each point lies near the one before, so that its triangle is quickly found.
    """
    x, y = xy.T
    area = max(np.ptp(x) * np.ptp(y), 1.0)
    round_ends = []
    end = _GROWTH_PER_ROUND
    while 2 * end < len(xy):
        round_ends.append(end)
        end *= _GROWTH_PER_ROUND

    shuffled = np.random.default_rng(seed=0).permutation(len(xy))
    rounds = []
    for sample in np.split(shuffled, round_ends):
        path = _winding_order(x[sample], y[sample], area)
        rounds.append(sample[path])
    return np.concatenate(rounds)


def interpolate_linear(
    known_x: np.ndarray, known_y: np.ndarray, values: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The value at each (x, y): linear inside the known points' hull, and the nearest beyond it.

    Positions are local metres. Where known points share a position, the lowest value counts.

    Examples
    --------
    >>> known_x = np.array([0.0, 4.0, 0.0])
    >>> known_y = np.array([0.0, 0.0, 4.0])
    >>> values = np.array([10.0, 14.0, 18.0])
    >>> interpolate_linear(known_x, known_y, values, x=[1.0, 9.0], y=[1.0, 0.0]).tolist()
    [13.0, 14.0]
    """
    # In whole steps, the side of an edge that a point lies on is decided without rounding.
    xy = np.rint(np.column_stack([known_x, known_y]) * STEPS_PER_METRE)
    xy, lowest = _lowest_at_each_position(xy, values)
    vertices = np.vstack([xy, _enclosing_triangle(xy)])
    corners, neighbours = triangulate(vertices, _insertion_order(xy))

    x = np.ascontiguousarray(x, float)
    y = np.ascontiguousarray(y, float)
    if len(x) == 0:
        return np.zeros(0)

    def interpolate_piece(start: int, stop: int) -> np.ndarray:
        return interpolate(vertices, lowest, corners, neighbours, x[start:stop], y[start:stop])

    pieces = map_ranges(interpolate_piece, count=len(x), size=_PIECE_SIZE)
    return np.concatenate(pieces)
