"""The CRS and units in a LAS header's records.

A LAS file states them as well-known text (WKT), or as GeoTIFF keys, which are pairs of numbers.
laspy's ``parse_crs`` ignores the unit keys, and answers with the geographic CRS where the
projection is user-defined, so the keys are read here.
"""

from dataclasses import replace
from functools import cache

import laspy
import pyproj
from laspy.vlrs.known import GeoDoubleParamsVlr, GeoKeyDirectoryVlr, WktCoordinateSystemVlr
from pyproj.exceptions import CRSError

from itcnb.io.crs import WGS_84, Georeference, axis_units, horizontal

# The numbers of the GeoTIFF keys. The value of each but the first is an EPSG code.
MODEL_KEY = 1024
GEOGRAPHIC_CRS_KEY = 2048
PROJECTED_CRS_KEY = 3072
LINEAR_UNIT_KEY = 3076
VERTICAL_CRS_KEY = 4096
VERTICAL_UNIT_KEY = 4099
# The values of the model key, which says what kind of coordinates the file has.
MODEL_PROJECTED = 1
MODEL_GEOGRAPHIC = 2
# Lower values are reserved, and 32767 means "user-defined".
_EPSG_CODES = range(1024, 32767)
# This key gives the length in metres of a unit that has no code. It points into a record of floats.
_LINEAR_UNIT_SIZE_KEY = 3077
_RECORD_OF_FLOATS = 34736
# No scan is measured in a unit outside these lengths, in metres.
_SHORTEST_UNIT = 1e-4
_LONGEST_UNIT = 1e4
#: The point formats from this one on came with LAS 1.4, and must state their CRS as WKT.
FIRST_WKT_FORMAT = 6
#: The name of a part of a CRS that is there only to state a unit.
UNKNOWN = "unknown"


@cache
def linear_units() -> dict[int, float]:
    """The length in metres of each unit, by its EPSG code."""
    units = pyproj.database.get_units_map(auth_name="EPSG", category="linear").values()
    return {int(unit.code): unit.conv_factor for unit in units}


def _unit_in_key(keys: dict[int, int], key: int) -> float | None:
    if key not in keys:
        return None
    return linear_units().get(keys[key])


def _crs_in_key(keys: dict[int, int], key: int) -> pyproj.CRS | None:
    if key not in keys or keys[key] not in _EPSG_CODES:
        return None
    try:
        return pyproj.CRS.from_epsg(keys[key])
    except CRSError:
        return None


def _horizontal_crs(keys: dict[int, int]) -> pyproj.CRS | None:
    """The projected CRS; or the geographic one, if the coordinates really are degrees."""
    projected = _crs_in_key(keys, PROJECTED_CRS_KEY)
    if projected:
        return projected
    model = keys.get(MODEL_KEY)
    if model == MODEL_GEOGRAPHIC:
        return _crs_in_key(keys, GEOGRAPHIC_CRS_KEY) or pyproj.CRS.from_epsg(WGS_84)
    if model == MODEL_PROJECTED or PROJECTED_CRS_KEY in keys:
        # The geographic key names only what the unknown projection is based on.
        return None
    return _crs_in_key(keys, GEOGRAPHIC_CRS_KEY)


def _from_keys(keys: dict[int, int], unit_size: float | None) -> Georeference:
    crs = _horizontal_crs(keys)
    xy_unit = _unit_in_key(keys, LINEAR_UNIT_KEY) or unit_size
    z_unit = _unit_in_key(keys, VERTICAL_UNIT_KEY)
    if not z_unit:
        z_unit = axis_units(_crs_in_key(keys, VERTICAL_CRS_KEY)).z
    notes: tuple[str, ...] = ()
    if crs is None and PROJECTED_CRS_KEY in keys:
        notes = ("The header's projection has no EPSG code and no WKT, so it was not read.",)
    return Georeference(crs, xy_unit, z_unit, notes)


def _geotiff_keys(records: list) -> dict[int, int]:
    """The value of each key that holds a whole number."""
    keys = {}
    for record in records:
        if isinstance(record, GeoKeyDirectoryVlr):
            for key in record.geo_keys:
                # At any other location, the key only points to a value in another record.
                if key.tiff_tag_location == 0:
                    keys[key.id] = key.value_offset
    return keys


def _unit_size(records: list) -> float | None:
    floats = [
        number.value
        for record in records
        if isinstance(record, GeoDoubleParamsVlr)
        for number in record.doubles
    ]
    for record in records:
        for key in record.geo_keys if isinstance(record, GeoKeyDirectoryVlr) else ():
            is_size = (key.id, key.tiff_tag_location) == (_LINEAR_UNIT_SIZE_KEY, _RECORD_OF_FLOATS)
            if is_size and key.value_offset < len(floats):
                size = floats[key.value_offset]
                return size if _SHORTEST_UNIT <= size <= _LONGEST_UNIT else None
    return None


def _records(header: laspy.LasHeader) -> list:
    """Variable-length records (VLRs) come before the points, and extended ones after them."""
    return [*header.vlrs, *(header.evlrs or [])]


def wkt_of(header: laspy.LasHeader) -> str | None:
    """The header's CRS as well-known text, if it has such a record."""
    for record in _records(header):
        if isinstance(record, WktCoordinateSystemVlr) and record.string:
            return record.string
    return None


def _code_of(crs: pyproj.CRS) -> int | None:
    return horizontal(crs).to_epsg()


def _without_unknown_parts(crs: pyproj.CRS) -> pyproj.CRS | None:
    if not (crs.is_compound and crs.sub_crs_list[-1].name == UNKNOWN):
        return crs
    across = crs.sub_crs_list[0]
    return None if across.is_engineering and across.name == UNKNOWN else across


def georeference(header: laspy.LasHeader) -> Georeference:
    """What the header states. Where WKT and GeoTIFF keys disagree, its WKT bit decides."""
    records = _records(header)
    from_keys = _from_keys(_geotiff_keys(records), _unit_size(records))
    wkt = wkt_of(header)
    if wkt is None:
        return from_keys
    try:
        crs = pyproj.CRS.from_wkt(wkt)
    except CRSError:
        note = "The header's WKT is not valid and was passed over."
        return replace(from_keys, notes=(*from_keys.notes, note))

    units = axis_units(crs)
    is_wkt_meant = header.global_encoding.wkt or header.point_format.id >= FIRST_WKT_FORMAT
    if is_wkt_meant or from_keys.crs is None or _code_of(crs) == from_keys.crs.to_epsg():
        return Georeference(_without_unknown_parts(crs), units.xy, units.z or from_keys.z_unit)
    if _code_of(crs) is None:
        # It may well be the same CRS in other words, and say more of z than the keys do.
        return replace(from_keys, z_unit=from_keys.z_unit or units.z)
    note = f"The header also has WKT ({crs.name}), but says that its GeoTIFF keys count."
    return replace(from_keys, notes=(*from_keys.notes, note))
