"""Notice trees that are too tall or too wide to be believed, and name the likely cause."""

import numpy as np

from itcnb.io.canopy_cleaning import TALLEST_TREE
from itcnb.results.result import Result

# In metres. Few forests are taller, and most that are measured in feet seem to be.
_TALLEST_USUAL_TREE = 65
# In metres. Only a giant in the open has a wider crown.
_WIDEST_USUAL_CROWN = 30


def notes_on_tall_trees(result: Result) -> tuple[str, ...]:
    """A warning if a scan without a CRS has trees as tall as ordinary ones would be in feet."""
    if result.scene.frame.crs is not None:
        return ()
    tallest = result.scene.points.height[result.top_points].max(initial=0)
    # Heights that no tree has were noted when they were measured.
    if not _TALLEST_USUAL_TREE < tallest <= TALLEST_TREE:
        return ()
    return (
        f"Warning: The tallest tree is {tallest:.0f} m high, and the scan names no CRS. If it is "
        "in feet, give units='ft' (--units ft), or z_units='ft' (--z-units ft) for z alone.",
    )


def _span_of_each_tree(coordinate: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How far the points with each label reach along one axis."""
    label_count = labels.max(initial=0) + 1
    lowest = np.full(label_count, np.inf)
    highest = np.full(label_count, -np.inf)
    np.minimum.at(lowest, labels, coordinate)
    np.maximum.at(highest, labels, coordinate)
    return highest - lowest


def notes_on_wide_crowns(result: Result, cure: str) -> tuple[str, ...]:
    """A warning, ending in `cure`, if a crown is huge and wider than its tree is tall."""
    points = result.scene.points
    labels = result.point_labels
    tree_ids = labels[result.top_points]
    west_to_east = _span_of_each_tree(points.x, labels)[tree_ids]
    south_to_north = _span_of_each_tree(points.y, labels)[tree_ids]
    # This is the side of a square as large as the box around the crown.
    widths = np.sqrt(west_to_east * south_to_north)
    heights = points.height[result.top_points]
    is_too_wide = widths > np.maximum(heights, _WIDEST_USUAL_CROWN)
    if not is_too_wide.any():
        return ()
    return (
        f"Warning: A crown is {widths[is_too_wide].max():.0f} m across, so it is probably many "
        f"trees run together. {cure}",
    )
