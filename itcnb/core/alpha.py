"""Alpha shapes, in the plane and in space (Edelsbrunner and Mücke 1994)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError

from itcnb.core.jit import compiled
from itcnb.core.unions import root

_THINNEST = 0.01


@compiled()
def _single_region_alpha(
    simplices: np.ndarray, neighbours: np.ndarray, radii: np.ndarray, order: np.ndarray
) -> float:
    """Add simplices from the smallest up until they are one piece that holds every vertex."""
    waiting = np.zeros(simplices.max() + 1, np.bool_)
    for vertex in simplices.ravel():
        waiting[vertex] = True
    parents, added = np.arange(len(radii)), np.zeros(len(radii), np.bool_)
    pieces, missing = 0, waiting.sum()
    for place, simplex in enumerate(order):
        added[simplex], pieces = True, pieces + 1
        for k in range(simplices.shape[1]):
            missing -= waiting[simplices[simplex, k]]
            waiting[simplices[simplex, k]] = False
            other = neighbours[simplex, k]
            if other >= 0 and added[other] and root(parents, other) != root(parents, simplex):
                parents[root(parents, other)], pieces = root(parents, simplex), pieces - 1
        is_tied = place + 1 < len(order) and radii[order[place + 1]] <= radii[simplex] * (1 + 1e-9)
        if pieces == 1 and missing == 0 and not is_tied:
            return radii[simplex]
    return np.inf


@compiled()
def _with_holes_filled(kept: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Everything that cannot be reached from outside without crossing a kept simplex."""
    filled, stack, size = np.ones(len(kept), np.bool_), np.empty(len(kept), np.int64), 0
    for simplex in range(len(kept)):
        if not kept[simplex] and neighbours[simplex].min() < 0:
            filled[simplex], stack[size], size = False, simplex, size + 1
    while size:
        size -= 1
        for other in neighbours[stack[size]]:
            if other >= 0 and filled[other] and not kept[other]:
                filled[other], stack[size], size = False, other, size + 1
    return filled


@dataclass(frozen=True, eq=False)
class AlphaShape:
    """The Delaunay simplices that are `kept`: those within a circumradius `alpha`, and holes."""

    mesh: Delaunay
    kept: np.ndarray
    alpha: float

    @property
    def size(self) -> float:
        """Area in the plane, volume in space."""
        corners = self.mesh.points[self.mesh.simplices[self.kept]]
        spans = np.linalg.det(corners[:, 1:] - corners[:, :1])
        return float(np.abs(spans).sum() / math.factorial(self.mesh.ndim))

    @property
    def boundary(self) -> np.ndarray:
        """The outer edges or triangles, as rows of indices into ``mesh.points``."""
        simplex, side = np.nonzero(
            self.kept[:, None] & ~np.append(self.kept, False)[self.mesh.neighbors]
        )
        others = (side[:, None] + np.arange(1, self.mesh.ndim + 1)) % (self.mesh.ndim + 1)
        return self.mesh.simplices[simplex[:, None], others]


def alpha_shape(points: np.ndarray, alpha: float | None = None) -> AlphaShape | None:
    """The alpha shape of (n, 2) or (n, 3) local points, with its holes filled.

    Without `alpha` it is the single-region shape: that of the smallest alpha which gives one
    connected solid holding all the points. Points that are too few or flat give None.

    Examples
    --------
    >>> ell = [(x, y) for x in range(4) for y in range(4) if x <= 1 or y <= 1]
    >>> round(alpha_shape(np.array(ell)).size, 6), round(alpha_shape(np.array(ell), 100).size, 6)
    (5.5, 7.0)
    """
    dimensions = points.shape[1]
    if len(points) <= dimensions:
        return None
    offsets = points - points.mean(axis=0)
    if np.ptp(offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 0]) < _THINNEST:
        return None
    try:
        # SciPy's options, less the checks of coplanar points (Qc) and outer planes (Q5).
        mesh = Delaunay(points, qhull_options="Qbb Qz Q12 Q5")
    except QhullError:
        return None
    # Centres from Qhull's lifted planes, which stay right for the flat simplices of a lattice.
    lifted = mesh.equations
    with np.errstate(divide="ignore", invalid="ignore"):
        centres = -lifted[:, :dimensions] / (2 * mesh.paraboloid_scale * lifted[:, [dimensions]])
        radii = np.linalg.norm(centres - mesh.points[mesh.simplices[:, 0]], axis=1)
    radii[np.isnan(radii)] = np.inf
    if alpha is None:
        alpha = _single_region_alpha(mesh.simplices, mesh.neighbors, radii, np.argsort(radii))
    return AlphaShape(
        mesh, _with_holes_filled(radii <= alpha * (1 + 1e-9), mesh.neighbors), float(alpha)
    )
