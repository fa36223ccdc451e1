"""Coordinate systems and their units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.units import metres_per, unit_name

REPROJECT = "reproject it to a projected CRS such as its UTM zone, for example with PDAL or QGIS"


@dataclass(frozen=True)
class Georeference:
    """What a file says of its coordinates. A unit is in metres, and None where it is not said."""

    crs: pyproj.CRS | None = None
    xy_unit: float | None = None
    z_unit: float | None = None
    notes: tuple[str, ...] = ()


def as_crs(crs: Any) -> pyproj.CRS | None:
    """A CRS from an EPSG code, WKT or any CRS object."""
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ParameterError(
            f"Unknown CRS {str(crs)[:60]!r}; give a code such as 'EPSG:2154'."
        ) from None


def horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS without its vertical part or its datum shift."""
    while crs.is_compound or crs.is_bound:
        crs = crs.source_crs if crs.is_bound and crs.source_crs else crs.sub_crs_list[0]
    return crs


def axis_units(crs: pyproj.CRS | None) -> tuple[float | None, float | None]:
    """Metres per unit across and up, where the CRS has such axes."""
    axes = crs.axis_info if crs else []
    across = axes[0].unit_conversion_factor if crs and axes and not crs.is_geographic else None
    return across, next((a.unit_conversion_factor for a in axes if a.direction == "up"), None)


def with_unit(crs: pyproj.CRS, metres: float) -> pyproj.CRS:
    """The same projection with its axes in another unit."""
    description = horizontal(crs).to_json_dict()
    description.pop("id", None)
    description["name"] += f" in {unit_name(metres)}"
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = {
            "type": "LinearUnit",
            "name": unit_name(metres),
            "conversion_factor": metres,
        }
    return pyproj.CRS.from_json_dict(description)


def looks_geographic(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether coordinates without a CRS can only be degrees: in range, and a tiny span."""
    if len(x) < 2 or abs(x[0]) > 360:
        return False
    span = max(np.ptp(x), np.ptp(y))
    return bool(np.abs(x).max() <= 360 and np.abs(y).max() <= 180 and 0 < span < 0.2)


def settle_units(
    name: str, stated: Georeference, crs: Any = None, units: Any = None, z_units: Any = None
) -> tuple[pyproj.CRS | None, float, float, tuple[str, ...]]:
    """The CRS and units to use, from what the file states and what the user gives, with notes."""
    if crs is not None:
        given = as_crs(crs)
        across, up = axis_units(given)
        stated = Georeference(given, across, up or stated.z_unit)
    system, notes = stated.crs, stated.notes
    if system and (system.is_geographic or system.is_geocentric):
        kind = "longitude and latitude" if system.is_geographic else "Earth-centred coordinates"
        raise InputError(f"{name} is in {kind} ({system.name}), not map metres; {REPROJECT}.")
    own_unit, own_z_unit = axis_units(system)
    xy_unit = metres_per(units) if units is not None else stated.xy_unit or own_unit or 1.0
    z_stated = metres_per(z_units) if z_units is not None else stated.z_unit or own_z_unit
    z_unit = z_stated or xy_unit
    if system and own_unit and not np.isclose(own_unit, xy_unit, rtol=1e-7):
        system = with_unit(system, xy_unit)
    if system is None:
        assumed = " Metres are assumed." if units is None and not stated.xy_unit else ""
        notes += (f"No CRS; give crs= if you know it.{assumed}",)
    elif "Pseudo-Mercator" in system.name:
        notes += (f"Web Mercator stretches distances, so crowns come out too wide; {REPROJECT}.",)
    if xy_unit != 1 or z_unit != 1:
        assumed = "" if z_stated else " (assumed; z_units= overrides)"
        notes += (
            f"Converted to metres from {unit_name(xy_unit)} across and {unit_name(z_unit)} "
            f"up{assumed}.",
        )
    return system, xy_unit, z_unit, notes
