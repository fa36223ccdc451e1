"""Read reference trees: see what kind a source is, and hand it to the reader for that kind."""

from __future__ import annotations

import xml.etree.ElementTree as ElementTree
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.core.units import metres_per
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.crs import as_crs
from itcnb.io.geotiff import open_raster
from itcnb.io.paths import LAS_SIGNATURE, existing_file, is_tiff, one_line, signature
from itcnb.io.references.measures import VERTICAL_MEASURES
from itcnb.io.references.reference import Reference, from_cloud, from_labels
from itcnb.io.references.stem_maps import from_layer, from_sheet, placed_from_centres
from itcnb.io.references.tree_ids import crowns_in_raster
from itcnb.io.tables.cells import Table
from itcnb.io.tables.reading import read_table
from itcnb.io.vectors import VECTOR_SUFFIXES, read_layer


def _box_in_pixels(item: ElementTree.Element) -> shapely.Polygon:
    """The box of one <object>, with columns for x and rows for y."""
    # A missing side gives an empty string, which `float` refuses like any other that is no number.
    sides = [item.findtext(f"bndbox/{tag}", default="") for tag in ("xmin", "ymin", "xmax", "ymax")]
    return shapely.box(*[float(side) for side in sides])


def _image_beside(path: Path, annotation: ElementTree.Element) -> Path:
    """The image in the same folder: of the same name, or of the name that the annotation gives."""
    candidates = [path.with_suffix(".tif"), path.with_suffix(".tiff")]
    stated_name = annotation.findtext("filename")
    if stated_name:
        # Any folder in that name is one on the computer where the boxes were drawn.
        candidates.append(path.parent / Path(stated_name).name)
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise InputError(
        f"The boxes in {path.name} are in pixels",
        Cure("give their GeoTIFF with {}.", Option("image")),
        code="needs_image",
    )


def _parse(path: Path) -> tuple[ElementTree.Element, gpd.GeoDataFrame]:
    """The whole annotation, and its labelled boxes in pixels."""
    try:
        annotation = ElementTree.parse(path).getroot()
        objects = [item for item in annotation.iter("object") if item.find("bndbox") is not None]
        pixel_boxes = [_box_in_pixels(item) for item in objects]
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path.name} is not Pascal VOC ({one_line(error)})",
            "export it again.",
            code="damaged_file",
        ) from None
    if annotation.tag != "annotation":
        raise InputError(
            f"{path.name} is not Pascal VOC: it has no <annotation>",
            "check the file.",
            code="unknown_format",
        )
    labels = [item.findtext("name") for item in objects]
    return annotation, gpd.GeoDataFrame({"label": labels}, geometry=pixel_boxes)


def _on_map(boxes: gpd.GeoDataFrame, pixel_to_map: Affine, crs: Any) -> gpd.GeoDataFrame:
    return boxes.set_geometry(boxes.affine_transform(pixel_to_map.to_shapely()), crs=crs)


def read_voc(path: Path, image: Any = None) -> gpd.GeoDataFrame:
    """Pascal VOC boxes, placed on the map by their image: given, or lying beside the file."""
    annotation, boxes = _parse(path)
    image_path = Path(image) if image else _image_beside(path, annotation)
    with open_raster(image_path) as dataset:
        return _on_map(boxes, dataset.transform, dataset.crs)


def read_voc_placed(path: Path, pixel_to_map: Affine, crs: Any) -> gpd.GeoDataFrame:
    """Pascal VOC boxes whose image is not at hand, but whose place on the map is known."""
    _, boxes = _parse(path)
    return _on_map(boxes, pixel_to_map, crs)


def open_source(source: Any, image: Any = None, name: str = "the reference") -> tuple[Any, str]:
    """The content of a file with the file's name, or anything else as it is with `name`."""
    if not isinstance(source, str | PathLike):
        return source, name
    path = existing_file(Path(source))
    suffix = path.suffix.lower()
    if signature(path) == LAS_SIGNATURE:
        return read_cloud(path), path.name
    if suffix == ".xml":
        return read_voc(path, image), path.name
    if suffix in VECTOR_SUFFIXES:
        return read_layer(path), path.name
    return read_table(path), path.name


def _with_heights_in_metres(reference: Reference, height_unit: float | None) -> Reference:
    """A reference that was read before the unit of its heights was known."""
    if height_unit is None or reference.table is None:
        return reference
    measures = [measure for measure in VERTICAL_MEASURES if measure in reference.table]
    in_metres = reference.table[measures] * height_unit
    return replace(reference, table=reference.table.assign(**in_metres))


def _as_reference(
    source: Any,
    name: str,
    columns: Mapping[str, Any] | None,
    field: str | None,
    height_unit: float | None,
) -> Reference:
    """The reference in anything that is already in memory."""
    if isinstance(source, Reference):
        return _with_heights_in_metres(source, height_unit)
    if isinstance(source, Cloud):
        return from_cloud(source, field)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    # A GeoDataFrame is a DataFrame too, so it has to be asked for first.
    if isinstance(source, gpd.GeoDataFrame):
        return from_layer(source, name, columns, height_unit)
    if isinstance(source, pd.DataFrame):
        return from_sheet(Table(name, source), columns, height_unit)
    if isinstance(source, Table):
        return from_sheet(source, columns, height_unit)

    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError(
            "The reference's rows differ in length", "give x and y in each.", code="bad_values"
        ) from None
    is_numeric = array.dtype.kind in "iuf"  # signed, unsigned or floating
    if is_numeric and array.ndim == 1:
        return from_labels(array, name)
    if is_numeric and array.ndim == 2:
        return from_sheet(Table(name, pd.DataFrame(array)), columns, height_unit)
    raise InputError(
        f"A {type(source).__name__} is no reference",
        "give a file, a table or labels.",
        code="wrong_object",
    )


def _with_given_crs(reference: Reference, crs: Any) -> Reference:
    """The same coordinates under the user's CRS, which replaces any that was stated or guessed."""
    table = reference.table.set_crs(as_crs(crs), allow_override=True)
    if reference.from_centres:
        table = placed_from_centres(table.drop(columns="geometry"), table.crs)
    notes = tuple(note for note in reference.notes if note.code != "degrees_assumed")
    return replace(reference, table=table, notes=notes)


def read_reference(
    source: Any,
    *,
    crs: Any = None,
    columns: Mapping[str, Any] | None = None,
    image: Any = None,
    field: str | None = None,
    height_units: str | float | None = None,
) -> Reference:
    """Read reference trees of any kind.

    Columns are recognized by their usual names, and a unit in a heading, as in "Height (ft)", is
    converted to metres. Where two columns could be meant, you are asked to name the right one.
    A sheet may hold several plots, and may place its stems by azimuth and distance from a centre.

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, Cloud or array
        A field sheet (CSV, TSV, xlsx); points or polygons (Shapefile, GeoPackage, GeoJSON); Pascal
        VOC boxes; a GeoTIFF of crown ids; a labelled cloud; rows of x, y and perhaps height; or
        one tree id for each point of the scan.
    crs : str, int or pyproj.CRS, optional
        Its CRS, where that is not stated and is not the scan's.
    columns : dict, optional
        Which column is which, such as ``{"x": "E", "y": "N", "height": "Ht 2019"}``. Other
        keys are ``plot``, ``azimuth``, ``distance``, ``centre_x``, ``centre_y`` and crown sizes.
    image : path, optional
        The GeoTIFF that VOC boxes were drawn on, unless it lies beside them.
    field : str, optional
        The field of a cloud that holds the tree ids, unless it has a usual name such as treeID.
    height_units : {"m", "ft", "dm", "cm"} or float, optional
        The unit of the heights, crown bases and crown depths, or its length in metres. By default
        it is the one in each heading, or else the metre.

    Returns
    -------
    Reference
        The trees as stems, crowns, boxes or points, with notes on what was assumed or left out.

    Raises
    ------
    InputError
        If the source cannot be read, or if a column, a number or the field is in doubt.
    ParameterError
        If the CRS, the unit or a key of `columns` is unknown.

    Examples
    --------
    >>> sheet = pd.DataFrame({"Easting": [10], "Northing": [20], "Height (ft)": [50]})
    >>> reference = read_reference(sheet)
    >>> reference.kind, reference.table.height.tolist()
    ('stems', [15.24])
    >>> reference.notes
    ('Column Height (ft) was converted to metres.',)
    """
    height_unit = None if height_units is None else metres_per(height_units)
    if isinstance(source, str | PathLike) and is_tiff(existing_file(Path(source))):
        source, name = crowns_in_raster(Path(source)), Path(source).name
    else:
        source, name = open_source(source, image)
    reference = _as_reference(source, name, columns, field, height_unit)
    # Labels of points have no coordinates of their own, and so no CRS.
    if crs is not None and reference.table is not None:
        return _with_given_crs(reference, crs)
    return reference
