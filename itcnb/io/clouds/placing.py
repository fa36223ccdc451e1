"""Where a cloud lies and in which units, and which part of it an area needs."""

from dataclasses import dataclass
from typing import Any

import laspy
import numpy as np
import shapely

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.io.areas import Area
from itcnb.io.clouds.las_crs import georeference
from itcnb.io.crs import (
    Georeference,
    MapScale,
    Position,
    SettledUnits,
    assuming_degrees,
    looks_geographic,
    settle_units,
)

# No scan is this many times taller than it is wide, unless its width is in degrees.
_GREATEST_HEIGHT_TO_WIDTH = 10
# This many points are enough to tell where a scan lies.
_SAMPLE_SIZE = 1000


def _are_degrees(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> bool:
    return looks_geographic(x, y) and bool(np.ptp(z) > _GREATEST_HEIGHT_TO_WIDTH * np.ptp(x))


def _typical_position(x: np.ndarray, y: np.ndarray) -> Position | None:
    """The median of a sample of the points, which no stray point can move."""
    stride = len(x) // _SAMPLE_SIZE + 1
    sample = np.column_stack([x[::stride], y[::stride]])
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):
        return None
    middle_x, middle_y = np.median(sample, axis=0)
    return float(middle_x), float(middle_y)


def units_of_points(
    name: str, stated: Georeference, xyz: Any, crs: Any, units: Any, z_units: Any
) -> SettledUnits:
    """The CRS and units of some x, y and z, from their file, their values and the user's word."""
    x, y, z = xyz
    # A survey gives its files the scale that they have in common, which is not the user's word.
    has_own_unit = units is not None and not (isinstance(units, MapScale) and units.aspect != 1)
    is_unplaced = stated.crs is None and crs is None and not has_own_unit
    if is_unplaced and _are_degrees(x, y, z):
        stated = assuming_degrees(stated)
    return settle_units(name, stated, crs, units, z_units, _typical_position(x, y))


@dataclass(frozen=True, eq=False)
class Window:
    """An area with so many metres around it, and the user's word on the scan's CRS and units."""

    area: Area
    margin: float
    crs: Any = None
    units: Any = None

    def shape_on_map(self, name: str, stated: Georeference, xyz: Any) -> shapely.Geometry:
        """The window in the coordinates of a file, of which some x, y and z are known."""
        settled = units_of_points(name, stated, xyz, self.crs, self.units, z_units=None)
        x, y, _ = xyz
        origin = (np.median(x) * settled.xy_unit, np.median(y) * settled.xy_unit * settled.aspect)
        frame = Frame(origin, settled.crs, settled.xy_unit, settled.aspect)
        local = self.area.in_frame(frame).widened(self.margin)
        shape = shapely.transform(local, frame.to_map, interleaved=False)
        shapely.prepare(shape)
        return shape

    def shape_in(self, name: str, header: laspy.LasHeader) -> shapely.Geometry:
        """The window in the coordinates of the file that has this header."""
        corners = np.column_stack([header.mins, header.maxs])
        return self.shape_on_map(name, georeference(header), corners)

    def no_overlap(self, name: str, header: laspy.LasHeader) -> InputError:
        """The error for a file that has no point in the window."""
        x, y, _ = (header.mins + header.maxs) / 2
        return self.area.no_overlap(name, x, y)


def records_in(shape: shapely.Geometry, header: laspy.LasHeader, records: np.ndarray) -> np.ndarray:
    """Those of a file's raw records that lie in a shape."""
    x = records["X"] * header.scales[0] + header.offsets[0]
    y = records["Y"] * header.scales[1] + header.offsets[1]
    west, south, east, north = shape.bounds
    # Comparing numbers is much quicker than asking the shape, and rules most points out.
    in_box = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
    return records[in_box[shapely.contains_xy(shape, x[in_box], y[in_box])]]


def shares_in(shape: shapely.Geometry, boxes: np.ndarray) -> np.ndarray:
    """The share of each box that lies in a shape. A box without an area counts whole."""
    areas = shapely.area(boxes)
    inside = shapely.area(shapely.intersection(boxes, shape))
    return np.divide(inside, areas, out=np.ones(len(boxes)), where=areas > 0)
