"""What we take a provider's classes and flags to mean, and the checks that they do mean that.

Providers have their own habits. One calls the floor of a flooded forest water, another gives the
ground's number to the trees, and a third withholds half of the canopy. Each of those still gives
trees that look plausible, so the classes are checked against the points.
"""

import math

import numpy as np

from itcnb.core.cloud import (
    BUILDING,
    CLASS_NAMES,
    GROUND,
    HIGH_NOISE,
    LOW_NOISE,
    STRUCTURES,
    WATER,
    Cloud,
)
from itcnb.core.geometry.grid import Grid, lowest_per_cell
from itcnb.core.geometry.points import Points
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.prepare.canopy import highest_per_cell
from itcnb.prepare.options import Options
from itcnb.prepare.prepared import LEFT_OUT, LOWEST_CANOPY, Prepared

_NEVER_TREES = (BUILDING, LOW_NOISE, WATER, HIGH_NOISE)
# Undecided, ground and vegetation; and key points (8) and overlap (12), which may be anything.
_MAY_BE_TREES = (0, 1, GROUND, 3, 4, 5, 8, 12)

# Some providers put trees in a class that is meant for structures. A class is taken for vegetation
# if it has over this share of the points, and covers this share of the area that the rest covers.
_VEGETATION_SHARE_OF_POINTS = 0.05
_VEGETATION_SHARE_OF_AREA = 0.5
# Areas are counted, and the ground under left-out points is sought, in cells this many metres wide.
_AREA_CELL = 5
# No column of cells has more than this many.
_MOST_ROWS = 2**24

# Within one cell, terrain rises by less than so many metres plus this slope times the cell's width.
_ROUGHNESS = 1.0
_STEEPEST_SLOPE = 1.5
# That cell is at least so many metres, or point spacings, wide. For water it has a fixed width.
_NARROWEST_CELL = 1.0
_CELL_SPACINGS = 3
_WATER_CELL = 2.0
# A ground class is no surface if it floats in this share of its cells. On 300 real plots it does so
# in at most 2 % of them.
_SHARE_FLOATING = 0.1
# Another class is suggested as the ground if it has this share of the lowest points.
_SHARE_OF_LOWEST = 0.6

# There is a warning if this share of the canopy's points is left out.
_MUCH_OF_THE_CANOPY = 0.2
# A class that tops a tree by this many metres, where nothing else comes near, has made it taller.
_ADDED_HEIGHT = 3.0


def _cells(x: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
    """A number for each point's cell. No grid is made, as stray points could make it huge."""
    return x // size * _MOST_ROWS + y // size


def _holds_vegetation(cloud: Cloud, code: int) -> bool:
    """Whether a class is too large and too widespread to be a structure."""
    in_class = cloud.classification == code
    if np.count_nonzero(in_class) <= _VEGETATION_SHARE_OF_POINTS * len(cloud):
        return False
    in_rest = ~in_class & ~np.isin(cloud.classification, _NEVER_TREES)
    cells = _cells(cloud.x - np.nanmin(cloud.x), cloud.y - np.nanmin(cloud.y), _AREA_CELL)
    class_area = len(np.unique(cells[in_class]))
    return class_area >= _VEGETATION_SHARE_OF_AREA * len(np.unique(cells[in_rest]))


def _has_points_beneath(cloud: Cloud, is_water: np.ndarray) -> np.ndarray:
    """Which water lies far above other points, as it does over a bed that was scanned too."""
    cells = _cells(cloud.x, cloud.y, _WATER_CELL)
    water_cells, cell_of_water = np.unique(cells[is_water], return_inverse=True)
    is_other = np.isin(cells, water_cells) & ~np.isin(cloud.classification, _NEVER_TREES)
    lowest = np.full(len(water_cells), np.inf)
    np.fmin.at(lowest, np.searchsorted(water_cells, cells[is_other]), cloud.z[is_other])
    floats = np.zeros(len(cloud), bool)
    rise = cloud.z[is_water] - lowest[cell_of_water]
    floats[is_water] = rise > _ROUGHNESS + _STEEPEST_SLOPE * _WATER_CELL
    return floats


def _class_in_words(code: int) -> str:
    return f"class {code} ({CLASS_NAMES[code]})" if code in CLASS_NAMES else f"class {code}"


def ground_classes(options: Options) -> tuple[int, ...]:
    """The classes whose points are ground, unless they are among the `flagged_points`."""
    return (GROUND, WATER) if options.ground is None else options.ground


def flagged_points(cloud: Cloud, options: Options) -> tuple[np.ndarray, dict[str, int]]:
    """The points that the file itself rules out, and how many for each cause, in words.

    A class from 13 to 17 that is spread over most of the scan cannot be a structure, and stays. So
    do the classes that the user names. Water stays where it is the floor of the scan, since trees
    that stand in it have no other ground.
    """
    is_flagged = np.zeros(len(cloud), bool)
    counts = {}

    def flag(cause: str, is_ruled_out: np.ndarray) -> None:
        counts[cause] = int(np.count_nonzero(is_ruled_out & ~is_flagged))
        is_flagged[is_ruled_out] = True

    # The sum is finite only if all three coordinates are.
    flag("without a position", ~np.isfinite(cloud.x + cloud.y + cloud.z))
    if cloud.withheld is not None and not options.keep_withheld:
        flag("withheld by the provider", cloud.withheld.astype(bool))
    named = {*(options.classes or ()), *(options.ground or ())}
    for code in sorted({*_NEVER_TREES, *STRUCTURES} - named):
        in_class = cloud.classification == code
        if not in_class.any() or (code in STRUCTURES and _holds_vegetation(cloud, code)):
            continue
        if code == WATER and not options.ground:
            in_class = _has_points_beneath(cloud, in_class)
        flag(f"in {_class_in_words(code)}", in_class)
    return is_flagged, {cause: count for cause, count in counts.items() if count}


def share_floating(points: Points, density: float) -> float:
    """The share of the ground class's cells in which it lies far above another point."""
    size = max(_NARROWEST_CELL, _CELL_SPACINGS / math.sqrt(density))
    grid = Grid.covering(points.x, points.y, size)
    cells = grid.flat_cells(points.x, points.y)
    cell_count = math.prod(grid.shape)
    # The lowest point is the one that lies furthest under the top of the scan.
    height = points.elevation - points.elevation.min()
    lowest = height.max() - highest_per_cell(cells, height.max() - height, cell_count)
    is_ground = points.is_ground
    highest_ground = highest_per_cell(cells[is_ground], height[is_ground], cell_count)
    rise = (highest_ground - lowest)[np.isfinite(highest_ground)]
    return float(np.mean(rise > _ROUGHNESS + _STEEPEST_SLOPE * size))


def notes_on_ground_class(prepared: Prepared, cloud: Cloud) -> tuple[Note, ...]:
    """A warning if what the file calls ground is no surface, with the class that may be."""
    points = prepared.points
    share = share_floating(points, prepared.density)
    if share < _SHARE_FLOATING:
        return ()
    cause = (
        f"The ground class is no surface: in {share:.0%} of the places that have it, other points "
        "lie metres beneath it. Trees will be too short, or missing"
    )
    cure = Cure("give {} to have the ground classified anew.", Option("ground", False))
    lowest = lowest_per_cell(np.column_stack([points.x, points.y, points.elevation]), _AREA_CELL)
    unclassed = lowest[~points.is_ground[lowest]]
    votes = np.bincount(cloud.classification[points.index[unclassed]], minlength=1)
    code = int(votes.argmax())
    if votes[code] >= _SHARE_OF_LOWEST * len(lowest):
        words = "the lowest points are in class {}, so try {}, or {}"
        cure = Cure(words, str(code), Option("ground", [code]), cure)
    return (warning(cause, cure, code="ground_not_a_surface"),)


def notes_on_lost_canopy(prepared: Prepared, cloud: Cloud, options: Options) -> tuple[Note, ...]:
    """A warning if the file's flags rule out much of what lies at the height of the crowns."""
    points = prepared.points
    kept_count = np.count_nonzero(points.above(LOWEST_CANOPY))
    is_left_out = prepared.place == LEFT_OUT
    # Buildings and wires stand as high as crowns do, and are rightly left out.
    is_noise = is_left_out & np.isin(cloud.classification, (LOW_NOISE, HIGH_NOISE))
    is_withheld = np.zeros(len(cloud), bool)
    if cloud.withheld is not None and not options.keep_withheld:
        is_withheld = is_left_out & cloud.withheld & np.isin(cloud.classification, _MAY_BE_TREES)
    lost = np.flatnonzero(is_noise | is_withheld)
    if len(lost) <= _MUCH_OF_THE_CANOPY * kept_count:
        return ()

    # A left-out point has no height, so it borrows the ground of a kept point in its cell.
    cells, one_of_cell = np.unique(_cells(points.x, points.y, _AREA_CELL), return_index=True)
    origin_x, origin_y = prepared.frame.origin
    lost_cells = _cells(cloud.x[lost] - origin_x, cloud.y[lost] - origin_y, _AREA_CELL)
    has_ground = np.isin(lost_cells, cells)
    lost = lost[has_ground]
    neighbour = one_of_cell[np.searchsorted(cells, lost_cells[has_ground])]
    height = cloud.z[lost] - (points.elevation - points.height)[neighbour]
    lost = lost[(height >= LOWEST_CANOPY) & (height <= TALLEST_TREE)]
    share = len(lost) / max(1, len(lost) + int(kept_count))
    if share < _MUCH_OF_THE_CANOPY:
        return ()

    if is_withheld[lost].mean() > 0.5:
        why, option = "marks them as withheld", Option("keep_withheld", True)
    else:
        in_use = np.union1d(cloud.classification[lost], cloud.classification[points.index])
        why, option = "classes them as noise", Option("classes", in_use.tolist())
    cause = (
        f"{share:.0%} of the points at the height of the crowns were left out, because the file "
        f"{why}. Trees may be too short, or missing"
    )
    return (warning(cause, Cure("if they are sound, give {}.", option), code="canopy_left_out"),)


def _count_raised(points: Points, labels: np.ndarray, is_suspect: np.ndarray) -> int:
    """How many trees would be metres lower without some of their points."""
    labels = labels.astype(np.int64)
    label_count = int(labels.max()) + 1
    top = highest_per_cell(labels, points.height, label_count)[1:]
    sound_top = highest_per_cell(labels[~is_suspect], points.height[~is_suspect], label_count)[1:]
    # The points may also make a tree of their own, which matters if it towers over all others.
    sound_top = np.where(np.isfinite(sound_top), sound_top, np.nanmax([0, *sound_top]))
    return int(np.count_nonzero(top > sound_top + _ADDED_HEIGHT))


def notes_on_unknown_classes(
    cloud: Cloud, points: Points, labels: np.ndarray, options: Options
) -> tuple[Note, ...]:
    """A note on the classes in some trees that we do not know; a warning if they add height."""
    classes = cloud.classification[points.index]
    count_of_class = np.bincount(classes[labels > 0])
    in_trees = np.flatnonzero(count_of_class).tolist()
    known = {*_MAY_BE_TREES, *(options.classes or ())}
    unknown = [code for code in in_trees if code not in known]
    if not unknown:
        return ()

    # A class that runs through the whole forest is its vegetation, whatever its number.
    suspects = [code for code in unknown if not _holds_vegetation(cloud, code)]
    raised_count = _count_raised(points, labels, np.isin(classes, suspects)) if suspects else 0
    named = suspects if raised_count else unknown
    listing = ", ".join(f"{count_of_class[code]:,} in class {code}" for code in named)
    cause = f"The trees hold points whose class is not one for vegetation: {listing}"
    if not suspects:
        cause += ". They are spread over the whole scan, and so were taken for vegetation."
        return (Note(cause, code="unknown_class"),)

    others = [code for code in in_trees if code not in suspects] or [3, 4, 5]
    words = f"to leave out class {', '.join(map(str, suspects))}, give {{}}."
    cure = Cure(words, Option("classes", others))
    if not raised_count:
        return (Note(cause, cure, code="unknown_class"),)
    cause += f". They make {raised_count:,} tree(s) over {_ADDED_HEIGHT:g} m taller"
    return (warning(cause, cure, code="unknown_class_on_top"),)
