"""Which trees stand in a scene's area of interest, and how much of that area was scanned."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from itcnb.core.notes import Note, warning
from itcnb.io.areas import Area, LocalArea
from itcnb.prepare.scene import Scene

# A polygon is tested at the points of a grid that has this many each way.
_SAMPLES_ACROSS = 15
# A polygon is named if less than this share of it is scanned, or is its own.
_NEARLY_ALL = 0.9
_POLYGONS_NAMED = 5
# A plot's outline may lie this many metres beyond its outermost points.
_RIM = 1.0

#: Says which positions, in local metres, were scanned.
Coverage = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _local_area(scene: Scene, area: Area) -> LocalArea:
    return scene.cached("area", lambda: area.in_frame(scene.frame))


def area_ids(scene: Scene, area: Area, apexes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which apexes lie in the area, and for each of those the id of its polygon."""
    local = _local_area(scene, area)
    polygon = local.polygon_at(scene.points.x[apexes], scene.points.y[apexes])
    is_inside = polygon >= 0
    return is_inside, local.ids[polygon[is_inside]]


def _samples(local: LocalArea) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions spread over every polygon, as x, y and the polygon's index."""
    steps = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    west, south, east, north = shapely.bounds(local.polygons).T[..., None]
    x = west + (east - west) * across
    y = south + (north - south) * up
    is_inside = shapely.contains_xy(local.polygons[:, None], x, y)
    polygon, _ = np.nonzero(is_inside)
    return x[is_inside], y[is_inside], polygon


def _listing(local: LocalArea, polygon: np.ndarray, is_good: np.ndarray) -> str:
    """The polygons that have too few good samples, each with its share; or an empty string."""
    counts = np.bincount(polygon, minlength=len(local.ids))
    share = np.bincount(polygon, is_good, minlength=len(local.ids)) / counts.clip(min=1)
    poor = np.flatnonzero((share < _NEARLY_ALL) & (counts > 0))
    names = [f"{local.ids[i]} ({share[i]:.0%})" for i in poor[:_POLYGONS_NAMED]]
    more = f" and {len(poor) - len(names):,} more" if len(poor) > len(names) else ""
    return ", ".join(names) + more


def notes_on_polygons(area: Area, local: LocalArea, is_scanned: Coverage) -> tuple[Note, ...]:
    """Warnings on polygons that get fewer trees than stand in them."""
    x, y, polygon = _samples(local)
    notes = []
    uncovered = _listing(local, polygon, is_scanned(x, y))
    if uncovered:
        cause = (
            f"The scan does not cover all of {area.name}, so some trees are missing. The polygons, "
            f"with the share that is scanned: {uncovered}."
        )
        notes.append(warning(cause, code="area_not_covered"))
    overlapped = _listing(local, polygon, local.polygon_at(x, y) == polygon)
    if overlapped:
        cause = (
            f"Polygons of {area.name} overlap, and a tree counts for the first alone. The others, "
            f"with the share that is left to them: {overlapped}."
        )
        notes.append(warning(cause, code="polygons_overlap"))
    return tuple(notes)


def notes_on_area(scene: Scene, area: Area) -> tuple[Note, ...]:
    """What the area did to a scene's result, for the user."""
    ids = f"its {area.id_column}" if area.id_column else "its number"
    note = Note(
        f"Only the trees whose apex lies in {area.name} were kept, each of them whole; area_id "
        f"gives the polygon by {ids}.",
        code="limited_to_area",
    )

    def check_polygons() -> tuple[Note, ...]:
        is_scanned = partial(shapely.contains_xy, scene.outline.buffer(_RIM, quad_segs=1))
        return notes_on_polygons(area, _local_area(scene, area), is_scanned)

    return note, *scene.cached("notes on polygons", check_polygons)
