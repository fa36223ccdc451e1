"""Make a LAS header state the CRS and the units that its points were really read with."""

import math
from typing import NamedTuple

import laspy
import pyproj
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct, WktCoordinateSystemVlr

from itcnb.core.units import unit_name
from itcnb.io import las_crs
from itcnb.io.crs import UNIT_TOLERANCE, axis_units, first_wkt, horizontal, with_unit

_PROJECTION_RECORDS = "LASF_Projection"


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
    stated = las_crs.georeference(header)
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
    units = las_crs.linear_units().items()
    return min((code for code, length in units if _is_same_unit(length, metres)), default=None)


def _as_keys(placement: Placement) -> dict[int, int] | None:
    """GeoTIFF keys, if EPSG has a code for all that there is to say."""
    crs = placement.crs
    keys = {las_crs.VERTICAL_UNIT_KEY: _unit_code(placement.z_unit)}
    if crs is None:
        keys[las_crs.LINEAR_UNIT_KEY] = _unit_code(placement.xy_unit)
    elif crs.is_geographic:
        keys[las_crs.MODEL_KEY] = las_crs.MODEL_GEOGRAPHIC
        keys[las_crs.GEOGRAPHIC_CRS_KEY] = horizontal(crs).to_epsg()
    else:
        keys[las_crs.MODEL_KEY] = las_crs.MODEL_PROJECTED
        keys[las_crs.PROJECTED_CRS_KEY] = horizontal(crs).to_epsg()
    if crs is not None and crs.is_compound and _has_unit_of_z(placement):
        keys[las_crs.VERTICAL_CRS_KEY] = crs.sub_crs_list[-1].to_epsg()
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

    name = las_crs.UNKNOWN
    across = f'LOCAL_CS["{name}",LOCAL_DATUM["{name}",32767],{unit(placement.xy_unit)}]'
    up = f'VERT_CS["{name}",VERT_DATUM["{name}",2005],{unit(placement.z_unit)},AXIS["Up",UP]]'
    parts = [horizontal(crs) if crs else pyproj.CRS(across), pyproj.CRS(up)]
    both = pyproj.crs.CompoundCRS(f"{parts[0].name} + {name}", parts)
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


def state_placement(header: laspy.LasHeader, placement: Placement) -> None:
    """Replace the header's records of the CRS, unless they say the same already."""
    # LAS 1.4 has a bit for "the CRS is WKT", and its new point formats allow nothing else.
    needs_wkt = header.point_format.id >= las_crs.FIRST_WKT_FORMAT
    is_stated = _is_stated(header, placement)
    has_keys_alone = bool(header.vlrs.get("GeoKeyDirectoryVlr")) and not las_crs.wkt_of(header)
    if needs_wkt:
        header.global_encoding.wkt = True
    if is_stated and not (needs_wkt and has_keys_alone and placement.crs):
        return

    unit_keys = _as_keys(placement) if placement.crs is None else None
    if unit_keys and has_keys_alone and not needs_wkt:
        _change_keys(header, unit_keys)
        return

    remove_records(header, _PROJECTION_RECORDS)
    # Before LAS 1.4, programs expect keys.
    is_new_version = header.version.minor >= 4
    keys = None if is_new_version else _as_keys(placement)
    header.vlrs.append(_key_record(keys) if keys else WktCoordinateSystemVlr(_as_wkt(placement)))
    # Some versions of laspy set the bit if they are asked to clear it while it is clear.
    if header.global_encoding.wkt != is_new_version:
        header.global_encoding.wkt = is_new_version
