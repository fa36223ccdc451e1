"""Read and write layers of polygons or points."""

import errno
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from itcnb.core.errors import InputError, LimitError
from itcnb.io.crs import WGS_84, first_wkt, horizontal
from itcnb.io.folders.records import JsonLimits
from itcnb.io.folders.staging import check_not_cut_short
from itcnb.io.paths import existing_file, one_line, plain_name, signature
from itcnb.io.tables.files import decode

# What each kind of file starts with. GDAL goes by content, and some of its formats read other
# files, so it is given a file only if that starts as its name says it should.
_SIGNATURES = {".shp": b"\0\0'\n", ".gpkg": b"SQLi"}
# GeoJSON has no signature, so it is read without GDAL.
_GEOJSON_SUFFIXES = (".geojson", ".json")
VECTOR_SUFFIXES = (*_SIGNATURES, *_GEOJSON_SUFFIXES)

_LARGEST_DEGREES = 180
# pyogrio reads a path as a web address, in which these have a meaning.
_AWKWARD = "!;"

GEOJSON_LIMITS = JsonLimits(megabytes=100, values=10_000_000)
MAX_FEATURES = 10_000_000
#: Features times columns. An empty value takes no room in a file, but does in memory.
MAX_LAYER_VALUES = 250_000_000

# A GeoPackage is an SQLite database, and GDAL quotes the statement that failed.
_SQL = re.compile("sqlite|CREATE |INSERT |UPDATE |DELETE |SELECT |COMMIT|transaction|no such table")
_WRITING_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)


def _is_layer_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _SIGNATURES:
        return signature(path) == _SIGNATURES[suffix]
    return suffix in _GEOJSON_SUFFIXES


def _check_layer_size(name: str, features: int, columns: int) -> None:
    cure = "export only the area and the columns that you need."
    if features > MAX_FEATURES:
        raise LimitError(f"{name} is over the limit of {MAX_FEATURES:,} features", cure)
    if features * columns > MAX_LAYER_VALUES:
        raise LimitError(
            f"{name} has {features:,} features of {columns:,} columns, over the limit of "
            f"{MAX_LAYER_VALUES:,} values",
            cure,
        )


def _read_only_layer(path: Path, any_size: bool) -> gpd.GeoDataFrame:
    """The one layer of a Shapefile or a GeoPackage."""
    # A plain table in a GeoPackage has no type of geometry, and does not count.
    with plain_name(path, _AWKWARD) as name:
        layer_names = gpd.list_layers(name).dropna().name
        if len(layer_names) > 1:
            raise InputError(
                f"{path.name} has layers {', '.join(layer_names)}",
                "export the one you mean, or in Python choose it with geopandas.read_file.",
                code="ambiguous_layer",
            )
        if not any_size:
            layer = pyogrio.read_info(name, force_feature_count=True)
            _check_layer_size(path.name, layer["features"], len(layer["fields"]))
        return gpd.read_file(name, on_invalid="fix")


def _read_geojson(path: Path) -> gpd.GeoDataFrame:
    data = GEOJSON_LIMITS.read(path, "export it as a GeoPackage, or only the area that you need.")
    document = json.loads(decode(data, path.name))
    # The document is a collection of features, or a single one.
    features = document.get("features", [document])
    columns = {name for feature in features for name in feature.get("properties") or ()}
    _check_layer_size(path.name, len(features), len(columns))
    layer = gpd.GeoDataFrame.from_features(features)

    crs_entry = document.get("crs") or {}
    crs_name = crs_entry.get("properties", {}).get("name")
    if crs_name:
        return layer.set_crs(crs_name)
    # GeoJSON is in degrees by its standard, but is often saved in map coordinates all the same.
    if np.abs(layer.total_bounds).max() <= _LARGEST_DEGREES:
        return layer.set_crs(WGS_84)
    return layer


def read_layer(path: Path, any_size: bool = False) -> gpd.GeoDataFrame:
    """Read a Shapefile, a GeoPackage or GeoJSON. A survey's own crowns may be of `any_size`."""
    if not _is_layer_file(existing_file(path)):
        raise InputError(
            f"{path.name} is not a Shapefile, GeoPackage or GeoJSON",
            "export it as one.",
            code="unknown_format",
        )
    has_index = any(path.with_suffix(ending).exists() for ending in (".shx", ".SHX"))
    if path.suffix.lower() == ".shp" and not has_index:
        raise InputError(
            f"{path.name} is only one part of a Shapefile",
            "keep its .shx, .dbf and .prj with it.",
            code="missing_file",
        )
    try:
        if path.suffix.lower() in _GEOJSON_SUFFIXES:
            return _read_geojson(path)
        return _read_only_layer(path, any_size)
    except (InputError, LimitError):
        raise
    except Exception as error:
        # GDAL, shapely and the JSON parser each have errors of their own for a damaged file.
        cause = one_line(error).replace(str(path), path.name)
        raise InputError(
            f"{path.name} cannot be read ({cause})", "export it again.", code="damaged_file"
        ) from None


def read_measures(path: Path, where: str | None = None) -> pd.DataFrame:
    """The columns of one of our GeoPackages by feature id, without the shapes."""
    try:
        with plain_name(existing_file(path), _AWKWARD) as name:
            return pyogrio.read_dataframe(name, read_geometry=False, fid_as_index=True, where=where)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{path.name} cannot be read ({one_line(error)})", "segment again.", code="damaged_file"
        ) from None


def read_shapes(path: Path, feature_ids: np.ndarray) -> np.ndarray:
    """Some shapes of one of our GeoPackages, in the order of their feature ids."""
    with plain_name(path, _AWKWARD) as name:
        return pyogrio.read_dataframe(name, columns=[], fids=feature_ids).geometry.to_numpy()


def valid_polygons(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    """Valid polygons in the plane; what has no area becomes empty."""
    # An outline that was drawn by hand often crosses itself, and then has no proper area.
    return geometry.force_2d().make_valid(method="structure", keep_collapsed=False)


@contextmanager
def _without_sql(path: Path) -> Iterator[None]:
    """Turn a failure to write a GeoPackage into the system's own error, such as a full disk."""
    try:
        with warnings.catch_warnings():
            # GDAL also warns of each further statement that fails.
            warnings.filterwarnings("ignore", message=f"(?s).*({_SQL.pattern})")
            yield
    except _WRITING_ERRORS as error:
        if "disk is full" in str(error):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        if path.exists():
            check_not_cut_short(path)
        if _SQL.search(str(error)):
            raise OSError("the GeoPackage could not be completed") from None
        raise


def write_layer(
    table: gpd.GeoDataFrame,
    path: Path,
    append: bool = False,
    layer: str = "crowns",
    as_multipolygons: bool = False,
) -> None:
    """Write polygons, or points, as a layer of a GeoPackage."""
    # A layer has one type of geometry, so one crown in several parts makes them all multipolygons.
    geometry_type = "MultiPolygon"
    if (table.geom_type == "Polygon").all() and not as_multipolygons:
        geometry_type = "Polygon"
    elif len(table) and (table.geom_type == "Point").all():
        geometry_type = "Point"
    if table.crs and first_wkt(table.crs) is None:
        # Polygons have no z, so they lose nothing with the CRS's third axis.
        table = table.set_crs(horizontal(table.crs), allow_override=True)
    with (
        warnings.catch_warnings(),
        plain_name(path, _AWKWARD, is_written=True) as name,
        _without_sql(name),
    ):
        # A scan without a CRS already has a note that says so.
        warnings.filterwarnings("ignore", message="'crs' was not provided")
        table.to_file(
            name,
            driver="GPKG",
            mode="a" if append else "w",
            index=False,
            layer=layer,
            geometry_type=geometry_type,
            promote_to_multi=geometry_type == "MultiPolygon",
        )
        check_not_cut_short(name)
