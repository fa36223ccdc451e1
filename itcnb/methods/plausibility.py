"""Notice trees too tall or too wide to be believed, and settings that hide small trees."""

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.prepare.scene import options_of
from itcnb.results.result import Result

# In metres. Few forests are taller, and most that are measured in feet seem to be.
_TALLEST_USUAL_TREE = 65
# In metres. Only a giant in the open has a wider crown.
_WIDEST_USUAL_CROWN = 30

# The scan is judged in squares of this many metres, so that a young stand shows beside an old one.
_SQUARE = 10.0
# So many points are plenty to judge by, and taking no more keeps this quick.
_ENOUGH_POINTS = 100_000
# Metres. Lower returns are grass, or the roughness of the ground.
_LOWEST_VEGETATION = 0.5
# A square has a low stand if this share of its points are vegetation, and none of them is over
# this height, or over this many times `min_height` if that is more.
_LEAST_COVER = 0.04
_LOW_STAND = 4.0  # m
_LOW_STAND_FACTOR = 2.0
# Its trees are hidden if less than this share of its vegetation is in a tree.
_LEAST_SHARE_IN_TREES = 0.4
# The note is given if that is so in this share of the squares that have vegetation.
_LEAST_SHARE_OF_SQUARES = 0.4
# Settings that can remove a small tree although it reaches `min_height`, unless they are at
# most this many metres or square metres.
_OTHER_CAUSES = ("min_area", "smoothing_size")
_HARMLESS = 0.25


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


def _share_of_squares_hidden(result: Result) -> float:
    step = 1 + len(result.scene.points) // _ENOUGH_POINTS
    points = result.scene.points[::step]
    is_in_tree = result.point_labels[::step] > 0
    square = Grid.covering(points.x, points.y, _SQUARE).flat_cells(points.x, points.y)

    vegetation = np.bincount(square, points.above(_LOWEST_VEGETATION))
    has_vegetation = vegetation > _LEAST_COVER * np.bincount(square)
    limit = max(_LOW_STAND, _LOW_STAND_FACTOR * result.method.min_height)
    is_low = np.bincount(square, points.above(limit)) == 0
    has_few_trees = np.bincount(square, is_in_tree) < _LEAST_SHARE_IN_TREES * vegetation
    return np.sum(has_vegetation & is_low & has_few_trees) / max(has_vegetation.sum(), 1)


def notes_on_hidden_trees(result: Result) -> tuple[str, ...]:
    """A note if much of a scan has low vegetation that is in no tree, or else none."""
    # Outside an area no point is in a tree, whatever the settings.
    if options_of(result.scene).area is not None and len(result.top_points):
        return ()
    if _share_of_squares_hidden(result) < _LEAST_SHARE_OF_SQUARES:
        return ()
    method = result.method
    causes = []
    if method.min_height > _LOWEST_VEGETATION:
        causes.append(f"min_height (now {method.min_height:g} m)")
    causes += [name for name in _OTHER_CAUSES if getattr(method, name, 0) > _HARMLESS]
    if not causes:
        return ()
    return (
        "Much of the vegetation is low, and is in no tree. If it is young trees and not shrubs, "
        f"lower {' and '.join(causes)}.",
    )
