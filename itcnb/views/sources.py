"""What the dashboard draws from: a result, asked for only what lies in view.

`itcnb.views.survey_source` answers the same questions for a survey.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from itcnb.core.grid import Frame
from itcnb.core.units import decimals_for
from itcnb.results.result import Result
from itcnb.views.axes import Extent
from itcnb.views.colours import ColourMemory
from itcnb.views.relief import Raster, hill_shade
from itcnb.views.viewport import Window

#: With more trees than this in view, each has only a few pixels, and none is drawn by itself.
MOST_TREES_DRAWN = 4000
# Within this many metres of its outline is as good as on a crown.
_NEAR = 1.0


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
        around = Window(Extent.square(x, y, half_side=1), columns=8, rows=8)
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
    def canopy(self, window: Window) -> tuple[Raster, Raster]:
        """The canopy's heights and its hill shade, over the window at least."""

    @abstractmethod
    def crowns(self, window: Window) -> Raster:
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

    def canopy(self, window: Window) -> tuple[Raster, Raster]:
        result = self._result
        heights = Raster(result.chm.values, self.extent)
        shade = result.scene.cached(("hill shade", result.resolution), lambda: hill_shade(heights))
        return heights, shade

    def crowns(self, window: Window) -> Raster:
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
