"""Notice trees too tall or too wide to be believed, and settings that hide small trees."""

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.prepare.scene import options_of
from itcnb.results.result import Result

# In metres. Few forests are taller, and most that are measured in feet seem to be.
_TALLEST_USUAL_TREE = 65

# The scan is examined in squares of this many metres, so a young stand shows beside an old one.
_SQUARE = 10.0
# So many points are plenty for that, and taking no more keeps this quick.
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


def notes_on_tall_trees(result: Result) -> tuple[Note, ...]:
    """A warning if a scan without a CRS has trees as tall as ordinary ones would be in feet."""
    if result.scene.frame.crs is not None:
        return ()
    tallest = result.scene.points.height[result.top_points].max(initial=0)
    # Heights that no tree has were noted when they were measured.
    if not _TALLEST_USUAL_TREE < tallest <= TALLEST_TREE:
        return ()
    cause = (
        f"The tallest tree is {tallest:.0f} m high, and the scan names no CRS, so it may be "
        "in feet."
    )
    cure = Cure(
        "If it is, give {}, or {} for z alone.", Option("units", "ft"), Option("z_units", "ft")
    )
    return (warning(cause, cure, code="tall_trees"),)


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


def notes_on_hidden_trees(result: Result) -> tuple[Note, ...]:
    """A note if much of a scan has low vegetation that is in no tree, or else none."""
    # Outside an area no point is in a tree, whatever the settings.
    if options_of(result.scene).area is not None and len(result.top_points):
        return ()
    if _share_of_squares_hidden(result) < _LEAST_SHARE_OF_SQUARES:
        return ()
    method = result.method
    settings: list[Cure | Option] = []
    if method.min_height > _LOWEST_VEGETATION:
        now = f"{method.min_height:g}"
        settings.append(Cure("{} (now {} m)", Option("min_height", of="method"), now))
    for name in _OTHER_CAUSES:
        if getattr(method, name, 0) > _HARMLESS:
            settings.append(Option(name, of="method"))
    if not settings:
        return ()
    listing = Cure(" and ".join(["{}"] * len(settings)), *settings)
    cure = Cure("If it is young trees and not shrubs, lower {}.", listing)
    return (Note("Much of the vegetation is low, and is in no tree.", cure, code="low_vegetation"),)
