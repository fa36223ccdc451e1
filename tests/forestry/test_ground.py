"""Which cells are canopy, and whose, on models small enough to count."""

import numpy as np
import pandas as pd
import pytest
import shapely

from itcnb.core.geometry.grid import Grid
from itcnb.forestry.crowns import with_canopy
from itcnb.forestry.ground import Canopy, canopy_cover


def row_of_cells(heights):
    return Canopy(np.array([heights], float), Grid(1.0, 0, 0, (1, len(heights))))


def test_vegetation_of_exactly_two_metres_is_canopy():
    canopy = row_of_cells([2, 1.99, 0, np.nan])
    assert canopy_cover(canopy, np.array([shapely.box(0, 0, 4, 1)])) == pytest.approx([1 / 3])


@pytest.mark.parametrize(
    ("heights", "area", "height"),
    [
        ([10] * 20, 8, 10),  # It reaches 3 + 0.4 × 10 m, to the middle of the eighth cell.
        ([6, 8, 1], 2, np.sqrt(50)),
    ],
)
def test_the_canopy_of_a_tree(heights, area, height):
    crowns = pd.DataFrame({"x": [0.5], "y": [0.5], "height": [10]})
    crown = with_canopy(crowns, crowns, row_of_cells(heights)).iloc[0]
    assert (crown.canopy_area, crown.canopy_height) == pytest.approx((area, height))
