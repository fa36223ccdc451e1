"""Crowns that reach from their tops as far as limits on height and radius allow.

Dalponte and Coomes (2016) grow them ring by ring. Silva et al. (2016) take the nearest top.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.errors import MAX_KERNEL_RADIUS
from itcnb.core.runtime.jit import compiled
from itcnb.core.settings import Quantity
from itcnb.methods.base import crown_floor_parameter
from itcnb.methods.canopy.base import SeededMethod

# A cell more than 5 % above the top is the flank of a taller neighbour.
_MOST_OF_TOP = 1.05

# Keeps a cell that lies exactly on the crown's rim inside it.
_ROUNDING = 1e-6


class GrowthLimits(NamedTuple):
    """What a cell must satisfy to join a crown."""

    #: The least height, in metres.
    min_height: float
    #: The least and the greatest height, as shares of the top's.
    least_of_top: float
    most_of_top: float
    #: The height to exceed, as a share of the crown's mean.
    least_of_mean: float
    #: The greatest distance from the top, in cells.
    max_radius: float


@compiled(inline="always")
def _suits_top(canopy: np.ndarray, top: int, row: int, column: int, limits: GrowthLimits) -> bool:
    """Whether a cell passes the limits that depend on the top alone, and so never change."""
    top_row, top_column = divmod(top, canopy.shape[1])
    top_height = canopy[top_row, top_column]
    lowest = max(limits.least_of_top * top_height, limits.min_height)
    highest = limits.most_of_top * top_height
    if not lowest <= canopy[row, column] <= highest:
        return False
    return np.hypot(row - top_row, column - top_column) <= limits.max_radius


@compiled()
def grow_regions(canopy: np.ndarray, tops: np.ndarray, limits: GrowthLimits) -> np.ndarray:
    """Grow crown k + 1 from ``tops[k]``, all crowns at once, a ring of cells in each round.

    In a round, the cells at the front of each crown claim their free neighbours. The claims are
    granted only when the round ends, so that no crown gains by being looked at first.
    """
    rows, columns = canopy.shape
    heights = canopy.ravel()
    crown_of_cell = np.zeros(canopy.size, np.int32)
    height_sum = np.zeros(len(tops) + 1)
    cell_count = np.zeros(len(tops) + 1)
    # For each claimed cell: the crown with the best claim, and the height that it came from.
    claimant = np.zeros(canopy.size, np.int32)
    claimed_from = np.zeros(canopy.size, np.float32)
    # Two lists of cells. Their lengths are `front_size` and `claimed_size`.
    front = np.empty(canopy.size, np.int64)
    front_size = 0
    claimed = np.empty(canopy.size, np.int64)

    for k, top in enumerate(tops):
        crown_of_cell[top] = k + 1
        height_sum[k + 1] = heights[top]
        cell_count[k + 1] = 1
        front[front_size] = top
        front_size += 1

    while True:
        last_front = front[:front_size]
        front_size = 0
        claimed_size = 0
        for cell in last_front:
            crown = crown_of_cell[cell]
            mean_floor = limits.least_of_mean * height_sum[crown] / cell_count[crown]
            row, column = divmod(cell, columns)
            stays_in_front = False
            neighbours = (row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column)
            for near_row, near_column in neighbours:
                if not (0 <= near_row < rows and 0 <= near_column < columns):
                    continue
                neighbour = near_row * columns + near_column
                if crown_of_cell[neighbour]:
                    continue
                if not _suits_top(canopy, tops[crown - 1], near_row, near_column, limits):
                    continue
                if heights[neighbour] <= mean_floor:
                    stays_in_front = True  # the crown's mean may yet fall far enough
                    continue
                is_first_claim = claimant[neighbour] == 0
                if is_first_claim:
                    claimed[claimed_size] = neighbour
                    claimed_size += 1
                if is_first_claim or heights[cell] > claimed_from[neighbour]:
                    claimant[neighbour] = crown
                    claimed_from[neighbour] = heights[cell]
            if stays_in_front:
                front[front_size] = cell
                front_size += 1

        if claimed_size == 0:
            return crown_of_cell.reshape(canopy.shape)
        for cell in np.sort(claimed[:claimed_size]):
            crown = claimant[cell]
            crown_of_cell[cell] = crown
            height_sum[crown] += heights[cell]
            cell_count[crown] += 1
            front[front_size] = cell
            front_size += 1


class Dalponte(SeededMethod):
    """Grow each crown ring by ring into cells that are high enough to belong to it.

    A cell next to a crown joins it if it passes four tests: it is not far under the top, not far
    under the crown's mean height, not more than 5 % above the top, and not too far away.

    Notes
    -----
    All crowns grow at once. A cell that two reach in the same round goes to the one that reaches
    it from the higher cell.

    References
    ----------
    Dalponte, M. and Coomes, D. A. (2016). Tree-centric mapping of forest carbon density from
    airborne laser scanning and hyperspectral data. Methods in Ecology and Evolution 7, 1236-1245.

    Examples
    --------
    The crown stops before 4 m, which is under 0.45 of its top:

    >>> canopy = np.array([[10, 8, 6, 4, 3]], dtype="float32")
    >>> Dalponte().grow(canopy, top_cells=np.array([0]), resolution=1).tolist()
    [[1, 1, 1, 0, 0]]
    """

    crown_floor = crown_floor_parameter(0.45)
    mean_floor = Quantity(
        0.55,
        unit="× mean crown height",
        bounds=(0, 1),
        softbounds=(0, 0.9),
        step=0.05,
        precedence=0.31,
        doc="Canopy lower than this share of the crown's mean height is not added",
    )
    max_radius = Quantity(
        10.0,
        unit="m",
        bounds=(0.5, MAX_KERNEL_RADIUS),
        softbounds=(2, 15),
        step=0.5,
        precedence=0.32,
        doc="No cell is further than this from its top",
    )

    def grow(self, canopy: np.ndarray, top_cells: np.ndarray, resolution: float) -> np.ndarray:
        # Whole numbers become floats, or numba would compile the loop once more for them.
        limits = GrowthLimits(
            min_height=float(self.min_height),
            least_of_top=float(self.crown_floor),
            most_of_top=_MOST_OF_TOP,
            least_of_mean=float(self.mean_floor),
            max_radius=float(self.max_radius / resolution),
        )
        return grow_regions(canopy, top_cells, limits)


class Silva(SeededMethod):
    """Give each cell to its nearest top, if it is near enough and high enough.

    The border between two crowns lies half way between their tops, whatever the canopy's shape
    there. That suits open stands of round crowns of one size.

    References
    ----------
    Silva, C. A., Hudak, A. T., Vierling, L. A. and others (2016). Imputation of individual
    longleaf pine (Pinus palustris Mill.) tree attributes from field and LiDAR data. Canadian
    Journal of Remote Sensing 42, 554-573.

    Examples
    --------
    A 10 m tree may be 6 m wide, so its crown ends 3 m from its top:

    >>> canopy = np.array([[10, 9, 8, 7, 6, 5]], dtype="float32")
    >>> Silva().grow(canopy, top_cells=np.array([0]), resolution=1).tolist()
    [[1, 1, 1, 1, 0, 0]]
    """

    crown_floor = crown_floor_parameter(0.3)
    max_diameter = Quantity(
        0.6,
        unit="× tree height",
        bounds=(0.01, 5),
        softbounds=(0.2, 1.2),
        step=0.05,
        precedence=0.31,
        doc="The widest that a crown can be",
    )

    def grow(self, canopy: np.ndarray, top_cells: np.ndarray, resolution: float) -> np.ndarray:
        from scipy import ndimage  # slow to import, so only the methods that need it do

        markers = np.zeros(canopy.shape, np.int32)
        if not len(top_cells):
            return markers
        markers.flat[top_cells] = np.arange(1, len(top_cells) + 1)

        # For every cell, the distance transform says how far the nearest top is, and where.
        cells_away, (top_row, top_column) = ndimage.distance_transform_edt(
            markers == 0, return_indices=True
        )
        nearest_crown = markers[top_row, top_column]
        top_height = canopy[top_row, top_column]

        max_radius = self.max_diameter * top_height / 2
        is_near = cells_away * resolution <= max_radius + _ROUNDING
        is_high = canopy >= np.maximum(self.crown_floor * top_height, self.min_height)
        return np.where(is_near & is_high, nearest_crown, 0)
