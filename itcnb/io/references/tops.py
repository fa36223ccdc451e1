"""Tree tops that the user brings, with an id and any further columns for each.

Unlike a field sheet, they are read for their positions alone. Every other column is the user's own
business, and comes out as it went in: the tag 007 does not become the number 7.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Note
from itcnb.io.crs import WGS_84, looks_geographic
from itcnb.io.paths import existing_file
from itcnb.io.references.reference import Bounds, Reference
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import find_columns, split_name
from itcnb.io.tables.reading import read_table
from itcnb.io.vectors import VECTOR_SUFFIXES, read_layer

#: The column of the tree table that says which of the user's tops a tree grew from.
TOP_COLUMN = "top_id"
_NAME = "The table of tops"
# The bare names of a column that tells tops apart, the best first.
_ID_NAMES = ("topid", "treeid", "id", "treeno", "treenumber", "tree", "tag", "number", "fid")
# Floats hold every whole number up to this one, and only some beyond.
_LARGEST_EXACT = 2**53
_POINTS_WANTED = Note(
    "Tree tops must be points", "give a table with x and y, or a point layer.", code="wrong_object"
)


def _as_typed(table: Table, column: object) -> pd.Series:
    """A column of a text file, as numbers if that loses nothing, and else as text."""
    texts = table.cells[column].reset_index(drop=True)
    values = table.values(column)
    if isinstance(values, pd.Series):
        return values
    numbers = pd.Series(values)
    has_leading_zero = texts.astype(str).str.match(r"\s*0\d").any()
    merges_cells = numbers.nunique() < texts[numbers.notna()].nunique()
    if has_leading_zero or merges_cells or numbers.abs().max() >= _LARGEST_EXACT:
        return texts.where(numbers.notna())
    return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers


def _from_table(table: Table, is_text: bool, crs: Any = None) -> gpd.GeoDataFrame:
    by_position = None if table.has_header() else {"x": 0, "y": 1}
    axes = ("x", "y")
    found = find_columns(table.name, table.cells.columns, axes, required=axes, given=by_position)
    x = table.numbers(found["x"])
    y = table.numbers(found["y"])
    is_called_longitude = split_name(found["x"]).bare.startswith("lon")
    if crs is None and (is_called_longitude or looks_geographic(x, y)):
        crs = WGS_84

    columns = {}
    for column in table.cells.columns.unique():
        if column not in (*found.values(), "geometry"):
            name = column if isinstance(column, str) else f"column_{column}"
            as_it_is = table.cells[column].reset_index(drop=True)
            columns[name] = _as_typed(table, column) if is_text else as_it_is
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y, crs=crs))


def _from_layer(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    columns = pd.DataFrame(layer.drop(columns=layer.geometry.name)).reset_index(drop=True)
    if layer.geom_type.dropna().isin(["Point", "MultiPoint"]).all():
        points = layer.geometry.force_2d().representative_point()
        return gpd.GeoDataFrame(columns, geometry=points.reset_index(drop=True))
    # A table of trees has crowns for its shapes, and the tops in its columns.
    if not {"x", "y"} <= set(columns):
        raise InputError(_POINTS_WANTED)
    return _from_table(Table(_NAME, columns), is_text=False, crs=layer.crs)


def _as_points(source: Any) -> gpd.GeoDataFrame:
    if isinstance(source, str | PathLike):
        path = existing_file(Path(source))
        if path.suffix.lower() in VECTOR_SUFFIXES:
            return _from_layer(read_layer(path))
        return _from_table(read_table(path), is_text=True)
    if isinstance(source, Reference) and source.kind == "stems":
        return source.table
    if isinstance(source, gpd.GeoSeries):
        return _from_layer(gpd.GeoDataFrame(geometry=source))
    if isinstance(source, gpd.GeoDataFrame):
        return _from_layer(source)
    try:
        cells = (
            source if isinstance(source, pd.DataFrame) else pd.DataFrame(np.asarray(source, float))
        )
    except (TypeError, ValueError):
        raise InputError(_POINTS_WANTED) from None
    return _from_table(Table(_NAME, cells), is_text=False)


def _ids(table: pd.DataFrame) -> pd.Series:
    """The user's own ids; or, if there are none, the numbers of the rows from 1."""
    column_by_name = {split_name(column).bare: column for column in table.columns}
    for name in _ID_NAMES:
        if name in column_by_name:
            return table[column_by_name[name]]
    return pd.Series(np.arange(1, len(table) + 1), index=table.index)


def read_tops(source: Any) -> Reference:
    """Points with a column top_id, from a sheet, a point layer, a data frame or rows of x and y.

    Examples
    --------
    >>> sheet = pd.DataFrame({"x": [3, 9], "y": [4, 4], "Tag": ["007", "A9"]})
    >>> read_tops(sheet).table.top_id.tolist()
    ['007', 'A9']
    """
    table = _as_points(source)
    table = table.assign(**{TOP_COLUMN: _ids(table)})
    has_position = np.isfinite(table.geometry.bounds).all(axis=1)
    notes = source.notes if isinstance(source, Reference) else ()
    if not has_position.all():
        cause = f"{(~has_position).sum():,} of your tops have no position, and were left out."
        notes += (Note(cause, code="tops_without_position"),)
    return Reference("stems", table[has_position], name=_NAME, notes=notes)


def tops_in_frame(tops: Reference, frame: Frame, scanned: Bounds) -> gpd.GeoDataFrame:
    """The tops in local metres. They are refused if none lies in the scan."""
    try:
        return tops.in_frame(frame, scanned)
    except InputError as error:
        # The cures for a reference name options that tops do not have.
        cure = "check x and y, or give a point layer that states its CRS."
        raise InputError(error.note, cure) from None


def columns_of_tops(table: pd.DataFrame, taken: list[str]) -> dict[str, np.ndarray]:
    """The tops' columns for the tree table. One whose name is `taken` gets top_ before it."""
    # A GeoPackage takes Height and height for the same column, and keeps fid for itself.
    used = {"fid", "geom", TOP_COLUMN, *(name.lower() for name in taken)}
    columns = {TOP_COLUMN: table[TOP_COLUMN].to_numpy()}
    for column in table.columns.drop([TOP_COLUMN, "geometry"]):
        name = str(column)
        while name.lower() in used:
            name = f"top_{name}"
        used.add(name.lower())
        # A GeoPackage has no type for a length of time.
        is_duration = table[column].dtype.kind == "m"
        columns[name] = (table[column].astype(str) if is_duration else table[column]).to_numpy()
    return columns
