"""The trees that a result is compared with: their place in a frame, or their points' labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Cure, Note, Option
from itcnb.io.crs import LARGEST_LONGITUDE, horizontal
from itcnb.io.references.tree_ids import id_field, ids_in_field, whole_ids

#: West, south, east and north.
Bounds = tuple[float, float, float, float]

#: What places a stem that was measured from a centre: the centre on the map, and metres from it.
CENTRE_COLUMNS = ("centre_x", "centre_y", "east_of_centre", "north_of_centre")

# With this many decimals, degrees are given to about a metre.
_DECIMALS_OF_DEGREES = 5


def to_local(geometry: gpd.GeoSeries, frame: Frame) -> gpd.GeoSeries:
    """Geometry in a frame's local metres; without a CRS it is taken to have the scan's."""
    if geometry.crs and frame.crs and horizontal(geometry.crs) != horizontal(frame.crs):
        geometry = geometry.to_crs(horizontal(frame.crs))
    local = shapely.transform(geometry.to_numpy(), frame.to_local, interleaved=False)
    return gpd.GeoSeries(local, index=geometry.index)


def _local_from_centres(table: gpd.GeoDataFrame, frame: Frame) -> gpd.GeoSeries:
    """Stems at their offsets from their centres. These are metres, whatever the map's unit is."""
    centres = gpd.GeoSeries.from_xy(table.centre_x, table.centre_y, crs=table.crs)
    centres = to_local(centres, frame)
    x = centres.x + table.east_of_centre
    y = centres.y + table.north_of_centre
    return gpd.GeoSeries.from_xy(x, y)


def _map_bounds(local_bounds: Bounds, frame: Frame) -> np.ndarray:
    west, south, east, north = local_bounds
    x, y = frame.to_map(np.array([west, east]), np.array([south, north]))
    return np.array([x[0], y[0], x[1], y[1]])


def _extent_text(bounds: np.ndarray) -> str:
    could_be_degrees = np.abs(bounds).max() <= LARGEST_LONGITUDE
    decimals = _DECIMALS_OF_DEGREES if could_be_degrees else 0
    west, south, east, north = bounds
    x_range = f"{west:.{decimals}f} to {east:.{decimals}f}"
    y_range = f"{south:.{decimals}f} to {north:.{decimals}f}"
    return f"x {x_range}, y {y_range}"


def _cure_for_no_overlap(geometry: gpd.GeoSeries, frame: Frame, scanned: shapely.Polygon) -> Cure:
    """The likeliest way to bring trees that lie outside a scan into it."""
    without_crs = geometry.set_crs(None, allow_override=True)
    # The coordinates come as rows of x and y, so flipping left and right swaps the two.
    swapped = without_crs.transform(np.fliplr)
    if to_local(swapped, frame).intersects(scanned).any():
        return Cure(
            "x and y look swapped: name them with {}.", Option("columns", {"x": None, "y": None})
        )
    if geometry.crs and not frame.crs:
        return Cure("if the two differ in CRS, give the scan's with {}.", Option("crs", of="scan"))
    return Cure("give its CRS with {}.", Option("crs"))


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Trees to compare a result with. Make one with `itcnb.read_reference`.

    Parameters
    ----------
    kind : {"stems", "crowns", "boxes", "points"}
        What is known of each tree: its position, its outline, a box round it, or its points.
    table : GeoDataFrame, optional
        One row for each tree, with heights and crown sizes in metres. The kind "points" has none.
    labels : ndarray of int, optional
        For the kind "points": a tree id for each point of the scan, 0 for none.
    boundary : shapely geometry, optional
        The area in which every tree is listed, in the table's coordinates.
    sample : bool
        Whether only some of the trees there are listed.
    name : str
        What the reference is called in messages.
    notes : tuple of Note
        What was assumed, converted or left out while reading.
    plot_column : str, optional
        For stems: the column of the table that says which plot each belongs to.
    from_centres : bool
        Whether stems are placed by the table's ``centre_x`` and ``centre_y``, and by its
        ``east_of_centre`` and ``north_of_centre`` in metres, as for azimuths and distances.
    cloud : Cloud, optional
        For the kind "points": the points that were labelled. With them, the labels can be compared
        with a copy of the scan that was filtered or sorted.

    Examples
    --------
    Two stems on the map, and their positions from the corner of a scan that is 30 m wide:

    >>> positions = gpd.points_from_xy(x=[500_010, 500_022], y=[5_200_005, 5_200_018])
    >>> table = gpd.GeoDataFrame({"height": [21.5, 17.0]}, geometry=positions)
    >>> reference = Reference("stems", table, name="plot 3")
    >>> reference
    Reference plot 3: 2 trees as stems
    >>> local = reference.in_frame(Frame(origin=(500_000, 5_200_000)), scanned=(0, 0, 30, 30))
    >>> local.geometry.x.tolist()
    [10.0, 22.0]
    """

    kind: str
    table: Any = None
    labels: Any = None
    boundary: Any = None
    sample: bool = False
    name: str = "the reference"
    notes: tuple[Note, ...] = ()
    plot_column: str | None = None
    from_centres: bool = False
    cloud: Cloud | None = None

    def __repr__(self) -> str:
        if self.labels is None:
            count = len(self.table)
        else:
            tree_ids = np.unique(self.labels[self.labels > 0])
            count = len(tree_ids)
        summary = f"Reference {self.name}: {count:,} trees as {self.kind}"
        return "\n  ".join([summary, *self.notes])

    def in_frame(self, frame: Frame, scanned: Bounds) -> gpd.GeoDataFrame:
        """Move the table into a scene's local metres, reprojecting it if its CRS differs.

        Parameters
        ----------
        frame : Frame
            The link from local metres to the map, such as ``scene.frame``.
        scanned : tuple of float
            West, south, east and north of the scan, in local metres.

        Returns
        -------
        GeoDataFrame
            Every row of the table, with its geometry in local metres and no CRS.

        Raises
        ------
        InputError
            If no tree lies in the scan, which usually means a wrong CRS, or x and y swapped.
        """
        if self.from_centres:
            local = _local_from_centres(self.table, frame)
        else:
            local = to_local(self.table.geometry, frame)
        scanned_area = shapely.box(*scanned)
        if len(local) > 0 and not local.intersects(scanned_area).any():
            own_extent = _extent_text(self.table.total_bounds)
            scan_extent = _extent_text(_map_bounds(scanned, frame))
            cure = _cure_for_no_overlap(self.table.geometry, frame, scanned_area)
            raise InputError(
                f"{self.name} ({own_extent}) does not overlap the scan ({scan_extent})",
                cure,
                code="no_overlap",
            )
        return gpd.GeoDataFrame(self.table.drop(columns="geometry"), geometry=local)


def from_labels(labels: np.ndarray, name: str) -> Reference:
    """A reference of the kind "points", in which 0 is the only mark for no tree."""
    return Reference("points", labels=whole_ids(labels, name), name=name)


def from_cloud(cloud: Cloud, field: str | None) -> Reference:
    """The labels in a field of a cloud: the one given, or the only one with a usual name."""
    field = id_field(cloud, field)
    labels = ids_in_field(cloud, field)
    return Reference("points", labels=labels, name=f"{field} in {cloud.name}", cloud=cloud)
