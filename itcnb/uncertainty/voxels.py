"""Alpha shapes as bits on a fine grid, so that a test for inclusion is one look-up.

SciPy's ``Delaunay.find_simplex`` would answer exactly, but it must walk through the mesh for each
point, member and rotation, which is many times slower. Bits are also small and plain enough to be
saved as a template library.

An alpha shape is a set of tetrahedra, and a tetrahedron is the space on the inner side of four
planes. It is filled by scan conversion: each vertical column of voxels enters it once and leaves
it once, so the planes need only be solved for those two heights.
"""

import math
from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.alpha import AlphaShape
from itcnb.core.runtime.jit import compiled

# Under this volume, in voxels and times six, rounding decides which side of a face is inside.
_FLAT = 1e-9

# The side of a voxel in metres: about the point spacing of a dense airborne scan.
_VOXEL_SIZE = 0.2
# A huge segment gets larger voxels, so that no shape takes much over 256 kB.
_MOST_VOXELS = 2**21


@compiled(inline="always")
def _edge(corners: np.ndarray, start: int, end: int) -> tuple[float, float, float]:
    """The vector from one corner of a tetrahedron to another."""
    dx = corners[end, 0] - corners[start, 0]
    dy = corners[end, 1] - corners[start, 1]
    dz = corners[end, 2] - corners[start, 2]
    return dx, dy, dz


@compiled(inline="always")
def _span(corners: np.ndarray, axis: int) -> tuple[int, int]:
    """The first and last voxel whose centre is within a tetrahedron's reach along one axis."""
    least = min(corners[0, axis], corners[1, axis], corners[2, axis], corners[3, axis])
    most = max(corners[0, axis], corners[1, axis], corners[2, axis], corners[3, axis])
    return math.ceil(least), math.floor(most)


@compiled(inline="always")
def _find_planes(corners: np.ndarray, planes: np.ndarray) -> bool:
    """Write each face's (a, b, c, d) into `planes`, such that ax + by + cz + d ≥ 0 is inside.

    Return whether the tetrahedron has an inside at all, which a flat one has not.
    """
    for opposite in range(4):
        # A face is made of the three corners other than the one opposite it.
        first = (opposite + 1) % 4
        second = (opposite + 2) % 4
        third = (opposite + 3) % 4
        ux, uy, uz = _edge(corners, first, second)
        vx, vy, vz = _edge(corners, first, third)

        # The cross product of two edges is at right angles to the face.
        a = uy * vz - uz * vy
        b = uz * vx - ux * vz
        c = ux * vy - uy * vx
        d = -(a * corners[first, 0] + b * corners[first, 1] + c * corners[first, 2])

        # The opposite corner is on the inner side, so it must come out positive.
        side = a * corners[opposite, 0] + b * corners[opposite, 1] + c * corners[opposite, 2] + d
        if abs(side) < _FLAT:
            return False
        sign = 1.0 if side > 0 else -1.0
        planes[opposite, 0] = sign * a
        planes[opposite, 1] = sign * b
        planes[opposite, 2] = sign * c
        planes[opposite, 3] = sign * d
    return True


@compiled(inline="always")
def _part_inside(planes: np.ndarray, i: int, j: int, top: float) -> tuple[float, float]:
    """The lowest and highest z of column (i, j), from 0 to `top`, that is inside all four planes.

    If the column misses the tetrahedron, the lowest comes out above the highest.
    """
    low = 0.0
    high = top
    for face in range(4):
        # Along the column the plane's test is at_zero + rise * z ≥ 0.
        at_zero = planes[face, 0] * i + planes[face, 1] * j + planes[face, 3]
        rise = planes[face, 2]
        if rise > 0:  # a floor
            low = max(low, -at_zero / rise)
        elif rise < 0:  # a ceiling
            high = min(high, -at_zero / rise)
        elif at_zero < 0:  # a wall, with the whole column behind it
            high = -1.0
    return low, high


@compiled()
def fill_tetrahedra(tetrahedra: np.ndarray, solid: np.ndarray) -> None:
    """Set the voxels of `solid` whose centres lie in any of the (n, 4, 3) tetrahedra."""
    planes = np.empty((4, 4))
    top = solid.shape[2] - 1.0
    for corners in tetrahedra:
        has_inside = _find_planes(corners, planes)
        if not has_inside:
            continue
        west, east = _span(corners, axis=0)
        south, north = _span(corners, axis=1)
        for i in range(west, east + 1):
            for j in range(south, north + 1):
                low, high = _part_inside(planes, i, j, top)
                if low > high:
                    continue
                for k in range(math.ceil(low), math.floor(high) + 1):
                    solid[i, j, k] = True


@compiled()
def _count_in_shape(
    points: np.ndarray, angle: float, box: np.ndarray, bits: np.ndarray, counts: np.ndarray
) -> None:
    """Add 1 to the count of each point that, turned about the stem, falls in a set voxel.

    Turning the points one way is the same as turning the shape the other, and is cheaper.
    """
    west, south, bottom, voxel_size, x_count, y_count, z_count = box
    cos = np.cos(angle)
    sin = np.sin(angle)
    for point in range(len(points)):
        x = cos * points[point, 0] - sin * points[point, 1]
        y = sin * points[point, 0] + cos * points[point, 1]
        z = points[point, 2]
        i = (x - west) / voxel_size
        j = (y - south) / voxel_size
        k = (z - bottom) / voxel_size
        if 0 <= i < x_count and 0 <= j < y_count and 0 <= k < z_count:
            voxel = (int(i) * int(y_count) + int(j)) * int(z_count) + int(k)
            byte = bits[voxel // 8]
            place_in_byte = voxel % 8
            counts[point] += (byte >> place_in_byte) & 1


@compiled()
def count_inside(
    points: np.ndarray,
    members: np.ndarray,
    rotations: int,
    boxes: np.ndarray,
    first_bytes: np.ndarray,
    bits: np.ndarray,
) -> np.ndarray:
    """How many members, each at every rotation, hold each point: the sum in equation 5.

    `boxes` and `first_bytes` say, for each template of a library, where its voxels lie in space
    and where they start in `bits`. The first member must be the points' own tree.
    """
    # Unturned, a tree holds all its own points. Voxels would miss some of those on its surface,
    # so that one test is counted here and skipped below.
    counts = np.ones(len(points), np.int32)
    for place, member in enumerate(members):
        member_bits = bits[first_bytes[member] :]
        first_turn = 1 if place == 0 else 0
        for turn in range(first_turn, rotations):
            angle = 2 * np.pi * turn / rotations
            _count_in_shape(points, angle, boxes[member], member_bits, counts)
    return counts


class VoxelBox(NamedTuple):
    """Where a shape's voxels lie, in metres from the tree's foot, and how many there are."""

    west: float
    south: float
    bottom: float
    voxel_size: float
    x_count: float
    y_count: float
    z_count: float


class VoxelShape(NamedTuple):
    """A solid as one bit for each voxel of its box, eight to a byte, with z changing fastest."""

    box: VoxelBox
    bits: np.ndarray


def voxelize(shape: AlphaShape) -> VoxelShape:
    """Mark the voxels whose centres lie inside an alpha shape."""
    points = shape.mesh.points
    corner = points.min(axis=0)
    extent = np.ptp(points, axis=0)

    # The added metre keeps a long, thin box from seeming to have no volume.
    box_volume = np.prod(extent + 1)
    smallest_affordable = float(box_volume / _MOST_VOXELS) ** (1 / 3)
    voxel_size = max(_VOXEL_SIZE, smallest_affordable)
    counts = (extent // voxel_size + 1).astype(int)

    # In these units the centre of voxel (i, j, k) is the point (i, j, k).
    tetrahedra = points[shape.mesh.simplices[shape.kept]]
    in_voxel_units = (tetrahedra - corner) / voxel_size - 0.5
    solid = np.zeros(counts, bool)
    fill_tetrahedra(in_voxel_units, solid)

    west, south, bottom = corner
    x_count, y_count, z_count = counts
    box = VoxelBox(west, south, bottom, voxel_size, x_count, y_count, z_count)
    return VoxelShape(box, bits=np.packbits(solid, bitorder="little"))
