"""Terrain and canopy models as rasters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.prepare.scene import as_scene

if TYPE_CHECKING:
    import xarray as xr


def _check(resolution: float | None) -> None:
    if resolution is not None and not 0 < resolution < np.inf:
        raise ParameterError(f"resolution cannot be {resolution!r}; give metres above 0.")


def terrain_model(source: Any, resolution: float = 1.0) -> xr.DataArray:
    """Ground elevation in metres, linear between the ground points.

    Examples
    --------
    >>> x, y = np.mgrid[0:20, 0:20].reshape(2, -1)
    >>> terrain = terrain_model(np.column_stack([x, y, 100 + 0.1 * x]), resolution=5)
    >>> [round(float(z)) for z in terrain[0]]
    [100, 101, 101, 102]
    """
    _check(resolution)
    scene = as_scene(source)
    grid = scene.grid(resolution)
    x, y = grid.centre(*np.indices(grid.shape).reshape(2, -1))
    elevation = scene.ground_elevation(x, y).reshape(grid.shape)
    return scene.raster(elevation, "elevation", resolution).assign_attrs(units="m")


def canopy_model(
    source: Any,
    resolution: float | None = None,
    surface: str = "pit_free",
    smoothing: str = "none",
    smoothing_size: float = 1.5,
) -> xr.DataArray:
    """The height of the canopy above the ground, in metres.

    Parameters
    ----------
    source : path, Cloud or Scene
    resolution : float, optional
        Cell size in metres. By default it follows the point density.
    surface : {"pit_free", "filled", "highest"}
        "highest" is each cell's highest point, with NaN in empty cells. "filled" closes the holes
        between pulses. "pit_free" also raises each cell that lies over 1 m under the median of
        its neighbourhood, where a pulse slipped into a crown.
    smoothing : {"none", "gaussian", "median"}
    smoothing_size : float
        The filter's width in metres. A Gaussian's sigma is a quarter of it.
    """
    _check(resolution)
    scene = as_scene(source)
    heights = scene.canopy(resolution, surface, smoothing, smoothing_size).copy()
    return scene.raster(heights, "height", resolution).assign_attrs(units="m")
