"""Make reference trees of the rows of a field sheet or of a map layer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from itcnb.core.errors import InputError
from itcnb.core.notes import Note
from itcnb.io.crs import LARGEST_LATITUDE, WGS_84, axis_units, looks_geographic
from itcnb.io.rasters.canopy import TALLEST_TREE
from itcnb.io.references.measures import (
    MEASURES,
    inventory_columns,
    note_on_height_column,
    tree_attributes,
)
from itcnb.io.references.positions import BEARING_KEYS, Coordinates, Positions, find_positions
from itcnb.io.references.reference import CENTRE_COLUMNS, Reference
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import find_columns, split_name
from itcnb.io.vectors import valid_polygons

#: The keys of ``columns=`` that only stems have.
STEM_KEYS = ("plot", *BEARING_KEYS)

# A column z may be a height or an elevation. If it stays under this many metres, it is a height.
_Z_IS_HEIGHT_BELOW = 70

_POLYGON_TYPES = ("Polygon", "MultiPolygon", "GeometryCollection")
_LINE_TYPES = ("LineString", "MultiLineString")

# A polygon is a box if it fills more than this share of its bounding box. A circle fills 0.79.
_BOX_FILL = 0.98
# A layer holds boxes if more than this share of its polygons are boxes.
_SHARE_OF_BOXES = 0.9


def find_plot_column(table: Table, found: Mapping[str, object]) -> object | None:
    """The column that the user named for the plot, or else the likeliest that is not empty."""
    if "plot" in found:
        return found["plot"]
    for column in inventory_columns("plot", table.columns_besides(found)):
        if pd.notna(table.values(column)).any():
            return column
    return None


def plot_names(table: Table, column: object) -> pd.Series:
    """The plot of each row, also where the sheet names it only on the plot's first row."""
    names = pd.Series(table.values(column))
    if pd.api.types.is_float_dtype(names) and (names.dropna() % 1 != 0).any():
        # Plots 1.1 and 1.10 are one number, but two names.
        texts = table.cells[column].astype(str).str.strip().reset_index(drop=True)
        if texts[names.notna()].nunique() > names.nunique():
            names = texts.where(names.notna())
    is_named_once = not names.dropna().duplicated().any()
    return names.ffill() if is_named_once else names


def plots_by_centre(centres: pd.DataFrame) -> pd.Series:
    """For a sheet that names no plots: a number from 1 for each different centre."""
    return centres.groupby(list(centres), sort=False).ngroup() + 1


def _are_degrees(x_column: object, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether positions are longitude and latitude, by their heading or by their values."""
    name = split_name(x_column).bare
    is_called_longitude = name.startswith("lon") or name.endswith(("lon", "long", "longitude"))
    if not (is_called_longitude or looks_geographic(x, y)):
        return False
    return bool(np.abs(y).max(initial=0) <= LARGEST_LATITUDE)


def placed_from_centres(stems: pd.DataFrame, crs: pyproj.CRS | None) -> gpd.GeoDataFrame:
    """A table with the `CENTRE_COLUMNS`, given a point for each stem.

    Without a CRS the map's unit is unknown, and is taken as the metre. `Reference.in_frame` does
    not rely on these points: it places the stems afresh, in the metres of the scan.
    """
    x, y, east, north = stems[list(CENTRE_COLUMNS)].to_numpy(float).T
    ellipsoid = crs.get_geod() if crs and crs.is_geographic else None
    if ellipsoid:
        azimuth = np.degrees(np.arctan2(east, north))
        x, y, _ = ellipsoid.fwd(x, y, azimuth, np.hypot(east, north))
    else:
        map_unit = axis_units(crs).xy or 1.0
        x = x + east / map_unit
        y = y + north / map_unit
    return gpd.GeoDataFrame(stems, geometry=gpd.points_from_xy(x, y, crs=crs))


def _position_columns(positions: Positions) -> pd.DataFrame:
    """All that is needed to place each stem: x and y, or the `CENTRE_COLUMNS`."""
    x, y, *_ = positions.coordinates
    if positions.offsets is None:
        return pd.DataFrame({"x": x, "y": y})
    return pd.DataFrame(np.column_stack([x, y, *positions.offsets]), columns=CENTRE_COLUMNS)


def stem_map(
    table: Table,
    found: Mapping[str, object],
    coordinates: Coordinates | None,
    height_unit: float | None,
) -> Reference:
    """The stems of a table whose columns are `found`, and whose plain x and y are `coordinates`."""
    attributes, notes = tree_attributes(table, found, height_unit)
    plot_column = find_plot_column(table, found)
    plots = None
    if plot_column is not None:
        plots = plot_names(table, plot_column)
        attributes[str(plot_column)] = plots

    positions = find_positions(table, found, coordinates, plots)
    notes += positions.notes
    places = _position_columns(positions)
    has_position = np.isfinite(places).all(axis=1)
    if not has_position.all():
        cause = f"{(~has_position).sum()} row(s) without a position were left out."
        notes.append(Note(cause, code="rows_without_position"))
    places = places[has_position].reset_index(drop=True)
    attributes = attributes[has_position].reset_index(drop=True)

    x, y = places.to_numpy().T[:2]
    crs = positions.coordinates.crs
    x_column = positions.coordinates.x_column
    if x_column is not None and _are_degrees(x_column, x, y):
        crs = pyproj.CRS(WGS_84)
        cause = "Positions were taken as WGS 84 longitude and latitude."
        notes.append(Note(cause, code="degrees_assumed"))

    if positions.offsets is None:
        stems = gpd.GeoDataFrame(attributes, geometry=gpd.points_from_xy(x, y, crs=crs))
    else:
        stems = placed_from_centres(attributes.assign(**places), crs)
        if plot_column is None:
            plot_column = "plot"
            stems[plot_column] = plots_by_centre(places[["centre_x", "centre_y"]])
    return Reference(
        "stems",
        stems,
        name=table.name,
        notes=tuple(notes),
        plot_column=None if plot_column is None else str(plot_column),
        from_centres=positions.offsets is not None,
    )


def _is_from_lidr(table: Table) -> bool:
    """Whether a table has the columns of lidR's tops and crowns, where Z is the tree's height."""
    return {"treeID", "Z"} <= set(table.cells.columns)


def _z_column_of_heights(
    table: Table, found: Mapping[str, object], height_unit: float | None
) -> object | None:
    """The column called z, if there is exactly one and its values could be tree heights."""
    z_columns = [name for name in table.columns_besides(found) if split_name(name).bare == "z"]
    if _is_from_lidr(table):
        # A CSV from sf has Z twice: as a coordinate, and as the column of heights.
        z_columns = z_columns[:1]
    if len(z_columns) != 1:
        return None
    unit = height_unit or 1
    highest = np.nanmax(table.numbers(z_columns[0]), initial=0) * unit
    limit = TALLEST_TREE if _is_from_lidr(table) else _Z_IS_HEIGHT_BELOW
    return z_columns[0] if highest < limit else None


def from_sheet(
    table: Table, columns: Mapping[str, Any] | None, height_unit: float | None
) -> Reference:
    """The stems of a table. `columns` is the user's word on which column is which."""
    column_count = len(table.cells.columns)
    if columns is None and not table.has_header() and column_count in (2, 3):
        # So few columns without a header can only be these.
        columns = dict(zip(("x", "y", "height"), range(column_count), strict=False))
    wanted = ("x", "y", *MEASURES, *STEM_KEYS)
    found = find_columns(table.name, table.cells.columns, wanted, required=(), given=columns)
    z_column = None if "height" in found else _z_column_of_heights(table, found, height_unit)
    if z_column is not None:
        found["height"] = z_column

    coordinates = None
    if "x" in found and "y" in found:
        coordinates = Coordinates(table.numbers(found["x"]), table.numbers(found["y"]), found["x"])
    stems = stem_map(table, found, coordinates, height_unit)
    if z_column is None:
        return stems
    return replace(stems, notes=(note_on_height_column(z_column), *stems.notes))


def _are_boxes(polygons: gpd.GeoSeries) -> bool:
    shapes = polygons.to_numpy()
    fill = shapely.area(shapes) / shapely.area(shapely.envelope(shapes))
    return bool(np.mean(fill > _BOX_FILL) > _SHARE_OF_BOXES)


def from_layer(
    layer: gpd.GeoDataFrame, name: str, columns: Mapping[str, Any] | None, height_unit: float | None
) -> Reference:
    """The stems, crowns or boxes of a layer. `columns` is the user's word on which is which."""
    geometry_types = layer.geometry.geom_type
    has_polygons = geometry_types.isin(_POLYGON_TYPES).any()
    if has_polygons:
        geometry = valid_polygons(layer.geometry)
        # geopandas would warn of an area in degrees, but we ask only whether there is any.
        has_shape = shapely.area(geometry.to_numpy()) > 0
    elif geometry_types.isin(_LINE_TYPES).any():
        raise InputError(
            f"{name} holds lines",
            "give points for stems or polygons for crowns.",
            code="wrong_object",
        )
    else:
        # This makes a single point of a multipoint.
        geometry = layer.geometry.force_2d().representative_point()
        has_shape = ~(geometry.is_empty | geometry.isna()).to_numpy()
    shapes = geometry[has_shape].reset_index(drop=True)

    cells = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    table = Table(name, cells.loc[has_shape])
    wanted = MEASURES if has_polygons else (*MEASURES, *STEM_KEYS)
    found = find_columns(name, table.cells.columns, wanted, required=(), given=columns)
    z_column = None
    if "height" not in found and _is_from_lidr(table):
        # lidR keeps the units of the scan.
        units = axis_units(layer.crs)
        z_unit = height_unit or units.z or units.xy
        z_column = _z_column_of_heights(table, found, z_unit)
        if z_column is not None:
            found["height"] = z_column
            height_unit = z_unit

    if has_polygons:
        attributes, notes = tree_attributes(table, found, height_unit)
        kind = "boxes" if _are_boxes(shapes) else "crowns"
        trees = gpd.GeoDataFrame(attributes, geometry=shapes)
        reference = Reference(kind, trees, name=name, notes=tuple(notes))
    else:
        coordinates = Coordinates(shapes.x.to_numpy(), shapes.y.to_numpy(), None, shapes.crs)
        reference = stem_map(table, found, coordinates, height_unit)
    if z_column is not None:
        reference = replace(reference, notes=(note_on_height_column(z_column), *reference.notes))
    if has_shape.all():
        return reference
    cause = f"{(~has_shape).sum()} feature(s) without a shape were left out."
    return replace(reference, notes=(*reference.notes, Note(cause, code="empty_features")))
