"""Alpha shapes as bits on a fine grid, so that a test for inclusion is one look-up."""

import math

import numpy as np

from itcnb.core.alpha import AlphaShape
from itcnb.core.jit import compiled

_VOXEL, _MOST_VOXELS = 0.2, 2**21


@compiled()
def _fill(corners: np.ndarray, solid: np.ndarray) -> None:
    """Mark the voxels whose centres lie in any tetrahedron; corners are in voxel units."""
    planes = np.empty((4, 4))
    for t in range(len(corners)):
        p, is_flat = corners[t], False
        for face in range(4):
            a, b, c = (face + 1) % 4, (face + 2) % 4, (face + 3) % 4
            ux, uy, uz = p[b, 0] - p[a, 0], p[b, 1] - p[a, 1], p[b, 2] - p[a, 2]
            vx, vy, vz = p[c, 0] - p[a, 0], p[c, 1] - p[a, 1], p[c, 2] - p[a, 2]
            nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
            offset = -(nx * p[a, 0] + ny * p[a, 1] + nz * p[a, 2])
            inward = nx * p[face, 0] + ny * p[face, 1] + nz * p[face, 2] + offset
            is_flat |= abs(inward) < 1e-9
            sign = 1.0 if inward > 0 else -1.0
            planes[face, 0], planes[face, 1], planes[face, 2], planes[face, 3] = (
                sign * nx,
                sign * ny,
                sign * nz,
                sign * offset,
            )
        if is_flat:
            continue
        west, east = (
            min(p[0, 0], p[1, 0], p[2, 0], p[3, 0]),
            max(p[0, 0], p[1, 0], p[2, 0], p[3, 0]),
        )
        south, north = (
            min(p[0, 1], p[1, 1], p[2, 1], p[3, 1]),
            max(p[0, 1], p[1, 1], p[2, 1], p[3, 1]),
        )
        for i in range(math.ceil(west), math.floor(east) + 1):
            for j in range(math.ceil(south), math.floor(north) + 1):
                low, high = 0.0, solid.shape[2] - 1.0
                for face in range(4):
                    level, rise = (
                        planes[face, 0] * i + planes[face, 1] * j + planes[face, 3],
                        planes[face, 2],
                    )
                    if rise > 0:
                        low = max(low, -level / rise)
                    elif rise < 0:
                        high = min(high, -level / rise)
                    elif level < 0:
                        high = -1.0
                if low <= high:
                    for k in range(math.ceil(low), math.floor(high) + 1):
                        solid[i, j, k] = True


def voxelize(shape: AlphaShape) -> tuple[np.ndarray, np.ndarray]:
    """The shape's box (corner x, y, z; voxel size; three counts) and its packed bits."""
    points = shape.mesh.points
    corner, extent = points.min(axis=0), np.ptp(points, axis=0)
    size = max(_VOXEL, float(np.prod(extent + 1) / _MOST_VOXELS) ** (1 / 3))
    solid = np.zeros((extent // size + 1).astype(int), bool)
    _fill((points[shape.mesh.simplices[shape.kept]] - corner) / size - 0.5, solid)
    return np.array([*corner, size, *solid.shape]), np.packbits(solid, bitorder="little")


@compiled()
def count_inside(
    points: np.ndarray,
    members: np.ndarray,
    rotations: int,
    boxes: np.ndarray,
    starts: np.ndarray,
    bits: np.ndarray,
) -> np.ndarray:
    """How many members, each at every rotation, hold each point.

    The first member is the points' own tree. Unturned, it holds them all, those on its skin too.
    """
    counts = np.ones(len(points), np.int32)
    for place, member in enumerate(members):
        x0, y0, z0, size, nx, ny, nz = boxes[member]
        for turn in range(1 if place == 0 else 0, rotations):
            angle = 2 * np.pi * turn / rotations
            cos, sin = np.cos(angle), np.sin(angle)
            for point in range(len(points)):
                x, y, z = points[point, 0], points[point, 1], points[point, 2]
                i, j, k = (
                    (cos * x - sin * y - x0) / size,
                    (sin * x + cos * y - y0) / size,
                    (z - z0) / size,
                )
                if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz:
                    bit = (int(i) * int(ny) + int(j)) * int(nz) + int(k)
                    counts[point] += bits[starts[member] + (bit >> 3)] >> (bit & 7) & 1
    return counts
