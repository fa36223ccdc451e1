"""The CRS and units in a LAS header's records.

laspy's ``parse_crs`` ignores the unit keys, and answers with the geographic CRS where the
projection is user-defined, so the keys are read here.
"""

from functools import cache

import laspy
import pyproj
from pyproj.exceptions import CRSError

from itcnb.io.crs import Georeference, axis_units

# GeoTIFF key numbers.
_MODEL, _GEOGRAPHIC, _PROJECTED, _LINEAR_UNIT = 1024, 2048, 3072, 3076
_VERTICAL, _VERTICAL_UNIT = 4096, 4099
_MODEL_PROJECTED, _MODEL_GEOGRAPHIC = 1, 2


@cache
def _linear_units() -> dict[int, float]:
    units = pyproj.database.get_units_map("EPSG", "linear").values()
    return {int(unit.code): unit.conv_factor for unit in units}


def _from_epsg(code: int | None) -> pyproj.CRS | None:
    try:
        return pyproj.CRS.from_epsg(code) if code and 1024 <= code < 32767 else None
    except CRSError:
        return None


def _from_keys(keys: dict[int, int]) -> Georeference:
    crs = _from_epsg(keys.get(_PROJECTED))
    if keys.get(_MODEL) == _MODEL_GEOGRAPHIC and not crs:
        crs = _from_epsg(keys.get(_GEOGRAPHIC)) or pyproj.CRS.from_epsg(4326)
    elif keys.get(_MODEL) != _MODEL_PROJECTED and _PROJECTED not in keys:
        crs = _from_epsg(keys.get(_GEOGRAPHIC))
    across, up = (_linear_units().get(keys.get(key, 0)) for key in (_LINEAR_UNIT, _VERTICAL_UNIT))
    unread = _PROJECTED in keys and crs is None
    notes = ("The header's projection has no EPSG code and no WKT, so it was not read.",) * unread
    return Georeference(crs, across, up or axis_units(_from_epsg(keys.get(_VERTICAL)))[1], notes)


def georeference(header: laspy.LasHeader) -> Georeference:
    """What the header states. WKT comes first; GeoTIFF keys fill in what it leaves out."""
    records = [*header.vlrs, *(header.evlrs or [])]
    directories = (r for r in records if isinstance(r, laspy.vlrs.known.GeoKeyDirectoryVlr))
    keys = _from_keys(
        {k.id: k.value_offset for d in directories for k in d.geo_keys if k.tiff_tag_location == 0}
    )
    for record in records:
        if isinstance(record, laspy.vlrs.known.WktCoordinateSystemVlr) and record.string:
            try:
                crs = pyproj.CRS.from_wkt(record.string)
            except CRSError:
                note = "The header's WKT is not valid and was passed over."
                return Georeference(keys.crs, keys.xy_unit, keys.z_unit, (*keys.notes, note))
            across, up = axis_units(crs)
            return Georeference(crs, across, up or keys.z_unit)
    return keys
