"""Nearest-top tessellation after Silva et al. (2016)."""

import numpy as np

from itcnb.core.settings import Quantity
from itcnb.methods.base import crown_floor_parameter
from itcnb.methods.canopy.seeded import SeededMethod

# Keeps a cell that lies exactly on the crown's rim inside it.
_ROUNDING = 1e-6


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
