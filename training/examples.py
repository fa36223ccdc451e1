"""Plots as the training reads them: points, and an outline for each crown seen from above."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import itcnb
from itcnb.core.geometry.grid import Grid
from itcnb.methods.learned.features import closed
from itcnb.prepare.canopy import canopy_surface

# An outline has a corner in each of these directions, so its box can be found after any turn.
_ANGLES = np.linspace(0, 2 * np.pi, num=16, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])

# A point is lit if it lies less than this far under the canopy: metres, plus a share of its height.
_LIT_DEPTH = 0.5
_LIT_SHARE = 0.1
# A crown counts as visible if it has this many lit points, and they are this share of those in
# its upper half.
_LEAST_LIT_POINTS = 4
_LEAST_LIT_SHARE = 0.4
# Stray branches do not count: an outline stops at this percentile of the points in each direction.
_OUTLINE_PERCENTILE = 99
# In spacings between points: the cells of that canopy, and how far a crown reaches past its points.
_SPACINGS_PER_CELL = 1.2
_MARGIN = 0.3


@dataclass(frozen=True, eq=False)
class Example:
    """One plot in local metres."""

    name: str
    site: str
    points: np.ndarray  # a row of x, y and height for each
    outlines: np.ndarray  # (crowns, corners, 2)
    density: float
    #: The number of each point's outline, or -1; None if the reference has only boxes.
    crown_of_point: np.ndarray | None = None


def _ellipses_in(boxes: np.ndarray) -> np.ndarray:
    """Outlines that touch the four sides of boxes, given as west, south, east and north."""
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    radii = (boxes[:, 2:] - boxes[:, :2]) / 2
    return centres[:, None] + radii[:, None] * _DIRECTIONS


def _is_lit(points: np.ndarray, density: float) -> np.ndarray:
    """Which points can be seen from above."""
    x, y, height = points.T
    grid = Grid.covering(x, y, resolution=_SPACINGS_PER_CELL / np.sqrt(density))
    cells = grid.flat_cells(x, y)
    canopy = np.nan_to_num(canopy_surface(cells, height, grid, "filled", density))
    # The median keeps a spire from shading the cells beside it.
    canopy = ndimage.median_filter(closed(canopy, reach=1), size=3)
    return height >= canopy.ravel()[cells] - _LIT_DEPTH - _LIT_SHARE * height


def _outline_of(xy: np.ndarray, margin: float) -> np.ndarray:
    """The outermost point in each direction, moved outwards by `margin` metres."""
    reach = xy @ _DIRECTIONS.T
    rank = round((len(xy) - 1) * _OUTLINE_PERCENTILE / 100)
    outermost = np.argsort(reach, axis=0)[rank]
    return xy[outermost] + margin * _DIRECTIONS


def from_point_labels(
    name: str, site: str, points: np.ndarray, labels: np.ndarray, density: float
) -> Example:
    """An example from a tree id for each point. Trees hidden under others get no outline."""
    is_lit = _is_lit(points, density)
    height = points[:, 2]
    margin = _MARGIN / np.sqrt(density)
    outlines = []
    crown_of_point = np.full(len(points), -1, np.int32)
    for label, (members,) in ndimage.value_indices(labels, ignore_value=0).items():
        upper = members[height[members] >= np.median(height[members])]
        lit = members[is_lit[members]]
        if len(lit) >= _LEAST_LIT_POINTS and is_lit[upper].mean() >= _LEAST_LIT_SHARE:
            crown_of_point[labels == label] = len(outlines)
            outlines.append(_outline_of(points[lit, :2], margin))
    crown_of_point[~is_lit] = -1
    stacked = np.reshape(outlines, (-1, *_DIRECTIONS.shape))
    return Example(name, site, points, stacked, density, crown_of_point)


def from_plot(plot: itcnb.datasets.Plot) -> Example:
    """An example from a real plot with crown boxes or point labels."""
    scene = plot.scene
    points = scene.points.xyh
    if plot.reference.labels is not None:
        labels = plot.reference.labels[scene.points.index].astype(int)
        return from_point_labels(plot.name, plot.site, points, labels, scene.density)
    west, south, east, north = plot.reference.table.bounds.to_numpy().T
    boxes = np.column_stack(
        [*scene.frame.to_local(west, south), *scene.frame.to_local(east, north)]
    )
    return Example(plot.name, plot.site, points, _ellipses_in(boxes), scene.density)
