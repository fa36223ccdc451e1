"""Coordinate reference systems (CRS), their units, and how far a map stretches the ground.

A national grid or a UTM zone is true to about a thousandth. Web Mercator is not: at 60° north one
of its "metres" is half a metre on the ground. A degree of longitude shrinks in the same way.

Over a scan the stretch hardly changes, so one factor for x and one for y undo it. Reprojecting
would do no better, and would turn our rasters against the input's grid.

Throughout, a unit is given by its length in metres, so a foot is 0.3048.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.units import metres_per, unit_name

# A map that is truer than this is used as it is. Equal-area maps of a continent stay just inside.
_TOLERATED_STRETCH = 0.015
# The scale is measured at a round position, about 10 km from the next. Two scans of one forest
# then get the same scale, which is off by about a thousandth at most.
_ROUNDING_IN_DEGREES = 0.1
_ROUNDING_IN_MAP_UNITS = 10_000
# The step over which it is measured, as a share of that rounding.
_STEP = 0.001
# Degrees by which a scan may lie outside the area that its CRS is meant for.
_AREA_MARGIN = 3

#: The EPSG code of longitude and latitude as a GPS receiver gives them.
WGS_84 = 4326
# Longitude is written from -180 to 180, or from 0 to 360.
LARGEST_LONGITUDE = 360
LARGEST_LATITUDE = 90
# This is twice the largest latitude, which allows for x and y being swapped.
_LARGEST_Y_IN_DEGREES = 180
# As degrees this is about 20 km, which is a large scan. As metres it would be no scan at all.
_WIDEST_SPAN_IN_DEGREES = 0.2
# The foot and the US survey foot differ by 2 parts in a million, and have to be told apart.
UNIT_TOLERANCE = 1e-7
# A CRS in well-known text (WKT) is very long, so a message quotes only its start.
_QUOTED_CHARACTERS = 60

#: An x and a y in the input's own coordinates.
Position = tuple[float, float]


class MapScale(NamedTuple):
    """The metres in one unit of x, and how many times as long a unit of y is."""

    xy_unit: float
    aspect: float = 1.0


def _is_meant_for(crs: pyproj.CRS, longitude: float, latitude: float) -> bool:
    """Whether a place is in a CRS's area. A plot's own coordinates under a national CRS are not."""
    area = crs.area_of_use
    if area is None:
        return False
    is_in_latitude = area.south - _AREA_MARGIN <= latitude <= area.north + _AREA_MARGIN
    # Counting eastwards from the western edge also works for an area that spans the date line.
    width = (area.east - area.west) % 360 or 360
    from_west = (longitude - area.west + _AREA_MARGIN) % 360
    return is_in_latitude and from_west <= width + 2 * _AREA_MARGIN


def _is_world_map(crs: pyproj.CRS) -> bool:
    """Whether a CRS is in degrees or is a Mercator map of the world, which are never true."""
    if crs.is_geographic:
        return True
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    return method.startswith(("Mercator", "Popular Visualisation", "Equidistant Cylindrical"))


@lru_cache(maxsize=64)
def _measure(crs: pyproj.CRS, x: float, y: float, step: float) -> MapScale | None:
    """Take a small step east and one north, and measure both on the Earth's ellipsoid."""
    globe = crs.geodetic_crs
    ellipsoid = crs.get_geod()
    if globe is None or ellipsoid is None:
        return None
    to_globe = pyproj.Transformer.from_crs(crs, globe, always_xy=True)
    angles = to_globe.transform([x, x + step, x], [y, y, y + step])
    # A few old systems count in grads.
    degrees_per_unit = math.degrees(globe.axis_info[0].unit_conversion_factor)
    longitude, latitude = ([angle * degrees_per_unit for angle in axis] for axis in angles)
    if not (_is_world_map(crs) or _is_meant_for(crs, longitude[0], latitude[0])):
        return None

    *_, x_step = ellipsoid.inv(longitude[0], latitude[0], longitude[1], latitude[1])
    *_, y_step = ellipsoid.inv(longitude[0], latitude[0], longitude[2], latitude[2])
    if not (x_step > 0 and y_step > 0):
        return None
    return MapScale(xy_unit=x_step / step, aspect=y_step / x_step)


def true_scale(crs: pyproj.CRS, x: float, y: float) -> MapScale | None:
    """The scale of a horizontal CRS at a map position; None if its own unit is true enough.

    Examples
    --------
    At 60° north, a degree of longitude is half as long as a degree of latitude.

    >>> scale = true_scale(pyproj.CRS("EPSG:4326"), x=10, y=60)
    >>> round(scale.xy_unit), round(scale.aspect, 2)
    (55800, 2.0)
    >>> true_scale(pyproj.CRS("EPSG:32632"), x=500_000, y=5_000_000) is None
    True
    """
    if not (crs.is_geographic or crs.is_projected) or not math.isfinite(x + y):
        return None
    rounding = _ROUNDING_IN_DEGREES if crs.is_geographic else _ROUNDING_IN_MAP_UNITS
    round_x = round(x / rounding) * rounding
    round_y = round(y / rounding) * rounding
    scale = _measure(crs, round_x, round_y, step=_STEP * rounding)
    if scale is None or _is_world_map(crs):
        return scale
    stated_unit = crs.axis_info[0].unit_conversion_factor
    x_stretch = scale.xy_unit / stated_unit - 1
    y_stretch = scale.xy_unit * scale.aspect / stated_unit - 1
    return scale if max(abs(x_stretch), abs(y_stretch)) > _TOLERATED_STRETCH else None


@dataclass(frozen=True)
class Georeference:
    """What a file says of its coordinates. A unit is in metres, and None where it is not said."""

    crs: pyproj.CRS | None = None
    xy_unit: float | None = None
    z_unit: float | None = None
    notes: tuple[Note, ...] = ()


class AxisUnits(NamedTuple):
    """The units of a CRS across and up; None where it has no such axis, or one in degrees."""

    xy: float | None
    z: float | None


class SettledUnits(NamedTuple):
    """The CRS and the units that an input is read with, and notes on what was assumed."""

    crs: pyproj.CRS | None
    xy_unit: float
    z_unit: float
    notes: tuple[Note, ...]
    #: How many times as long a unit of y is as one of x. It is 1 unless the map stretches.
    aspect: float = 1.0


def as_crs(crs: Any) -> pyproj.CRS | None:
    """A CRS from an EPSG code, WKT or any CRS object; None stays None."""
    if crs is None:
        return None
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        quoted = str(crs)[:_QUOTED_CHARACTERS]
        raise ParameterError(
            f"Unknown CRS {quoted!r}", "give a code such as 'EPSG:2154'.", code="unknown_crs"
        ) from None


def horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS without its vertical part or its datum shift."""
    # A compound CRS adds a vertical part and a bound one a shift. Either can wrap the other.
    while crs.is_compound or crs.is_bound:
        crs = crs.source_crs if crs.is_bound and crs.source_crs else crs.sub_crs_list[0]
    # Drones often give the height above the ellipsoid as a third axis of the CRS itself.
    return crs.to_2d() if len(crs.axis_info) > 2 and not crs.is_geocentric else crs


def first_wkt(crs: pyproj.CRS) -> str | None:
    """A CRS in the first version of well-known text, which many files want; None if it cannot."""
    try:
        return crs.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:
        return None


def axis_units(crs: pyproj.CRS | None) -> AxisUnits:
    """Metres per unit across and up, where the CRS has such axes."""
    if not crs:
        return AxisUnits(xy=None, z=None)
    axes = crs.axis_info
    xy_unit = None
    if axes and not crs.is_geographic:
        xy_unit = axes[0].unit_conversion_factor
    upward_axes = [axis for axis in axes if axis.direction == "up"]
    z_unit = upward_axes[0].unit_conversion_factor if upward_axes else None
    return AxisUnits(xy_unit, z_unit)


def with_unit(crs: pyproj.CRS, metres: float) -> pyproj.CRS:
    """The same projection with its axes in another unit."""
    description = horizontal(crs).to_json_dict()
    # An EPSG code stands for the unit too, so it no longer applies.
    description.pop("id", None)
    description["name"] += f" in {unit_name(metres)}"
    unit = {"type": "LinearUnit", "name": unit_name(metres), "conversion_factor": metres}
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = unit
    return pyproj.CRS.from_json_dict(description)


def looks_geographic(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether coordinates without a CRS can only be degrees: in range, and a tiny span."""
    # The first point settles it for most scans, which saves a pass over millions of points.
    if len(x) < 2 or abs(x[0]) > LARGEST_LONGITUDE:
        return False
    is_in_range = np.abs(x).max() <= LARGEST_LONGITUDE and np.abs(y).max() <= _LARGEST_Y_IN_DEGREES
    span = max(np.ptp(x), np.ptp(y))
    return bool(is_in_range and 0 < span < _WIDEST_SPAN_IN_DEGREES)


def assuming_degrees(stated: Georeference) -> Georeference:
    """The georeference of an input that has no CRS, and whose coordinates can only be degrees."""
    note = Note(
        "x and y were taken as WGS 84 longitude and latitude",
        Cure("{} overrides.", Option("crs")),
        code="degrees_assumed",
    )
    return replace(stated, crs=as_crs(WGS_84), xy_unit=None, notes=(*stated.notes, note))


def _with_given_crs(stated: Georeference, crs: Any) -> Georeference:
    """The user's CRS in place of the file's. The file's unit of z stays if that CRS has none."""
    given = as_crs(crs)
    units = axis_units(given)
    return Georeference(given, units.xy, units.z or stated.z_unit)


def _refuse_geocentric(name: str, crs: pyproj.CRS | None) -> None:
    if crs and crs.is_geocentric:
        raise InputError(
            f"{name} is in Earth-centred coordinates ({crs.name}), in which z does not point up",
            "reproject it to its UTM zone, for example with PDAL.",
            code="wrong_crs",
        )


def _check_degrees(name: str, crs: pyproj.CRS, position: Position, units: Any) -> None:
    """Refuse a CRS in degrees that the coordinates, or the unit that the user gave, contradict."""
    x, y = position
    if abs(x) > LARGEST_LONGITUDE or abs(y) > _LARGEST_Y_IN_DEGREES or units is not None:
        raise InputError(
            f"{name} has a CRS in longitude and latitude ({crs.name}), but x {x:,.0f} and y "
            f"{y:,.0f} are not in degrees",
            Cure("give its true CRS with {}.", Option("crs")),
            code="wrong_crs",
        )
    if abs(y) >= LARGEST_LATITUDE:
        raise InputError(
            f"{name} has a latitude of {y:.1f}°",
            Cure(
                "x must be the longitude and y the latitude, so swap them, in a table with {}.",
                Option("columns", {"x": None, "y": None}),
            ),
            code="wrong_crs",
        )


def _corrected_scale(
    name: str, crs: pyproj.CRS | None, units: Any, position: Position | None
) -> MapScale | None:
    """The scale that undoes a map's stretch; None if there is none, or the user gave a unit."""
    if isinstance(units, MapScale):
        return units
    if crs is None or position is None:
        return None
    if crs.is_geographic:
        _check_degrees(name, crs, position, units)
    return true_scale(horizontal(crs), *position) if units is None else None


def _note_on_scale(crs: pyproj.CRS | None, scale: MapScale) -> Note:
    y_unit = scale.xy_unit * scale.aspect
    called = crs.name if crs else "the map"
    return Note(
        f"Worked in true metres: here a unit of {called} is {scale.xy_unit:,.6g} m eastwards and "
        f"{y_unit:,.6g} m northwards. Outputs keep the input's coordinates.",
        code="stretched_map",
    )


def _notes_on_crs(crs: pyproj.CRS | None, is_unit_known: bool) -> tuple[Note, ...]:
    if crs is not None:
        return ()
    cause = "No CRS" if is_unit_known else "No CRS, so metres are assumed"
    return (Note(cause, Cure("give {} if you know it.", Option("crs")), code="no_crs"),)


def _notes_on_units(xy_unit: float, z_unit: float, is_z_unit_known: bool) -> tuple[Note, ...]:
    if xy_unit == 1 and z_unit == 1:
        return ()
    cause = f"Converted to metres from {unit_name(xy_unit)} across and {unit_name(z_unit)} up"
    if is_z_unit_known:
        return (Note(f"{cause}.", code="units_converted"),)
    cure = Cure("{} overrides.", Option("z_units"))
    return (Note(f"{cause} (assumed)", cure, code="z_unit_assumed"),)


def settle_units(
    name: str,
    stated: Georeference,
    crs: Any = None,
    units: Any = None,
    z_units: Any = None,
    position: Position | None = None,
) -> SettledUnits:
    """The CRS and units to use, from what the file states and what the user gives, with notes.

    The user's word comes first, then a unit that the file states, then the unit of its CRS.
    Failing all three, x and y are in metres, and z has the unit of x and y.

    A map that stretches the ground is corrected for the `position` where the input lies. To repeat
    a correction exactly, as all the files of a survey must, give its `MapScale` as `units`.
    """
    if crs is not None:
        stated = _with_given_crs(stated, crs)
    _refuse_geocentric(name, stated.crs)
    scale = _corrected_scale(name, stated.crs, units, position)
    crs_units = axis_units(stated.crs)

    known_xy_unit = stated.xy_unit or crs_units.xy
    if units is not None and scale is None:
        known_xy_unit = metres_per(units)
    known_z_unit = stated.z_unit or crs_units.z
    if z_units is not None:
        known_z_unit = metres_per(z_units)
    xy_unit = known_xy_unit or 1.0
    z_unit = known_z_unit or xy_unit

    # Outputs keep the input's coordinates, so their CRS has to state the unit that those are in.
    settled_crs = stated.crs
    if settled_crs and crs_units.xy and not np.isclose(crs_units.xy, xy_unit, rtol=UNIT_TOLERANCE):
        settled_crs = with_unit(settled_crs, xy_unit)

    notes = stated.notes
    notes += _notes_on_crs(settled_crs, is_unit_known=bool(known_xy_unit))
    notes += _notes_on_units(xy_unit, z_unit, is_z_unit_known=bool(known_z_unit))
    if scale is None or scale == MapScale(xy_unit):
        return SettledUnits(settled_crs, xy_unit, z_unit, notes)
    notes += (_note_on_scale(settled_crs, scale),)
    return SettledUnits(settled_crs, scale.xy_unit, z_unit, notes, scale.aspect)
