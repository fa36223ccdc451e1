"""Read and write the CRS and the units in a LAS header's records.

A LAS file states them as well-known text (WKT), or as GeoTIFF keys, which are pairs of numbers.
laspy's ``parse_crs`` ignores the unit keys, and answers with the geographic CRS where the
projection is user-defined, so the keys are read here.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import laspy
import pyproj
from laspy.vlrs.known import (
    GeoDoubleParamsVlr,
    GeoKeyDirectoryVlr,
    GeoKeyEntryStruct,
    WktCoordinateSystemVlr,
)
from pyproj.exceptions import CRSError

from itcnb.core.notes import Note
from itcnb.core.units import unit_name
from itcnb.io.crs import (
    UNIT_TOLERANCE,
    WGS_84,
    Georeference,
    axis_units,
    first_wkt,
    horizontal,
    with_unit,
)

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
_NO_CODE = 0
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

_PROJECTION_RECORDS = "LASF_Projection"


@cache
def linear_units() -> dict[int, float]:
    """The length in metres of each unit, by its EPSG code."""
    units = pyproj.database.get_units_map(auth_name="EPSG", category="linear").values()
    return {int(unit.code): unit.conv_factor for unit in units}


def _crs_in_key(keys: dict[int, int], key: int) -> pyproj.CRS | None:
    if keys.get(key, _NO_CODE) not in _EPSG_CODES:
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


def _plain_keys(header: laspy.LasHeader) -> dict[int, int]:
    # At any other location than 0, a key only points to a value in another record.
    return {key.id: key.value_offset for key in _key_entries(header) if key.tiff_tag_location == 0}


def _from_keys(header: laspy.LasHeader) -> Georeference:
    keys = _plain_keys(header)
    crs = _horizontal_crs(keys)
    xy_unit = linear_units().get(keys.get(LINEAR_UNIT_KEY, _NO_CODE)) or _unit_size(header)
    z_unit = linear_units().get(keys.get(VERTICAL_UNIT_KEY, _NO_CODE))
    if not z_unit:
        z_unit = axis_units(_crs_in_key(keys, VERTICAL_CRS_KEY)).z
    notes: tuple[Note, ...] = ()
    if crs is None and PROJECTED_CRS_KEY in keys:
        cause = "The header's projection has no EPSG code and no WKT, so it was not read."
        notes = (Note(cause, code="unread_projection"),)
    return Georeference(crs, xy_unit, z_unit, notes)


def _key_entries(header: laspy.LasHeader) -> list[GeoKeyEntryStruct]:
    directories = [record for record in _records(header) if isinstance(record, GeoKeyDirectoryVlr)]
    return [key for directory in directories for key in directory.geo_keys]


def _unit_size(header: laspy.LasHeader) -> float | None:
    records = [record for record in _records(header) if isinstance(record, GeoDoubleParamsVlr)]
    floats = [number.value for record in records for number in record.doubles]
    for key in _key_entries(header):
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


def _without_unknown_parts(crs: pyproj.CRS) -> pyproj.CRS | None:
    if not (crs.is_compound and crs.sub_crs_list[-1].name == UNKNOWN):
        return crs
    across = crs.sub_crs_list[0]
    return None if across.is_engineering and across.name == UNKNOWN else across


def georeference(header: laspy.LasHeader) -> Georeference:
    """What the header states. Where WKT and GeoTIFF keys disagree, its WKT bit decides."""
    from_keys = _from_keys(header)
    wkt = wkt_of(header)
    if wkt is None:
        return from_keys
    try:
        crs = pyproj.CRS.from_wkt(wkt)
    except CRSError:
        note = Note("The header's WKT is not valid and was passed over.", code="invalid_wkt")
        return replace(from_keys, notes=(*from_keys.notes, note))

    units = axis_units(crs)
    is_wkt_meant = header.global_encoding.wkt or header.point_format.id >= FIRST_WKT_FORMAT
    if (
        is_wkt_meant
        or from_keys.crs is None
        or horizontal(crs).to_epsg() == from_keys.crs.to_epsg()
    ):
        return Georeference(_without_unknown_parts(crs), units.xy, units.z or from_keys.z_unit)
    if horizontal(crs).to_epsg() is None:
        # It may well be the same CRS in other words, and say more of z than the keys do.
        return replace(from_keys, z_unit=from_keys.z_unit or units.z)
    cause = f"The header also has WKT ({crs.name}), but says that its GeoTIFF keys count."
    return replace(from_keys, notes=(*from_keys.notes, Note(cause, code="conflicting_crs")))


class Placement(NamedTuple):
    """A CRS, and the metres in a unit across and in one up."""

    crs: pyproj.CRS | None
    xy_unit: float
    z_unit: float


def remove_records(header: laspy.LasHeader, user_id: str) -> None:
    """Remove the variable-length records of one kind, before the points and after them."""
    for records in (header.vlrs, header.evlrs):
        if records:
            records[:] = [record for record in records if record.user_id != user_id]


def _is_same_unit(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=UNIT_TOLERANCE)


def _is_stated(header: laspy.LasHeader, placement: Placement) -> bool:
    """Whether the header would be read in this way without any help."""
    stated = georeference(header)
    crs_units = axis_units(stated.crs)
    xy_unit = stated.xy_unit or crs_units.xy or 1.0
    if not _is_same_unit(stated.z_unit or crs_units.z or xy_unit, placement.z_unit):
        return False
    if placement.crs is None:
        return _is_same_unit(xy_unit, placement.xy_unit)
    if placement.crs == stated.crs:
        # A unit key may contradict the CRS, and the user may have put that right.
        return crs_units.xy is None or _is_same_unit(xy_unit, crs_units.xy)
    return bool(stated.crs and stated.xy_unit and placement.crs == with_unit(stated.crs, xy_unit))


def _unit_code(metres: float) -> int | None:
    units = linear_units().items()
    return min((code for code, length in units if _is_same_unit(length, metres)), default=None)


def _as_keys(placement: Placement) -> dict[int, int] | None:
    """GeoTIFF keys, if EPSG has a code for all that there is to say, and programs will read it."""
    crs = placement.crs
    keys = {VERTICAL_UNIT_KEY: _unit_code(placement.z_unit)}
    if crs is None:
        keys[LINEAR_UNIT_KEY] = _unit_code(placement.xy_unit)
    elif crs.is_geographic or (crs.is_compound and _has_unit_of_z(placement)):
        # There are keys for these too, but lidR reads only that of a projected CRS.
        return None
    else:
        keys[MODEL_KEY] = MODEL_PROJECTED
        keys[PROJECTED_CRS_KEY] = horizontal(crs).to_epsg()
    known = {key: code for key, code in keys.items() if code}
    return known if len(known) == len(keys) else None


def _has_unit_of_z(placement: Placement) -> bool:
    """Whether the CRS alone gives z the right unit. Without a unit of its own, z has that of x."""
    units = axis_units(placement.crs)
    return _is_same_unit(units.z or units.xy or 1.0, placement.z_unit)


def _as_wkt(placement: Placement) -> str:
    """LAS asks for the first version of WKT, which cannot express every CRS."""
    crs = placement.crs
    if crs is not None and _has_unit_of_z(placement):
        return first_wkt(crs) or crs.to_wkt()

    def unit(metres: float) -> str:
        return f'UNIT["{unit_name(metres)}",{metres!r}]'

    name = UNKNOWN
    across = f'LOCAL_CS["{name}",LOCAL_DATUM["{name}",32767],{unit(placement.xy_unit)}]'
    up = f'VERT_CS["{name}",VERT_DATUM["{name}",2005],{unit(placement.z_unit)},AXIS["Up",UP]]'
    parts = [horizontal(crs) if crs else pyproj.CRS(across), pyproj.CRS(up)]
    try:
        both: pyproj.CRS = pyproj.crs.CompoundCRS(f"{parts[0].name} + {name}", parts)
    except pyproj.exceptions.CRSError:
        # A CRS that is no map, such as one centred on the Earth, takes no vertical part.
        both = parts[0]
    return first_wkt(both) or both.to_wkt()


def _key_record(keys: dict[int, int]) -> GeoKeyDirectoryVlr:
    record = GeoKeyDirectoryVlr()
    record.geo_keys = [
        GeoKeyEntryStruct(id=key, tiff_tag_location=0, count=1, value_offset=keys[key])
        for key in sorted(keys)
    ]
    record.geo_keys_header.number_of_keys = len(keys)
    return record


def _change_keys(header: laspy.LasHeader, keys: dict[int, int]) -> None:
    """Set some keys and keep the rest, which may describe a projection that we cannot read."""
    record = header.vlrs.get("GeoKeyDirectoryVlr")[0]
    others = [key for key in record.geo_keys if key.id not in keys]
    record.geo_keys = sorted([*others, *_key_record(keys).geo_keys], key=lambda key: key.id)
    record.geo_keys_header.number_of_keys = len(record.geo_keys)


def _is_plain_to_others(header: laspy.LasHeader, crs: pyproj.CRS | None) -> bool:
    """Whether a program finds the CRS that looks only where the WKT bit points, as lidR does."""
    if crs is None:
        return True
    if header.global_encoding.wkt:
        return wkt_of(header) is not None
    return _crs_in_key(_plain_keys(header), PROJECTED_CRS_KEY) == crs


def state_placement(header: laspy.LasHeader, placement: Placement) -> None:
    """Replace the header's records of the CRS, unless they say the same already.

    A header from before LAS 1.4 is raised to that version if only WKT can state its CRS.
    """
    # LAS 1.4 has a bit for "the CRS is WKT", and its new point formats allow nothing else.
    needs_wkt = header.point_format.id >= FIRST_WKT_FORMAT
    is_stated = _is_stated(header, placement)
    has_keys_alone = bool(header.vlrs.get("GeoKeyDirectoryVlr")) and not wkt_of(header)
    if needs_wkt:
        header.global_encoding.wkt = True
    if is_stated and _is_plain_to_others(header, placement.crs):
        return

    unit_keys = _as_keys(placement) if placement.crs is None else None
    if unit_keys and has_keys_alone and not needs_wkt:
        _change_keys(header, unit_keys)
        return

    remove_records(header, _PROJECTION_RECORDS)
    # Before LAS 1.4, programs expect keys.
    keys = _as_keys(placement) if header.version.minor < 4 else None
    if keys:
        header.vlrs.append(_key_record(keys))
    else:
        # Earlier versions have no WKT bit. The points keep their format, which 1.4 has too.
        header.version = laspy.header.Version(major=1, minor=4)
        header.vlrs.append(WktCoordinateSystemVlr(_as_wkt(placement)))
    # Some versions of laspy set the bit if they are asked to clear it while it is clear.
    is_wkt = not keys
    if header.global_encoding.wkt != is_wkt:
        header.global_encoding.wkt = is_wkt
