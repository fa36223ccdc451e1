"""What the dashboard draws from: a result or a survey, asked for only what lies in view.

`itcnb.views.canvas.sources` answers the same questions for a survey.

Its LAZ files have no index, so a view of their points would mean unpacking whole files. The cells
of the canopy model stand in for the points.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from rasterio import features, transform, windows

from itcnb.core.geometry.grid import Frame
from itcnb.core.runtime.cache import StageCache
from itcnb.core.runtime.progress import announce
from itcnb.core.units import decimals_for
from itcnb.evaluation.target import frame_of_survey
from itcnb.forestry.canopy import LOWEST_CANOPY
from itcnb.io.folders import manifest
from itcnb.io.geotiff import open_raster
from itcnb.io.vectors import read_measures, read_shapes
from itcnb.results.result import Result
from itcnb.views.axes import Extent, MapWindow
from itcnb.views.canvas.relief import Raster, blended, hill_shade
from itcnb.views.colours import ColourMemory

#: With more trees than this in view, each has only a few pixels, and none is drawn by itself.
MOST_TREES_DRAWN = 4000
# Within this many metres of its outline is as good as on a crown.
_NEAR = 1.0

# One coarse copy of the whole canopy model is kept, with at most this many cells along a side.
_OVERVIEW_CELLS = 2048
# A crown may reach into the view from a top that lies this many metres outside it.
_WIDEST_CROWN_RADIUS = 15.0
# No more cells than this, along a side, stand in for the points.
_MOST_DOTS_ACROSS = 400
_KEPT_WINDOWS = 6


class Dots(NamedTuple):
    """Points in local metres, with the `tree_id` and perhaps the shape probability of each."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    tree_id: np.ndarray
    probability: np.ndarray | None = None

    def take(self, which: np.ndarray) -> Dots:
        """Some of the points, by a mask or by their indices."""
        return Dots._make(None if values is None else values[which] for values in self)


class Source(ABC):
    """Trees and their canopy.

    Attributes
    ----------
    frame : Frame
        Converts between map coordinates and the local metres that figures are in.
    extent : Extent
        The whole scan.
    table : DataFrame
        The measures of each tree, indexed by its id.
    tops : DataFrame
        The x, y and height of each tree in local metres, with the same index.
    spacing : float
        The distance between the points that `dots` gives, in metres.
    """

    def __init__(self, frame: Frame, extent: Extent, trees: pd.DataFrame, spacing: float) -> None:
        self.frame = frame
        self.extent = extent
        self.spacing = spacing
        measures = pd.DataFrame(trees.drop(columns="geometry", errors="ignore"))
        self.table = measures.set_index("tree_id")
        x, y = frame.to_local(self.table.x.to_numpy(), self.table.y.to_numpy())
        self.tops = pd.DataFrame({"x": x, "y": y, "height": self.table.height})

    @cached_property
    def tallest(self) -> float:
        """The height in metres that scales of height end at."""
        return float(self.tops.height.to_numpy().max(initial=2.0))

    def ids_in(self, extent: Extent) -> np.ndarray:
        """The trees whose top lies in a rectangle."""
        is_inside = extent.holds(self.tops.x.to_numpy(), self.tops.y.to_numpy())
        return self.tops.index.to_numpy()[is_inside]

    def tree_at(self, x: float, y: float, reach: float) -> int | None:
        """The tree whose top is within `reach` metres, or else whose crown is seen there."""
        near = self.tops.loc[self.ids_in(Extent.square(x, y, reach))]
        if len(near):
            return int(np.hypot(near.x - x, near.y - y).idxmin())
        if not self.extent.holds(x, y):
            return None
        around = MapWindow(Extent.square(x, y, half_side=1), columns=8, rows=8)
        crowns = self.crowns(around)
        return int(crowns.at(np.array(x), np.array(y))) or None

    def around(self, tree_ids: np.ndarray, margin: float) -> Extent:
        """The rectangle that holds some trees' tops, with a margin in metres."""
        tops = self.tops.loc[tree_ids]
        return Extent(tops.x.min(), tops.y.min(), tops.x.max(), tops.y.max()).widened(margin)

    def _near_crowns(self, tree_ids: tuple[int, ...]) -> shapely.Geometry:
        crowns = shapely.union_all(self.polygons(np.array(tree_ids)))
        return shapely.transform(crowns, self.frame.to_local, interleaved=False).buffer(_NEAR)

    def is_on_crown(self, tree_id: int, x: float, y: float) -> bool:
        """Whether a position lies within a tree's outline, or nearly."""
        return bool(shapely.intersects_xy(self._near_crowns((tree_id,)), x, y))

    def are_neighbours(self, tree_ids: tuple[int, ...]) -> bool:
        """Whether some trees' crowns hang together, or nearly."""
        return shapely.get_num_geometries(self._near_crowns(tree_ids)) == 1

    def on_the_map(self, x: float, y: float) -> tuple[float, float]:
        """A local position in map coordinates, to a centimetre or so, which is short to print."""
        map_x, map_y = self.frame.to_map(np.array(x), np.array(y))
        decimals = decimals_for(self.frame.xy_unit) + 2
        return round(float(map_x), decimals), round(float(map_y), decimals)

    @abstractmethod
    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        """The canopy's heights and its hill shade, over the window at least."""

    @abstractmethod
    def crowns(self, window: MapWindow) -> Raster:
        """The id of the tree that is seen from above, over the window at least."""

    @abstractmethod
    def polygons(self, tree_ids: np.ndarray) -> np.ndarray:
        """The outlines of some trees, in map coordinates."""

    @abstractmethod
    def dots(self, extent: Extent) -> Dots:
        """The points in a rectangle."""

    @abstractmethod
    def colours(self, tree_ids: np.ndarray) -> np.ndarray:
        """An index into `TREE_COLOURS` for each id, in an array of any shape."""


class ResultSource(Source):
    """A result. `memory` keeps its trees in the colours that they had in earlier results."""

    def __init__(self, result: Result, memory: ColourMemory) -> None:
        scene = result.scene
        extent = Extent(*scene.grid(result.resolution).bounds)
        super().__init__(scene.frame, extent, result.trees, spacing=scene.density**-0.5)
        self._result = result
        self._colour_of_id = np.zeros(result.point_labels.max(initial=0) + 1, np.uint8)
        apexes = scene.points[result.top_points].xyh
        self._colour_of_id[result.point_labels[result.top_points]] = memory.colours(apexes)

    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        result = self._result
        heights = Raster(result.chm.values, self.extent)
        shade = result.scene.cached(("hill shade", result.resolution), lambda: hill_shade(heights))
        return heights, shade

    def crowns(self, window: MapWindow) -> Raster:
        return Raster(self._result.crown_map.values, self.extent)

    def polygons(self, tree_ids: np.ndarray) -> np.ndarray:
        return self._result.trees.geometry.to_numpy()[self.table.index.get_indexer(tree_ids)]

    def dots(self, extent: Extent) -> Dots:
        result = self._result
        points = result.scene.points
        rows = np.flatnonzero(extent.holds(points.x, points.y))
        dots = Dots(points.x, points.y, points.height, result.point_labels).take(rows)
        if "shape_probability" not in result.fields:
            return dots
        return dots._replace(probability=result.fields["shape_probability"][points.index[rows]])

    def colours(self, tree_ids: np.ndarray) -> np.ndarray:
        return self._colour_of_id[tree_ids]


class SurveySource(Source):
    """The folder of a survey. Only the trees' measures and a coarse canopy are held in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.run = manifest.read_manifest(folder)
        announce("Reading the trees")
        trees, crs = read_measures(folder / manifest.CROWNS)
        frame = frame_of_survey(self.run, crs)
        with open_raster(folder / manifest.CHM) as file:
            west, south = frame.to_local(file.bounds.left, file.bounds.bottom)
            east, north = frame.to_local(file.bounds.right, file.bounds.top)
        extent = Extent(float(west), float(south), float(east), float(north))
        super().__init__(frame, extent, trees, spacing=self.run["resolution"])
        self._feature_ids = trees.index.to_numpy()

        announce("Reading the canopy")
        self._overview = self._read(extent, max(extent.width, extent.height) / _OVERVIEW_CELLS)
        self._windows = StageCache(entries=_KEPT_WINDOWS)
        self._memory = ColourMemory()
        self._colour_of_id = np.zeros(self.table.index.to_numpy().max(initial=0) + 1, np.uint8)
        self._colouring = threading.Lock()

    def _read(self, extent: Extent, wanted_cell: float) -> Raster:
        """The canopy model over a rectangle, skipping cells that are finer than is wanted."""
        whole = self.extent
        cell = self.spacing
        with open_raster(self.folder / manifest.CHM) as file:
            first_column = max(0, math.floor((extent.left - whole.left) / cell) - 1)
            first_row = max(0, math.floor((whole.top - extent.top) / cell) - 1)
            end_column = min(file.width, math.ceil((extent.right - whole.left) / cell) + 1)
            end_row = min(file.height, math.ceil((whole.top - extent.bottom) / cell) + 1)
            part = windows.Window.from_slices((first_row, end_row), (first_column, end_column))
            stride = max(1, round(wanted_cell / cell))
            shape = (math.ceil(part.height / stride), math.ceil(part.width / stride))
            heights = file.read(1, window=part, out_shape=shape)
        covered = Extent(
            left=whole.left + first_column * cell,
            bottom=whole.top - end_row * cell,
            right=whole.left + end_column * cell,
            top=whole.top - first_row * cell,
        )
        return Raster(heights, covered)

    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        def read_and_shade() -> tuple[Raster, Raster]:
            if window.pixel_size >= self._overview.cell_size:
                heights = Raster(blended(self._overview, window), window.extent)
            else:
                heights = self._read(window.extent, window.pixel_size)
            return heights, hill_shade(heights)

        return self._windows.get(("canopy", window), read_and_shade)

    def crowns(self, window: MapWindow) -> Raster:
        return self._windows.get(("crowns", window), lambda: self._paint_crowns(window))

    def _paint_crowns(self, window: MapWindow) -> Raster:
        """The outlines filled in, each taller tree over the lower ones."""
        heights, _ = self.canopy(window)
        ids = np.zeros(heights.values.shape, np.int32)
        near = self.ids_in(window.extent.widened(_WIDEST_CROWN_RADIUS))
        if len(near) and len(self.ids_in(window.extent)) <= MOST_TREES_DRAWN:
            lowest_first = self.tops.height[near].sort_values().index.to_numpy()
            outlines = self.polygons(lowest_first)
            local = shapely.transform(outlines, self.frame.to_local, interleaved=False)
            rows, columns = heights.values.shape
            to_metres = transform.from_bounds(*heights.extent, width=columns, height=rows)
            shapes = zip(local, lowest_first.tolist(), strict=True)
            features.rasterize(shapes, out=ids, transform=to_metres)
            # An outline is convex, so it may take in a gap.
            ids[~(heights.values >= LOWEST_CANOPY)] = 0
        return Raster(ids, heights.extent)

    def polygons(self, tree_ids: np.ndarray) -> np.ndarray:
        if not len(tree_ids):
            return np.zeros(0, object)
        feature_ids = self._feature_ids[self.table.index.get_indexer(tree_ids)]
        return read_shapes(self.folder / manifest.CROWNS, feature_ids)

    def dots(self, extent: Extent) -> Dots:
        finest = MapWindow(extent, columns=math.ceil(extent.width / self.spacing), rows=1)
        window = finest.within(self.extent, _MOST_DOTS_ACROSS)
        if window is None:
            return Dots(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, int))
        heights, _ = self.canopy(window)
        x, y = np.broadcast_arrays(*heights.centres())
        cells = Dots(x, y, heights.values, self.crowns(window).values)
        return cells.take(np.isfinite(heights.values) & extent.holds(x, y))

    def colours(self, tree_ids: np.ndarray) -> np.ndarray:
        # Colouring a million trees would take long, so each gets its colour when it is first seen.
        with self._colouring:
            is_new = (self._colour_of_id[tree_ids] == 0) & (tree_ids > 0)
            new_ids = np.unique(tree_ids[is_new])
            self._colour_of_id[new_ids] = self._memory.add(self.tops.loc[new_ids].to_numpy())
            return self._colour_of_id[tree_ids]
