"""Read a point cloud from a file, an array or a data frame, with any heights that it stores."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, ParameterError
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime.progress import announce
from itcnb.io.areas import AREA_MARGIN, as_area
from itcnb.io.clouds.las_crs import georeference
from itcnb.io.clouds.one_piece import Work, read_one_piece
from itcnb.io.clouds.placing import Window, units_of_points
from itcnb.io.clouds.remote import Address
from itcnb.io.clouds.vpc import Location, as_location, is_index
from itcnb.io.crs import Georeference, MapScale, SettledUnits
from itcnb.io.paths import (
    LAS_SIGNATURE,
    PLY_SIGNATURE,
    existing_file,
    is_raster_source,
    refuse_unread_format,
    signature,
)
from itcnb.io.tables.columns import split_name

#: What PDAL calls the field. A saved result uses this name too.
HEIGHT_FIELD = "HeightAboveGround"
# The bare names that can mean nothing else. A field that is just called "height" may be elevation.
_USUAL_NAMES = ("heightaboveground", "hag", "normalizedz", "normalisedz", "znorm", "zagl")

#: Points are read this many metres beyond those that are used, since noise is told by neighbours.
NOISE_MARGIN = 10.0
# Coordinates that are stored in longer steps than this, in metres, cannot show a crown.
_COARSEST_STEP = 2.0


def further_fields(cloud: Cloud) -> list[str]:
    """The names of the fields that a cloud has besides those of the LAS standard."""
    in_file = cloud.las.point_format.extra_dimension_names if cloud.las is not None else []
    return [*cloud.extra, *in_file]


def named_height_field(cloud: Cloud, columns: Mapping[str, Any] | None, called: str) -> str | None:
    """The field that the user named as the height, if any. `called` is the cloud's name."""
    columns = columns or {}
    wanted = columns.get("height")
    if wanted is None and cloud.las is not None and columns.get("z") not in ("z", "Z"):
        # A LAS file has a z of its own, so another field in its place can only be the height.
        wanted = columns.get("z")
    if wanted is None:
        return None
    present = further_fields(cloud)
    # A table without a header has its columns numbered.
    for name in (str(wanted), f"column_{wanted}"):
        if name in present:
            return name
    others = f"its further fields are {', '.join(present)}" if present else "it has no further ones"
    raise InputError(
        f"{called} has no field {wanted!r} besides x, y and z",
        Cure("{}. If z is the height, give {}.", others, Option("normalized", True)),
        code="missing_column",
    )


def usual_height_field(cloud: Cloud) -> str | None:
    """A field whose name says that it holds heights above the ground, if there is one."""
    for name in further_fields(cloud):
        if split_name(name).bare in _USUAL_NAMES:
            return name
    return None


def heights_in(cloud: Cloud, field: str) -> np.ndarray:
    """A field's values in metres. They are taken to have the unit of z."""
    return np.asarray(cloud[field], float) * cloud.z_unit


def _las_fields(las: laspy.LasData) -> dict[str, Any]:
    """The fields of a `Cloud`, in the file's own units."""
    fields: dict[str, Any] = {axis: np.asarray(las[axis]) for axis in ("x", "y", "z")}
    fields["classification"] = np.ascontiguousarray(las.classification, np.uint8)
    fields["las"] = las

    # Every LAS record has the fields below; a file that does not use one fills it with a constant.
    intensity = np.ascontiguousarray(las["intensity"])
    if intensity.any() and intensity.min() < intensity.max():
        fields["intensity"] = intensity
    for name in ("return_number", "number_of_returns"):
        values = np.ascontiguousarray(las[name])
        if values.any():
            fields[name] = values
    withheld = np.ascontiguousarray(las["withheld"])
    if withheld.any():
        fields["withheld"] = withheld.astype(bool)
    return fields


def is_las_source(source: Any) -> bool:
    """Whether something names a LAS, LAZ or COPC file, or a virtual point cloud of such files."""
    if not isinstance(source, str | PathLike):
        return False
    location = as_location(source)
    if isinstance(location, Address) or is_index(location):
        return True
    return signature(existing_file(location)) == LAS_SIGNATURE


def _content_of(path: Path, name: str) -> np.ndarray | Path:
    """The points of a PLY file; or the path itself, if it may hold a table."""
    if path.suffix.lower() in (".las", ".laz"):
        raise InputError(
            f"{name} is not a LAS or LAZ file, whatever its name",
            "copy it again.",
            code="unknown_format",
        )
    if signature(path).startswith(PLY_SIGNATURE):
        from itcnb.io.clouds.tabular import read_ply  # brings in pandas, which is slow to import

        return read_ply(path)
    if is_raster_source(path):
        raise InputError(
            f"{name} is a raster, not a cloud", "segment it as it is.", code="needs_cloud"
        )
    refuse_unread_format(path)
    return path


def _check_precision(name: str, header: laspy.LasHeader, settled: SettledUnits) -> None:
    """Refuse degrees that were stored with the two decimals that suit metres."""
    step = header.scales[0] * settled.xy_unit
    if settled.crs and settled.crs.is_geographic and step > _COARSEST_STEP:
        raise InputError(
            f"{name} stores longitude and latitude in steps of {step:,.0f} m, so its trees are "
            "lost",
            "export it again with a scale of 0.0000001, or in its UTM zone.",
            code="bad_values",
        )


def _fields_and_georeference(
    source: Any, columns: Mapping[str, Any] | None, name: str | None
) -> tuple[dict[str, Any], Georeference]:
    if isinstance(source, laspy.LasData):
        return _las_fields(source), georeference(source.header)
    # Tables need pandas, which is slow to import, and which a LAS file can do without.
    from itcnb.io.clouds.tabular import table_fields

    # The column of heights is found afterwards, among the table's further columns.
    own_columns = {key: value for key, value in (columns or {}).items() if key != "height"}
    return table_fields(source, own_columns or None, name)


def _notes_on_missing(fields: Mapping[str, Any]) -> tuple[Note, ...]:
    notes = []
    if "intensity" not in fields:
        cause = "No intensity in the file. Finding trees does not need it."
        notes.append(Note(cause, code="no_intensity"))
    if "return_number" not in fields:
        cause = "No return numbers: no method needs them, but first returns cannot be picked."
        notes.append(Note(cause, code="no_return_numbers"))
    return tuple(notes)


def _convert_to_metres(fields: dict[str, Any], settled: SettledUnits) -> None:
    """Replace the coordinates in `fields`. Those of a metric cloud are not even copied."""
    if settled.xy_unit != 1 or settled.z_unit != 1 or settled.aspect != 1:
        fields["x"] = fields["x"] * settled.xy_unit
        fields["y"] = fields["y"] * (settled.xy_unit * settled.aspect)
        fields["z"] = fields["z"] * settled.z_unit


def read_for_work(
    location: Location, window: Window | None, work: Work, name: str | None = None, **reading: Any
) -> Cloud:
    """Read what `is_las_source` accepts, if the work that is to follow fits in memory too."""
    called = name or location.name
    announce(f"Reading {called}")
    las, notes = read_one_piece(location, window, work, reading.get("crs") is not None)
    cloud = read_cloud(las, name=called, **reading)
    path = location if isinstance(location, Path) else Path(location.name)
    return replace(cloud, path=path, notes=notes + cloud.notes)


def read_cloud(
    source: Any,
    *,
    crs: Any = None,
    normalized: bool | None = None,
    units: str | float | MapScale | None = None,
    z_units: str | float | None = None,
    columns: Mapping[str, Any] | None = None,
    name: str | None = None,
    area: Any = None,
) -> Cloud:
    """Read a point cloud, in metres. Its ``repr`` is a short quality report.

    Parameters
    ----------
    source : path, array, DataFrame or laspy.LasData
        LAS, LAZ or COPC; a virtual point cloud (.vpc); PLY; XYZ, CSV or TXT; or n × 3
        coordinates. A COPC file or a virtual point cloud may also be at an https address.
    crs : str, int or pyproj.CRS, optional
        The CRS, such as ``"EPSG:2154"``, where the file has none or a wrong one. Nothing is
        reprojected. Degrees and Web Mercator are scaled to true metres.
    normalized : bool, optional
        Whether z is already height above ground. It is detected unless given.
    units : str or float, optional
        The unit of x and y, where the file does not state it or is wrong: ``"m"``, ``"ft"``,
        ``"us-ft"``, or its length in metres.
    z_units : str or float, optional
        The same for z. If neither you nor the file states it, z has the unit of x and y.
    columns : dict, optional
        Which column of a table is which, such as ``{"x": "E", "y": "N", "z": "Alt"}``. The key
        ``"height"`` names a field that holds heights above the ground, in a LAS file too.
    name : str, optional
        What to call a cloud that has no file, such as an array, in the messages of this function.
        When you read many in a loop, an error then tells you which one it is about. The cloud
        does not keep the name.
    area : path, GeoDataFrame, shapely geometry or tuple, optional
        Read only the points within 30 m of these polygons, or of a box given as west, south,
        east, north and perhaps its CRS. It is for LAS, LAZ, COPC and virtual point clouds.

    Returns
    -------
    Cloud
        The points in their original order, with notes on what was assumed or converted.

    Raises
    ------
    InputError
        If the source is missing, damaged or not a cloud.
    LimitError
        If it cannot fit in the memory that is free; use `segment_survey` or an `area` then.
    ParameterError
        If the CRS or a unit is unknown.

    Examples
    --------
    >>> cloud = read_cloud([[0, 0, 10], [100, 0, 20]], units="ft")
    >>> cloud.x.tolist()
    [0.0, 30.48]

    Longitude and latitude become metres too. These points lie 0.001° apart:

    >>> cloud = read_cloud([[6.564, 46.279, 1350], [6.565, 46.280, 1380]], crs="EPSG:4326")
    >>> round(np.ptp(cloud.x)), round(np.ptp(cloud.y))
    (77, 111)
    """
    if normalized not in (None, True, False):
        raise ParameterError(f"normalized cannot be {normalized!r}", "give True, False or None.")
    if is_las_source(source):
        wanted = as_area(area)
        window = Window(wanted, AREA_MARGIN + NOISE_MARGIN, crs, units) if wanted else None
        reading = {"crs": crs, "normalized": normalized, "units": units, "z_units": z_units}
        return read_for_work(as_location(source), window, Work(), name, columns=columns, **reading)
    if area is not None:
        raise ParameterError(
            "Only LAS, LAZ, COPC and virtual point clouds can be read in part",
            Cure("read it whole, and give {} to itcnb.segment.", Option("area")),
        )
    if isinstance(source, Cloud):
        if any(option is not None for option in (crs, units, z_units, columns)):
            raise ParameterError(
                "This cloud is already read",
                Cure("give {} and {} with its file.", Option("crs"), Option("units")),
            )
        return source if normalized is None else replace(source, normalized=normalized)

    path = None
    called = name or "the cloud"
    if isinstance(source, str | PathLike):
        path = existing_file(Path(source))
        called = name or path.name
        announce(f"Reading {called}")
        source = _content_of(path, called)

    fields, stated = _fields_and_georeference(source, columns, called if path else name)
    xyz = (fields["x"], fields["y"], fields["z"])
    settled = units_of_points(called, stated, xyz, crs, units, z_units)
    if isinstance(source, laspy.LasData):
        _check_precision(called, source.header, settled)
    _convert_to_metres(fields, settled)

    cloud = Cloud(
        **fields,
        crs=settled.crs,
        xy_unit=settled.xy_unit,
        aspect=settled.aspect,
        z_unit=settled.z_unit,
        normalized=normalized,
        path=path,
        notes=settled.notes + _notes_on_missing(fields),
    )
    return replace(cloud, height_field=named_height_field(cloud, columns, called))
