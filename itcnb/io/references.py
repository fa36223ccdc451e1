"""Reference trees: stem maps, crown outlines and per-point labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.grid import Frame
from itcnb.io.clouds import read_cloud
from itcnb.io.columns import find_columns, split_name
from itcnb.io.crs import as_crs, horizontal, looks_geographic
from itcnb.io.las_reading import LAS_SIGNATURE
from itcnb.io.paths import existing_file, signature
from itcnb.io.rasters import TALLEST_TREE
from itcnb.io.tables import Table, read_table
from itcnb.io.vectors import VECTOR_SIGNATURES, read_layer, read_voc, repair_polygons

MEASURES = (
    "height",
    "longest_spread",
    "cross_spread",
    "orientation",
    "crown_radius",
    "crown_base",
    "crown_depth",
)
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Trees to compare a result with. Make one with `itcnb.read_reference`.

    Attributes
    ----------
    kind : {"stems", "crowns", "boxes", "points"}
    table : GeoDataFrame or None
        One row for each tree, with heights and crown sizes in metres.
    labels : ndarray or None
        For the kind "points": a tree id for each point of the scan, 0 for none.
    boundary : geometry or None
        The area in which every tree is listed, in the table's coordinates.
    sample : bool
        Whether only some of the trees there are listed.
    """

    kind: str
    table: Any = None
    labels: Any = None
    boundary: Any = None
    sample: bool = False
    name: str = "the reference"
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        count = (
            len(self.table) if self.labels is None else len(np.unique(self.labels[self.labels > 0]))
        )
        return "\n  ".join([f"Reference {self.name}: {count:,} trees as {self.kind}", *self.notes])

    def in_frame(self, frame: Frame, scanned: Bounds) -> gpd.GeoDataFrame:
        """The table in a scene's local metres. It must overlap the scan's local bounds."""
        placed = to_local(self.table.geometry, frame)
        area = shapely.box(*scanned)
        if len(placed) and not placed.intersects(area).any():
            own = to_local(
                self.table.geometry.set_crs(None, allow_override=True).transform(np.fliplr), frame
            )
            swapped = own.intersects(area).any()
            cure = (
                "x and y look swapped: name them with columns="
                if swapped
                else "give its CRS with crs= (--crs)"
            )
            if self.table.crs and not frame.crs and not swapped:
                cure = "if the two differ in CRS, read the scan with its crs="
            scan = np.ravel(
                np.transpose(frame.to_map(np.array(scanned[::2]), np.array(scanned[1::2])))
            )
            raise InputError(
                f"{self.name} ({_extent(self.table.total_bounds)}) does not overlap the scan "
                f"({_extent(scan)}); {cure}."
            )
        return gpd.GeoDataFrame(self.table.drop(columns="geometry"), geometry=placed)


def _extent(bounds: np.ndarray) -> str:
    digits = 5 if np.abs(bounds).max() <= 360 else 0
    west, south, east, north = (f"{value:.{digits}f}" for value in bounds)
    return f"x {west} to {east}, y {south} to {north}"


def to_local(geometry: gpd.GeoSeries, frame: Frame) -> gpd.GeoSeries:
    """Geometry in a frame's local metres; without a CRS it is taken to have the scan's."""
    if geometry.crs and frame.crs and horizontal(geometry.crs) != horizontal(frame.crs):
        geometry = geometry.to_crs(horizontal(frame.crs))
    local = shapely.transform(geometry.to_numpy(), frame.to_local, interleaved=False)
    return gpd.GeoSeries(local, geometry.index)


def _with_measures(
    table: Table, found: Mapping[str, object]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The known columns under their usual names and in metres, then the others as they are."""
    measures = {
        key: table.numbers(column) * (split_name(column)[1] or 1)
        for key, column in found.items()
        if key in MEASURES
    }
    notes: tuple[str, ...] = ()
    if "height" in measures:
        height = np.where(measures["height"] > 0, measures["height"], np.nan)
        if (wrong := height > TALLEST_TREE).any():
            raise InputError(
                f"{table.name}, line {table.cells.index[wrong][0]}: a height of "
                f"{height[wrong][0]:g} m "
                f"is no tree's; correct it, or state the unit in the header, as in 'height (cm)'."
            )
        measures["height"] = height
        if split_name(found["height"])[1] not in (None, 1):
            notes = (f"Column {found['height']} was converted to metres.",)
    others = (
        c for c in table.cells if c not in found.values() and str(c) not in {*found, "geometry"}
    )
    rest = {str(column): table.values(column) for column in others}
    return pd.DataFrame(measures | rest, index=range(len(table.cells))), notes


def _from_table(table: Table, columns: Mapping[str, Any] | None) -> Reference:
    names = list(table.cells.columns)
    if columns is None and names in ([0, 1], [0, 1, 2]):
        columns = dict(zip(("x", "y", "height"), names, strict=False))
    found = find_columns(table.name, names, ("x", "y", *MEASURES), "xy", columns)
    z = [c for c in names if split_name(c)[0] == "z" and c not in found.values()]
    as_height = (
        "height" not in found and len(z) == 1 and np.nanmax(table.numbers(z[0]), initial=0) < 70
    )
    measures, notes = _with_measures(table, found | ({"height": z[0]} if as_height else {}))
    notes += (f"Column {z[0]} was taken as tree height.",) if as_height else ()
    x, y = table.numbers(found["x"]), table.numbers(found["y"])
    placed = np.isfinite(x + y)
    if not placed.all():
        notes += (f"{(~placed).sum()} row(s) without a position were left out.",)
    in_degrees = split_name(found["x"])[0].startswith("lon") or looks_geographic(
        x[placed], y[placed]
    )
    in_degrees = in_degrees and np.abs(y[placed]).max(initial=0) <= 90
    notes += ("Positions were taken as WGS 84 longitude and latitude.",) * bool(in_degrees)
    geometry = gpd.points_from_xy(x[placed], y[placed], crs=4326 if in_degrees else None)
    stems = gpd.GeoDataFrame(measures[placed].reset_index(drop=True), geometry=geometry)
    return Reference("stems", stems, name=table.name, notes=notes)


def _from_layer(layer: gpd.GeoDataFrame, name: str, columns: Mapping[str, Any] | None) -> Reference:
    total, geometry = len(layer), layer.geometry
    has_area = geometry.geom_type.isin(["Polygon", "MultiPolygon", "GeometryCollection"]).any()
    if not has_area and geometry.geom_type.isin(["LineString", "MultiLineString"]).any():
        raise InputError(f"{name} holds lines; give points for stems or polygons for crowns.")
    geometry = repair_polygons(geometry) if has_area else geometry.force_2d().representative_point()
    kept = (
        ~geometry.is_empty
        & ~geometry.isna()
        & ((shapely.area(geometry.to_numpy()) > 0) | (not has_area))
    )
    table = Table(name, pd.DataFrame(layer.drop(columns=layer.geometry.name))[kept])
    measures, notes = _with_measures(table, find_columns(name, table.cells, MEASURES, (), columns))
    if kept.sum() < total:
        notes += (f"{total - kept.sum()} feature(s) without a shape were left out.",)
    shapes = geometry[kept].reset_index(drop=True)
    fill = (
        shapely.area(shapes.to_numpy()) / shapely.area(shapely.envelope(shapes.to_numpy()))
        if has_area
        else 0
    )
    kind = (
        "stems" if not has_area else "boxes" if np.mean(np.greater(fill, 0.98)) > 0.9 else "crowns"
    )
    return Reference(kind, gpd.GeoDataFrame(measures, geometry=shapes), name=name, notes=notes)


def _from_labels(labels: np.ndarray, name: str) -> Reference:
    # Tools mark "no tree" with 0, a negative number, NaN or the largest number of the type.
    is_tree = (labels > 0) & (labels < 2**31 - 1)
    if (labels[is_tree] % 1 != 0).any():
        raise InputError(f"{name} holds fractions; per-point labels are whole tree numbers.")
    return Reference("points", labels=np.where(is_tree, labels, 0).astype(np.int64), name=name)


def _from_cloud(cloud: Cloud, field: str | None) -> Reference:
    names = [*cloud.extra, *(cloud.las.point_format.extra_dimension_names if cloud.las else ())]
    likely = [name for name in names if split_name(name)[0] in ("treeid", "itcref", "instance")]
    field = field or (likely[0] if len(likely) == 1 else "")
    try:
        return _from_labels(cloud[field], f"{field} in {cloud.name}")
    except KeyError:
        raise InputError(
            f"Which field of {cloud.name} holds the tree ids? Give field= (--field); its extra "
            f"fields are {', '.join(names) or 'none'}."
        ) from None


def read_reference(
    source: Any,
    *,
    crs: Any = None,
    columns: Mapping[str, Any] | None = None,
    image: Any = None,
    field: str | None = None,
) -> Reference:
    """Read reference trees of any kind.

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, Cloud or array
        A field sheet (CSV, TSV, xlsx); points or polygons (Shapefile, GeoPackage, GeoJSON); Pascal
        VOC boxes; a labelled cloud; or one tree id for each point of the scan.
    crs : optional
        Its CRS, where that is not stated and is not the scan's.
    columns : dict, optional
        Which column is which, such as ``{"x": "E", "y": "N", "height": "Ht 2019"}``.
    image : path, optional
        The GeoTIFF that VOC boxes were drawn on.
    field : str, optional
        The field of a cloud that holds the tree ids.

    Examples
    --------
    >>> sheet = pd.DataFrame({"Easting": [10], "Northing": [20], "Height (ft)": [50]})
    >>> read_reference(sheet).table.height.tolist()
    [15.24]
    """
    name = "the reference"
    if isinstance(source, str | PathLike):
        path = existing_file(Path(source))
        name, suffix = path.name, path.suffix.lower()
        if signature(path) == LAS_SIGNATURE:
            source = read_cloud(path)
        elif suffix == ".xml":
            source = read_voc(path, image)
        else:
            source = read_layer(path) if suffix in VECTOR_SIGNATURES else read_table(path)
    if isinstance(source, Reference):
        reference = source
    elif isinstance(source, Cloud):
        reference = _from_cloud(source, field)
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        layer = (
            source if isinstance(source, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=source)
        )
        reference = _from_layer(layer, name, columns)
    elif isinstance(source, Table | pd.DataFrame):
        reference = _from_table(
            source if isinstance(source, Table) else Table(name, source), columns
        )
    elif (array := np.asarray(source)).dtype.kind in "iuf" and array.ndim in (1, 2):
        is_labels = array.ndim == 1
        reference = (
            _from_labels(array, name)
            if is_labels
            else _from_table(Table(name, pd.DataFrame(array)), columns)
        )
    else:
        raise InputError(
            f"A {type(source).__name__} is no reference; give a file, a table or labels."
        )
    if crs is not None and reference.table is not None:
        notes = tuple(note for note in reference.notes if "WGS 84" not in note)
        table = reference.table.set_crs(as_crs(crs), allow_override=True)
        reference = replace(reference, table=table, notes=notes)
    return reference
