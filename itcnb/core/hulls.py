"""Convex hulls and ellipses of small sets of points, compiled to run on a whole forest."""

import numpy as np

from itcnb.core.jit import compiled


@compiled()
def hull_corners(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Indices of the convex hull's corners, anticlockwise, by gift wrapping.

    Coordinates must be whole numbers, so that every turn is decided exactly. Of points that
    share a corner, the first is named.
    """
    start = 0
    for i in range(len(x)):
        if (x[i], y[i]) < (x[start], y[start]):
            start = i
    corners, count, here = np.empty(len(x), np.int64), 0, start
    while True:
        corners[count] = here
        count += 1
        best, best_x, best_y = here, 0.0, 0.0
        for i in range(len(x)):
            dx, dy = x[i] - x[here], y[i] - y[here]
            turn = best_x * dy - best_y * dx
            if turn < 0 or (turn == 0 and dx * dx + dy * dy > best_x * best_x + best_y * best_y):
                best, best_x, best_y = i, dx, dy
        if best == start or count == len(x):
            return corners[:count]
        here = best


@compiled()
def polygon_ellipse(
    x: np.ndarray, y: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    """An anticlockwise polygon's area, and the ellipse with its centroid and second moments.

    Returns area, centre x, centre y, long axis, short axis, and the long axis's direction in
    degrees clockwise from north.
    """
    area = sum_x = sum_y = sum_xx = sum_yy = sum_xy = 0.0
    for i in range(len(x)):
        x0, y0, x1, y1 = x[i - 1], y[i - 1], x[i], y[i]
        cross = x0 * y1 - x1 * y0
        area += cross / 2
        sum_x += (x0 + x1) * cross / 6
        sum_y += (y0 + y1) * cross / 6
        sum_xx += (x0 * x0 + x0 * x1 + x1 * x1) * cross / 12
        sum_yy += (y0 * y0 + y0 * y1 + y1 * y1) * cross / 12
        sum_xy += (x0 * y1 + 2 * x0 * y0 + 2 * x1 * y1 + x1 * y0) * cross / 24
    mean_x, mean_y = sum_x / area, sum_y / area
    xx, yy = sum_xx / area - mean_x**2, sum_yy / area - mean_y**2
    xy = sum_xy / area - mean_x * mean_y
    middle, half_gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    direction = np.degrees(np.arctan2(2 * xy, yy - xx) / 2) % 180
    long, short = 4 * np.sqrt(middle + half_gap), 4 * np.sqrt(max(middle - half_gap, 0.0))
    return area, mean_x, mean_y, long, short, direction


@compiled(inline="always")
def _set_face(
    p: np.ndarray, faces: np.ndarray, planes: np.ndarray, face: int, a: int, b: int, c: int
) -> None:
    ux, uy, uz = p[b, 0] - p[a, 0], p[b, 1] - p[a, 1], p[b, 2] - p[a, 2]
    vx, vy, vz = p[c, 0] - p[a, 0], p[c, 1] - p[a, 1], p[c, 2] - p[a, 2]
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    faces[face, 0], faces[face, 1], faces[face, 2] = a, b, c
    planes[0, face], planes[1, face], planes[2, face] = nx, ny, nz
    planes[3, face] = nx * p[a, 0] + ny * p[a, 1] + nz * p[a, 2]


@compiled(inline="always")
def _beyond(p: np.ndarray, planes: np.ndarray, face: int, i: int) -> float:
    along = planes[0, face] * p[i, 0] + planes[1, face] * p[i, 1] + planes[2, face] * p[i, 2]
    return along - planes[3, face]


@compiled()
def _first_solid(p: np.ndarray, faces: np.ndarray, planes: np.ndarray) -> bool:
    """Fill in the four faces of a large tetrahedron; False if the points are flat."""
    b = c = d = 0
    length = width = depth = 0.0
    for i in range(len(p)):
        size = abs(p[i, 0]) + abs(p[i, 1]) + abs(p[i, 2])
        if size > length:
            b, length = i, size
    for i in range(len(p)):
        _set_face(p, faces, planes, 0, 0, b, i)
        size = abs(planes[0, 0]) + abs(planes[1, 0]) + abs(planes[2, 0])
        if size > width:
            c, width = i, size
    _set_face(p, faces, planes, 0, 0, b, c)
    for i in range(len(p)):
        if abs(_beyond(p, planes, 0, i)) > abs(depth):
            d, depth = i, _beyond(p, planes, 0, i)
    if depth > 0:
        b, c = c, b
    for face, (u, v, w) in enumerate(((0, b, c), (b, 0, d), (c, b, d), (0, c, d))):
        _set_face(p, faces, planes, face, u, v, w)
    return depth != 0


@compiled()
def convex_volume(xyz: np.ndarray) -> float:
    """The volume of the convex hull of (n, 3) points in metres; 0 if they are flat.

    Positions are rounded to millimetres, which makes every test exact up to 100 m across.
    """
    if len(xyz) < 4:
        return 0.0
    p = np.rint((xyz - xyz[0]) * 1000 + 0.01)
    room = 2 * len(p) + 4
    faces, planes = np.empty((room, 3), np.int64), np.empty((4, room))
    rim = np.empty((3 * room, 2), np.int64)
    if not _first_solid(p, faces, planes):
        return 0.0
    count = 4
    for step in range(len(p)):
        i = step * 1_000_003 % len(p)  # scattered order: most points then fall inside
        seen = 0
        for face in range(count):
            seen += _beyond(p, planes, face, i) > 0
        if not seen:
            continue
        edges = 0
        for face in range(count - 1, -1, -1):
            if _beyond(p, planes, face, i) <= 0:
                continue
            for side in range(3):
                a, b, twin = faces[face, side - 1], faces[face, side], 0
                while twin < edges and not (rim[twin, 0] == b and rim[twin, 1] == a):
                    twin += 1
                if twin < edges:  # between two faces that go, so not on the rim
                    edges -= 1
                    rim[twin, 0], rim[twin, 1] = rim[edges, 0], rim[edges, 1]
                else:
                    rim[edges, 0], rim[edges, 1] = a, b
                    edges += 1
            count -= 1
            _set_face(p, faces, planes, face, faces[count, 0], faces[count, 1], faces[count, 2])
        for edge in range(min(edges, room - count)):
            _set_face(p, faces, planes, count, rim[edge, 0], rim[edge, 1], i)
            count += 1
    volume = 0.0
    for face in range(count):
        volume += planes[3, face]
    return volume / 6e9
