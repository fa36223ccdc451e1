"""An area of interest: the polygons, or the box, whose trees are wanted."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame
from itcnb.io.crs import LARGEST_LATITUDE, WGS_84, as_crs, horizontal
from itcnb.io.tables.columns import split_name

# GeoPandas is slow to import, so the functions import it only when an area is really given.
if TYPE_CHECKING:
    import geopandas as gpd

#: The column of the tree table that says which polygon a tree stands in.
AREA_COLUMN = "area_id"
#: Points are used up to this many metres around an area, so that trees on its border stay whole.
AREA_MARGIN = 20.0

# The bare names of a column that tells polygons apart, the best first.
_ID_NAMES = (
    *("areaid", "standid", "stand", "plotid", "plot", "compartment", "parcel", "parcelle"),
    *("name", "nom", "id", "code", "objectid", "fid"),
)
_BOX_NUMBERS = 4
_LARGEST_LONGITUDE = 180
# A scan that lies this many metres or more from its map's zero cannot be what small numbers mean.
_FAR_FROM_ZERO = 10_000
# A straight edge is bent in another CRS, so it is first cut into pieces of this share of the whole.
_LONGEST_PIECE = 0.02


@dataclass(frozen=True, eq=False)
class Area:
    """Polygons with an id each, in their own CRS. Without one they are taken to have the scan's."""

    polygons: gpd.GeoSeries
    ids: np.ndarray
    name: str = "the area"
    path: Path | None = None
    #: The column that the ids came from, unless the polygons were just numbered.
    id_column: str | None = None

    def in_frame(self, frame: Frame) -> LocalArea:
        """The polygons in a frame's local metres."""
        polygons = self.polygons
        if polygons.crs is None and _can_only_be_degrees(polygons, frame):
            polygons = polygons.set_crs(WGS_84)
        if polygons.crs and frame.crs and horizontal(polygons.crs) != horizontal(frame.crs):
            west, south, east, north = polygons.total_bounds
            piece = _LONGEST_PIECE * max(east - west, north - south)
            polygons = polygons.segmentize(piece).to_crs(horizontal(frame.crs))
        shapes = polygons.to_numpy()
        # A CRS gives infinite coordinates for what lies outside its reach.
        is_placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
        local = shapely.transform(shapes[is_placed], frame.to_local, interleaved=False)
        return LocalArea(local, self.ids[is_placed])

    def no_overlap(self, scan_name: str, map_x: float, map_y: float) -> InputError:
        """The error for a scan, lying around a map position, that the area misses."""
        west, south, east, north = self.polygons.total_bounds
        return InputError(
            f"{self.name} (x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}) does not "
            f"overlap {scan_name} (around x {map_x:.8g}, y {map_y:.8g})",
            "check that both have their CRS, and that a box is west, south, east, north.",
            code="no_overlap",
        )


@dataclass(frozen=True, eq=False)
class LocalArea:
    """An area's polygons in a scene's local metres, with their ids."""

    polygons: np.ndarray
    ids: np.ndarray

    def widened(self, margin: float) -> shapely.Geometry:
        """All the polygons as one shape, with `margin` metres added around them."""
        shape = shapely.union_all(shapely.buffer(self.polygons, margin, quad_segs=2))
        shapely.prepare(shape)
        return shape

    def polygon_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For each position, the index of the first polygon that holds it, or -1."""
        positions = shapely.points(x, y)
        position, polygon = shapely.STRtree(self.polygons).query(positions, "intersects")
        none = len(self.polygons)
        first = np.full(len(x), none)
        np.minimum.at(first, position, polygon)
        return np.where(first == none, -1, first)


def _can_only_be_degrees(polygons: gpd.GeoSeries, frame: Frame) -> bool:
    west, south, east, north = np.abs(polygons.total_bounds)
    is_in_range = max(west, east) <= _LARGEST_LONGITUDE and max(south, north) <= LARGEST_LATITUDE
    is_scan_far = frame.crs is not None and np.abs(frame.origin).max() > _FAR_FROM_ZERO
    return bool(is_in_range and is_scan_far)


def _box_layer(parts: Any) -> gpd.GeoDataFrame:
    """A layer of one box, from its west, south, east and north, and perhaps its CRS."""
    import geopandas as gpd

    try:
        west, south, east, north = (float(number) for number in parts[:_BOX_NUMBERS])
        is_box = len(parts) <= _BOX_NUMBERS + 1 and west < east and south < north
    except (TypeError, ValueError, KeyError):
        is_box = False
    if not is_box or not np.isfinite([west, south, east, north]).all():
        raise ParameterError(
            "The area must be a file of polygons, or a box",
            "give west, south, east, north and perhaps the CRS, with west under east and south "
            "under north.",
        )
    crs = as_crs(parts[_BOX_NUMBERS]) if len(parts) > _BOX_NUMBERS else None
    return gpd.GeoDataFrame(geometry=[shapely.box(west, south, east, north)], crs=crs)


def _is_box_text(source: Any) -> bool:
    return isinstance(source, str) and source.count(",") >= 2 and not Path(source).exists()


def as_layer(source: Any) -> gpd.GeoDataFrame:
    """The polygons of anything that `as_area` takes, with their own columns."""
    import geopandas as gpd

    from itcnb.io.vectors import read_layer

    if _is_box_text(source):
        return _box_layer([part.strip() for part in source.split(",")])
    if isinstance(source, str | PathLike):
        return read_layer(Path(source).expanduser())
    if isinstance(source, gpd.GeoDataFrame):
        return source
    if isinstance(source, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=source)
    shapes = np.ravel(np.array(source, object))
    if len(shapes) and shapely.is_geometry(shapes).all():
        return gpd.GeoDataFrame(geometry=shapes)
    return _box_layer(source)


def _id_column(layer: gpd.GeoDataFrame) -> str | None:
    """The column that names the polygons: one with a usual name, and a value for each."""
    column_by_name = {split_name(column).bare: column for column in layer.columns}
    for name in _ID_NAMES:
        if name in column_by_name and layer[column_by_name[name]].notna().all():
            return column_by_name[name]
    return None


def as_area(source: Any, name: str = "the area") -> Area | None:
    """An area from a file of polygons, a GeoDataFrame, shapes or a box; None stays None.

    Examples
    --------
    >>> area = as_area("500010, 5200000, 500030, 5200020")
    >>> local = area.in_frame(Frame(origin=(500_000, 5_200_000)))
    >>> local.polygon_at(x=np.array([5, 15]), y=np.array([10, 10])).tolist()
    [-1, 0]
    """
    if source is None or isinstance(source, Area):
        return source
    is_file = isinstance(source, str | PathLike) and not _is_box_text(source)
    path = Path(source).expanduser().absolute() if is_file else None
    name = path.name if path else name

    from itcnb.io.vectors import valid_polygons

    layer = as_layer(source).reset_index(drop=True)
    polygons = valid_polygons(layer.geometry)
    has_area = shapely.area(polygons.to_numpy()) > 0
    if not has_area.any():
        raise InputError(
            f"{name} holds no polygon", "draw one, or buffer its points or lines.", code="no_data"
        )

    id_column = _id_column(layer)
    ids = layer[id_column].to_numpy() if id_column else np.arange(1, len(layer) + 1)
    return Area(polygons[has_area], ids[has_area], name, path, id_column)


def write_area(area: Area, frame: Frame, path: Path) -> None:
    """Write an area to a GeoPackage, in the coordinates of a frame's map and with its ids."""
    import geopandas as gpd

    from itcnb.io.vectors import write_layer

    local = area.in_frame(frame)
    on_map = shapely.transform(local.polygons, frame.to_map, interleaved=False)
    table = gpd.GeoDataFrame({AREA_COLUMN: local.ids}, geometry=on_map, crs=frame.crs)
    write_layer(table, path, layer="area")
