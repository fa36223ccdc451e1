"""The geometry of a north-up raster with square cells, and its place on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from itcnb.core.errors import check_cells
from itcnb.core.runtime.jit import compiled

if TYPE_CHECKING:
    import pyproj
    import xarray as xr
    from affine import Affine


#: Metres added before rounding down, so that a point on a cell's border always falls the same way.
NUDGE = 1e-6


@compiled()
def flat_cell_indices(
    x: np.ndarray, y: np.ndarray, size: float, first_column: int, top_row: int, columns: int
) -> np.ndarray:
    """The number of each point's cell, when cells are counted row by row from the north-west."""
    cells = np.empty(len(x), np.int32)
    for i in range(len(x)):
        row = top_row - np.floor((y[i] + NUDGE) / size)
        column = np.floor((x[i] + NUDGE) / size) - first_column
        cells[i] = row * columns + column
    return cells


def _cell_span(positions: np.ndarray, resolution: float) -> tuple[int, int]:
    """The lowest and the highest cell that the positions reach along one axis, from the origin."""
    if len(positions) == 0:
        positions = np.zeros(1)
    lowest = math.floor((positions.min() + NUDGE) / resolution)
    highest = math.floor((positions.max() + NUDGE) / resolution)
    return lowest, highest


@dataclass(frozen=True)
class Grid:
    """Cells in metres from a frame's origin. Row 0 is the northernmost.

    Cell borders are multiples of the resolution, so grids of one frame line up.

    Attributes
    ----------
    resolution : float
        The width of a cell, in metres.
    first_column, top_row : int
        How many cells east and north of the origin the north-western cell lies.
    shape : tuple of int
        The number of rows and of columns.

    Examples
    --------
    >>> grid = Grid.covering(np.array([0.2, 2.7]), np.array([0.1, 1.4]), resolution=1)
    >>> grid.shape
    (2, 3)
    >>> row, column = grid.cell(x=2.7, y=0.1)
    >>> int(row), int(column)
    (1, 2)
    """

    resolution: float
    first_column: int
    top_row: int
    shape: tuple[int, int]

    @classmethod
    def covering(cls, x: np.ndarray, y: np.ndarray, resolution: float) -> Grid:
        """The smallest grid that holds some points.

        Parameters
        ----------
        x, y : ndarray
            Positions in local metres.
        resolution : float
            The width of a cell, in metres.

        Returns
        -------
        Grid
            It has a single cell if there are no points.
        """
        west, east = _cell_span(x, resolution)
        south, north = _cell_span(y, resolution)
        rows = north - south + 1
        columns = east - west + 1
        check_cells(rows, columns, resolution)
        return cls(float(resolution), first_column=west, top_row=north, shape=(rows, columns))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in local metres."""
        rows, columns = self.shape
        west = self.first_column * self.resolution
        north = (self.top_row + 1) * self.resolution
        east = west + columns * self.resolution
        south = north - rows * self.resolution
        return west, south, east, north

    def cell(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that holds each position.

        Parameters
        ----------
        x, y : ndarray
            Positions in local metres.

        Returns
        -------
        row, column : ndarray of int
            They are out of range for a position outside the grid.
        """
        row = self.top_row - np.floor((y + NUDGE) / self.resolution).astype(np.int64)
        column = np.floor((x + NUDGE) / self.resolution).astype(np.int64) - self.first_column
        return row, column

    def flat_cells(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cell that holds each position, as one number.

        Parameters
        ----------
        x, y : ndarray
            Positions in local metres, which must lie on the grid.

        Returns
        -------
        ndarray of int
            Indices into ``raster.ravel()``, which counts cells row by row.
        """
        _, columns = self.shape
        return flat_cell_indices(x, y, self.resolution, self.first_column, self.top_row, columns)

    def centre(self, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each cell.

        Parameters
        ----------
        row, column : ndarray of int
            Cells, counted from the north-west.

        Returns
        -------
        x, y : ndarray
            Local metres: an x for each column, and a y for each row.
        """
        x = (self.first_column + column + 0.5) * self.resolution
        y = (self.top_row - row + 0.5) * self.resolution
        return x, y


def lowest_per_cell(xyz: np.ndarray, size: float) -> np.ndarray:
    """Of rows of x, y and z, the index of the lowest in each cell that is `size` metres wide."""
    x, y, z = np.ascontiguousarray(xyz.T)
    grid = Grid.covering(x, y, size)
    cells = grid.flat_cells(x, y)
    rows, columns = grid.shape
    lowest_z = np.full(rows * columns, np.inf)
    np.minimum.at(lowest_z, cells, z)

    # Several points of a cell may be equally low, and then the first of them is taken.
    candidates = np.flatnonzero(z == lowest_z[cells])
    _, first_in_cell = np.unique(cells[candidates], return_index=True)
    return candidates[first_in_cell]


@dataclass(frozen=True)
class Frame:
    """Local metres: the link between the numbers that methods work on and the map.

    Map coordinates run into the millions and may be in feet. Methods get metres from a corner of
    the scan instead, which keeps their arithmetic precise.

    Attributes
    ----------
    origin : tuple of float
        The map position of local (0, 0), in metres.
    crs : pyproj.CRS or None
        The map's coordinate reference system.
    xy_unit : float
        Metres in one map unit of x.
    aspect : float
        How many times as long a unit of y is. It differs from 1 only where the map stretches the
        ground, as longitude and latitude do.

    Examples
    --------
    >>> Frame(origin=(500_000, 5_200_000)).to_map(x=12.5, y=3.0)
    (500012.5, 5200003.0)
    """

    origin: tuple[float, float]
    crs: pyproj.CRS | None = None
    xy_unit: float = 1.0
    aspect: float = 1.0

    @property
    def y_unit(self) -> float:
        """Metres in one map unit of y."""
        return self.xy_unit * self.aspect

    def to_map(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert local metres to the input's own coordinates.

        Parameters
        ----------
        x, y : ndarray
            Positions in local metres.

        Returns
        -------
        x, y : ndarray
            The same positions in map units.
        """
        origin_x, origin_y = self.origin
        map_x = (x + origin_x) / self.xy_unit
        map_y = (y + origin_y) / self.y_unit
        return map_x, map_y

    def to_local(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert the input's own coordinates to local metres.

        Parameters
        ----------
        x, y : ndarray
            Positions in map units.

        Returns
        -------
        x, y : ndarray
            The same positions in local metres.
        """
        origin_x, origin_y = self.origin
        local_x = x * self.xy_unit - origin_x
        local_y = y * self.y_unit - origin_y
        return local_x, local_y

    def transform(self, grid: Grid) -> Affine:
        """Where a grid lies on the map, in the form that a GeoTIFF stores.

        Parameters
        ----------
        grid : Grid
            Cells in this frame's local metres.

        Returns
        -------
        affine.Affine
            The map from column and row to map coordinates.
        """
        # Libraries are imported where they are needed, because many runs never need them.
        from affine import Affine

        west, _, _, north = grid.bounds
        left, top = self.to_map(np.array(west), np.array(north))
        width = grid.resolution / self.xy_unit
        height = grid.resolution / self.y_unit
        # Rows count southwards, hence the minus.
        return Affine(width, 0, float(left), 0, -height, float(top))

    def raster(self, values: np.ndarray, grid: Grid, name: str) -> xr.DataArray:
        """Give map coordinates to bare values on a grid.

        Parameters
        ----------
        values : ndarray
            Shaped (y, x), or (band, y, x).
        grid : Grid
            The cells that the values belong to.
        name : str
            What the values are, such as ``"height"``.

        Returns
        -------
        xarray.DataArray
            A raster with the frame's CRS, ready for ``.plot()`` or ``.rio.to_raster()``.
        """
        import rioxarray  # noqa: F401  (adds the .rio accessor)
        import xarray as xr

        rows, columns = grid.shape
        local_x, local_y = grid.centre(np.arange(rows), np.arange(columns))
        x, y = self.to_map(local_x, local_y)
        raster = xr.DataArray(
            values,
            coords={"y": y, "x": x},
            dims=("band", "y", "x") if values.ndim == 3 else ("y", "x"),
            name=name,
            attrs={"xy_unit": self.xy_unit},
        )
        raster.rio.write_transform(self.transform(grid), inplace=True)
        if self.crs:
            raster.rio.write_crs(self.crs, inplace=True)
        return raster
