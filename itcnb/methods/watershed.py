"""Marker-controlled watershed."""

import numpy as np

from itcnb.methods.flooding import flood
from itcnb.methods.parameters import crown_floor_parameter
from itcnb.methods.seeded import SeededMethod


class Watershed(SeededMethod):
    """Turn the canopy upside down and flood it from the tree tops.

    Crowns meet along the valleys of the canopy model. Trees under the canopy are not seen, and a
    broad crown with several summits may be split.

    Examples
    --------
    >>> canopy = np.array([[9, 7, 4.5, 5, 8, 1]], dtype="float32")
    >>> Watershed().grow(canopy, top_cells=np.array([0, 4]), resolution=1).tolist()
    [[1, 1, 1, 2, 2, 0]]
    """

    crown_floor = crown_floor_parameter(0.45)

    def grow(self, canopy: np.ndarray, top_cells: np.ndarray, resolution: float) -> np.ndarray:
        crowns = flood(canopy, top_cells, float(self.min_height))
        floor = self.crown_floor * np.append(0, canopy.ravel()[top_cells])
        return crowns * (canopy >= floor[crowns])
