"""Convex hulls and ellipses of small sets of points, compiled to run on a whole forest.

A convex hull is the shape that a stretched skin would take around the points. SciPy and Shapely
have hulls too, but on a forest's thousands of crowns they take longer, and the compiled loop that
measures the trees cannot call them. ``benchmarks/own_routines.py`` compares them.

The hull starts as a tetrahedron and takes in one point at a time. A point inside it changes
nothing. A point outside can see some of its triangular faces. Those are removed, which leaves a
hole whose rim is called the horizon, and new faces join each edge of the horizon to the point.

Three arrays describe the hull:

- ``points`` has a row of x, y and z for each point, in whole millimetres from the first point.
- ``faces`` has a row for each face: its three corners, anticlockwise as seen from outside.
- ``planes`` has a column for each face: the x, y and z of its outward normal n, and its offset
  n · corner. With columns, the processor can test a point against several faces at once.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.runtime.jit import compiled

_X = 0
_Y = 1
_Z = 2
_OFFSET = 3

_MILLIMETRES_PER_METRE = 1000
# Millimetres added before rounding, so that a position exactly halfway always rounds up.
_NUDGE = 0.01
# Stepping through the points by a large prime visits them all, in a scattered order. The hull then
# grows quickly, and most of the later points fall inside it.
_STRIDE = 1_000_003
# The number of a tetrahedron's corners, and also of its faces.
_TETRAHEDRON = 4


class Ellipse(NamedTuple):
    """A polygon's area, and the ellipse that has its centroid and its second moments.

    The axes are whole lengths, not halves. `direction` is that of the long axis, in degrees
    clockwise from north.
    """

    area: float
    centre_x: float
    centre_y: float
    long_axis: float
    short_axis: float
    direction: float


@compiled(inline="always")
def _next_corner(x: np.ndarray, y: np.ndarray, corner: int) -> int:
    """The point furthest to the right as seen from a corner; of several in line, the farthest."""
    best = corner
    best_dx = 0.0
    best_dy = 0.0
    for i in range(len(x)):
        dx = x[i] - x[corner]
        dy = y[i] - y[corner]
        # This cross product is negative for a point to the right of the best one so far.
        turn = best_dx * dy - best_dy * dx
        if turn > 0:
            continue
        if turn < 0 or dx * dx + dy * dy > best_dx * best_dx + best_dy * best_dy:
            best = i
            best_dx = dx
            best_dy = dy
    return best


@compiled()
def hull_corners(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Indices of the convex hull's corners, anticlockwise.

    The algorithm is gift wrapping. The westernmost point must be a corner. From each corner, the
    next is the point that leaves all the others on its left, until the walk is back at the start.

    Coordinates must be whole numbers, so that every turn is decided exactly. Of points that
    share a corner, the first is named.
    """
    start = 0
    for i in range(len(x)):
        if (x[i], y[i]) < (x[start], y[start]):
            start = i

    corners = np.empty(len(x), np.int64)
    count = 0
    corner = start
    while True:
        corners[count] = corner
        count += 1
        corner = _next_corner(x, y, corner)
        if corner == start or count == len(x):
            return corners[:count]


@compiled()
def polygon_ellipse(x: np.ndarray, y: np.ndarray) -> Ellipse:
    """The ellipse that fits a polygon whose corners are given anticlockwise.

    Each edge makes a triangle with the origin. Summing over those triangles gives the polygon's
    area (the shoelace formula), and likewise the integrals of x, y, x², y² and xy over it.
    """
    area = 0.0
    sum_x = 0.0
    sum_y = 0.0
    sum_xx = 0.0
    sum_yy = 0.0
    sum_xy = 0.0
    for i in range(len(x)):
        x0 = x[i - 1]
        y0 = y[i - 1]
        x1 = x[i]
        y1 = y[i]
        cross = x0 * y1 - x1 * y0
        area += cross / 2
        sum_x += (x0 + x1) * cross / 6
        sum_y += (y0 + y1) * cross / 6
        sum_xx += (x0 * x0 + x0 * x1 + x1 * x1) * cross / 12
        sum_yy += (y0 * y0 + y0 * y1 + y1 * y1) * cross / 12
        sum_xy += (x0 * y1 + 2 * x0 * y0 + 2 * x1 * y1 + x1 * y0) * cross / 24

    centre_x = sum_x / area
    centre_y = sum_y / area
    variance_x = sum_xx / area - centre_x**2
    variance_y = sum_yy / area - centre_y**2
    covariance = sum_xy / area - centre_x * centre_y

    # The variances along the two axes are the eigenvalues of the covariance matrix.
    mean_variance = (variance_x + variance_y) / 2
    half_difference = np.hypot((variance_x - variance_y) / 2, covariance)
    long_variance = mean_variance + half_difference
    short_variance = max(mean_variance - half_difference, 0.0)

    # Each axis of a filled ellipse is four standard deviations long.
    long_axis = 4 * np.sqrt(long_variance)
    short_axis = 4 * np.sqrt(short_variance)
    angle = np.arctan2(2 * covariance, variance_y - variance_x) / 2
    direction = np.degrees(angle) % 180
    return Ellipse(area, centre_x, centre_y, long_axis, short_axis, direction)


@compiled(inline="always")
def _set_face(
    points: np.ndarray, faces: np.ndarray, planes: np.ndarray, face: int, a: int, b: int, c: int
) -> None:
    """Store the triangle a, b, c. Its normal is the cross product of the edges ab and ac."""
    faces[face, 0] = a
    faces[face, 1] = b
    faces[face, 2] = c

    ab_x = points[b, _X] - points[a, _X]
    ab_y = points[b, _Y] - points[a, _Y]
    ab_z = points[b, _Z] - points[a, _Z]
    ac_x = points[c, _X] - points[a, _X]
    ac_y = points[c, _Y] - points[a, _Y]
    ac_z = points[c, _Z] - points[a, _Z]
    normal_x = ab_y * ac_z - ab_z * ac_y
    normal_y = ab_z * ac_x - ab_x * ac_z
    normal_z = ab_x * ac_y - ab_y * ac_x
    offset = normal_x * points[a, _X] + normal_y * points[a, _Y] + normal_z * points[a, _Z]

    planes[_X, face] = normal_x
    planes[_Y, face] = normal_y
    planes[_Z, face] = normal_z
    planes[_OFFSET, face] = offset


@compiled(inline="always")
def _height_over(points: np.ndarray, planes: np.ndarray, face: int, point: int) -> float:
    """A point's height over a face, times twice the face's area; positive if it sees the face."""
    along_normal = (
        planes[_X, face] * points[point, _X]
        + planes[_Y, face] * points[point, _Y]
        + planes[_Z, face] * points[point, _Z]
    )
    return along_normal - planes[_OFFSET, face]


@compiled()
def _start_tetrahedron(points: np.ndarray, faces: np.ndarray, planes: np.ndarray) -> bool:
    """Store the four faces of a large tetrahedron a, b, c, d; False if the points are flat."""
    a = 0
    base = 0  # The first face, on which triangles are tried out.

    # Corner b is the point farthest from a, which lies at the origin.
    b = a
    longest = 0.0
    for i in range(len(points)):
        length = abs(points[i, _X]) + abs(points[i, _Y]) + abs(points[i, _Z])
        if length > longest:
            b = i
            longest = length

    # Corner c makes the largest triangle with them. A face's normal grows with its area.
    c = a
    largest = 0.0
    for i in range(len(points)):
        _set_face(points, faces, planes, base, a, b, i)
        size = abs(planes[_X, base]) + abs(planes[_Y, base]) + abs(planes[_Z, base])
        if size > largest:
            c = i
            largest = size

    # Corner d is the point farthest from that triangle's plane, on either side.
    _set_face(points, faces, planes, base, a, b, c)
    d = a
    height_of_d = 0.0
    for i in range(len(points)):
        height = _height_over(points, planes, base, i)
        if abs(height) > abs(height_of_d):
            d = i
            height_of_d = height

    # The base has to face away from d, and swapping two of its corners turns it over.
    second = c if height_of_d > 0 else b
    third = b if height_of_d > 0 else c
    triangles = ((a, second, third), (second, a, d), (third, second, d), (a, third, d))
    for face, corners in enumerate(triangles):
        _set_face(points, faces, planes, face, corners[0], corners[1], corners[2])
    return height_of_d != 0


@compiled(inline="always")
def _update_horizon(horizon: np.ndarray, edge_count: int, start: int, end: int) -> int:
    """Take in an edge of a face that is being removed, and return the new number of edges.

    An edge between two such faces comes twice, in opposite directions. It is then no part of the
    horizon, so its second coming cancels its first.
    """
    twin = 0
    while twin < edge_count and not (horizon[twin, 0] == end and horizon[twin, 1] == start):
        twin += 1
    if twin < edge_count:
        edge_count -= 1
        horizon[twin, 0] = horizon[edge_count, 0]
        horizon[twin, 1] = horizon[edge_count, 1]
    else:
        horizon[edge_count, 0] = start
        horizon[edge_count, 1] = end
        edge_count += 1
    return edge_count


@compiled(inline="always")
def _extend_hull(
    points: np.ndarray,
    faces: np.ndarray,
    planes: np.ndarray,
    horizon: np.ndarray,
    face_count: int,
    point: int,
) -> int:
    """Stretch the hull to a point outside it, and return the new number of faces."""
    edge_count = 0
    # The last face takes the place of one that is removed, so go backwards to see each just once.
    for face in range(face_count - 1, -1, -1):
        if _height_over(points, planes, face, point) <= 0:
            continue
        for side in range(3):
            start = faces[face, side - 1]
            end = faces[face, side]
            edge_count = _update_horizon(horizon, edge_count, start, end)
        face_count -= 1
        last = face_count
        _set_face(points, faces, planes, face, faces[last, 0], faces[last, 1], faces[last, 2])

    # Room runs out only if rounding has spoilt the tests, on points far over 100 m apart.
    room = len(faces) - face_count
    for edge in range(min(edge_count, room)):
        _set_face(points, faces, planes, face_count, horizon[edge, 0], horizon[edge, 1], point)
        face_count += 1
    return face_count


@compiled()
def convex_volume(xyz: np.ndarray) -> float:
    """The volume of the convex hull of (n, 3) points in metres; 0 if they are flat.

    Positions are rounded to millimetres, which makes every test exact up to 100 m across.
    """
    if len(xyz) < _TETRAHEDRON:
        return 0.0
    points = np.rint((xyz - xyz[0]) * _MILLIMETRES_PER_METRE + _NUDGE)
    # By Euler's formula, a hull has fewer than two faces for each corner.
    most_faces = 2 * len(points) + _TETRAHEDRON
    faces = np.empty((most_faces, 3), np.int64)
    planes = np.empty((4, most_faces))
    horizon = np.empty((3 * most_faces, 2), np.int64)
    if not _start_tetrahedron(points, faces, planes):
        return 0.0

    face_count = _TETRAHEDRON
    for step in range(len(points)):
        point = step * _STRIDE % len(points)
        visible_count = 0
        for face in range(face_count):
            visible_count += _height_over(points, planes, face, point) > 0
        if visible_count:
            face_count = _extend_hull(points, faces, planes, horizon, face_count, point)

    # Each face makes a tetrahedron with the origin, whose volume is a sixth of the face's offset.
    total_offset = 0.0
    for face in range(face_count):
        total_offset += planes[_OFFSET, face]
    return total_offset / (6.0 * _MILLIMETRES_PER_METRE**3)
