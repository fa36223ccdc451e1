"""Alpha shapes: outlines that follow the hollows of a set of points, as a convex hull cannot.

The Delaunay mesh divides the convex hull into simplices, which are triangles in the plane and
tetrahedra in space. The alpha shape keeps the small ones: those whose circumradius, the radius of
the circle or sphere through their corners, is at most alpha.

``neighbours[s, k]`` is the simplex that lies opposite corner k of simplex s, or -1 outside.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError

from itcnb.core.geometry.points import root
from itcnb.core.runtime.jit import compiled

#: Radii whose ratio is under this differ only by rounding. On a lattice, many are equal.
SAME_RADIUS = 1 + 1e-9

# Points that fit in a layer thinner than this, in metres, count as flat.
_THINNEST = 0.01
# SciPy's options, less the checks of coplanar points (Qc) and of outer planes (Q5 skips those).
_QHULL_OPTIONS = "Qbb Qz Q12 Q5"


@compiled()
def single_region_alpha(
    simplices: np.ndarray, neighbours: np.ndarray, radii: np.ndarray, smallest_first: np.ndarray
) -> float:
    """Add simplices from the smallest up, until they are one piece that holds every vertex.

    The answer is the circumradius of the last one added. Disjoint sets keep count of the pieces.
    """
    is_missing = np.zeros(simplices.max() + 1, np.bool_)
    for vertex in simplices.ravel():
        is_missing[vertex] = True
    missing_count = is_missing.sum()

    count = len(radii)
    parents = np.arange(count)
    is_added = np.zeros(count, np.bool_)
    piece_count = 0
    for place, simplex in enumerate(smallest_first):
        is_added[simplex] = True
        piece_count += 1
        for corner in range(simplices.shape[1]):
            vertex = simplices[simplex, corner]
            missing_count -= is_missing[vertex]
            is_missing[vertex] = False

            neighbour = neighbours[simplex, corner]
            if neighbour < 0 or not is_added[neighbour]:
                continue
            own_piece = root(parents, simplex)
            other_piece = root(parents, neighbour)
            if other_piece != own_piece:
                parents[other_piece] = own_piece
                piece_count -= 1

        # An alpha admits all the simplices of one radius together, so judge only after the last.
        if place + 1 < count and radii[smallest_first[place + 1]] <= radii[simplex] * SAME_RADIUS:
            continue
        if piece_count == 1 and missing_count == 0:
            return radii[simplex]
    return np.inf


@compiled()
def with_holes_filled(kept: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The simplices that cannot be reached from outside without crossing a kept one.

    This is a flood fill. It starts at the mesh's hull, and clears each simplex that it reaches.
    """
    is_inside = np.ones(len(kept), np.bool_)
    stack = np.empty(len(kept), np.int64)
    waiting = 0
    for simplex in range(len(kept)):
        if not kept[simplex] and neighbours[simplex].min() < 0:
            is_inside[simplex] = False
            stack[waiting] = simplex
            waiting += 1

    while waiting:
        waiting -= 1
        simplex = stack[waiting]
        for neighbour in neighbours[simplex]:
            if neighbour >= 0 and is_inside[neighbour] and not kept[neighbour]:
                is_inside[neighbour] = False
                stack[waiting] = neighbour
                waiting += 1
    return is_inside


@dataclass(frozen=True, eq=False)
class AlphaShape:
    """The part of a Delaunay mesh that makes up an alpha shape.

    Attributes
    ----------
    mesh : scipy.spatial.Delaunay
        The mesh of all the points.
    kept : ndarray of bool
        Which simplices belong to the shape: the small ones, and any holes that those enclose.
    alpha : float
        The largest circumradius that counts as small, in the unit of the points.
    """

    mesh: Delaunay
    kept: np.ndarray
    alpha: float

    @property
    def size(self) -> float:
        """Area in the plane, volume in space."""
        corners = self.mesh.points[self.mesh.simplices[self.kept]]
        edges = corners[:, 1:] - corners[:, :1]
        # The determinant measures the slanted box that the edges span. A triangle is a half of
        # that box, and a tetrahedron is a sixth.
        box_sizes = np.abs(np.linalg.det(edges))
        return float(box_sizes.sum() / math.factorial(self.mesh.ndim))

    @property
    def boundary(self) -> np.ndarray:
        """The outer edges or triangles, as rows of indices into ``mesh.points``."""
        # A missing neighbour is -1, which picks the False that is appended here.
        is_neighbour_kept = np.append(self.kept, False)[self.mesh.neighbors]
        simplex, opposite_corner = np.nonzero(self.kept[:, None] & ~is_neighbour_kept)
        # A side consists of all the corners but the one opposite it.
        corner_count = self.mesh.ndim + 1
        side_corners = (opposite_corner[:, None] + np.arange(1, corner_count)) % corner_count
        return self.mesh.simplices[simplex[:, None], side_corners]


def _thickness(points: np.ndarray) -> float:
    """The extent of the points along the direction in which they vary least."""
    offsets = points - points.mean(axis=0)
    directions = np.linalg.eigh(offsets.T @ offsets).eigenvectors
    thinnest_direction = directions[:, 0]
    return np.ptp(offsets @ thinnest_direction)


def _circumradii(mesh: Delaunay) -> np.ndarray:
    """The radius of the circle or sphere through the corners of each simplex.

    Qhull lifts the points onto a paraboloid, where each simplex lies in a plane whose tilt gives
    its centre. Unlike a formula in the corners, this stays right for a lattice's flat simplices.
    """
    horizontal = mesh.equations[:, : mesh.ndim]
    vertical = mesh.equations[:, [mesh.ndim]]
    first_corners = mesh.points[mesh.simplices[:, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        centres = -horizontal / (2 * mesh.paraboloid_scale * vertical)
        radii = np.linalg.norm(centres - first_corners, axis=1)
    radii[np.isnan(radii)] = np.inf
    return radii


def alpha_shape(points: np.ndarray, alpha: float | None = None) -> AlphaShape | None:
    """The alpha shape of points in the plane or in space, with its holes filled.

    Parameters
    ----------
    points : ndarray of shape (n, 2) or (n, 3)
        Positions in metres from a nearby origin. Map coordinates are too large to mesh precisely.
    alpha : float, optional
        The largest circumradius of a triangle or tetrahedron of the shape, in metres. A large
        alpha gives the convex hull. The default gives the single-region shape: that of the
        smallest alpha which makes one connected piece holding all the points.

    Returns
    -------
    AlphaShape or None
        The shape, with its area or volume as ``size``, its ``boundary`` and its ``alpha``. None if
        the points are too few, or too flat, to enclose anything.

    References
    ----------
    Edelsbrunner, H. and Mücke, E. P. (1994). Three-dimensional alpha shapes. ACM Transactions on
    Graphics 13(1), 43-72.

    Examples
    --------
    The shape of an L follows its inner corner, which the convex hull cuts across.

    >>> ell = np.array([(x, y) for x in range(4) for y in range(4) if x <= 1 or y <= 1])
    >>> round(alpha_shape(ell).size, 6)
    5.5
    >>> round(alpha_shape(ell, alpha=100).size, 6)
    7.0
    """
    dimensions = points.shape[1]
    if len(points) <= dimensions or _thickness(points) < _THINNEST:
        return None
    try:
        mesh = Delaunay(points, qhull_options=_QHULL_OPTIONS)
    except QhullError:
        return None

    radii = _circumradii(mesh)
    if alpha is None:
        alpha = single_region_alpha(mesh.simplices, mesh.neighbors, radii, np.argsort(radii))
    is_small = radii <= alpha * SAME_RADIUS
    kept = with_holes_filled(is_small, mesh.neighbors)
    return AlphaShape(mesh, kept, float(alpha))
