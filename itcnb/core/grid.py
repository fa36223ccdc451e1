"""The geometry of a north-up raster with square cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from itcnb.core.jit import compiled
from itcnb.core.limits import check_cells

if TYPE_CHECKING:
    import pyproj
    import xarray as xr
    from affine import Affine

# Added before rounding down, so that a point on a cell's border falls the same way everywhere.
_NUDGE = 1e-6


@compiled()
def _flat_cells(
    x: np.ndarray, y: np.ndarray, size: float, first_column: int, top_row: int, columns: int
) -> np.ndarray:
    cells = np.empty(len(x), np.int32)
    for i in range(len(x)):
        row = top_row - np.floor((y[i] + _NUDGE) / size)
        cells[i] = row * columns + np.floor((x[i] + _NUDGE) / size) - first_column
    return cells


@dataclass(frozen=True)
class Grid:
    """Cells in metres from a frame's origin. Row 0 is the northernmost.

    Cell borders are multiples of the resolution, so grids of one frame line up.

    Examples
    --------
    >>> grid = Grid.covering(np.array([0.2, 2.7]), np.array([0.1, 1.4]), resolution=1)
    >>> grid.shape
    (2, 3)
    >>> [int(i) for i in grid.cell(2.7, 0.1)]
    [1, 2]
    """

    resolution: float
    first_column: int
    top_row: int
    shape: tuple[int, int]

    @classmethod
    def covering(cls, x: np.ndarray, y: np.ndarray, resolution: float) -> Grid:
        """The smallest grid that holds the points."""
        extremes = (x.min(), x.max(), y.min(), y.max()) if len(x) else (0, 0, 0, 0)
        west, east, south, north = (math.floor((v + _NUDGE) / resolution) for v in extremes)
        check_cells(north - south + 1, east - west + 1, resolution)
        return cls(float(resolution), west, north, (north - south + 1, east - west + 1))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        west, north = self.first_column * self.resolution, (self.top_row + 1) * self.resolution
        height, width = (cells * self.resolution for cells in self.shape)
        return west, north - height, west + width, north

    def cell(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row and column of each position; outside the grid they are out of range."""
        row = self.top_row - np.floor((y + _NUDGE) / self.resolution).astype(np.int64)
        return row, np.floor((x + _NUDGE) / self.resolution).astype(np.int64) - self.first_column

    def flat_cells(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The row-by-row index of the cell of each position, which must lie on the grid."""
        return _flat_cells(x, y, self.resolution, self.first_column, self.top_row, self.shape[1])

    def centre(self, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the middle of each cell."""
        x = (self.first_column + column + 0.5) * self.resolution
        return x, (self.top_row - row + 0.5) * self.resolution


@dataclass(frozen=True)
class Frame:
    """Local metres: the link between the numbers that methods work on and the map.

    Attributes
    ----------
    origin : tuple of float
        The map position of local (0, 0), in metres.
    xy_unit : float
        Metres in one map unit.
    """

    origin: tuple[float, float]
    crs: pyproj.CRS | None = None
    xy_unit: float = 1.0

    def to_map(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Local metres to the input's own coordinates."""
        return (x + self.origin[0]) / self.xy_unit, (y + self.origin[1]) / self.xy_unit

    def to_local(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The input's own coordinates to local metres."""
        return x * self.xy_unit - self.origin[0], y * self.xy_unit - self.origin[1]

    def transform(self, grid: Grid) -> Affine:
        """The affine map from column and row to map coordinates."""
        from affine import Affine

        west, _, _, north = grid.bounds
        left, top = self.to_map(np.array(west), np.array(north))
        size = grid.resolution / self.xy_unit
        return Affine(size, 0, float(left), 0, -size, float(top))

    def raster(self, values: np.ndarray, grid: Grid, name: str) -> xr.DataArray:
        """Values on a grid, (y, x) or (band, y, x), as a raster in map coordinates."""
        import rioxarray  # noqa: F401  (adds the .rio accessor)
        import xarray as xr

        x, y = self.to_map(*grid.centre(np.arange(grid.shape[0]), np.arange(grid.shape[1])))
        dims = ("band", "y", "x")[-values.ndim :]
        raster = xr.DataArray(values, {"y": y, "x": x}, dims, name, {"xy_unit": self.xy_unit})
        raster.rio.write_transform(self.transform(grid), inplace=True)
        return raster.rio.write_crs(self.crs, inplace=True) if self.crs else raster
