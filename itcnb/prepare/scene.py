"""A scan on its way to trees: each preparation stage, computed when first needed and then kept."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame, Grid, lowest_per_cell
from itcnb.core.geometry.points import SPARSE_DENSITY, Points
from itcnb.core.geometry.triangulation import interpolate_linear
from itcnb.core.notes import Note
from itcnb.core.runtime.cache import StageCache
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.io.rasters.images import as_image
from itcnb.prepare.canopy import canopy_surface, smooth
from itcnb.prepare.options import Options
from itcnb.prepare.pipeline import prepare_cells, prepare_cloud
from itcnb.prepare.prepared import Prepared, outline
from itcnb.prepare.sources import origin_of_whole, read_source

if TYPE_CHECKING:
    import shapely
    import xarray as xr

Value = TypeVar("Value")

# Cell sizes in metres. They are few and far apart, so that similar scans get the same one.
_RESOLUTIONS = (0.25, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0)
# A cell this many point spacings wide holds one or two points.
_SPACINGS_PER_CELL = 1.3
# A raster's far edge belongs to the next cell, so its extent is taken this many metres short.
_INSIDE_EDGE = 1e-4
# Where each point has a terrain of its own, one in each cell of this many metres is enough.
_TERRAIN_CELL = 1.0


def resolution_for(density: float) -> float:
    """The cell size, in metres, that holds one or two points at this density.

    Examples
    --------
    >>> [resolution_for(density) for density in (2, 8, 30)]
    [1.0, 0.5, 0.25]
    """
    ideal = _SPACINGS_PER_CELL / math.sqrt(density)

    def mismatch(size: float) -> float:
        # By the logarithm, twice the ideal size is as far off as half of it.
        return abs(math.log(size / ideal))

    return min(_RESOLUTIONS, key=mismatch)


class Scene:
    """A cloud or a canopy model, with all that has been prepared from it.

    Pass one scene to several `itcnb.segment` calls, and they share ground, heights, canopy models
    and whatever else their settings have in common.

    Parameters
    ----------
    source : path, Cloud, array, DataFrame or DataArray
        A scan, or a canopy height model alone. A scan may be a virtual point cloud (.vpc), or a
        COPC file at an https address.
    image : path, Image or DataArray, optional
        Imagery, for the methods that use it.
    tops : path, array or GeoDataFrame, optional
        Your own tree tops, in map coordinates, for the methods that grow crowns from tops.
    terrain : path, DataArray or Terrain, optional
        A terrain model in any CRS and resolution, to measure heights from. A cloud needs one if it
        does not show the ground, and a raster if it is a surface model.
    area : path, GeoDataFrame, shapely geometry or tuple, optional
        Keep only the trees whose apex lies in these polygons, or in a box given as west, south,
        east, north and perhaps its CRS. Without a CRS it has the scan's. Of a COPC file or a
        virtual point cloud, only the points around the area are read.
    classes : list of int, optional
        Make trees only of points in these classes, such as ``[3, 4, 5]``.
    noise : float or bool, optional
        A point is noise if no other lies within this many metres; 5 by default. False keeps all
        points that the file does not flag, even those under the ground and high in the air.
    keep_structures : bool, optional
        Keep roofs and wires that have no class. By default they are recognised and left out.
    ground : list of int or False, optional
        The classes that are the ground; by default 2, with any water (9) that has nothing under
        it. False ignores the file's ground class, and has the ground classified anew.
    keep_withheld : bool, optional
        Use the points that the file marks as withheld. By default they are left out.
    origin : tuple of float, optional
        The map position, in metres, from which local positions and grids are measured. Like the
        next two, it is normally taken from the scan, and is given to make a survey's tiles agree.
    density : float, optional
        The points per square metre that default settings follow.
    bounds : tuple of float, optional
        The west, south, east and north, in local metres, that grids reach at least.

    Examples
    --------
    One point stands 4 m above a slope. The scene finds the ground, and measures heights from it.

    >>> slope = [(x, y, 300 + 0.5 * x) for x in range(10) for y in range(10)]
    >>> scene = Scene([*slope, (6, 5, 307)])
    >>> float(scene.height[-1])
    4.0
    >>> scene.notes[-1]
    'No ground class: 100 points were classified as ground.'
    """

    def __init__(
        self,
        source: Any,
        *,
        image: Any = None,
        tops: Any = None,
        terrain: Any = None,
        area: Any = None,
        classes: Any = None,
        noise: float | bool | None = None,
        keep_structures: bool | None = None,
        ground: Any = None,
        keep_withheld: bool | None = None,
        origin: tuple[float, float] | None = None,
        density: float | None = None,
        bounds: tuple[float, float, float, float] | None = None,
    ) -> None:
        self.image = as_image(image)
        self.tops = tops
        self._options = Options().changed(
            terrain=terrain,
            area=area,
            classes=classes,
            noise=noise,
            keep_structures=keep_structures,
            ground=ground,
            keep_withheld=keep_withheld,
        )
        self.source = read_source(source, self._options)
        self._origin = origin
        self._density = density
        self._bounds = bounds
        self._stages = StageCache()

    def with_inputs(self, image: Any = None, tops: Any = None) -> Scene:
        """This scene with another image or other tops; the heights are not prepared again.

        Parameters
        ----------
        image : path, Image or DataArray, optional
            The imagery to use. By default the scene keeps its own.
        tops : path, array or GeoDataFrame, optional
            The tree tops to use, in map coordinates. By default the scene keeps its own.

        Returns
        -------
        Scene
            A scene that shares this one's points, or this very scene if nothing differs.
        """
        keeps_image = image is None or image is self.image
        keeps_tops = tops is None or tops is self.tops
        if keeps_image and keeps_tops:
            return self
        if tops is not None:
            return self._copy_with(image, tops)

        # The copy is kept, so that runs with the same image share their work. The image is kept
        # with it, because Python could otherwise give its id to another object.
        identity = str(image) if isinstance(image, str | PathLike) else id(image)
        key = ("with image", identity)
        scene, _ = self.cached(key, lambda: (self._copy_with(image, tops=None), image))
        return scene

    def _copy_with(self, image: Any, tops: Any) -> Scene:
        # This makes a scene without running __init__, which would read the source again.
        other = object.__new__(Scene)
        vars(other).update(vars(self))
        other._prepared = self._prepared
        # Later stages may depend on the image or the tops, so those are not shared.
        other._stages = StageCache()
        if image is not None:
            other.image = as_image(image)
        if tops is not None:
            other.tops = tops
        return other

    def __repr__(self) -> str:
        return repr(self.source)

    def cached(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Compute a value once, and remember it while there is room.

        Parameters
        ----------
        key : hashable
            A name for the value, with every setting that it depends on, such as ``("tops", 2.5)``.
        compute : callable
            A function without arguments that makes the value.

        Returns
        -------
        object
            The value. Later callers get the same object, so never change it in place.
        """
        return self._stages.get(key, compute)

    @property
    def has_cloud(self) -> bool:
        """False for a canopy model alone."""
        return isinstance(self.source, Cloud)

    @property
    def cloud(self) -> Cloud:
        """The points as they were read. A canopy model alone raises `itcnb.InputError`."""
        if not isinstance(self.source, Cloud):
            raise InputError(
                "This step needs a point cloud, and the input is a canopy model",
                "give a LAS or LAZ file.",
                code="needs_cloud",
            )
        return self.source

    @property
    def name(self) -> str:
        """The input's file name, if it has one."""
        return self.source.path.name if self.source.path else "the scan"

    @property
    def input_paths(self) -> list[Path]:
        """The files that this scene was read from, which no output may replace."""
        image_path = self.image.path if self.image else None
        inputs = [self.source.path, image_path, self.tops, *self._options.files]
        if isinstance(self.source, CanopyRaster):
            inputs += self.source.files
        return [Path(path) for path in inputs if isinstance(path, str | PathLike)]

    @cached_property
    def _prepared(self) -> Prepared:
        if isinstance(self.source, CanopyRaster):
            return prepare_cells(self.source, self._options)
        origin = self._origin or origin_of_whole(self.source)
        return prepare_cloud(self.source, self._options, origin, self._density)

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
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, converted or left out on the way here."""
        notes = self.source.notes + self._prepared.notes
        if self.has_cloud and self.density < SPARSE_DENSITY:
            cause = (
                f"About {self.density:g} points/m² is too sparse to tell trees apart; expect only "
                "the largest, or none."
            )
            notes += (Note(cause, code="sparse_scan"),)
        return notes

    def in_file_order(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Carry values from the prepared points back to the points of the input.

        Parameters
        ----------
        values : ndarray
            One value for each of `points`.
        fill : float
            The value for the points that were left out as noise.

        Returns
        -------
        ndarray
            One value for each point of the input, in the order of its file.
        """
        # A point that was left out has the place -1, which picks the value that is appended here.
        values_then_fill = np.append(values, np.array(fill, values.dtype))
        return values_then_fill[self._prepared.place]

    @property
    def height(self) -> np.ndarray:
        """Height above ground for each point of the input, in file order; NaN for noise."""
        return self.in_file_order(self.points.height, fill=np.nan)

    @cached_property
    def density(self) -> float:
        """Points per square metre, to the nearest of four steps to a doubling."""
        if isinstance(self.source, CanopyRaster):
            return self.source.resolution**-2
        return self._density or self._prepared.density

    @property
    def resolution(self) -> float:
        """The cell size in metres that suits the density, or a canopy model's own."""
        if isinstance(self.source, CanopyRaster):
            return self.source.resolution
        return resolution_for(self.density)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The area that the scan covers, in local metres."""
        return outline(self.points.x, self.points.y, self.density)

    @cached_property
    def _extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y, in local metres, that every grid has to reach."""
        if isinstance(self.source, CanopyRaster):
            rows, columns = self.source.values.shape
            east = columns * self.source.resolution - _INSIDE_EDGE
            north = rows * self.source.resolution - _INSIDE_EDGE
            return np.array([0, east]), np.array([0, north])

        x = [self.points.x.min(), self.points.x.max()]
        y = [self.points.y.min(), self.points.y.max()]
        if self._bounds:
            west, south, east, north = self._bounds
            x += [west, east]
            y += [south, north]
        return np.array(x), np.array(y)

    def grid(self, resolution: float | None = None) -> Grid:
        """The cells of every raster of this scene at one resolution.

        Parameters
        ----------
        resolution : float, optional
            Cell size in metres. By default it is the scene's `resolution`.

        Returns
        -------
        Grid
            Its ``shape``, and the conversions between its cells and local metres.
        """
        size = resolution or self.resolution
        x, y = self._extremes
        return Grid.covering(x, y, size)

    def cells(self, resolution: float | None = None) -> np.ndarray:
        """The cell of `grid` that holds each of `points`.

        Parameters
        ----------
        resolution : float, optional
            Cell size in metres. By default it is the scene's `resolution`.

        Returns
        -------
        ndarray of int
            Flat indices, so that ``raster.ravel()[cells]`` is a raster's value at each point.
        """
        grid = self.grid(resolution)
        key = ("cells", grid.resolution)
        return self.cached(key, lambda: grid.flat_cells(self.points.x, self.points.y))

    def canopy(
        self,
        resolution: float | None = None,
        surface: str = "pit_free",
        smoothing: str = "none",
        size: float = 1.0,
    ) -> np.ndarray:
        """The canopy model's bare values; `itcnb.prepare.canopy_model` adds map coordinates.

        Parameters
        ----------
        resolution : float, optional
            Cell size in metres. By default it is the scene's `resolution`.
        surface : {"pit_free", "filled", "highest"}
            Whether holes are filled and pits raised; see `itcnb.prepare.canopy_model`.
        smoothing : {"none", "gaussian", "median"}
            The filter to apply afterwards.
        size : float
            The filter's width in metres.

        Returns
        -------
        ndarray of float32
            Heights in metres on `grid`, with NaN far from any point. Never change it in place.
        """
        grid = self.grid(resolution)

        def make_surface() -> np.ndarray:
            cells = self.cells(resolution)
            return canopy_surface(cells, self.points.height, grid, surface, self.density)

        surface_key = ("canopy", grid.resolution, surface)
        unsmoothed = self.cached(surface_key, make_surface)
        if smoothing == "none":
            return unsmoothed
        width_in_cells = size / grid.resolution
        smoothed_key = (*surface_key, smoothing, size)
        return self.cached(smoothed_key, lambda: smooth(unsmoothed, smoothing, width_in_cells))

    def ground_elevation(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The elevation of the terrain at some positions.

        Parameters
        ----------
        x, y : ndarray
            Positions in local metres.

        Returns
        -------
        ndarray
            Elevations in metres: 0 if the scan's z is already height, and NaN for a canopy model
            that came without a terrain model.
        """
        if self.is_normalized:
            return np.full(len(x), 0.0 if self.has_cloud else np.nan)
        points = self.points
        if self._prepared.is_given_heights or not self.has_cloud:
            ground = points[lowest_per_cell(points.xyh, _TERRAIN_CELL)]
            return interpolate_linear(ground.x, ground.y, ground.elevation - ground.height, x, y)
        ground = points[points.is_ground]
        return interpolate_linear(ground.x, ground.y, ground.elevation, x, y)

    def raster(
        self, values: np.ndarray, name: str, resolution: float | None = None
    ) -> xr.DataArray:
        """Give map coordinates to bare values on `grid`.

        Parameters
        ----------
        values : ndarray
            Shaped (y, x), or (band, y, x).
        name : str
            What the values are, such as ``"height"``.
        resolution : float, optional
            The values' cell size in metres. By default it is the scene's `resolution`.

        Returns
        -------
        xarray.DataArray
            A raster with the scan's CRS, ready for ``.plot()`` or ``.rio.to_raster()``.
        """
        return self.frame.raster(values, self.grid(resolution), name)


def options_of(scene: Scene) -> Options:
    """What was asked of a scene's preparation."""
    return scene._options


def has_given_heights(scene: Scene) -> bool:
    """Whether a cloud's heights came from a terrain model or a field, and not from its ground."""
    return scene._prepared.is_given_heights


def with_options(scene: Scene, options: Options) -> Scene:
    """A scene of the same inputs prepared with other options; itself if they are its own."""
    if options is scene._options:
        return scene
    other = Scene(
        read_source(scene.source, options),
        image=scene.image,
        tops=scene.tops,
        origin=scene._origin,
        density=scene._density,
        bounds=scene._bounds,
    )
    other._options = options
    return other


def scene_for_work(source: Any, options: Options, bytes_per_point: int, **reading: Any) -> Scene:
    """A scene of a file of points, which is refused unread if the work will not fit in memory."""
    return with_options(Scene(read_source(source, options, bytes_per_point, **reading)), options)


def as_scene(source: Any, **options: Any) -> Scene:
    """A scene as it is, or a new one from anything that `Scene` takes, with some of its options."""
    if isinstance(source, Scene):
        return with_options(source, source._options.changed(**options))
    return Scene(source, **options)
