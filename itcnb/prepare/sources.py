"""Read as much of an input as its preparation needs."""

from typing import Any

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import MAX_EXTENT
from itcnb.core.runtime.memory import PREPARING_BYTES
from itcnb.io.clouds.one_piece import Work
from itcnb.io.clouds.placing import Window
from itcnb.io.clouds.reading import NOISE_MARGIN, is_las_source, read_cloud, read_for_work
from itcnb.io.clouds.vpc import as_location
from itcnb.io.rasters.canopy import CanopyRaster, is_raster, read_canopy
from itcnb.prepare.options import Options
from itcnb.prepare.pipeline import Origin, origin_of


def window_of(options: Options, crs: Any = None, units: Any = None) -> Window | None:
    """The ground around the area whose points the preparation looks at, if there is an area."""
    if options.area is None:
        return None
    margin = options.area_margin + max(NOISE_MARGIN, options.noise)
    return Window(options.area, margin, crs, units)


def work_of(bytes_per_point: int) -> Work:
    """Some work on a scene. All the points are sorted, but only those by an area go further."""
    return Work(bytes_per_point, per_point_outside=PREPARING_BYTES)


def read_source(
    source: Any, options: Options, bytes_per_point: int = PREPARING_BYTES, **reading: Any
) -> Cloud | CanopyRaster:
    """A cloud or a canopy model. `reading` holds arguments of `itcnb.read_cloud`."""
    if is_las_source(source):
        window = window_of(options, reading.get("crs"), reading.get("units"))
        return read_for_work(as_location(source), window, work_of(bytes_per_point), **reading)
    if is_raster(source):
        return read_canopy(source, terrain=options.terrain, area=options.area)
    return read_cloud(source, **reading)


def corner_of_whole(cloud: Cloud) -> tuple[float, float] | None:
    """The south-west corner in the header of a part of a scan, in metres, unless it is absurd."""
    if cloud.las is None or not len(cloud):
        return None
    corner = cloud.las.header.mins[:2] * (cloud.xy_unit, cloud.y_unit)
    # A header may give its bounds half a step off.
    step = cloud.las.header.scales[:2] * (cloud.xy_unit, cloud.y_unit)
    nearest = np.array([cloud.x.min(), cloud.y.min()])
    furthest = np.array([cloud.x.max(), cloud.y.max()])
    if not ((corner <= nearest + step) & (furthest - corner < MAX_EXTENT - 1)).all():
        return None
    west, south = nearest - np.round((nearest - corner) / step).clip(min=0) * step
    return float(west), float(south)


def origin_of_whole(cloud: Cloud) -> Origin | None:
    """For a part of a scan, the origin of the whole, so that both have the same grids."""
    if not any(getattr(note, "code", "") == "part_read" for note in cloud.notes):
        return None
    corner = corner_of_whole(cloud)
    return corner and origin_of(*corner)
