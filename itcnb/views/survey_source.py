"""A survey for the dashboard. Crowns and canopy are read from its files as they come into view.

Its LAZ files have no index, so a view of their points would mean unpacking whole files. The cells
of the canopy model stand in for the points.
"""

from __future__ import annotations

import math
import threading
from pathlib import Path

import numpy as np
import shapely
from rasterio import features, transform, windows

from itcnb.core.cache import StageCache
from itcnb.core.progress import announce
from itcnb.evaluation.target import frame_of_survey
from itcnb.forestry.canopy import LOWEST_CANOPY
from itcnb.io import manifest
from itcnb.io.geotiff import open_raster
from itcnb.io.vectors import read_measures, read_shapes
from itcnb.views.axes import Extent
from itcnb.views.colours import ColourMemory
from itcnb.views.relief import Raster, blended, hill_shade
from itcnb.views.sources import MOST_TREES_DRAWN, Dots, Source
from itcnb.views.viewport import Window

# One coarse copy of the whole canopy model is kept, with at most this many cells along a side.
_OVERVIEW_CELLS = 2048
# A crown may reach into the view from a top that lies this many metres outside it.
_WIDEST_CROWN_RADIUS = 15.0
# No more cells than this, along a side, stand in for the points.
_MOST_DOTS_ACROSS = 400
_KEPT_WINDOWS = 6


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

    def canopy(self, window: Window) -> tuple[Raster, Raster]:
        def read_and_shade() -> tuple[Raster, Raster]:
            if window.pixel_size >= self._overview.cell_size:
                heights = Raster(blended(self._overview, window), window.extent)
            else:
                heights = self._read(window.extent, window.pixel_size)
            return heights, hill_shade(heights)

        return self._windows.get(("canopy", window), read_and_shade)

    def crowns(self, window: Window) -> Raster:
        return self._windows.get(("crowns", window), lambda: self._paint_crowns(window))

    def _paint_crowns(self, window: Window) -> Raster:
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
        finest = Window(extent, columns=math.ceil(extent.width / self.spacing), rows=1)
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
