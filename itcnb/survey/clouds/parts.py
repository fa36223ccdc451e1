"""Which of a survey's files are read, and which of those only in part."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import MAX_POINTS, InputError, LimitError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Cure, Option
from itcnb.io.clouds.las_files import is_copc, open_file
from itcnb.io.clouds.las_reading import as_las, read_first_points
from itcnb.io.clouds.placing import Window
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Location, Member, members_near
from itcnb.io.crs import MapScale
from itcnb.survey.workspace import key_of, stamp

# This many files, spread over the list, are enough to tell where a survey lies.
_SAMPLED_FILES = 5
# A header may give its bounds rounded, but not by more metres than this.
_ROUNDING = 1.0


@dataclass(frozen=True)
class Part:
    """What a survey reads of a COPC file through its index: a window, or all from a server."""

    location: Location
    window: Window | None
    #: Changes when the file or the window does.
    key: str


def _corners_as_points(header: laspy.LasHeader) -> laspy.LasData:
    """The two corners of a header's box, which place a file as well as its points would."""
    las = as_las(header, np.zeros(2, header.point_format.dtype()))
    las.x, las.y, las.z = np.column_stack([header.mins, header.maxs])
    return las


def _start_of(location: Location, reading: dict[str, Any]) -> Cloud | None:
    """A file's first points, with its header; None if it is unusable, as unpacking will report."""
    try:
        if isinstance(location, Path):
            return read_cloud(read_first_points(location), **reading)
        with open_file(location) as file:
            return read_cloud(_corners_as_points(file.header), **reading)
    except (InputError, OSError, OverflowError):
        return None


def common_scale(files: list[Location], reading: dict[str, Any]) -> MapScale | None:
    """The scale of the map in the middle of a survey, if its CRS stretches the ground.

    Left to itself, each file would take the scale at its own latitude, and they would not meet.
    """
    scales = []
    for location in files[:: len(files) // _SAMPLED_FILES + 1]:
        cloud = _start_of(location, reading)
        if cloud is not None and len(cloud):
            scales.append(MapScale(cloud.xy_unit, cloud.aspect))
    stretched = sorted(scale for scale in scales if scale.aspect != 1)
    if 2 * len(stretched) <= len(scales):
        return None
    return stretched[len(stretched) // 2]


def _stated_box(path: Path, reading: dict[str, Any]) -> tuple[Frame, shapely.Polygon] | None:
    """The box that a file's header states, in a frame at its corner; None if it cannot be true."""
    cloud = _start_of(path, reading)
    if cloud is None or cloud.las is None:
        return None
    units = np.array([cloud.xy_unit, cloud.y_unit])
    corner = cloud.las.header.mins[:2] * units
    size = cloud.las.header.maxs[:2] * units - corner
    if not (np.isfinite(size).all() and (size > 0).all()):
        return None
    box = shapely.box(0, 0, *size)
    # Some programs move the points and leave the header as it was.
    first_points = shapely.points(cloud.x - corner[0], cloud.y - corner[1])
    if not shapely.dwithin(box, first_points, _ROUNDING).all():
        return None
    return Frame((corner[0], corner[1]), cloud.crs, cloud.xy_unit, cloud.aspect), box


def near_by_index(members: dict[str, Member], window: Window | None) -> dict[str, Location]:
    """The files that no virtual point cloud places away from the window."""
    near = list(members.values())
    if window is not None:
        near = members_near(near, window, "the survey")
    locations = {member.location for member in near}
    return {name: one.location for name, one in members.items() if one.location in locations}


def near_by_header(
    files: dict[str, Location], reading: dict[str, Any], window: Window, margin: float
) -> dict[str, Location]:
    """The files that may come within `margin` metres of a window's area, going by their headers."""
    near = {}
    far_corners = []
    for name, location in files.items():
        stated = _stated_box(location, reading) if isinstance(location, Path) else None
        if stated is None:
            near[name] = location
            continue
        frame, box = stated
        if shapely.dwithin(window.area.in_frame(frame).polygons, box, margin).any():
            near[name] = location
        else:
            far_corners.append(frame.to_map(np.array(0.0), np.array(0.0)))
    if not near:
        raise window.area.no_overlap("the survey", *np.median(far_corners, axis=0))
    return near


def _version_on_server(address: Address, window: Window | None) -> Any:
    with open_file(address, window) as file:
        if window is None and file.header.point_count > MAX_POINTS:
            raise LimitError(
                f"{address} has {file.header.point_count:,} points, over the limit of "
                f"{MAX_POINTS:,} that are fetched without an area",
                Cure("give {}, or download the file.", Option("area")),
                code="too_many_points",
            )
        return str(address), file.version


def whole_or_part(location: Location, window: Window | None) -> Path | Part:
    """A file's path if all of it is read from the disk, and else the part that is."""
    if isinstance(location, Address):
        version = _version_on_server(location, window)
    elif window is not None and is_copc(location):
        version = stamp(location)
    else:
        return location
    if window is None:
        return Part(location, window, key_of(version))
    polygons = window.area.polygons
    place = (polygons.to_wkb(hex=True).tolist(), str(polygons.crs), window.margin)
    return Part(location, window, key_of(version, place))
