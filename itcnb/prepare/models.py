"""Terrain and canopy models as rasters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.prepare.scene import as_scene

if TYPE_CHECKING:
    import xarray as xr


def _check_resolution(resolution: float | None) -> None:
    if resolution is not None and not 0 < resolution < np.inf:
        raise ParameterError(f"resolution cannot be {resolution!r}", "give metres above 0.")


def terrain_model(source: Any, resolution: float = 1.0) -> xr.DataArray:
    """The elevation of the ground, as a raster: a digital terrain model (DTM).

    Each cell takes the value at its centre, interpolated linearly between the ground points. A scan
    without a ground class has its ground classified first.

    Parameters
    ----------
    source : path, Cloud or Scene
        The scan, or anything else that `itcnb.Scene` takes.
    resolution : float
        Cell size in metres.

    Returns
    -------
    xarray.DataArray
        Elevations in metres, in map coordinates. They are 0 if the scan's z is already height.

    Raises
    ------
    ParameterError
        If the resolution is not above 0.
    LimitError
        If the raster would have too many cells.

    Examples
    --------
    The ground rises by 0.2 m for each metre eastwards, and so by 1 m from cell to cell.

    >>> x, y = np.mgrid[0:20, 0:20].reshape(2, -1)
    >>> terrain = terrain_model(np.column_stack([x, y, 100 + 0.2 * x]), resolution=5)
    >>> terrain.values[0].round(1).tolist()
    [100.5, 101.5, 102.5, 103.5]
    """
    _check_resolution(resolution)
    scene = as_scene(source)
    grid = scene.grid(resolution)
    row, column = np.indices(grid.shape)
    x, y = grid.centre(row.ravel(), column.ravel())
    elevation = scene.ground_elevation(x, y).reshape(grid.shape)
    raster = scene.raster(elevation, "elevation", resolution)
    return raster.assign_attrs(units="m")


def canopy_model(
    source: Any,
    resolution: float | None = None,
    surface: str = "pit_free",
    smoothing: str = "none",
    smoothing_size: float = 1.5,
) -> xr.DataArray:
    """The height of the canopy above the ground, as a raster: a canopy height model (CHM).

    Parameters
    ----------
    source : path, Cloud or Scene
        The scan, or anything else that `itcnb.Scene` takes.
    resolution : float, optional
        Cell size in metres. By default it follows the point density.
    surface : {"pit_free", "filled", "highest"}
        "highest" is each cell's highest point, with NaN in empty cells. "filled" closes the holes
        between pulses. "pit_free" also raises each cell that lies over 1 m under the median of
        its neighbourhood, where a pulse slipped into a crown.
    smoothing : {"none", "gaussian", "median"}
        The filter to apply afterwards. A Gaussian rounds everything off; a median keeps the edges
        of crowns sharp.
    smoothing_size : float
        The filter's width in metres. A Gaussian's sigma is a quarter of it.

    Returns
    -------
    xarray.DataArray
        Heights in metres, in map coordinates. Cells far from any point are NaN.

    Raises
    ------
    ParameterError
        If the resolution is not above 0, a name is unknown, or the filter is too wide.
    LimitError
        If the raster would have too many cells.

    Examples
    --------
    In the middle of a flat canopy 10 m high, one pulse has slipped through to 6 m.

    >>> import itcnb
    >>> x, y = np.mgrid[0:5, 0:5].reshape(2, -1)
    >>> height = np.where((x == 2) & (y == 2), 6, 10)
    >>> cloud = itcnb.read_cloud(np.column_stack([x, y, height]), normalized=True)
    >>> canopy_model(cloud, resolution=1, surface="highest").values[2].tolist()
    [10.0, 10.0, 6.0, 10.0, 10.0]
    >>> canopy_model(cloud, resolution=1).values[2].tolist()
    [10.0, 10.0, 10.0, 10.0, 10.0]
    """
    _check_resolution(resolution)
    scene = as_scene(source)
    # The caller gets a copy to change at will, because the scene keeps the original.
    heights = scene.canopy(resolution, surface, smoothing, smoothing_size).copy()
    raster = scene.raster(heights, "height", resolution)
    return raster.assign_attrs(units="m")
