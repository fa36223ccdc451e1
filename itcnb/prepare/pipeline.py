"""From an input to prepared points: every stage between reading and segmenting, in order."""

import numpy as np
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import MAX_EXTENT, TILING_ADVICE, InputError, LimitError
from itcnb.core.geometry.grid import Frame
from itcnb.core.geometry.points import Points, canonical_order, nominal, point_density, snap
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.runtime.progress import announce
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.prepare.classes import ground_classes, notes_on_lost_canopy
from itcnb.prepare.ground.choice import notes_on_surface_model
from itcnb.prepare.ground.heights import with_cliffs_mended, with_heights
from itcnb.prepare.noise import sort_out_noise
from itcnb.prepare.options import Options
from itcnb.prepare.prepared import LEFT_OUT, Prepared, notes_on_uneven_density
from itcnb.prepare.structures.detection import find_structures

# The origin lies this many metres outside the scan. That keeps cell borders off the centimetre and
# millimetre lattices that scans are stored on.
_ORIGIN_MARGIN = 0.0045

Origin = tuple[float, float]


def origin_of(west: float, south: float) -> Origin:
    """The origin for a scan whose usable points start here. Grids move with the scan."""
    return float(west) - _ORIGIN_MARGIN, float(south) - _ORIGIN_MARGIN


def _check_extent(cloud: Cloud, extent: float) -> None:
    if extent > MAX_EXTENT:
        raise LimitError(
            f"{cloud.name} spans {extent / 1000:,.0f} km, over the limit of "
            f"{MAX_EXTENT / 1000:.0f} km",
            Cure("check its units, or split it and {}", TILING_ADVICE),
        )


def _distinct_points(
    cloud: Cloud, is_noise: np.ndarray, ground: tuple[int, ...], origin: Origin | None
) -> tuple[Frame, Points, np.ndarray]:
    """Drop noise and duplicates, and sort the rest, so that the file's order changes nothing.

    Returns the frame, the points, and the place among them of each point of the cloud. So far the
    points' heights are just their z, and their ground is the file's ground class.
    """
    kept = np.flatnonzero(~is_noise)
    if not len(kept) and cloud.withheld is not None and cloud.withheld.any():
        cause = f"Every point of {cloud.name} is withheld, or flagged as noise or a structure"
        cure = Cure("if the withheld ones are sound, give {}.", Option("keep_withheld", True))
        raise InputError(cause, cure, code="no_data")
    if not len(kept):
        which = " that are not flagged as noise or a structure" if len(cloud) else ""
        cause = f"There are no points in {cloud.name}{which}"
        raise InputError(cause, "check how it was exported.", code="no_data")
    x = cloud.x[kept]
    y = cloud.y[kept]
    origin = origin or origin_of(x.min(), y.min())
    origin_x, origin_y = origin
    x = snap(x - origin_x)
    y = snap(y - origin_y)
    z = snap(cloud.z[kept])
    _check_extent(cloud, max(x.max(), y.max()))

    distinct, place_of_kept = canonical_order(x, y, z)
    place = np.full(len(cloud), LEFT_OUT, np.int32)
    place[kept] = place_of_kept
    # A position counts as ground if any of the points that share it is in the ground class.
    is_ground = np.zeros(len(distinct), bool)
    is_ground[place[np.isin(cloud.classification, ground) & ~is_noise]] = True

    z = z[distinct]
    points = Points(
        x[distinct], y[distinct], height=z, elevation=z, is_ground=is_ground, index=kept[distinct]
    )
    return Frame(origin, cloud.crs, cloud.xy_unit, cloud.aspect), points, place


def _near_the_area(prepared: Prepared, options: Options, scan_name: str) -> Prepared:
    """Only the points in and around the area of interest, if there is one."""
    if options.area is None:
        return prepared
    points = prepared.points
    local = options.area.in_frame(prepared.frame)
    is_near = shapely.contains_xy(local.widened(options.area_margin), points.x, points.y)
    if not is_near.any():
        middle = prepared.frame.to_map(np.median(points.x), np.median(points.y))
        raise options.area.no_overlap(scan_name, *map(float, middle))
    return prepared.without(~is_near)


def _in_chosen_classes(prepared: Prepared, cloud: Cloud, classes: tuple[int, ...]) -> Prepared:
    """Only the ground, and the points of the classes that the user wants trees from."""
    is_chosen_in_file = np.isin(cloud.classification, classes) & (prepared.place != LEFT_OUT)
    is_chosen = np.zeros(len(prepared.points), bool)
    is_chosen[prepared.place[is_chosen_in_file]] = True
    listing = ", ".join(map(str, classes))
    cure = "itcnb info lists the classes of a scan."
    is_other = ~is_chosen & ~prepared.points.is_ground
    if is_other.all():
        raise InputError(
            f"{cloud.name} has no ground and no point in class {listing}", cure, code="no_data"
        )
    if not is_chosen.any():
        # This is no error, because one tile of a survey may well have no trees.
        prepared = prepared.noting(
            warning(f"No point is in class {listing}", cure, code="empty_class")
        )
    why = Note(f"Left out {{}} points that are not in class {listing}.", code="other_classes")
    return prepared.without(is_other, why)


def _without_structures(prepared: Prepared, cloud: Cloud) -> Prepared:
    announce("Finding roofs and wires")
    has_later_return = None
    if cloud.return_number is not None and cloud.has_later_returns:
        has_later_return = (cloud.return_number < cloud.number_of_returns)[prepared.points.index]
    found = find_structures(prepared.points, prepared.density, has_later_return)
    roof_count = np.count_nonzero(found.is_roof)
    wire_count = np.count_nonzero(found.is_wire & ~found.is_roof)
    why = Note(
        f"Left out {roof_count:,} points on roofs and walls and {wire_count:,} on wires, which "
        "have no such class",
        Cure("{} keeps them.", Option("keep_structures", True)),
        code="structures",
    )
    return prepared.without(found.is_roof | found.is_wire, why)


def prepare_cloud(
    cloud: Cloud, options: Options, origin: Origin | None, density: float | None
) -> Prepared:
    """Prepare a cloud. Without an origin or a density, those of its usable points are taken."""
    announce("Finding noise")
    is_noise, notes = sort_out_noise(cloud, options)
    if options.spared is not None:
        is_noise &= ~options.spared
    frame, points, place = _distinct_points(cloud, is_noise, ground_classes(options), origin)
    # Origin and density are those of the whole scan, so that an area changes none of its trees.
    settled_density = density or nominal(point_density(points.x, points.y))
    prepared = Prepared(frame, points, place, settled_density, notes=notes, spared=options.spared)

    prepared = _near_the_area(prepared, options, cloud.name)
    prepared = with_heights(prepared, cloud, options)
    prepared = prepared.noting(*notes_on_lost_canopy(prepared, cloud, options))
    if not options.keep_structures:
        prepared = _without_structures(prepared, cloud)
    if options.classes is not None:
        prepared = _in_chosen_classes(prepared, cloud, options.classes)
    if density is None:
        prepared = prepared.noting(*notes_on_uneven_density(prepared.points, settled_density))
    return prepared


def prepare_cells(canopy: CanopyRaster, options: Options) -> Prepared:
    """Make a point at the centre of each cell of a canopy model that has a value."""
    if options.classes is not None or options.ground:
        cure = Cure("leave {} out.", Option("ground" if options.ground else "classes"))
        raise InputError(
            f"{canopy.name} is a raster, which has no classes", cure, code="needs_cloud"
        )
    cells = np.flatnonzero(np.isfinite(canopy.values))
    x, y = canopy.grid.centre(*np.unravel_index(cells, canopy.values.shape))
    height = canopy.values.ravel()[cells].astype(float)
    ground = canopy.terrain.elevation(canopy.frame, x, y) if canopy.terrain else np.nan
    is_ground = np.zeros(len(cells), bool)
    points = Points(x, y, height, elevation=height + ground, is_ground=is_ground, index=cells)
    place = np.full(canopy.values.size, LEFT_OUT, np.int32)
    place[cells] = np.arange(len(cells))

    density = canopy.resolution**-2
    prepared = Prepared(canopy.frame, points, place, density, normalized=canopy.terrain is None)
    prepared = _near_the_area(prepared, options, canopy.name)
    if canopy.terrain is None:
        return prepared.noting(*notes_on_surface_model(prepared.points))
    return with_cliffs_mended(prepared, has_own_ground=False)
