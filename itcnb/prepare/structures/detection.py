"""The search of a whole scan for buildings and wires that have no class.

Left in a scan, they would become trees. The two searches are in `roofs` and `wires`. Both look only
at a point's surroundings, so a tile with a buffer gets the same answer as the whole scan.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.points import Points
from itcnb.prepare.structures.roofs import find_roofs
from itcnb.prepare.structures.wires import find_wires

# Under this many points per square metre, a roof has too few points to show that it is plane.
_LEAST_DENSITY = 0.5

# Both searches use rasters. A scan is searched in halves if its bounding box is over this many
# square metres and under this share of it is scanned, as with a corridor or with scattered plots.
_LARGE_AREA = 1e6
_LEAST_COVER = 0.2
# Each half sees this many metres of the other, which is more than any decision depends on.
_OVERLAP = 40.0


class Structures(NamedTuple):
    """What is built, with one value for each point. No point is both, and none is ground."""

    is_roof: np.ndarray  # on a building: its roof, walls, chimneys and other clutter
    is_wire: np.ndarray  # on a wire, or on a pole that carries one


def _none_among(points: Points) -> Structures:
    return Structures(is_roof=np.zeros(len(points), bool), is_wire=np.zeros(len(points), bool))


def _is_mostly_empty(points: Points, density: float) -> bool:
    box_area = np.ptp(points.x) * np.ptp(points.y)
    scanned_area = len(points) / density
    return bool(box_area > _LARGE_AREA and scanned_area < _LEAST_COVER * box_area)


def _find_in_halves(
    points: Points, density: float, has_later_return: np.ndarray | None
) -> Structures:
    """Cut a scan across its longer side. The halves' boxes leave out much of the empty space."""
    along = points.x if np.ptp(points.x) > np.ptp(points.y) else points.y
    middle = (along.min() + along.max()) / 2
    found = _none_among(points)
    for past_middle in (along - middle, middle - along):
        is_seen = past_middle >= -_OVERLAP
        is_own = past_middle >= 0
        later = None if has_later_return is None else has_later_return[is_seen]
        in_half = find_structures(points[is_seen], density, later)
        found.is_roof[is_own] = in_half.is_roof[is_own[is_seen]]
        found.is_wire[is_own] = in_half.is_wire[is_own[is_seen]]
    return found


def find_structures(
    points: Points, density: float, has_later_return: np.ndarray | None = None
) -> Structures:
    """Find the buildings and the wires among prepared points.

    A roof is a plane that stops every pulse, and a wire is a line of points with air all around.
    Nothing is found in a scan without ground, or with a `density` under 0.5 points/m².

    `has_later_return` says for each point whether its pulse went on to give another echo. It helps
    a little with the small parts of a roof in a sparse scan.

    Examples
    --------
    A garage, 6 m square and 3 m high, stands on level ground.

    >>> x, y = np.mgrid[0:20:0.25, 0:20:0.25].reshape(2, -1)
    >>> on_garage = (abs(x - 10) < 3) & (abs(y - 10) < 3)
    >>> z = np.where(on_garage, 3.0, 0.0)
    >>> points = Points(x, y, z, elevation=z, is_ground=~on_garage, index=np.arange(len(x)))
    >>> structures = find_structures(points, density=16)
    >>> np.array_equal(structures.is_roof, on_garage), bool(structures.is_wire.any())
    (True, False)
    """
    if density < _LEAST_DENSITY or not points.is_ground.any():
        return _none_among(points)
    if _is_mostly_empty(points, density):
        return _find_in_halves(points, density, has_later_return)
    is_roof = find_roofs(points, density, has_later_return)
    return Structures(is_roof, is_wire=find_wires(points, is_roof))
