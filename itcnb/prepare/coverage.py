"""The area that a scan covers."""

import math

import numpy as np
import shapely

from itcnb.core.density import DENSITY_CELL, cell_counts
from itcnb.core.hulls import hull_corners
from itcnb.core.points import to_steps


def outline(x: np.ndarray, y: np.ndarray, density: float) -> shapely.Geometry:
    """The convex hull of the points, less any wide area that has none."""
    if not len(x):
        return shapely.Polygon()
    size = DENSITY_CELL * math.ceil(1.6 / math.sqrt(density))
    grid, counts = cell_counts(x, y, size)
    is_void = np.pad(counts == 0, 1, constant_values=True)
    by_a_void = np.lib.stride_tricks.sliding_window_view(is_void, (3, 3)).any(axis=(2, 3))
    rim = np.flatnonzero(by_a_void.ravel()[grid.flat_cells(x, y)])
    corners = rim[hull_corners(to_steps(x[rim]).astype(float), to_steps(y[rim]).astype(float))]
    hull = shapely.MultiPoint(np.column_stack([x[corners], y[corners]])).convex_hull
    void_x, void_y = grid.centre(*np.nonzero(counts == 0))
    inside = shapely.contains_xy(hull, void_x, void_y)
    void_x, void_y = void_x[inside], void_y[inside]
    # The true edge lies somewhere in the occupied cell next to a void: take its middle.
    voids = shapely.box(void_x - size, void_y - size, void_x + size, void_y + size)
    return hull.difference(shapely.union_all(voids)) if len(voids) else hull
