"""Read a point cloud from a file, an array or a data frame."""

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
from itcnb.core.progress import announce
from itcnb.io.crs import REPROJECT, Georeference, looks_geographic, settle_units
from itcnb.io.las_crs import georeference
from itcnb.io.las_reading import LAS_SIGNATURE, read_las
from itcnb.io.paths import existing_file, signature
from itcnb.io.rasters import is_raster


def _las_fields(las: laspy.LasData) -> dict[str, Any]:
    fields: dict[str, Any] = {name: np.asarray(las[name]) for name in ("x", "y", "z")}
    fields["classification"] = np.ascontiguousarray(las.classification, np.uint8)
    # Every LAS record has these fields; a file that does not use one fills it with a constant.
    for name in ("intensity", "return_number", "number_of_returns", "withheld"):
        values = np.ascontiguousarray(las[name])
        if values.any() and (name != "intensity" or values.min() < values.max()):
            fields[name] = values.astype(bool) if name == "withheld" else values
    return fields | {"las": las}


def read_cloud(
    source: Any,
    *,
    crs: Any = None,
    normalized: bool | None = None,
    units: str | float | None = None,
    z_units: str | float | None = None,
    columns: Mapping[str, Any] | None = None,
    name: str | None = None,
) -> Cloud:
    """Read a point cloud, in metres. Its ``repr`` is a short quality report.

    Parameters
    ----------
    source : path, array, DataFrame or laspy.LasData
        LAS, LAZ or COPC; XYZ, CSV or TXT; or n × 3 coordinates.
    crs : optional
        The CRS, such as ``"EPSG:2154"``, where the file has none or a wrong one. Nothing is
        reprojected.
    normalized : bool, optional
        Whether z is already height above ground. It is detected unless given.
    units, z_units : str, optional
        ``"m"``, ``"ft"`` or ``"us-ft"``, where the file does not state them or is wrong.
    columns : dict, optional
        Which column of a table is which, such as ``{"x": "E", "y": "N", "z": "Alt"}``.
    name : str, optional
        What to call it in error messages.

    Raises
    ------
    InputError, LimitError

    Examples
    --------
    >>> cloud = read_cloud([[0, 0, 10], [100, 0, 20]], units="ft")
    >>> cloud.x.tolist()
    [0.0, 30.48]
    """
    if normalized not in (None, True, False):
        raise ParameterError(f"normalized cannot be {normalized!r}; give True, False or None.")
    if isinstance(source, Cloud):
        if not (crs is None and units is None and z_units is None and columns is None):
            raise ParameterError("This cloud is already read; give crs= and units= with its file.")
        return source if normalized is None else replace(source, normalized=normalized)
    path = existing_file(Path(source)) if isinstance(source, str | PathLike) else None
    name = name or (path.name if path else "the cloud")
    if path:
        announce(f"Reading {name}")
        if signature(path) == LAS_SIGNATURE:
            source = read_las(path)
        elif path.suffix.lower() in (".las", ".laz"):
            raise InputError(f"{name} is not a LAS or LAZ file, whatever its name; copy it again.")
        elif is_raster(path):
            raise InputError(f"{name} is a raster, not a cloud; give it to itcnb.segment as it is.")
    if isinstance(source, laspy.LasData):
        fields, stated = _las_fields(source), georeference(source.header)
    else:
        from itcnb.io.text_clouds import table_fields

        fields, stated = table_fields(path or source, columns)
    return _in_metres(name, fields, stated, crs, units, z_units, normalized=normalized, path=path)


def _in_metres(
    name: str, fields: dict[str, Any], stated: Georeference, *given: Any, **settled: Any
) -> Cloud:
    crs, xy_unit, z_unit, notes = settle_units(name, stated, *given)
    x, y, z = (fields.pop(axis) for axis in "xyz")
    if looks_geographic(x, y) and np.ptp(z) > 10 * np.ptp(x):
        raise InputError(f"{name} looks like longitude and latitude, not map metres; {REPROJECT}.")
    if "intensity" not in fields:
        notes += ("No intensity: shape probability will compare trees by their form alone.",)
    if "return_number" not in fields:
        notes += ("No return numbers: no method needs them, but first returns cannot be picked.",)
    if xy_unit != 1 or z_unit != 1:
        x, y, z = x * xy_unit, y * xy_unit, z * z_unit
    return Cloud(x, y, z, **fields, crs=crs, xy_unit=xy_unit, z_unit=z_unit, notes=notes, **settled)
