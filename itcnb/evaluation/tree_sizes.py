"""Crown sizes from whichever columns a table has, and a check that its heights are in metres."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.core.units import UNITS
from itcnb.io.references.measures import OTHER_HEIGHT_UNITS, height_units_cure

# A polygon of this many corners has 99.7 % of its ellipse's area.
_ELLIPSE_CORNERS = 48

# The canopy at a stem is the tallest tree within this many metres, which allows for a shifted map.
_CANOPY_RADIUS = 6.0
# Growth, felling and a poor method all move the ratio, but seldom this far. Feet give 3.28.
_SUSPECT_RATIO = 2.0
_FEWEST_STEMS = 3
# More stems than this would add time and no certainty.
_MOST_STEMS = 1000


def column_or_nan(trees: pd.DataFrame, name: str) -> pd.Series:
    """A column of the table, or NaN for every tree if it has no such column."""
    return trees.get(name, pd.Series(np.nan, trees.index))


def crown_radius(trees: pd.DataFrame) -> pd.Series:
    """Each tree's ``crown_radius``, or else half the mean of its two spreads."""
    longest = column_or_nan(trees, "longest_spread")
    cross = column_or_nan(trees, "cross_spread").fillna(longest)
    mean_spread = (longest + cross) / 2
    return column_or_nan(trees, "crown_radius").fillna(mean_spread / 2)


def crown_depth(trees: pd.DataFrame) -> pd.Series:
    """Each tree's ``crown_depth``, or else the distance from its ``crown_base`` to its top."""
    base_to_top = trees.height - column_or_nan(trees, "crown_base")
    return column_or_nan(trees, "crown_depth").fillna(base_to_top)


def _as_column(values: pd.Series) -> np.ndarray:
    """An (n, 1) array, which NumPy repeats along the corners of each tree's ellipse."""
    return values.to_numpy()[:, np.newaxis]


def crown_ellipses(trees: pd.DataFrame) -> np.ndarray:
    """Each tree's crown as an ellipse, a circle without an orientation, or None without a size."""
    diameter = 2 * column_or_nan(trees, "crown_radius")
    longest = column_or_nan(trees, "longest_spread").fillna(diameter)
    cross = column_or_nan(trees, "cross_spread").fillna(longest)
    orientation = np.radians(column_or_nan(trees, "orientation"))

    # Without an orientation, the crown is taken as the circle of the same area.
    circle_diameter = np.sqrt(longest * cross)
    longest = longest.where(orientation.notna(), circle_diameter)
    cross = cross.where(orientation.notna(), circle_diameter)

    around = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
    along = _as_column(longest / 2) * np.cos(around)
    across = _as_column(cross / 2) * np.sin(around)

    # The orientation is a compass bearing, so the long axis goes east by its sine.
    bearing = _as_column(orientation.fillna(0))
    centre_x = _as_column(trees.get("crown_x", trees.x))
    centre_y = _as_column(trees.get("crown_y", trees.y))
    x = centre_x + along * np.sin(bearing) + across * np.cos(bearing)
    y = centre_y + along * np.cos(bearing) - across * np.sin(bearing)

    has_size = (circle_diameter > 0).to_numpy()
    ellipses = np.full(len(trees), None)
    if has_size.any():
        corners = np.stack([x, y], axis=2)
        ellipses[has_size] = shapely.polygons(corners[has_size])
    return ellipses


def _canopy_heights(positions: np.ndarray, trees: pd.DataFrame) -> np.ndarray:
    """The height of the tallest tree around each position; NaN where there is none."""
    heights = trees.height.to_numpy(float)
    nearby = KDTree(trees[["x", "y"]].to_numpy(float)).query_ball_point(positions, _CANOPY_RADIUS)
    return np.array([heights[rows].max() if rows else np.nan for rows in nearby])


def height_ratio(stems: pd.DataFrame, detected: pd.DataFrame) -> float:
    """How many times taller the canopy is in the stem map than in the scan; NaN if unknown.

    We compare canopies and not matched trees, because heights in a wrong unit match nothing.
    """
    stems = stems[stems.height.notna()]
    stride = len(stems) // _MOST_STEMS + 1
    positions = stems[["x", "y"]].to_numpy(float)[::stride]
    in_sheet = _canopy_heights(positions, stems)
    in_scan = _canopy_heights(positions, detected)
    is_known = in_scan > 0
    if is_known.sum() < _FEWEST_STEMS:
        return np.nan
    return float(np.median(in_sheet[is_known] / in_scan[is_known]))


def height_unit_notes(stems: pd.DataFrame, detected: pd.DataFrame) -> list[str]:
    """A note if the stems are so much taller than the scan that their unit must be wrong."""
    ratio = height_ratio(stems, detected)
    if not ratio > _SUSPECT_RATIO:
        return []
    # The right unit brings the ratio nearest to 1, whose logarithm is 0.
    unit = min(OTHER_HEIGHT_UNITS, key=lambda unit: abs(np.log(ratio * UNITS[unit])))
    name = {"ft": "feet", "dm": "decimetres", "cm": "centimetres"}[unit]
    return [
        f"The reference trees are about {ratio:.1f} times as tall as those in the scan, so their "
        f"heights look like {name}; if so, {height_units_cure(unit)}."
    ]
