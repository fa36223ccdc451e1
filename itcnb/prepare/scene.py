"""A scan on its way to trees: each preparation stage, computed when first needed and then kept."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from itcnb.core.cache import StageCache
from itcnb.core.cloud import Cloud
from itcnb.core.density import SPARSE_DENSITY, nominal, point_density
from itcnb.core.errors import InputError
from itcnb.core.grid import Frame, Grid
from itcnb.core.points import Points
from itcnb.core.triangulation import interpolate_linear
from itcnb.io.clouds import read_cloud
from itcnb.io.images import as_image
from itcnb.io.rasters import CanopyRaster, is_raster, read_canopy
from itcnb.prepare.coverage import outline
from itcnb.prepare.heights import Prepared, prepare_points
from itcnb.prepare.smoothing import smooth
from itcnb.prepare.surfaces import canopy_surface

if TYPE_CHECKING:
    import shapely
    import xarray as xr

Value = TypeVar("Value")

# Few and far apart, so that similar scans get the same cell size.
_RESOLUTIONS = (0.25, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0)


def resolution_for(density: float) -> float:
    """The cell size that holds one or two points at this density."""
    wanted = 1.3 / math.sqrt(density)
    return min(_RESOLUTIONS, key=lambda size: abs(math.log(size / wanted)))


class Scene:
    """A cloud or a canopy model, with all that has been prepared from it.

    Pass one scene to several `itcnb.segment` calls, and they share ground, heights, canopy models
    and whatever else their settings have in common.

    Parameters
    ----------
    source : path, Cloud, array, DataFrame or DataArray
        A scan, or a canopy height model alone.
    image : path or DataArray, optional
        Imagery, for the methods that use it.
    tops : path, array or GeoDataFrame, optional
        Your own tree tops, in map coordinates, for the methods that grow crowns from tops.
    origin, density, bounds : optional
        For the tiles of a survey, which must agree with one another: the corner that grids hang
        from, in map metres; the points per square metre that defaults follow; and the local west,
        south, east and north that grids reach at least. By default they are measured on the scan.
    """

    def __init__(
        self,
        source: Any,
        *,
        image: Any = None,
        tops: Any = None,
        origin: tuple[float, float] | None = None,
        density: float | None = None,
        bounds: tuple[float, float, float, float] | None = None,
    ) -> None:
        self.image, self.tops = as_image(image), tops
        self._origin, self._density, self._bounds = origin, density, bounds
        self.source: Cloud | CanopyRaster = (
            read_canopy(source) if is_raster(source) else read_cloud(source)
        )
        self._stages = StageCache()

    def with_inputs(self, image: Any = None, tops: Any = None) -> Scene:
        """This scene with another image or other tops; the heights are not prepared again."""
        if (image is None or image is self.image) and (tops is None or tops is self.tops):
            return self
        if tops is None:
            # Kept, so that runs with the same image share work. Holding it keeps its id taken.
            key = "with image", str(image) if isinstance(image, str | PathLike) else id(image)
            return self.cached(key, lambda: (self._copy_with(image, None), image))[0]
        return self._copy_with(image, tops)

    def _copy_with(self, image: Any, tops: Any) -> Scene:
        other = object.__new__(Scene)
        other.__dict__.update(self.__dict__, _prepared=self._prepared, _stages=StageCache())
        other.image = self.image if image is None else as_image(image)
        other.tops = self.tops if tops is None else tops
        return other

    def __repr__(self) -> str:
        return repr(self.source)

    def cached(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value of `compute`, remembered under `key`. Never change it in place."""
        return self._stages.get(key, compute)

    @property
    def has_cloud(self) -> bool:
        """False for a canopy model alone."""
        return isinstance(self.source, Cloud)

    @property
    def cloud(self) -> Cloud:
        if not isinstance(self.source, Cloud):
            raise InputError(
                "This step needs a point cloud, and the input is a canopy model; give a LAS or "
                "LAZ file."
            )
        return self.source

    @property
    def name(self) -> str:
        """The input's file name, if it has one."""
        return self.source.path.name if self.source.path else "the scan"

    @property
    def input_paths(self) -> list[Path]:
        """The files that this scene was read from, which no output may replace."""
        inputs = self.source.path, self.image and self.image.path, self.tops
        return [Path(path) for path in inputs if isinstance(path, str | PathLike)]

    @cached_property
    def _prepared(self) -> Prepared:
        return prepare_points(self.source, self._origin)

    @property
    def frame(self) -> Frame:
        """Converts between the local metres of `points` and map coordinates."""
        return self._prepared.frame

    @property
    def points(self) -> Points:
        """What methods label. A canopy model alone gives a point for each cell that has a value."""
        return self._prepared.points

    @property
    def is_normalized(self) -> bool:
        """Whether the input's z was already height above ground."""
        return self._prepared.normalized

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, converted or left out on the way here."""
        notes = self.source.notes + self._prepared.notes
        if self.has_cloud and self.density < SPARSE_DENSITY:
            notes += (
                f"About {self.density:g} points/m² is too sparse to tell trees apart; expect only "
                "the largest, or none.",
            )
        return notes

    def in_file_order(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Spread one value for each of `points` over the input's points; noise gets `fill`."""
        return np.append(values, np.array(fill, values.dtype))[self._prepared.place]

    @property
    def height(self) -> np.ndarray:
        """Height above ground for each point of the input, in file order; NaN for noise."""
        return self.in_file_order(self.points.height, np.nan)

    @cached_property
    def density(self) -> float:
        """Points per square metre, to the nearest of four steps to a doubling."""
        if isinstance(self.source, CanopyRaster):
            return self.source.resolution**-2
        return self._density or nominal(point_density(self.points.x, self.points.y))

    @property
    def resolution(self) -> float:
        """The cell size that suits the density, or a canopy model's own."""
        if isinstance(self.source, CanopyRaster):
            return self.source.resolution
        return resolution_for(self.density)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The area that the scan covers, in local metres."""
        return outline(self.points.x, self.points.y, self.density)

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        x, y, given = self.points.x, self.points.y, self._bounds or ()
        return np.array([x.min(), x.max(), *given[::2]]), np.array([y.min(), y.max(), *given[1::2]])

    def grid(self, resolution: float | None = None) -> Grid:
        """The cells of every raster of this scene at one resolution."""
        size = resolution or self.resolution
        if isinstance(self.source, CanopyRaster):
            rows, columns = self.source.values.shape
            far_edge = (np.array([[columns], [rows]]) * self.source.resolution - 1e-4) * [0, 1]
            return Grid.covering(far_edge[0], far_edge[1], size)
        return Grid.covering(*self._corners, size)

    def cells(self, resolution: float | None = None) -> np.ndarray:
        """The flat index of the cell that holds each of `points`."""
        grid = self.grid(resolution)
        return self.cached(
            ("cells", grid.resolution), lambda: grid.flat_cells(self.points.x, self.points.y)
        )

    def canopy(
        self,
        resolution: float | None = None,
        surface: str = "pit_free",
        smoothing: str = "none",
        size: float = 1.0,
    ) -> np.ndarray:
        """The canopy model's bare values on `grid`; see `itcnb.prepare.canopy_model`."""
        grid = self.grid(resolution)
        key = "canopy", grid.resolution, surface
        if smoothing != "none":
            rough = self.canopy(resolution, surface)
            return self.cached(
                (*key, smoothing, size), lambda: smooth(rough, smoothing, size / grid.resolution)
            )
        return self.cached(
            key,
            lambda: canopy_surface(
                self.cells(resolution), self.points.height, grid, surface, self.density
            ),
        )

    def ground_elevation(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The terrain under local positions: 0 if z is already height, NaN without a cloud."""
        if not self.has_cloud:
            return np.full(len(x), np.nan)
        if self.is_normalized:
            return np.zeros(len(x))
        ground = self.points[self.points.is_ground]
        return interpolate_linear(ground.x, ground.y, ground.elevation, x, y)

    def raster(
        self, values: np.ndarray, name: str, resolution: float | None = None
    ) -> xr.DataArray:
        """Values on `grid` as a raster in map coordinates."""
        return self.frame.raster(values, self.grid(resolution), name)


def as_scene(source: Any) -> Scene:
    """A scene as it is, or a new one from anything that `Scene` takes."""
    return source if isinstance(source, Scene) else Scene(source)
