"""Polygon and point layers, and Pascal VOC boxes."""

import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from itcnb.core.errors import InputError
from itcnb.io.paths import existing_file, one_line, signature
from itcnb.io.rasters import open_raster
from itcnb.io.text import decode

# What each kind of file starts with. GDAL goes by content, and some of its formats read others.
VECTOR_SIGNATURES = {".shp": b"\0\0'\n", ".gpkg": b"SQLi", ".geojson": b"", ".json": b""}


def read_layer(path: Path) -> gpd.GeoDataFrame:
    """Read a Shapefile, a GeoPackage or GeoJSON."""
    suffix = existing_file(path).suffix.lower()
    if suffix not in VECTOR_SIGNATURES or not signature(path).startswith(VECTOR_SIGNATURES[suffix]):
        raise InputError(
            f"{path.name} is not a Shapefile, GeoPackage or GeoJSON; export it as one."
        )
    try:
        if VECTOR_SIGNATURES[suffix]:
            layers = gpd.list_layers(path).dropna().name
            if len(layers) > 1:
                raise InputError(
                    f"{path.name} has layers {', '.join(layers)}; export the one you mean, or pass "
                    "geopandas.read_file(path, layer=...)."
                )
            return gpd.read_file(path, on_invalid="fix")
        return _read_geojson(decode(path.read_bytes(), path.name))
    except InputError:
        raise
    except Exception as error:
        cause = one_line(error).replace(str(path), path.name)
        raise InputError(f"{path.name} cannot be read ({cause}); export it again.") from None


def _read_geojson(text: str) -> gpd.GeoDataFrame:
    import json

    document = json.loads(text)
    layer = gpd.GeoDataFrame.from_features(document.get("features", [document]))
    if named := (document.get("crs") or {}).get("properties", {}).get("name"):
        return layer.set_crs(named)
    # GeoJSON is in degrees by its standard, but is often saved in map coordinates all the same.
    return layer.set_crs(4326) if np.abs(layer.total_bounds).max() <= 180 else layer


def repair_polygons(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    """Valid polygons in the plane; what has no area becomes empty."""
    return geometry.force_2d().make_valid(method="structure", keep_collapsed=False)


def read_voc(path: Path, image: Any = None) -> gpd.GeoDataFrame:
    """Pascal VOC boxes, placed on the map by their image: given, or lying beside the file."""
    try:
        annotation = ElementTree.parse(path).getroot()
        objects = [item for item in annotation.iter("object") if item.find("bndbox") is not None]
        corners = [
            [float(item.findtext(f"bndbox/{key}", "")) for key in ("xmin", "ymin", "xmax", "ymax")]
            for item in objects
        ]
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path.name} is not Pascal VOC ({one_line(error)}); export it again."
        ) from None
    if annotation.tag != "annotation":
        raise InputError(f"{path.name} is not Pascal VOC: it has no <annotation>; check the file.")
    named = Path(annotation.findtext("filename") or "none").name
    beside = (path.with_suffix(".tif"), path.with_suffix(".tiff"), path.parent / named)
    image = image or next((candidate for candidate in beside if candidate.is_file()), None)
    if image is None:
        raise InputError(
            f"The boxes in {path.name} are in pixels; give their GeoTIFF as image= (--image)."
        )
    with open_raster(Path(image)) as dataset:
        to_map, crs = dataset.transform, dataset.crs
    boxes = gpd.GeoSeries(shapely.box(*np.reshape(corners, (-1, 4)).T), crs=crs)
    labels = [item.findtext("name") for item in objects]
    return gpd.GeoDataFrame({"label": labels}, geometry=boxes.affine_transform(to_map.to_shapely()))


def write_layer(table: gpd.GeoDataFrame, path: Path, append: bool = False) -> None:
    """Write crowns to a GeoPackage."""
    import warnings

    kind = "Polygon" if (table.geom_type == "Polygon").all() else "MultiPolygon"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        options = {"layer": "crowns", "geometry_type": kind, "promote_to_multi": kind != "Polygon"}
        table.to_file(path, driver="GPKG", mode="a" if append else "w", index=False, **options)
