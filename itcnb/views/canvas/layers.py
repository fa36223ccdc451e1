"""The layers of a dashboard's map: canopy, crowns and points, asked for only what lies in view.

A survey's LAZ files have no index, so a view of their points would mean unpacking whole files. The
cells of its canopy model stand in for the points.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from itcnb.core.runtime.cache import StageCache
from itcnb.core.runtime.progress import announce
from itcnb.core.units import decimals_for
from itcnb.prepare.prepared import LOWEST_CANOPY
from itcnb.results.result import Result
from itcnb.results.trees import Trees
from itcnb.views.axes import Extent, MapWindow
from itcnb.views.canvas.relief import Raster, blended, hill_shade
from itcnb.views.colours import BY_TREE, ColourMemory, Scale
from itcnb.views.figures.shading import (
    MOST_TREES_DRAWN,
    WIDEST_CROWN_RADIUS,
    crop_and_thin,
    filled_outlines,
    local_tops,
    tree_colouring,
)

# Within this many metres of its outline is as good as on a crown.
_NEAR = 1.0

# One coarse copy of the whole canopy model is kept, with at most this many cells along a side.
_OVERVIEW_CELLS = 2048
# No more cells than this, along a side, stand in for the points.
_MOST_DOTS_ACROSS = 400
# Cells are skipped once there are more than this many to a pixel, along a side.
_CELLS_PER_PIXEL = 1.5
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


class TreeLayers(ABC):
    """Trees and their canopy.

    Attributes
    ----------
    trees : Trees
        The result or the survey.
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

    def __init__(self, trees: Trees, spacing: float) -> None:
        self.trees = trees
        self.frame = trees.scan.frame
        self.extent = Extent(*trees.scan.grid.bounds)
        self.spacing = spacing
        self.table = trees.measures
        self.tops = local_tops(trees)
        self._colour_of_id = np.zeros(self.table.index.to_numpy().max(initial=0) + 1, np.uint8)
        self._colourings = StageCache(entries=_KEPT_WINDOWS)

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

    def polygons(self, tree_ids: np.ndarray) -> np.ndarray:
        """The outlines of some trees, in map coordinates."""
        return self.trees.outlines(tree_ids)

    def colours(self, tree_ids: np.ndarray) -> np.ndarray:
        """An index into `TREE_COLOURS` for each id, in an array of any shape."""
        return self._colour_of_id[tree_ids]

    def colouring(self, tree_ids: np.ndarray, by: str) -> tuple[np.ndarray, Scale]:
        """Each id's place in a scale's palette, by "tree" or by a column, and that scale.

        A column that these trees lack leaves them grey, since another run may well have it.
        """
        if by == "tree":
            return self.colours(tree_ids), BY_TREE
        if by not in ("tree_id", *self.table):
            return np.zeros(np.shape(tree_ids), np.uint8), BY_TREE

        def look_up() -> tuple[np.ndarray, Scale]:
            value_of_id, scale = tree_colouring(self.trees, by)
            return scale.numbers(value_of_id), scale

        number_of_id, scale = self._colourings.get(by, look_up)
        return number_of_id[tree_ids], scale

    @abstractmethod
    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        """The canopy's heights and its hill shade, over the window at least."""

    @abstractmethod
    def crowns(self, window: MapWindow) -> Raster:
        """The id of the tree that is seen from above, over the window at least."""

    @abstractmethod
    def dots(self, extent: Extent) -> Dots:
        """The points in a rectangle."""


class ResultLayers(TreeLayers):
    """A result. `memory` keeps its trees in the colours that they had in earlier results."""

    def __init__(self, result: Result, memory: ColourMemory) -> None:
        scene = result.scene
        super().__init__(result, spacing=scene.density**-0.5)
        self._result = result
        apexes = scene.points[result.top_points].xyh
        self._colour_of_id[result.point_labels[result.top_points]] = memory.colours(apexes)

    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        result = self._result
        heights = Raster(result.chm.values, self.extent)
        shade = result.scene.cached(("hill shade", result.resolution), lambda: hill_shade(heights))
        return heights, shade

    def crowns(self, window: MapWindow) -> Raster:
        return Raster(self._result.crown_map.values, self.extent)

    def dots(self, extent: Extent) -> Dots:
        result = self._result
        points = result.scene.points
        rows = np.flatnonzero(extent.holds(points.x, points.y))
        dots = Dots(points.x, points.y, points.height, result.point_labels).take(rows)
        if "shape_probability" not in result.fields:
            return dots
        return dots._replace(probability=result.fields["shape_probability"][points.index[rows]])


class SurveyLayers(TreeLayers):
    """A survey. Only the trees' measures and a coarse canopy are held in memory."""

    def __init__(self, trees: Trees) -> None:
        super().__init__(trees, spacing=trees.scan.grid.resolution)
        announce("Reading the canopy")
        self._chm = trees.chm.variable
        self._overview = self._read(self.extent, _OVERVIEW_CELLS)
        self._windows = StageCache(entries=_KEPT_WINDOWS)
        self._memory = ColourMemory()
        self._colouring = threading.Lock()

    def _read(self, extent: Extent, most_cells: int) -> Raster:
        """The canopy model over a rectangle, with a cell to spare for blending at its sides."""
        grid = self.trees.scan.grid
        return Raster(*crop_and_thin(self._chm, grid, extent.widened(self.spacing), most_cells))

    def canopy(self, window: MapWindow) -> tuple[Raster, Raster]:
        def read_and_shade() -> tuple[Raster, Raster]:
            if window.pixel_size >= self._overview.cell_size:
                heights = Raster(blended(self._overview, window), window.extent)
            else:
                heights = self._read(
                    window.extent, round(_CELLS_PER_PIXEL * max(window.columns, window.rows))
                )
            return heights, hill_shade(heights)

        return self._windows.get(("canopy", window), read_and_shade)

    def crowns(self, window: MapWindow) -> Raster:
        return self._windows.get(("crowns", window), lambda: self._paint_crowns(window))

    def _paint_crowns(self, window: MapWindow) -> Raster:
        heights, _ = self.canopy(window)
        near = self.ids_in(window.extent.widened(WIDEST_CROWN_RADIUS))
        if len(self.ids_in(window.extent)) > MOST_TREES_DRAWN:
            near = near[:0]
        rows, columns = heights.values.shape
        cells = MapWindow(heights.extent, columns, rows)
        ids = filled_outlines(self.trees, self.tops.loc[near], cells)
        # An outline is convex, so it may take in a gap.
        ids[~(heights.values >= LOWEST_CANOPY)] = 0
        return Raster(ids, heights.extent)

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
