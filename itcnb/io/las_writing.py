"""Write a cloud as LAZ with more fields, keeping every field and record it came with."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path

import laspy
import numpy as np
import pyproj

from itcnb.core.cloud import Cloud
from itcnb.core.errors import OutputError
from itcnb.io.crs import horizontal, with_unit
from itcnb.io.las_crs import georeference
from itcnb.io.las_reading import as_las
from itcnb.io.staging import replacing

LABEL_FIELD = "treeID"
_LONGEST_NAME = 32
_STANDARD = ("classification", "intensity", "return_number", "number_of_returns", "withheld")


def _free_name(name: str, taken: Iterable[str]) -> str:
    candidates = (f"{name[:22]}_input{number or ''}" for number in range(1000))
    return next(candidate for candidate in candidates if candidate not in taken)


def _set_crs(header: laspy.LasHeader, crs: pyproj.CRS) -> None:
    for records in filter(None, (header.vlrs, header.evlrs)):
        records[:] = [record for record in records if record.user_id != "LASF_Projection"]
    if header.version.minor < 4 and (code := horizontal(crs).to_epsg()):
        header.add_crs(pyproj.CRS.from_epsg(code))
    else:
        wkt = crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(wkt))
        header.global_encoding.wkt = header.version.minor >= 4


def with_extra_dimensions(header: laspy.LasHeader, dimensions: list) -> laspy.LasHeader:
    """A header whose extra bytes are these dimensions, and that claims no COPC index."""
    header = deepcopy(header)
    if header.version.minor == 0:  # laspy cannot write 1.0; 1.1 has the same layout
        header.version = laspy.header.Version(1, 1)
    point_format = laspy.PointFormat(header.point_format.id)
    point_format.dimensions.extend(dimensions)
    header.point_format = point_format
    for records in filter(None, (header.vlrs, header.evlrs)):
        records[:] = [record for record in records if record.user_id != "copc"]
    return header


def labelled_header(
    header: laspy.LasHeader, fields: Mapping[str, np.dtype], crs: pyproj.CRS | None
) -> laspy.LasHeader:
    """The header for an output. An input field with one of the new names gets ``_input`` added."""
    taken = set(header.point_format.dimension_names)
    kept = [
        dimension._replace(name=_free_name(dimension.name, taken))
        if dimension.name in fields
        else dimension
        for dimension in header.point_format.extra_dimensions
    ]
    header = with_extra_dimensions(header, kept)
    header.add_extra_dims([laspy.ExtraBytesParams(name, kind) for name, kind in fields.items()])
    stated = georeference(header)
    keyed = with_unit(stated.crs, stated.xy_unit) if stated.crs and stated.xy_unit else None
    if crs and crs not in (stated.crs, keyed):  # the user gave it
        _set_crs(header, crs)
    return header


def resize_records(records: np.ndarray, header: laspy.LasHeader) -> np.ndarray:
    """Records for a header that has more, or fewer, fields at the end; new ones are zero."""
    resized = np.zeros(len(records), header.point_format.dtype())
    shared = min(records.itemsize, resized.itemsize)
    front = [
        {"names": ["front"], "formats": [f"V{shared}"], "itemsize": a.itemsize}
        for a in (resized, records)
    ]
    resized.view(np.dtype(front[0]))["front"] = records.view(np.dtype(front[1]))["front"]  # type: ignore[call-overload]
    return resized


def write_laz(
    path: Path,
    header: laspy.LasHeader,
    chunks: Iterable[tuple[np.ndarray, Mapping[str, np.ndarray]]],
) -> None:
    """Write (input records, new fields) chunks under a `labelled_header`."""
    with (
        path.open("wb") as file,
        laspy.LasWriter(
            file, header, do_compress=True, closefd=False, encoding_errors="ignore"
        ) as writer,
    ):
        for records, fields in chunks:
            extended = resize_records(records, header)
            for name, values in fields.items():
                extended[name] = values
            writer.write_points(laspy.PackedPointRecord(extended, header.point_format))
        if header.evlrs:
            writer.write_evlrs(header.evlrs)


def to_las(cloud: Cloud) -> laspy.LasData:
    """The cloud's own LAS data, or LAS 1.4 made from a cloud that came from text or arrays."""
    if cloud.las is not None:
        return cloud.las
    xyz = np.column_stack(
        [cloud.x / cloud.xy_unit, cloud.y / cloud.xy_unit, cloud.z / cloud.z_unit]
    )
    placed = np.isfinite(xyz).all(axis=1)
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets = np.floor(xyz[placed].min(axis=0)) if placed.any() else np.zeros(3)
    xyz[~placed] = header.offsets
    reach = (xyz - header.offsets).max(axis=0, initial=1)
    header.scales = 10.0 ** np.maximum(np.ceil(np.log10(np.maximum(reach, 1) / 2e9)), -4)
    standard = set(header.point_format.dimension_names)
    extra = {
        name.encode()[:_LONGEST_NAME].decode(errors="ignore"): v for name, v in cloud.extra.items()
    }
    present = {name: getattr(cloud, name) for name in _STANDARD if getattr(cloud, name) is not None}
    intensity = present.get("intensity")
    if intensity is not None and not np.array_equal(
        intensity, np.clip(np.rint(intensity), 0, 65535)
    ):
        extra["raw_intensity"] = present.pop("intensity")
    extra = {
        f"{name}_input" if name in standard - {"gps_time"} else name: v for name, v in extra.items()
    }
    header.add_extra_dims(
        [laspy.ExtraBytesParams(n, v.dtype) for n, v in extra.items() if n not in standard]
    )
    las = as_las(header, np.zeros(len(cloud), header.point_format.dtype()))
    las.x, las.y, las.z = xyz.T
    for name, values in present.items():
        las[name] = values.astype(np.uint16 if name == "intensity" else np.uint8)
    for name, values in extra.items():
        las[name] = values
    las.withheld = np.asarray(las.withheld) | ~placed
    return las


def write_cloud(
    cloud: Cloud, path: str | Path, fields: Mapping[str, np.ndarray] | None = None
) -> None:
    """Write a cloud as LAZ, in its own CRS and units, with per-point `fields` as extra bytes."""
    path, las = Path(path).expanduser(), to_las(cloud)
    if path.suffix.lower() != ".laz" or (cloud.path and path.resolve() == cloud.path.resolve()):
        raise OutputError(f"Cannot write the cloud to {path}; give a new name that ends in .laz.")
    added = {name: np.asarray(values) for name, values in (fields or {}).items()}
    header = labelled_header(las.header, {name: v.dtype for name, v in added.items()}, cloud.crs)
    with replacing(path) as scratch:
        write_laz(scratch, header, [(las.points.array, added)])
